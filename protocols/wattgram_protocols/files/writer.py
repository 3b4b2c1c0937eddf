"""Writes a series as CSV that reads back to the same series."""

from collections.abc import Iterable
from datetime import datetime
from typing import TextIO

import numpy as np

from wattgram_protocols.files._lengths import lengths_of, typical_step
from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._quantities import QUANTITIES
from wattgram_protocols.files.series import Series

__all__ = ["write_series"]


def write_series(kind: str, series: Series, out: TextIO) -> None:
    """Time first, then the main value, the extras, and the site's facts where they are known."""
    columns = {"time": _times(series.time_s, series.start)}
    numbers = {QUANTITIES[kind].heading: series.values, **series.extra}
    if series.lengths_s is not None and not _times_show_lengths(kind, series, series.lengths_s):
        numbers["duration_s"] = series.lengths_s
    for name, values in numbers.items():
        columns[name] = (f"{value + 0.0:.10g}" for value in values.tolist())
    site = {
        "latitude_deg": series.latitude_deg,
        "longitude_deg": series.longitude_deg,
        "timezone": series.zone,
    }
    site = {name: fact for name, fact in site.items() if fact is not None}
    tail = "".join(f",{fact}" for fact in site.values())
    out.write(",".join([*columns, *site]) + "\n")
    out.writelines(f"{','.join(row)}{tail}\n" for row in zip(*columns.values(), strict=True))


def _times_show_lengths(kind: str, series: Series, lengths_s: Floats) -> bool:
    time_s = series.time_s + (series.start.timestamp() if series.start else 0)
    shown_s = lengths_of(time_s, typical_step(time_s, series.step_s), kind == "prices")
    return np.allclose(lengths_s, shown_s, rtol=0.1)


def _times(time_s: Floats, start: datetime | None) -> Iterable[str]:
    if start is None:
        return (f"{second:.6f}".rstrip("0").rstrip(".") for second in time_s.tolist())
    micros = np.round(time_s * 1e6).astype("timedelta64[us]")
    moments = np.datetime64(start.replace(tzinfo=None), "us") + micros
    unit = next(
        u for u in ("s", "ms", "us") if (moments.astype(f"datetime64[{u}]") == moments).all()
    )
    return (f"{moment}Z" for moment in moments.astype(f"datetime64[{unit}]").astype(str))
