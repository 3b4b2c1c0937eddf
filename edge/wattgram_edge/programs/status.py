"""What a site or a group says of itself: totals only."""

from dataclasses import dataclass
from typing import NamedTuple

from wattgram_edge.programs.exchange import Lead
from wattgram_edge.programs.recovery import Recovery
from wattgram_edge.programs.reference import Reference


@dataclass(frozen=True, slots=True)
class Status:
    """Power is what the boards have confirmed."""

    devices: int
    power_kw: float
    program: str
    """What is followed: thermostat, limit, target, baseline, regulation, ramp, shed, recovery or
    coordinator."""
    reference_kw: float | None
    limit_kw: float | None
    baseline_kw: float | None
    next_baseline_kw: float | None
    opted_out_kw: float
    """Load that runs for the occupant's sake, whatever the limit."""
    over_limit_kw: float
    armed_under_kw: float = 0.0
    """Load that has confirmed a threshold, and can shed now."""
    armed_over_kw: float = 0.0
    shed_kw: float = 0.0
    frequency_hz: float | None = None
    reserves: dict[str, float] | None = None
    """From a coordinator: the kW allocated to each service."""
    shortfall_kw: dict[str, float] | None = None
    method: str | None = None
    """The program that dispatches: packets, thresholds and so on."""
    figures: dict[str, float] | None = None
    """That program's own, such as a price."""
    capacity_kw: float | None = None
    """Of the regulation in force."""
    next_capacity_kw: float | None = None
    """Declared for the next hour, where regulation sizes itself."""
    doubtful_kw: float = 0.0
    """By how much `power_kw` may be wrong: the ratings of the boards that are in doubt."""
    other_kw: float = 0.0
    """What site meters show beyond the devices. A site's `power_kw` has it, and a group's not."""
    at_limit: bool = False
    """Whether the limit leaves no room for another device."""
    absorbed_kw: float = 0.0


class Totals(NamedTuple):
    """One site of a group."""

    devices: int
    power_kw: float
    increase_kw: float
    decrease_kw: float


@dataclass(frozen=True, slots=True)
class Flexibility:
    """How far power could move from where it is."""

    increase_kw: float
    """Boards that are off, free to start and not full, within the limit."""
    decrease_kw: float
    """Packets that could be recalled now."""
    stored_kwh: float
    """Energy that can be used before the boards opt out."""
    capacity_kwh: float


def followed(now: float, reference: Reference, lead: Lead, recovery: Recovery) -> str:
    """The `program` of a status."""
    if recovery.shedding.held_kw is not None:
        return "shed"
    if lead.steers(now) or (reference.reference_kw is None and lead.holds(now)):
        return "coordinator"
    return "recovery" if recovery.binds(now) else reference.program
