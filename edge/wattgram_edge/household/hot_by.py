"""Decides when a tank is filled, to be hot by a set time.

It starts as late as it safely can, or up to 12 hours earlier where that avoids a peak event or
lowers the price enough: by a fifth of the mean price for the full 12 hours. It tops up during dear
hours or an event only if it lacks about one shower. The heat is an ordinary packet that is first in
line, so it passes no limit, and works under every program and with boards of release 0.1.0.
"""

from typing import Literal, NamedTuple

from wattgram_edge.household.hot_water import heating_s, longest_heating_s
from wattgram_edge.household.timing import Timing, allowance_s
from wattgram_edge.programs.board import Board
from wattgram_protocols.link import messages

_WITHIN_S, _SPREAD_S = 12 * 3600.0, 3600.0
# A tank that lacks less than this share of its heat counts as hot. It is about one shower.
_SHORT = 0.15


class Fill(NamedTuple):
    """How one deadline stands. Times are Unix seconds."""

    by_s: float
    stage: Literal["planned", "filling", "overdue", "filled"]
    """An overdue tank is short of heat and out of time, so it no longer waits out a peak event."""
    start_s: float = 0.0
    why: Literal["price", "event"] | None = None

    @property
    def is_under_way(self) -> bool:
        return self.stage in ("filling", "overdue")


def review(last: Fill, board: Board, timing: Timing, utc_s: float, queued: bool) -> Fill:
    """A tank that is `queued` may have to wait its turn, so it sets out twice as early."""
    short = heating_s(board) > _SHORT * heating_s(board, from_cold=True)
    run_s = allowance_s(board, longest_heating_s(board))
    left_s = last.by_s - utc_s
    if last.stage == "filled" and not short:
        return last
    if not last.is_under_way:
        run_s *= 1 + queued
        start = timing.start(board, run_s, left_s - run_s, _WITHIN_S, _SPREAD_S)
        # The step that takes a start to now may also hide what it avoids.
        why = start.why or (last.why if not start.in_s else None)
        return Fill(last.by_s, "planned" if start.in_s else "filling", utc_s + start.in_s, why)
    if board.report.reason == messages.SATISFIED:
        return last._replace(stage="filled")
    return last._replace(stage="overdue") if short and left_s <= run_s else last
