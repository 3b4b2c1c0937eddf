"""The terms of a settlement."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from decimal import Decimal
from typing import Literal, NamedTuple

from wattgram_edge.programs.shedding import PREPARE_S

__all__ = ["GivenEvent", "Method", "Rules"]

Method = Literal["forecast", "days", "control"]


class GivenEvent(NamedTuple):
    """An event that the user names. `period` is START/END, in each site's zone if it has none."""

    period: str
    id: str = ""


@dataclass(frozen=True)
class Rules:
    """`wattgram settle --help` explains each, under the name of its option."""

    baseline: Method | None = None
    """None is the forecast where every event is a gateway's own, and else like days."""
    start: str | None = None
    end: str | None = None
    events: Sequence[GivenEvent] = ()
    """With any, these are settled in place of those on record."""
    storing_s: float = PREPARE_S
    """How long before a given event the storing of heat may have begun."""
    highest: int = 10
    of_days: int = 10
    adjust: float = 0.2
    excluded: frozenset[date] = frozenset()
    rate: Decimal | None = None
    currency: str = ""
    zone: tzinfo | None = None
