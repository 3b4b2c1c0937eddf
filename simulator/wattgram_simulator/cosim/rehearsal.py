"""Runs a scenario's fleet in real time on a user's broker, and says how it is doing.

Its gateways start as new ones do, with a typical day for a forecast. They keep nothing after the
run, and have no page. The homes' day begins at the scenario's `start_hour`, whatever the time is,
and the mains stays at nominal. A machine that cannot keep up says so in the status's `problems`.
"""

import asyncio
import math
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.client import open_client
from wattgram_protocols.mqtt.connection import connect, run_loop
from wattgram_protocols.mqtt.topics import Name
from wattgram_simulator.cosim.live import STEP_S, LiveFleet
from wattgram_simulator.scenarios.inputs import fleet_of

__all__ = ["Rehearsal", "rehearse"]

_TELL_EVERY_S = 10
_say = partial(print, flush=True)


@dataclass(frozen=True)
class Rehearsal:
    broker: Broker
    name: str
    coordinator: str | None
    seconds: float | None
    nominal_hz: int


def rehearse(
    scenario: str, settings: Mapping[str, str], files: Mapping[str, Path], seed: int, how: Rehearsal
) -> None:
    """Call it from the main thread."""
    for option, name in (("--name", how.name), ("--coordinator", how.coordinator or how.name)):
        try:
            TypeAdapter(Name).validate_python(name)
        except ValidationError as error:
            raise InputError(f"{option}: {error.errors()[0]['msg']}") from None
    if how.name == how.coordinator:
        raise InputError("a gateway and its coordinator need different names")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}")
    spec, surroundings = fleet_of(scenario, settings, files, seed, _say)
    run_loop(_check(how))
    _say(f"Warming up {spec.devices:,} simulated devices.")
    live = LiveFleet(spec, surroundings, seed, how.name, how.nominal_hz)
    run_loop(_run(live, how))


async def _check(how: Rehearsal) -> None:
    """A gateway would try a wrong broker, or wait for a mistyped coordinator, for ever."""
    async with (
        open_client(how.broker, how.coordinator) if how.coordinator else connect(how.broker, [])
    ):
        pass


async def _run(live: LiveFleet, how: Rehearsal) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    async with live.join(how.broker, how.coordinator):
        _say(f"Running in real time as {', '.join(live.names)}. Ctrl-C stops it.")
        while not stopped.is_set() and live.fleet.now_s < (how.seconds or math.inf):
            power_kw = await live.step()
            if live.fleet.now_ms % (1000 * _TELL_EVERY_S) < 1000 * STEP_S:
                notes = "".join(f"; {each}" for each in live.problems())
                _say(f"{live.fleet.now_s:6.0f} s  {power_kw:9.1f} kW{notes}")
