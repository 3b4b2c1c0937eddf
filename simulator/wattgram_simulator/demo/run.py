"""Starts every part of the demo, plays its script, and takes everything down again."""

import asyncio
import math
import signal
import tempfile
import time
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from pathlib import Path

from pydantic import ValidationError

from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.plugins import load_class
from wattgram_edge.programs.catalogue import POLICY, ProgramConfig
from wattgram_edge.programs.group import HEARD_S
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.policy.interface import Policy
from wattgram_edge.programs.policy.runner import ENTRY_POINTS, PolicyConfig
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.connection import connect, run_loop
from wattgram_simulator.demo._aggregator import GATEWAYS, GROUP, open_aggregator
from wattgram_simulator.demo._display import Summary, opening, pages, say
from wattgram_simulator.demo._fleet import BOARDS, Fleet, new_heater, with_its_fault
from wattgram_simulator.demo._history import write_history
from wattgram_simulator.demo._household import link
from wattgram_simulator.demo._player import Player
from wattgram_simulator.demo._script import RELEASE_S, ROUND_S
from wattgram_simulator.virtual.heater import Heater, HeaterSpec
from wattgram_simulator.virtual.interpreter import find_micropython
from wattgram_simulator.virtual.process import MicroPythonHeater

__all__ = ["run_demo"]

_PACKETS = PacketPolicy(packet_s=60, heartbeat_s=5)
# Twenty times a real board's, since dozens of boards share one processor.
_LOOP_PERIOD_MS = 100
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


def run_demo(
    seconds: float | None = None, broker_url: str | None = None, policy: str | None = None
) -> None:
    """Run the script for `seconds`, or until Ctrl-C. Call it from the main thread.

    `policy` names a class for the first gateway, as in a gateway's file.
    """
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds must be above 0, not {seconds:g}")
    broker = None if broker_url is None else _broker_at(broker_url)
    program = ProgramConfig()
    if policy:
        program = ProgramConfig(name=POLICY, policy=PolicyConfig(source=policy, every_s=1))
        load_class(policy, Policy, ENTRY_POINTS)
    demo = _Demo(seconds or math.inf, find_micropython(), program)
    say(f"Wattgram demo: {BOARDS} virtual water heaters that run the shipped firmware.")
    run_loop(demo.run(broker))
    say(demo.summary.text())


class _Demo:
    def __init__(self, seconds: float, interpreter: Path | None, program: ProgramConfig) -> None:
        self._program = program
        self.summary = Summary()
        self._seconds = seconds
        self._scale = min(1.0, seconds / ROUND_S)
        self._interpreter = interpreter
        self._stack = AsyncExitStack()
        self._tasks: list[asyncio.Task[object]] = []

    async def run(self, broker: Broker | None) -> None:
        """Until the script ends, a signal comes, or any part fails."""
        loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[asyncio.Task[object] | None] = loop.create_future()

        def on_signal(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(self._end, None)

        for name in _STOP_SIGNALS:
            number = getattr(signal, name, None)
            # Under nohup, a hang-up is meant to be ignored.
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                # Windows has no loop.add_signal_handler.
                signal.signal(number, on_signal)
        async with self._stack:
            self._spawn(self._perform(broker))
            first = await self._ended
            # Before Python 3.12, an MQTT call that completes as it is cancelled carries on.
            while running := [task for task in self._tasks if task.cancel()]:
                await asyncio.wait(running, timeout=0.5)
            await asyncio.gather(*self._tasks, return_exceptions=True)
            if first:
                first.result()

    def _spawn(self, work: Coroutine[object, object, object]) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._end)
        self._tasks.append(task)

    def _end(self, task: asyncio.Task[object] | None) -> None:
        if not self._ended.done():
            self._ended.set_result(task)

    async def _perform(self, broker: Broker | None) -> None:
        if broker is None:
            from wattgram_simulator.demo._broker import embedded_broker

            broker = _broker_at(await self._stack.enter_async_context(embedded_broker()))
        # The services would try an unreachable broker for ever.
        async with connect(broker, []):
            say(opening(broker.url, self._interpreter))
        release_s = max(1, round(RELEASE_S * self._scale))
        specs = [new_heater(0, release_s) for _ in range(BOARDS)]
        coordinator, gateways = await self._start_services(broker, specs)
        # A coordinator that has just started grants nothing, which would waste the first scene.
        gathered_s = time.monotonic() + HEARD_S
        fleet = await self._start_boards(gateways, specs)
        home = await link(str(gateways[0].dashboard), specs[0].board_id)
        say(pages(home, [gateway.dashboard for gateway in gateways], coordinator.dashboard))
        async with open_aggregator(broker) as aggregator:
            player = Player(aggregator, fleet, self.summary, self._scale)
            await player.wait_for_boards()
            await asyncio.sleep(gathered_s - time.monotonic())
            await (player.watch_policy if self._program.policy else player.play)(self._seconds)

    async def _start_services(
        self, broker: Broker, specs: list[HeaterSpec]
    ) -> tuple[Coordinator, list[Gateway]]:
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="wattgram-")))
        tariff = None
        # Simulating the history takes a few seconds, which a shortened run is spared.
        if self._seconds >= ROUND_S:
            ids = [spec.board_id for spec in specs]
            by_gateway = {name: ids[n :: len(GATEWAYS)] for n, name in enumerate(GATEWAYS)}
            tariff, yesterday = await write_history(folder, by_gateway)
            say(yesterday)
        group = CoordinatorConfig(
            name=GROUP, database=folder / f"{GROUP}.db", broker=broker, gateways=frozenset(GATEWAYS)
        )
        coordinator = await self._stack.enter_async_context(Coordinator(group))
        self._spawn(coordinator.wait())
        gateways = []
        for name in GATEWAYS:
            site = GatewayConfig(
                name=name,
                database=folder / f"{name}.db",
                broker=broker,
                listen="127.0.0.1:0",
                coordinator=GROUP,
                packets=_PACKETS,
                tariff=tariff,
                program=self._program if name == GATEWAYS[0] else ProgramConfig(),
            )
            gateways.append(await self._stack.enter_async_context(Gateway(site)))
            self._spawn(gateways[-1].wait())
        return coordinator, gateways

    async def _start_boards(self, gateways: list[Gateway], specs: list[HeaterSpec]) -> Fleet:
        heaters: list[Heater | MicroPythonHeater] = []
        for number, spec in enumerate(specs):
            gateway = gateways[number % len(gateways)]
            spec = spec._replace(port=gateway.address[1])
            board_id, key = bytes.fromhex(spec.board_id), bytes.fromhex(spec.key)
            gateway.enrol(board_id, key, f"heater-{number + 1}")
            if self._interpreter and not heaters:
                heaters.append(
                    self._stack.enter_context(MicroPythonHeater(self._interpreter, spec))
                )
            else:
                heaters.append(heater := with_its_fault(number + 1, spec))
                self._spawn(heater.run(_LOOP_PERIOD_MS))
        return Fleet(heaters)


def _broker_at(url: str) -> Broker:
    try:
        return Broker(url=url)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--broker: {problem}") from None
