"""Turns a battery's or a charger's table and registers into a nameplate and readings. No I/O."""

from datetime import datetime, timedelta
from random import Random

from wattgram_edge.devices.driver import Fault, Nameplate, Reading
from wattgram_edge.devices.resource import Kind, OnOff
from wattgram_edge.devices.stand_in import StandIn
from wattgram_edge.gateway.modbus.config import BatteryConfig, ChargerConfig

__all__ = ["Driver"]


class Driver(StandIn):
    _CHECK_READING = "Check that register's type, word order and scale"

    def __init__(self, config: BatteryConfig | ChargerConfig, now: float, rng: Random) -> None:
        self._config = config
        self._delivered_wh = 0.0
        self.frequency_hz: float | None = None
        """Set it before each reading, where the device has a register for it."""
        super().__init__(_nameplate(config), now, rng)

    def restart(self, now: float) -> None:
        super().restart(now)
        self._read_s = now

    def read_battery(self, now: float, power_w: float, charge_pct: float) -> None:
        if not 0 <= charge_pct <= 101:
            raise Fault(f"reads a charge of {charge_pct:g} %. Check that register's type and scale")
        charge = min(1.0, charge_pct / 100)
        self.sense(now, Reading(power_w / 1000, charge=charge, frequency_hz=self.frequency_hz))

    def read_charger(self, now: float, power_w: float, plugged: bool, local: datetime) -> None:
        """A charger does not know the vehicle's charge, so the level is the energy delivered."""
        config = self._config
        assert isinstance(config, ChargerConfig)
        hours, self._read_s = (now - self._read_s) / 3600, now
        delivered_wh, deadline_s = 0.0, None
        if plugged:
            delivered_wh = self._delivered_wh + max(0, power_w) * hours
            deadline_s = _until_s(config, local) if self._due_s is None else self._due_s - now
        charge = min(1.0, delivered_wh / 1000 / config.capacity_kwh)
        self.sense(now, Reading(power_w / 1000, None, charge, deadline_s, self.frequency_hz))
        self._delivered_wh = delivered_wh


def _until_s(config: ChargerConfig, local: datetime) -> float:
    due = datetime.combine(local.date(), config.ready_by)
    due += timedelta(days=due <= local)
    # Timestamps, because a night may have a change of the clocks in it.
    return due.timestamp() - local.timestamp()


def _nameplate(config: BatteryConfig | ChargerConfig) -> Nameplate:
    if isinstance(config, BatteryConfig):
        kind, band, safe_kw = Kind.BATTERY, (config.low_pct / 100, config.high_pct / 100), 0.0
    else:
        kind, band, safe_kw = Kind.VEHICLE, (0.0, 1.0), config.safe_kw
    return Nameplate(
        kind,
        OnOff(config.power_kw),
        config.capacity_kwh,
        band,
        timeout_s=config.watchdog.timeout_s if config.watchdog else None,
        safe_kw=safe_kw,
        min_on_s=config.min_on_s,
        min_off_s=config.min_off_s,
    )
