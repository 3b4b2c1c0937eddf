"""Joins a site's decisions to its devices, and to its coordinator if it has one."""

import logging
import time
from collections.abc import Awaitable, Hashable
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING, Any, Protocol, Self

from pydantic import BaseModel

from wattgram_edge.gateway.admin import Admin, Operation
from wattgram_edge.gateway.backup.schedule import Schedule
from wattgram_edge.gateway.board_settings import BoardSettings
from wattgram_edge.gateway.boards import Boards
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.gateway.driven import Poller
from wattgram_edge.gateway.linked import Linked
from wattgram_edge.gateway.packet_test import PacketTest
from wattgram_edge.gateway.pi import Pi
from wattgram_edge.gateway.plugged import Plugged
from wattgram_edge.gateway.policy_process import PolicyProcess
from wattgram_edge.gateway.prices.poller import PricePoller
from wattgram_edge.gateway.rs485 import Bus
from wattgram_edge.gateway.udp import UdpPort
from wattgram_edge.gateway.updates import NO_ROLLOUT, Rollout
from wattgram_edge.gateway.upkeep import Upkeep
from wattgram_edge.household.devices import Household
from wattgram_edge.household.home_assistant import HomeAssistant
from wattgram_edge.household.homes import Homes
from wattgram_edge.openadr.ven import Ven
from wattgram_edge.programs.board import key_of
from wattgram_edge.programs.building.site import BuildingSite
from wattgram_edge.programs.levers import Outgoing
from wattgram_edge.programs.roster import Identity
from wattgram_edge.programs.schedule import Limit
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.web.routes import Routes
from wattgram_edge.web.server import serve
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.group_codec import decode_share, encode_batch
from wattgram_protocols.mqtt.requests import Request
from wattgram_protocols.mqtt.results import Status

if TYPE_CHECKING:
    from wattgram_edge.gateway.modbus.devices import Devices

__all__ = ["Gateway"]

_WEB_PORT = 9280

_log = logging.getLogger(__name__)


class Carrier(Protocol):
    """Joins some of a site's devices to it. It hands their reports to `Site.report` itself."""

    def name(self, id: Hashable) -> str | None:
        """None for a device that is not one of its own."""

    def send(self, outgoing: Outgoing) -> None:
        """Deliver the messages that are for its own devices."""

    def problems(self) -> list[str]: ...


