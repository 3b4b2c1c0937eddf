"""Checks that ask the running gateway, or try its broker and its Pi parts when it is stopped."""

import asyncio
import errno
import shlex
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from wattgram_edge.field.admin import call
from wattgram_edge.field.doctor.finding import Finding
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.gateway.pi import Pi, PiConfig
from wattgram_edge.service.address import split_address
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.connection import connect, run_loop
from wattgram_protocols.mqtt.results import Status

__all__ = ["Probe"]

# By a board's reason or alarm.
_TROUBLES = {
    "overheated": "is over its trip temperature. Check the contactor, and other heat sources",
    "sensor_failed": "has no temperature, or one that never moves. Check the sensor's wiring and "
    "its pull-up resistor",
    "no_rise": "heated with no rise. Check that the probe is on the tank, then the cut-out",
    "welded": "draws power while off. Isolate it, and replace the contactor",
    "dead_load": "draws nothing while on. Check the tank's thermostat, cut-out and element",
    "doubtful": "does not warm when on, or warms when off. Set the tank's own thermostat above the "
    "band, then check the probe and the contactor",
    "hygiene_missed": "missed its hygiene cycle. Set the tank's (lower) thermostat above 60 °C",
    "upper_lost": "has lost its upper probe. Check that it is wired, and on the tank. Then run "
    "`wattgram console selftest` on its USB",
    "cloned": "shares its id and key with another board. Switch one off, and enrol the other again",
}
_SILENT = "is silent. Check its power and its link, then run `wattgram console status` on its USB"
_STRANGERS = {
    "unknown_board": "a board that is not enrolled",
    "bad_tag": "a board with the wrong key",
}
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Probe:
    """Run `process` first: the other checks go by what it learns."""

    def __init__(self, config: GatewayConfig, path: Path) -> None:
        self._config = config
        self._path = path
        self._running = False
        self._status: dict[str, Any] = {}
        self._health: dict[str, Any] = {}

    def process(self) -> Iterator[Finding]:
        config = self._config
        host, port = split_address(config.listen)
        if port and not _is_taken(host, port):
            raise InputError(
                "it is not running. Run: sudo systemctl start wattgram-gateway (journalctl -u "
                "wattgram-gateway says why it stopped), or: wattgram gateway run "
                + shlex.quote(str(self._path))
            )
        self._running = True
        if not config.admin:
            text = "it cannot be asked about its boards. Add an [admin] table"
            yield Finding("note", "gateway", text)
            return
        self._status = self._ask("status")
        with suppress(InputError):
            self._health = self._ask("health")
        yield Finding("ok", "gateway", f"it is running, on UDP port {self._status['link_port']}")
        for problem in self._health.get("problems", ()):
            yield Finding("problem", "gateway", problem)

    def broker(self) -> Iterator[Finding]:
        broker = self._config.broker
        if not broker:
            yield Finding("ok", "broker", "there is none, so the site keeps its own limit alone")
            return
        if self._health.get("broker_connected"):
            # A broker that allows an account one connection would drop the gateway's for ours.
            yield Finding("ok", "broker", f"the gateway is connected to {broker.url}")
        else:
            run_loop(_log_in(broker, self._config.name))
            if self._health:
                raise InputError(
                    f"{broker.url} takes the login, but the gateway is not connected. It tries "
                    "again within 20 s. If this lasts, restart it so that it reads its file again"
                )
            yield Finding("ok", "broker", f"{broker.url} takes the login")
        if not broker.uses_tls and broker.host not in ("localhost", "127.0.0.1", "::1"):
            text = "others on the network can read and forge instructions. Use mqtts://"
            yield Finding("note", "broker", text)

    def pi(self) -> Iterator[Finding]:
        config = self._config.pi
        if not config:
            return
        if not self._running:
            power_kw = run_loop(_try_parts(config))
        elif not self._health:
            yield Finding("note", "pi", "the gateway holds the parts. Stop it to check them")
            return
        elif not self._health.get("has_pi"):
            raise InputError("the gateway was started without this [pi] table. Restart it")
        else:
            power_kw = self._health.get("site_power_kw")
        if not config.meter:
            yield Finding("ok", "pi", "the pins open")
        elif power_kw is None:
            yield Finding("note", "pi", "the site meter has no reading")
        else:
            yield Finding("ok", "pi", f"the site meter reads {power_kw:.3f} kW")

    def boards(self) -> Iterator[Finding]:
        if not self._status:
            return
        boards = self._ask("list")["boards"]
        if not boards:
            yield Finding("note", "boards", "none is enrolled. Plug one in and run: wattgram enrol")
        well = 0
        for board in boards:
            troubles = [_TROUBLES.get(word, f"has the alarm {word}") for word in board["alarms"]]
            if not board["online"]:
                troubles.append(_SILENT)
            elif board["reason"] in _TROUBLES:
                troubles.append(_TROUBLES[board["reason"]])
            for trouble in troubles:
                yield Finding("problem", "boards", f"{board['name']} ({board['id']}) {trouble}")
            well += not troubles
        if well:
            yield Finding("ok", "boards", f"{well} of {len(boards)} reporting, with no fault")
        for cause, who in _STRANGERS.items():
            if count := self._status["refusals"].get(cause):
                text = f"frames refused from {who}: {count}. If it is yours, enrol it again"
                yield Finding("note", "boards", text)

    def _ask(self, op: str) -> dict[str, Any]:
        admin = self._config.admin
        assert admin
        host, port = split_address(admin.listen)
        host = _LOOPBACK.get(host, host)
        return call(f"[{host}]:{port}" if ":" in host else f"{host}:{port}", admin.key_file, op)


def _is_taken(host: str, port: int) -> bool:
    try:
        with socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        ) as probe:
            probe.bind((host, port))
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            return True
        raise InputError(
            f"it cannot listen on {host}:{port} ({error}). Set `listen` to 0.0.0.0:9288"
        ) from None
    return False


async def _log_in(broker: Broker, name: str) -> None:
    async with connect(broker, [topics.request(name)]):
        pass


async def _try_parts(config: PiConfig) -> float | None:
    async with Pi(config, lambda: Status(online=False)) as pi:
        # A frozen meter's first reading looks sound, so watch for as long as that one counts.
        end_s = time.monotonic() + (config.meter.stale_s + 1.5 if config.meter else 0.1)
        first_kw = None
        while time.monotonic() < end_s:
            await asyncio.sleep(0.05)
            if problems := pi.problems():
                raise InputError("; ".join(problems))
            if first_kw is None:
                first_kw = pi.site_power_kw
            elif pi.site_power_kw not in (None, first_kw):
                break
        return pi.site_power_kw
