"""Runs a VEN: it fetches events, saves them, places their instructions, and only then answers."""

import asyncio
import logging
import math
import random
from collections.abc import Callable
from typing import Self
from urllib.parse import urlsplit

from wattgram_edge.openadr.book import Book
from wattgram_edge.openadr.client import Client
from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import Event, shown
from wattgram_edge.openadr.placement import Placement
from wattgram_edge.openadr.plan import Piece, objection, plan
from wattgram_edge.openadr.transport import Transport
from wattgram_edge.openadr.usage import Usage
from wattgram_edge.service.clock import Now, StepWatch
from wattgram_edge.service.core import Core
from wattgram_protocols.errors import InputError

__all__ = ["Ven"]

_TICK_S = 0.25
_REVIEW_S = 900.0
_FIRST_RETRY_S = 10.0
_LONGEST_RETRY_S = 120.0
_LEFT_S = 86_400
_LEFT = "it was cancelled or changed here"
_MOST_SHOWN = 5

_log = logging.getLogger(__name__)


class Ven:
    """Runs inside `async with`, once the core has started. A standby's does nothing."""

    def __init__(
        self, config: OpenAdrConfig, core: Core, step_s: int, shared: bool = False
    ) -> None:
        """`step_s` is the history's. `shared` is for a coordinator that has standbys."""
        self._config, self._core, self._shared = config, core, shared
        self._book = Book(config, core.store, shared)
        self._placement = Placement(core, urlsplit(config.url).hostname or "")
        self._transport = Transport(config, lambda: core.leads())
        self._usage = Usage(core.store, step_s)
        self._new_client = _client_class(config.version)
        self._client: Client | None = None
        self._objections: dict[str, str] = {}
        self._failure = ""
        self._turn = asyncio.Lock()
        self._review_s = -math.inf
        self._retry_s = _FIRST_RETRY_S
        """The wait before another try at what the service has refused."""
        self._steps = StepWatch()
        self._taking_over = shared

    async def __aenter__(self) -> Self:
        await self._book.restore()
        self._tasks = [asyncio.create_task(job) for job in (self._talk(), self._watch())]
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._transport.close()
        if not self._taking_over:
            self._note_left(self._placement.cancelled_here(Now.read().utc_s))
        if self._book.changed:
            self._book.put(Now.read().utc_s)

    def problems(self) -> list[str]:
        if not self._client:
            return []
        now_s, events = Now.read().utc_s, self._book.events
        found = [f"{self._failure}. Events that have come still hold"] if self._failure else []
        found += self._client.problems()[:_MOST_SHOWN]
        out = [
            f"opted out of the event {shown(id)}: {why}"
            for id, why in self._objections.items()
            if id in events and events[id].end_s > now_s
        ]
        found += out[:_MOST_SHOWN]
        if len(out) > _MOST_SHOWN:
            found.append(f"opted out of {len(out) - _MOST_SHOWN} more events, which the log names")
        return [f"OpenADR: {each}" for each in found]

    async def _talk(self) -> None:
        failures = 0
        while True:
            if not self._core.leads():
                await asyncio.sleep(_TICK_S)
                continue
            client = self._client or self._begin()
            try:
                failures += 1
                await self._hear(client)
                # A VTN that fails on answers or reports must still be asked for events on time.
                failures = 0
                await self._tell(client)
            except Exception as error:
                self._fail(error)
                await self._transport.close()
            wait_s = client.poll_s
            if failures:
                wait_s = min(min(wait_s, 5) * 2 ** min(failures - 1, 10), _LONGEST_RETRY_S)
            # VENs that started together must not go on asking together.
            wake_s = Now.read().monotonic_s + wait_s * random.uniform(0.9, 1)
            while self._client is client and (left_s := wake_s - Now.read().monotonic_s) > 0:
                await asyncio.sleep(min(left_s, _TICK_S))

    def _begin(self) -> Client:
        config, book = self._config, self._book
        self._client = self._new_client(config, self._transport, book, self._usage, self._shared)
        _log.info("OpenADR %s: %s is a VEN of %s", config.version, config.ven_name, config.url)
        return self._client

    def _fail(self, error: Exception) -> None:
        """Whatever a VTN sends, control goes on."""
        known = isinstance(error, InputError)
        failure = str(error) if known else f"an unexpected {type(error).__name__}; see the log"
        if failure != self._failure:
            _log.warning("OpenADR: %s", failure, exc_info=not known)
        self._failure = failure

    async def _hear(self, client: Client) -> None:
        events = await client.fetch()
        async with self._turn:
            if client is not self._client:
                return
            if events is not None:
                self._book.take(events, Now.read().utc_s)
            if self._book.changed or (self._taking_over and events is not None):
                await self._review()

    async def _tell(self, client: Client) -> None:
        if client is self._client:
            await client.answer(self._objections)
            await client.report()
        if self._failure:
            _log.info("OpenADR: the VTN answers again")
        self._failure = ""

    async def _watch(self) -> None:
        """Keeps to the saved events while the VTN is away, and notices an operator's cancel."""
        while True:
            try:
                async with self._turn:
                    await self._look(Now.read())
            except Exception as error:
                self._fail(error)
            await asyncio.sleep(_TICK_S)

    async def _look(self, now: Now) -> None:
        if not self._core.leads():
            # What it knows will be out of date by the time that it leads again.
            self._client, self._taking_over, self._failure = None, True, ""
            self._placement.forget()
        if self._taking_over:
            return
        if self._steps.has_stepped(now):
            self._placement.forget()
            self._placement.mistimed, self._review_s = True, -math.inf
        self._note_left(self._placement.cancelled_here(now.utc_s))
        due = self._book.changed or now.monotonic_s >= self._review_s
        if due and self._book.is_usable(now.utc_s):
            await self._review()

    def _note_left(self, ends_s: dict[str, float]) -> None:
        for id, end_s in ends_s.items():
            self._book.left[id] = max(end_s, Now.read().utc_s + _LEFT_S)
            self._book.changed = True

    async def _review(self) -> None:
        book, placement, now = self._book, self._placement, Now.read()
        self._review_s = now.monotonic_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _REVIEW_S)
        objections, pieces = await self._plan(now.utc_s)
        if self._taking_over:
            self._note_left(placement.cancelled_before(pieces))
        # An operator may cancel something while the plan is being made or saved.
        self._note_left(placement.cancelled_here(Now.read().utc_s))
        while book.changed:
            book.put(now.utc_s)
            await self._core.save_within_budget()
            if book.left:
                objections, pieces = await self._plan(now.utc_s)
            self._note_left(placement.cancelled_here(Now.read().utc_s))
        if refused := await placement.place(pieces, Now.read().utc_s):
            # An event is followed whole or not at all.
            _, pieces = await self._plan(now.utc_s, without=refused)
            await placement.place(pieces, Now.read().utc_s, persist=True)
        else:
            self._review_s, self._retry_s = now.monotonic_s + _REVIEW_S, _FIRST_RETRY_S
        for id, why in (objections | refused).items() - self._objections.items():
            _log.warning("OpenADR: opted out of the event %s: %s", shown(id), why)
        self._objections, self._taking_over = objections | refused, False

    async def _plan(
        self, now_s: float, without: dict[str, str] | None = None
    ) -> tuple[dict[str, str], list[Piece]]:
        left = self._book.left.items()
        given = {id: _LEFT for id, until_s in left if now_s < until_s}
        events = list(self._book.events.values())
        # In a thread, so that thousands of intervals do not hold up the control step.
        return await asyncio.to_thread(
            _decide, events, given | (without or {}), self._config, now_s
        )


def _decide(
    events: list[Event], given: dict[str, str], config: OpenAdrConfig, now_s: float
) -> tuple[dict[str, str], list[Piece]]:
    judged = {event.id: given.get(event.id) or objection(event, config, now_s) for event in events}
    pieces = plan((event for event in events if not judged[event.id]), config, now_s)
    return {id: why for id, why in judged.items() if why}, pieces


def _client_class(version: str) -> Callable[[OpenAdrConfig, Transport, Book, Usage, bool], Client]:
    """Imported here, because 2.0b needs the extra."""
    if version == "2.0b":
        from wattgram_edge.openadr.v2.client import Client2

        return Client2
    from wattgram_edge.openadr.v3.client import Client3

    return Client3
