"""The table of what happened to every instruction. Rows are only ever added, in order."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from wattgram_protocols.mqtt.records import LogLine

FORECAST, STORING = "forecast", "storing"
"""Outcomes of the records' own: a forecast was taken for an event, and storing heat could begin."""

# A stream of targets must not fill the disk. Peak events are kept whatever their number.
_MOST_OTHERS = 1_000_000


class NoticeRow(NamedTuple):
    """Times are Unix seconds, and `fields` is JSON."""

    time_s: float
    outcome: str
    op: str
    instruction: str = ""
    sender: str = ""
    passed_on: bool = False
    occurrence: str = ""
    start_s: float | None = None
    end_s: float | None = None
    fields: str = "{}"
    reason: str = ""
    device: str = ""


_COLUMNS = ", ".join(NoticeRow._fields)


def add_notices(database: sqlite3.Connection, rows: Iterable[NoticeRow]) -> None:
    places = ", ".join("?" * len(NoticeRow._fields))
    database.executemany(f"INSERT INTO notices ({_COLUMNS}) VALUES ({places})", rows)
    database.execute(
        "DELETE FROM notices"
        " WHERE (op != 'shed' OR outcome = 'refused')"
        " AND number <= (SELECT max(number) FROM notices) - ?",
        (_MOST_OTHERS,),
    )


def shed_notices(database: sqlite3.Connection, since_s: float) -> list[NoticeRow]:
    query = f"SELECT {_COLUMNS} FROM notices WHERE op = 'shed' AND time_s >= ? ORDER BY number"
    return [NoticeRow(*row) for row in database.execute(query, (since_s,))]


def read_log(
    database: sqlite3.Connection,
    start_s: float,
    end_s: float,
    households: Mapping[str, str],
    after: int = 0,
) -> Iterator[tuple[int, LogLine]]:
    """Each line with its number. A device is shown only as its household in `households`."""
    query = (
        f"SELECT number, {_COLUMNS} FROM notices WHERE number > ? AND time_s >= ? AND time_s < ?"
        " AND outcome NOT IN (?, ?) ORDER BY number"
    )
    for number, *values in database.execute(query, (after, start_s, end_s, FORECAST, STORING)):
        row = NoticeRow(*values)
        line = LogLine(
            time=utc(row.time_s),
            outcome=row.outcome,
            instruction=row.instruction,
            op=row.op,
            sender=row.sender,
            occurrence=row.occurrence,
            start=None if row.start_s is None else utc(row.start_s),
            end=None if row.end_s is None else utc(row.end_s),
            fields=json.loads(row.fields),
            reason=row.reason,
            household=households.get(row.device, ""),
        )
        yield number, line


def utc(time_s: float) -> datetime:
    return datetime.fromtimestamp(round(time_s), UTC)
