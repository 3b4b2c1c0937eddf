"""Gives a board and its gateway a new key to share, and the board its way to the gateway."""

import json
import os
import secrets
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from wattgram_edge.field.admin import call, host_and_port
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.field.succession import check_name, find_predecessor, inherited
from wattgram_protocols.errors import InputError

__all__ = ["Plan", "enrol"]

_Ask = Callable[..., dict[str, Any]]
_LONGEST_NAME = 48


@dataclass(frozen=True, slots=True)
class Plan:
    """With neither `ssid` nor `rs485`, the board stays on the network that it has."""

    port: str | None
    gateway: str
    site_key: Path
    name: str
    ssid: str | None = None
    password: str = field(default="", repr=False)
    rs485: int | None = None
    wait_s: float = 120
    replace: bool = False
    """Whether it takes the place of the dead board that has this name."""
    mixing_valve: bool | None = None


def enrol(plan: Plan, say: Callable[[str], None]) -> None:
    """Return once the board has connected, or raise InputError with what to check."""
    if not plan.name.isprintable() or not 0 < len(plan.name.encode()) <= _LONGEST_NAME:
        raise InputError(f"a board's name is 1 to {_LONGEST_NAME} bytes of printable text")
    ask = partial(call, plan.gateway, plan.site_key)
    health = ask("status")
    with BoardConsole(plan.port) as console:
        status = console.ask_json("status")
        board_id = status["id"]
        old, kept = None, {}
        if plan.replace:
            old = find_predecessor(ask, plan.name, board_id)
            kept = inherited(old, console.ask_json("get")["settings"], plan.mixing_valve, say)
            if plan.ssid is None and plan.rs485 is None:
                plan = replace(plan, rs485=old.rs485)
        else:
            check_name(ask, plan.name, board_id, say)
        settings = _link_settings(plan, console, status, health["link_port"])
        key = secrets.token_hex(16)
        # The gateway goes first because it can return to the old key, and a board cannot.
        rekeyed = ask("enrol", id=board_id, key=key, name=plan.name, trial=True)["rekeyed"]
        refusal = _load(console, {**kept, **settings, "name": plan.name, "key": key})
    # A gateway that misses this learns the same from the key that the board connects with.
    try:
        ask("settle", id=board_id, taken=refusal is None)
    except InputError as error:
        if refusal is not None:
            say(f"Warning: {error}")
    if refusal is not None:
        raise InputError(f"the board refused its settings, and nothing was changed: {refusal}")
    say(f"{'Rekeyed' if rekeyed else 'Enrolled'} {plan.name} ({board_id}).")
    if old:
        ask("replace", board=old.id, by=board_id)
        taken = ", ".join(f"{name} {json.dumps(value)}" for name, value in kept.items())
        say(f"It replaces {old.id}, which is revoked. Settings changed: {taken or 'none'}.")
    if plan.wait_s:
        say(f"Waiting up to {plan.wait_s:g} s for it to connect.")
        if not _connects(ask, board_id, plan.wait_s):
            raise InputError(
                f"{plan.name} is enrolled but has not connected, so it runs as a plain thermostat "
                f"and keeps trying. {_advice(settings)} `wattgram boards list` shows when it is "
                "online"
            )
        say(f"{plan.name} is connected.")


def _link_settings(
    plan: Plan, console: BoardConsole, status: dict[str, Any], link_port: int
) -> dict[str, Any]:
    if plan.rs485 is not None:
        return {"link": "rs485", "address": plan.rs485}
    if plan.ssid is None and status["link"] == "rs485":
        return {"link": "rs485", "address": status["address"]}
    settings = {"link": "wifi", "gateway": _address_for_board(plan), "port": link_port}
    if plan.ssid is not None:
        return {**settings, "ssid": plan.ssid, "password": plan.password}
    if not console.ask_json("get ssid")["settings"]["ssid"]:
        raise InputError("the board has no network yet: add --ssid NAME or --rs485 ADDRESS")
    return settings


def _address_for_board(plan: Plan) -> str:
    """The gateway's IPv4 address, or nothing if the board has to find it by broadcast."""
    try:
        address = socket.gethostbyname(host_and_port(plan.gateway)[0])
    except OSError:
        return ""
    if not address.startswith(("127.", "0.")):
        return address
    # The gateway is this machine. Only a virtual board, on a pseudo-terminal, shares its loopback.
    if not os.path.realpath(plan.port or "").startswith(("/dev/pts/", "/dev/ttys")):
        return ""
    return address if address.startswith("127.") else "127.0.0.1"


def _load(console: BoardConsole, settings: dict[str, Any]) -> str | None:
    """Return None if the board took the settings, and its reason if it did not."""
    try:
        line = "load " + json.dumps(settings, ensure_ascii=False, separators=(",", ":"))
        answer = json.loads(console.ask(line).strip().rpartition("\n")[2])
        return None if answer["ok"] else str(answer["error"])
    except (InputError, OSError, ValueError, KeyError, TypeError):
        raise InputError(
            "the board stopped answering while it was given its key. The gateway accepts "
            "whichever key the board now holds. Check the cable, and enrol it again"
        ) from None


def _connects(ask: _Ask, board_id: str, wait_s: float) -> bool:
    deadline = time.monotonic() + wait_s
    while True:
        try:
            if any(board["online"] for board in ask("list", id=board_id)["boards"]):
                return True
        except InputError as error:
            if time.monotonic() >= deadline:
                raise InputError(f"the board is enrolled, but since then: {error}") from None
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.25)


def _advice(settings: dict[str, Any]) -> str:
    if settings["link"] == "rs485":
        return (
            "Check that the gateway has an [[rs485]] table with the board's baud rate, that A and "
            f"B are not swapped, and that no other board has address {settings['address']}."
        )
    return (
        "Check the network's name and password with `wattgram console selftest`, that it is on "
        "2.4 GHz and does not isolate its clients, and that the gateway's firewall admits UDP "
        f"port {settings['port']}."
    )
