"""Table 2 of Bhattacharya et al., PNNL-28724: RMVT by window and by the event's place in it.

As in the paper the appliances run on their thermostats, and sensing is ideal.
"""

from dataclasses import asdict
from functools import partial
from itertools import product
from random import Random
from typing import Any

import numpy as np
from pydantic import Field

from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.frequency.reserve import ReservePolicy
from wattgram_edge.programs.schedule import Response
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.sensing import Sensing
from wattgram_simulator.fleet.weather import Weather
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.physics.mains import crossings_s
from wattgram_simulator.scenarios.armed import ArmedSpec, arm
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.records import synthetic_event

FILES = ("draws",)

_WARM_UP_S = 1800
_CONNECTED_S = 90
_EVENT_S = 7
_WINDOWS_S = (300, 900)
_PLACES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_POLICIES = {
    "Wattgram": {},
    "fitness, once a window": {"repair": False},
    "no fitness, once a window": {"repair": False, "fitness": False},
}


class Spec(ArmedSpec):
    runs: int = Field(default=4, ge=1, le=1000)
    """For each case, with appliances, draws and a depth of its own."""
    outdoor_c: float = Field(default=30.8, ge=25, le=45)


def _warmed(spec: Spec, surroundings: Surroundings, seed: int) -> Fleet:
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    # Alike houses that all began off would cycle in step for hours. A warm reading starts half.
    readings_mc = fleet.appliances.read_mc()
    readings_mc[spec.heater_count :: 2] = round(spec.homes.high_c * 1000)
    fleet.boards.sense(fleet.now_ms, readings_mc)
    fleet.run_until(-_CONNECTED_S, 10_000)
    return fleet


def _trial(
    spec: Spec, surroundings: Surroundings, seed: int, policy: ReservePolicy, place: float
) -> tuple[float, Columns, Wear]:
    fleet = _warmed(spec.model_copy(update={"reserve": policy}), surroundings, seed)
    sensing = Sensing(fleet.boards, fleet.events, 60, seed)
    onset_s = round(5 + place * (policy.window_s - 10 - _EVENT_S))
    record = synthetic_event(-Random(seed).uniform(0.22, 0.3), 0, _EVENT_S + 0.2)
    edges_s = crossings_s(record.time_s, record.hz)
    with Aggregator(fleet, fleet.connect()) as aggregator:
        fleet.run_until(0)
        shape = Response(start_mhz=spec.start_mhz, full_mhz=spec.full_mhz)
        response = arm(spec, aggregator, shape, over=False)
        fleet.run_until(onset_s)
        sensing.begin(fleet.now_ms, 0, 60)
        for edge_s, hz in zip(edges_s.tolist(), record.at(edges_s).tolist(), strict=True):
            sensing.cross(onset_s + edge_s, hz)
        rows = play(fleet, _EVENT_S * 10 + 1, 100, after=lambda: {"shed_kw": fleet.shed_kw()})
    time_s, power_kw, shed_kw = rows["time_s"], rows["power_kw"], rows["shed_kw"]
    reserve_kw = response.under_kw
    curve = Curve.of(response, 60)
    asked_kw = reserve_kw * np.array([curve.share(1000 * (60 - hz)) for hz in record.at(time_s)])
    baseline_kw = power_kw + shed_kw
    columns = {
        "time_s": time_s,
        "power_kw": power_kw,
        "reference_kw": baseline_kw - asked_kw,
        "baseline_kw": baseline_kw,
        "frequency_hz": record.at(time_s),
    }
    return abs(1 - shed_kw[-1] / asked_kw[-1]) if asked_kw[-1] else np.nan, columns, fleet.wear()


def run(spec: Spec, inputs: Inputs) -> Result:
    steady = np.full(2, spec.outdoor_c)
    weather = Weather(np.array([0.0, 86400]), steady, np.zeros(2), "constant")
    surroundings = Surroundings(weather, inputs.read("draws"))
    cases = list(product(_POLICIES, _WINDOWS_S, _PLACES, range(spec.runs)))
    jobs = [
        partial(
            _trial,
            spec,
            surroundings,
            inputs.seed * 1000 + number,
            ReservePolicy(window_s=window_s, **_POLICIES[name]),
            _PLACES[place],
        )
        for name, window_s, place, number in cases
    ]
    total_s = sum(_WARM_UP_S + window_s * _PLACES[place] for _, window_s, place, _ in cases)
    trials = run_all(jobs, total_s, "fitness")
    rmvt = np.array([each[0] for each in trials]).reshape(len(_POLICIES), -1, spec.runs).mean(2)
    labels = [f"{window_s // 60} min {place}" for window_s, place in product(_WINDOWS_S, _PLACES)]
    table: dict[str, Any] = {
        name: dict(zip(labels, row.tolist(), strict=True))
        for name, row in zip(_POLICIES, rmvt, strict=True)
    }
    _, columns, wear = trials[0]
    unlinked = _warmed(spec, surroundings, inputs.seed * 1000)
    unlinked.run_until(0)
    unlinked.run_until(wear.simulated_s - _WARM_UP_S)
    plain = unlinked.wear()
    return Result(
        title=f"Fitness: {spec.devices:,} devices, mean RMVT of {spec.runs} runs",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "rmvt": table,
            **asdict(wear),
            "simulated_s": plain.simulated_s + sum(each[2].simulated_s for each in trials),
        },
        findings=[
            f"The mean RMVT is {rmvt[0].mean():.2%}, against {rmvt[-1].mean():.2%} with no"
            " fitness.",
            "The table has the RMVT by the length of the control window, and by where in it the"
            " event falls.",
        ],
        tables=[
            Table(
                ("", *labels),
                [(name, *(f"{v:.2%}" for v in row.values())) for name, row in table.items()],
            )
        ],
        wear=wear,
        plain=plain,
        panels=[Panel.of_power("The first run", columns)],
    )
