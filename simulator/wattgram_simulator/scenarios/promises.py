"""Peak events on many days, each with what was promised at midnight beside what was delivered.

A fleet lives under thermostats while its gateways watch, and that gives the true baseline. Each
day's event is played on a copy of it, so no event disturbs another.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from wattgram_edge.programs.shedding import PREPARE_S
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.output.result import Panel, Result
from wattgram_simulator.scenarios import peak
from wattgram_simulator.scenarios.homes import DAY_S, WEEK_S, after_a_week
from wattgram_simulator.scenarios.inputs import Inputs

FILES = peak.FILES

_RUNS_PER_FLEET = 14
# For the boards of a copy to join its gateways.
_JOINING_S = 900


class Spec(peak.Spec):
    runs: int = Field(default=100, ge=1, le=10_000)


class _Run(NamedTuple):
    promised_kw: float
    baseline_kw: float
    power_kw: float


@contextmanager
def _copy(fleet: Fleet) -> Iterator[tuple[Fleet, Aggregator]]:
    copy = Snapshot(fleet).restore()
    network = copy.connect()
    network.slow_down()
    with Aggregator(copy, network) as aggregator:
        aggregator.record_ms = 3_600_000
        copy.run_until(copy.now_s + _JOINING_S, QUIET_STEP_MS)
        yield copy, aggregator


def _mean_kw(fleet: Fleet, start_s: int, end_s: int) -> float:
    fleet.run_until(start_s, QUIET_STEP_MS)
    return float(play(fleet, 1, 1000 * (end_s - start_s), QUIET_STEP_MS)["power_kw"][0])


def _fleet_runs(spec: Spec, surroundings: Surroundings, seed: int, first: int) -> list[_Run]:
    own_seed = int(np.random.default_rng([seed, first]).integers(2**31))
    fleet, runs = after_a_week(spec, surroundings, own_seed, watched=True), []
    for day in range(min(_RUNS_PER_FLEET, spec.runs - first)):
        start_s, end_s = (day * DAY_S + 60 * round(60 * hour) for hour in spec.event_hours)
        prepare_s = start_s - PREPARE_S
        fleet.run_until(min(day * DAY_S, prepare_s) - _JOINING_S, QUIET_STEP_MS)
        with _copy(fleet) as (_, aggregator):
            event: dict[str, Any] = {"op": "shed", "start": aggregator.time(start_s)}
            event["duration_s"] = end_s - start_s
            answer = aggregator.request(**event, reduce_kw=spec.reduce_kw)
        fleet.run_until(prepare_s - _JOINING_S, QUIET_STEP_MS)
        with _copy(fleet) as (copy, aggregator):
            aggregator.request(**event, share=answer.share)
            power_kw = _mean_kw(copy, start_s, end_s)
        runs.append(_Run(answer.expected_kw, _mean_kw(fleet, start_s, end_s), power_kw))
    return runs


def run(spec: Spec, inputs: Inputs) -> Result:
    job = partial(_fleet_runs, spec, inputs.surroundings(spec), inputs.seed)
    firsts = range(0, spec.runs, _RUNS_PER_FLEET)
    copies_s = 2 * _JOINING_S + PREPARE_S + 3600 * (spec.event_hours[1] - spec.event_hours[0])
    simulated_s = len(firsts) * WEEK_S + spec.runs * (DAY_S + copies_s)
    fleets = run_all([partial(job, first) for first in firsts], simulated_s, "promises")
    promised_kw, baseline_kw, power_kw = np.array([run for runs in fleets for run in runs]).T
    delivered_kw = baseline_kw - power_kw
    kept = int(np.sum(delivered_kw >= promised_kw))
    share = float(promised_kw.sum() / delivered_kw.sum()) if delivered_kw.sum() > 0 else 0.0
    removed = float(delivered_kw.sum() / baseline_kw.sum()) if baseline_kw.any() else 0.0
    time_s = DAY_S * np.arange(spec.runs, dtype=np.float64)
    shown = {"delivered": delivered_kw, "promised": promised_kw}
    return Result(
        title=f"Promises: {spec.devices:,} devices, draws {inputs.source('draws')}",
        timeseries={
            "time_s": time_s,
            "power_kw": power_kw,
            "baseline_kw": baseline_kw,
            "promised_kw": promised_kw,
        },
        summary={
            "devices": spec.devices,
            "draws": inputs.source("draws"),
            "runs": spec.runs,
            "kept": kept,
            "promised_share": share,
            "removed_fraction": removed,
            "simulated_s": simulated_s,
        },
        findings=[
            f"{kept} of {spec.runs} events delivered what was promised at midnight.",
            f"The promises were {share:.0%} of what was delivered, which was {removed:.0%} of the"
            " events' energy.",
        ],
        wear=None,
        plain=None,
        panels=[Panel("Each day's event", "kW", time_s, shown)],
    )
