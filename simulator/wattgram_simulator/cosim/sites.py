"""The federated hour's sites that are no simulation: shipped gateways in processes of their own."""

import asyncio
import os
import socket
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from random import Random
from typing import Any

import tomlkit

from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_firmware.control.config import Config
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_simulator.virtual.heater import HeaterSpec
from wattgram_simulator.virtual.process import MicroPythonHeater

__all__ = ["RealSite", "board_site", "building_site"]

_HOST = "127.0.0.1"
_LAST_LINES = 12
# The taps' mean load, as a share of a heater's rating: about 200 L a day.
_DRAW_SHARE = 0.1


class GatewayProcess:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process, self._log = process, log

    def check(self) -> None:
        """Raise InputError, with its last words, if it has stopped."""
        if self._process.poll() is not None:
            words = self._log.read_text(errors="replace").splitlines()[-_LAST_LINES:]
            raise InputError(f"the gateway {self._log.stem} stopped:\n" + "\n".join(words))


class BoardSite:
    """Water heaters whose boards run under MicroPython."""

    def __init__(self, gateway: GatewayProcess, heaters: list[MicroPythonHeater]) -> None:
        self._gateway, self._heaters = gateway, heaters
        self._millihertz = 0
        self._were_on = [False] * len(heaters)
        self._shed = [False] * len(heaters)

    def read_kw(self, hz: float) -> float:
        """Set the mains, and return what the elements draw."""
        self._gateway.check()
        millihertz = round(1000 * hz)
        for index, heater in enumerate(self._heaters):
            if millihertz != self._millihertz:
                heater.set_mains(millihertz)
            reading = heater.reading
            ran = self._were_on[index] or self._shed[index]
            self._shed[index] = ran and reading.reason == messages.SHED
            self._were_on[index] = reading.on
        self._millihertz = millihertz
        return sum(self._were_on) * Config.rated_w / 1000

    def shed_kw(self) -> float:
        return sum(self._shed) * Config.rated_w / 1000


class BuildingSite:
    """An office that its gateway reaches over BACnet/IP. It gives no frequency response."""

    def __init__(self, gateway: GatewayProcess, power_kw: Callable[[], float]) -> None:
        self._gateway, self._power_kw = gateway, power_kw

    def read_kw(self, hz: float) -> float:
        self._gateway.check()
        return self._power_kw()

    def shed_kw(self) -> float:
        return 0.0


RealSite = BoardSite | BuildingSite


def _write_config(folder: Path, name: str, settings: dict[str, Any]) -> Path:
    path = folder / f"{name}.toml"
    whole = {"name": name, "database": f"{name}.db", "web": {"enabled": False}, **settings}
    path.write_text(tomlkit.dumps(whole), encoding="utf-8")
    return path


@contextmanager
def _gateway(config: Path) -> Iterator[GatewayProcess]:
    log = config.with_suffix(".log")
    command = [sys.executable, "-m", "wattgram_tools", "gateway", "run", str(config)]
    with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield GatewayProcess(process, log)
        finally:
            # Its database is thrown away, so there is nothing to save.
            process.kill()


def _free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def board_site(
    folder: Path, name: str, group: dict[str, Any], interpreter: Path, count: int, seed: int
) -> AsyncIterator[BoardSite]:
    """`group` has the keys of a gateway's file that join it to its coordinator."""
    rng, port = Random(f"boards {seed}"), _free_udp_port()
    specs = [
        HeaterSpec(
            board_id=os.urandom(8).hex(),
            key=os.urandom(16).hex(),
            port=port,
            temperature_mc=Config.set_mc + rng.randint(-2000, 2000),
            draw_w=round(Config.rated_w * _DRAW_SHARE),
            settings={"boot_spread_s": 0},
        )
        for _ in range(count)
    ]
    listen = {"listen": f"{_HOST}:{port}"}
    async with Gateway(GatewayConfig.load(_write_config(folder, name, listen))) as gateway:
        await asyncio.gather(
            *(
                gateway.enrol(bytes.fromhex(spec.board_id), bytes.fromhex(spec.key), f"heater-{n}")
                for n, spec in enumerate(specs, 1)
            )
        )
    with ExitStack() as stack:
        process = stack.enter_context(_gateway(_write_config(folder, name, listen | group)))
        heaters = [stack.enter_context(MicroPythonHeater(interpreter, spec)) for spec in specs]
        yield BoardSite(process, heaters)


@asynccontextmanager
async def building_site(
    folder: Path, name: str, group: dict[str, Any], hour: float, seed: int
) -> AsyncIterator[BuildingSite]:
    """Its gateway starts with what it has learned in two simulated days."""
    # Here, because bacpypes3 is an extra.
    from wattgram_simulator.building.served import ServedOffice

    async with ServedOffice(seed, hour) as office:
        settings = {"listen": f"{_HOST}:0", "building": office.table(), **group}
        await office.teach(folder / f"{name}.db")
        with _gateway(_write_config(folder, name, settings)) as process:
            yield BuildingSite(process, lambda: float(office.plant.power_kw))
