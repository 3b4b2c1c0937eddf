"""A simulated fleet that a program drives as an aggregator would."""

import json
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import ReadOptions
from wattgram_protocols.mqtt.operations import Refused, decode_request
from wattgram_simulator.fleet.plants import Floats, Grid, TankPlant
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.service import RECORD_EVERY_S, Service, SimulatedClock
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.scenarios.catalogue import load_spec
from wattgram_simulator.scenarios.homes import DAY_S, START_S, WEEK_S
from wattgram_simulator.scenarios.inputs import Inputs

File = str | os.PathLike[str]

_PHYSICS_MS = 10_000
# Long enough for every board to be heard, and every gateway to describe itself.
_JOIN_S = 300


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
    ) -> None:
        spec = load_spec(os.fspath(scenario), dict(_as_text(settings or {})), ())
        if not isinstance(spec, FleetSpec):
            raise InputError(f"the scenario {scenario} has no fleet to simulate")
        files = {"draws": draws, "weather": weather}
        self.notes: list[str] = []
        """What was assumed about the files."""
        inputs = Inputs(
            {kind: Path(file) for kind, file in files.items() if file is not None},
            ReadOptions(step_s=spec.step_s, select_optional=True, step_option="the setting step_s"),
            seed,
            self.notes.append,
        )
        self._surroundings = replace(inputs.surroundings(spec), tanks=tanks)
        self._fleet = fleet = Fleet(spec, self._surroundings, seed, WEEK_S)
        fleet.learn(-getattr(spec, "learned_days", 7) * DAY_S, -START_S)
        fleet.run_until(-_JOIN_S, _PHYSICS_MS)
        self._network = network = fleet.connect()
        fleet.run_until(0, _PHYSICS_MS)
        fleet.grid = grid
        self._clock = SimulatedClock(lambda: fleet.now_s, network.epoch_s)
        self._physics_ms, self._record_ms = _PHYSICS_MS, 1000 * RECORD_EVERY_S
        self._ids = count(1)
        folder = tempfile.TemporaryDirectory(prefix="wattgram-", ignore_cleanup_errors=True)
        self._folder = Path(folder.name)
        self._services: dict[int | None, Service] = {}
        self._finalizer = weakref.finalize(self, _close, self._services, folder)
        self._service(None)

    @property
    def now(self) -> datetime:
        """The simulated time. The homes' clocks are on UTC."""
        return datetime.fromtimestamp(self._clock.read().utc_s, UTC)

    def request(self, *, gateway: int | None = None, **fields: object) -> dict[str, Any]:
        """Send a request as over MQTT. Return its result, or raise `Refused`.

        It goes to the leading service, or with `gateway` to that one of a group, counted from 0.
        An `id` is made up if there is none.
        """
        fields.setdefault("id", f"request-{next(self._ids)}")
        try:
            payload = json.dumps(fields, default=_for_json, separators=(",", ":")).encode()
        except TypeError as error:
            raise Refused("malformed", str(error)) from None
        return self._service(gateway).perform(decode_request(payload)).model_dump(mode="json")

    def run(self, seconds: float, step_s: float = 60) -> Floats:
        """Advance, and return the true mean kW over each step. The last may be a short one."""
        if not (0 <= seconds < math.inf and 0.001 <= step_s < math.inf):
            raise InputError("seconds must be 0 or more, and step_s at least 0.001")
        whole_ms, step_ms = round(seconds * 1000), round(step_s * 1000)
        spans_ms = (min(step_ms, whole_ms - done_ms) for done_ms in range(0, whole_ms, step_ms))
        return np.array([self._mean_kw(span_ms) for span_ms in spans_ms], dtype=float)

    def restart(self, gateway: int | None = None) -> None:
        """The leading service, or that gateway of a group, starts again from what it had saved."""
        self._service(gateway).close()
        gateway = self._key(gateway)
        del self._services[gateway]
        self._network.restart(self._fleet.now_ms, self._decisions(gateway))
        self._service(gateway)
        self._fleet.tell_weather()

    def wear(self) -> Wear:
        """What the time so far has cost the occupants and the equipment."""
        if not self._fleet.now_ms:
            raise InputError("no time has passed yet: call run() first")
        return self._fleet.wear()

    def close(self) -> None:
        """Remove the services' databases now, rather than when the simulation is dropped."""
        self._finalizer()

    def _mean_kw(self, span_ms: int) -> float:
        fleet, kw_ms = self._fleet, 0.0
        end_ms = fleet.now_ms + span_ms
        while (step_ms := min(self._physics_ms, end_ms - fleet.now_ms)) > 0:
            kw_ms += fleet.step(step_ms) * step_ms
            if fleet.now_ms % self._record_ms < step_ms:
                for service in self._services.values():
                    service.record()
        return kw_ms / span_ms

    def _key(self, gateway: int | None) -> int | None:
        sites = len(self._network.sites)
        if gateway is not None and gateway not in range(sites):
            raise InputError(f"gateway must be from 0 to {sites - 1}, not {gateway!r}")
        return gateway if self._network.group else None

    def _decisions(self, gateway: int | None) -> Site | Group:
        return self._network.lead if gateway is None else self._network.sites[gateway]

    def _service(self, gateway: int | None) -> Service:
        """A gateway in a group gets its service when it is first spoken to."""
        if not self._finalizer.alive:
            raise InputError("this simulation has been closed")
        gateway = self._key(gateway)
        if gateway not in self._services:
            decisions, network = self._decisions(gateway), self._network
            service = self._services[gateway] = Service(
                decisions,
                self._folder / f"{gateway}.sqlite",
                self._clock,
                lambda now: network.act(round(now * 1000), decisions),
            )
            service.open()
        return self._services[gateway]


def _close(services: dict[int | None, Service], folder: tempfile.TemporaryDirectory[str]) -> None:
    while services:
        services.popitem()[1].abandon()
    folder.cleanup()


def _as_text(settings: Mapping[str, object], within: str = "") -> Iterator[tuple[str, str]]:
    """As `--set` would give them."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _as_text(value, f"{within}{key}.")
        elif isinstance(value, str):
            yield within + key, value
        else:
            try:
                yield within + key, json.dumps(value, default=_for_json)
            except TypeError as error:
                raise InputError(f"the setting {within}{key}: {error}") from None


def _for_json(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not a number, a text, a list or a time")
