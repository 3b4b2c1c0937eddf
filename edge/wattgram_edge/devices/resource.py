"""The one model of a device: its kind, its range of power, its charge, deadline and household."""

import math
from dataclasses import dataclass
from enum import StrEnum

from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

__all__ = ["Continuous", "Kind", "Modes", "OnOff", "PowerRange", "Resource", "kind_of"]

COOLEST_TANK_MC = 33_000
"""Boards do not report what they heat, but no room has a set point this high."""

_WARMEST_FRIDGE_MC = 15_000


class Kind(StrEnum):
    WATER_HEATER = "water_heater"
    ROOM = "room"
    REFRIGERATOR = "refrigerator"
    BATTERY = "battery"
    VEHICLE = "vehicle"
    APPLIANCE = "appliance"
    """A dishwasher or the like, whose cycle may wait but not be interrupted."""

    @property
    def is_thermal(self) -> bool:
        return self in (Kind.WATER_HEATER, Kind.ROOM, Kind.REFRIGERATOR)


# Looking a member up on an enumeration is slow, and `kind_of` is called for every report.
_WATER_HEATER, _ROOM = Kind.WATER_HEATER, Kind.ROOM


def kind_of(report: Report) -> Kind:
    """The only place that tells one kind from another in a report."""
    if report.kind == messages.THERMAL:
        if report.set_mc >= COOLEST_TANK_MC:
            return _WATER_HEATER
        cold = report.flags & messages.COOLS and report.set_mc <= _WARMEST_FRIDGE_MC
        return Kind.REFRIGERATOR if cold else _ROOM
    if report.kind == messages.BATTERY:
        return Kind.BATTERY
    return Kind.VEHICLE if report.kind == messages.VEHICLE else Kind.APPLIANCE


def reported_charge(report: Report) -> float | None:
    """From 0 to 1, for a heater that gives a charge in place of its temperatures. Else None."""
    if not report.flags & messages.NO_TEMPERATURE:
        return None
    lack = (report.high_mc - report.temperature_mc) / messages.CHARGE_SPAN_MC
    return float(max(0.0, min(1.0, 1 - lack)))


@dataclass(frozen=True, slots=True)
class OnOff:
    """Off, or `most_kw`."""

    most_kw: float

    @property
    def least_kw(self) -> float:
        return self.most_kw

    def fit(self, kw: float) -> float:
        """The most that it can draw without passing `kw`."""
        return self.most_kw if kw >= self.most_kw else 0.0


@dataclass(frozen=True, slots=True)
class Modes:
    """Off, or one of a few powers."""

    powers_kw: tuple[float, ...]

    @property
    def least_kw(self) -> float:
        return min(self.powers_kw, default=0.0)

    @property
    def most_kw(self) -> float:
        return max(self.powers_kw, default=0.0)

    def fit(self, kw: float) -> float:
        return max((each for each in self.powers_kw if each <= kw), default=0.0)


@dataclass(frozen=True, slots=True)
class Continuous:
    """Off, or anywhere from `least_kw` to `most_kw`."""

    least_kw: float
    most_kw: float

    def fit(self, kw: float) -> float:
        return min(kw, self.most_kw) if kw >= self.least_kw else 0.0


PowerRange = OnOff | Modes | Continuous


def check_range(power: PowerRange) -> None:
    if not 0.001 <= power.least_kw <= power.most_kw < math.inf:
        raise InputError(f"a range of power runs upwards from at least 0.001 kW, unlike {power}")


@dataclass(frozen=True, slots=True)
class Resource:
    """One device as it last reported. Power is positive when consumed."""

    id: str
    name: str
    household: str
    kind: Kind
    power_range: PowerRange
    """A battery has the same range each way."""
    power_kw: float
    stored_kwh: float
    """What can be used before the device opts out. Below zero once it has passed its bound."""
    capacity_kwh: float
    """0 while it is paused or faulty."""
    urgency: float
    """From 0 (full) to 1 (about to opt out)."""
    deadline_s: float | None
    """The time left in which a vehicle or an appliance must finish."""
    temperature_c: float | None
    """At a tank's lower probe, or in a room. None for a store of electricity, or with a fault."""
    calling: bool
    """Whether it would be running if it had no gateway."""
    opted_out: bool
    """Whether it is running for its occupant's sake, whatever is asked."""

    @property
    def charge(self) -> float:
        """From 0 at the occupant's bound to 1 when full."""
        share = self.stored_kwh / self.capacity_kwh if self.capacity_kwh else 0.0
        return max(0.0, min(1.0, share))
