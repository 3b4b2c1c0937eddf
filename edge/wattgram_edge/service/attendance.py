"""Tells a device's occupants of its peak events, lets them leave one, and saves who has."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from wattgram_edge.programs.leaving import Leavers, Left
from wattgram_edge.programs.schedule import Entry
from wattgram_edge.programs.shedding import PREPARE_S
from wattgram_edge.service.clock import Now
from wattgram_edge.service.notices import Notice, Notices, Outcome
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError

__all__ = ["Attendance", "Event"]

_SAVED = TypeAdapter(dict[str, Left])

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Event:
    """One occurrence, as it concerns one device."""

    id: str
    start: datetime
    end: datetime
    phase: Literal["coming", "preparing", "running"]
    left: bool


class Attendance:
    """A device is known by its `Board.key`. After a change, have the store written."""

    def __init__(
        self,
        leavers: Leavers,
        store: Store,
        notices: Notices,
        describe: Callable[[Now, Outcome, Entry], Notice],
    ) -> None:
        self._leavers, self._store = leavers, store
        self._notices, self._describe = notices, describe

    async def restore(self, now: Now) -> None:
        """Call once the instructions are back."""
        try:
            saved = _SAVED.validate_json((await self._store.state()).get("left", "{}"))
        except ValidationError:
            _log.warning("the saved list of those who left an event cannot be read")
            return
        self._leavers.by_event = _moved(saved, -now.ahead_s)
        self._leavers.update(now.monotonic_s)

    def events(self, now: Now, device: str) -> list[Event]:
        """Those under way or to come, the soonest first."""
        return [self._event(now, device, each) for each in self._entries(now)]

    def next_event(self, now: Now, device: str) -> Event | None:
        return next((self._event(now, device, each) for each in self._entries(now)), None)

    def leave(self, now: Now, device: str, event: str) -> None:
        for entry in self._named(now, event):
            if not self._leavers.has_left(device, entry):
                self._leavers.leave(now.monotonic_s, device, entry)
                self._keep(now, "left", device, entry)

    def rejoin(self, now: Now, device: str, event: str) -> None:
        for entry in self._named(now, event):
            if self._leavers.has_left(device, entry):
                self._leavers.rejoin(now.monotonic_s, device, entry)
                self._keep(now, "rejoined", device, entry)

    def _entries(self, now: Now) -> list[Entry]:
        return [each for each in self._leavers.events(now.monotonic_s) if each.source]

    def _named(self, now: Now, event: str) -> list[Entry]:
        """A site's own event may share its id with a coordinator's. Then both are meant."""
        named = [e for e in self._entries(now) if e.source and e.source.occurrence == event]
        if not named:
            raise InputError("that event is over, or has been cancelled")
        return named

    def _event(self, now: Now, device: str, entry: Entry) -> Event:
        assert entry.source
        start, end = (
            datetime.fromtimestamp(round(at_s + now.ahead_s), UTC)
            for at_s in (entry.start_s, entry.end_s)
        )
        wait_s = entry.start_s - now.monotonic_s
        left = self._leavers.has_left(device, entry)
        if wait_s <= 0:
            return Event(entry.source.occurrence, start, end, "running", left)
        if wait_s <= PREPARE_S:
            return Event(entry.source.occurrence, start, end, "preparing", left)
        return Event(entry.source.occurrence, start, end, "coming", left)

    def _keep(self, now: Now, outcome: Outcome, device: str, entry: Entry) -> None:
        saved = _moved(self._leavers.by_event, now.ahead_s)
        self._store.put_state("left", _SAVED.dump_json(saved).decode())
        notice = self._describe(now, outcome, entry)
        self._notices.tell(replace(notice, sender="occupant", device=device))


def _moved(by_event: dict[str, Left], by_s: float) -> dict[str, Left]:
    return {id: Left(left.end_s + by_s, left.devices) for id, left in by_event.items()}
