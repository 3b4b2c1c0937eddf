"""Works out how long each row of prices or power lasts, where the spacing may change.

Each row lasts until the next. A lone long spacing is a gap, except for a price that covers one
clock hour, and for a Home Assistant state. A column of end times or of durations settles any doubt.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.files._clock import ClockReader
from wattgram_protocols.files._numbers import Floats, parse_numbers
from wattgram_protocols.files._table import Table
from wattgram_protocols.files._time_columns import TimeColumns

GAP_STEPS = 1.9
"""Rows more than this many steps apart have a gap between them."""
_HOUR_S = 3600
_SAME_SPACING = 0.02
_DURATIONS_S = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hours?": _HOUR_S}


@dataclass(frozen=True, eq=False)
class Timing:
    """What a table says about the time of each of its rows."""

    time_s: Floats
    step_s: float
    dated: bool
    ends: bool
    """The times are the ends of their intervals."""
    moved: bool
    """The times were ends, and are already a step earlier."""
    midnight: NDArray[np.bool_]
    """The rows at midnight on the file's own clock."""
    stated_s: Floats
    """Each row's length where the file gives it, else NaN."""


def stated_lengths(table: Table, time: TimeColumns, time_s: Floats, changes: bool) -> Floats:
    """How long the file says that each row lasts, or NaN. A list of `changes` has no gaps."""
    if changes:
        times_s = np.append(np.unique(time_s), np.nan)
        return np.asarray(times_s[np.searchsorted(times_s, time_s) + 1] - time_s)
    if time.duration is not None:
        unit = table.words[time.duration].split()[-1]
        unit_s = next((s for form, s in _DURATIONS_S.items() if re.fullmatch(form, unit)), np.nan)
        return parse_numbers(table.column(time.duration), table.lines, None, ",") * unit_s
    if time.end is not None:
        return ClockReader(table, time.roles, True, []).lengths_s(time.end)
    return np.full(len(time_s), np.nan)


def typical_step(time_s: Floats, otherwise_s: float) -> float:
    gaps = np.diff(np.unique(time_s))
    if not len(gaps):
        return otherwise_s
    middle = np.sort(gaps)[(len(gaps) - 1) // 2]
    # Rounded stamps make 1/30 s into 0.03 and 0.04, which the mean puts right.
    near = gaps[np.abs(gaps - middle) < 0.45 * middle]
    return round(float(near.mean() if middle < 0.5 else middle), 6)


def local_steps(time_s: Floats, step_s: float) -> Floats:
    """The spacing in force at each row: that of the latest run of evenly spaced rows.

    Three equal spacings make a run. Two could be two missing rows, so they make one only if they
    open or close the file, or are not simply twice the spacing beside them.
    """
    apart_s = np.diff(time_s)
    if len(apart_s) < 2:
        return np.full(len(time_s), step_s)
    changes = np.abs(np.diff(apart_s)) > _SAME_SPACING * apart_s[1:]
    firsts = np.flatnonzero(np.append(True, changes))
    counts, spacing_s = np.diff(firsts, append=len(apart_s)), apart_s[firsts]
    twice = np.isclose(spacing_s, 2 * np.minimum(np.roll(spacing_s, 1), np.roll(spacing_s, -1)))
    twice[[0, -1]] = False
    pairs = (counts == 2) & ~twice & (spacing_s <= _HOUR_S) & (spacing_s % 60 == 0)
    even = np.flatnonzero(np.repeat((counts > 2) | pairs, counts))
    if not len(even):
        return np.full(len(time_s), step_s)
    latest = np.maximum(0, np.searchsorted(even, np.arange(len(time_s)), "right") - 1)
    steps_s = apart_s[even[latest]]
    return np.where(np.abs(steps_s - step_s) <= _SAME_SPACING * step_s, step_s, steps_s)


def lengths_of(time_s: Floats, step_s: float, prices: bool = False) -> Floats:
    """Each row lasts until the next, but only for one step before a gap and at the end."""
    apart_s, steps_s = np.diff(time_s, append=np.inf), local_steps(time_s, step_s)
    whole = apart_s <= GAP_STEPS * steps_s
    if prices:  # A market that trades in quarters may still give one price for an hour.
        whole |= (apart_s == _HOUR_S) & (time_s % _HOUR_S == 0)
    return np.where(whole, apart_s, steps_s)


def intervals(timing: Timing, rows: NDArray[np.intp], prices: bool) -> tuple[Floats, Floats]:
    """The start and the length of these rows, which are in order of time."""
    # Seen backwards, a row that is stamped at its end is stamped at its start.
    way = -1 if timing.ends else 1
    time_s, stated_s = way * timing.time_s[rows][::way], timing.stated_s[rows][::way]
    stated_s = np.minimum(stated_s, np.diff(time_s, append=np.inf))
    length_s = np.where(stated_s > 0, stated_s, lengths_of(time_s, timing.step_s, prices))[::way]
    return timing.time_s[rows] - length_s * timing.ends, length_s
