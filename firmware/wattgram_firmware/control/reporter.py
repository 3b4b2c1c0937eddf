"""When to report to the gateway: on news, again until answered, and as a heartbeat."""

from wattgram_firmware.control.timer import Timer, time_left
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_RETRY_MS = const(1000)
_MOST_DOUBLINGS = const(3)


class Reporter:
    """Random parts in every wait keep a site's boards from speaking together.

    Set `news` to have a report sent at the next step.
    """

    timer_ms = time_left("timer")

    def __init__(self, random_bits: "Callable[[int], int]") -> None:
        self.number = 0
        self.timer = Timer()
        self.unanswered = 0
        self.news = True
        self._random_bits = random_bits
        # What the last report said.
        self.reason = self.state = self.request = self.packet = 0
        self.power_w = self.temperature_mc = self.upper_mc = 0

    def note(self, told_mc: int, temperature_mc: int, low_mc: int, high_mc: int) -> None:
        """A temperature is news once it is a fifth of the band from the one last reported.

        Below the band it must also have moved by half of its distance to the band. Otherwise every
        shower would cause many reports, as it takes a tank's lower probe down by several bands.
        """
        moved_mc = abs(temperature_mc - told_mc)
        if moved_mc * 5 > high_mc - low_mc and moved_mc * 2 > low_mc - temperature_mc:
            self.news = True

    def note_meter(self, power_w: int, flags_changed: bool) -> None:
        """A power is news once it has moved by a sixteenth. A negative one is no reading."""
        if flags_changed or power_w >= 0 and abs(power_w - self.power_w) > self.power_w // 16:
            self.news = True

    def sent(self) -> int:
        """Return the number for a report that is being sent now."""
        self.news = False
        self.number = (self.number + 1) & 0xFFFF
        # The wait for an answer doubles after every second try.
        self.timer.left_ms = (_RETRY_MS << self.unanswered // 2) + self._random_bits(8)
        if self.unanswered < 2 * _MOST_DOUBLINGS:
            self.unanswered += 1
        return self.number

    def answered(self, number: int, heartbeat_s: int) -> None:
        if self.unanswered and number == self.number:
            self.unanswered = 0
            self.timer.left_ms = (heartbeat_s or 1) * (1000 - self._random_bits(7))
