"""Instructions from an aggregator, each in force from its start to its end.

Times are seconds on the caller's monotonic clock.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from wattgram_edge.programs.instructions import (
    Instruction,
    Limit,
    Method,
    Prices,
    Profile,
    Ramp,
    Regulation,
    Response,
    Services,
    Target,
    Weather,
)

__all__ = [
    "SIGNAL_LIFE_S", "Entry", "Instruction", "Limit", "Method", "Prices", "Profile", "Ramp",
    "Regulation", "Response", "Schedule", "Services", "Source", "Target", "Weather",
    "internal_id",
]  # fmt: skip

SIGNAL_LIFE_S = 30.0
"""A regulation signal that has stopped for this long counts as zero."""

# How far PJM's fast signal, RegD, travels in an hour. It stands until a signal has been seen.
_FIRST_MILEAGE_PER_H = 25.0
_MILEAGE_MEMORY_S = 6 * 3600.0
_MOST_DRIFT_S = 60.0

_Kind = TypeVar("_Kind")


def internal_id(name: str) -> str:
    """For an entry that no request made. It is longer than any id that a request may have."""
    return name.ljust(129, ".")


class Source(NamedTuple):
    """The ids by which users and records know an entry."""

    instruction: str
    occurrence: str


@dataclass(frozen=True, slots=True)
class Entry:
    """An instruction and its period."""

    id: str
    instruction: Instruction
    start_s: float
    end_s: float
    source: Source | None = None
    """None for one that no request made."""

    def is_nearly_over(self, now: float) -> bool:
        """A site's clock drifts from its coordinator's, so they differ a little on the end."""
        return self.end_s - now <= min(_MOST_DRIFT_S, 0.01 * (self.end_s - self.start_s))


class Schedule:
    """The unexpired instructions, oldest first, and the latest regulation signal."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.mileage_per_h = _FIRST_MILEAGE_PER_H
        """How far the signal has lately travelled."""
        self._signal = 0.0
        self._signal_end_s = -math.inf

    def add(self, id: str, instruction: Instruction, start_s: float, end_s: float) -> None:
        self.entries.append(Entry(id, instruction, start_s, end_s))

    def exchange(self, old: Collection[str], new: list[Entry]) -> None:
        """Put `new` where the entries with these ids stood, or else at the end."""
        place = next((n for n, e in enumerate(self.entries) if e.id in old), len(self.entries))
        later = [entry for entry in self.entries[place:] if entry.id not in old]
        self.entries = [*self.entries[:place], *new, *later]

    def cancel(self, id: str | None = None) -> list[str]:
        """Remove one instruction, or all, and return the ids removed."""
        removed = [entry.id for entry in self.entries if id in (None, entry.id)]
        self.entries = [entry for entry in self.entries if entry.id not in removed]
        return removed

    def set_signal(self, now: float, value: float) -> None:
        span_s = now - self._signal_end_s + SIGNAL_LIFE_S
        if span_s <= SIGNAL_LIFE_S:
            beyond = abs(value - self._signal) * 3600 - self.mileage_per_h * span_s
            self.mileage_per_h += beyond / _MILEAGE_MEMORY_S
        self._signal = value
        self._signal_end_s = now + SIGNAL_LIFE_S

    def has_signal(self, now: float) -> bool:
        return now < self._signal_end_s

    def signal(self, now: float) -> float:
        return self._signal if now < self._signal_end_s else 0.0

    def in_force(self, now: float) -> list[Entry]:
        """Return the entries that have started, and forget those that have ended."""
        if not self.entries:
            return []
        if any(entry.end_s <= now for entry in self.entries):
            self.entries = [entry for entry in self.entries if entry.end_s > now]
        return [entry for entry in self.entries if entry.start_s <= now]

    def newest(self, now: float, kind: type[_Kind]) -> _Kind | None:
        """Return the latest instruction of one kind that is in force."""
        for entry in reversed(self.entries):
            if isinstance(entry.instruction, kind) and entry.start_s <= now < entry.end_s:
                return entry.instruction
        return None
