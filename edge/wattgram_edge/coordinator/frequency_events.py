"""Adds up the gateways' answers to each frequency event, from the last one in their statuses."""

import logging
from datetime import timedelta

from pydantic import BaseModel, ValidationError

from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.service.events import page_of
from wattgram_edge.service.store import KEPT_EVENTS
from wattgram_protocols.mqtt.requests import EventsRequest
from wattgram_protocols.mqtt.results import EventReport, Events

__all__ = ["FrequencyEvents"]

# Gateways' clocks differ, and their boards trip at different depths.
_SAME_EVENT = timedelta(seconds=30)

_log = logging.getLogger(__name__)


class _Event(BaseModel):
    whole: EventReport
    parts: dict[str, tuple[float, float, int]] = {}
    """By gateway: the kW asked, the kW delivered, and the devices."""

    def takes_in(self, report: EventReport) -> bool:
        whole = self.whole
        near = report.start - whole.end <= _SAME_EVENT and whole.start - report.end <= _SAME_EVENT
        return near and report.direction == whole.direction

    def add(self, gateway: str, report: EventReport) -> None:
        """A gateway's report grows as its boards answer, so a later one replaces the last."""
        self.parts[gateway] = report.asked_kw, report.delivered_kw, report.devices
        asked_kw, delivered_kw, devices = map(sum, zip(*self.parts.values(), strict=True))
        whole, furthest = self.whole, min if report.direction == "under" else max
        sums = {
            "start": min(whole.start, report.start),
            "end": max(whole.end, report.end),
            "extreme_hz": furthest(whole.extreme_hz, report.extreme_hz),
            "asked_kw": round(asked_kw, 3),
            "delivered_kw": round(delivered_kw, 3),
            "devices": devices,
            "response_ms": max(filter(None, (whole.response_ms, report.response_ms)), default=None),
        }
        self.whole = whole.model_copy(update=sums)


class FrequencyEvents:
    """Its reports have no trace. Each gateway keeps its own."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._events: dict[int, _Event] = {}
        self._heard: dict[str, EventReport] = {}
        self._changed: set[int] = set()

    async def restore(self) -> None:
        for number, text in await self._core.store.events():
            try:
                self._events[number] = _Event.model_validate_json(text)
            except ValidationError:
                _log.warning("dropped the saved event %d, which cannot be read", number)
        self._show_last()

    def hear(self, gateway: str, report: EventReport) -> None:
        if self._heard.get(gateway) == report:
            return
        self._heard[gateway] = report
        event = next((each for each in self._events.values() if each.takes_in(report)), None)
        if event is None:
            number = max(self._events, default=0) + 1
            whole = report.model_copy(update={"number": number, "trace_hz": []})
            event = self._events[number] = _Event(whole=whole)
            self._events.pop(number - KEPT_EVENTS, None)
        event.add(gateway, report)
        self._changed.add(event.whole.number)

    def keep(self) -> None:
        """Hand what has changed to the store. It goes to the disk with the next write."""
        if self._changed:
            for number in self._changed & self._events.keys():
                self._core.store.put_event(number, self._events[number].model_dump_json())
            self._changed.clear()
            self._show_last()

    def page(self, now: Now, request: EventsRequest) -> Events:
        return page_of((each.whole for each in self._events.values()), request)

    def _show_last(self) -> None:
        reports = (each.whole for each in self._events.values())
        self._core.extras["last_event"] = max(reports, key=lambda each: each.start, default=None)
