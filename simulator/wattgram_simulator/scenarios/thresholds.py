"""Follow a regulation signal by thresholds, beside PEM on the same fleet."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.spec import FleetSpec, one_gateway
from wattgram_simulator.output.result import Panel, Result
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.signals import regulation_signal
from wattgram_simulator.scenarios.tracking import WARM_UP_S, Tracking, ignore, track

FILES = ("signal", "draws", "weather")

_RUN_S = 1800


class Spec(FleetSpec):
    gateways: Annotated[int, one_gateway("a coordinator sends packets, not thresholds")] = 1
    peak_share: float = Field(default=0.1, gt=0, le=1)
    """The regulation capacity, as a share of the peak under plain thermostats."""
    duration_s: float = Field(default=3600, ge=300, le=32 * 86400)
    """The length of the synthetic signal."""


def mean_rmvt(tracking: Tracking) -> float:
    """As in PNNL-28724: the rising and the falling signal of each half hour give one value each.

    What is delivered to the rising signal is the power's change while the reference rises.
    """
    asked_kw = np.diff(tracking.reference_kw - tracking.baseline_kw)
    delivered_kw = np.diff(tracking.power_kw - tracking.baseline_kw)
    run = np.minimum(tracking.time_s[1:] // _RUN_S, max(0, tracking.time_s[-1] // _RUN_S - 1))
    values = [
        abs(1 - delivered_kw[steps].sum() / asked_kw[steps].sum())
        for number in np.unique(run)
        for steps in ((run == number) & (asked_kw > 0), (run == number) & (asked_kw < 0))
        if steps.any()
    ]
    return float(np.mean(values)) if values else float("nan")


def run(spec: Spec, inputs: Inputs) -> Result:
    signal = regulation_signal(inputs, spec.duration_s)
    shared = inputs.surroundings(spec), inputs.seed, signal
    length_s = WARM_UP_S + signal.length_s
    (plain,) = run_all([partial(ignore, spec, *shared)], length_s, "thermostats")
    order = {"capacity_kw": spec.peak_share * max(0.0, float(plain.power_kw.max()))}
    packets = spec.model_copy(
        update={"program": spec.program.model_copy(update={"name": "packets"})}
    )
    jobs = [partial(track, each, *shared, order) for each in (spec, packets)]
    ours, pem = run_all(jobs, 2 * length_s, "thresholds")
    plain = replace(plain, reference_kw=ours.reference_kw, baseline_kw=ours.baseline_kw)
    runs = {"Thresholds": ours, "PEM": pem}
    figures: dict[str, Any] = {
        name: {"rmvt": mean_rmvt(each), **each.figures()} for name, each in runs.items()
    }
    return Result(
        title=f"Thresholds: {spec.devices:,} devices, signal {inputs.source('signal')}",
        timeseries=ours.columns(),
        summary={
            "devices": spec.devices,
            "signal": inputs.source("signal"),
            "capacity_kw": order["capacity_kw"],
            **figures["Thresholds"],
            "simulated_s": sum(each.wear.simulated_s for each in (ours, pem, plain)),
            "pem": figures["PEM"],
            "thermostat": plain.figures(),
        },
        findings=[
            f"{name}: mean RMVT {row['rmvt']:.2%}, PJM precision {row['precision']:.3f},"
            f" {row['starts_per_device_hour']:.2f} starts an hour."
            for name, row in figures.items()
        ],
        wear=ours.wear,
        plain=plain.wear,
        panels=[Panel.of_power(name, each.columns()) for name, each in runs.items()],
        comparisons={"pem": pem.columns(), "thermostat": plain.columns()},
    )
