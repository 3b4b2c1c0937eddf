"""Runs what a gateway keeps for its households: their links, plans, tariff and history."""

import asyncio
import json
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import Self

from wattgram_edge.household import plans
from wattgram_edge.household.devices import Household
from wattgram_edge.household.links import Links
from wattgram_edge.household.own_tariff import OwnTariff
from wattgram_edge.household.peak_events import PeakEvents
from wattgram_edge.household.usage import Usage
from wattgram_edge.programs.board import key_of
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core

HISTORY_NOTE = "history_note"
"""In the store's state: a sentence that the page shows beside a history that was not recorded."""

_log = logging.getLogger(__name__)


class Homes:
    """It works inside `async with`, while the core's store is open."""

    def __init__(
        self,
        site: Site,
        core: Core,
        household: Household,
        listed: Mapping[str, Sequence[str]],
        keep_days: int,
        names_a_program: bool = False,
    ) -> None:
        """`names_a_program` says whether the gateway's file has chosen one."""
        self.site, self.household, self._store = site, household, core.store
        self.links = Links(household, listed, core.store, core.save)
        self.plans = plans.Plans(site, household, core.store, core.save_within_budget)
        self.tariff = OwnTariff(site, core.store, core.save_within_budget, names_a_program)
        self.usage = Usage(site, core.store, household.key, keep_days)
        if core.attendance:
            household.events = PeakEvents(core.attendance, core.save_within_budget)
        self.history_note = ""
        household.counted_kwh = self.usage.counted_kwh
        self.usage.households = self._households
        core.records.end_quarter, core.records.known_as = self.usage.end_quarter, self._known_as

    async def __aenter__(self) -> Self:
        state = await self._store.state()
        self.links.restore(state)
        self.plans.restore(state)
        self.history_note = json.loads(state.get(HISTORY_NOTE, '""'))
        self.tariff.restore(state)
        await self.usage.restore()
        jobs = (
            _repeat(1.0, self._sample),
            _repeat(plans.EVERY_S, self.plans.carry_out, self.plans.changed),
        )
        self._tasks = [asyncio.create_task(job) for job in jobs]
        return self

    async def __aexit__(self, *_: object) -> None:
        # More than once if need be: Python 3.11's wait_for can swallow a cancellation.
        while running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running, timeout=5)
        self.usage.end_quarter()

    async def _sample(self, now: Now) -> None:
        self.usage.sample(now)

    def _households(self) -> dict[str, str]:
        """By device. Each name is one household's, so that no two are paid as one."""
        homes = {self.household.key(id): home for id, home in self.links.homes().items()}
        uses = Counter(home.name for home in set(homes.values()))
        return {
            key: f"{name} ({key})" if uses[name] > 1 and home == f"device {key}" else name
            for key, (home, name) in homes.items()
        }

    def _known_as(self, key: str) -> str:
        ids = (id for id in self.household.names() if key_of(id) == key)
        return next(map(self.household.key, ids), key)


async def _repeat(
    every_s: float, job: Callable[[Now], Awaitable[None]], sooner: asyncio.Event | None = None
) -> None:
    """Control does not depend on these jobs, so a failure is logged and stops nothing."""
    sooner = sooner or asyncio.Event()
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(every_s):
                await sooner.wait()
        sooner.clear()
        try:
            await job(Now.read())
        except Exception:
            _log.exception("a job for the households has failed, and will be tried again")
