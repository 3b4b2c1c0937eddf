"""A fleet on a droop curve through a recorded event, with its network and without."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.frequency.events import GridEvent
from wattgram_edge.programs.schedule import Response
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Wear, thermostat_wear
from wattgram_simulator.output.result import Columns, Panel, Result
from wattgram_simulator.physics.mains import crossings_s
from wattgram_simulator.scenarios.armed import WARM_UP_S, ArmedFleet, ArmedSpec
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.records import Record, frequency_record

FILES = ("frequency", "draws", "weather")

_LARGEST_POOL = 32
_MOST_EDGES = 1_500_000
_FINE_UP_TO_S = 1800


class Spec(ArmedSpec):
    ideal_sensing: bool = False
    cut_before_s: float = Field(default=10, ge=0, le=60)
    """In the comparison, how long before the onset the network is lost for good."""


@dataclass(frozen=True, eq=False)
class _Run:
    power_kw: Floats
    response: Response
    events: list[GridEvent]
    wear: Wear


def _run(
    spec: Spec, surroundings: Surroundings, seed: int, record: Record, event: bool, cut: bool
) -> _Run:
    time_s, step_ms = _steps(record)
    edges_s = crossings_s(record.time_s, record.hz) if event else np.zeros(0)
    firsts = [0, *np.searchsorted(edges_s, time_s + step_ms / 1000).tolist()]

    def cross(row: int) -> None:
        due_s = edges_s[firsts[row] : firsts[row + 1]]
        for edge_s, hz in zip(due_s.tolist(), record.at(due_s).tolist(), strict=True):
            armed.sensing.cross(edge_s, hz)

    with ArmedFleet(spec, surroundings, seed, record.nominal_hz) as armed:
        fleet = armed.fleet
        if cut:
            armed.network.cut_from(round((record.onset_s - spec.cut_before_s) * 1000))
        fleet.run_until(0)
        if event:
            pool = 0 if spec.ideal_sensing else min(_LARGEST_POOL, _MOST_EDGES // len(edges_s) + 1)
            armed.sensing.begin(0, pool, float(record.hz[0]))
        power_kw = play(fleet, len(time_s), step_ms, before=cross)["power_kw"]
    events = [each for site in armed.network.sites for each in site.reserve.log.events]
    return _Run(power_kw, armed.response, events, fleet.wear())


def _steps(record: Record) -> tuple[Floats, int]:
    step_ms = 100 if record.length_s <= _FINE_UP_TO_S else 1000
    count = max(1, round(record.length_s * 1000 / step_ms))
    return np.arange(count, dtype=np.float64) * (step_ms / 1000), step_ms


def _columns(record: Record, run: _Run, without: _Run) -> Columns:
    time_s, _ = _steps(record)
    hz = record.at(time_s)
    curve = Curve.of(run.response, record.nominal_hz)
    falls_mhz = ((record.nominal_hz - hz) * 1000).tolist()
    asked_kw = np.array(
        [
            run.response.under_kw * curve.share(mhz) - run.response.over_kw * curve.share(-mhz)
            for mhz in falls_mhz
        ]
    )
    return {
        "time_s": time_s,
        "power_kw": run.power_kw,
        "reference_kw": without.power_kw - asked_kw,
        "baseline_kw": without.power_kw,
        "frequency_hz": hz,
    }


def _figures(record: Record, columns: Columns) -> dict[str, Any]:
    """The response that has been given by the nadir, against what the curve asks there."""
    at = int(np.argmax(np.abs(columns["frequency_hz"] - record.nominal_hz)))
    asked_kw = float(columns["baseline_kw"][at] - columns["reference_kw"][at])
    delivered_kw = float(columns["baseline_kw"][at] - columns["power_kw"][at])
    rmvt = abs(1 - delivered_kw / asked_kw) if asked_kw else None
    return {"asked_kw": asked_kw, "delivered_kw": delivered_kw, "rmvt": rmvt}


def _sentence(case: str, figures: dict[str, Any]) -> str:
    if figures["rmvt"] is None:
        return f"{case}: the frequency never reached the curve."
    given = f"{figures['delivered_kw']:,.0f} kW of {figures['asked_kw']:,.0f} kW at the extreme"
    return f"{case}: {given}, RMVT {figures['rmvt']:.2%}."


def run(spec: Spec, inputs: Inputs) -> Result:
    record = frequency_record(inputs)
    shared = spec, inputs.surroundings(spec), inputs.seed
    cases = (True, False), (True, True), (False, False), (False, True)
    jobs: list[Any] = [partial(_run, *shared, record, *case) for case in cases]
    jobs.append(partial(thermostat_wear, *shared, WARM_UP_S, record.length_s))
    *runs, plain = run_all(jobs, len(jobs) * (WARM_UP_S + record.length_s), "frequency")
    ours, cut = _columns(record, runs[0], runs[2]), _columns(record, runs[1], runs[3])
    figures, cut_figures = _figures(record, ours), _figures(record, cut)
    cut_case = f"Network cut {spec.cut_before_s:g} s before the onset"
    time_s = ours["time_s"]
    return Result(
        title=f"Frequency: {spec.devices:,} devices, frequency {inputs.source('frequency')}",
        timeseries=ours,
        summary={
            "devices": spec.devices,
            "nominal_hz": record.nominal_hz,
            "reserve_kw": runs[0].response.under_kw,
            **asdict(Curve.of(runs[0].response, record.nominal_hz)),
            "onset_s": record.onset_s,
            "extreme_s": record.extreme_s,
            **figures,
            **asdict(runs[0].wear),
            "simulated_s": plain.simulated_s + sum(each.wear.simulated_s for each in runs),
            "network_cut": cut_figures,
            "reported_kw": [event.delivered_kw for event in runs[0].events],
        },
        findings=[_sentence("Connected", figures), _sentence(cut_case, cut_figures)],
        wear=runs[0].wear,
        plain=plain,
        panels=[
            Panel("Frequency", "Hz", time_s, {"frequency": ours["frequency_hz"]}),
            Panel.of_power("Connected", ours),
            Panel.of_power(cut_case, cut),
        ],
        comparisons={"network-cut": cut},
    )
