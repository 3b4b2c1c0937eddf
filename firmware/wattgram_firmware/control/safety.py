"""The faults that switch the output off, whatever else is asked."""

from wattgram_firmware.control.config import COOL, HEAT, Config
from wattgram_firmware.control.stillness import Stillness
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

_COOL_DOWN_MC = const(5000)
_MOVED_MC = const(1500)
_RETRY_MS = const(4 * 3600 * 1000)
# A reading this far below the set point is water that has not been heated yet.
_UNHEATED_MC = const(20000)
# An upper element takes up to half as long as the whole tank would. This is half a millihour.
_TOP_MS_PER_MILLIHOUR = const(1800)
_LONGEST_RISE_MS = const(6 * 3600 * 1000)


class Safety:
    """A reading is believed only for as long as it is valid, and while heating moves it.

    Heating with no rise stalls: the probe has slipped, or the tank's own thermostat is open. A
    stall ends when the reading moves, so a probe that does follow the tank costs no cold shower.
    Runs that leave the reading where it was are counted together, or packets would never stall.

    A two-element tank heats its top first, which the lower probe cannot see. So a rise of the upper
    probe within the bounds counts too, and a cold tank gets the time that its top needs.
    """

    def __init__(self) -> None:
        self.valid_ms = 0
        self.timer_ms = 0
        # The upper probe's reading, which can trip the limit too, or 0.
        self.upper_mc = 0
        self._temperature_mc = 0
        self._mark_mc = self._upper_mark_mc = 0
        self._overheated = False
        self._stalled = False
        self._stillness = Stillness()
        # What earlier runs have left of the time to rise, or 0 for all of it.
        self._left_ms = 0
        # How long this run had lasted when the reading last moved. That part was not blind.
        self._moving_ms = 0

    def sense(self, config: Config, now_ms: int, temperature_mc: int, valid_ms: int) -> None:
        self.valid_ms = valid_ms
        self._temperature_mc = temperature_mc
        self.reconsider(config)
        if self._stillness.sense(config, now_ms, temperature_mc):
            if self._left_ms and self.timer_ms:
                self.timer_ms = self._rise_ms(config)
            self._left_ms = 0
            self._moving_ms = max(0, self._rise_ms(config) - self.timer_ms)
        if self.timer_ms and abs(temperature_mc - self._mark_mc) >= _MOVED_MC:
            self.timer_ms = 0 if self._stalled else self._rise_ms(config)
            self._stalled = False
            self._mark_mc = temperature_mc
            self._moving_ms = 0

    def sense_upper(self, config: Config, upper_mc: int) -> None:
        """Take the upper probe's reading, or 0 for none."""
        self.upper_mc = upper_mc
        self.reconsider(config)
        if not (self.timer_ms and 0 < self._upper_mark_mc <= upper_mc):
            self._upper_mark_mc = upper_mc
        elif self._upper_mark_mc + _MOVED_MC <= upper_mc <= config.high_mc and not self._stalled:
            self.timer_ms = self._rise_ms(config)
            self._upper_mark_mc = upper_mc
            self._moving_ms = 0

    def _rise_ms(self, config: Config) -> int:
        short_mc = config.set_mc - self._temperature_mc
        # A time that an installer has shortened is kept to.
        if short_mc < _UNHEATED_MC or config.rise_s < Config.rise_s:
            return config.rise_s * 1000
        millihours = config.storage_wh_per_c * short_mc // max(1, config.rated_w)
        top_ms = min(millihours, _LONGEST_RISE_MS // _TOP_MS_PER_MILLIHOUR) * _TOP_MS_PER_MILLIHOUR
        return max(config.rise_s * 1000, top_ms)

    def reconsider(self, config: Config) -> None:
        trip_mc = config.trip_mc - (_COOL_DOWN_MC if self._overheated else 0)
        self._overheated = self._temperature_mc >= trip_mc or self.upper_mc >= trip_mc

    def switched(self, config: Config, state: int) -> None:
        if self._stalled:
            return
        if state == HEAT:
            self.timer_ms = self._left_ms or self._rise_ms(config)
        elif self.timer_ms:
            # The last run gets its minimum on time, since a moment's heat would prove nothing.
            # It gets that once, or a failing probe that cut every run short would never stall.
            least_ms = config.min_on_s * 1000
            had_it = 0 < self._left_ms <= least_ms
            self._left_ms = max(self.timer_ms + self._moving_ms, 0 if had_it else least_ms)
            self.timer_ms = 0
        self._moving_ms = 0
        self._mark_mc = self._temperature_mc

    def time_up(self) -> None:
        self._stalled = not self._stalled
        self._left_ms = 0
        self.timer_ms = _RETRY_MS if self._stalled else 0
        self._mark_mc = self._temperature_mc

    def fault(self, config: Config, state: int) -> int:
        """Return the reason to stay off, or 0. Only cooling may run in an overheated room."""
        if not self.valid_ms or self._stillness.stuck:
            return messages.SENSOR_FAILED
        if self._overheated and (config.mode != COOL or state == HEAT):
            return messages.OVERHEATED
        return messages.NO_RISE if self._stalled else 0
