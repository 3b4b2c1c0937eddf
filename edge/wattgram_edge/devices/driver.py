"""What a driver gives the gateway for a device that has no board. docs/python.md has an example."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from wattgram_edge.devices.resource import Kind, OnOff, PowerRange, check_range
from wattgram_protocols.errors import InputError

__all__ = ["Driver", "Fault", "Nameplate", "Reading"]

# Above this a tank scalds, and a board would allow it only behind a mixing valve.
_HOTTEST_TANK_C = 60


class Fault(Exception):
    """A device cannot be trusted for now. The message continues a sentence that names it."""


@dataclass(frozen=True, slots=True)
class Nameplate:
    """What does not change about a device."""

    kind: Kind
    power_range: PowerRange
    capacity_kwh: float
    """For a store of heat, the energy from one end of `band` to the other. Else, empty to full."""
    band: tuple[float, float] = (0.0, 1.0)
    """The occupant's bounds: in °C for a store of heat, and as shares of full for a battery."""
    timeout_s: float | None = None
    """After this long without a command the device makes itself safe. None if it never does."""
    safe_kw: float = 0.0
    """What it is set to after a fault."""
    min_on_s: int = 30
    min_off_s: int = 60
    cools: bool = False
    """For a room."""

    def __post_init__(self) -> None:
        check_range(self.power_range)
        low, high = self.band
        if not (self.capacity_kwh > 0 and low < high):
            raise InputError("capacity_kwh must be above 0, and band must run from low to high")
        if self.kind is Kind.WATER_HEATER and not 35 <= low < high <= _HOTTEST_TANK_C:
            raise InputError(f"a tank's band must lie from 35 to {_HOTTEST_TANK_C} °C")
        if self.kind is Kind.ROOM and not 7 <= low < high <= 32:
            raise InputError("a room's band must lie from 7 to 32 °C")
        if self.kind in (Kind.BATTERY, Kind.APPLIANCE) and not isinstance(self.power_range, OnOff):
            raise InputError(f"a {self.kind} must have the power range OnOff")


@dataclass(frozen=True, slots=True)
class Reading:
    """A store of heat gives `temperature_c`, and any other device `charge`."""

    power_kw: float
    temperature_c: float | None = None
    charge: float | None = None
    """From 0 to 1. For a vehicle or an appliance, the part of its job that is done."""
    deadline_s: float | None = None
    """The time left for that job. None while there is nothing to do."""
    frequency_hz: float | None = None
    """The mains as the device measures it. With it, the device takes part in frequency response."""


class Driver(ABC):
    """Talks to one device. The gateway keeps its comfort, its minimum times and the site's limit.

    It is made from the `options` of a `[[device]]` table. Its methods must not block. If one raises
    or takes too long, the device is set to `safe_kw` and left out until it answers again.
    """

    nameplate: Nameplate

    @abstractmethod
    async def read(self) -> Reading:
        """Called every `poll_s`."""

    @abstractmethod
    async def apply(self, power_kw: float) -> None:
        """Called after each `read`, with 0 or a power in its range. Negative discharges."""

    async def release(self) -> None:
        """The gateway is stopping. Hand the device back to its own control, if it has one."""
        await self.apply(self.nameplate.safe_kw)
