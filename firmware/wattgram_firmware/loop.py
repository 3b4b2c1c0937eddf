"""The main loop: moves readings and messages into the controller, and its output to the pins.

It is one asyncio task, so there is nothing to lock. Only `Mains` also runs outside it.
"""

from random import getrandbits

from wattgram_firmware.clock import now_ms, since_ms, sleep_ms
from wattgram_firmware.control.config import OFF, Config
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.mains import Mains
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from wattgram_firmware.ports import Appliance, Equipment
    from wattgram_firmware.uplink import Uplink

_SENSE_EVERY_MS = const(1000)


class Loop:
    """One board. Without an uplink it is a thermostat with a frequency relay."""

    def __init__(
        self,
        config: Config,
        hardware: "Appliance",
        uplink: "Uplink | None",
        equipment: "Equipment | None" = None,
    ) -> None:
        make = equipment.controller if equipment else Controller
        self.controller = make(config, now_ms(), getrandbits)
        self.mains = Mains(self.controller, hardware)
        self.estimator = self.mains.estimator
        self.uplink = uplink
        self._hardware = hardware
        self._sensed_ms = now_ms()
        self._upper_due = False

    async def run(self, period_ms: int = 5) -> None:
        """Run until cancelled. Every way out leaves the load off."""
        try:
            while True:
                self.step()
                await sleep_ms(period_ms)
        finally:
            self.mains.drive(OFF)

    def step(self) -> bool:
        """Return whether the sensors were read, which they are once a second."""
        controller = self.controller
        hardware = self._hardware
        sensing = since_ms(self._sensed_ms) >= _SENSE_EVERY_MS
        if (sensing or self._upper_due) and self.uplink and self.uplink.is_polled:
            # On RS-485, a poll that has already waited would be too old to answer after a read.
            self.uplink.poll(controller)
        # A probe takes about a mains cycle to read, so the upper one has the next turn.
        if self._upper_due and (upper_mc := hardware.upper_mc()) is not None:
            controller.sense_upper(now_ms(), upper_mc)
        self._upper_due = sensing and controller.upper is not None
        if sensing:
            self._sensed_ms = now_ms()
            temperature_mc = hardware.temperature_mc()
            if temperature_mc is not None:
                controller.sense(now_ms(), temperature_mc)
            self.estimator.clock_ppm = controller.config.clock_ppm
            controller.sense_power(hardware.power_w())
        if self.uplink:
            self.uplink.poll(controller)
        report = controller.step(self.mains.tell())
        self.mains.drive(controller.output.state)
        if report and self.uplink:
            self.uplink.send(report)
        return sensing
