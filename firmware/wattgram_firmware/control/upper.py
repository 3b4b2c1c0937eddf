"""A tank's second probe, near the top, where the next shower comes from."""

from wattgram_firmware.control.comfort import Comfort
from wattgram_firmware.control.config import Config
from wattgram_firmware.control.stillness import Stillness
from wattgram_protocols.link.compat import const

# This leaves six hours to heat a cold tank, so that it is all hot once in every day.
_FILL_EVERY_MS = const(18 * 3600 * 1000)
# After a boot the first fill comes at a random time, from two hours to six.
_FIRST_FILL_MS = const(2 * 3600 * 1000)
_FILL_SPREAD_STEP_MS = const(14000)
# A new probe has this long to give its first reading, before it counts as lost.
_FIRST_READING_MS = const(5000)
# Warm water rises. A probe this much colder than the lower one is not on top of the same tank.
_IMPOSSIBLE_MC = const(10000)


class Upper:
    """While the top of the tank is hot, cold water at the lower probe is no reason to opt out.

    `temperature_mc` is 0 while the probe is not believed. `needs_heat` is set when the top has
    cooled to the lower bound, or the whole tank has been short of its set point for too long.
    """

    def __init__(self, random_10: int) -> None:
        self.temperature_mc = self.read_mc = 0
        self._valid_ms = _FIRST_READING_MS
        # A board cannot know when its tank was last full before it started.
        self._fill_ms = _FIRST_FILL_MS + random_10 * _FILL_SPREAD_STEP_MS
        self.needs_heat = False
        self._cool = self._full = False
        self._stillness = Stillness()

    def sense(self, config: Config, now_ms: int, temperature_mc: int, valid_ms: int) -> None:
        self._stillness.sense(config, now_ms, temperature_mc)
        # 0 stands for no reading, so exactly 0 °C is kept as a thousandth of a degree.
        self.read_mc = temperature_mc or 1
        self._valid_ms = valid_ms

    def lost(self) -> bool:
        return not self.temperature_mc and bool(self.read_mc or not self._valid_ms)

    def update(self, comfort: Comfort, lower_mc: int) -> None:
        if not self._valid_ms:
            self.read_mc = 0
        believed = bool(self.read_mc) and self.read_mc > lower_mc - _IMPOSSIBLE_MC
        believed = believed and not self._stillness.stuck
        self.temperature_mc = self.read_mc if believed else 0
        self._cool = believed and comfort.is_short(self.read_mc - comfort.low_mc, self._cool)
        self._full = lower_mc >= comfort.set_mc
        if self._full:
            self._fill_ms = _FILL_EVERY_MS
        self.needs_heat = self._cool or not self._fill_ms

    def elapse(self, ms: int) -> bool:
        """Return True if a timer has run out, so that `update` is due."""
        due = 0 < self._valid_ms <= ms
        self._valid_ms = self._valid_ms - ms if self._valid_ms > ms else 0
        if not self._full:
            due = due or 0 < self._fill_ms <= ms
            self._fill_ms = self._fill_ms - ms if self._fill_ms > ms else 0
        return due

    def wake_ms(self, wake_ms: int) -> int:
        if 0 < self._valid_ms < wake_ms:
            wake_ms = self._valid_ms
        return self._fill_ms if 0 < self._fill_ms < wake_ms else wake_ms
