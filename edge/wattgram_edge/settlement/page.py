"""A statement as a page, and as lines for a terminal."""

from collections.abc import Sequence
from pathlib import Path

from wattgram_edge.report.origin import file_text, is_synthetic, repeating
from wattgram_edge.report.page import Block, Table, write_page
from wattgram_edge.settlement.sources import is_database
from wattgram_edge.settlement.statement import Amounts, SiteEvent, Statement
from wattgram_edge.verification.output import printable
from wattgram_protocols.mqtt.records import Mark

__all__ = ["lines", "write_statement"]

_METHODS = {
    "forecast": "the forecast that each gateway recorded before it began to store heat",
    "days": "like days with no event",
    "control": "a control group",
}
_MARKS = {
    Mark.METERED: "Metered energy is from a meter.",
    Mark.NAMEPLATE: "Nameplate energy is a device's rating times the time that it was switched on.",
    Mark.FILLED: "Filled energy was counted by a board while its gateway was away, and is spread"
    " evenly over that time.",
    Mark.DOUBTFUL: "Doubtful energy is from a nameplate that the tank's probes contradict.",
}
_WHOLE_SITE = "(whole site)"


def lines(statement: Statement) -> list[str]:
    """The verdict, each event, and why any part of one was not settled."""
    view = _View(statement)
    text = [view.verdict()]
    if statement.parts:
        text += ["", *view.events().lines()]
    if unsettled := [part for part in statement.parts if not part.settled]:
        text += ["", *(f"{view.when([part])}, {part.site}: {part.basis}" for part in unsettled)]
    return [printable(line) for line in text]


def write_statement(
    statement: Statement, path: Path, files: Sequence[Path], words: Sequence[str]
) -> None:
    """`files` are the inputs, and `words` the command's."""
    view, some = _View(statement), bool(statement.parts)
    synthetic = ", ".join(file.name for file in files if is_synthetic(file))
    # A gateway's database changes by the minute, so its hash would say nothing.
    inputs = [str(file) if is_database(file) else file_text(file) for file in files]
    sections: dict[str, Sequence[Block]] = {
        "": [f"These inputs are synthetic, and not measured: {synthetic}."] * bool(synthetic),
        "Missing sites": [f"{why}." for why in statement.missing],
        "By event": [view.events()] * some,
        "By site": [view.sites()] * some,
        "By household": [view.households()] * some,
        "Baselines": [view.bases()] * some,
        "How to read this": view.terms(),
        "Notes": statement.notes,
        "To repeat it": [*(f"Read: {each}." for each in inputs), *repeating(words)],
    }
    doubtful = statement.missing or not all(part.settled for part in statement.parts)
    write_page(path, view.title(), view.verdict(), sections, "undecided" if doubtful else None)


