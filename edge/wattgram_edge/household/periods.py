"""A device's hours, gathered into a day, a month or a year on the home's own clocks."""

import csv
import io
from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import reduce
from itertools import groupby
from typing import Literal, NamedTuple

from wattgram_edge.service.usage_table import UsageRow

Span = Literal["day", "month", "year"]

# Over less than this, heat that was bought early would count as a loss.
_LEAST_PRICED_S = 20 * 3600


class Totals(NamedTuple):
    """None is not known, which differs from nothing used."""

    kwh: float | None = None
    cost: float | None = None
    temperature_c: float | None = None
    saved: float | None = None
    """What the same energy would have cost at a thermostat's times, less what it did."""
    hours: float = 0.0


class Period(NamedTuple):
    title: str
    labels: list[str]
    edges_s: list[int]
    """The start of each step, and the end of the last."""


def period(span: Span, back: int, utc_s: float, zone: tzinfo | None) -> Period:
    """The present day, month or year, or the one `back` before it."""
    today = datetime.fromtimestamp(utc_s, zone).date()

    def midnight_s(day: date) -> int:
        return int(datetime.combine(day, time(0), zone).timestamp())

    if span == "day":
        day = today - timedelta(back)
        starts_s = list(range(midnight_s(day), end_s := midnight_s(day + timedelta(1)), 3600))
        labels = [f"{datetime.fromtimestamp(each, zone):%H:%M}" for each in starts_s]
        return Period(f"{day:%a} {day.day} {day:%b %Y}", labels, [*starts_s, end_s])
    if span == "month":
        first, after = (_month(12 * today.year + today.month - 1 - back + n) for n in (0, 1))
        days = [first + timedelta(n) for n in range((after - first).days + 1)]
        title, labels = f"{first:%B %Y}", [f"{day.day} {day:%b}" for day in days[:-1]]
    else:
        days = [_month(12 * (today.year - back) + n) for n in range(13)]
        title, labels = str(days[0].year), [f"{day:%b}" for day in days[:-1]]
    return Period(title, labels, [midnight_s(day) for day in days])


def by_step(rows: Sequence[UsageRow], edges_s: Sequence[int]) -> list[Totals]:
    steps: list[list[UsageRow]] = [[] for _ in edges_s[1:]]
    for row in rows:
        steps[bisect_right(edges_s, row.start_s) - 1].append(row)
    return [totals(step) for step in steps]


def totals(rows: Sequence[UsageRow]) -> Totals:
    if not rows:
        return Totals()
    row = reduce(UsageRow.plus, rows)
    saved = None
    if row.sensed_s and row.priced_s >= _LEAST_PRICED_S and row.thermostat_wh > 0:
        saved = round(row.priced_wh * row.thermostat_cost / row.thermostat_wh - row.cost, 4) + 0.0
    return Totals(
        kwh=round(row.wh / 1000, 3),
        cost=round(row.cost, 4) if row.priced_s else None,
        temperature_c=round(row.degree_s / row.sensed_s, 1) if row.sensed_s else None,
        saved=saved,
        hours=round(row.seen_s / 3600, 2),
    )


def as_csv(rows: Sequence[UsageRow], zone: tzinfo | None) -> str:
    """A line for each hour. `rows` are in order of time."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("time", "energy_kwh", "cost", "temperature_c", "recorded_hours"))
    for start_s, parts in groupby(rows, lambda row: row.start_s):
        hour, start = totals(list(parts)), datetime.fromtimestamp(start_s, UTC).astimezone(zone)
        writer.writerow((start.isoformat(), hour.kwh, hour.cost, hour.temperature_c, hour.hours))
    return text.getvalue()


def _month(number: int) -> date:
    return date(number // 12, number % 12 + 1, 1)
