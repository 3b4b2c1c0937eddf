"""Follow a regulation signal with packets, beside textbook PEM and plain thermostats."""

from dataclasses import replace
from functools import partial

from pydantic import Field

from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.scoring.pjm import PASS_MARK
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Panel, Result, Table
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.signals import regulation_signal
from wattgram_simulator.scenarios.tracking import WARM_UP_S, ignore, track

FILES = ("signal", "draws", "weather")

_COMPARISONS = {"textbook": "Textbook PEM", "thermostat": "Thermostats"}


class Spec(FleetSpec):
    """The reference is baseline * (1 - swing * signal)."""

    swing: float = Field(default=0.5, gt=0, le=1)
    duration_s: float = Field(default=3600, ge=300, le=32 * 86400)
    """The length of the synthetic signal."""
    textbook: bool = True
    """Whether to run textbook PEM too, which doubles the work."""


def run(spec: Spec, inputs: Inputs) -> Result:
    signal = regulation_signal(inputs, spec.duration_s)
    shared = inputs.surroundings(spec), inputs.seed, signal
    order = {"swing": spec.swing}
    jobs = {"Wattgram": partial(track, spec, *shared, order)}
    if spec.textbook:
        # The textbook has one decision maker, which answers each request at once.
        by_the_book = spec.model_copy(update={"packets": PacketPolicy.textbook(), "gateways": 1})
        jobs["Textbook PEM"] = partial(track, by_the_book, *shared, order)
    jobs["Thermostats"] = partial(ignore, spec, *shared)
    total_s = len(jobs) * (WARM_UP_S + signal.length_s)
    runs = dict(zip(jobs, run_all(list(jobs.values()), total_s, "regulation"), strict=True))
    ours = runs["Wattgram"]
    plain = runs["Thermostats"] = replace(
        runs["Thermostats"], reference_kw=ours.reference_kw, baseline_kw=ours.baseline_kw
    )
    compared = {key: name for key, name in _COMPARISONS.items() if name in runs}

    figures = {name: tracking.figures() for name, tracking in runs.items()}
    own = figures["Wattgram"]
    findings = [
        f"{'Qualifies' if own['score'] >= PASS_MARK else 'Does not qualify'}: the PJM score is"
        f" {own['score']:.3f}, where {PASS_MARK} passes, and precision is {own['precision']:.3f}."
    ]
    forms = {
        "score": ".3f",
        "precision": ".3f",
        "starts_per_device_hour": ".2f",
        "outside_comfort_fraction": ".2%",
    }
    table = Table(
        ("", "PJM score", "precision", "starts per hour", "outside comfort"),
        [(name, *(format(row[key], forms[key]) for key in forms)) for name, row in figures.items()],
    )
    if signal.length_s >= 7200:
        findings.append(f"Mean hourly precision is {own['mean_hourly_precision']:.3f}.")
    return Result(
        title=f"Regulation: {spec.devices:,} devices, signal {inputs.source('signal')}",
        timeseries=ours.columns(),
        summary={
            "devices": spec.devices,
            "gateways": min(spec.gateways, spec.devices),
            "signal": inputs.source("signal"),
            "rules": "PJM Manual 12, 2017",
            **own,
            "simulated_s": sum(tracking.wear.simulated_s for tracking in runs.values()),
            **{key: figures[name] for key, name in compared.items()},
        },
        findings=findings,
        tone="pass" if own["score"] >= PASS_MARK else "fail",
        tables=[table],
        wear=ours.wear,
        plain=plain.wear,
        panels=[
            Panel(
                f"{name}: score {figures[name]['score']:.3f},"
                f" precision {figures[name]['precision']:.3f}",
                "kW",
                each.time_s,
                {
                    "power": each.power_kw,
                    "reference": each.reference_kw,
                    "baseline": each.baseline_kw,
                },
            )
            for name, each in runs.items()
        ],
        comparisons={key: runs[name].columns() for key, name in compared.items()},
    )
