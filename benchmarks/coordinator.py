"""A real coordinator process leads 2,000 gateways through Mosquitto, on a signal every 2 s.

Some are whole gateways, whose boards run the shipped loop over UDP and have their outputs timed.
Every switch that goes the way of the signal's last step counts, later corrections included.
"""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from bisect import bisect
from contextlib import AsyncExitStack
from pathlib import Path
from random import Random

import psutil
import tomlkit

from benchmarks.aggregator import Aggregator
from benchmarks.crowd import identity
from benchmarks.figures import percentile, show
from benchmarks.processes import as_the_load, cpu_s, python
from benchmarks.town import BOARDS_PER_HOME, GROUP
from support.fake_hardware import FakeHardware
from support.mosquitto import Mosquitto
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_firmware.control.config import Config
from wattgram_firmware.loop import Loop
from wattgram_firmware.udp import Udp
from wattgram_firmware.uplink import Uplink
from wattgram_protocols.link.board_end import BoardEnd

_GATEWAYS, _WHOLE = 2000, 20
_BOARDS = _GATEWAYS * BOARDS_PER_HOME
_SETTLE_S, _TIMED_S = 45, 90
_PERIOD_S = 0.01


class _Timed(FakeHardware):
    """Its tank grows cold while it is off and hot while it is on, so it is often the one chosen."""

    def __init__(self, switches: list[tuple[float, bool]], rng: Random) -> None:
        super().__init__()
        self._switches = switches
        self._margin_mc = rng.randint(150, 500)
        self.reading_mc = Config.low_mc + self._margin_mc

    def drive(self, state: int) -> None:
        if state != self.state:
            self._switches.append((time.monotonic(), bool(state)))
            margin_mc = self._margin_mc
            self.reading_mc = Config.high_mc - margin_mc if state else Config.low_mc + margin_mc
        self.state = state


async def _whole_sites(
    stack: AsyncExitStack, folder: Path, url: str, switches: list[tuple[float, bool]]
) -> list[Loop]:
    config, rng, loops = Config(), Random(0), []
    config.min_on_s = config.min_off_s = 2
    config.boot_spread_s, config.request_s = 0, 1
    for number in range(_WHOLE):
        name = f"whole-{number}"
        site = GatewayConfig(
            name=name,
            database=folder / f"{name}.db",
            listen="127.0.0.1:0",
            broker={"url": url},
            coordinator=GROUP,
            web={"enabled": False},
        )
        gateway = await stack.enter_async_context(Gateway(site))
        for board in range(1, BOARDS_PER_HOME + 1):
            await gateway.enrol(*identity(board), "")
            udp = Udp(*gateway.address)
            stack.callback(udp.close)
            uplink = Uplink(BoardEnd(*identity(board), os.urandom), udp)
            loops.append(Loop(config, _Timed(switches, rng), uplink))
    return loops


async def _measure(folder: Path, broker: Mosquitto, coordinator: psutil.Process) -> None:
    switches: list[tuple[float, bool]] = []
    async with AsyncExitStack() as stack:
        aggregator = stack.enter_context(Aggregator(broker.port, GROUP))
        loops = await _whole_sites(stack, folder, broker.url, switches)
        town = [sys.executable, "-m", "benchmarks.town", str(_GATEWAYS - _WHOLE), str(broker.port)]
        stack.callback(stack.enter_context(subprocess.Popen(town)).kill)

        async def run(seconds: float, streaming: bool = True) -> None:
            end_s = time.monotonic() + seconds
            while time.monotonic() < end_s:
                if streaming:
                    aggregator.stream()
                for loop in loops:
                    loop.step()
                await asyncio.sleep(_PERIOD_S)

        for _ in range(60):
            if aggregator.status.get("devices") != _BOARDS:
                await run(1, streaming=False)
        aggregator.regulate(baseline_kw=0.6 * _BOARDS, capacity_kw=0.1 * _BOARDS)
        await run(_SETTLE_S)
        (mosquitto,) = (p for p in psutil.Process().children() if p.name() == "mosquitto")
        began_s, before = time.monotonic(), (cpu_s(coordinator), cpu_s(mosquitto))
        await run(_TIMED_S)
        assert aggregator.status["gateways"] == _GATEWAYS, aggregator.status
        busy = [
            (cpu_s(p) - s) / _TIMED_S for p, s in zip((coordinator, mosquitto), before, strict=True)
        ]
        rates = aggregator.broker_rates(began_s)
    times_s, values = zip(*aggregator.sent, strict=True)
    delays_s = [
        at_s - times_s[place]
        for at_s, on in switches
        if at_s > began_s
        and (place := bisect(times_s, at_s) - 1)
        and on == (values[place] < values[place - 1])
    ]
    slow_ms = 1000 * percentile(delays_s, 0.95)
    show(
        f"Coordinator, {_GATEWAYS:,} gateways: signal to output, 95th pct.",
        f"{slow_ms:.0f} ms",
        f"target 500 ms; median {1000 * percentile(delays_s, 0.5):.0f} ms, of {len(delays_s)}",
        slow_ms <= 500,
    )
    show(
        "  the coordinator",
        f"{busy[0]:.0%} of a core",
        f"{coordinator.memory_info().rss / 1e6:.0f} MB",
    )
    show("  Mosquitto", f"{busy[1]:.0%} of a core", f"{mosquitto.memory_info().rss / 1e6:.0f} MB")
    show(
        "  messages a second into the broker, and out",
        f"{rates[0]:,.0f}, {rates[1]:,.0f}",
        f"{rates[2] / 1000:,.0f} kB a second in",
    )


def main() -> None:
    with as_the_load(), Mosquitto() as broker, tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "town.toml")
        config = {"name": GROUP, "database": "town.db", "broker": {"url": broker.url}}
        file.write_text(tomlkit.dumps(config))
        with python("-m", "wattgram_tools", "coordinator", "run", file) as coordinator:
            asyncio.run(_measure(Path(folder), broker, coordinator))
