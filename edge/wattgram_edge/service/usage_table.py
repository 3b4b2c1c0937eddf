"""The table of each device's hours, with the energy of each quarter of an hour.

It is ordered by time, so that an hour's rows share a few pages of the file and cost few writes.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from operator import add
from typing import Any, NamedTuple

from wattgram_protocols.mqtt.records import Mark

# In every time zone, an hour begins on a quarter of an hour in UTC.
QUARTER_S = 900
HOUR_S = 3600
MARK_BITS = 4


class UsageRow(NamedTuple):
    """All or part of an hour. Every field between `device` and `marks` is a sum."""

    start_s: int
    device: str
    seen_s: float
    wh: float
    sensed_s: float = 0.0
    degree_s: float = 0.0
    """Over `sensed_s`, this is the mean temperature."""
    priced_s: float = 0.0
    """The time with a known price, to which the next four fields belong."""
    priced_wh: float = 0.0
    cost: float = 0.0
    thermostat_wh: float = 0.0
    thermostat_cost: float = 0.0
    wh_1: float = 0.0
    """This and the next seven are `wh` and `seen_s` again, by the quarter of the hour."""
    wh_2: float = 0.0
    wh_3: float = 0.0
    wh_4: float = 0.0
    seen_1: float = 0.0
    seen_2: float = 0.0
    seen_3: float = 0.0
    seen_4: float = 0.0
    marks: int = 0
    """A `Mark` for each quarter, the first in the lowest bits."""

    def plus(self, other: "UsageRow") -> "UsageRow":
        sums = map(add, self[2:-1], other[2:-1])
        return UsageRow._make((self.start_s, self.device, *sums, self.marks | other.marks))

    def as_quarter(self, number: int) -> "UsageRow":
        """Place it all in one quarter, from 0 to 3.

        Seconds and watt-hours become whole, which SQLite stores in a quarter of the room.
        """
        row: list[Any] = list(self)
        for at in _WHOLE:
            row[at] = round(row[at])
        row[_WH_1 + number], row[_SEEN_1 + number] = round(self.wh), round(self.seen_s)
        if self.sensed_s:
            row[_DEGREE] = round(self.degree_s / self.sensed_s * round(self.sensed_s))
        row[-1] = self.marks << MARK_BITS * number
        return UsageRow._make(row)


class Outage(NamedTuple):
    """The energy that a board counted while the gateway did not hear it."""

    device: str
    start_s: float
    end_s: float
    wh: float
    mark: int
    hour_s: int
    """The start of any of the site's hours."""

    def rows(self) -> Iterator[UsageRow]:
        """It is spread evenly. Rounding the running total keeps the sum."""
        done_wh = 0
        for start_s in range(
            int(self.start_s // QUARTER_S * QUARTER_S), int(self.end_s), QUARTER_S
        ):
            share = min(1, (start_s + QUARTER_S - self.start_s) / (self.end_s - self.start_s))
            wh, into_s = round(self.wh * share) - done_wh, (start_s - self.hour_s) % HOUR_S
            done_wh += wh
            row = UsageRow(
                start_s - into_s, self.device, 0, wh, marks=self.mark | Mark.FILLED.value
            )
            yield row.as_quarter(into_s // QUARTER_S)


class DeviceRow(NamedTuple):
    """Whose a device is, and what its own count was at `counted_s`, where its record ends."""

    device: str
    household: str
    counted_s: int | None = None
    uptime_s: int | None = None
    wh: int | None = None


# Fields go by their places, since every device's row is closed at once.
_WHOLE = [
    UsageRow._fields.index(name)
    for name in ("seen_s", "wh", "sensed_s", "priced_s", "priced_wh", "thermostat_wh")
]
_WH_1, _SEEN_1, _DEGREE = map(UsageRow._fields.index, ("wh_1", "seen_1", "degree_s"))
_SUMS = ", ".join(f"{name} = {name} + excluded.{name}" for name in UsageRow._fields[2:-1])
_ADD = (
    f"INSERT INTO usage VALUES ({', '.join('?' * len(UsageRow._fields))}) "
    f"ON CONFLICT (start_s, device) DO UPDATE SET {_SUMS}, marks = marks | excluded.marks"
)
# One device's rows are looked up by their keys. A scan would read every other device's too.
_SELECT = f"""
    WITH RECURSIVE times (at_s) AS (
        SELECT (:start_s + {QUARTER_S - 1}) / {QUARTER_S} * {QUARTER_S}
        UNION ALL SELECT at_s + {QUARTER_S} FROM times WHERE at_s < :end_s
    )
    SELECT usage.* FROM times CROSS JOIN usage
    WHERE start_s = at_s AND device = :device AND at_s < :end_s
"""


def add_rows(database: sqlite3.Connection, rows: Iterable[UsageRow]) -> None:
    database.executemany(_ADD, rows)


def drop_rows(database: sqlite3.Connection, before_s: int) -> None:
    """The oldest go an hour at a time, so that a clock that leaps ahead erases little."""
    database.execute(
        f"DELETE FROM usage WHERE start_s < min(?, (SELECT min(start_s) + {HOUR_S} FROM usage))",
        (before_s,),
    )


def read_rows(
    database: sqlite3.Connection, device: str, start_s: int, end_s: int
) -> list[UsageRow]:
    asked = {"device": device, "start_s": start_s, "end_s": end_s}
    return [UsageRow(*row) for row in database.execute(_SELECT, asked)]
