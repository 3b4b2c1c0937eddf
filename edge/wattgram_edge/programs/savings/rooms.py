"""What a price does to a room, whose thermostat otherwise runs as it always does.

Walls store heat over hours, so the band moves and the cycles keep their length. It goes at most
half way to the occupant's bounds, because the air drifts past the band in a compressor's rest.
"""

from collections.abc import Iterable

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.market.bids import dearness
from wattgram_edge.programs.market.outlook import Outlook
from wattgram_edge.programs.savings.plan import Plan

__all__: list[str] = []

_MOST_INDEX = 500
# Going that far towards more energy takes this long, so that rooms do not all start together.
_RISE_S = 3600.0
# And it moves that way only while the air is this share of the band from opting out.
_CLEAR = 0.25
# Keeping a room near one end of its band shortens its cycles, so that lasts at most this long.
_TOP_UP_S = 3600.0
# A price is dear from this share above a usual one. A block is also for the day's dearest quarter.
_DEAR, _DEAREST = 0.25, 0.75


def can_move(board: Board) -> bool:
    """Whether it is a room whose bounds are wider than its band."""
    return bool(board.report.less_mc or board.report.more_mc) and board.kind is Kind.ROOM


class Bands:
    """Each room's ramping index. After a restart it goes on from where its board has it."""

    def __init__(self) -> None:
        self._placed: dict[Board, tuple[float, float]] = {}
        """The index, and when it was set."""

    def keep_only(self, boards: Iterable[Board]) -> None:
        self._placed = {board: self._placed[board] for board in boards if board in self._placed}

    def index(self, now: float, board: Board, price: float, outlook: Outlook) -> int:
        report = board.report
        last, last_s = self._placed.get(board, (board.index, now))
        spare_mc = max(0.0, board.level - _CLEAR) * (report.high_mc - report.low_mc)
        index = max(
            _MOST_INDEX * dearness(price, outlook),
            last - _MOST_INDEX * (now - last_s) / _RISE_S,
            board.index - 1000 * spare_mc / max(report.less_mc, report.more_mc),
        )
        self._placed[board] = index, now
        return round(index)


def tops_up(now: float, board: Board, plan: Plan, turn: float) -> bool:
    """Whether a room whose band cannot move is near enough to a dear time to store heat in it."""
    rise = plan.price(now + _TOP_UP_S * (1 + turn) / 2) - plan.price(now)
    return rise > _DEAR * plan.usual and not can_move(board)


def block_index(price: float, outlook: Outlook) -> int:
    """For an SG Ready heat pump, which is blocked at 1000."""
    usual = outlook.quantile(0.5)
    return 1000 if price >= outlook.quantile(_DEAREST) and price - usual > _DEAR * abs(usual) else 0
