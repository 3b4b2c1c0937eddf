"""The shipped drivers on simulated peripherals, with a clock that a test moves. MicroPython only.

`support.on_board` starts it, with a folder that holds `flash` and `world` as its argument.
"""

import json
import sys
import time as real_time


class Time:
    sleep_ms = real_time.sleep_ms
    sleep_us = real_time.sleep_us
    ticks_add = real_time.ticks_add
    ticks_diff = real_time.ticks_diff
    # Ten seconds before a board's millisecond ticks wrap.
    ms = (1 << 30) - 10000

    @staticmethod
    def ticks_ms():
        return Time.ms

    @staticmethod
    def ticks_us():
        return Time.ms * 1000


_folder, _simulator, _clock, _rs485 = sys.argv[1:]
if _clock == "stepped":
    sys.modules["time"] = Time
sys.path.append(_simulator)

from wattgram_simulator.virtual import peripherals  # noqa: E402
from wattgram_simulator.virtual._flash import HOST, Flash  # noqa: E402
from wattgram_simulator.virtual.peripherals.world import world  # noqa: E402

_flash = Flash(_rs485)
peripherals.install(HOST + _folder + "/world", {"id": "01" * 8, "hz": 60, "rs485": _rs485})
_flash.folder = _folder + "/flash"
sys.path[:] = [HOST + p if p.startswith("/") else p for p in sys.path]
sys.modules["support"].__path__ = HOST + sys.modules["support"].__path__


class Settings(dict):
    """What the drivers read of the settings."""

    def __init__(self, **changes):
        usual = {"meter": 0, "link": "wifi", "ssid": "home", "password": "", "country": "US"}
        super().__init__(usual, gateway="", port=9288, address=1, baud=115200)
        self.update(changes)


def inject(**faults):
    with open(world.folder + "/world.json", "w") as file:
        json.dump(faults, file)
    Time.ms += 100
    world.tick()


def seen():
    with open(world.folder + "/seen.json") as file:
        return json.load(file)


def each_second(read, seconds):
    readings = []
    for _ in range(seconds):
        Time.ms += 1000
        readings.append(read())
    return readings


def run(step, seconds, period_ms=50):
    for _ in range(seconds * 1000 // period_ms):
        Time.ms += period_ms
        step()


def heating(board):
    """Return a control loop that has just switched the heat on."""
    from wattgram_firmware.control.config import HEAT, Config, thermostat
    from wattgram_firmware.loop import Loop

    config = thermostat(HEAT) if board.room else Config()
    config.min_off_s = config.boot_spread_s = 1
    inject(temperature_c=15 if board.room else 40)
    loop = Loop(config, board, None)
    run(loop.step, 10)
    assert seen()["output"] == "heat"
    return loop


def report(*values):
    print(json.dumps(values[0] if len(values) == 1 else values))
