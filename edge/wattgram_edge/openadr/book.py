"""The events that the VTN has sent, and all else that a VEN must remember across a restart."""

import hashlib
import json
import logging
import secrets
from dataclasses import replace

from pydantic import BaseModel, Field

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import Event
from wattgram_edge.service.store import Store

__all__ = ["KEPT_S", "Book"]

KEPT_S = 2 * 86_400
"""How late a report can be. An event that asks for some is kept this long after its end."""

_log = logging.getLogger(__name__)


class _Saved(BaseModel):
    source: str
    salt: str = Field(default_factory=lambda: secrets.token_hex(8))
    saved_s: float = 0.0
    events: dict[str, Event] | None = None
    left: dict[str, float] = {}


class Book:
    """`changed` is set by whatever should be on disk before it is acted on."""

    def __init__(self, config: OpenAdrConfig, store: Store, shared: bool) -> None:
        """`shared` is for a coordinator with standbys, which must all draw the same numbers."""
        self._store, self._shared = store, shared
        self._source = f"{config.version} {config.url} {config.ven_name}"
        self._saved = _Saved(source=self._source)
        self.changed = False
        self.client = "{}"
        """What the client last gave to `note`."""

    async def restore(self) -> None:
        """What was saved for another VTN is not used."""
        state = await self._store.state()
        try:
            if "openadr" in state:
                saved = _Saved.model_validate_json(state["openadr"])
                self._saved = saved if saved.source == self._source else self._saved
            source, text = json.loads(state.get("openadr client", '["", ""]'))
            self.client = text if source == self._source else self.client
        except (ValueError, TypeError):
            _log.warning("OpenADR: what was saved cannot be read, so the VTN is asked again")

    def put(self, now_s: float) -> None:
        """Hand it all to the store, for its next write."""
        self._saved.saved_s, self.changed = now_s, False
        self._store.put_state("openadr", self._saved.model_dump_json())

    def note(self, text: str) -> None:
        """Keep the client's own state. It is apart, as it changes with every report."""
        self.client = text
        self._store.put_state("openadr client", json.dumps([self._source, text]))

    def is_usable(self, now_s: float) -> bool:
        """Not before the VTN has been heard, nor on a Pi that has booted with its clock behind."""
        return self._saved.events is not None and now_s >= self._saved.saved_s

    @property
    def events(self) -> dict[str, Event]:
        return self._saved.events or {}

    @property
    def left(self) -> dict[str, float]:
        """The events that an operator has cancelled here, and until when that holds."""
        return self._saved.left

    def draw(self, event_id: str) -> float:
        """From 0 to 1. It differs between VENs and between events, and is the same each time."""
        salt = "" if self._shared else self._saved.salt
        digest = hashlib.sha256(repr((salt, self._source, event_id)).encode()).digest()
        return int.from_bytes(digest[:6], "big") / 2**48

    def take(self, listed: list[Event], now_s: float) -> None:
        """`listed` is all that the VTN has for us now. What it lacks is cancelled, or complete."""
        events = {event.id: event for event in listed}
        for event in self.events.values():
            if event.id in events or event.fault:
                continue
            if event.listed and event.start_s <= now_s:
                # It ends as much later as it began, so that the VENs do not all return at once.
                until_s = min(event.until_s, now_s + max(0.0, event.shift_s))
                events[event.id] = replace(event, listed=False, until_s=until_s)
            elif not event.listed and now_s < event.end_s + (KEPT_S if event.asks else 0):
                events[event.id] = event
        if events != self._saved.events or now_s < self._saved.saved_s:
            self._saved.events, self.changed = events, True
            self._saved.left = {id: at_s for id, at_s in self.left.items() if id in events}
