"""A statement as CSV files."""

import csv
import json
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from wattgram_edge.service.notice_table import utc
from wattgram_edge.settlement.calendar import Calendar
from wattgram_edge.settlement.sources import Database
from wattgram_edge.settlement.statement import Amounts, Statement
from wattgram_edge.verification.output import text_cell

__all__ = ["EVENT_COLUMNS", "write_intervals", "write_tables"]

_AMOUNTS = (
    "baseline_kwh", "used_kwh", "reduction_kwh", "credited_kwh", "payment", "unsettled_kwh", "marks"
)  # fmt: skip
EVENT_COLUMNS = ("event", "start", "end", "sites", "left", *_AMOUNTS)
_SITE_COLUMNS = (
    "event", "site", "start", "end", "sender", "outcome", "left", *_AMOUNTS, "promised_kw", "basis"
)  # fmt: skip
_LOG_COLUMNS = (
    "site", "time", "id", "occurrence", "op", "outcome", "sender", "start", "end", "household",
    "reason", "fields",
)  # fmt: skip

_Row = Sequence[object]


def write_tables(statement: Statement, folder: Path) -> None:
    rows = _Rows(statement)
    line_columns = "event", "start", "site", "household", *_AMOUNTS, "note"
    _write(folder / "statement.csv", line_columns, rows.lines())
    _write(folder / "events.csv", EVENT_COLUMNS, rows.events())
    _write(folder / "sites.csv", _SITE_COLUMNS, rows.sites())
    household_columns = "site", "household", "events", *_AMOUNTS
    _write(folder / "households.csv", household_columns, rows.households())
    _write(folder / "instructions.csv", _LOG_COLUMNS, rows.log())


async def write_intervals(statement: Statement, databases: Iterable[Database], path: Path) -> None:
    """Each device's quarters of an hour, in the whole period of the statement."""
    sites = [(each, await each.facts(time.time())) for each in databases]
    text = _Rows(statement).time
    rows = (
        (text(utc(at_s)), *map(text_cell, (site.name, household, device)), _kwh(wh), seen_s, mark)
        for database, site in sites
        for at_s, household, device, wh, seen_s, mark in database.quarters(
            Calendar(site, statement.rules).period
        )
    )
    _write(path, ("time", "site", "household", "device", "kwh", "watched_s", "marks"), rows)


class _Rows:
    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._events = statement.by_event()

    def time(self, moment: datetime | None) -> str:
        return moment.astimezone(self._statement.zone).isoformat() if moment else ""

    def lines(self) -> Iterator[_Row]:
        for part in (part for group in self._events for part in group):
            head = text_cell(part.event.id), self.time(part.event.start), text_cell(part.site)
            for line in part.lines:
                amounts = self._amounts(line.amounts, line.settled)
                yield *head, text_cell(line.household), *amounts, line.note

    def events(self) -> Iterator[_Row]:
        for group in self._events:
            first, end = group[0].event, max(part.event.end for part in group)
            left = sum(part.event.left_count for part in group)
            total = Amounts.total(part.amounts for part in group)
            amounts = self._amounts(total, any(part.settled for part in group))
            yield (
                text_cell(first.id),
                *map(self.time, (first.start, end)),
                len(group),
                left,
                *amounts,
            )

    def sites(self) -> Iterator[_Row]:
        for part in (part for group in self._events for part in group):
            event = part.event
            yield (
                *map(text_cell, (event.id, part.site)),
                *map(self.time, (event.start, event.end)),
                *map(text_cell, (event.sender, event.outcome)),
                event.left_count,
                *self._amounts(part.amounts, part.settled),
                event.expected_kw,
                text_cell(part.basis),
            )

    def households(self) -> Iterator[_Row]:
        for names, lines in self._statement.by_household().items():
            events = sum(line.settled for line in lines)
            total = Amounts.total(line.amounts for line in lines)
            yield *map(text_cell, names), events, *self._amounts(total, events > 0)

    def log(self) -> Iterator[_Row]:
        for site, lines in self._statement.logs.items():
            for line in lines:
                what = line.instruction, line.occurrence, line.op, line.outcome, line.sender
                yield (
                    text_cell(site),
                    self.time(line.time),
                    *map(text_cell, what),
                    *map(self.time, (line.start, line.end)),
                    *map(text_cell, (line.household, line.reason)),
                    json.dumps(line.fields) if line.fields else "",
                )

    def _amounts(self, amounts: Amounts, settled: bool) -> _Row:
        """What could not be settled is empty, which differs from nothing."""
        wh = amounts.baseline_wh, amounts.used_wh, amounts.reduction_wh, amounts.credited_wh
        payment = "" if self._statement.rules.rate is None else amounts.payment
        figures = (*map(_kwh, wh), payment) if settled else ("",) * 5
        return *figures, _kwh(amounts.unsettled_wh), amounts.marks


def _kwh(wh: int) -> str:
    return f"{wh / 1000:.3f}"


def _write(path: Path, columns: Sequence[str], rows: Iterable[_Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(rows)
