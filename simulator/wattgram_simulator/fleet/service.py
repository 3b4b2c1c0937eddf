"""The shipped service of a gateway or a coordinator, with its database, in simulated time."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from wattgram_edge.household.usage import Usage
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Clock, Now
from wattgram_edge.service.config import HistoryConfig, ServiceConfig
from wattgram_edge.service.core import Core
from wattgram_edge.service.usage_table import QUARTER_S
from wattgram_protocols.mqtt.requests import Request

RECORD_EVERY_S = 60

_T = TypeVar("_T")


class SimulatedClock(Clock):
    """Local time is UTC. `epoch_s` is the Unix time at the fleet's time 0."""

    zone = UTC

    def __init__(self, now_s: Callable[[], float], epoch_s: float) -> None:
        self._now_s, self._epoch_s = now_s, epoch_s

    def read(self) -> Now:
        now_s = self._now_s()
        return Now(now_s, self._epoch_s + now_s)


class Service:
    """It has no broker and no loops of its own. `step` is called after each change."""

    def __init__(
        self, decisions: Site | Group, database: Path, clock: Clock, step: Callable[[float], None]
    ) -> None:
        history = HistoryConfig(step_s=RECORD_EVERY_S)
        config = ServiceConfig(name="simulation", database=database, history=history)
        self.database, self._decisions, self._clock = database, decisions, clock
        self._usage: Usage | None = None
        self._loop = asyncio.new_event_loop()
        self._core = Core(config, decisions, step, clock=clock)

    def open(self) -> None:
        """Take up what the database holds."""
        self._wait_for(self._core.open())

    def keep_usage(self) -> None:
        """Record each device's energy too, as a real gateway does. It slows a simulation."""
        assert isinstance(self._decisions, Site)
        self._usage = Usage(self._decisions, self._core.store, str, HistoryConfig().device_days)

    def perform(self, request: Request) -> BaseModel:
        return self._wait_for(self._core.desk.perform(request))

    def record(self) -> None:
        """Call every `RECORD_EVERY_S`."""

        async def record() -> None:
            self._core.record(now := self._clock.read())
            if self._usage:
                self._usage.sample(now)
                if now.utc_s % QUARTER_S == RECORD_EVERY_S:
                    await self._core.store.write(history=True)
            await self._core.settle()

        self._wait_for(record())

    def close(self) -> None:
        self._wait_for(self._core.close())
        self._loop.close()

    def abandon(self) -> None:
        """Stop without saving. Unlike `close`, this works while Python is exiting."""
        self._loop.close()

    def _wait_for(self, job: Coroutine[Any, Any, _T]) -> _T:
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            return self._loop.run_until_complete(job)
        # A notebook already runs a loop in this thread.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(self._loop.run_until_complete, job).result()
