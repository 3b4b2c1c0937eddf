"""Works out from the notices which peak events took place, and the forecast that each had."""

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wattgram_edge.programs.shedding import PREPARE_S
from wattgram_edge.service.energy import households_of
from wattgram_edge.service.notice_table import FORECAST, STORING, NoticeRow, shed_notices, utc
from wattgram_protocols.mqtt.forecast import STEP_S
from wattgram_protocols.mqtt.records import PastShed, RecordedForecast
from wattgram_protocols.mqtt.requests import LONGEST_S

CALLED_OFF, RUNNING = "called off", "running"

# Times that were passed on, or restored, can differ by the delay of a message.
_SAME_S = 5.0


@dataclass
class _Run:
    """One unbroken run of an occurrence."""

    first: NoticeRow
    start_s: float
    end_s: float
    outcome: str = RUNNING
    left: set[str] = field(default_factory=set)


def read_sheds(
    database: sqlite3.Connection, start_s: float, end_s: float, now_s: float
) -> list[PastShed]:
    """Those that started in the period, oldest first."""
    rows = shed_notices(database, start_s - LONGEST_S)
    forecasts = [row for row in rows if row.outcome == FORECAST]
    storing = [row for row in rows if row.outcome == STORING]
    households, runs = households_of(database), _runs(rows)
    sheds, free_s = [], 0.0
    for run in runs:
        stored_s = min((r.time_s for r in storing if _is_for(r, run)), default=None)
        # Records are in whole seconds, and an event that began is on them, however short it was.
        run.end_s = max(run.end_s, run.start_s + 1)
        run.start_s, free_s = max(run.start_s, free_s), max(run.end_s, free_s)
        if run.outcome == RUNNING and run.end_s <= now_s:
            run.outcome = "ran"
        if round(run.start_s) < round(run.end_s):
            sheds.append(_shed(run, stored_s, forecasts, households))
    for row in storing:
        if (row.start_s or 0) + _SAME_S < now_s and not any(_is_for(row, run) for run in runs):
            # It never started, but heat was stored for it, so its day was not an ordinary one.
            at = utc(row.start_s or 0)
            stored = utc(row.time_s)
            sheds.append(
                PastShed(id="", sender="", outcome=CALLED_OFF, stored_from=stored, start=at, end=at)
            )
    inside = (shed for shed in sheds if start_s <= shed.start.timestamp() < end_s)
    return sorted(inside, key=lambda shed: shed.start)


def _runs(rows: list[NoticeRow]) -> list[_Run]:
    """A restart or a change in mid-event starts an occurrence again, and that is the same run."""
    runs: list[_Run] = []
    latest: dict[tuple[bool, str], _Run] = {}
    leavers: dict[tuple[bool, str], set[str]] = {}
    for row in rows:
        key = row.passed_on, row.occurrence
        left = leavers.setdefault(key, set())
        if row.outcome == "left":
            left.add(row.device)
        elif row.outcome == "rejoined":
            left.discard(row.device)
        elif row.outcome in ("started", "ran", "lapsed") and row.start_s and row.end_s:
            run = latest.get(key)
            if run is None or row.start_s > run.end_s + _SAME_S:
                # An event that is called with a start in the past begins when it is called.
                late = row.outcome == "started" and _called_late(rows, row)
                run = latest[key] = _Run(row, row.time_s if late else row.start_s, row.end_s)
                runs.append(run)
            run.end_s, run.left = row.end_s, left
            run.outcome = RUNNING if row.outcome == "started" else row.outcome
            if row.outcome == "ran" and row.reason:
                run.outcome = row.reason
    return sorted(runs, key=lambda run: run.start_s)


def _called_late(rows: list[NoticeRow], started: NoticeRow) -> bool:
    due_s = (started.start_s or 0) + _SAME_S
    return started.time_s > due_s and not any(
        row.instruction == started.instruction and row.time_s <= due_s for row in rows
    )


def _is_for(storing: NoticeRow, run: _Run) -> bool:
    return (storing.start_s or 0) < run.end_s and run.start_s < (storing.end_s or 0) - _SAME_S


def _shed(
    run: _Run, stored_s: float | None, forecasts: list[NoticeRow], households: Mapping[str, str]
) -> PastShed:
    stored_s = run.start_s - PREPARE_S if stored_s is None else stored_s
    earlier = [
        row
        for row in forecasts
        if row.time_s <= stored_s and (row.start_s or 0) < run.end_s <= (row.end_s or 0)
    ]
    left = sorted({households.get(device, device) for device in run.left})
    return PastShed(
        id=run.first.occurrence,
        sender=run.first.sender,
        outcome=run.outcome,
        stored_from=utc(min(stored_s, run.start_s)),
        start=utc(run.start_s),
        end=utc(run.end_s),
        expected_kw=json.loads(run.first.fields).get("expected_kw"),
        forecast=_over(earlier[-1], run) if earlier else None,
        left_count=len(left),
        left=left,
    )


def _over(row: NoticeRow, run: _Run) -> RecordedForecast:
    fields = json.loads(row.fields)
    series_kw = fields.pop("kw")
    edges_s = (row.start_s or 0) + STEP_S * np.arange(len(series_kw) + 1)
    weights = np.diff(edges_s.clip(run.start_s, run.end_s))
    kw = round(float(np.average(series_kw, weights=weights)), 3)
    return RecordedForecast(time=utc(row.time_s), kw=kw, **fields)
