"""Brings a tank's hygiene cycle forward into the cheap hours. The board alone keeps it weekly."""

from wattgram_edge.household.hot_water import heating_s
from wattgram_edge.household.timing import Start, Timing, allowance_s
from wattgram_edge.programs.board import Board
from wattgram_protocols.link import messages

# As in the firmware: the element stops at this, and the tank is held above 60 °C for so long.
_HOTTEST_C = 62.5
_HELD_S = 1800.0
_WITHIN_S = 24 * 3600.0
# After a power cut, a whole street's cycles are due on the same day.
_SPREAD_S = 3 * 3600.0


def cycle_s(board: Board, from_cold: bool = False) -> float:
    return heating_s(board, from_cold, _HOTTEST_C) + _HELD_S


def next_cycle(board: Board, due_in_s: float, timing: Timing) -> Start:
    # A failed cycle is due again in a day, and must not be pulled forward to run without a rest.
    within_s = _WITHIN_S / 2 if board.report.flags & messages.HYGIENE_MISSED else _WITHIN_S
    return timing.start(board, allowance_s(board, cycle_s(board)), due_in_s, within_s, _SPREAD_S)
