"""The faults that switch the output off, whatever else is asked.

The load goes off at once on over-temperature, after 20 s with no sound reading, or after 90 minutes
of heating a tank whose reading stays within 1.5 °C. That last is tried again when the reading
moves, or after 4 hours. Packets count together while the reading stays within 0.15 °C. A tank's
reading that stays that still for 6 hours, above the lower bound, counts as none until it moves. A
reboot starts both counts afresh.
"""

from wattgram_firmware.control.config import COOL, HEAT, Config
from wattgram_firmware.control.stillness import Stillness
from wattgram_firmware.control.timer import Timer, time_left
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

_COOL_DOWN_MC = const(5000)
_MOVED_MC = const(1500)
_RETRY_MS = const(4 * 3600 * 1000)
# A reading this far below the set point is water that has not been heated yet.
_UNHEATED_MC = const(20000)
# An upper element needs up to half of the time that the whole tank would. So for each thousandth
# of an hour (3,600 ms) that the whole tank needs, the top is allowed this long.
_TOP_MS_PER_MILLIHOUR = const(1800)
_LONGEST_RISE_MS = const(6 * 3600 * 1000)


class Safety:
    """A reading is believed only for as long as it is valid, and while heating moves it.

    If the reading does not rise during heating, the heat is stopped, which is called a stall: the
    probe has slipped off, or the tank's own thermostat is open. A stall ends as soon as the reading
    moves, so a tank with a working probe is heated again when water is drawn. Runs that leave the
    reading where it was are counted together, because one packet is too short to cause a stall.

    A two-element tank heats its top first, which the lower probe cannot see. So a rise of the upper
    probe within the bounds counts too, and a cold tank gets the time that its top needs.
    """

    valid_ms = time_left("reading")
    timer_ms = time_left("rise")

    def __init__(self) -> None:
        self.reading = Timer()
        # While heating, the time left for the reading to rise. In a stall, the time to a retry.
        self.rise = Timer()
        # The upper probe's reading, which can trip the limit too, or 0.
        self.upper_mc = 0
        self._temperature_mc = 0
        self._mark_mc = self._upper_mark_mc = 0
        self._overheated = False
        self._stalled = False
        self._stillness = Stillness()
        # What earlier runs have left of the time to rise, or 0 for all of it.
        self._left_ms = 0
        # How long this run had lasted when the reading last moved. That time is not counted.
        self._moving_ms = 0

    def sense(self, config: Config, temperature_mc: int, valid_ms: int, now_ms: int = 0) -> None:
        """Take a reading. `now_ms` is needed only to notice one that never moves."""
        self.reading.left_ms = valid_ms
        self._temperature_mc = temperature_mc
        self.reconsider(config)
        if self._stillness.sense(config, now_ms, temperature_mc):
            if self._left_ms and self.rise.left_ms:
                self.rise.left_ms = self._rise_ms(config)
            self._left_ms = 0
            self._moving_ms = max(0, self._rise_ms(config) - self.rise.left_ms)
        if self.rise.left_ms and abs(temperature_mc - self._mark_mc) >= _MOVED_MC:
            self.rise.left_ms = 0 if self._stalled else self._rise_ms(config)
            self._stalled = False
            self._mark_mc = temperature_mc
            self._moving_ms = 0

    def sense_upper(self, config: Config, upper_mc: int) -> None:
        """Take the upper probe's reading, or 0 for none."""
        self.upper_mc = upper_mc
        self.reconsider(config)
        if not (self.rise.left_ms and 0 < self._upper_mark_mc <= upper_mc):
            self._upper_mark_mc = upper_mc
        elif self._upper_mark_mc + _MOVED_MC <= upper_mc <= config.high_mc and not self._stalled:
            self.rise.left_ms = self._rise_ms(config)
            self._upper_mark_mc = upper_mc
            self._moving_ms = 0

    def _rise_ms(self, config: Config) -> int:
        short_mc = config.set_mc - self._temperature_mc
        # A cold tank gets no extra time if the installer has set `rise_s` below its default.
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
            self.rise.left_ms = self._left_ms or self._rise_ms(config)
        elif self.rise.left_ms:
            # Leave the next run at least its minimum on time, since a moment's heat could not move
            # the reading. Do so only once, or runs that are all cut short would never stall.
            least_ms = config.min_on_s * 1000
            had_it = 0 < self._left_ms <= least_ms
            self._left_ms = max(self.rise.left_ms + self._moving_ms, 0 if had_it else least_ms)
            self.rise.left_ms = 0
        self._moving_ms = 0
        self._mark_mc = self._temperature_mc

    def time_up(self) -> None:
        """`rise` has run out, which begins a stall or ends one."""
        self._stalled = not self._stalled
        self._left_ms = 0
        self.rise.left_ms = _RETRY_MS if self._stalled else 0
        self._mark_mc = self._temperature_mc

    def fault(self, config: Config, state: int) -> int:
        """Return the reason to stay off, or 0. Only cooling may run in an overheated room."""
        if not self.reading.left_ms or self._stillness.stuck:
            return messages.SENSOR_FAILED
        if self._overheated and (config.mode != COOL or state == HEAT):
            return messages.OVERHEATED
        return messages.NO_RISE if self._stalled else 0
