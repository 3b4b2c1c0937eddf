"""A tank and a mains supply in place of a board's pins. Runs on MicroPython and CPython."""

from random import getrandbits

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.control.config import HEAT, OFF, Config
from wattgram_protocols.link.compat import TICKS_MASK, const
from wattgram_protocols.link.messages import CAN_SENSE_MAINS

__all__ = ("Tank", "VirtualHardware")

_MAINS_WATER_MC = const(10000)
# Every so often a tap opens, one time in four, for this long.
_DRAW_MS = const(10000)
# A host that was suspended does not make up the lost time.
_LONGEST_STEP_MS = const(2000)


class Tank:
    """One node of water. `draw_w` is the mean heat that the taps take at the set point."""

    def __init__(self, config: Config, temperature_mc: int, draw_w: int) -> None:
        self.temperature_mc = temperature_mc
        self._config = config
        self._draw_w = draw_w
        self._tap_w = 0
        self._tap_ms = getrandbits(13)
        self._spare_mj = 0

    def advance(self, ms: int, heating: bool) -> None:
        config = self._config
        self._tap_ms -= ms
        if self._tap_ms <= 0:
            self._tap_ms += _DRAW_MS
            self._tap_w = 0 if getrandbits(2) else 4 * self._draw_w
        lift_mc = self.temperature_mc - _MAINS_WATER_MC
        drawn_w = self._tap_w * lift_mc // (config.set_mc - _MAINS_WATER_MC)
        gained_mj = ((config.rated_w if heating else 0) - drawn_w) * ms
        rise_mc, self._spare_mj = divmod(self._spare_mj + gained_mj, config.storage_wh_per_c * 3600)
        self.temperature_mc += rise_mc


class VirtualHardware:
    """The firmware's `Appliance` and `Described`. Set `millihertz` to move the mains frequency."""

    name = "virtual-water-heater"
    room = False
    abilities = CAN_SENSE_MAINS

    def __init__(self, tank: Tank) -> None:
        self.millihertz = 60000
        # "lower" or "upper", for one that gives no reading.
        self.silent_probe: str | None = None
        self._tank = tank
        self._state = OFF
        self._advanced_ms = now_ms()
        self._unread_us = 0
        self._crossing_us = 0
        self._spare = 0

    def drive(self, state: int) -> None:
        self._advance()
        self._state = state

    def temperature_mc(self) -> "int | None":
        return None if self.silent_probe == "lower" else self._reading_mc()

    def _reading_mc(self) -> int:
        """In a DS18B20's steps of a sixteenth of a degree."""
        self._advance()
        return self._tank.temperature_mc * 2 // 125 * 125 // 2

    def upper_mc(self) -> "int | None":
        """The tank is stirred, so both probes read the same."""
        return None if self.silent_probe == "upper" else self._reading_mc()

    def power_w(self) -> None:
        """It has no meter."""

    def next_crossing_us(self) -> int:
        # Carrying the remainder keeps whole microseconds from biasing the frequency.
        period_us, spare = divmod(1000000000 + self._spare, self.millihertz)
        if self._unread_us < period_us:
            self._advance()
            if self._unread_us < period_us:
                return -1
        self._spare = spare
        self._unread_us -= period_us
        self._crossing_us = (self._crossing_us + period_us) & TICKS_MASK
        return (self._crossing_us + getrandbits(5)) & TICKS_MASK

    def _advance(self) -> None:
        ms = since_ms(self._advanced_ms)
        if ms:
            self._advanced_ms = (self._advanced_ms + ms) & TICKS_MASK
            ms = min(ms, _LONGEST_STEP_MS)
            self._unread_us += ms * 1000
            self._tank.advance(ms, self._state == HEAT)
