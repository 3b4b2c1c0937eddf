"""A peak event: store heat beforehand, hold the load down, and come back without a new peak.

The usual recovery holds afterwards too, but no lower than four fifths of the event's own ceiling.
Rooms come back over an hour. Small sites that have lost their coordinator let go at random over 45
minutes, so that they do not all start together.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from wattgram_edge.programs.charge import WARY_WAIT_S
from wattgram_edge.programs.declarations import Declarations
from wattgram_edge.programs.forecast.plan import HOUR_S, Fleet
from wattgram_edge.programs.forecast.series import mean, means
from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.schedule import Entry, Schedule
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import STEP_S, Forecast

PREPARE_S = 1.5 * HOUR_S

_AFTER_S = 4 * HOUR_S
_REVIEW_S = 300.0
# Times the day's mean demand.
_RUSH = 2.0
# Of 1000. A room drifts past its band in a compressor's rest, so the band goes only half way.
_ROOM_INDEX = 500
# An error of the forecast is larger than this many standard deviations in one case of twenty.
_SURE = 1.65
# The half hours of an event err by chance, but share the error of the learned habits and of the
# day's own level. So four of them count as three that are independent.
_INDEPENDENT = 0.75


class Shedding:
    """Powers are the devices' alone. Before and after an event, `ceiling_kw` is the highest that
    thermostats were expected to draw in those hours. It is infinite at other times.
    """

    def __init__(
        self,
        schedule: Schedule,
        declarations: Declarations,
        survey: Callable[[float], Fleet | None],
    ) -> None:
        self.ceiling_kw = math.inf
        self.held_kw: float | None = None
        """During an event, the most that the devices that can wait may bring the power to."""
        self.coming: Entry | None = None
        """The event that is being prepared for."""
        self.ends_s = -math.inf
        """When the events under way end, or the last one did."""
        self.wary_wait_s = 0.0
        """The last part of the event, for which a tank waits although it may be emptied."""
        self._schedule, self._declarations, self._survey = schedule, declarations, survey
        self._peak_kw: float | None = None
        self._expected_kw = self._share = 0.0
        self._review_s = -math.inf

    @property
    def disturbs(self) -> bool:
        """From when heat is first stored for an event, until four hours after it."""
        return self.ceiling_kw < math.inf

    def room_index(self, now: float) -> int:
        """The ramping index for rooms. An event moves their bands, and an hour brings them back."""
        if not self.disturbs or (self.held_kw is None and now < self.ends_s):
            return 0
        fading = max(0.0, min(1.0, 1 - (now - self.ends_s) / HOUR_S))
        return round(_ROOM_INDEX * self._share * fading)

    def update(self, now: float) -> None:
        events = [
            (entry, entry.instruction.share)
            for entry in self._schedule.entries
            if isinstance(entry.instruction, Shed)
            and entry.start_s - PREPARE_S <= now < entry.end_s
        ]
        shares = [share for entry, share in events if entry.start_s <= now]
        self.coming = next((entry for entry, _ in events if now < entry.start_s), None)
        if events and now >= self._review_s and (fleet := self._survey(now)):
            self._review(now, fleet, max(entry.end_s for entry, _ in events))
        if shares:
            self.ends_s, self._share = _end_s(now, self._schedule), max(shares)
        elif self.held_kw is not None or self.ends_s > now:
            self.ends_s = now
        self.held_kw = (1 - max(shares)) * self._expected_kw if shares else None
        notes = self._declarations.notes
        if shares and self._peak_kw is not None:
            self._declarations.note(now, "shed", self._peak_kw)
        elif "shed" in notes and now >= notes["shed"].start_s + _AFTER_S:
            del notes["shed"]
        if not events:
            self._peak_kw, self._review_s = None, -math.inf
        after_kw = notes["shed"].kw if "shed" in notes else math.inf
        self.ceiling_kw = after_kw if self._peak_kw is None else self._peak_kw

    def _review(self, now: float, fleet: Fleet, end_s: float) -> None:
        forecast, self._review_s = fleet.forecast, now + _REVIEW_S
        steps = min(48, math.ceil((end_s + _AFTER_S - now) / STEP_S))
        ahead_kw = means(forecast, forecast.left_alone_kw, 0, STEP_S, steps)
        self._expected_kw = float(ahead_kw[0])
        self.wary_wait_s = _wary_wait_s(forecast, end_s - now)
        self._peak_kw = max(self._peak_kw or 0.0, float(ahead_kw.max()))


def _wary_wait_s(forecast: Forecast, ends_in_s: float) -> float:
    """In a rush, such as a morning's showers, the next large draw is too likely to come."""
    last_kw = mean(forecast, forecast.demand_kw, max(0.0, ends_in_s - WARY_WAIT_S), WARY_WAIT_S)
    usual_kw = mean(forecast, forecast.demand_kw, 0, 24 * HOUR_S)
    return WARY_WAIT_S if last_kw <= _RUSH * usual_kw else 0.0


