"""A statement: a line for each household in each event. Every total is a sum of those lines."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from functools import reduce
from operator import or_
from typing import NamedTuple, Self

from wattgram_edge.settlement.rules import Rules
from wattgram_protocols.mqtt.records import LogLine, Mark, PastShed

__all__ = ["Amounts", "Line", "SiteEvent", "Statement"]

_CENT = Decimal("0.01")


class Amounts(NamedTuple):
    """Whole watt-hours and whole cents, so that sums are exact."""

    baseline_wh: int = 0
    used_wh: int = 0
    credited_wh: int = 0
    """The reduction, but never below nothing, and nothing for a household that left."""
    payment: Decimal = Decimal("0.00")
    unsettled_wh: int = 0
    """Used by devices that have no baseline, or too little record. It is in no other figure."""
    marks: Mark = Mark(0)

    @property
    def reduction_wh(self) -> int:
        return self.baseline_wh - self.used_wh

    def credited(self, rate: Decimal | None) -> Self:
        wh = max(0, self.reduction_wh)
        payment = ((rate or 0) * Decimal(wh) / 1000).quantize(_CENT, ROUND_HALF_UP)
        return self._replace(credited_wh=wh, payment=payment)

    @classmethod
    def total(cls, parts: Iterable["Amounts"]) -> "Amounts":
        *columns, marks = zip(cls(), *parts, strict=True)
        return cls._make((*map(sum, columns), reduce(or_, set(marks))))


class Line(NamedTuple):
    household: str
    """Empty for a whole site whose owner does not share its households' figures."""
    amounts: Amounts
    settled: bool
    note: str = ""


@dataclass(frozen=True)
class SiteEvent:
    site: str
    event: PastShed
    basis: str
    lines: Sequence[Line]

    @property
    def amounts(self) -> Amounts:
        return Amounts.total(line.amounts for line in self.lines)

    @property
    def settled(self) -> bool:
        return any(line.settled for line in self.lines)


@dataclass
class Statement:
    rules: Rules
    zone: tzinfo = UTC
    parts: list[SiteEvent] = field(default_factory=list)
    logs: dict[str, list[LogLine]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    """Why each site that was asked for is not here."""
    notes: list[str] = field(default_factory=list)

    @property
    def amounts(self) -> Amounts:
        return Amounts.total(part.amounts for part in self.parts)

    def by_event(self) -> list[list[SiteEvent]]:
        """Sites share an event if it has one id at both, and their times overlap."""
        groups: list[list[SiteEvent]] = []
        latest: dict[str, list[SiteEvent]] = {}
        for part in sorted(self.parts, key=lambda part: (part.event.start, part.site)):
            group = latest.get(part.event.id)
            if not group or all(each.event.end <= part.event.start for each in group):
                groups.append(group := [])
                latest[part.event.id] = group
            group.append(part)
        return groups

    def by_household(self) -> dict[tuple[str, str], list[Line]]:
        """By site and name."""
        households: dict[tuple[str, str], list[Line]] = {}
        for part in self.parts:
            for line in part.lines:
                households.setdefault((part.site, line.household), []).append(line)
        return dict(sorted(households.items()))
