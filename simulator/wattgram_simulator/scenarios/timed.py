"""The `[[requests]]` of a scenario file: what they hold, and a check of them before a run.

Time 0 is `start_hour` UTC in the first week of 2024, on the scenario's `weekday`. The check tries
the requests in order, on services with one board each.
"""

import datetime
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import Refused
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.plants import Grid
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec, LinkSpec
from wattgram_simulator.fleet.weather import synthetic_day

__all__ = ["TimedRequest", "rehearse"]

_TIMES = ("start", "end", "expires")
_FURTHEST_S = 1e9
_JOIN_S = 60


class TimedRequest(BaseModel):
    """Its other keys are the request's fields. A time may be a number of seconds from time 0."""

    model_config = ConfigDict(extra="allow", frozen=True, allow_inf_nan=False)

    at_s: float = Field(ge=0, strict=True)
    """When it is sent."""
    gateway: int | None = Field(default=None, ge=0, strict=True)
    """One of a group's, counted from 0. Without it, the leading service."""
    op: str

    @property
    def at_ms(self) -> int:
        return round(1000 * self.at_s)

    def name(self, number: int) -> str:
        """The number is its place in the file, as `--set` counts."""
        return f"requests.{number} ({self.op} at {self.at_s:g} s)"

    def send(self, aggregator: Aggregator, number: int) -> BaseModel:
        fields: dict[str, Any] = {"id": f"requests.{number}", **(self.model_extra or {})}
        for key in fields.keys() & _TIMES:
            value = fields[key]
            if type(value) in (int, float) and abs(value) < _FURTHEST_S:
                fields[key] = aggregator.time(value)
            elif not isinstance(value, str | datetime.datetime):
                example = f"{aggregator.time(3600):%Y-%m-%dT%H:%M:%SZ}"
                message = f"{key}: give seconds from time 0, such as 3600, which is {example}"
                raise Refused("malformed", message)
        result: BaseModel = aggregator.request(gateway=self.gateway, op=self.op, **fields)
        return result


def rehearse(
    spec: FleetSpec, requests: Sequence[TimedRequest], length_s: float, grid: Grid | None
) -> None:
    """Send each request, at its time, to services with one board a gateway. Name the refused."""
    gateways = min(spec.gateways, spec.devices)
    small = FleetSpec(
        kind=spec.kind,
        devices=gateways,
        gateways=gateways,
        start_hour=spec.start_hour,
        weekday=spec.weekday,
        link=LinkSpec(loss=0),
    )
    fleet = Fleet(small, Surroundings(synthetic_day(True)), 0, _JOIN_S)
    fleet.grid = grid
    problems = []
    with Aggregator(fleet, fleet.connect()) as aggregator:
        fleet.run_until(0)
        for number, request in sorted(enumerate(requests), key=lambda each: each[1].at_s):
            try:
                if request.at_s >= length_s or request.at_ms >= 1000 * length_s:
                    raise InputError(f"the run ends at {length_s:g} s, so it would never be sent")
                fleet.now_ms = request.at_ms
                request.send(aggregator, number)
            except InputError as error:
                problems.append(f"{request.name(number)}: {error}")
    if problems:
        raise InputError("\n  ".join(problems))
