"""Picks a site's events, and for each the ordinary days that it is compared with.

Like days leave out each day with an event, and any hours from the storing of heat to 6 hours after
an event, even one that was called off. An event's power is taken from the whole intervals inside
it, so one that starts at 17:07 is not charged for the heat stored at 17:05. Hours that two events
share are settled once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from wattgram_edge.service.energy import Period
from wattgram_edge.service.notice_table import utc
from wattgram_edge.service.past_sheds import CALLED_OFF, RUNNING
from wattgram_edge.settlement.rules import Rules
from wattgram_edge.settlement.sources import SiteFacts
from wattgram_edge.verification.savings import MOST_DAYS, RECOVERY_S, like_days
from wattgram_edge.verification.sources import parse_event
from wattgram_edge.verification.trace import Clock, Span
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.records import PastShed

__all__ = ["REACH_DAYS", "Calendar", "Plan"]

REACH_DAYS = 45
"""How far back a like day may be."""

_DAY_S = 86_400
_ADJUSTMENT_S = 3 * 3600
# Read beyond the days that are needed, in place of any that turn out to have no record.
_SPARE_DAYS = 5
# An event that misses the edge of an interval by less than this is taken to be on it.
_NEAR_S = 30


@dataclass(frozen=True)
class Plan:
    """The periods to read for one event at one site. The first of each list is the event's day,
    and the others are like days, the latest first.
    """

    event: PastShed
    hours: list[Period]
    before: list[Period]
    """The hours of the same-day adjustment. Empty if there is to be none."""
    week: list[Period]
    """The whole days before it, which stand in for like days in sharing out a forecast."""
    notes: tuple[str, ...]


class Calendar:
    """`events` are those to settle, and `disturbed` the times that are no guide to a baseline."""

    def __init__(self, site: SiteFacts, rules: Rules, *, control: bool = False) -> None:
        self.site, self._rules = site, rules
        self.zone: tzinfo = rules.zone or site.zone or UTC
        clock = Clock(True, self.zone)
        self.period = Span(
            clock.parse(rules.start) if rules.start else 0.0,
            clock.parse(rules.end) if rules.end else float("inf"),
        )
        if self.period.length_s <= 0:
            raise InputError("--end must be after --start")
        given = [] if control else self._given(clock)
        # An event that was also given keeps what the gateway knows of its storing and who left.
        known = [*given, *(e for e in site.sheds or () if not any(_overlap(e, g) for g in given))]
        self.disturbed = [
            (event, Span(event.stored_from.timestamp(), event.end.timestamp() + RECOVERY_S))
            for event in known
        ]
        chosen = [
            event
            for event in given or known
            if self.period.start_s <= event.start.timestamp() < self.period.end_s
        ]
        self.events = [event for event in chosen if event.outcome not in (CALLED_OFF, RUNNING)]
        self.running = [event for event in chosen if event.outcome == RUNNING]

    def plan(self, event: PastShed, controls: Sequence["Calendar"]) -> Plan:
        rules, notes = self._rules, []
        exact = Span(event.start.timestamp(), event.end.timestamp())
        hours = Span(self._edge(exact.start_s - _NEAR_S, 1), self._edge(exact.end_s + _NEAR_S))
        if hours.length_s <= 0:
            hours = exact
            notes.append("It covers no whole interval of the record, so its figures are rough.")
        elif exact.length_s - hours.length_s > 2 * _NEAR_S:
            notes.append("Its power is that of the whole intervals inside it.")
        before_s = self._edge(event.stored_from.timestamp() + _NEAR_S)
        before = Span(before_s - _ADJUSTMENT_S, before_s)
        adjusts = rules.baseline == "days" and rules.adjust > 0
        if adjusts and any(e is not event and _meet(before, s) for e, s in self.disturbed):
            adjusts = False
            notes.append("The hours before it belong to another event, so it is not adjusted.")
        lead_s = hours.start_s - before.start_s
        spans = [span for each in (self, *controls) for _, span in each.disturbed]
        taken = rules.excluded | {
            self._local(e.start.timestamp()).date() for e, _ in self.disturbed
        }
        days = [
            day
            for day in like_days(hours, self.zone, range(-1, -REACH_DAYS - 1, -1))
            if self._local(day.start_s).date() not in taken
            and not any(_meet(Span(day.start_s - lead_s * adjusts, day.end_s), s) for s in spans)
        ]
        wanted = MOST_DAYS if rules.baseline == "control" else rules.of_days
        periods = [
            (round(s.start_s), round(s.end_s)) for s in (hours, *days[: wanted + _SPARE_DAYS])
        ]
        earlier = [
            (at_s - round(lead_s), at_s - round(lead_s) + _ADJUSTMENT_S) for at_s, _ in periods
        ]
        midnight_s = periods[0][0] // _DAY_S * _DAY_S
        week = [(midnight_s - day * _DAY_S, midnight_s - (day - 1) * _DAY_S) for day in range(1, 8)]
        return Plan(event, periods, earlier if adjusts else [], [periods[0], *week], tuple(notes))

    def is_disturbed(self, period: Period) -> bool:
        return any(_meet(Span(*period), span) for _, span in self.disturbed)

    def _given(self, clock: Clock) -> list[PastShed]:
        events: list[PastShed] = []
        spans = ((parse_event(each.period, clock), each.id) for each in self._rules.events)
        for span, id in sorted(spans, key=lambda each: each[0].start_s):
            start = utc(span.start_s)
            if events and start < events[-1].end:
                raise InputError(
                    f"two events overlap at {clock.text(span.start_s)}. Give them as one"
                )
            if span.length_s > _DAY_S:
                raise InputError(f"the event at {clock.text(span.start_s)} lasts more than a day")
            event = PastShed(
                id=id or f"{self._local(span.start_s):%Y-%m-%dT%H:%M}",
                sender="",
                outcome="given",
                stored_from=start - timedelta(seconds=self._rules.storing_s),
                start=start,
                end=utc(span.end_s),
            )
            for own in (each for each in self.site.sheds or () if _overlap(each, event)):
                event.stored_from = min(event.stored_from, own.stored_from)
                event.left, event.left_count = own.left, own.left_count
                if (own.start, own.end) == (event.start, event.end):
                    event.forecast = own.forecast
            events.append(event)
        return events

    def _edge(self, time_s: float, later: int = 0) -> float:
        """The start of the interval that holds a time, or of one `later`."""
        step_s, zero_s = self.site.step_s, self.site.zero_s
        return zero_s + ((time_s - zero_s) // step_s + later) * step_s

    def _local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)


def _meet(one: Span, other: Span) -> bool:
    return one.within(other).length_s > _NEAR_S


def _overlap(one: PastShed, other: PastShed) -> bool:
    return one.start < other.end and other.start < one.end
