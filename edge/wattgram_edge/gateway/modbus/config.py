"""The `[[modbus]]` tables. docs/modbus.md explains each key."""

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
    timeout: Register | None = None
    heartbeat: Register | None = None


class _Device(BaseModel):
    model_config = _TABLE

    name: Name
    host: str = Field(min_length=1)
    port: int = Field(default=502, ge=1, le=65535)
    unit: int = Field(default=1, ge=0, le=255)
    poll_s: float = Field(default=1.0, ge=0.05, le=5)
    connect_wait_s: float = Field(default=0.0, ge=0, le=10)
    power: Register


class MeterConfig(_Device):
    kind: Literal["meter"]
    stale_s: float = Field(default=30.0, gt=0, le=3600)
    fallback_kw: float = Field(default=0.0, ge=0, le=1e9)

    @model_validator(mode="after")
    def _outlasts_its_polls(self) -> Self:
        if self.stale_s < 3 * self.poll_s:
            raise ValueError("stale_s must be at least three times poll_s")
        return self


class _Load(_Device):
    power_kw: float = Field(ge=0.1, le=10_000)
    capacity_kwh: float = Field(ge=0.1, le=100_000)
    setpoint: Register
    frequency: Register | None = None
    watchdog: Watchdog | None = None
    unguarded: bool = False
    function_16: bool = False
    on_connect: tuple[Setting, ...] = ()
    on_exit: tuple[Setting, ...] = ()
    min_on_s: int = Field(default=30, ge=0, le=3600)
    min_off_s: int = Field(default=60, ge=0, le=3600)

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
    charge: Register
    low_pct: float = Field(default=20, ge=0, le=100)
    high_pct: float = Field(default=95, ge=0, le=100)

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
    ready_by: time
    safe_kw: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.safe_kw > self.power_kw:
            raise ValueError("safe_kw cannot be more than power_kw")
        if self.ready_by.tzinfo:
            raise ValueError("ready_by is the gateway's local time: leave out the zone")
        return self


DeviceConfig = Annotated[BatteryConfig | ChargerConfig | MeterConfig, Field(discriminator="kind")]
