"""Turns a file of wholesale prices into the fields of a `prices` request."""

import math
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_series
from wattgram_protocols.files.series import ReadOptions
from wattgram_protocols.mqtt.requests import MOST_STEPS

_MARKET_STEPS_S = (300, 600, 900, 1800, 3600)


def price_fields(
    file: Path, options: ReadOptions, start: datetime | None, now: datetime
) -> dict[str, Any]:
    """A file with dates keeps them, unless `start` moves its first row. A gap holds its price."""
    series = read_series("prices", file, options)
    assert series.lengths_s is not None
    notes, ends_s = list(series.notes), series.time_s + series.lengths_s
    first = start or series.start or now
    # A request has one step, so hours are repeated where quarters follow them.
    to_come = series.lengths_s[ends_s > (now - first).total_seconds()]
    step_s = min([series.step_s, *np.intersect1d(to_come, _MARKET_STEPS_S).tolist()])
    steps = max(1, round(ends_s[-1] / step_s))
    past = max(0, math.floor((now - first).total_seconds() / step_s))
    if past >= steps:
        end = (first + timedelta(seconds=steps * step_s)).astimezone(UTC)
        raise InputError(
            f"{file}: its prices ended at {end:%Y-%m-%dT%H:%M:%SZ}. "
            "Give a newer file, or replay this one with --start, such as --start 1s"
        )
    count = min(steps - past, MOST_STEPS)
    if count < steps - past:
        notes.append(f"Sent the next {count} of {steps - past} prices, which is the most that fit.")
    rows = np.searchsorted(series.time_s, (past + np.arange(count) + 0.5) * step_s) - 1
    for note in notes:
        print(f"{file.name}: {note}", file=sys.stderr)
    return {
        "per_mwh": np.round(series.values[rows], 2).tolist(),
        "step_s": step_s,
        "start": first + timedelta(seconds=past * step_s),
        "duration_s": count * step_s,
    }
