"""The output, and the minimum times and the budget of starts that protect the equipment."""

from wattgram_firmware.control.config import OFF, Config
from wattgram_firmware.control.timer import Timer, time_left
from wattgram_protocols.link.compat import const

# The budget of starts is a leaky bucket, measured in time: each start adds to `Output.wear`, which
# then counts down. While it holds more than this, the budget is spent.
SPENT_MS = const(8 * 3600 * 1000)
# A day's starts can fill the bucket once and replace a day's leak. So a quarter of them may come in
# one burst.
_DAY_OF_WEAR_MS = const(24 * 3600 * 1000 + SPENT_MS)


class Output:
    """Starts off and locked, because the board cannot know how long the load has rested."""

    lock_ms = time_left("lock")

    def __init__(self, config: Config, spread_ms: int) -> None:
        self.state = OFF
        self.starts = 0
        self.lock = Timer(config.min_off_s * 1000 + spread_ms)
        self.wear = Timer()
        self.spent = Timer()

    def drive(self, config: Config, wanted: int, at_once: bool) -> bool:
        """Move towards `wanted`. A change between heating and cooling has a full rest in between.

        `at_once` is for a safety stop, and cannot start anything. Return whether it switched.
        """
        if wanted == self.state or (self.lock.left_ms and not (at_once and self.state)):
            return False
        if self.state:
            self.state = OFF
            self.lock.left_ms = config.min_off_s * 1000
        else:
            self.state = wanted
            self.lock.left_ms = config.min_on_s * 1000
            self.starts += 1
            if config.starts_a_day > 1:
                start_ms = _DAY_OF_WEAR_MS // (config.starts_a_day - 1)
                self.wear.left_ms = min(self.wear.left_ms, SPENT_MS) + start_ms
                self.spent.left_ms = max(0, self.wear.left_ms - SPENT_MS)
        return True
