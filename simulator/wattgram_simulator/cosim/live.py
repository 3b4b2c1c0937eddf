"""A simulated fleet in real time, whose gateways are on a real broker."""

import asyncio
import math
import tempfile
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from datetime import timedelta, timezone
from functools import partial
from pathlib import Path
from typing import Self

from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Clock, Now
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.core import Core
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.group import Batch
from wattgram_protocols.mqtt.group_codec import decode_share, encode_batch
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet
from wattgram_simulator.fleet.sensing import Sensing
from wattgram_simulator.fleet.spec import FleetSpec

__all__ = ["STEP_S", "LiveFleet"]

STEP_S = 0.1
_WARM_UP_S = 6 * 3600
# Long enough for every board to be heard.
_JOIN_S = 300
_ESTIMATORS = 8
_BEHIND_S = 2.0
_BEHIND = "the simulated fleet is {:.0f} s behind the clock: give it fewer devices"


class _FleetClock(Clock):
    """Timers run on the fleet's time, and instructions on this machine's."""

    def __init__(self, fleet: Fleet, start_hour: float) -> None:
        self._fleet = fleet
        # In this zone it is the homes' time of day.
        self.zone = timezone(timedelta(minutes=round(60 * start_hour - time.time() / 60) % 1440))

    def read(self) -> Now:
        return Now(self._fleet.now_s, time.time())


class LiveFleet:
    """Making one takes its warm-up. Inside `async with`, keep calling `step`.

    Each gateway is the shipped service, with a database that lasts as long as the run. `names`
    are theirs on the broker. The homes' day begins at the spec's `start_hour`.
    """

    def __init__(
        self, spec: FleetSpec, surroundings: Surroundings, seed: int, name: str, nominal_hz: int
    ) -> None:
        self.fleet = fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
        fleet.run_until(-_JOIN_S, QUIET_STEP_MS)
        self._sensing = Sensing(fleet.boards, fleet.events, nominal_hz, seed)
        self._network = network = fleet.connect()
        network.group = network.upstream = None
        self._clock = _FleetClock(fleet, spec.start_hour)
        for site in network.sites:
            site.set_clock(fleet.now_s, time.time() + fleet.now_s, self._clock.zone)
        fleet.run_until(0)
        # From here on the services tick.
        network.slow_down()
        self._hz = float(nominal_hz)
        self._sensing.begin(0, _ESTIMATORS, self._hz)
        count = len(network.sites)
        self.names = [f"{name}-{n + 1}" for n in range(count)] if count > 1 else [name]
        self.behind_s = 0.0
        """How late the last step was."""
        self._cores: dict[Site, Core] = {}
        self._running: list[asyncio.Task[None]] = []
        self._began_s = math.nan

    def join(self, broker: Broker, coordinator: str | None) -> Self:
        """Say where its gateways connect. Without a coordinator each takes requests alone."""
        self._broker, self._coordinator = broker, coordinator
        return self

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wattgram-")))
            for name, site in zip(self.names, self._network.sites, strict=True):
                config = ServiceConfig(
                    name=name,
                    database=folder / f"{name}.db",
                    broker=self._broker,
                    coordinator=self._coordinator,
                )
                step: Callable[[float], None] = partial(self._act, site)
                core = self._cores[site] = Core(config, site, step, clock=self._clock)
                core.problems.append(self.problems)
                if self._coordinator:
                    shares = topics.share(self._coordinator, name)
                    core.uplink.subscribe(shares, partial(self._on_share, site))
                stack.push_async_callback(core.close)
                await core.open()
                core.start()
                self._running.append(asyncio.create_task(core.wait()))
                stack.callback(self._running[-1].cancel)
            if self._coordinator:
                self._network.upstream = self._send_batch
            self._stack = stack.pop_all()
        self._began_s = time.monotonic()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def step(self, hz: float | None = None) -> float:
        """Wait until the next step begins, and return its mean kW. `hz` is the mains at its end.

        A step is worked out as it begins, so no message acts before it has arrived. A fleet that
        is behind catches up.
        """
        fleet = self.fleet
        await asyncio.sleep(max(0.0, self._began_s + fleet.now_s - time.monotonic()))
        self.behind_s = max(0.0, time.monotonic() - self._began_s - fleet.now_s)
        for task in self._running:
            if task.done():
                task.result()
        before_hz, self._hz = self._hz, hz or self._hz
        self._sensing.sweep(fleet.now_s, STEP_S, before_hz, self._hz)
        return fleet.step(round(1000 * STEP_S))

    def problems(self) -> list[str]:
        return [_BEHIND.format(self.behind_s)] if self.behind_s > _BEHIND_S else []

    def _act(self, site: Site, _: float) -> None:
        self._network.act(self.fleet.now_ms, site)

    def _on_share(self, site: Site, topic: str, payload: bytes, retained: bool) -> None:
        if not retained and (share := decode_share(payload)):
            self._network.take_share(self.fleet.now_ms, site, share)

    def _send_batch(self, now_ms: int, site: Site, batch: Batch) -> None:
        assert self._coordinator
        name = self.names[self._network.sites.index(site)]
        self._cores[site].uplink.publish(topics.batch(name, self._coordinator), encode_batch(batch))
