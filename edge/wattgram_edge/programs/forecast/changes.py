"""Expects a quantity to change from its present value as it did on the recorded days."""

import math
from collections.abc import Mapping

import numpy as np

from wattgram_edge.programs.forecast.typical import Floats
from wattgram_protocols.mqtt.forecast import STEP_S

_PER_DAY = 86400 // STEP_S


def by_half_hour(values: Mapping[int, float], unix_s: float) -> Floats:
    """A record from the first of `values`, which are by their starts, to the present half hour."""
    last_s = int(unix_s // STEP_S) * STEP_S
    starts_s = range(min(values, default=last_s), last_s + 1, STEP_S)
    return np.array([values.get(start_s, math.nan) for start_s in starts_s])


def usual_changes(record: Floats, steps: int) -> Floats:
    """For each half hour, the mean change in `steps` from the same time on the other days.

    `record` has a value for each half hour, with NaN in the gaps. With no other day, this is NaN.
    """
    own = changes(record, steps)
    known, of_day = ~np.isnan(own), np.arange(len(record)) % _PER_DAY
    own = np.nan_to_num(own)
    days = np.bincount(of_day, known)[of_day] - known
    sums = np.bincount(of_day, own)[of_day] - own
    usual: Floats = np.divide(sums, days, out=np.full(len(record), math.nan), where=days > 0)
    return usual


def changes(record: Floats, steps: int) -> Floats:
    """From each half hour to the one `steps` later. NaN where either is not known."""
    later: Floats = np.append(record, np.full(steps, math.nan))[steps:]
    return later - record
