"""A peak event: store heat beforehand, hold the load down, and come back without a new peak.

The usual recovery holds afterwards too, but no lower than four fifths of the event's own ceiling.
Rooms come back over an hour. Small sites that have lost their coordinator let go at random over 45
minutes, so that they do not all start together.
"""

import math
from collections.abc import Callable

from wattgram_edge.programs.charge import WARY_WAIT_S
from wattgram_edge.programs.declarations import Declarations
from wattgram_edge.programs.forecast.plan import HOUR_S, Fleet
from wattgram_edge.programs.forecast.series import mean, means
from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.schedule import Entry, Schedule
from wattgram_protocols.mqtt.forecast import STEP_S, Forecast

PREPARE_S = 1.5 * HOUR_S

_AFTER_S = 4 * HOUR_S
_REVIEW_S = 300.0
# Times the day's mean demand.
_RUSH = 2.0
# Of 1000. A room drifts past its band in a compressor's rest, so the band goes only half way.
_ROOM_INDEX = 500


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
        self.wary_wait_s = wary_wait_s(forecast, end_s - now)
        self._peak_kw = max(self._peak_kw or 0.0, float(ahead_kw.max()))


def wary_wait_s(forecast: Forecast, ends_in_s: float) -> float:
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
