"""Instructions from an aggregator, each in force from its start to its end.

Times are seconds on the caller's monotonic clock.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

SIGNAL_LIFE_S = 30.0
"""A regulation signal that has stopped for this long counts as zero."""

# How far PJM's fast signal, RegD, travels in an hour. It stands until a signal has been seen.
_FIRST_MILEAGE_PER_H = 25.0
_MILEAGE_MEMORY_S = 6 * 3600.0


@dataclass(frozen=True, slots=True)
class Target:
    """Hold total power here."""

    power_kw: float


@dataclass(frozen=True, slots=True)
class Limit:
    """Grant nothing past this, and recall down to it."""

    power_kw: float
    devices_only: bool = False
    """Whether a site meter's other load is left out, as it is in all that a coordinator sends."""


@dataclass(frozen=True, slots=True)
class Regulation:
    """Follow baseline - capacity * signal.

    Without `baseline_kw`, a baseline is declared for each hour from the start. Without
    `capacity_kw`, the capacity is `swing` times the baseline. Without either, each hour's
    capacity is declared too, an hour ahead.
    """

    baseline_kw: float | None = None
    capacity_kw: float | None = None
    swing: float | None = 0.5

    @property
    def sizes_itself(self) -> bool:
        return self.capacity_kw is None and self.swing is None


@dataclass(frozen=True, slots=True)
class Response:
    """Hold a frequency reserve, given in full from `start_mhz` to `full_mhz` away from nominal.

    Equal ends make a block. Ends that are left out come from the grid's preset.
    """

    under_kw: float = 0.0
    over_kw: float = 0.0
    start_mhz: int | None = None
    full_mhz: int | None = None
    dwell_ms: int = 0
    longest_hold_s: int = 900
    release_s: int = 120


@dataclass(frozen=True, slots=True)
class Profile:
    """The aggregator's own baseline: a mean for each step from the start. The last one holds."""

    baseline_kw: tuple[float, ...]
    step_s: float = 300.0
    devices_only: bool = False


@dataclass(frozen=True, slots=True)
class Ramp:
    """Stay `change_kw`, plus `share` of the baseline, above the baseline."""

    change_kw: float = 0.0
    share: float = 0.0


@dataclass(frozen=True, slots=True)
class Method:
    """Dispatch with this program, in place of the configured one."""

    program: str


@dataclass(frozen=True, slots=True)
class Services:
    """For a coordinator: share a ramp and two reserves among its gateways."""

    ramp_kw: float = 0.0
    regulation_kw: float = 0.0
    response_kw: float = 0.0


@dataclass(frozen=True, slots=True)
class Prices:
    """Wholesale prices per MWh, one for each step from the start. The last one holds."""

    per_mwh: tuple[float, ...]
    step_s: float = 3600.0


@dataclass(frozen=True, slots=True)
class Weather:
    """The outdoor temperature at the start, and a step apart from there. The last one holds."""

    outdoor_c: tuple[float, ...]
    step_s: float = 3600.0
    present_c: float | None = None
    """As measured at the start."""


Instruction = (
    Target | Limit | Regulation | Response | Profile | Ramp | Method | Services | Prices | Weather
)
_Kind = TypeVar("_Kind")


@dataclass(frozen=True, slots=True)
class Entry:
    """An instruction and its period."""

    id: str
    instruction: Instruction
    start_s: float
    end_s: float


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
