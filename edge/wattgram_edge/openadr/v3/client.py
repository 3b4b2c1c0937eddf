"""A 3.1 VEN's side of the conversation. It polls, so nothing has to reach into the site."""

import logging
import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

from pydantic import BaseModel, ValidationError

from wattgram_edge.openadr.book import KEPT_S, Book
from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import Ask, Event, iso, shown
from wattgram_edge.openadr.transport import Rejected, Transport
from wattgram_edge.openadr.usage import Usage
from wattgram_edge.openadr.v3.api import Api, TooMany
from wattgram_edge.openadr.v3.events import read_event, read_units
from wattgram_edge.openadr.v3.reports import Series, can_report, state_report, usage_report
from wattgram_protocols.errors import InputError

__all__ = ["Client3"]

_POLL_S = 60.0
_LOOK_UP_AGAIN_S = 900.0
_MOST_EVENTS = 500
_MOST_TARGETS = 20
_MOST_AT_ONCE = 20
_ID = re.compile(r"[A-Za-z0-9_-]{1,128}")
_STATE = "OPERATING_STATE"

_log = logging.getLogger(__name__)


class _Progress(BaseModel):
    granted: list[str] | None = None
    """The targets on our `ven` object, once the VTN has been asked."""
    answered: dict[str, str] = {}
    """By event, the reason that was given for opting out, or nothing for opting in."""
    reported: dict[str, dict[str, float]] = {}
    """By event and request, the end of the last report."""


