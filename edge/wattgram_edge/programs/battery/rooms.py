"""Learns how much heat a site's houses really store, from how their air answers the equipment.

A house is two masses. The air moves within minutes and the structure over hours, so the slope of
one cycle understates the storage several times. With `on` as 0 or 1, and `felt` as `on` after a
first-order lag, the temperature follows

    change = (hours on - hours needed) / hours_per_c + swing_c * (change in felt)

Equipment is sized for its house, so the median house serves a whole site.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LAGS_S = np.geomspace(120, 900, 16)
_KEPT_TRACES = 200
_SLOWEST_C_PER_H = 0.5
_SETTLING_S = 900
_FEWEST_STEPS = 8
_FEWEST_TRACES = 3


class Reading(NamedTuple):
    time_s: float
    level_c: float
    """Rises as energy is stored: the temperature, or for cooling its negative."""
    on: bool


class House(NamedTuple):
    """`hours_per_c` times the rating is the storage."""

    hours_per_c: float
    swing_c: float
    """How far the air moves from the structure when the equipment starts."""
    lag_s: float


class Rooms:
    """Fits each trace by least squares, at the best of a few lags. `house` is the median fit."""

    def __init__(self) -> None:
        self.house: House | None = None
        self._fits: deque[tuple[float, float, float]] = deque(maxlen=_KEPT_TRACES)

    def learn(self, trace: Sequence[Reading]) -> None:
        """Take about an hour of one board's reports."""
        time_s, level_c, on = np.array(trace, dtype=float).T
        # Until then `felt` depends on what came before the trace.
        first = int(np.searchsorted(time_s, time_s[0] + _SETTLING_S))
        if len(trace) - first < _FEWEST_STEPS or np.ptp(on[first:]) == 0:
            return
        spans_s = np.diff(time_s)
        kept = np.exp(-spans_s[:, None] / _LAGS_S)
        felt = np.full((len(trace), len(_LAGS_S)), np.average(on[:-1], weights=spans_s))
        for step, share in enumerate(kept):
            felt[step + 1] = on[step] + (felt[step] - on[step]) * share
        columns = np.empty((len(_LAGS_S), len(trace) - first, 3))
        columns[..., 0] = np.append(0, np.cumsum(on[:-1] * spans_s / 3600))[first:]
        columns[..., 1] = felt[first:].T
        columns[..., 2] = level_c[first:]
        # Take out the start and the need, which drifts with the weather.
        drift, _ = np.linalg.qr(np.vander((time_s[first:] - time_s[first]) / 3600, 3))
        columns -= drift @ (drift.T @ columns)
        moments = columns.transpose(0, 2, 1) @ columns
        gains = (np.linalg.pinv(moments[:, :2, :2]) @ moments[:, :2, 2:])[..., 0]
        best = int(np.argmax((gains * moments[:, :2, 2]).sum(axis=1)))
        c_per_hour, swing_c = gains[best].tolist()
        self.add_fits([(c_per_hour, swing_c, float(_LAGS_S[best]))])

    @property
    def fits(self) -> list[tuple[float, float, float]]:
        """From each recent trace: degrees for an hour of running, the swing, and the lag."""
        return list(self._fits)

    def add_fits(self, fits: Sequence[tuple[float, float, float]]) -> None:
        self._fits.extend(fits)
        if len(self._fits) >= _FEWEST_TRACES:
            c_per_hour, swing_c, lag_s = np.median(self._fits, axis=0).tolist()
            if c_per_hour > _SLOWEST_C_PER_H:
                self.house = House(1 / c_per_hour, max(0.0, swing_c), lag_s)
