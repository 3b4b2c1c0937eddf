"""Before a peak event, has each store of heat call once, at a time of its own."""

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs.leaving import Leavers
from wattgram_edge.programs.roster import Board, Roster
from wattgram_edge.programs.shedding import PREPARE_S, Shedding
from wattgram_protocols.link import messages

# The time that topping up a tank takes, and the time for which a room stays cool.
_TOP_UP_S = 1200.0


class Preheating:
    def __init__(self, roster: Roster, shedding: Shedding, leavers: Leavers, turn: float) -> None:
        """`turn`, from 0 to 1, is this site's place among others that act on the same event."""
        self._roster, self._shedding, self._leavers, self._turn = roster, shedding, leavers, turn
        self._filled: set[Board] = set()

    def update(self, now: float) -> None:
        coming = self._shedding.coming
        if coming is None:
            self._filled.clear()
            return
        for board in self._roster:
            if self._leavers.by_event and self._leavers.has_left(board.key, coming):
                if board in self._filled:
                    self._filled.remove(board)
                    board.calling = False
                continue
            waits = board.report.reason == messages.WAITING and board not in self._filled
            if waits and now >= coming.start_s - self._lead_s(board):
                self._filled.add(board)
                board.calling = True

    def _lead_s(self, board: Board) -> float:
        turn = (board.turn + self._turn) % 1
        if board.kind is Kind.WATER_HEATER:
            least_s = _TOP_UP_S
            if board.report.flags & messages.HEAT_PUMP:
                lack_wh = board.capacity_wh - board.stored_wh
                least_s = min(PREPARE_S, _TOP_UP_S + 3600 * lack_wh / max(1, board.size_w))
            return least_s + turn * (PREPARE_S - least_s)
        return (1 + turn) / 2 * _TOP_UP_S if board.kind.is_thermal else 0.0