class _View:
    def __init__(self, statement: Statement) -> None:
        self._statement, self._rules = statement, statement.rules
        self._events, self._total = statement.by_event(), statement.amounts

    def title(self) -> str:
        if not self._events:
            return "Statement"
        ends = self._events[0][0], self._events[-1][0]
        days = (part.event.start.astimezone(self._statement.zone) for part in ends)
        return "Statement, " + " to ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in days))

    def verdict(self) -> str:
        statement, total = self._statement, self._total
        events = sum(any(part.settled for part in group) for group in self._events)
        sites = len({part.site for part in statement.parts if part.settled})
        if not statement.parts:
            text = "No event has ended in this period."
        elif not events:
            text = "No event could be settled."
        else:
            verb = "took {:,.1f} kWh off" if total.reduction_wh >= 0 else "added {:,.1f} kWh to"
            text = (
                f"{_count(events, 'event')} at {_count(sites, 'site')}"
                f" {verb.format(abs(total.reduction_wh) / 1000)} a baseline of"
                f" {total.baseline_wh / 1000:,.1f} kWh."
            )
            if self._rules.rate is not None:
                text += f" {f'{total.payment:,} {self._rules.currency}'.strip()} is due."
            every = [line for part in statement.parts for line in part.lines]
            if unsettled := sum(not line.settled for line in every):
                text += f" Not settled: {unsettled:,} of {len(every):,} households' events."
        if statement.missing:
            text = f"Incomplete: {_count(len(statement.missing), 'site')} did not answer. {text}"
        return text

    def when(self, group: Sequence[SiteEvent]) -> str:
        times = group[0].event.start, max(part.event.end for part in group)
        start, end = (time.astimezone(self._statement.zone) for time in times)
        return f"{start:%a %Y-%m-%d %H:%M} to {end:%H:%M}"

    def events(self) -> Table:
        rows = [
            (self.when(group), *self._cells([(part.amounts, part.settled) for part in group]))
            for group in self._events
        ]
        return self._table("Event", rows)

    def sites(self) -> Table:
        sites: dict[str, list[tuple[Amounts, bool]]] = {}
        for part in self._statement.parts:
            sites.setdefault(part.site, []).append((part.amounts, part.settled))
        return self._table("Site", [(name, *self._cells(sites[name])) for name in sorted(sites)])

    def households(self) -> Table:
        several = len({part.site for part in self._statement.parts}) > 1
        rows = []
        for (site, name), own in self._statement.by_household().items():
            label = f"{site}: " * (several and site != name) + (name or _WHOLE_SITE)
            notes = [line.note for line in own if line.note]
            label += "".join(
                f" ({_count(notes.count(note), 'event')}: {note})" for note in dict.fromkeys(notes)
            )
            rows.append((label, *self._cells([(line.amounts, line.settled) for line in own])))
        return self._table("Household", rows)

    def bases(self) -> Table:
        rows = []
        for part in (part for group in self._events for part in group):
            event = part.event
            what = (
                f"{event.id}, from {event.sender}: {event.outcome}." if event.sender else event.id
            )
            if event.left_count:
                what += f" {_count(event.left_count, 'household')} left it."
            rows.append((self.when([part]), part.site, what, part.basis))
        return Table(("When", "Site", "Event", "Baseline"), rows, wordy=True)

    def terms(self) -> list[str]:
        rules, total = self._rules, self._total
        terms = [
            f"The reduction is the baseline less the energy used. Baselines are estimates, from"
            f" {_METHODS[rules.baseline or 'forecast']}. Times are in {self._statement.zone}.",
            "A household is credited with its reduction in each event, but never with less than"
            " nothing, and with nothing if it left the event. Every total is the sum of the lines"
            " in statement.csv.",
            " ".join(text for mark, text in _MARKS.items() if mark in total.marks),
        ]
        if rules.rate is not None:
            terms[1] += f" The rate is {f'{rules.rate} {rules.currency}'.strip()} a kWh."
        if total.unsettled_wh:
            terms.append(
                f"Another {total.unsettled_wh / 1000:,.3f} kWh was used by devices with no baseline"
                " or too little record, and is in none of the tables."
            )
        if any(not line.household for part in self._statement.parts for line in part.lines):
            terms.append(
                f"{_WHOLE_SITE} is one whose owner does not share its households' figures."
            )
        return [term for term in terms if term]

    def _table(self, first: str, rows: list[tuple[str, ...]]) -> Table:
        paid = [f"Payment {self._rules.currency}".strip()] * (self._rules.rate is not None)
        heads = first, "Baseline kWh", "Used kWh", "Reduction kWh", "Credited kWh", *paid, "Energy"
        settled = any(part.settled for part in self._statement.parts)
        return Table(heads, [*rows, ("Total", *self._cells([(self._total, settled)]))], total=True)

    def _cells(self, parts: Sequence[tuple[Amounts, bool]]) -> list[str]:
        total = Amounts.total(amounts for amounts, _ in parts)
        wh = total.baseline_wh, total.used_wh, total.reduction_wh, total.credited_wh
        cells = [f"{each / 1000:,.3f}" for each in wh]
        cells += [f"{total.payment:,}"] * (self._rules.rate is not None)
        if not any(settled for _, settled in parts):
            cells = ["-"] * len(cells)
        return [*cells, str(total.marks).replace(" ", ", ")]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
