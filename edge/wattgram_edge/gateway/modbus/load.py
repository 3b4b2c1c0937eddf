"""Reads and writes the registers of a battery or a charger.

A refused read or write, or an absent or impossible reading, gets the safe set point: 0 for a
battery, and `safe_kw` for a charger. So does a device that runs against or past its set point for
20 s, which is then left out for 10 minutes. One that stands idle or strays gets `on_connect` again,
at most every five minutes. The power of one that stops answering stays reserved under the limit
until its watchdog has acted.

The watchdog's `timeout` is written and read back on each connection, before any set point. Its
`heartbeat` counts from 1 to 100. One word is written with function 6, and two with function 16.
"""

import time
from datetime import datetime
from random import Random

from wattgram_edge.gateway.driven import Driven
from wattgram_edge.gateway.modbus.config import BatteryConfig, ChargerConfig
from wattgram_edge.gateway.modbus.connection import Connection
from wattgram_edge.gateway.modbus.driver import Driver
from wattgram_edge.gateway.modbus.registers import Fault
from wattgram_edge.programs.site import Site

__all__ = ["Load"]

# Not more often, since a full battery looks the same, and a mode may be kept in flash.
_PREPARE_AGAIN_S = 300.0


class Load(Driven):
    def __init__(
        self, config: BatteryConfig | ChargerConfig, connection: Connection, site: Site
    ) -> None:
        self.config = config
        self._connection = connection
        self._prepared: int | None = None
        self._prepared_s = now = time.monotonic()
        self._driver = Driver(config, now, Random())
        self._beat = 0
        name, title = config.name, f"the Modbus {config.kind} {config.name}"
        super().__init__(f"modbus {name}", name, title, config.poll_s, self._driver, site)

    async def fail(self) -> str:
        self._prepared = None
        return await super().fail()

    async def _read(self) -> None:
        config, driver, read = self.config, self._driver, self._connection.read
        power_w = await read(config.unit, config.power)
        if config.frequency:
            driver.frequency_hz = await read(config.unit, config.frequency)
        if isinstance(config, BatteryConfig):
            charge_pct = await read(config.unit, config.charge)
            driver.read_battery(time.monotonic(), power_w, charge_pct)
        else:
            plugged = await read(config.unit, config.plugged) in config.plugged.values
            driver.read_charger(time.monotonic(), power_w, plugged, datetime.now())
        # A device may leave remote control by itself.
        strayed = driver.ignored and time.monotonic() >= self._prepared_s + _PREPARE_AGAIN_S
        if strayed or self._prepared != self._connection.generation:
            await self._prepare()

    async def _write(self, power_w: int) -> None:
        """After a fault the heartbeat stops, so that the device's watchdog can take over."""
        config, write = self.config, self._connection.write
        await write(config.unit, config.setpoint, power_w)
        if config.watchdog and config.watchdog.heartbeat and self._prepared is not None:
            self._beat = self._beat % 100 + 1
            await write(config.unit, config.watchdog.heartbeat, self._beat)

    async def _release(self) -> None:
        config, write = self.config, self._connection.write
        await write(config.unit, config.setpoint, self._safe_w)
        for setting in config.on_exit:
            await write(config.unit, setting, setting.value)

    async def _prepare(self) -> None:
        """The watchdog comes first, and remote control never begins with a stale set point."""
        config, write = self.config, self._connection.write
        generation, watchdog = self._connection.generation, config.watchdog
        if watchdog and watchdog.timeout:
            await write(config.unit, watchdog.timeout, watchdog.timeout_s)
            kept_s = await self._connection.read(config.unit, watchdog.timeout)
            if not 0 < kept_s <= watchdog.timeout_s + watchdog.timeout.scale:
                raise Fault(f"keeps a time-out of {kept_s:g} s. Choose a timeout_s that it allows")
        await write(config.unit, config.setpoint, self._driver.setpoint_w)
        for setting in config.on_connect:
            await write(config.unit, setting, setting.value)
        self._prepared, self._prepared_s = generation, time.monotonic()
