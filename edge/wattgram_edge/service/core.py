"""Runs a site's or a group's decisions: their tick, their records, and their face on MQTT."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TypeVar

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.passing import is_passed
from wattgram_edge.programs.schedule import Entry
from wattgram_edge.programs.site import TICK_S, Site
from wattgram_edge.service import battery, changes, listing
from wattgram_edge.service.attendance import Attendance
from wattgram_edge.service.clock import Clock, Now
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.delivery import Delivery
from wattgram_edge.service.desk import Desk
from wattgram_edge.service.events import EventBook
from wattgram_edge.service.forecasts import ForecastBook
from wattgram_edge.service.history import Recorder
from wattgram_edge.service.ledger import Ledger
from wattgram_edge.service.namesake import NamesakeWatch, fingerprint
from wattgram_edge.service.notices import Notice, Outcome
from wattgram_edge.service.passed import PassedBook
from wattgram_edge.service.recent import Recent
from wattgram_edge.service.records import Records
from wattgram_edge.service.roles import coordinator_handlers, gateway_handlers
from wattgram_edge.service.shed import Sizing
from wattgram_edge.service.store import Store
from wattgram_edge.service.uplink import Uplink
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import Request, SignalRequest
from wattgram_protocols.mqtt.results import Flexibility, Instruction, Status

__all__ = ["Core"]

_STATUS_EVERY_S = 5.0
_STATUS_GAP_S = 1.0
_SHOWN_INSTRUCTIONS = 10
_MOST_ANSWERING = 1000
# SQLite waits 5 s for a lock, and a client 10 s for its answer.
_DISK_PATIENCE_S = 6.0
_RETRY_WRITE_S = 10.0
# Writes made at once. Past this allowance, changes wait and share a write, to spare an SD card.
_PROMPT_WRITES_PER_DAY = 1000
_SHARED_WRITE_EVERY_S = 2.0
_EVENT_WRITE_GAP_S = 10.0

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class Core:
    """`step(now)` is the owner's control step: it is called each tick, and after each change."""

    def __init__(
        self,
        config: ServiceConfig,
        decisions: Site | Group,
        step: Callable[[float], None],
        instance: str | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._config = config
        self._clock = clock = clock or Clock()
        self._decisions = decisions
        self.declarations = decisions.declarations
        self._step = step
        self.leads: Callable[[], bool] = lambda: True
        """A standby carries out requests, and says nothing."""
        history = config.history
        self.history_step_s = history.step_s
        self.store = Store(
            config.database,
            "gateway" if isinstance(decisions, Site) else "coordinator",
            history.keep_days * 86_400 // history.step_s,
        )
        self._recorder = recorder = Recorder(self.store, history.step_s)
        self.ledger = ledger = Ledger(decisions.schedule, self.store)
        self.notices = notices = ledger.notices
        self.records = Records(config, decisions, self.store, clock)
        notices.listeners.append(self.records.take)
        self._passed = PassedBook(decisions.schedule, self.store, notices, config.coordinator)
        self.sizing = Sizing(decisions, ledger)
        self.attendance: Attendance | None = None
        self._forecasts = ForecastBook(decisions, self.store, clock.zone)
        self._events: EventBook | None = None
        if isinstance(decisions, Site):
            self._events = EventBook(decisions, self.store)
            leavers = decisions.levers.guard.leavers
            self.attendance = Attendance(leavers, self.store, notices, self._describe)
            own_handlers = gateway_handlers(decisions, ledger, self._events)
        else:
            own_handlers = coordinator_handlers(ledger)
        self.desk: Desk = Desk(
            {
                "status": lambda now, _: self.status(now),
                "flexibility": lambda now, _: self.flexibility(now),
                "battery": lambda now, request: battery.answer(decisions, now, request),
                "forecast": lambda now, _: self._forecasts.answer(now),
                "history": lambda _, request: recorder.page(request),
                **self.records.handlers,
                "signal": ledger.signal,
                "instructions": lambda now, asked: listing.page(self.listing(now), asked.after),
                "change": lambda now, asked: changes.change(ledger, self.desk.handlers, now, asked),
                "cancel": ledger.cancel,
                **own_handlers,
                "shed": self.sizing.accept,
            },
            ledger.has_seen,
            self._after_change,
            self._confirm_saved,
            clock,
            notices.tell,
        )
        self.recent = Recent()
        self.delivery = Delivery(decisions, ledger)
        self.extras: dict[str, object] = {}
        """Fields of the status that only the owner knows."""
        suffix = f"-{instance}" if instance else ""
        self.uplink = Uplink(
            config.broker, config.name, suffix, fingerprint(config.database), config.coordinator
        )
        self.uplink.on_connect.append(self.announce)
        self.uplink.subscribe(topics.request(config.name), self._on_request)
        self.problems: list[Callable[[], list[str]]] = []
        """Each is asked for sentences about what is wrong."""
        # A coordinator and its standbys share their name on purpose.
        self._namesake = None if instance else NamesakeWatch(config.name, self.uplink)
        if self._namesake:
            self.problems.append(self._namesake.problems)
        self._loops: list[asyncio.Task[None]] = []
        self._jobs: set[asyncio.Task[object]] = set()
        self._next_write: asyncio.Task[bool] | None = None
        self._write_turn = asyncio.Lock()
        self._announced = Status(online=False)
        self._announced_s = self._next_event_write_s = 0.0
        self._prompt_writes = float(_PROMPT_WRITES_PER_DAY)
        self._recorded_s = clock.read().monotonic_s

    async def open(self) -> None:
        """Open the database, and take up the instructions, events and forecast in it."""
        await self.store.open()
        await self.records.open()
        now = self._clock.read()
        self.ledger.restore(now, await self.store.requests())
        await self._passed.restore(now)
        if self.attendance:
            await self.attendance.restore(now)
        await self._forecasts.restore(now)
        if self._events:
            await self._events.restore(now)
        if isinstance(self._decisions, Group):
            self._decisions.expect(now.monotonic_s)

    def start(self) -> None:
        self._step(self._clock.read().monotonic_s)
        loops = self._tick(), self._write_batches(), self._retry_writes(), self.uplink.run()
        self._loops = [asyncio.create_task(loop) for loop in loops]

    async def wait(self) -> None:
        """Wait for ever, or raise what has stopped the service."""
        done, _ = await asyncio.wait(self._loops, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()

    async def close(self) -> None:
        """Say that we are offline, and write what is waiting."""
        running = {*self._loops}
        while running:
            # More than once if need be: Python 3.11's wait_for can swallow a cancellation.
            for task in running:
                task.cancel()
            _, running = await asyncio.wait(running, timeout=5)
        await self.settle()
        self._recorder.end_row()
        self._follow_instructions(self._clock.read())
        self._forecasts.collect(self._clock.read())
        self._forecasts.keep_stores()
        if self._events:
            self._events.collect(self._clock.read())
        await self.store.close()

    async def settle(self) -> None:
        """Wait for the answers and the writes that are under way."""
        await asyncio.gather(*self._jobs, return_exceptions=True)

    def save(self) -> asyncio.Future[bool]:
        """Write boards and requests soon. Callers who come during a write share the next one."""
        if self._next_write is None:
            self._next_write = self._spawn(self._write())
        return asyncio.shield(self._next_write)

    async def _write(self) -> bool:
        async with self._write_turn:
            self._next_write = None
            return await self.store.write()

    async def save_within_budget(self) -> bool:
        """Say whether the write worked in good time."""
        if self._prompt_writes >= 1:
            # A caller who joins a write that is already due adds no wear.
            self._prompt_writes -= self._next_write is None
        else:
            # Every caller wakes at the same instant, so one write serves them all.
            await asyncio.sleep(-time.monotonic() % _SHARED_WRITE_EVERY_S)
        done, _ = await asyncio.wait([self.save()], timeout=_DISK_PATIENCE_S)
        return bool(done) and done.pop().result()

    def save_soon(self) -> None:
        self._spawn(self.save_within_budget())

    def _spawn(self, job: Coroutine[object, object, _T]) -> asyncio.Task[_T]:
        """Start a short job, which `close` will wait for."""
        task = asyncio.create_task(job)
        self._jobs.add(task)
        task.add_done_callback(self._jobs.discard)
        return task

    def status(self, now: Now) -> Status:
        return self.delivery.judge(now, self._figures(now))

    def _figures(self, now: Now) -> Status:
        self.ledger.drop_expired(now)
        instructions = self.ledger.instructions()
        totals, failure = self._decisions.status(now.monotonic_s), self.store.failure
        problems = [f"cannot write the database: {failure}"] if failure else []
        problems += self._decisions.problems(now.monotonic_s)
        return Status(
            online=True,
            time=datetime.fromtimestamp(now.utc_s, UTC),
            gateways=self._decisions.gateways if isinstance(self._decisions, Group) else None,
            coordinator=self._config.coordinator,
            instructions=instructions[:_SHOWN_INSTRUCTIONS],
            instruction_count=len(instructions),
            problems=problems + [each for ask in self.problems for each in ask()],
            fingerprint=self.uplink.fingerprint,
            last_event=self._events.last if self._events else None,
            **{name: getattr(totals, name) for name in totals.__slots__},
        ).model_copy(update=self.extras)

    def listing(self, now: Now) -> list[Instruction]:
        """Every unexpired instruction in full, with those passed on, the first to start first."""
        self.ledger.drop_expired(now)
        return sorted(self.ledger.listing() + self._passed.listing(now), key=lambda i: i.start)

    def _describe(self, now: Now, outcome: Outcome, entry: Entry) -> Notice:
        book = self._passed if is_passed(entry) else self.ledger
        return book.describe(now, outcome, entry)

    def _follow_instructions(self, now: Now) -> bool:
        """Return True if what a coordinator has passed on has changed, to be saved at once."""
        self.ledger.drop_expired(now)
        changed = self._passed.collect(now)
        self.notices.follow(now, self._describe)
        return changed

    def flexibility(self, now: Now) -> Flexibility:
        status = self._decisions.status(now.monotonic_s)
        return Flexibility(
            time=datetime.fromtimestamp(now.utc_s, UTC),
            devices=status.devices,
            power_kw=status.power_kw,
            **asdict(self._decisions.flexibility(now.monotonic_s)),
        )

    async def _tick(self) -> None:
        try:
            while True:
                await asyncio.sleep(TICK_S)
                now = self._clock.read()
                self._step(now.monotonic_s)
                status = self.delivery.judge(now, self.record(now))
                self.recent.sample(now, status, self.delivery.following)
                quiet_s = now.monotonic_s - self._announced_s
                news = status.model_copy(update={"time": self._announced.time}) != self._announced
                if quiet_s >= (_STATUS_GAP_S if news else _STATUS_EVERY_S):
                    self.announce()
        except Exception as error:
            _log.critical("%s has stopped deciding: %r", self._config.name, error)
            raise

    def record(self, now: Now) -> Status:
        """Hand what is new to the store, and return the status. Call it inside the event loop."""
        earned = _PROMPT_WRITES_PER_DAY * max(0.0, now.monotonic_s - self._recorded_s) / 86_400
        self._prompt_writes = min(self._prompt_writes + earned, _PROMPT_WRITES_PER_DAY)
        self._recorded_s = now.monotonic_s
        if self._events:
            self._keep_events(now, self._events)
        passed = self._follow_instructions(now)
        self.sizing.review(now)
        status = self._figures(now)
        recorded = self.records.forecasts.collect(now, status)
        if self._forecasts.collect(now) or passed or recorded:
            self.save_soon()
        self._recorder.sample(now.utc_s, status)
        return status

    def _keep_events(self, now: Now, events: EventBook) -> None:
        """A board forgets a record once we have it. Half the allowance stays for instructions."""
        events.collect(now)
        due = events.unsaved and now.monotonic_s >= self._next_event_write_s
        if due and self._prompt_writes > _PROMPT_WRITES_PER_DAY / 2:
            events.unsaved = False
            self._next_event_write_s = now.monotonic_s + _EVENT_WRITE_GAP_S
            self._prompt_writes -= 1
            self.save()

    async def _write_batches(self) -> None:
        while True:
            await asyncio.sleep(self._config.history.write_every_s)
            await self.store.write(history=True)

    async def _retry_writes(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_WRITE_S)
            if self.store.failure:
                await self.store.write(history=True)

    def announce(self) -> None:
        if not self.leads():
            return
        now = self._clock.read()
        self._announced, self._announced_s = self.status(now), now.monotonic_s
        payload = self._announced.model_dump_json().encode()
        self.uplink.publish(topics.status(self._config.name), payload, retain=True)

    def _on_request(self, topic: str, payload: bytes, retained: bool) -> None:
        if len(self._jobs) < _MOST_ANSWERING:
            self._spawn(self._answer(payload, retained))

    async def _answer(self, payload: bytes, retained: bool) -> None:
        admit = self._namesake.admit if self._namesake else None
        response = await self.desk.answer(payload, retained, admit)
        if response and self.leads():
            await self.uplink.deliver(topics.response(self._config.name), response)

    async def _after_change(self, request: Request) -> None:
        """Act at once. Only the answer waits for the disk."""
        self._step(self._clock.read().monotonic_s)
        if isinstance(request, SignalRequest):
            return
        _log.info("%s accepted %s", self._config.name, request.model_dump_json(exclude_none=True))
        self._follow_instructions(self._clock.read())
        self._forecasts.collect(self._clock.read())
        await self._confirm_saved()

    async def _confirm_saved(self) -> None:
        if self.store.has_unsaved_requests and not await self.save_within_budget():
            raise Refused(
                "unsaved",
                "the latest changes are in force, but a restart would undo them: the database "
                f"cannot be written ({self.store.failure or 'it is locked or slow'}). "
                "Send the request again with the same id, until the answer is `repeated`",
            )
