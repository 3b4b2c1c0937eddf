"""A load that must be done by a deadline: a vehicle, or an appliance that may wait.

With no gateway, or one with nothing to follow, it starts at once. Under a program it runs on
packets until it has to opt out. If the gateway is lost it carries on, or else waits until it has to
opt out, so that a feeder's vehicles do not all start together.
"""

from collections.abc import Callable
from copy import copy

from wattgram_firmware.control.config import OFF, Config
from wattgram_firmware.control.controller import NO_READING, READING_VALID_MS, Controller
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Event, Report

_REVIEW_MS = 120_000
# It opts out this long before the last moment, which covers a review, a lockout and a slow charger.
_MARGIN_S = 420
_RATE_MARGIN = 0.95
_NARROWEST = 300


class Errand(Controller):
    """Its lower bound rises with time, to the level from which it can only just finish.

    So it asks more often as its slack runs out, and when there is none it opts out until it is
    done. That also gets it done if its gateway is lost. If it never had one, or the gateway has
    nothing to follow, it starts at once. An appliance that may not be interrupted has its whole
    cycle as its minimum on time.
    """

    def __init__(
        self, config: Config, now_ms: int, random_bits: Callable[[int], int], kind: int
    ) -> None:
        self._plan = config
        self._kind = kind
        self._left_ms: int | None = None
        self._reviewed_ms = now_ms
        self._last_chance_mc = 0
        self._pressed = False
        super().__init__(self._bounded(), now_ms, random_bits)

    def plan(self, now_ms: int, deadline_s: float | None) -> None:
        """It is ready, and must be done in `deadline_s`. None is unplugged, or nothing to do."""
        self._pressed = False
        self._review(now_ms, None if deadline_s is None else round(deadline_s * 1000))

    def sense(self, now_ms: int, temperature_mc: int, valid_ms: int = READING_VALID_MS) -> None:
        if self.temperature_mc < self._plan.high_mc <= temperature_mc:
            # The last step to full may be small enough to pass for a flicker.
            self.temperature_mc = NO_READING
        super().sense(now_ms, temperature_mc, valid_ms)

    def step(self, now_ms: int) -> Report | Event | None:
        waited_ms = (now_ms - self._reviewed_ms) & TICKS_MASK
        if self._left_ms is not None and waited_ms >= _REVIEW_MS:
            self._review(now_ms, max(0, self._left_ms - waited_ms))
            waited_ms = 0
        self.elapse(now_ms)
        if self._left_ms is not None and self.safety.reading.left_ms:
            self._press_on()
        message = super().step(now_ms)
        if self._left_ms is not None:
            self.wake_ms = min(self.wake_ms, _REVIEW_MS - waited_ms)
        return message

    def _press_on(self) -> None:
        """It opts out when its slack is gone, and starts at once when nothing tells it to wait."""
        self._pressed = self._pressed or self.temperature_mc <= self._last_chance_mc
        self.comfort.opted_out = self.comfort.opted_out or self._pressed
        led = self.program != messages.USE_THERMOSTAT or self.trigger.lease.left_ms
        if not self.linked or (self.lease.left_ms and not led):
            self.calling = True

    def _review(self, now_ms: int, left_ms: int | None) -> None:
        self._left_ms, self._reviewed_ms = left_ms, now_ms
        self.configure(now_ms, self._bounded())

    def _bounded(self) -> Config:
        config = copy(self._plan)
        if self._left_ms is None:
            config.mode = OFF
            return config
        hours = (self._left_ms / 1000 - _MARGIN_S) / 3600
        reach_mc = round(_RATE_MARGIN * config.rated_w * hours * 1000 / config.storage_wh_per_c)
        self._last_chance_mc = config.high_mc - reach_mc
        config.low_mc = max(config.low_mc, config.high_mc - max(_NARROWEST, reach_mc))
        config.set_mc = (config.low_mc + config.high_mc) // 2
        return config

    def compose_report(self) -> Report:
        waited_ms = (self.clock_ms - self._reviewed_ms) & TICKS_MASK
        left_s = 0 if self._left_ms is None else max(1, (self._left_ms - waited_ms) // 1000)
        return super().compose_report()._replace(kind=self._kind, deadline_s=left_s)
