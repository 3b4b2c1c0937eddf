"""An event as either version of OpenADR describes it. Times are Unix seconds."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple

__all__ = ["FOREVER_S", "Ask", "Event", "Signal", "Span", "duration_s", "iso", "shown", "time_s"]

FOREVER_S = 1e12
"""A time or a duration with no end. It is a number, so that JSON can hold it."""

_DURATION = re.compile(
    r"([-+]?)P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?"
    r"T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?"
)
_UNITS_S = (365 * 86_400, 30 * 86_400, 7 * 86_400, 86_400, 3600, 60, 1)
_CENTURY_S = 100 * _UNITS_S[0]

Signal = Literal["level", "setpoint", "change", "limit", "capacity", "price"]
"""A level is 0 to 3, a capacity a share of `largest_kw`, and a price per kWh. The rest are kW."""


class Span(NamedTuple):
    signal: Signal
    start_s: float
    end_s: float
    value: float


class Ask(NamedTuple):
    """A report that an event of OpenADR 3 asks for. The numbers count its intervals."""

    payload: str
    units: str | None
    historical: bool
    start: int
    length: int
    every: int
    repeat: int


@dataclass(frozen=True)
class Event:
    id: str
    revision: int = 0
    spans: tuple[Span, ...] = ()
    """With the random start applied."""
    priority: float = FOREVER_S
    """The lowest wins."""
    order: float = 0.0
    """At equal priority, the lowest wins."""
    issued_s: float = 0.0
    """A span with no end is timed from here, if that is later than its start."""
    shift_s: float = 0.0
    """The random start that was drawn."""
    cycle_s: float = 0.0
    """If not zero, the spans and intervals come again after this long."""
    until_s: float = FOREVER_S
    """Nothing holds after this."""
    listed: bool = True
    """False once the VTN has cancelled, completed or dropped it."""
    fault: str = ""
    """Why it cannot be read, or is not for us."""
    intervals: tuple[tuple[int, float, float], ...] = ()
    """For reports: each one's id, start and end."""
    asks: tuple[Ask, ...] = ()

    @property
    def start_s(self) -> float:
        return min(self._edges_s(), default=0.0)

    @property
    def end_s(self) -> float:
        last_s = FOREVER_S if self.cycle_s else max(self._edges_s(), default=FOREVER_S)
        return min(self.until_s, last_s)

    def _edges_s(self) -> list[float]:
        return [edge_s for each in self.spans or self.intervals for edge_s in each[1:3]]


def duration_s(text: str) -> float:
    """From ISO 8601. A century or more stands for no end."""
    if not (found := _DURATION.fullmatch(text.strip())):
        raise ValueError(f"{shown(text)} is not a duration")
    sign, *counts = found.groups()
    seconds = sum(float(n or 0) * unit_s for n, unit_s in zip(counts, _UNITS_S, strict=True))
    return (-1 if sign == "-" else 1) * (FOREVER_S if seconds >= _CENTURY_S else seconds)


def time_s(text: str, *, utc_by_default: bool = False) -> float:
    try:
        time = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise ValueError(f"{shown(text)} is not a time") from None
    if not 1970 <= time.year < 3000:
        raise ValueError(f"{shown(text)} is not a time of this age")
    if not (time.tzinfo or utc_by_default):
        raise ValueError(f"the time {shown(text)} has no zone")
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def iso(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def shown(text: object, most: int = 80) -> str:
    """Somebody else's words, made fit for one line of a log or a status."""
    return repr(str(text)[:most])