def _end_s(now: float, schedule: Schedule) -> float:
    """Events that touch count as one."""
    events = [entry for entry in schedule.entries if isinstance(entry.instruction, Shed)]
    for entry in sorted(events, key=lambda each: each.start_s):
        if entry.start_s <= now + 1:
            now = max(now, entry.end_s)
    return now


class Prospect(NamedTuple):
    baseline_kw: float
    """The mean that thermostats are expected to draw during an event."""
    most_kw: float
    """A cautious estimate of how much of that can be shed."""


def prospect(
    fleet: Fleet, spared_kw: float, after_s: float, span_s: float, battery: Battery | None = None
) -> Prospect:
    """`spared_kw` is the rating of the tanks that wait only for an event's last hour.

    A tank gives what its household draws. A room gives only the cold or the heat that it holds.
    """
    forecast, span_h = fleet.forecast, span_s / HOUR_S
    baseline_kw, rooms_kw, opted_out_kw, spread_kw, shared_kw = (
        mean(forecast, getattr(forecast, name), after_s, span_s)
        for name in ("left_alone_kw", "rooms_kw", "opted_out_kw", "spread_kw", "shared_kw")
    )
    rooms_kwh = battery.rooms_down_kwh if battery else 0.0
    # A room is held between the middle of its band and half way from there to its bound.
    by_rooms_kw = max(0.0, min(rooms_kw, rooms_kwh / 4 / span_h))
    tanks_kw = baseline_kw - rooms_kw
    rated_kw = forecast.rated_kw - (battery.rooms_rated_kw if battery else 0.0)
    if tanks_kw <= 0 or rated_kw <= 0:
        return Prospect(baseline_kw, min(baseline_kw, by_rooms_kw))
    # Homes need very different amounts. Taking those as exponential, this share fits their stores.
    fits = 1 - math.exp(-max(0.0, fleet.capacity_kwh - 2 * rooms_kwh) / (tanks_kw * span_h))
    wait_s = _wary_wait_s(forecast, after_s + span_s)
    waiting = 1 - min(1.0, spared_kw / rated_kw) * max(0.0, 1 - wait_s / span_s)
    steps = max(1.0, _INDEPENDENT * span_s / STEP_S)
    chance_kw = math.sqrt(max(0.0, spread_kw**2 - shared_kw**2) / steps)
    # The tanks' part of the error, and of the opt-outs.
    part = tanks_kw / baseline_kw
    error_kw, opted_out_kw = math.hypot(chance_kw, part * shared_kw), part * opted_out_kw
    # Opt-outs come at random, and each one refills a whole store.
    refill_kw = fleet.capacity_kwh / max(1, fleet.devices) / span_h
    error_kw = math.hypot(waiting * error_kw, math.sqrt(max(0.0, opted_out_kw * refill_kw)))
    sure_kw = waiting * tanks_kw - opted_out_kw - _SURE * error_kw
    return Prospect(baseline_kw, by_rooms_kw + max(0.0, fits * sure_kw))
