"""A group through one period of three services. The aggregator talks only to the coordinator."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from wattgram_edge.programs.allocation.problem import SERVICES
from wattgram_edge.programs.schedule import Services
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.sensing import Sensing
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.physics.mains import crossings_s
from wattgram_simulator.scenarios.records import Record
from wattgram_simulator.scenarios.signals import Signal

WARM_UP_S = 4 * 3600
PROFILE_S = 300
"""The reserve is asked for this long before 0, so that it is armed by then."""

_COARSE_MS = 10_000
_FINE_MS = 200
_POLL_S = 60
_LARGEST_POOL = 32
_MOST_EDGES = 1_500_000


class ServicesSpec(FleetSpec):
    """Shares are of the mean forecast. Times are from the start of the scored period."""

    gateways: int = Field(default=12, ge=2, le=1000)
    hours: float = Field(default=3.5, ge=0.25, le=48)
    """The period, where no signal is given."""
    ramp_share: float = Field(default=-0.15, ge=-1, le=1)
    regulation_share: float = Field(default=0.07, ge=0, le=1)
    response_share: float = Field(default=0.06, ge=0, le=1)
    connected_s: int = Field(default=5400, ge=2 * PROFILE_S, le=WARM_UP_S)
    """How long the gateways have had to learn their batteries."""
    learned_days: float = Field(default=2, ge=0, le=7)
    """And how long they have watched the demand."""
    ramp_from_s: int = Field(default=600, ge=0)
    ramp_hours: float = Field(default=3.25, gt=0, le=24)
    event_s: int = Field(default=7200, ge=0)
    """When the frequency record begins, or as late as lets it end within the period."""
    offline_s: int = Field(default=3600, ge=0)
    offline: Literal["uplink", "gateway"] = "uplink"
    """What the site loses in the second run."""

    @property
    def warm_up_s(self) -> int:
        return WARM_UP_S + 60 * round(self.learned_days * 1440)


@dataclass(frozen=True, eq=False)
class Script:
    """What the grid does. `record` is timed from 0, and is played from the row `event_row`."""

    signal: Signal
    record: Record
    event_row: int

    @property
    def event_rows(self) -> range:
        count = int(np.ceil(self.record.length_s * 1000 / self.signal.step_ms))
        return range(self.event_row, min(len(self.signal.values), self.event_row + count))

    @property
    def splits(self) -> int:
        """How many readings of the meter each of those rows has."""
        step_ms = self.signal.step_ms
        return max(n for n in range(1, step_ms // _FINE_MS + 1) if step_ms % n == 0)


@dataclass(frozen=True, eq=False)
class Outcome:
    sold: Services
    power_kw: Floats
    baseline_kw: Floats
    """As the coordinator declared it, in each row."""
    event_kw: Floats
    """Read more finely, through the frequency record."""
    shed_kw: Floats
    """As the sites report it, in each row."""
    armed_kw: Floats
    """Polled each minute from the sites."""
    shortfall_kw: dict[str, float]
    """The most that the coordinator reported."""
    gateways: int
    """Heard at the end."""
    wear: Wear


def learn(spec: ServicesSpec, surroundings: Surroundings, seed: int) -> Snapshot[Fleet]:
    """The days before, which every run shares."""
    fleet = Fleet(spec, surroundings, seed, spec.warm_up_s)
    fleet.learn(WARM_UP_S - spec.warm_up_s, -spec.connected_s)
    return Snapshot(fleet)


def thermostats(start: Snapshot[Fleet], length_s: float) -> tuple[Floats, Wear]:
    """The mean of each `PROFILE_S` from 0, with no gateway. The others never see it."""
    fleet = start.restore()
    fleet.disconnect()
    fleet.run_until(0, _COARSE_MS)
    columns = play(fleet, math.ceil(length_s / PROFILE_S), 1000 * PROFILE_S, _COARSE_MS)
    return columns["power_kw"], fleet.wear()


def _sell(spec: ServicesSpec, aggregator: Aggregator, end_s: float) -> Services:
    """Poll the coordinator's forecast, and ask for shares of it."""
    load_kw = aggregator.forecast_kw("demand_kw", 0, end_s)
    shares = spec.ramp_share, spec.regulation_share, spec.response_share
    sold = Services(*(share * load_kw for share in shares))
    ramp_end_s = min(end_s, spec.ramp_from_s + spec.ramp_hours * 3600)
    periods = {
        "response_kw": (-PROFILE_S, end_s),
        "regulation_kw": (0, end_s),
        "ramp_kw": (spec.ramp_from_s, ramp_end_s),
    }
    for name, period in periods.items():
        if kw := getattr(sold, name):
            aggregator.instruct("services", *period, **{name: kw})
    return sold


def serve(
    spec: ServicesSpec, start: Snapshot[Fleet], seed: int, script: Script, offline: bool
) -> Outcome:
    signal, record = script.signal, script.record
    fleet = start.restore()
    sensing = Sensing(fleet.boards, fleet.events, record.nominal_hz, seed)
    network = fleet.connect()
    if offline:
        network.lose_site(spec.offline_s * 1000, network.sites[0], spec.offline == "gateway")
    step_s, event_rows, values = signal.step_ms / 1000, script.event_rows, signal.values.tolist()
    event_s = event_rows.start * step_s
    edges_s = crossings_s(record.time_s, record.hz)
    event_kw: list[float] = []
    armed_kw: list[float] = []
    shortfall_kw = dict.fromkeys(SERVICES, 0.0)

    def before(row: int) -> Readings:
        status = aggregator.status()
        aggregator.signal(values[row])
        if row == event_rows.start:
            pool = min(_LARGEST_POOL, _MOST_EDGES // len(edges_s) + 1)
            sensing.begin(fleet.now_ms, pool, float(record.hz[0]))
        if row in event_rows:
            first, last = np.searchsorted(edges_s, fleet.now_s - event_s + np.array([0, step_s]))
            due_s = edges_s[first:last]
            for edge_s, hz in zip(due_s.tolist(), record.at(due_s).tolist(), strict=True):
                sensing.cross(event_s + edge_s, hz)
        if row % round(_POLL_S / step_s) == 2:
            # A site that has lost its uplink cannot be polled, and still holds its reserve.
            sites = [site.status(fleet.now_s) for site in network.running_sites()]
            armed_kw.append(sum(site.armed_under_kw + site.shed_kw for site in sites))
            for name, kw in (status.shortfall_kw or {}).items():
                shortfall_kw[name] = max(shortfall_kw[name], kw)
        return {"baseline_kw": status.baseline_kw or 0.0}

    def step_ms(row: int) -> int:
        return signal.step_ms // (script.splits if row in event_rows else 1)

    def meter(power_kw: float) -> None:
        if (fleet.now_ms - 1) // signal.step_ms in event_rows:
            event_kw.append(power_kw)

    def shed() -> Readings:
        return {"shed_kw": sum(site.reserve.shed_w for site in network.running_sites()) / 1000}

    with Aggregator(fleet, network) as aggregator:
        fleet.run_until(-PROFILE_S, _COARSE_MS)
        sold = _sell(spec, aggregator, signal.length_s)
        fleet.run_until(0)
        columns = play(
            fleet, len(values), signal.step_ms, step_ms, before=before, each_step=meter, after=shed
        )
        return Outcome(
            sold,
            columns["power_kw"],
            columns["baseline_kw"],
            np.array(event_kw),
            columns["shed_kw"],
            np.array(armed_kw),
            shortfall_kw,
            aggregator.status().gateways or 0,
            fleet.wear(),
        )
