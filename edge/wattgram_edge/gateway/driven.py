"""Devices that the gateway polls and sets itself, having no board: the loop that they share."""

import asyncio
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Protocol, Self

from wattgram_edge.devices.driver import Fault
from wattgram_edge.devices.stand_in import SizedOrder, StandIn
from wattgram_edge.programs.levers import Message, Outgoing
from wattgram_edge.programs.site import Site
from wattgram_protocols.link.messages import Order

__all__ = ["Driven", "Hiccup", "Poller"]

_log = logging.getLogger(__name__)


class Hiccup(Fault):
    """A device is busy or did not answer, which may not happen again."""


class Polled(Protocol):
    title: str
    """Begins a sentence about it."""
    poll_s: float
    wake: asyncio.Event
    """Set when it should not wait for its next poll."""

    async def poll(self) -> str:
        """Return what is amiss, if anything, or raise Fault."""

    async def fail(self) -> str:
        """Called after a Fault. Return a sentence on what has been done about it."""


class Driven(ABC):
    """One load. It hands its stand-in's reports to the site, and is left safe after a fault."""

    def __init__(
        self, id: str, name: str, title: str, poll_s: float, stand_in: StandIn, site: Site
    ) -> None:
        self.id, self.name, self.title, self.poll_s = id, name, title, poll_s
        self.wake = asyncio.Event()
        self._stand_in = stand_in
        self._site = site
        nameplate = stand_in.nameplate
        self._timeout_s = nameplate.timeout_s or math.inf
        self._rated_w = round(1000 * nameplate.power_range.most_kw)
        self._safe_w = round(1000 * nameplate.safe_kw)
        # The last gateway to run may have left it on.
        self._may_draw_until_s = time.monotonic() + self._timeout_s
        self._keep_room()
        site.roster.set_range(id, nameplate.power_range)
        if not nameplate.timeout_s:
            _log.warning("%s has no watchdog: it keeps its set point if we die", name)

    @abstractmethod
    async def _read(self) -> None:
        """Read the device, and tell the stand-in."""

    @abstractmethod
    async def _write(self, power_w: int) -> None: ...

    @abstractmethod
    async def _release(self) -> None: ...

    def receive(self, message: Message) -> None:
        self._stand_in.receive(time.monotonic(), message)
        order = message.order if isinstance(message, SizedOrder) else message
        if isinstance(order, Order) and (order.verdict or self._stand_in.is_behind):
            self.wake.set()

    async def poll(self) -> str:
        """Return what is amiss, if anything. After a Fault, call `fail`."""
        stand_in = self._stand_in
        await self._read()
        report = stand_in.step(time.monotonic())
        if stand_in.setpoint_w > 0:
            self._may_draw_until_s = time.monotonic() + self._timeout_s
        # Each time, since for many devices this write is what feeds the watchdog.
        await self._write(stand_in.setpoint_w)
        if stand_in.setpoint_w <= 0:
            self._may_draw_until_s = -math.inf
        # A report from before a new size would be taken to confirm it. The next poll is at once.
        if report and not stand_in.is_behind:
            for answer in self._site.report(time.monotonic(), self.id, report):
                self.receive(answer)
        return stand_in.problem or stand_in.mains_problem

    async def fail(self) -> str:
        """Take it out of the site and make it safe. Return a sentence on how that went."""
        self._site.remove(self.id)
        self._keep_room()
        try:
            await self._write(self._safe_w)
        except Fault:
            return self._unreached()
        finally:
            self._stand_in.restart(time.monotonic())
        self._may_draw_until_s = -math.inf
        return f"It is set to {self._safe_w / 1000:g} kW"

    async def leave(self) -> None:
        try:
            await self._release()
        except Fault as fault:
            _log.error("on the way out, %s %s. %s", self.name, fault, self._unreached())

    def _keep_room(self) -> None:
        now = time.monotonic()
        may_draw = now < self._may_draw_until_s
        self._site.expect(now, self.id, self._rated_w if may_draw else self._safe_w)

    def _unreached(self) -> str:
        if self._timeout_s < math.inf:
            return f"Its own watchdog must make it safe, within {self._timeout_s:g} s"
        return "It has no watchdog, and may still be at its last set point"


class Poller:
    """Runs each device in a task of its own, inside `async with`."""

    def __init__(self, devices: Iterable[Polled]) -> None:
        self._devices = list(devices)
        self.loads: dict[Hashable, Driven] = {
            each.id: each for each in self._devices if isinstance(each, Driven)
        }
        self._problems: dict[Polled, str] = {}
        self._stopping = False

    async def __aenter__(self) -> Self:
        self._tasks = [asyncio.create_task(self._run(device)) for device in self._devices]
        return self

    async def __aexit__(self, *_: object) -> None:
        # No cancelling: a write that is under way must not land after the safe value.
        self._stopping = True
        for device in self._devices:
            device.wake.set()
        await asyncio.gather(*self._tasks)

    def name(self, id: Hashable) -> str | None:
        return self.loads[id].name if id in self.loads else None

    def send(self, outgoing: Outgoing) -> None:
        for id, message in outgoing:
            if load := self.loads.get(id):
                load.receive(message)

    def problems(self) -> list[str]:
        return [problem for problem in self._problems.values() if problem]

    async def _run(self, device: Polled) -> None:
        try:
            while not self._stopping:
                device.wake.clear()
                try:
                    problem = await self._poll(device)
                except Fault as fault:
                    problem = f"{fault}. {await device.fail()}"
                except Exception as error:  # Whatever it is, the device must be made safe.
                    problem = f"cannot be run: {error!r}. {await device.fail()}"
                self._note(device, problem)
                with suppress(TimeoutError):
                    await asyncio.wait_for(device.wake.wait(), device.poll_s)
        finally:
            if isinstance(device, Driven):
                await device.leave()

    async def _poll(self, device: Polled) -> str:
        """A fault costs a load its packet and starts its rest again, so one hiccup is forgiven."""
        try:
            return await device.poll()
        except Hiccup:
            if self._stopping or self._problems.get(device):
                raise
        await asyncio.sleep(device.poll_s)
        return await device.poll()

    def _note(self, device: Polled, problem: str) -> None:
        sentence = problem and f"{device.title} {problem}"
        if bool(sentence) != bool(self._problems.get(device)):
            _log.warning("%s", sentence or f"{device.title} is well again")
        self._problems[device] = sentence
