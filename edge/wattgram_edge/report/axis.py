"""Where a chart's axes are marked, and what the marks say."""

import math
from datetime import datetime, timedelta

__all__ = ["date_marks", "round_marks", "time_unit"]

_MOST_DATES = 5
_DAY_S = 86_400
_CLOCK_STEPS_S = 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200
_DAY_STEPS = 1, 2, 4, 7, 14, 28, 56, 91, 182


def time_unit(span_s: float) -> tuple[str, int]:
    for longest_s, name, unit_s in (
        (900, "seconds", 1),
        (14_400, "minutes", 60),
        (4e5, "hours", 3600),
    ):
        if span_s <= longest_s:
            return name, unit_s
    return "days", _DAY_S


def round_marks(low: float, high: float) -> list[float]:
    """A few round numbers that take in the range."""
    if high - low <= 1e-9 * max(1.0, abs(high)):
        low, high = low - 1, high + 1
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def date_marks(first: datetime, span_s: float) -> list[tuple[float, str]]:
    """Round local times, each as seconds after `first`. A midnight is marked with its date."""
    rough_s = span_s / _MOST_DATES
    steps_s = *_CLOCK_STEPS_S, *(days * _DAY_S for days in _DAY_STEPS)
    step_s = next(
        (each for each in steps_s if each >= rough_s), math.ceil(rough_s / _DAY_S) * _DAY_S
    )
    # Sums of aware times follow the local clocks, so the marks stay round across a clock change.
    mark, marks = first.replace(hour=0, minute=0, second=0, microsecond=0), []
    while (after_s := mark.timestamp() - first.timestamp()) <= span_s:
        if after_s >= 0:
            day = f"{mark:%b %Y}" if span_s > 300 * _DAY_S else f"{mark.day} {mark:%b}"
            marks.append((after_s, f"{mark:%H:%M}" if mark.hour or mark.minute else day))
        mark += timedelta(seconds=step_s)
    return marks
