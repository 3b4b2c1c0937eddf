"""A simulated fleet that a program drives as an aggregator would.

The shipped service runs with a database of its own. It ticks every second, where a real one ticks
four times as often, and physics advances by up to 10 s.
"""

import copy
import json
import math
import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from wattgram_edge.programs.catalogue import POLICY
from wattgram_edge.programs.policy.interface import Policy
from wattgram_edge.programs.policy.runner import PolicyConfig
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import for_json
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.plants import Floats, Grid, TankPlant
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.sensing import Sensing
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.scenarios.homes import DAY_S, START_S, WEEK_S
from wattgram_simulator.scenarios.inputs import fleet_of

File = str | os.PathLike[str]

_PHYSICS_MS = 10_000
# A real service ticks four times as often. Either acts at once on a request or a report.
_TICK_MS = 1000
# Long enough for every board to be heard, and every gateway to describe itself.
_JOIN_S = 300
_LEAST_LIFE_S = 3 * 3600
_ESTIMATORS = 8


class Simulation:
    """A scenario's fleet under the shipped controller, gateway and coordinator.

    The fleet has lived a week under thermostats, and no instruction is in force.

    Parameters
    ----------
    scenario : a built-in name or a TOML file. Only its fleet is used.
    settings : keys of the scenario to change, such as `{"devices": 200, "heaters.probes": 1}`.
    draws, weather : files, as for `wattgram simulate`.
    tanks : takes a count, and returns a `TankPlant` to use in place of the built-in one.
    grid : gives the mains frequency. Without it, no board senses the mains.
    policy : a subclass of `Policy`, or an instance to copy. Each gateway dispatches with its own.
    lived_days : fewer than a week start sooner, with gateways that have learned less.
    """

    def __init__(
        self,
        scenario: File = "day",
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
        draws: File | None = None,
        tanks: Callable[[int], TankPlant] | None = None,
        *,
        weather: File | None = None,
        grid: Grid | None = None,
        policy: type[Policy] | Policy | None = None,
        lived_days: int = 7,
    ) -> None:
        if lived_days not in range(8):
            raise InputError(f"lived_days must be from 0 to 7, not {lived_days!r}")
        self.notes: list[str] = []
        """What was assumed about the files."""
        given = {"draws": draws, "weather": weather}
        files = {kind: Path(file) for kind, file in given.items() if file is not None}
        spec, surroundings = fleet_of(
            os.fspath(scenario), dict(_as_text(settings or {})), files, seed, self.notes.append
        )
        make_policy = None
        if policy is not None:
            spec, make_policy = _with_policy(spec, policy)
        self._surroundings = replace(surroundings, tanks=tanks)
        self._seed = seed
        self._sensing: Sensing | None = None
        self._hz = self._swept_hz = 0.0
        warm_up_s = min(WEEK_S, lived_days * DAY_S) or _LEAST_LIFE_S
        self._fleet = fleet = Fleet(spec, self._surroundings, seed, warm_up_s)
        fleet.learn(-min(lived_days, getattr(spec, "learned_days", 7)) * DAY_S, -START_S)
        fleet.run_until(-_JOIN_S, _PHYSICS_MS)
        self._network = network = fleet.connect(make_policy)
        network.tick_ms = _TICK_MS
        fleet.run_until(0, _PHYSICS_MS)
        fleet.grid = grid
        self._physics_ms = _PHYSICS_MS
        self._aggregator = Aggregator(fleet, network)
        self._finalizer = weakref.finalize(self, self._aggregator.close)

    @property
    def now(self) -> datetime:
        """The simulated time. The homes' clocks are on UTC."""
        return self._aggregator.time(self._fleet.now_s)

    @property
    def power_kw(self) -> float:
        """The true power, over the last step of the physics."""
        return float(self._fleet.device_kw.sum()) + self._fleet.flows.net_kw

    def set_mains(self, hz: float | None = None, voltage_pu: float | None = None) -> None:
        """Each holds until it is set again.

        The frequency reaches `hz` over the next step, and boards measure it from its crossings.
        Water heaters draw with the square of the voltage.
        """
        fleet = self._fleet
        if hz is not None and not 45 <= hz <= 65:
            raise InputError(f"the frequency must be from 45 to 65 Hz, not {hz:g}")
        if voltage_pu is not None and not 0.5 <= voltage_pu <= 1.5:
            raise InputError(f"the voltage must be from 0.5 to 1.5 per unit, not {voltage_pu:g}")
        if hz and fleet.grid:
            raise InputError("this simulation already takes its frequency from `grid`")
        if hz and not self._sensing:
            self._sensing = Sensing(fleet.boards, fleet.events, 50 if hz < 55 else 60, self._seed)
            self._sensing.begin(fleet.now_ms, _ESTIMATORS, hz)
            self._swept_hz = hz
            fleet.before_step = self._sweep
        self._hz = hz or self._hz
        fleet.heater_voltage_pu = voltage_pu or fleet.heater_voltage_pu

    def _sweep(self, step_ms: int) -> None:
        assert self._sensing
        self._sensing.sweep(self._fleet.now_s, step_ms / 1000, self._swept_hz, self._hz)
        self._swept_hz = self._hz

    def request(self, *, gateway: int | None = None, **fields: object) -> dict[str, Any]:
        """Send a request as over MQTT. Return its result, or raise `Refused`.

        It goes to the leading service, or with `gateway` to that one of a group, counted from 0.
        An `id` is made up if there is none.
        """
        result: BaseModel = self._aggregator.request(gateway=gateway, **fields)
        return result.model_dump(mode="json")

    def run(self, seconds: float, step_s: float = 60) -> Floats:
        """Advance, and return the true mean kW over each step. The last may be a short one."""
        if not (0 <= seconds < math.inf and 0.001 <= step_s < math.inf):
            raise InputError("seconds must be 0 or more, and step_s at least 0.001")
        step_ms = round(step_s * 1000)
        rows, rest_ms = divmod(round(seconds * 1000), step_ms)
        whole = play(self._fleet, rows, step_ms, self._physics_ms)
        rest = play(self._fleet, 1 if rest_ms else 0, rest_ms, self._physics_ms)
        return np.append(whole["power_kw"], rest["power_kw"])

    def restart(self, gateway: int | None = None) -> None:
        """The leading service, or that gateway of a group, starts again from what it had saved."""
        self._aggregator.restart(gateway)

    def wear(self) -> Wear:
        """What the time so far has cost the occupants and the equipment."""
        if not self._fleet.now_ms:
            raise InputError("no time has passed yet: call run() first")
        return self._fleet.wear()

    def close(self) -> None:
        """Remove the services' databases now, rather than when the simulation is dropped."""
        self._finalizer()


def _with_policy(spec: FleetSpec, policy: object) -> tuple[FleetSpec, Callable[[], Policy]]:
    make: Callable[[], Policy]
    if isinstance(policy, Policy):
        make = partial(copy.deepcopy, policy)
    elif isinstance(policy, type) and issubclass(policy, Policy):
        make = partial(policy, **(spec.program.policy or PolicyConfig()).options)
    else:
        raise InputError(f"policy must be a subclass of wattgram.Policy, not {policy!r}")
    changes = {"name": POLICY, "policy": spec.program.policy or PolicyConfig()}
    return spec.model_copy(update={"program": spec.program.model_copy(update=changes)}), make


def _as_text(settings: Mapping[str, object], within: str = "") -> Iterator[tuple[str, str]]:
    """As `--set` would give them."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _as_text(value, f"{within}{key}.")
        elif isinstance(value, str):
            yield within + key, value
        else:
            try:
                yield within + key, _as_toml(value)
            except TypeError as error:
                raise InputError(f"the setting {within}{key}: {error}") from None


def _as_toml(value: object) -> str:
    """JSON is TOML too, but for its tables."""
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(key)} = {_as_toml(each)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, default=for_json)
