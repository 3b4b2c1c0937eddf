"""Plays the federated hour in real time, and meters it."""

import asyncio
import math
import tempfile
from collections import defaultdict
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.service.web_config import WebConfig
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.battery import BatteryRequest, BatteryResult
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.client import Client, NoAnswer, new_id, open_client
from wattgram_protocols.mqtt.requests import BaselineRequest, SignalRequest
from wattgram_protocols.mqtt.results import Instruction, SignalTaken
from wattgram_protocols.mqtt.services import ServicesRequest
from wattgram_simulator.cosim.delays import slow_link
from wattgram_simulator.cosim.live import STEP_S, LiveFleet
from wattgram_simulator.cosim.sites import RealSite, board_site, building_site
from wattgram_simulator.demo._broker import embedded_broker
from wattgram_simulator.fleet.appliances import Floats
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.virtual.interpreter import find_micropython

__all__ = ["HourSpec", "Metered", "Script", "play_hour"]

_GROUP = "federation"
_JOIN_S = 120
# As in the paper, whose sites describe themselves once in each period of allocation.
_DECLARE_EVERY = round(300 / STEP_S)
_STATUS_EVERY = 10


class HourSpec(FleetSpec):
    """In a run that is shorter than the hour, each of its minutes is shortened alike."""

    duration_s: int = Field(default=3600, ge=30, le=4 * 3600)
    response_kw: float = Field(default=250, gt=0)
    regulation_kw: float = Field(default=100, gt=0)
    boards: int = Field(default=12, ge=0, le=64)
    """Under MicroPython, behind a gateway process."""
    building: bool = True

    def at_s(self, minute: float) -> int:
        return round(minute * self.duration_s / 60)

    @property
    def response_s(self) -> tuple[int, int]:
        return self.at_s(10), self.at_s(40)

    @property
    def event_s(self) -> int:
        return self.at_s(15)

    @property
    def regulation_s(self) -> tuple[int, int]:
        """The paper stops at minute 50, which cannot show more than 30 minutes."""
        return self.at_s(20), self.at_s(55)


@dataclass(frozen=True, eq=False)
class Script:
    """The mains and the regulation signal at each step. The signal is sent every `send_every`."""

    hz: Floats
    signal: Floats
    send_every: int


@dataclass(frozen=True, eq=False)
class Metered:
    """Columns by step, and the delay of every packet on the slow link."""

    columns: dict[str, Floats]
    delays_s: list[float] = field(default_factory=list)


async def play_hour(spec: HourSpec, live: LiveFleet, script: Script, seed: int) -> Metered:
    steps = len(script.hz)
    metered = Metered(defaultdict(lambda: np.full(steps, math.nan)))
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wattgram-")))
        broker = Broker(url=await enter(embedded_broker(0)))
        far = Broker(
            url=f"mqtt://127.0.0.1:{await enter(slow_link(broker.port, metered.delays_s))}"
        )
        config = CoordinatorConfig(
            name=_GROUP, database=folder / "group.db", broker=broker, web=WebConfig(enabled=False)
        )
        coordinator = await enter(Coordinator(config))
        group = {"coordinator": _GROUP, "broker": {"url": far.url}}
        sites: dict[str, RealSite] = {}
        if spec.building:
            office = building_site(folder, "building", group, spec.start_hour, seed)
            sites["building"] = await enter(office)
        if spec.boards:
            if not (interpreter := find_micropython()):
                raise InputError(
                    "boards need MicroPython: name it in WATTGRAM_MICROPYTHON, or --set boards=0"
                )
            site = board_site(folder, "boards", group, interpreter, spec.boards, seed)
            sites["boards"] = await enter(site)
        await enter(live.join(far, _GROUP))
        devices = spec.devices + spec.boards + spec.building
        await _gather(devices, live, sites, coordinator, float(script.hz[0]))
        client = await enter(open_client(broker, _GROUP))
        await _play(spec, script, live, sites, coordinator, client, metered.columns)
    return metered


async def _gather(
    devices: int, live: LiveFleet, sites: dict[str, RealSite], coordinator: Coordinator, hz: float
) -> None:
    """Run until the coordinator hears every device, and the fleet is level with the clock."""
    heard = 0
    while heard < devices or live.behind_s > STEP_S:
        if live.fleet.now_s > _JOIN_S:
            raise InputError(
                f"after {_JOIN_S} s the coordinator hears {heard} of {devices} devices, and the "
                f"fleet is {live.behind_s:.1f} s behind the clock. This machine may be too busy"
            )
        for _ in range(_STATUS_EVERY):
            await live.step()
        for site in sites.values():
            site.read_kw(hz)
        heard = coordinator.status().devices


async def _play(
    spec: HourSpec,
    script: Script,
    live: LiveFleet,
    sites: dict[str, RealSite],
    coordinator: Coordinator,
    client: Client,
    columns: dict[str, Floats],
) -> None:
    """The grid operator's requests go over MQTT, and no step waits for their answers."""
    asked: list[asyncio.Task[object]] = []
    began = datetime.now(UTC)

    def send(request: Coroutine[Any, Any, object]) -> None:
        asked.append(asyncio.create_task(request))

    def sell(period_s: tuple[int, int], **kw: Any) -> None:
        start, end = (began + timedelta(seconds=each) for each in period_s)
        request = ServicesRequest(id=new_id(), start=start, expires=end, **kw)
        send(client.ask(request, Instruction))

    async def stream(value: float) -> None:
        """A value that is lost shows in the score, and is no reason to give up the hour."""
        with suppress(NoAnswer):
            await client.ask(SignalRequest(id=new_id(), value=value), SignalTaken)

    async def declare() -> None:
        """The sites are new, so their present demand is a better baseline than their forecasts."""
        state = await client.ask(BatteryRequest(id=new_id()), BatteryResult)
        profile_kw = [state.battery.baseline_kw]
        request = BaselineRequest(id=new_id(), profile_kw=profile_kw, duration_s=spec.duration_s)
        await client.ask(request, Instruction)

    sell(spec.response_s, response_kw=spec.response_kw)
    sell(spec.regulation_s, regulation_kw=spec.regulation_kw)
    try:
        for step, hz in enumerate(script.hz.tolist()):
            columns["simulated_kw"][step] = await live.step(hz)
            columns["behind_s"][step] = live.behind_s
            columns["shed_kw"][step] = live.fleet.shed_kw()
            for name, site in sites.items():
                columns[f"{name}_kw"][step] = site.read_kw(hz)
                columns["shed_kw"][step] += site.shed_kw()
            # Half a period out of step, so that no baseline moves just as a service begins.
            if not step or step % _DECLARE_EVERY == _DECLARE_EVERY // 2:
                send(declare())
            if step % script.send_every == 0:
                send(stream(float(script.signal[step])))
            if step % _STATUS_EVERY == 0:
                status, second = coordinator.status(), slice(step, step + _STATUS_EVERY)
                columns["baseline_kw"][second] = status.baseline_kw
                columns["armed_kw"][second] = status.armed_under_kw or 0.0
                for done in [task for task in asked if task.done()]:
                    asked.remove(done)
                    done.result()
    finally:
        for task in asked:
            task.cancel()
        await asyncio.gather(*asked, return_exceptions=True)
