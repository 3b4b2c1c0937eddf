"""The `[[modbus]]` tables. docs/reference/settings.md explains each key."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_edge.gateway.modbus.registers import Register, Setting, State
from wattgram_protocols.mqtt.topics import Name

__all__ = ["BatteryConfig", "ChargerConfig", "DeviceConfig", "MeterConfig"]

_TABLE = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Watchdog(BaseModel):
    """The device's own time-out, after which it drops the set point."""

    model_config = _TABLE

    timeout_s: float = Field(ge=1, le=900)
    """How long the device keeps a set point."""
    timeout: Register | None = None
    """A register to write that to."""
    heartbeat: Register | None = None
    """A register to change at each poll."""


class _Device(BaseModel):
    model_config = _TABLE

    name: Name
    """The device's name."""
    host: str = Field(min_length=1)
    """Its address."""
    port: int = Field(default=502, ge=1, le=65535)
    """Its TCP port."""
    unit: int = Field(default=1, ge=0, le=255)
    """Its unit id."""
    poll_s: float = Field(default=1.0, ge=0.05, le=5)
    """The time between polls."""
    connect_wait_s: float = Field(default=0.0, ge=0, le=10)
    """A pause after connecting."""
    power: Register
    """The register of measured power."""


class MeterConfig(_Device):
    kind: Literal["meter"]
    stale_s: float = Field(default=30.0, gt=0, le=3600)
    """How long a meter's reading counts."""
    fallback_kw: float = Field(default=0.0, ge=0, le=1e9)
    """What all devices may then draw under a limit."""

    @model_validator(mode="after")
    def _outlasts_its_polls(self) -> Self:
        if self.stale_s < 3 * self.poll_s:
            raise ValueError("stale_s must be at least three times poll_s")
        return self


class _Load(_Device):
    power_kw: float = Field(ge=0.1, le=10_000)
    """A battery or charger runs at this, or rests."""
    capacity_kwh: float = Field(ge=0.1, le=100_000)
    """For a charger, what to deliver after each plugging in."""
    setpoint: Register
    """A register written at every poll, so never one kept in flash."""
    frequency: Register | None = None
    """A register in Hz, for frequency response."""
    watchdog: Watchdog | None = None
    unguarded: bool = False
    """Accept a device with no watchdog."""
    function_16: bool = False
    """Write single words with function 16 too."""
    on_connect: tuple[Setting, ...] = ()
    """Registers to write after connecting."""
    on_exit: tuple[Setting, ...] = ()
    """Registers to write when stopping."""
    min_on_s: int = Field(default=30, ge=0, le=3600)
    """The shortest run."""
    min_off_s: int = Field(default=60, ge=0, le=3600)
    """The shortest rest."""

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        self.setpoint.check_writable(1000 * self.power_kw)
        if not (watchdog := self.watchdog):
            if self.unguarded:
                return self
            raise ValueError(
                f"{self.name} would keep its last set point if the gateway died: describe its "
                "watchdog, or accept that with unguarded = true"
            )
        if watchdog.timeout_s < 3 * self.poll_s:
            raise ValueError("watchdog.timeout_s must be at least three times poll_s")
        if watchdog.timeout:
            watchdog.timeout.check_writable(watchdog.timeout_s)
        if watchdog.heartbeat:
            watchdog.heartbeat.check_writable(1, 100)
        return self


class BatteryConfig(_Load):
    kind: Literal["battery"]
    """`battery`, `charger` or `meter`."""
    charge: Register
    """A battery's register of charge."""
    low_pct: float = Field(default=20, ge=0, le=100)
    """Below this it charges without asking."""
    high_pct: float = Field(default=95, ge=0, le=100)
    """Here it stops."""

    @model_validator(mode="after")
    def _can_discharge(self) -> Self:
        self.setpoint.check_writable(-1000 * self.power_kw)
        if self.high_pct - self.low_pct < 5:
            raise ValueError("high_pct must be at least 5 above low_pct")
        return self


class ChargerConfig(_Load):
    """`capacity_kwh` is what to deliver each time that a vehicle is plugged in."""

    kind: Literal["charger"]
    plugged: State
    """A charger's register that shows a vehicle."""
    ready_by: time
    """The gateway's local time."""
    safe_kw: float = Field(default=0, ge=0)
    """Its set point after a fault or stop."""

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.safe_kw > self.power_kw:
            raise ValueError("safe_kw cannot be more than power_kw")
        if self.ready_by.tzinfo:
            raise ValueError("ready_by is the gateway's local time: leave out the zone")
        return self


DeviceConfig = Annotated[BatteryConfig | ChargerConfig | MeterConfig, Field(discriminator="kind")]