class Gateway:
    """Runs inside `async with`. `address` is then the UDP host and port that it has bound."""

    address: tuple[str, int]
    dashboard: str | None = None
    """The page's address."""

    def __init__(self, config: GatewayConfig) -> None:
        self._config = config
        policy = config.program.policy
        self._policy = PolicyProcess(policy) if policy else None
        self._site = site = Site(
            config.packets, config.limit_kw, None, config.reserve, config.program, self._policy
        )
        site.levers.services, site.levers.tariff = config.services, config.tariff
        if config.building:
            self._site = site = BuildingSite(config.building.limits, config.limit_kw)
            site.levers.services &= config.services
        site.roster.identify = self._identify
        self._households = {
            device: household
            for household, devices in config.households.items()
            for device in devices
        }
        self._core = Core(config, site, self._step)
        self.boards = Boards(self._core.store, self._core.save)
        self._linked = Linked(self.boards, site, config.largest_board_kw)
        self._carriers: list[Carrier] = [self._linked]
        self._core.problems.append(
            lambda: [problem for each in self._carriers for problem in each.problems()]
        )
        self._pi = Pi(config.pi, self.status) if config.pi else None
        self._modbus: Devices | None = None
        if config.coordinator:
            shares = topics.share(config.coordinator, config.name)
            self._core.uplink.subscribe(shares, self._on_share)

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            port = UdpPort(self._config.listen)
            stack.callback(port.close)
            stack.callback(self._linked.close)
            if self._policy:
                stack.callback(self._policy.close)
            stack.push_async_callback(self._core.close)
            await self._core.open()
            await self.boards.load()
            for board_id, board in self.boards.enrolled.items():
                self._site.expect(time.monotonic(), board_id, board.row.rated_w)
            if self._pi:
                # First, so that no grant comes before the contact's limit.
                await stack.enter_async_context(self._pi)
                self._core.problems.append(self._pi.problems)
            await self._open_to_household(stack, await self._start_polling(stack))
            if self._config.prices:
                poller = PricePoller(self._config.prices, self._site.levers, self._core.store)
                self._core.problems.append((await stack.enter_async_context(poller)).problems)
            self._core.start()
            port.start(self.boards.on_frame)
            stack.callback(port.stop)
            self.address = port.address
            await self._start_parts(stack)
            self._stack = stack.pop_all()
        name, count = self._config.name, len(self.boards.enrolled)
        _log.info("%s listens on UDP %s:%d; boards enrolled: %d", name, *self.address, count)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def enrol(self, board_id: bytes, key: bytes, name: str) -> Awaitable[bool]:
        """Admit or rekey a board at once. Await the result to learn whether it is on disk."""
        return self.boards.enrol(board_id, key, name)

    def revoke(self, board_id: bytes) -> Awaitable[bool]:
        """Shut a board out at once. Await the result to learn whether that is on disk."""
        return self.boards.revoke(board_id)

    def status(self) -> Status:
        return self._core.status(Now.read())

    async def perform(self, request: Request) -> BaseModel:
        """Carry out a request as if it had come over MQTT, or raise Refused."""
        return await self._core.desk.perform(request)

    async def wait(self) -> None:
        """Wait for ever, or raise what has stopped the gateway."""
        await self._core.wait()

    async def _start_polling(self, stack: AsyncExitStack) -> dict[Hashable, str]:
        """Return the names of the devices that have no board, by their ids."""
        pollers = [Poller(Plugged(each, self._site) for each in self._config.device)]
        if self._config.modbus:
            # Here, because pymodbus is an extra.
            from wattgram_edge.gateway.modbus.devices import Devices

            self._modbus = Devices(self._config.modbus, self._site)
            pollers.append(self._modbus)
        if self._config.building and isinstance(self._site, BuildingSite):
            # As is bacpypes3.
            from wattgram_edge.gateway.bacnet.driver import Building

            building = Building(self._config.building, self._site, self._core.store)
            self._core.problems.append((await stack.enter_async_context(building)).problems)
        for poller in pollers:
            self._carriers.append(await stack.enter_async_context(poller))
        return {id: load.name for poller in pollers for id, load in poller.loads.items()}

    async def _open_to_household(self, stack: AsyncExitStack, names: dict[Hashable, str]) -> None:
        config, core = self._config, self._core
        household = Household(self.boards, self._site.roster, names)
        stack.push_async_callback(household.close)
        days, chosen = config.history.device_days, "name" in config.program.model_fields_set
        self._homes = Homes(self._site, core, household, config.households, days, chosen)
        core.records.shares_households = config.share_households
        self._linked.count_for(self._homes.usage)
        await stack.enter_async_context(self._homes)
        if config.web.enabled:
            refusals, homes = self.boards.refusals, self._homes
            routes = Routes(config.name, core, household, None, refusals, homes, site=self._site)
            self.dashboard = await stack.enter_async_context(serve(config.web, routes, _WEB_PORT))
        if config.home_assistant:
            bridge = HomeAssistant(config.home_assistant, config.name, household, core.uplink)
            await stack.enter_async_context(bridge)
            core.problems.append(bridge.problems)

    async def _start_parts(self, stack: AsyncExitStack) -> None:
        config, boards, roster = self._config, self.boards, self._site.roster
        rollout = Rollout(config.updates, boards, roster) if config.updates else None
        settings = await stack.enter_async_context(BoardSettings(boards))
        buses = [Bus(bus, boards.on_frame) for bus in config.rs485]
        backups = Schedule(config) if config.backup.folder else None
        ven = config.openadr and Ven(config.openadr, self._core, config.history.step_s)
        for part in (*buses, rollout, backups, ven):
            if part:
                await stack.enter_async_context(part)
                self._core.problems.append(part.problems)
        if config.admin:
            updating = rollout.operations if rollout else NO_ROLLOUT
            upkeep = Upkeep(boards, settings, roster).operations
            operations: dict[str, Operation] = {"health": self._health, **updating, **upkeep}
            operations["test_packet"] = PacketTest(boards, self._site, self._send_all)
            self.admin = Admin(config.admin, boards, roster, self.address[1], operations)
            await stack.enter_async_context(self.admin)

    def _health(self, _: dict[str, Any]) -> dict[str, Any]:
        metered_kw = self._pi.site_power_kw if self._pi else None
        if self._modbus and self._modbus.meter:
            metered_kw = self._modbus.meter.power_kw
        return {
            "problems": self.status().problems,
            "broker_connected": self._core.uplink.connected,
            "site_power_kw": metered_kw,
            "has_pi": self._pi is not None,
        }

    def _step(self, now: float) -> None:
        if self._pi or self._modbus:
            self._site.set_local_limit(self._local_limit_kw(now))
        self._send_all(self._site.tick(now))
        self._send_batch(now)

    def _local_limit_kw(self, now: float) -> float | None:
        """A lost meter matters only where there is a limit that the unseen load could break."""
        limits = [self._pi.limit_kw()] if self._pi else []
        dispatched = self._site.schedule.newest(now, Limit)
        limited = dispatched is not None or self._config.limit_kw is not None
        if limited and self._modbus and self._modbus.meter:
            limits.append(self._modbus.meter.fallback_limit_kw(now))
        return min((limit for limit in limits if limit is not None), default=None)

    def _on_share(self, topic: str, payload: bytes, retained: bool) -> None:
        if not retained and (share := decode_share(payload)):
            now = time.monotonic()
            self._send_all(self._site.share(now, share))
            self._send_batch(now)

    def _send_batch(self, now: float) -> None:
        name, group, uplink = self._config.name, self._config.coordinator, self._core.uplink
        if group and uplink.connected and (batch := self._site.batch(now)):
            uplink.publish(topics.batch(name, group), encode_batch(batch))

    def _send_all(self, outgoing: Outgoing) -> None:
        for carrier in self._carriers if outgoing else ():
            carrier.send(outgoing)

    def _identify(self, id: Hashable) -> Identity:
        """A device that no household lists is a household of its own."""
        name = next(filter(None, (each.name(id) for each in self._carriers)), key_of(id))
        board = self.boards.enrolled.get(id) if isinstance(id, bytes) else None
        keys = name, board.known_as if board else name, key_of(id)
        return Identity(name, next(filter(None, map(self._households.get, keys)), name))
