"""What there is to verify, on one clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from wattgram_edge.verification.trace import Clock, Span, Trace

__all__ = ["Evidence", "UncheckableError"]


class UncheckableError(Exception):
    """One check cannot be made on this record. The message says why, and the others go on."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Powers are in kW, and positive when consumed."""

    clock: Clock
    period: Span
    power: Trace
    reference: Trace | None = None
    baseline: Trace | None = None
    limit: Trace | None = None
    devices: Mapping[str, Trace] = field(default_factory=dict)
    signal: Trace | None = None
    """From -1 to 1. Positive asks for less load."""
    capacity_kw: float | None = None
    substation: Trace | None = None
    control: Trace | None = None
    weather: Trace | None = None
    """Outdoor °C."""
    prices: Trace | None = None
    """Per MWh."""
    events: tuple[Span, ...] = ()
    notes: tuple[str, ...] = ()
    energy: Trace | None = None
    """The power, with the rise of a running total spread over its gaps, where it has any."""
