"""A fleet that runs packets and holds a frequency reserve."""

import math
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Self

from pydantic import Field, model_validator

from wattgram_edge.programs.schedule import Response
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.sensing import Sensing
from wattgram_simulator.fleet.spec import FleetSpec

WARM_UP_S = 1800
_PACKETS_FROM_S = -1200
_ARMED_FROM_S = -120


class ArmedSpec(FleetSpec):
    """The reserve is a share of each gateway's power when it is armed, in each direction."""

    reserve_share: float = Field(default=0.3, gt=0, le=1)
    start_mhz: int | None = Field(default=None, ge=1, le=2000)
    full_mhz: int | None = Field(default=None, ge=1, le=2000)
    release_s: int = Field(default=120, ge=10, le=900)

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if self.start_mhz and self.full_mhz and self.full_mhz < self.start_mhz:
            raise ValueError("full_mhz is less than start_mhz; both are distances from nominal")
        return self


def arm(spec: ArmedSpec, aggregator: Aggregator, shape: Response, over: bool) -> Response:
    """Ask each gateway for its share of what it draws now, and with `over` for as much upwards."""

    def sized(kw: float) -> Response:
        return replace(shape, under_kw=kw, over_kw=kw if over else 0.0)

    gateways = range(len(aggregator.network.sites))
    sizes_kw = [spec.reserve_share * max(0.0, aggregator.status(n).power_kw) for n in gateways]
    for gateway, kw in enumerate(sizes_kw):
        if kw:
            fields = {**asdict(sized(kw)), "gateway": gateway, "allow_wander": True}
            # Only a coordinator sets a backstop, so the request has no such field.
            del fields["is_backstop"]
            aggregator.instruct("arm", aggregator.now_s, math.inf, **fields)
    return sized(sum(sizes_kw))


class ArmedFleet:
    """A fleet that has just been armed, two minutes before time 0. A `with` closes its services.

    `response` is the sum of what the gateways were asked for.
    """

    def __init__(
        self, spec: ArmedSpec, surroundings: Surroundings, seed: int, nominal_hz: int
    ) -> None:
        self.fleet = fleet = Fleet(spec, surroundings, seed, WARM_UP_S)
        self.network = fleet.connect()
        self.site = self.network.sites[0]
        with ExitStack() as stack:
            aggregator = stack.enter_context(Aggregator(fleet, self.network))
            aggregator.instruct("regulation", _PACKETS_FROM_S, math.inf, swing=0)
            fleet.run_until(_ARMED_FROM_S - 60)
            self.sensing = Sensing(fleet.boards, fleet.events, nominal_hz, seed)
            fleet.run_until(_ARMED_FROM_S)
            shape = Response(
                start_mhz=spec.start_mhz, full_mhz=spec.full_mhz, release_s=spec.release_s
            )
            self.response = arm(spec, aggregator, shape, over=True)
            self._services = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._services.close()
