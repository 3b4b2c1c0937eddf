"""Tests a board through its gateway: its link, its sensor, and one packet."""

import time
from collections.abc import Callable
from typing import Any

from wattgram_protocols.errors import InputError

__all__ = ["await_packet"]

_POLL_S = 1.0
_QUIET_S = 3.0
# A compressor's rest after a boot, with the default settings, is well within this.
_PATIENCE_S = 900
# A sensor has no reading for the first seconds after a boot.
_FAULT_S = 15.0
_FAULTS = {
    "sensor_failed": "has no reading from its sensor: check the probe and its plug",
    "overheated": "is too hot: check the probe's place, and the appliance's own thermostat",
    "no_rise": "has heated with no rise: check the probe's place, and the element",
    "welded": "draws power while it is off: check the contactor",
    "dead_load": "draws no power while it is on: check the contactor, the fuses and the element",
    "upper_lost": "has no reading from its upper probe: check its wires",
}
_WAITS = {
    None: "has yet to report. If that takes over a minute, check its power and its link",
    "satisfied": "needs no energy now: run a hot tap, or move the room's set point",
    "paused": "is paused or set to off: press its button, or set its mode",
    "overridden": "waits for the override on its heater's panel to end",
    "waiting": "asks for a packet, and waits for room under the site's limit and instructions",
}


def await_packet(
    ask: Callable[..., dict[str, Any]], board: str, say: Callable[[str], None]
) -> None:
    """Return once the board has switched its load on, or raise InputError with what to check.

    `ask` is `admin.call` with its address and key given, and `board` is an id or a name.
    """
    begun_s = time.monotonic()
    deadline = begun_s + _PATIENCE_S
    seen = _look(ask, board, begin=True)
    name, said, well_s = seen["name"], "", time.monotonic()
    while True:
        faults = [_FAULTS[word] for word in (seen["reason"], *seen["alarms"]) if word in _FAULTS]
        has_probe = seen.get("temperature_c", 0) is not None
        if faults and not has_probe:
            faults = ["gets no charge from its heater: run `wattgram console selftest`"]
        if not faults:
            well_s = time.monotonic()
        elif time.monotonic() > min(deadline, well_s + _FAULT_S):
            raise InputError(f"{name} {faults[0]}")
        if seen["on"] and seen["reason"] != "locked" and not faults:
            reads = f"reads {seen['temperature_c']:.1f} °C" if has_probe else "hears its heater"
            say(f"{name} {reads}. {_outcome(seen)}")
            return
        state = faults[0] if faults else _state(seen)
        if time.monotonic() > deadline:
            raise InputError(f"after {_PATIENCE_S // 60} minutes, {name} {state}")
        if state != said and not faults and time.monotonic() > begun_s + _QUIET_S:
            say(f"{name} {state}" + (f", for {seen['lock_s']} s." if seen["lock_s"] else "."))
            said = state
        time.sleep(_POLL_S)
        seen = _look(ask, seen["id"], begin=False)


def _look(ask: Callable[..., dict[str, Any]], board: str, begin: bool) -> dict[str, Any]:
    test = ask("test_packet", board=board, begin=begin)
    listed = ask("list", id=test["id"])["boards"][0]
    unheard = {"reason": None, "alarms": (), "on": False, "lock_s": 0}
    return {**listed, **(test if test["heard"] else unheard)}


def _state(seen: dict[str, Any]) -> str:
    if seen["lock_s"]:
        return "keeps its minimum on time" if seen["on"] else "rests before it may start"
    return _WAITS.get(seen["reason"], f"is off, for the reason {seen['reason']}")


def _outcome(seen: dict[str, Any]) -> str:
    if seen["granted"] and seen["reason"] == "packet":
        return "It asked for a packet, was granted one, and has switched on."
    return f"It is already on ({seen['reason'].replace('_', ' ')}), so it needs no test packet."
