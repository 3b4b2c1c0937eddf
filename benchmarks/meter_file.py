"""Reads a year of one-minute meter readings in their common shapes, beside pandas."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.figures import show
from wattgram_protocols.files.reader import read_series
from wattgram_protocols.files.series import ReadOptions

_ROWS = 525_600
_ZONE = "America/New_York"
_MOST_TIMES = 3
_TURNS = 3


class _Shape(NamedTuple):
    name: str
    time_format: str
    zone: str
    separator: str = ","
    decimal: str = "."
    total: bool = False

    @property
    def has_offset(self) -> bool:
        return self.time_format.endswith("%z")

    @property
    def local_zone(self) -> str | None:
        """The zone that a reader has to be told."""
        return None if self.zone == "UTC" or self.has_offset else self.zone


_SHAPES = (
    _Shape("ISO 8601 in UTC", "%Y-%m-%dT%H:%M:%SZ", "UTC"),
    _Shape("ISO 8601 with offsets", "%Y-%m-%dT%H:%M:%S%z", _ZONE),
    _Shape("ISO 8601 with no zone", "%Y-%m-%d %H:%M:%S", "UTC"),
    _Shape("local time, across both changes of clock", "%Y-%m-%d %H:%M:%S", _ZONE),
    _Shape("US dates, with AM and PM", "%m/%d/%Y %I:%M %p", _ZONE),
    _Shape("day first, with decimal commas", "%d.%m.%Y %H:%M", "Europe/Berlin", ";", ","),
    _Shape("a running total in kWh", "%Y-%m-%d %H:%M:%S", "UTC", total=True),
)


def _write(shape: _Shape, path: Path) -> pd.Series:
    """Return the power that the file holds."""
    times = pd.date_range("2025-01-01", periods=_ROWS, freq="min", tz=shape.zone)
    kw = pd.Series(np.random.default_rng(1).gamma(2, 0.6, _ROWS).round(3), times)
    column = {"Energy (kWh)": (kw.cumsum() - kw) / 60} if shape.total else {"Power (kW)": kw}
    pd.DataFrame(column).round(5).to_csv(
        path,
        sep=shape.separator,
        decimal=shape.decimal,
        date_format=shape.time_format,
        index_label="Time",
    )
    return kw


def _with_pandas(shape: _Shape, path: Path) -> pd.Series:
    """It is told the separator and the dates' format, which our reader has to find."""
    table = pd.read_csv(path, sep=shape.separator, decimal=shape.decimal)
    quickest = "ISO8601" if shape.time_format.endswith("Z") else shape.time_format
    times = pd.to_datetime(table["Time"], format=quickest, utc=shape.has_offset)
    return times.dt.tz_localize(shape.zone, ambiguous="infer") if shape.local_zone else times


def _cpu_s(read: Callable[[], object]) -> float:
    began_s = time.process_time()
    read()
    return time.process_time() - began_s


def main() -> None:
    print("A year of one-minute meter readings")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "meter.csv")
        for shape in _SHAPES:
            kw = _write(shape, path)
            read = partial(read_series, "power", path, ReadOptions(timezone=shape.local_zone))
            series = read()
            assert series.start == kw.index[0] and len(series.values) == _ROWS - shape.total
            assert (np.diff(series.time_s) == 60).all()
            assert np.allclose(series.values, kw[: len(series.values)], atol=1e-3)
            yardstick = partial(_with_pandas, shape, path)
            turns = [(_cpu_s(read), _cpu_s(yardstick)) for _ in range(_TURNS)]
            ours_s, theirs_s = np.min(turns, axis=0)
            show(
                f"  {shape.name}",
                f"{ours_s:.2f} s",
                f"target {_MOST_TIMES} times pandas's {theirs_s:.2f} s: {ours_s / theirs_s:.1f}",
                bool(ours_s <= _MOST_TIMES * theirs_s),
            )
