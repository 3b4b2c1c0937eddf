"""Gives boards thresholds, so that the load switched at each frequency follows a curve."""

from collections.abc import Callable, Iterable

from wattgram_edge.programs.fitness import switched_w
from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

# Move a board only for an error of this share of it, so that one change does not shift them all.
_WORTH_MOVING = 0.6


class Ladder:
    """One direction. A level is a threshold in mHz from nominal."""

    def __init__(self, under: bool, can_switch: Callable[[Board], bool]) -> None:
        self.levels: dict[Board, int] = {}
        self.changed: dict[Board, None] = {}
        """The boards to tell."""
        self.whole = True
        self._under = under
        self._can_switch = can_switch
        self._rungs: dict[int, list[Board]] = {}
        self._leaving: dict[Board, None] = {}
        """Those that have lost their level, and may not have heard yet."""

    def is_ready(self, now: float, board: Board) -> bool:
        """A heat-pump water heater never is: it takes seconds to stop, and may refuse."""
        flags = board.report.flags & (messages.SENSES_MAINS | messages.HEAT_PUMP)
        return flags == messages.SENSES_MAINS and board.free_s <= now and self._can_switch(board)

    def confirmed_w(self, now: float) -> int:
        """By the boards' own reports. One that is being replaced counts until it has let go."""
        self._leaving = {board: None for board in self._leaving if self._is_armed(board)}
        return sum(
            switched_w(board)
            for board in self.levels | self._leaving
            if self._is_armed(board) and self.is_ready(now, board)
        )

    def _is_armed(self, board: Board) -> bool:
        threshold_mhz = board.report.under_mhz if self._under else board.report.over_mhz
        return threshold_mhz not in (0, messages.NEVER)

    def forget(self, board: Board) -> None:
        self.remove(board)
        self.changed.pop(board, None)
        self._leaving.pop(board, None)

    def remove(self, board: Board) -> None:
        if level := self.levels.pop(board, 0):
            self._rungs[level].remove(board)
            self.changed[board] = self._leaving[board] = None
            self.whole = False

    def clear(self) -> None:
        for board in list(self.levels):
            self.remove(board)
        self.whole = False

    def fill(self, curve: Curve, capacity_w: float, fittest: Iterable[Board]) -> None:
        """Walk out from nominal, and close each gap with the next of the free boards."""
        free = (board for board in fittest if board not in self.levels)
        spare = next(free, None)
        placed_w = 0
        for level in range(curve.start_mhz, curve.full_mhz + 1):
            wanted_w = capacity_w * curve.share(level)
            rung = self._rungs.setdefault(level, [])
            for board in tuple(rung):
                if placed_w + (1 - _WORTH_MOVING) * switched_w(board) > wanted_w:
                    self.remove(board)
                else:
                    placed_w += switched_w(board)
            while spare and wanted_w - placed_w >= 0.5 * switched_w(spare):
                placed_w += switched_w(spare)
                rung.append(spare)
                self.levels[spare] = level
                self.changed[spare] = None
                spare = next(free, None)
        self.whole = spare is not None or placed_w >= capacity_w
