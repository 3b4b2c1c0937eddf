"""Notices a probe whose reading never moves."""

from wattgram_firmware.control.config import Config
from wattgram_protocols.link.compat import TICKS_MASK, const

# More than a DS18B20's flicker of a step each way. Even a very good tank loses this in two hours.
_MOVED_MC = const(150)
_STUCK_MS = const(6 * 3600 * 1000)
# Water below this may be at the temperature of its room, where a steady reading is normal.
_HOT_MC = const(30000)


class Stillness:
    """`stuck` is set by a reading above the lower bound that has not moved for six hours.

    Below that bound the board heats, and the no-rise guard does the watching.
    """

    def __init__(self) -> None:
        self.stuck = False
        self._mark_mc = self._sensed_ms = self._still_ms = 0

    def sense(self, config: Config, now_ms: int, temperature_mc: int) -> bool:
        """Return whether the reading has moved."""
        moved = abs(temperature_mc - self._mark_mc) >= _MOVED_MC
        if moved:
            self._mark_mc = temperature_mc
        watched = config.rise_s and temperature_mc > config.low_mc and temperature_mc > _HOT_MC
        if watched and not moved:
            passed_ms = (now_ms - self._sensed_ms) & TICKS_MASK
            self._still_ms += min(passed_ms, _STUCK_MS - self._still_ms)
        else:
            self._still_ms = 0
        self._sensed_ms = now_ms
        self.stuck = self._still_ms == _STUCK_MS
        return moved
