"""The shipped main loop and link on virtual hardware. Runs on MicroPython and CPython."""

import os
import time
from binascii import unhexlify
from collections import namedtuple

from wattgram_firmware.answers import answer
from wattgram_firmware.clock import now_ms
from wattgram_firmware.control.config import Config
from wattgram_firmware.journal import Journal
from wattgram_firmware.loop import Loop
from wattgram_firmware.settings import table
from wattgram_firmware.settings.store import Settings
from wattgram_firmware.udp import Udp
from wattgram_firmware.uplink import Uplink
from wattgram_protocols.link.board_end import BoardEnd
from wattgram_simulator.virtual.hardware import Tank, VirtualHardware

__all__ = ("Heater", "HeaterSpec", "Reading")

# `board_id` and `key` are hex, `port` is a gateway's on loopback, and `settings` maps the names in
# the firmware's `Config` to values.
HeaterSpec = namedtuple("HeaterSpec", "board_id key port temperature_mc draw_w settings")

# What someone standing beside the board could see. `reason` is as in a report.
_COOLEST_TANK_MC = 35_000

Reading = namedtuple("Reading", "on reason temperature_mc millihertz")


class Heater:
    """A water heater and its board, in this process. It is the firmware's `Answering`.

    With `tank` false in its settings, and a room's set point, it heats a room.
    """

    def __init__(self, spec: HeaterSpec) -> None:
        self._spec = spec
        config = self._config()
        self.hardware = VirtualHardware(Tank(config, spec.temperature_mc, spec.draw_w))
        self.hardware.room = _is_room(config)
        self.journal = Journal()
        self.settings = _settings(config)
        self.wished = -1, ""
        self.saves = 0, 0
        self._started_s = time.time()
        self._udp = Udp("127.0.0.1", spec.port)
        end = BoardEnd(unhexlify(spec.board_id), unhexlify(spec.key), os.urandom)
        self.loop = Loop(config, self.hardware, Uplink(end, self._udp, self._overhear))

    def apply(self) -> None:
        """A wish changes these few values. The others stay as in the spec."""
        config, wished = self._config(), self.settings.config()
        for name in ("mode", "low_mc", "set_mc", "high_mc"):
            setattr(config, name, getattr(wished, name))
        self.loop.controller.configure(now_ms(), config)

    def _config(self) -> Config:
        config = Config()
        for name, value in self._spec.settings.items():
            if not hasattr(config, name):
                raise ValueError("no setting is named " + name)
            setattr(config, name, value)
        return config

    def _overhear(self, payload: bytes) -> None:
        self.journal.uptime_s = int(time.time() - self._started_s)
        answer(self, payload)

    @property
    def reading(self) -> Reading:
        controller = self.loop.controller
        return Reading(
            bool(controller.output.state),
            controller.reason,
            controller.temperature_mc,
            controller.relay.millihertz,
        )

    def set_mains(self, millihertz: int) -> None:
        self.hardware.millihertz = millihertz

    async def run(self, period_ms: int) -> None:
        """Run until cancelled."""
        try:
            await self.loop.run(period_ms)
        finally:
            self._udp.close()


def _is_room(config: Config) -> bool:
    return not config.tank and config.set_mc < _COOLEST_TANK_MC


def _settings(config: Config) -> Settings:
    """Kept in memory. A spec's temperatures must be ones that a real board would take."""
    settings = Settings(None, _is_room(config))
    values: dict[str, object] = {
        "mode": table.MODES[config.mode],
        "low": config.low_mc,
        "setpoint": config.set_mc,
        "high": config.high_mc,
    }
    if not _is_room(config):
        values["mixing_valve"] = int(config.hygiene or config.high_mc > table.UNMIXED_MC)
    settings.change(values)
    return settings
