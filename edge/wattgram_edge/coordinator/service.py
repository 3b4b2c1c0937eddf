"""Joins a group's decisions to its gateways."""

import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from random import Random
from typing import Self

from pydantic import BaseModel, ValidationError

from wattgram_edge.coordinator.config import CoordinatorConfig
from wattgram_edge.coordinator.frequency_events import FrequencyEvents
from wattgram_edge.coordinator.register import Register
from wattgram_edge.coordinator.standby import Standby
from wattgram_edge.openadr.ven import Ven
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.subgroup import Subgroup
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.web.routes import Routes
from wattgram_edge.web.server import serve
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.group import Share
from wattgram_protocols.mqtt.group_codec import (
    decode_batch,
    decode_share,
    encode_batch,
    encode_share,
)
from wattgram_protocols.mqtt.requests import Request
from wattgram_protocols.mqtt.results import Status

__all__ = ["Coordinator"]

_WEB_PORT = 9281
_REVIEW_EVERY_S = 1.0
_MOST_STATUS_BYTES = 20_000
_ALONE = "no gateway is heard: check `coordinator` in their files, and the broker's access rules"

_log = logging.getLogger(__name__)


class Coordinator:
    """Runs inside `async with`. `dashboard` is then its page's address."""

    dashboard: str | None = None

    def __init__(self, config: CoordinatorConfig) -> None:
        self._config = config
        self._solver = ThreadPoolExecutor(1, "allocation")
        self._group = Group(config.limit_kw, self._solver, config.branch)
        self._core = core = Core(config, self._group, self._step, config.instance)
        core.uplink.subscribe(topics.batch(topics.ANY, config.name), self._on_batch)
        # Only its own members' statuses are watched: the broker may carry many other groups.
        core.uplink.handle(topics.status(topics.ANY), self._on_status)
        core.problems.append(lambda: [] if self._group.gateways else [_ALONE])
        self._register = Register(core, self._group, config.gateways)
        core.problems.append(self._register.problems)
        self._events = FrequencyEvents(core)
        core.desk.handlers["events"] = self._events.page
        self._review_s = -math.inf
        self._standby = Standby(config.name, core) if config.instance else None
        if self._standby:
            core.leads = self._standby.leads
            core.uplink.on_connect.append(lambda: core.uplink.watch(topics.status(config.name)))
        self._above = Subgroup(self._group, Random())
        if config.coordinator:
            core.uplink.subscribe(topics.share(config.coordinator, config.name), self._on_share)

    async def __aenter__(self) -> Self:
        config = self._config
        async with AsyncExitStack() as stack:
            stack.callback(self._solver.shutdown, wait=False, cancel_futures=True)
            stack.push_async_callback(self._core.close)
            await self._core.open()
            await self._register.restore()
            await self._events.restore()
            stack.callback(self._register.keep)
            stack.callback(self._events.keep)
            if config.web.enabled:
                routes = Routes(config.name, self._core, group=self._group, fleet=self._register)
                page = serve(config.web, routes, _WEB_PORT)
                self.dashboard = await stack.enter_async_context(page)
            self._core.start()
            if config.openadr:
                ven = Ven(config.openadr, self._core, config.history.step_s, bool(config.instance))
                self._core.problems.append((await stack.enter_async_context(ven)).problems)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def status(self) -> Status:
        return self._core.status(Now.read())

    async def perform(self, request: Request) -> BaseModel:
        """Carry out a request as if it had come over MQTT, or raise Refused."""
        return await self._core.desk.perform(request)

    async def wait(self) -> None:
        """Wait for ever, or raise what has stopped the coordinator."""
        await self._core.wait()

    def _step(self, now: float) -> None:
        if self._standby:
            self._standby.step(now)
        self._send(now, self._group.tick(now))
        if now >= self._review_s:
            self._review_s = now + _REVIEW_EVERY_S
            self._events.keep()
            self._register.review(Now.read())

    def _send(self, now: float, shares: list[tuple[str, Share]]) -> None:
        """A standby decides too, so that it is ready, and sends nothing."""
        name, above, core = self._config.name, self._config.coordinator, self._core
        for gateway, share in shares:
            if core.leads():
                core.uplink.publish(topics.share(name, gateway), encode_share(share))
        if above and (batch := self._above.batch(now)) and core.leads():
            core.uplink.publish(topics.batch(name, above), encode_batch(batch))

    def _on_share(self, topic: str, payload: bytes, retained: bool) -> None:
        if not retained and (share := decode_share(payload)):
            now = time.monotonic()
            self._send(now, self._above.share(now, share))

    def _on_batch(self, topic: str, payload: bytes, retained: bool) -> None:
        gateway, allowed = topics.owner(topic), self._config.gateways
        welcome = not retained and (allowed is None or gateway in allowed)
        if welcome and (batch := decode_batch(payload)):
            self._group.batch(time.monotonic(), gateway, batch)
            self._register.hear_batch(Now.read(), gateway, batch)
            self._core.uplink.watch(topics.status(gateway))
        else:
            _log.debug("ignored a batch from %r", gateway)

    def _on_status(self, topic: str, payload: bytes, retained: bool) -> None:
        name, status = topics.owner(topic), _read_status(payload)
        if status is None:
            return
        if name == self._config.name:
            if not status.online:
                # The last will of another instance.
                self._core.announce()
            return
        self._register.hear_status(name, status)
        if status.last_event:
            self._events.hear(name, status.last_event)
        if not status.online:
            self._group.drop(name)


def _read_status(payload: bytes) -> Status | None:
    """None unless it is sound: its figures go into the group's sums."""
    try:
        status = Status.model_validate_json(payload[:_MOST_STATUS_BYTES])
    except ValidationError:
        return None
    figures = [status.armed_under_kw, status.armed_over_kw, status.opted_out_kw, status.limit_kw]
    figures += [duty.short_kw for duty in status.duties]
    if event := status.last_event:
        figures += [event.asked_kw, event.delivered_kw, event.extreme_hz, event.trace_step_s]
        if not (event.start.tzinfo and event.end.tzinfo):
            return None
    return status if all(abs(figure or 0) <= 1e9 for figure in figures) else None
