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
_KEPT_TRACES = 1000
_SLOWEST_C_PER_H = 0.5
_FEWEST_READINGS = 10
_FEWEST_SWITCHES = 2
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

    @property
    def walls_s(self) -> float:
        """The time in which the structure follows the air."""
        return self.lag_s + 3600 * self.hours_per_c * self.swing_c

    def stirred_c(self, air_c: float, walls_c: float) -> float:
        """The temperature at which the two masses would meet."""
        return walls_c + (air_c - walls_c) * self.lag_s / self.walls_s


class Rooms:
    """Fits each trace by least squares, at the best of a few lags. `house` is the median fit."""

    def __init__(self) -> None:
        self.house: House | None = None
        self._fits: deque[tuple[float, float, float]] = deque(maxlen=_KEPT_TRACES)

    def learn(self, trace: Sequence[Reading]) -> None:
        """Take about an hour of one board's reports."""
        time_s, level_c, on = np.array(trace, dtype=float).T
        if len(trace) < _FEWEST_READINGS or np.count_nonzero(np.diff(on)) < _FEWEST_SWITCHES:
            return
        time_s -= time_s[0]
        spans_s = np.diff(time_s)
        kept = np.exp(-spans_s[:, None] / _LAGS_S)
        felt = np.zeros((len(trace), len(_LAGS_S)))
        for step, share in enumerate(kept):
            felt[step + 1] = on[step] + (felt[step] - on[step]) * share
        columns = np.empty((len(_LAGS_S), len(trace), 3))
        columns[..., 0] = np.append(0, np.cumsum(on[:-1] * spans_s / 3600))
        columns[..., 1] = felt.T
        columns[..., 2] = level_c
        # Take out what is not known: the start, the need, and what was felt before the trace.
        unknown = np.ones_like(columns)
        unknown[..., 1] = time_s / 3600
        unknown[..., 2] = np.exp(-time_s / _LAGS_S[:, None])
        basis, _ = np.linalg.qr(unknown)
        columns -= basis @ (basis.transpose(0, 2, 1) @ columns)
        moments = columns.transpose(0, 2, 1) @ columns
        gains = (np.linalg.pinv(moments[:, :2, :2]) @ moments[:, :2, 2:])[..., 0]
        best = int(np.argmin(moments[:, 2, 2] - (gains * moments[:, :2, 2]).sum(axis=1)))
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
