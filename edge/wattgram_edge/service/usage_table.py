"""The table of each device's hours.

It is ordered by time, so that an hour's rows share a few pages of the file and cost few writes.
"""

import sqlite3
from collections.abc import Collection
from operator import add
from typing import NamedTuple

# In every time zone, an hour begins on a quarter of an hour in UTC.
_QUARTER_S = 900


class UsageRow(NamedTuple):
    """All or part of an hour. Every field after `device` is a sum."""

    start_s: int
    device: str
    seen_s: float
    wh: float
    sensed_s: float = 0.0
    degree_s: float = 0.0
    """Over `sensed_s`, this is the mean temperature."""
    priced_s: float = 0.0
    """The time with a known price, to which the remaining fields belong."""
    priced_wh: float = 0.0
    cost: float = 0.0
    thermostat_wh: float = 0.0
    thermostat_cost: float = 0.0

    def plus(self, other: "UsageRow") -> "UsageRow":
        return UsageRow(self.start_s, self.device, *map(add, self[2:], other[2:]))


_SUMS = ", ".join(f"{name} = {name} + excluded.{name}" for name in UsageRow._fields[2:])
_ADD = (
    f"INSERT INTO usage VALUES ({', '.join('?' * len(UsageRow._fields))}) "
    f"ON CONFLICT (start_s, device) DO UPDATE SET {_SUMS}"
)
# One device's rows are looked up by their keys. A scan would read every other device's too.
_SELECT = f"""
    WITH RECURSIVE times (at_s) AS (
        SELECT (:start_s + {_QUARTER_S - 1}) / {_QUARTER_S} * {_QUARTER_S}
        UNION ALL SELECT at_s + {_QUARTER_S} FROM times WHERE at_s < :end_s
    )
    SELECT usage.* FROM times CROSS JOIN usage
    WHERE start_s = at_s AND device = :device AND at_s < :end_s
"""


def add_rows(database: sqlite3.Connection, rows: Collection[UsageRow], keep_days: int) -> None:
    """The oldest go two hours at a time, so that a clock that leaps ahead erases little."""
    database.executemany(_ADD, rows)
    database.execute(
        "DELETE FROM usage WHERE start_s < min(?, (SELECT min(start_s) + 7200 FROM usage))",
        (max(row.start_s for row in rows) - 86_400 * keep_days,),
    )


def read_rows(
    database: sqlite3.Connection, device: str, start_s: int, end_s: int
) -> list[UsageRow]:
    asked = {"device": device, "start_s": start_s, "end_s": end_s}
    return [UsageRow(*row) for row in database.execute(_SELECT, asked)]
