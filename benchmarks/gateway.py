"""A real gateway process on one core, with 5,000 boards over UDP.

It first follows its plan for a tariff, and then a regulation signal. All the while it prepares for
a peak event, forecasts, keeps its records, and serves an operator's page.
"""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import cycle
from pathlib import Path
from random import Random
from statistics import fmean
from typing import NamedTuple

import psutil
import tomlkit

from benchmarks.aggregator import Aggregator
from benchmarks.crowd import Crowd, identity
from benchmarks.figures import percentile, show
from benchmarks.page import OpenPage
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
# So each of the four comes once a minute.
_CHORE_S = 15
_TARIFF = {"per_kwh": 0.25, "periods": [{"per_kwh": 0.45, "from": "16:00", "to": "19:00"}]}
_LEAST_SHARE, _MOST_MS, _MOST_MB = 0.65, 20, 150


async def _enrol(file: Path) -> None:
    async with Gateway(GatewayConfig.load(file)) as gateway:
        numbers = range(1, _BOARDS + 1)
        await asyncio.gather(*(gateway.enrol(*identity(n), f"Flat {n}") for n in numbers))


@contextmanager
def _crowds(ports: dict[psutil.Process, int]) -> Iterator[list[Crowd]]:
    # Or one of a crowd's sockets could be given a server's port.
    wait_for(lambda: all(server.net_connections("udp") for server in ports), "the servers' ports")
    with ExitStack() as stack:
        crowds = [stack.enter_context(closing(Crowd(_BOARDS, port))) for port in ports.values()]
        for crowd in crowds:
            crowd.connect()
        yield crowds


class _Chores:
    """Gives the gateway its long jobs far more often than a utility would.

    New prices make it plan again. Asking for the energy so far makes it close and write every
    device's record, as the end of a quarter of an hour does.
    """

    def __init__(self, aggregator: Aggregator) -> None:
        self.regulating = False
        self._aggregator = aggregator
        self._ops = cycle(("prices", "forecast", "energy", "battery"))
        self._due_s = 0.0
        self._rng = Random(0)

    def __call__(self) -> None:
        if self.regulating:
            self._aggregator.stream()
        if time.monotonic() < self._due_s:
            return
        self._due_s, op, fields = time.monotonic() + _CHORE_S, next(self._ops), {}
        if op == "prices":
            per_mwh = [self._rng.randint(50, 450) for _ in range(24)]
            fields = {"per_mwh": per_mwh, "duration_s": 86_400}
        elif op == "energy":
            quarter_s = int(time.time()) // 900 * 900
            fields = {"periods": [[quarter_s - 900, quarter_s + 900]]}
        self._aggregator.ask(op, **fields)


class _Trial(NamedTuple):
    taken_s: list[float]
    """For each answer at the steady pace."""
    busy: float
    per_s: float
    bare_per_s: float


def _trial(gateway: psutil.Process, crowd: Crowd, bare_crowd: Crowd, chores: _Chores) -> _Trial:
    """The gateway and the bare server take turns, because a shared machine's speed drifts."""
    crowd.paced(8, _PER_S, chores)
    began_s, began_cpu_s = time.monotonic(), cpu_s(gateway)
    taken_s = crowd.paced(_PACED_S, _PER_S, chores)
    busy = (cpu_s(gateway) - began_cpu_s) / (time.monotonic() - began_s)
    ours, theirs = [], []
    for _ in range(_TURNS):
        ours.append(crowd.flat_out(_FLAT_OUT_S, chores))
        # They share a core, and the gateway's ticks would slow its yardstick.
        gateway.suspend()
        theirs.append(bare_crowd.flat_out(_FLAT_OUT_S, lambda: None))
        gateway.resume()
    return _Trial(taken_s, busy, fmean(ours), fmean(theirs))


def _show(doing: str, trial: _Trial) -> None:
    share = trial.per_s / trial.bare_per_s
    show(
        f"  {doing}: requests a second, flat out",
        f"{trial.per_s:,.0f}",
        f"target {_LEAST_SHARE:.0%} of a bare server's {trial.bare_per_s:,.0f}: {share:.0%}",
        share >= _LEAST_SHARE,
    )
    usual_ms, slow_ms, worst_ms = (1000 * percentile(trial.taken_s, at) for at in (0.5, 0.99, 1))
    show(
        f"  {doing}: 99th-percentile answer at {_PER_S:,} a second",
        f"{slow_ms:.1f} ms",
        f"target {_MOST_MS} ms; median {usual_ms:.2f} ms, longest {worst_ms:.0f} ms, "
        f"{trial.busy:.0%} of a core",
        slow_ms < _MOST_MS,
    )


def main() -> None:
    with as_the_load(), Mosquitto() as broker, tempfile.TemporaryDirectory() as folder:
        port, bare_port, page_port = free_port(), free_port(), free_port()
        file = Path(folder, "site.toml")
        config = {"name": "site", "database": "site.db", "listen": f"127.0.0.1:{port}"}
        config |= {"web": {"listen": f"127.0.0.1:{page_port}"}, "tariff": _TARIFF}
        file.write_text(tomlkit.dumps(config))
        asyncio.run(_enrol(file))
        file.write_text(tomlkit.dumps({**config, "broker": {"url": broker.url}}))
        with (
            python("-m", "wattgram_tools", "gateway", "run", file) as gateway,
            python("-m", "benchmarks.bare_server", _BOARDS, bare_port) as bare,
            # First, since its loop cannot watch a socket whose number is over 1,023.
            Aggregator(broker.port, "site") as aggregator,
            _crowds({gateway: port, bare: bare_port}) as crowds,
            OpenPage(page_port) as page,
        ):
            wait_for(lambda: aggregator.status.get("online"), "the gateway")
            # Near enough that the tanks are storing heat for it.
            peak = datetime.now(UTC) + timedelta(hours=1)
            aggregator.ask("shed", start=peak.isoformat(), duration_s=3 * 3600)
            chores = _Chores(aggregator)
            planning = _trial(gateway, *crowds, chores)
            assert "price_per_mwh" in aggregator.status["figures"], "no plan is in force"
            aggregator.regulate(baseline_kw=4500, capacity_kw=2250)
            chores.regulating = True
            regulating = _trial(gateway, *crowds, chores)
            assert aggregator.status["program"] == "regulation"
            assert aggregator.status["devices"] == page.state()["paging"]["total"] == _BOARDS
            assert not aggregator.errors, aggregator.errors[0]
            assert aggregator.results["forecast"]["demand_kw"]
            recorded = aggregator.results["energy"]["rows"][0]
            assert recorded["kw"][0] + recorded["other_kw"][0] > 0
            megabytes = gateway.memory_info().rss / 1e6
    show(
        f"Gateway, {_BOARDS:,} boards: memory",
        f"{megabytes:.0f} MB",
        f"target {_MOST_MB} MB",
        megabytes < _MOST_MB,
    )
    _show("planning", planning)
    _show("regulating", regulating)
