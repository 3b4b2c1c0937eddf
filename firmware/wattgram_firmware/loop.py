"""The main loop: moves readings and messages into the controller, and its output to the pins.

Everything runs in one asyncio task and nothing in it waits, so there is nothing to lock. The
longest delay from a zero crossing to the output is one period of the loop.
"""

from random import getrandbits

from wattgram_firmware.clock import now_ms, since_ms, sleep_ms
from wattgram_firmware.control.config import OFF, Config
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.control.estimator import Estimator
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from wattgram_firmware.ports import Appliance
    from wattgram_firmware.uplink import Uplink

_SENSE_EVERY_MS = const(1000)
_MAINS_LOST_MS = const(200)


class Loop:
    """One board. Without an uplink it is a thermostat with a frequency relay."""

    def __init__(self, config: Config, hardware: "Appliance", uplink: "Uplink | None") -> None:
        self.controller = Controller(config, now_ms(), getrandbits)
        self.estimator = Estimator()
        self.uplink = uplink
        self._hardware = hardware
        self._sensed_ms = self._crossed_ms = now_ms()
        self._upper_due = False

    async def run(self, period_ms: int = 5) -> None:
        """Run until cancelled. Every way out leaves the load off."""
        try:
            while True:
                self.step()
                await sleep_ms(period_ms)
        finally:
            self._hardware.drive(OFF)

    def step(self) -> bool:
        """Return whether the sensors were read, which they are once a second."""
        controller = self.controller
        hardware = self._hardware
        # A probe takes about a mains cycle to read, so the upper one has the next turn.
        if self._upper_due and (upper_mc := hardware.upper_mc()) is not None:
            controller.sense_upper(now_ms(), upper_mc)
        sensing = since_ms(self._sensed_ms) >= _SENSE_EVERY_MS
        self._upper_due = sensing and controller.upper is not None
        if sensing:
            self._sensed_ms = now_ms()
            temperature_mc = hardware.temperature_mc()
            if temperature_mc is not None:
                controller.sense(now_ms(), temperature_mc)
            self.estimator.clock_ppm = controller.config.clock_ppm
            controller.sense_power(hardware.power_w())
        self._follow_mains()
        if self.uplink:
            self.uplink.poll(controller)
        report = controller.step(now_ms())
        hardware.drive(controller.output.state)
        if report and self.uplink:
            self.uplink.send(report)
        return sensing

    def _follow_mains(self) -> None:
        estimator = self.estimator
        while (time_us := self._hardware.next_crossing_us()) >= 0:
            self._crossed_ms = now_ms()
            estimator.edge(time_us)
            self.controller.measure(self._crossed_ms, estimator.millihertz)
        if estimator.millihertz and since_ms(self._crossed_ms) > _MAINS_LOST_MS:
            estimator.restart()
            self.controller.measure(now_ms(), 0)