class Client3:
    def __init__(
        self, config: OpenAdrConfig, transport: Transport, book: Book, usage: Usage, shared: bool
    ) -> None:
        self._config, self._book, self._usage = config, book, usage
        self._api = Api(config, transport)
        self.poll_s = config.poll_s or _POLL_S
        self._progress = _Progress()
        with suppress(ValidationError):
            self._progress = _Progress.model_validate_json(book.client)
        self._enrolled = bool(config.client_id or config.certificate_file)
        """A VTN that knows no VENs only publishes, and is sent nothing."""
        self._units: dict[str, dict[str, str]] = {}
        self._look_up_s = -math.inf
        self._posted: dict[str, set[str]] = {}
        self._troubles: dict[str, str] = {}

    def problems(self) -> list[str]:
        unmet = {
            f"{shown(ask.payload)}{f' in {shown(ask.units)}' if ask.units else ''}"
            for event in self._book.events.values()
            for ask in event.asks
            if event.listed and ask.payload != _STATE and not can_report(ask)
        }
        said = [f"cannot report {', '.join(sorted(unmet)[:5])}, as asked"] if unmet else []
        listed = {"unreadable event", *(id for id, e in self._book.events.items() if e.listed)}
        return [text for about, text in self._troubles.items() if about in listed] + said

    async def fetch(self) -> list[Event]:
        if time.monotonic() >= self._look_up_s:
            await self._look_up_ven()
            self._units, self._look_up_s = {}, time.monotonic() + _LOOK_UP_AGAIN_S
        targets = list(dict.fromkeys([*self._config.targets, *(self._progress.granted or ())]))
        found: dict[str, dict[str, Any]] = {}
        self._troubles.pop("unreadable event", None)
        # A VTN shows an event that has targets only to a query that names one of them.
        for program, target in product(self._config.programs or [""], ["", *targets]):
            query = {"active": "true", "programID": program, "targets": target}
            for fields in await self._api.search("/events", {k: v for k, v in query.items() if v}):
                if not (isinstance(id := fields.get("id"), str) and _ID.fullmatch(id)):
                    self._troubles["unreadable event"] = "ignored an event with no usable id"
                elif self._is_ours(fields, targets):
                    found[id] = fields
        if len(found) > _MOST_EVENTS:
            raise InputError(f"the VTN has more than {_MOST_EVENTS} events; set programs")
        events = [
            read_event(fields, await self._program_units(fields), self._book.draw(id))
            for id, fields in found.items()
        ]
        return [event for event in events if event.listed]

    def _is_ours(self, fields: dict[str, Any], targets: list[str]) -> bool:
        programs, named = self._config.programs, fields.get("targets") or []
        if programs and fields.get("programID") not in programs:
            return False
        return not named or (isinstance(named, list) and any(each in targets for each in named))

    async def _look_up_ven(self) -> None:
        """The utility grants targets through our `ven` object. Not every VTN keeps those."""
        if not self._enrolled:
            return
        name = self._config.ven_name
        try:
            vens = await self._api.search("/vens", {"venName": name})
        except InputError as error:
            # To go on without knowing the targets would hide their events, and so cancel them.
            if isinstance(error, Rejected) or self._progress.granted is not None:
                return
            raise
        if not vens:
            with suppress(InputError):
                ven = {"objectType": "VEN_VEN_REQUEST", "venName": name}
                await self._api.call("POST", "/vens", json=ven)
        lists = [ven.get("targets") for ven in vens if ven.get("venName") == name]
        granted = [each for targets in lists if isinstance(targets, list) for each in targets]
        self._progress.granted = [each for each in granted if isinstance(each, str)][:_MOST_TARGETS]
        self._keep()

    async def _program_units(self, fields: dict[str, Any]) -> dict[str, str]:
        id = str(fields.get("programID"))
        if id not in self._units and _ID.fullmatch(id):
            try:
                self._units[id] = read_units(await self._api.call("GET", f"/programs/{id}"))
            except Rejected:
                self._units[id] = {}
        return self._units.get(id, {})

    async def answer(self, objections: Mapping[str, str]) -> None:
        """3.1 has no message for opting. Following an event is opting in, and a report of the
        operating state says so where that is asked for, or where we opt out or come back.
        """
        answered, now_s = self._progress.answered, time.time()
        for event in list(self._book.events.values()) if self._enrolled else ():
            why = objections.get(event.id, "")
            asked = any(ask.payload == _STATE for ask in event.asks)
            said = answered.get(event.id, None if asked else "")
            if why == said or not event.listed or event.end_s <= now_s:
                continue
            holds = any(span.signal != "price" and span.value for span in event.spans)
            state = "RUNNING_OPTED_OUT" if why else "RUNNING_CURTAILED" if holds else "NORMAL"
            name = f"opted out: {why}" if why else "opted in"
            await self._post(event.id, name, state_report(state, now_s), again=event.id in answered)
            answered[event.id] = why
            self._keep()

    async def report(self) -> None:
        if self._enrolled and self._config.report_usage:
            for event in list(self._book.events.values()):
                for ask in filter(can_report, event.asks):
                    await self._report(event, ask)

    async def _report(self, event: Event, ask: Ask) -> None:
        series, known_s = Series(event, ask), self._usage.known_until_s(time.time())
        reported, key = self._progress.reported.setdefault(event.id, {}), repr(tuple(ask))
        due = series.count_due(known_s)
        if key not in reported:
            # Of the reports that were due before we had the event, only the last is sent.
            reported[key] = series.end_s(due - 2) if due > 1 else 0.0
            self._keep()
        first = series.count_due(max(reported[key], known_s - KEPT_S))
        for number in range(first, min(due, first + _MOST_AT_ONCE)):
            report = await usage_report(ask, series.intervals(number), self._usage)
            units = report["payloadDescriptors"][0]["units"]
            period = f"{iso(series.intervals(number)[0].start_s)}/{iso(series.end_s(number))}"
            await self._post(event.id, f"{ask.payload} {units} {period}", report)
            reported[key] = series.end_s(number)
            self._keep()

    async def _post(
        self, event_id: str, name: str, report: dict[str, Any], again: bool = False
    ) -> None:
        """The VTN is asked what it has, as a crash or another instance may have sent this one."""
        ours = {"eventID": event_id, "clientName": self._config.ven_name}
        names = self._posted.pop(event_id, None)
        if names is None:
            names = set()
            with suppress(Rejected, TooMany):
                names = {str(r.get("reportName")) for r in await self._api.search("/reports", ours)}
        try:
            if again or name not in names:
                await self._api.call(
                    "POST", "/reports", json={**ours, "reportName": name, **report}
                )
            self._troubles.pop(event_id, None)
        except Rejected as error:
            _log.warning("OpenADR: a report on the event %s is lost: %s", event_id, error)
            self._troubles[event_id] = f"a report on the event {event_id} is lost: {error}"
        # Not after a failure, when the report may or may not have arrived.
        self._posted[event_id] = names

    def _keep(self) -> None:
        events, progress = self._book.events, self._progress
        for table in (progress.answered, progress.reported, self._posted):
            for id in table.keys() - events.keys():
                del table[id]
        self._book.note(progress.model_dump_json())
