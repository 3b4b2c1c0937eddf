"""Joins the boards' records of a frequency event into one report for the site.

Records that overlap in time make one report. It rests on records alone, so an event during a
network cut is reported when the link is back. A board makes its record when it lets go, so a report
is whole about one release time after the frequency recovers.
"""

import struct
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.schedule import Response
from wattgram_protocols.link import messages

_KEPT = 20
_KEPT_TERMS = 1000
_SAMPLE_S = 0.25
_BEFORE_S = 2.0


@dataclass(slots=True)
class GridEvent:
    """Times are on the gateway's monotonic clock. It grows as more boards report."""

    number: int
    under: bool
    start_s: float
    end_s: float
    extreme_hz: float
    asked_kw: float = 0.0
    """What the curve calls for at the extreme."""
    delivered_kw: float = 0.0
    boards: int = 0
    slowest_ms: int = 0
    """From a board's trip to its output."""
    trace_start_s: float = 0.0
    trace_step_s: float = 0.0
    trace_hz: tuple[float | None, ...] = ()
    """From the board that was tripped the longest."""
    traced_s: int = -1

    def shifted(self, by_s: float) -> "GridEvent":
        """A copy on another clock."""
        return replace(
            self,
            start_s=self.start_s + by_s,
            end_s=self.end_s + by_s,
            trace_start_s=self.trace_start_s + by_s,
        )


class EventLog:
    """Built from records alone, so an event during a network cut is reported like any other."""

    def __init__(self) -> None:
        self.events: list[GridEvent] = []
        self.changed: dict[int, GridEvent] = {}
        """By number. Whoever keeps the reports empties it."""
        self._terms: deque[tuple[float, Response | None]] = deque(maxlen=_KEPT_TERMS)

    def resume(self, events: Sequence[GridEvent]) -> None:
        """Take up the events from before a restart, in order, so that late records join them."""
        self.events = list(events[-_KEPT:])

    def note_terms(self, since_s: float, response: Response | None) -> None:
        """A record may come long after its event, and is judged by what was armed then."""
        self._terms.append((since_s, response))

    def add(self, now: float, record: messages.Event) -> None:
        under, extreme_hz = record.threshold_mhz < 0, record.extreme_mhz / 1000
        start_s = now - record.age_s
        end_s = start_s + record.held_s
        for event in self.events:
            if event.under == under and start_s <= event.end_s and event.start_s <= end_s:
                break
        else:
            number = self.events[-1].number + 1 if self.events else 1
            event = GridEvent(number, under, start_s, end_s, extreme_hz)
            self.events = [*self.events[1 - _KEPT :], event]
        self.changed[event.number] = event
        event.start_s, event.end_s = min(event.start_s, start_s), max(event.end_s, end_s)
        if record.change_w:
            event.delivered_kw += abs(record.change_w) / 1000
            event.boards += 1
            event.slowest_ms = max(event.slowest_ms, record.delay_ms)
        if record.held_s > event.traced_s:
            samples = list(struct.unpack(">48H", record.trace))
            while samples and not samples[-1]:
                samples.pop()
            event.traced_s, event.extreme_hz = record.held_s, extreme_hz
            event.trace_start_s, event.trace_step_s = start_s - _BEFORE_S, _SAMPLE_S * record.stride
            event.trace_hz = tuple(mhz / 1000 if mhz else None for mhz in samples)
            # A record's age is in whole seconds.
            earlier = (terms for since_s, terms in reversed(self._terms) if since_s <= start_s + 1)
            if response := next(earlier, None):
                nominal_hz = 50 if extreme_hz < 55 else 60
                share = Curve.of(response, nominal_hz).share(abs(extreme_hz - nominal_hz) * 1000)
                event.asked_kw = share * (response.under_kw if under else response.over_kw)
