"""Keeps a site's frequency events, in UTC, and serves them a page at a time."""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime

from pydantic import TypeAdapter, ValidationError

from wattgram_edge.programs.frequency.events import GridEvent
from wattgram_edge.programs.schedule import Response
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import KEPT_EVENTS, Store
from wattgram_protocols.mqtt.requests import PAGE_EVENTS, EventsRequest
from wattgram_protocols.mqtt.results import EventReport, Events

__all__ = ["EventBook", "page_of"]

_SAVED = TypeAdapter(GridEvent)

_log = logging.getLogger(__name__)


class EventBook:
    """`unsaved` is set when the store has been given a change. Whoever writes it clears it."""

    def __init__(self, site: Site, store: Store) -> None:
        self.unsaved = False
        self._schedule = site.schedule
        self._events = site.reserve.log
        self._store = store
        self._reports: dict[int, EventReport] = {}

    @property
    def last(self) -> EventReport | None:
        """Without its trace, for a status."""
        last = next(reversed(self._reports.values()), None)
        return last and last.model_copy(update={"trace_hz": []})

    async def restore(self, now: Now | None = None) -> None:
        """Call once the instructions are back."""
        rows, now, events = await self._store.events(), now or Now.read(), []
        for number, text in rows:
            try:
                event = _SAVED.validate_json(text)
            except ValidationError:
                _log.warning("dropped the saved event %d, which cannot be read", number)
                continue
            self._reports[number] = _report(event)
            events.append(event.shifted(now.to_monotonic(0)))
        self._events.resume(events)
        # The boards stayed armed while the gateway was away.
        for entry in self._schedule.in_force(now.monotonic_s):
            if isinstance(entry.instruction, Response):
                self._events.note_terms(entry.start_s, entry.instruction)

    def collect(self, now: Now) -> None:
        """Take in what the boards have reported since the last call."""
        for number, event in self._events.changed.items():
            in_utc = event.shifted(-now.to_monotonic(0))
            self._reports[number] = _report(in_utc)
            self._reports.pop(number - KEPT_EVENTS, None)
            self._store.put_event(number, _SAVED.dump_json(in_utc).decode())
            self.unsaved = True
        self._events.changed.clear()

    def page(self, now: Now, request: EventsRequest) -> Events:
        self.collect(now)
        return page_of(self._reports.values(), request)


def page_of(reports: Iterable[EventReport], request: EventsRequest) -> Events:
    start, end, count = request.start, request.end, min(request.limit, PAGE_EVENTS)
    found = [
        report
        for report in sorted(reports, key=lambda report: report.start)
        if (not start or start <= report.start) and (not end or report.start < end)
    ]
    if start is None:
        return Events(events=found[-count:])
    return Events(events=found[:count], next=found[count].start if found[count:] else None)


def _report(event: GridEvent) -> EventReport:
    return EventReport(
        number=event.number,
        direction="under" if event.under else "over",
        start=datetime.fromtimestamp(event.start_s, UTC),
        end=datetime.fromtimestamp(event.end_s, UTC),
        extreme_hz=event.extreme_hz,
        asked_kw=event.asked_kw,
        delivered_kw=event.delivered_kw,
        devices=event.boards,
        response_ms=event.slowest_ms if event.boards else None,
        trace_start=datetime.fromtimestamp(event.trace_start_s, UTC),
        trace_step_s=event.trace_step_s,
        trace_hz=list(event.trace_hz),
    )
