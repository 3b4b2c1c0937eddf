"""A day of regulation in real homes. The service declares each hour's baseline and capacity."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from wattgram_edge.scoring.pjm import PASS_MARK, hourly_scores
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Wear
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.scenarios.homes import DAY_S, WEEK_S, HomesSpec, after_a_week
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.signals import Signal, regulation_signal
from wattgram_simulator.scenarios.tracking import follow

FILES = ("signal", "draws", "weather")


class Spec(HomesSpec):
    """The reference is baseline - capacity * signal."""


def run(spec: Spec, inputs: Inputs) -> Result:
    signal = regulation_signal(inputs, DAY_S)
    if signal.length_s > DAY_S:
        inputs.tell("The signal is longer than a day: using its first 24 hours.")
        signal = Signal(signal.values[: DAY_S * 1000 // signal.step_ms], signal.step_ms)
    shared = spec, inputs.surroundings(spec), inputs.seed, signal
    jobs = [partial(regulate, *shared), partial(leave_alone, *shared)]
    (ours, wear), (plain, plain_wear) = run_all(jobs, 2 * (WEEK_S + signal.length_s), "day")
    hours = hourly(ours)
    summary = {
        "devices": spec.devices,
        "gateways": min(spec.gateways, spec.devices),
        "signal": inputs.source("signal"),
        "draws": inputs.source("draws"),
        "rules": "PJM Manual 12, 2017",
        **figures(ours, hours),
        **asdict(wear),
        "simulated_s": wear.simulated_s + plain_wear.simulated_s,
        "thermostat_cold_fraction": plain_wear.cold_fraction,
        "thermostat_outside_comfort_fraction": plain_wear.outside_comfort_fraction,
        "thermostat": asdict(plain_wear),
        "hours": hours,
    }
    return Result(
        title=f"A day of regulation: {spec.devices:,} devices, signal {inputs.source('signal')},"
        f" draws {inputs.source('draws')}",
        timeseries=ours,
        summary=summary,
        findings=_findings(summary),
        tone="pass" if summary["hours_offered"] and not _failed_hours(summary) else "fail",
        tables=[_comparison(wear, plain_wear)],
        wear=wear,
        plain=plain_wear,
        panels=_panels(ours, plain),
        comparisons={"thermostat": plain},
    )


def regulate(
    spec: Spec, surroundings: Surroundings, seed: int, signal: Signal
) -> tuple[Columns, Wear]:
    """Play the aggregator: ask for regulation, stream the signal, and poll for what is declared."""
    fleet = after_a_week(spec, surroundings, seed, watched=True)
    with Aggregator(fleet, fleet.connect()) as aggregator:
        fleet.run_until(-3610)
        aggregator.instruct("regulation", 0, signal.length_s)
        fleet.run_until(0)
        return follow(fleet, aggregator, signal), fleet.wear()


def leave_alone(
    spec: Spec, surroundings: Surroundings, seed: int, signal: Signal
) -> tuple[Columns, Wear]:
    """The same homes and draws under thermostats."""
    fleet = after_a_week(spec, surroundings, seed, watched=False)
    fleet.run_until(0)
    return play(fleet, len(signal.values), signal.step_ms), fleet.wear()


def hourly(columns: Columns) -> list[dict[str, Any]]:
    """What was declared for each hour, and its score if any capacity was offered."""
    time_s, baseline_kw = columns["time_s"], columns["baseline_kw"]
    moves = columns["reference_kw"] - baseline_kw, columns["power_kw"] - baseline_kw
    hours = []
    for hour, score in enumerate(hourly_scores(time_s, *moves)):
        first = np.searchsorted(time_s, 3600 * hour)
        capacity_kw = float(columns["capacity_kw"][first])
        hours.append(
            {
                "baseline_kw": float(baseline_kw[first]),
                "capacity_kw": capacity_kw,
                "score": score.score if capacity_kw else None,
                "precision": score.precision if capacity_kw else None,
            }
        )
    return hours


def figures(columns: Columns, hours: list[dict[str, Any]]) -> dict[str, Any]:
    """The mean capacity counts the hours without an offer too."""
    offered = [hour for hour in hours if hour["capacity_kw"]]
    precisions = [hour["precision"] for hour in offered]
    capacity_kw, power_kw = float(columns["capacity_kw"].mean()), float(columns["power_kw"].mean())
    return {
        "hours_offered": len(offered),
        "mean_capacity_kw": capacity_kw,
        "mean_power_kw": power_kw,
        "capacity_share": capacity_kw / power_kw if power_kw else 0.0,
        "mean_hourly_precision": float(np.mean(precisions)) if offered else None,
        "lowest_hourly_score": min((hour["score"] for hour in offered), default=None),
    }


def _failed_hours(summary: dict[str, Any]) -> int:
    return sum(hour["score"] < PASS_MARK for hour in summary["hours"] if hour["capacity_kw"])


def _findings(summary: dict[str, Any]) -> list[str]:
    if not summary["hours_offered"]:
        return ["No capacity was offered: this fleet could not have followed a signal well enough."]
    failed = _failed_hours(summary)
    return [
        f"Capacity was offered in {summary['hours_offered']} of {len(summary['hours'])} hours:"
        f" {summary['mean_capacity_kw']:.1f} kW over the day,"
        f" or {summary['capacity_share']:.0%} of the mean power."
        f" {f'{failed} of those hours failed' if failed else 'Every one qualifies'}.",
        "The lowest PJM score"
        f" is {summary['lowest_hourly_score']:.3f}, where {PASS_MARK} passes."
        f" Mean hourly precision is {summary['mean_hourly_precision']:.3f}.",
    ]


def _comparison(ours: Wear, plain: Wear) -> Table:
    rows = [
        (
            name,
            "not modelled" if wear.cold_fraction is None else f"{wear.cold_fraction:.2%}",
            f"{wear.starts_per_device_hour:.2f}",
            f"{wear.energy_kwh:,.0f}",
        )
        for name, wear in (("Wattgram", ours), ("Thermostats", plain))
    ]
    return Table(("", "water below 43 °C", "starts per hour", "kWh"), rows)


def _panels(ours: Columns, plain: Columns) -> list[Panel]:
    time_s, baseline_kw, capacity_kw = ours["time_s"], ours["baseline_kw"], ours["capacity_kw"]
    declared = {
        "thermostats": plain["power_kw"],
        "baseline": baseline_kw,
        "capacity": capacity_kw,
    }
    followed = {"power": ours["power_kw"], "reference": ours["reference_kw"]}
    error = {"power less reference": ours["power_kw"] - ours["reference_kw"]}
    return [
        Panel("Declared for each hour, beside what thermostats draw", "kW", time_s, declared),
        Panel("Following the signal", "kW", time_s, followed),
        Panel("Error", "kW", time_s, error),
    ]
