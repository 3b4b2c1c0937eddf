"""How likely a board is to switch when called: availability times quality.

After equations 11 to 19 of Bhattacharya et al., PNNL-28724, 2019. Availability is the share of the
coming window in which the board stays as it is and is past its lockout. We also mark down a board
that would soon have to switch back.

Quality is 1 at first. Each event moves it towards e to the minus delay in seconds, or towards 0 if
the board sat through a frequency past its threshold. It is not saved, so it returns to 1 at a
restart, or when a board is dropped for silence.
"""

import math

from wattgram_edge.programs.board import UNSTEERED
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

_ENDURING_SHARE = 0.35
_UNFIT = messages.WELDED | messages.DEAD_LOAD | UNSTEERED
_AT_REST = (messages.WAITING, messages.THERMOSTAT, messages.SATISFIED)
# A battery this near to an end of its band is not counted on to move towards it.
_END_SHARE = 0.05
# A discharge wears a battery, so a load that is fit to stop comes first.
_DISCHARGE_FITNESS = 0.9


def switched_w(board: Board) -> int:
    """By how much its relay would move the power."""
    return board.size_w if board.report.packet else abs(int(board.report.rated_w))


def can_stop(board: Board) -> bool:
    """Whether it runs, and for no reason that outranks the grid. Or else, can discharge."""
    report = board.report
    if report.kind == messages.BATTERY:
        return _is_free(board, discharging=False) and (_is_on(board) or board.level > _END_SHARE)
    return (
        report.flags & (messages.ON | _UNFIT) == messages.ON
        and report.reason in (messages.PACKET, messages.THERMOSTAT)
        and not board.verdict
    )


def can_start(board: Board) -> bool:
    """Whether it can start to draw, or stop a discharge."""
    report = board.report
    if report.kind == messages.BATTERY:
        return _is_free(board, discharging=True) and (_is_on(board) or board.level < 1 - _END_SHARE)
    return (
        not report.flags & (messages.ON | _UNFIT)
        and report.reason in (messages.WAITING, messages.THERMOSTAT)
        and not board.verdict
    )


def _is_on(board: Board) -> bool:
    return bool(board.report.flags & messages.ON)


def _is_free(board: Board, discharging: bool) -> bool:
    """Whether a battery is at rest, or on a packet in that direction."""
    reason = board.report.reason
    if _is_on(board):
        return not board.verdict and reason == messages.PACKET and board.discharges == discharging
    # A low frequency keeps it from charging, and leaves it free to discharge.
    waits = reason == messages.LOW_FREQUENCY and not discharging
    return not board.verdict and (waits or reason in _AT_REST)


def to_stop(now: float, board: Board, window_s: float) -> float:
    """The fitness of a running board to switch off."""
    report = board.report
    on_s = (board.capacity_wh - board.stored_wh) * 3600 / max(1, abs(report.rated_w))
    if report.kind == messages.BATTERY and not _is_on(board):
        return _DISCHARGE_FITNESS * _fitness(now, board, window_s, math.inf, board.level)
    if report.packet:
        on_s = min(on_s, report.packet_s)
    return _fitness(now, board, window_s, on_s, 1 - board.urgency / 100)


def to_start(now: float, board: Board, window_s: float) -> float:
    """The fitness of an idle board to switch on. Its store is taken to drain at half its rating."""
    off_s = board.stored_wh * 7200 / max(1, abs(board.report.rated_w))
    if board.report.kind == messages.BATTERY:
        return _fitness(now, board, window_s, math.inf, 1 - board.level)
    return _fitness(now, board, window_s, off_s, board.urgency / 100)


def _fitness(now: float, board: Board, window_s: float, steady_s: float, room: float) -> float:
    steady_s -= now - board.heard_s
    usable_s = min(window_s, steady_s) - max(0.0, board.free_s - now)
    # Beyond the window, the longer stay breaks ties.
    availability = max(0.0, usable_s) / window_s * (1 - 0.01 * window_s / max(window_s, steady_s))
    return availability * min(1.0, room / _ENDURING_SHARE) * board.quality
