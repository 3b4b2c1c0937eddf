"""A real gateway process on one core, following a signal with 5,000 boards over UDP."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import fmean

import psutil
import tomlkit

from benchmarks.aggregator import Aggregator
from benchmarks.crowd import Crowd, identity
from benchmarks.figures import percentile, show
from benchmarks.processes import as_the_load, cpu_s, python
from support.mosquitto import Mosquitto, free_port
from support.waiting import wait_for
from wattgram_edge.gateway import Gateway, GatewayConfig

_BOARDS = 5000
_FLAT_OUT_S = 4
_TURNS = 5
_PER_S = 2000
# Longer than the gateway's slowest round of work, which comes once a minute.
_PACED_S = 65


async def _enrol(file: Path) -> None:
    async with Gateway(GatewayConfig.load(file)) as gateway:
        await asyncio.gather(*(gateway.enrol(*identity(n), "") for n in range(1, _BOARDS + 1)))


@contextmanager
def _crowds(ports: dict[psutil.Process, int]) -> Iterator[list[Crowd]]:
    # Or one of a crowd's sockets could be given a server's port.
    wait_for(lambda: all(server.net_connections("udp") for server in ports), "the servers' ports")
    with ExitStack() as stack:
        crowds = [stack.enter_context(closing(Crowd(_BOARDS, port))) for port in ports.values()]
        for crowd in crowds:
            crowd.connect()
        yield crowds


def _rates(
    gateway: psutil.Process, crowd: Crowd, aggregator: Aggregator, bare_crowd: Crowd
) -> tuple[float, float]:
    """The gateway's and the bare server's, in turns, because a shared machine's speed drifts."""
    ours, theirs = [], []
    for _ in range(_TURNS):
        ours.append(crowd.flat_out(_FLAT_OUT_S, aggregator.stream))
        # They share a core, and the gateway's ticks would slow its yardstick.
        gateway.suspend()
        theirs.append(bare_crowd.flat_out(_FLAT_OUT_S, lambda: None))
        gateway.resume()
    return fmean(ours), fmean(theirs)


def main() -> None:
    with as_the_load(), Mosquitto() as broker, tempfile.TemporaryDirectory() as folder:
        port, bare_port, file = free_port(), free_port(), Path(folder, "site.toml")
        config = {"name": "site", "database": "site.db", "listen": f"127.0.0.1:{port}"}
        file.write_text(tomlkit.dumps(config))
        asyncio.run(_enrol(file))
        file.write_text(tomlkit.dumps({**config, "broker": {"url": broker.url}}))
        with (
            python("-m", "wattgram_tools", "gateway", "run", file) as gateway,
            python("-m", "benchmarks.bare_server", _BOARDS, bare_port) as bare,
            # First, since its loop cannot watch a socket whose number is over 1,023.
            Aggregator(broker.port, "site") as aggregator,
            _crowds({gateway: port, bare: bare_port}) as (crowd, bare_crowd),
        ):
            wait_for(lambda: aggregator.status.get("online"), "the gateway")
            aggregator.regulate(baseline_kw=4500, capacity_kw=2250)
            crowd.paced(8, _PER_S, aggregator.stream)
            assert aggregator.status["program"] == "regulation"
            began_s, began_cpu_s = time.monotonic(), cpu_s(gateway)
            taken_s = crowd.paced(_PACED_S, _PER_S, aggregator.stream)
            busy = (cpu_s(gateway) - began_cpu_s) / (time.monotonic() - began_s)
            per_s, bare_per_s = _rates(gateway, crowd, aggregator, bare_crowd)
            assert aggregator.status["devices"] == _BOARDS
            megabytes = gateway.memory_info().rss / 1e6
    slow_ms = 1000 * percentile(taken_s, 0.99)
    show(
        f"Gateway, {_BOARDS:,} boards: memory",
        f"{megabytes:.0f} MB",
        "target 100 MB",
        megabytes < 100,
    )
    show(
        "  requests a second, flat out",
        f"{per_s:,.0f}",
        f"target half of a bare server's {bare_per_s:,.0f}: {per_s / bare_per_s:.0%}",
        per_s >= bare_per_s / 2,
    )
    show(
        f"  99th-percentile answer at {_PER_S:,} a second",
        f"{slow_ms:.1f} ms",
        f"target 20 ms; median {1000 * percentile(taken_s, 0.5):.2f} ms, {busy:.0%} of a core",
        slow_ms <= 20,
    )
