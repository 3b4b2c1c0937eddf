"""The demo's water heaters: what they are like, and what can be seen of them from outside."""

import os
from collections.abc import Sequence
from random import uniform
from statistics import fmean, median

from wattgram_firmware.control.config import Config
from wattgram_protocols.link import messages
from wattgram_simulator.virtual.heater import Heater, HeaterSpec
from wattgram_simulator.virtual.process import MicroPythonHeater

BOARDS = 48
NO_PROBE, NO_UPPER_PROBE, NO_HYGIENE = 3, 4, 5
"""The numbers of the heaters with each fault."""
RATED_KW = BOARDS * Config.rated_w / 1000
DRAW_SHARE = 0.4
"""The taps' mean load, as a share of the rated power: a busy morning that never ends."""


def new_heater(port: int, release_s: int) -> HeaterSpec:
    """A heater with its own key, and waits of seconds where a real one has minutes."""
    settings = {
        "min_on_s": 1,
        "min_off_s": 1,
        "boot_spread_s": 0,
        "request_s": 1,
        "starts_a_day": 10_000,
        "release_s": release_s,
    }
    return HeaterSpec(
        board_id=os.urandom(8).hex(),
        key=os.urandom(16).hex(),
        port=port,
        temperature_mc=Config.set_mc + round(uniform(-1000, 1000)),
        draw_w=round(Config.rated_w * DRAW_SHARE * uniform(0.8, 1.2)),
        settings=settings,
    )


def with_its_fault(number: int, spec: HeaterSpec) -> Heater:
    """A few heaters have something wrong, so that the pages show what that looks like."""
    more = {NO_UPPER_PROBE: {"probes": 2}, NO_HYGIENE: {"hygiene": True}}.get(number, {})
    heater = Heater(spec._replace(settings=spec.settings | more))
    heater.hardware.silent_probe = {NO_PROBE: "lower", NO_UPPER_PROBE: "upper"}.get(number)
    heater.loop.controller.hygiene.missed = number == NO_HYGIENE
    return heater


class Fleet:
    """All the heaters are on one grid."""

    def __init__(self, heaters: Sequence[Heater | MicroPythonHeater]) -> None:
        self._heaters = heaters

    def set_mains(self, hertz: float) -> None:
        for heater in self._heaters:
            heater.set_mains(round(hertz * 1000))

    def measured_hz(self) -> float:
        return float(median(heater.reading.millihertz for heater in self._heaters)) / 1000

    def shed(self) -> int:
        return sum(heater.reading.reason == messages.SHED for heater in self._heaters)

    def warmth_c(self) -> float:
        """How far the mean tank is above its set point."""
        readings = (heater.reading for heater in self._heaters)
        sensed_mc = [r.temperature_mc for r in readings if r.reason != messages.SENSOR_FAILED]
        return float(fmean(sensed_mc or [Config.set_mc]) - Config.set_mc) / 1000

    def micropython_state(self) -> str:
        """A word for what the board under MicroPython is doing, if there is one."""
        for heater in self._heaters:
            if isinstance(heater, MicroPythonHeater):
                reading = heater.reading
                return "shed" if reading.reason == messages.SHED else "on" if reading.on else "off"
        return ""
