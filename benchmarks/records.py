"""Measures the records of 5,000 devices: their size after 13 months, their writes, a statement.

Two days go through the shipped store, a quarter of an hour at a time. SQL then copies them to
fill the 400 days, in the order in which a gateway would write. It needs 5 GB of free disk.
"""

import asyncio
import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figures import show
from wattgram_edge.service.notice_table import FORECAST, STORING, NoticeRow, add_notices
from wattgram_edge.service.store import Store
from wattgram_edge.service.usage_table import QUARTER_S, DeviceRow, UsageRow
from wattgram_protocols.mqtt.records import Mark

_DEVICES, _DAYS, _WRITTEN_DAYS, _DAY_S = 5000, 400, 2, 86_400
_END_S = int(datetime(2026, 2, 1, tzinfo=UTC).timestamp())
_FIRST_S = _END_S - _DAYS * _DAY_S
_EVENT_DAYS = 2, 5, 7, 12, 14, 16, 20, 22, 27, 29
_MOST_GB, _MOST_MB_A_DAY, _MOST_S = 5, 100, 60


async def _write_days(path: Path) -> tuple[float, float]:
    """Return the MB written in a day, and the longest commit. Prices make the rows their widest."""
    rng, process, longest_s = np.random.default_rng(1), psutil.Process(), 0.0
    keys = [rng.bytes(8).hex() for _ in range(_DEVICES)]
    store = Store(path, "gateway", 1)
    store.usage_days = _DAYS
    await store.open()
    before = process.io_counters().write_chars
    for number in range(_WRITTEN_DAYS * _DAY_S // QUARTER_S):
        hour_s, at_s = _FIRST_S + number // 4 * 3600, _FIRST_S + number * QUARTER_S
        # A heater runs in about a fifth of all quarters.
        used, twin = rng.uniform(0, 1125, (2, _DEVICES)) * (rng.random((2, _DEVICES)) < 0.2)
        for home, (key, wh, twin_wh) in enumerate(
            zip(keys, used.tolist(), twin.tolist(), strict=True)
        ):
            sums = 900, wh, 900, 900 * 52.3, 900, wh, wh * 2e-4, twin_wh, twin_wh * 2e-4
            row = UsageRow(hour_s, key, *sums, marks=Mark.NAMEPLATE.value)
            store.put_usage(row.as_quarter(number % 4))
            store.put_device(DeviceRow(key, f"Flat {home}", at_s, at_s % 10**7, 10**6 + number))
        began_s = time.perf_counter()
        assert await store.write(history=True)
        longest_s = max(longest_s, time.perf_counter() - began_s)
    await store.close()
    return (process.io_counters().write_chars - before) / 1e6 / _WRITTEN_DAYS, longest_s


def _fill(path: Path) -> None:
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;")
        database.execute("CREATE TEMP TABLE days AS SELECT * FROM usage")
        copy = f"INSERT INTO usage SELECT start_s + ?, {', '.join(UsageRow._fields[1:])} FROM days"
        for day in range(_WRITTEN_DAYS, _DAYS, _WRITTEN_DAYS):
            database.execute(copy, (day * _DAY_S,))
        forecast = {"kw": [2500] * 97, "devices": _DEVICES, "learned_days": 14, "program": ""}
        for number, day in enumerate(_EVENT_DAYS):
            # At different hours, so that the events share few of their like days' periods.
            start_s = _END_S - (32 - day) * _DAY_S + 15 * 3600 + number * QUARTER_S
            event = NoticeRow(start_s, "started", "shed", "peak", "utility", False, f"peak/{day}")
            event = event._replace(start_s=start_s, end_s=start_s + 3 * 3600)
            early = event._replace(time_s=start_s - 5400)
            taken = early._replace(outcome=FORECAST, fields=json.dumps(forecast))
            add_notices(database, [taken, early._replace(outcome=STORING), event])


def _statement_s(path: Path, baseline: str) -> float:
    out, began_s = path.with_name(baseline), time.perf_counter()
    words = "settle", path, "--month=2026-01", f"--baseline={baseline}", "--rate=0.5", "--out", out
    command = [sys.executable, "-m", "wattgram_tools", *map(str, words), "--timezone=UTC"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    taken_s = time.perf_counter() - began_s
    lines = (out / "statement.csv").read_text().splitlines()[1:]
    assert len(lines) == _DEVICES * len(_EVENT_DAYS) and not any(",,," in line for line in lines)
    return taken_s


async def _start_s(path: Path) -> float:
    store, began_s = Store(path, "gateway", 1), time.perf_counter()
    await store.open()
    await store.devices()
    await store.close()
    return time.perf_counter() - began_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gateway.db")
        mb, commit_s = asyncio.run(_write_days(path))
        budget = f"budget {_MOST_MB_A_DAY} MB, in 96 commits"
        show("records of 5,000 devices, written a day", f"{mb:.0f} MB", budget, mb < _MOST_MB_A_DAY)
        show("  the longest commit", f"{commit_s:.2f} s")
        _fill(path)
        gb = path.stat().st_size / 1e9
        show(
            f"  their size after {_DAYS} days",
            f"{gb:.2f} GB",
            f"budget {_MOST_GB} GB",
            gb < _MOST_GB,
        )
        show("  opening them", f"{asyncio.run(_start_s(path)):.2f} s")
        for baseline in ("forecast", "days"):
            taken_s = _statement_s(path, baseline)
            what = f"  a month's statement of {len(_EVENT_DAYS)} events, by {baseline}"
            show(what, f"{taken_s:.1f} s", f"target {_MOST_S} s", taken_s < _MOST_S)
