"""When to start a run that has a deadline: outside peak events, at the least price, and late."""

from functools import cached_property
from statistics import fmean
from typing import Literal, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.programs.board import Board
from wattgram_edge.programs.instructions import Limit, Shed, Target
from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now

SPARE_S = 900.0
"""A run sets out this much earlier than it must, and each device up to as much again."""

_STEP_S = 300
_STEPS = 48 * 3600 // _STEP_S
_SLOWER = 1.25
# As shares of the mean price. Heat that is bought early leaks away, or is used before its time,
# so the earliest start that is allowed must save this much.
_EARLIEST = 0.2
_BARRED = 100.0
_SAME = 0.01


class Start(NamedTuple):
    in_s: float
    """From now. It is 0 once the run should have begun."""
    why: Literal["price", "event"] | None = None
    """What it avoids by starting before it has to."""


def allowance_s(board: Board, heating_s: float) -> float:
    """The time to allow for so much heating. It differs by device, so a street starts apart."""
    return _SLOWER * heating_s + SPARE_S * (1 + _turn(board))


def _turn(board: Board) -> float:
    """From 0 to 1, and the same after a restart."""
    return crc32(board.key.encode()) / 2**32


class Timing:
    """Made for one moment, and shared by the site's devices."""

    def __init__(self, site: Site, now: Now) -> None:
        self._site, self._now_s = site, now.monotonic_s
        self._middles_s = now.monotonic_s + _STEP_S * (np.arange(_STEPS) + 0.5)

    def start(
        self, board: Board, run_s: float, latest_s: float, within_s: float, spread_s: float = 0
    ) -> Start:
        """The best start from `latest_s` ahead of now, back to `within_s` before that.

        Homes on one tariff find the same one, so each goes up to `spread_s` earlier at no cost.
        """
        last, span = int(latest_s // _STEP_S), min(_STEPS // 2, int(run_s // _STEP_S) + 1)
        if last <= 0 or last + span > _STEPS:
            return Start(max(0.0, latest_s))
        starts = np.arange(max(0, last - int(within_s // _STEP_S)), last + 1)

        def mean_from_each(steps: NDArray[np.float64]) -> NDArray[np.float64]:
            sums = np.concatenate(([0.0], np.cumsum(steps)))
            return np.asarray((sums[starts + span] - sums[starts]) / span)

        barred = mean_from_each(self._barred(board))
        costs = mean_from_each(self._prices) + _BARRED * barred
        best = int((costs + _EARLIEST * (last - starts) * _STEP_S / max(1.0, within_s)).argmin())
        if starts[best] == last:
            return Start(latest_s)
        earliest, most = max(0, best - int(_turn(board) * spread_s / _STEP_S)), costs[best] + _SAME
        while best > earliest and costs[best - 1] <= most:
            best -= 1
        why: Literal["price", "event"] = "event" if barred[best] < barred[-1] - 1e-9 else "price"
        return Start(float(starts[best] * _STEP_S), why)

    @cached_property
    def _prices(self) -> NDArray[np.float64]:
        """As shares of their mean size. A price that is not yet known is taken to be the mean."""
        quotes = [quote(self._site.schedule, float(at_s)) for at_s in self._middles_s]
        known = [each[0] for each in quotes if each] or [0.0]
        mean, size = fmean(known), fmean(map(abs, known)) or 1.0
        return np.array([(each[0] if each else mean) / size for each in quotes])

    def _barred(self, board: Board) -> NDArray[np.float64]:
        """1 in a peak event, and under a limit or a target that has no room for this device."""
        barred, leavers = np.zeros(_STEPS), self._site.levers.guard.leavers
        for entry in self._site.schedule.entries:
            asked = entry.instruction
            no_room = isinstance(asked, Limit | Target) and 1000 * asked.power_kw < board.size_w
            if no_room or (isinstance(asked, Shed) and not leavers.has_left(board.key, entry)):
                barred[(entry.start_s <= self._middles_s) & (self._middles_s < entry.end_s)] = 1
        return barred
