"""Keeps a site or a group from rebounding when whatever held its power comes to an end.

Stores that were held back all want heat at once, and stores that were levelled go on to cycle in
step. So for some hours the power is kept under a ceiling a little above what the fleet needs.

The ceiling is 1.3 times the forecast demand (the day's mean, if that is more), plus the largest
device. It lasts at least 6 hours, until the power has kept clear of it for 15 minutes, and at most
a day. After a hold of under two minutes it ends as soon as the power is under it. A recovery goes
on after a restart, and a coordinator keeps one for its group.
"""

import math
from collections.abc import Callable

from wattgram_edge.programs.forecast.plan import HOUR_S, Fleet
from wattgram_edge.programs.forecast.series import mean
from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.shedding import Shedding
from wattgram_protocols.mqtt.forecast import STEP_S

# The promise is 1.5 times the thermostats' peak. The rest is left for the forecast's error.
_CEILING_OVER_DEMAND = 1.3
# Around a peak event it is at least this share of what thermostats would have reached. After a
# morning's event, the day's demand alone would leave tanks short until the evening.
_OF_EVENTS_PEAK = 0.8
# Longer than a tank takes to coast through its band, so that the first wave is seen.
_SHORTEST_S = 6 * HOUR_S
_DAY_S = 24 * HOUR_S
# It ends once the power has kept clear of the ceiling for this long.
_CLEAR_S = 900.0
# A hold shorter than this has moved too little energy to cause a wave.
_BRIEF_S = 120.0
_REVIEW_S = 60.0
# Programs leave up to this share of a limit unused.
_MARGIN = 0.1


class Recovery:
    """Powers are the devices' alone. `ceiling_kw` is infinite while there is no recovery.

    The last hold is noted among the declarations, so a recovery goes on after a restart.
    """

    def __init__(self, reference: Reference, survey: Callable[[float], Fleet | None]) -> None:
        self.ceiling_kw = math.inf
        self._declarations, self._baseline = reference.declarations, reference.baseline
        self.shedding = Shedding(reference.schedule, reference.declarations, survey)
        self._survey = survey
        self._first_held_s = self._last_held_s = -math.inf
        self._pressed_s = self._review_s = -math.inf
        self._needed_kw: float | None = None
        self._load_kw = self._slow_share = 0.0

    @property
    def active(self) -> bool:
        return self.ceiling_kw < math.inf

    def binds(self, now: float) -> bool:
        """Whether the ceiling has held load back in the last minute."""
        return self.active and now < self._pressed_s + _REVIEW_S

    def is_held(self, now: float) -> bool:
        """Whether the power has been at a limit, or a reference, in the last minute."""
        return now < self._last_held_s + _REVIEW_S

    def follow(self, now: float) -> None:
        """The power is following a reference, which no ceiling may get in the way of."""
        self._hold(now, 0.0)
        self.ceiling_kw, self.shedding.held_kw, self.shedding.coming = math.inf, None, None

    def begin(self, now: float) -> None:
        """Something that may have held the power for a long time has just ended."""
        self._hold(now, 0.0)
        self._first_held_s = -math.inf

    def update(self, now: float, power_kw: float, limit_kw: float | None, load_kw: float) -> None:
        """With no reference, call this each tick. `load_kw` is the size of the largest device."""
        self._load_kw = load_kw
        held = self._declarations.notes.get("held")
        self.ceiling_kw = math.inf
        self.shedding.update(now)
        shed = self.shedding.held_kw is not None
        if held and not shed and (limit_kw is None or limit_kw > held.kw):
            self.ceiling_kw = self._ceiling_kw(now, power_kw, held.kw)
            if self.shedding.disturbs:
                # A compressor needs hours to catch up, so heat pumps may reach all of that peak.
                share = _OF_EVENTS_PEAK + (1 - _OF_EVENTS_PEAK) * self._slow_share
                self.ceiling_kw = max(self.ceiling_kw, share * self.shedding.ceiling_kw)
            if self._is_near(power_kw, self.ceiling_kw):
                self._pressed_s = now
            if self._is_over(now, power_kw, max(held.start_s, self._last_held_s)):
                del self._declarations.notes["held"]
                self.ceiling_kw = math.inf
        binding = limit_kw is not None and limit_kw < self.ceiling_kw
        if limit_kw is not None and binding and self._is_near(power_kw, limit_kw):
            self._hold(now, limit_kw)
        if shed:
            self._hold(now, 0.0)
        self.ceiling_kw = min(self.ceiling_kw, max(load_kw, self.shedding.ceiling_kw))

    def _hold(self, now: float, level_kw: float) -> None:
        if "held" not in self._declarations.notes:
            self._first_held_s = now
        self._last_held_s = now
        self._declarations.note(now, "held", level_kw)

    def _is_near(self, power_kw: float, bound_kw: float) -> bool:
        return bound_kw - power_kw < max(self._load_kw, _MARGIN * bound_kw)

    def _is_over(self, now: float, power_kw: float, held_s: float) -> bool:
        if held_s - self._first_held_s < _BRIEF_S:
            return power_kw <= self.ceiling_kw
        clear = now >= max(held_s + _SHORTEST_S, self._pressed_s + _CLEAR_S)
        return clear or now >= held_s + _DAY_S

    def _ceiling_kw(self, now: float, power_kw: float, held_kw: float) -> float:
        """A limit that is lifted leaves the power no lower than the limit did."""
        if now >= self._review_s or self._needed_kw is None:
            fleet = self._survey(now)
            self._needed_kw = self._demand_kw(fleet) if fleet else None
            self._slow_share = fleet.slow_share if fleet else 0.0
            self._review_s = now + _REVIEW_S
        if self._needed_kw is None:
            # The fleet is still joining after a start, so the power stays where it is.
            return max(0.0, power_kw)
        return max(held_kw, _CEILING_OVER_DEMAND * self._needed_kw + self._load_kw)

    def _demand_kw(self, fleet: Fleet) -> float:
        """At night a fleet may draw the day's mean, so that its tanks are ready for the morning."""
        forecast = fleet.forecast
        next_kw = mean(forecast, forecast.demand_kw, 0, STEP_S)
        if forecast.watched_s >= _DAY_S:
            return max(next_kw, mean(forecast, forecast.demand_kw, 0, _DAY_S))
        # A first day's forecast leans on a typical day, whose peaks this fleet may not have.
        return min(next_kw, self._baseline.demand_kw()) if self._baseline.has_record else next_kw
