"""The shipped core of a gateway or a coordinator, on a clock that a test moves."""

import asyncio
from datetime import datetime
from random import Random

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Clock, Now
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.core import Core
from wattgram_protocols.mqtt import group_codec as codec


class HandClock(Clock):
    def __init__(self, time):
        self.monotonic_s, self.utc_s = 1000.0, datetime.fromisoformat(time).timestamp()

    def read(self):
        return Now(self.monotonic_s, self.utc_s)

    def advance(self, seconds):
        self.monotonic_s += seconds
        self.utc_s += seconds


class TimedService:
    """`told` has every notice since the first start."""

    def __init__(self, database, clock, coordinates=False):
        self._config = ServiceConfig(name="here", database=database)
        self.clock, self._coordinates = clock, coordinates
        self._loop = asyncio.new_event_loop()
        self.told, self._count = [], 0
        self.start()

    def start(self):
        self.decisions = Group() if self._coordinates else Site(PacketPolicy(), None, Random(0))
        self.core = Core(self._config, self.decisions, lambda _: None, clock=self.clock)
        self.core.notices.listeners.append(self.told.append)
        self.wait_for(self.core.open())

    def kill(self):
        """Whatever has not been written yet is lost."""
        store = self.core.store
        self.wait_for(store._run(store._database.close))
        store._thread.shutdown()

    def close(self):
        self.wait_for(self.core.close())
        self._loop.close()

    def wait_for(self, job):
        return self._loop.run_until_complete(job)

    def ask(self, sender="test", **fields):
        self._count += 1
        return self.wait_for(self.core.desk.submit({"id": f"r{self._count}", **fields}, sender))

    def record(self):
        async def record():
            self.core.record(self.clock.read())
            await self.core.settle()

        self.wait_for(record())

    def run(self, seconds, step_s=600):
        for _ in range(round(seconds / step_s)):
            self.clock.advance(step_s)
            self.record()

    def listing(self):
        return self.core.listing(self.clock.read())

    def sheds(self):
        """Whether an event is holding the load down."""
        self.decisions.tick(self.clock.monotonic_s)
        return self.decisions.status(self.clock.monotonic_s).program == "shed"


def exchange(coordinator, gateway, seconds=90):
    """Carry batches and shares between two that have one clock."""
    group, site, clock = coordinator.decisions, gateway.decisions, gateway.clock
    for _ in range(seconds):
        clock.advance(1)
        now = clock.monotonic_s
        if batch := site.batch(now):
            group.batch(now, "site", codec.decode_batch(codec.encode_batch(batch)))
        for _, share in group.tick(now):
            site.share(now, codec.decode_share(codec.encode_share(share)))
        coordinator.record()
        gateway.record()
