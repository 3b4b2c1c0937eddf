"""Takes up offers from the virtual battery, and finds what the fleet could have held instead.

A gateway watches a fleet under plain thermostats. Up to ten runs branch off from that one history,
each at its own hour and with its own direction and duration. In each, the gateway is restarted,
makes its offer two hours later, and is told to follow its own forecast plus that change. The first
five minutes are for getting there. The offer is delivered if every later five-minute mean is within
5 % of the change, the tolerance of PNNL-28724. What could have been held is found by playing the
same future again at other sizes.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wattgram_protocols.mqtt.battery import AHEAD_STEP_S, BatteryResult
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.network import Network
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet, Wear
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Panel, Result
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "weather")

_RUNS_PER_FLEET = 10
_ALONE_S = 3600
_CONNECTED_S = 7200
_PHYSICS_MS = 10_000
_ROW_S = 300
_TOLERANCE = 0.05
_WANTED_SHARE = 0.8
_SHRINK = 1.6
_LEAST_KW = 1.0

_State = Snapshot[tuple[Fleet, Network]]


class Spec(FleetSpec):
    """Each run draws its own hour, so `start_hour` is not used."""

    runs: int = Field(default=100, ge=1, le=10_000)
    minutes: list[Annotated[int, Field(ge=10, le=240, multiple_of=5)]] = Field(
        default=[15, 30, 60, 120], min_length=1
    )
    """The durations, taken in turn."""
    watched_h: int = Field(default=72, ge=2, le=24 * 8)
    """How long the gateway has watched before the first offer of its day."""
    halvings: int = Field(default=3, ge=0, le=10)
    """How finely to search for what could have been held. With 0 there is no search."""


@dataclass(frozen=True)
class _Trial:
    powers_kw: list[float]
    held: bool
    wear: Wear


@dataclass(frozen=True)
class _Run:
    hour: float
    minutes: int
    baseline_kw: list[float]
    change_kw: float
    trial: _Trial
    plain: Wear
    most_kw: float
    """The middle of the last bracket on the largest change that could have been held."""
    simulated_s: float


def _baseline_kw(result: BatteryResult, minutes: int) -> list[float]:
    steps_kw = result.profile_kw(0, minutes * 60)
    return [steps_kw[time_s // AHEAD_STEP_S] for time_s in range(0, minutes * 60, _ROW_S)]


def _counts(fleet: Fleet) -> NDArray[np.float64]:
    """Since time 0: the wear's two rates times the time, and the energy."""
    if not fleet.now_ms:
        return np.zeros(3)
    wear = fleet.wear()
    rates = np.array([wear.starts_per_device_hour, wear.outside_comfort_fraction])
    return np.append(rates * fleet.now_s, wear.energy_kwh)


def _try(state: _State, baseline_kw: list[float], change_kw: float, whole: bool) -> _Trial:
    fleet, network = state.restore()
    before = _counts(fleet)
    targets_kw = [kw + change_kw for kw in baseline_kw]
    powers_kw: list[float] = []
    held = change_kw != 0
    with Aggregator(fleet, network) if change_kw else nullcontext() as aggregator:
        if aggregator:
            profile_kw = [max(0.0, kw) for kw in targets_kw]
            length_s = len(profile_kw) * _ROW_S
            aggregator.request(
                op="baseline", profile_kw=profile_kw, step_s=_ROW_S, duration_s=length_s
            )
        else:
            fleet.disconnect()
        for target_kw in targets_kw:
            if not (held or whole):
                break
            powers_kw += play(fleet, 1, 1000 * _ROW_S, _PHYSICS_MS)["power_kw"].tolist()
            if len(powers_kw) > 1 and abs(powers_kw[-1] - target_kw) > _TOLERANCE * abs(change_kw):
                held = False
    span_s = len(powers_kw) * _ROW_S
    starts, outside, energy_kwh = (_counts(fleet) - before).tolist()
    return _Trial(powers_kw, held, Wear(starts / span_s, outside / span_s, energy_kwh, span_s))


def _moments(
    spec: Spec, surroundings: Surroundings, rng: np.random.Generator, count: int
) -> Iterator[tuple[float, _State]]:
    """One fleet at `count` hours, spread over a day. None of them disturbs the next."""
    first_hour = rng.uniform(0, 24 / count)
    spec = spec.model_copy(update={"start_hour": first_hour})
    watched_s = 3600 * spec.watched_h
    watched = Fleet(spec, surroundings, int(rng.integers(2**31)), _ALONE_S + watched_s)
    watched.learn(-watched_s, -_CONNECTED_S)
    for place in range(count):
        time_s = round(48 * place / count) * 1800
        watched.run_until(time_s - _CONNECTED_S, QUIET_STEP_MS)
        fleet = Snapshot(watched).restore()
        network = fleet.connect()
        fleet.run_until(time_s, _PHYSICS_MS)
        yield first_hour + time_s / 3600, Snapshot((fleet, network))


def _fleet_runs(spec: Spec, surroundings: Surroundings, seed: int, first: int) -> list[_Run]:
    """The runs numbered from `first`, which share a fleet."""
    rng = np.random.default_rng([seed, first])
    count = min(_RUNS_PER_FLEET, spec.runs - first)
    numbers = (first + rng.permutation(count)).tolist()
    moments = zip(numbers, _moments(spec, surroundings, rng, count), strict=True)
    runs = {number: _run(spec, number, *moment) for number, moment in moments}
    return [runs[number] for number in sorted(runs)]


