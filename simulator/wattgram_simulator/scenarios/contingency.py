"""A generator trips, and the fleet's response moves the frequency that it measures."""

from dataclasses import asdict
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Wear, thermostat_wear
from wattgram_simulator.output.result import Panel, Result
from wattgram_simulator.physics.mains import Grid, GridSpec
from wattgram_simulator.scenarios.armed import WARM_UP_S, ArmedFleet, ArmedSpec
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "weather")

_STEP_MS = 50
_POOL = 32
_TRIP_S = 10


class Spec(ArmedSpec):
    """The grid is sized to the fleet, which stands for many like it."""

    nominal_hz: Literal[50, 60] = 60
    fleet_share: float = Field(default=0.1, gt=0, le=1)
    """Of the system's load."""
    lost_share: float = Field(default=0.04, gt=0, le=0.2)
    duration_s: int = Field(default=420, ge=30, le=3600)
    grid: GridSpec = GridSpec()


def _closed_loop(spec: Spec, surroundings: Surroundings, seed: int) -> tuple[Floats, Floats, Wear]:
    grid, dt_s = Grid(spec.grid, spec.nominal_hz), _STEP_MS / 1000

    def turn_grid(_: int) -> Readings:
        lost = spec.lost_share if fleet.now_s >= _TRIP_S else 0
        added_kw = float(fleet.device_kw.sum()) + fleet.flows.net_kw - before_kw
        hz = grid.hz
        armed.sensing.sweep(fleet.now_s, dt_s, hz, grid.step(dt_s, lost + added_kw / system_kw))
        return {"hz": hz}

    with ArmedFleet(spec, surroundings, seed, spec.nominal_hz) as armed:
        fleet = armed.fleet
        fleet.run_until(-2)
        before_kw = fleet.step(2000)
        system_kw = max(before_kw, 1e-3) / spec.fleet_share
        armed.sensing.begin(0, _POOL, grid.hz)
        columns = play(fleet, spec.duration_s * 1000 // _STEP_MS, _STEP_MS, before=turn_grid)
    return columns["hz"], columns["power_kw"], fleet.wear()


def _alone(spec: Spec, time_s: Floats) -> Floats:
    grid = Grid(spec.grid, spec.nominal_hz)
    lost = np.where(time_s >= _TRIP_S, spec.lost_share, 0)
    return np.array([grid.hz, *(grid.step(_STEP_MS / 1000, each) for each in lost[:-1])])


def _second_dip_mhz(time_s: Floats, hz: Floats) -> float:
    """The largest fall from a level already regained, once the first swing is over."""
    later_hz = hz[time_s >= min(time_s[np.argmin(hz)] + 20, time_s[-1])]
    return float(np.max(np.maximum.accumulate(later_hz) - later_hz) * 1000)


def run(spec: Spec, inputs: Inputs) -> Result:
    shared = spec, inputs.surroundings(spec), inputs.seed
    jobs: list[Any] = [
        partial(_closed_loop, *shared),
        partial(thermostat_wear, *shared, WARM_UP_S, spec.duration_s),
    ]
    (hz, power_kw, wear), plain = run_all(jobs, 2 * (WARM_UP_S + spec.duration_s), "contingency")
    time_s = np.arange(len(hz), dtype=np.float64) * (_STEP_MS / 1000)
    alone_hz = _alone(spec, time_s)
    dip_mhz = _second_dip_mhz(time_s, hz)
    return Result(
        title=f"Contingency: {spec.lost_share:.0%} of generation lost, {spec.devices:,} devices",
        timeseries={"time_s": time_s, "power_kw": power_kw, "frequency_hz": hz},
        summary={
            "devices": spec.devices,
            "nadir_hz": float(hz.min()),
            "nadir_without_hz": float(alone_hz.min()),
            "second_dip_mhz": dip_mhz,
            **asdict(wear),
            "simulated_s": wear.simulated_s + plain.simulated_s,
        },
        findings=[
            f"The nadir is {hz.min():.3f} Hz with the fleet, and {alone_hz.min():.3f} Hz without.",
            f"After the first swing the frequency falls back by at most {dip_mhz:.0f} mHz.",
        ],
        wear=wear,
        plain=plain,
        panels=[
            Panel("Frequency", "Hz", time_s, {"with the fleet": hz, "without": alone_hz}),
            Panel("Fleet", "kW", time_s, {"power": power_kw}),
        ],
        comparisons={"without": {"time_s": time_s, "frequency_hz": alone_hz}},
    )
