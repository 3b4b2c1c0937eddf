"""Runs the whole firmware from bytecode on MicroPython. Prints what 2,000 idle turns allocate."""

import gc
import sys

library, root = sys.argv[1:]
from support.fake_hardware import FakeHardware  # noqa: E402

sys.path.insert(0, library)
import wattgram_firmware.clock as clock  # noqa: E402
from wattgram_firmware.app import App  # noqa: E402
from wattgram_protocols.link.compat import TICKS_MASK  # noqa: E402

# The bytecode has no names for the link's constants.
THERMOSTAT = 50


class Mains(FakeHardware):
    time_ms = crossing_us = 0

    def next_crossing_us(self):
        if self.crossing_us + 16667 > self.time_ms * 1000:
            return -1
        self.crossing_us += 16667
        return (self.crossing_us + self.crossing_us % 41) & TICKS_MASK


def turn(count):
    for _ in range(count):
        hardware.time_ms += 5
        app.step()


hardware = Mains()
clock._ticks_ms = lambda: hardware.time_ms
app = App(hardware, root)
turn(40000)
controller = app.loop.controller
assert controller.reason == THERMOSTAT and abs(controller.relay.millihertz - 60000) < 10
gc.collect()
gc.disable()
before = gc.mem_alloc()
turn(2000)
print("allocated", gc.mem_alloc() - before)