def _run(spec: Spec, number: int, hour: float, state: _State) -> _Run:
    sign = -1 if number % 2 else 1
    minutes = spec.minutes[number // 2 % len(spec.minutes)]
    with Aggregator(*state.restore()) as aggregator:
        result: BatteryResult = aggregator.request(op="battery", duration_s=minutes * 60)
    battery, (made,) = result.battery, result.offers
    size_kw = made.up_kw if sign > 0 else made.down_kw
    baseline_kw = _baseline_kw(result, minutes)
    attempt = partial(_try, state, baseline_kw)
    trials = [attempt(sign * size_kw, True), attempt(0, True)]

    def holds(kw: float) -> bool:
        trials.append(attempt(sign * kw, False))
        return trials[-1].held

    most_kw = float("nan")
    if spec.halvings:
        # The search comes down from the rating, because a trial that fails is soon over.
        low_kw = size_kw if trials[0].held else 0.0
        high_kw = (battery.up_kw if sign > 0 else battery.baseline_kw) / (1 - _TOLERANCE)
        while high_kw / _SHRINK > max(low_kw, _LEAST_KW):
            if holds(high_kw / _SHRINK):
                low_kw = high_kw / _SHRINK
            else:
                high_kw /= _SHRINK
        for _ in range(spec.halvings):
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (middle_kw, high_kw) if holds(middle_kw) else (low_kw, middle_kw)
        most_kw = (low_kw + high_kw) / 2
    simulated_s = _CONNECTED_S + _ROW_S * sum(len(trial.powers_kw) for trial in trials)
    taken, plain = trials[:2]
    return _Run(hour, minutes, baseline_kw, sign * size_kw, taken, plain.wear, most_kw, simulated_s)


def run(spec: Spec, inputs: Inputs) -> Result:
    job = partial(_fleet_runs, spec, inputs.surroundings(spec), inputs.seed)
    firsts = range(0, spec.runs, _RUNS_PER_FLEET)
    watched_s = len(firsts) * (_ALONE_S + 3600 * (spec.watched_h + 20))
    run_s = _CONNECTED_S + (2 + 1.5 * spec.halvings) * 60 * float(np.mean(spec.minutes))
    fleets = run_all([partial(job, n) for n in firsts], watched_s + spec.runs * run_s, "offers")
    runs = [run for fleet in fleets for run in fleet]
    # Each fleet was watched until the restart before its last offer.
    days_h = [max(run.hour for run in fleet) - min(run.hour for run in fleet) for fleet in fleets]
    watched_s = sum(round(3600 * (spec.watched_h + h)) + _ALONE_S - _CONNECTED_S for h in days_h)
    rows = [len(run.trial.powers_kw) for run in runs]
    table = {
        "run": np.arange(spec.runs, dtype=float),
        "hour": np.array([run.hour for run in runs]),
        "minutes": np.array([run.minutes for run in runs], dtype=float),
        "up": 1 - np.arange(spec.runs, dtype=float) % 2,
        "baseline_kw": np.array([run.baseline_kw[0] for run in runs]),
        "change_kw": np.array([run.change_kw for run in runs]),
        "delivered": np.array([run.trial.held for run in runs], dtype=float),
        "most_kw": np.array([run.most_kw for run in runs]),
    }
    baseline_kw = np.concatenate([run.baseline_kw for run in runs])
    columns = {
        "time_s": np.arange(sum(rows), dtype=np.float64) * _ROW_S,
        "power_kw": np.concatenate([run.trial.powers_kw for run in runs]),
        "reference_kw": baseline_kw + np.repeat(table["change_kw"], rows),
        "baseline_kw": baseline_kw,
    }
    # An offer that failed gains nothing from its size.
    kept = table["delivered"] > 0
    shares = np.abs(table["change_kw"][kept]) / table["most_kw"][kept]
    share = float(shares.mean()) if kept.any() else float("nan")
    delivered, declined = int(table["delivered"].sum()), int(np.sum(table["change_kw"] == 0))
    findings = [f"{delivered} of {spec.runs} runs delivered an offer. {declined} made none."]
    if spec.halvings and delivered:
        findings.append(
            f"The mean delivered offer is {share:.0%} of what could have been held, and"
            f" {np.sum(shares >= _WANTED_SHARE)} are at least {_WANTED_SHARE:.0%} of it."
        )

    def mean(wears: list[Wear]) -> Wear:
        """Rates are weighted by each run's length."""
        rates = [(wear.starts_per_device_hour, wear.outside_comfort_fraction) for wear in wears]
        starts, outside = np.average(rates, axis=0, weights=rows).tolist()
        totals = np.sum([(wear.energy_kwh, wear.simulated_s) for wear in wears], axis=0).tolist()
        return Wear(starts, outside, *totals)

    taken, plain = mean([run.trial.wear for run in runs]), mean([run.plain for run in runs])
    return Result(
        title=f"Offers: {spec.devices:,} devices, weather {inputs.source('weather')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "runs": spec.runs,
            "delivered": delivered,
            "no_offer": declined,
            "mean_share_of_most": share,
            "simulated_s": watched_s + sum(run.simulated_s for run in runs),
            "starts_per_device_hour": taken.starts_per_device_hour,
            "outside_comfort_fraction": taken.outside_comfort_fraction,
        },
        findings=findings,
        wear=taken,
        plain=plain,
        panels=[Panel.of_power("Five-minute means of the runs, end to end", columns)],
        comparisons={"runs": table},
    )
