"""How the zones and the chillers answer their set points, learned from a test.

A zone follows its set point with a lag. The building draws much less while the zones' air is
warming, and somewhat less while it stays warmer than the walls. Warmer chilled water saves too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.programs.building.fan import lagged

TEST_S = 6 * 3600.0
ROW_S = 60.0

_ZONE_STEP_C, _WATER_STEP_C = 0.25, 1.0
_ZONE_HOLD_S, _WATER_HOLD_S = 2700, 600
# By way of the normal set point, which halves the peaks of power.
_ZONE_STEPS = 1, 0, -1, 0
_LAGS_S = np.geomspace(60, 2400, 12).tolist()
_LEAST_EXPLAINED = 0.5

_Floats = NDArray[np.float64]


class Zone(NamedTuple):
    follows: float
    """The share of a move of its set point that it makes."""
    lag_s: float


class ZonesModel(NamedTuple):
    zones: tuple[Zone, ...]
    quick_per_c: float
    """The share of the power that is saved at first, with every set point 1 °C up."""
    saved_per_c: float
    """And once the zones have got there."""
    lag_s: float
    """Of the power."""
    water_saved_per_c: float


def trial_moves_c(elapsed_s: float) -> tuple[float, float]:
    """How far the zones' and the water's set points are moved, at this time in the test."""
    zones, water = int(elapsed_s // _ZONE_HOLD_S), int(elapsed_s // _WATER_HOLD_S)
    return _ZONE_STEP_C * _ZONE_STEPS[zones % len(_ZONE_STEPS)], _WATER_STEP_C * (-1) ** water


def fit_zones(rows: Sequence[Sequence[float]]) -> ZonesModel | None:
    """A row has the power, the water's move, each zone's move, then each zone's temperature.

    None if the power did not follow the zones' set points.
    """
    power_kw, water_c, *columns = np.array(rows).T
    moves_c, zones_c = np.split(np.array(columns), 2)
    if power_kw.min() <= 0:
        return None
    # The day's own course is taken out as a polynomial, which cannot follow the test's steps.
    course = np.linalg.qr(np.vander(np.linspace(-1, 1, len(rows)), 5))[0]

    def fit(measured: _Floats, *causes: _Floats) -> tuple[float, list[float]]:
        """The share of the variance that is left unexplained, and the gains."""
        both = np.column_stack((measured, *causes))
        both -= course @ (course.T @ both)
        gains = np.linalg.lstsq(both[:, 1:], both[:, 0], rcond=None)[0]
        left = np.sum((both[:, 0] - both[:, 1:] @ gains) ** 2)
        return float(left / max(1e-12, np.sum(both[:, 0] ** 2))), gains.tolist()

    zones = []
    for move_c, zone_c in zip(moves_c, zones_c, strict=True):
        (_, (follows,)), lag_s = min((fit(zone_c, lagged(move_c, ROW_S / s)), s) for s in _LAGS_S)
        zones.append(Zone(max(0.0, min(1.0, follows)), lag_s))
    answers_c = [lagged(c, ROW_S / zone.lag_s) for c, zone in zip(moves_c, zones, strict=True)]
    warmer_c = np.mean(answers_c, axis=0)
    causes = moves_c.mean(axis=0) - warmer_c, warmer_c, water_c
    left, (quick, saved, water_saved), lag_s = min(
        (*fit(-np.log(power_kw), *(lagged(cause, ROW_S / lag_s) for cause in causes)), lag_s)
        for lag_s in _LAGS_S
    )
    if left > 1 - _LEAST_EXPLAINED or quick <= 0:
        return None
    saved = max(0.0, saved)
    return ZonesModel(tuple(zones), max(quick, saved), saved, lag_s, max(0.0, water_saved))
