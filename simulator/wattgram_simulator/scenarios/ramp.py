"""Hours above the baseline, a rest, and hours below it, by moving set points.

The gateway has watched the fleet for some days, and is sent weather forecasts with an error. It
declares its own baseline for each half hour. The same day under plain thermostats shows how good
that forecast was, and the gateway never sees it.
"""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Columns, Panel, Result
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "weather")

_WARM_UP_S = 4 * 3600
_CONNECTED_S = 3600
_PHYSICS_MS = 10_000
_ROW_S = 300
_ROWS_PER_HOUR = 3600 // _ROW_S
_ROWS_PER_HALF = _ROWS_PER_HOUR // 2


class Spec(FleetSpec):
    """The scored period is an hour of waiting, the two ramps with their rest, and what follows."""

    share: float = Field(default=0.3, gt=0, le=1)
    ramp_hours: int = Field(default=4, ge=1, le=12)
    rest_hours: int = Field(default=3, ge=0, le=12)
    after_hours: int = Field(default=4, ge=1, le=24)
    learned_days: float = Field(default=2, ge=0, le=7)
    """How long the gateway has watched. It has always been running for the last hour."""

    @property
    def warm_up_s(self) -> int:
        return _WARM_UP_S + 60 * round(self.learned_days * 1440)

    def shares(self) -> Floats:
        """The change asked for in each row."""
        hours = 1, self.ramp_hours, self.rest_hours, self.ramp_hours, self.after_hours
        return np.repeat([0, self.share, 0, -self.share, 0], np.array(hours) * _ROWS_PER_HOUR)


def _learn(spec: Spec, surroundings: Surroundings, seed: int) -> Snapshot[Fleet]:
    fleet = Fleet(spec, surroundings, seed, spec.warm_up_s)
    fleet.learn(_WARM_UP_S - spec.warm_up_s, -_CONNECTED_S)
    return Snapshot(fleet)


def _leave_alone(spec: Spec, start: Snapshot[Fleet]) -> tuple[Floats, Wear]:
    fleet = start.restore()
    fleet.disconnect()
    fleet.run_until(0, _PHYSICS_MS)
    return play(fleet, len(spec.shares()), 1000 * _ROW_S, _PHYSICS_MS)["power_kw"], fleet.wear()


def _ramp(spec: Spec, start: Snapshot[Fleet]) -> tuple[Columns, Wear]:
    fleet = start.restore()
    network = fleet.connect()
    polled_kw = 0.0

    def poll(row: int) -> Readings:
        """Outside a ramp no baseline is declared, so the forecast stands in."""
        nonlocal polled_kw
        if row % _ROWS_PER_HALF == 0:
            until_s = fleet.now_s + _ROWS_PER_HALF * _ROW_S
            polled_kw = aggregator.forecast_kw("thermostats_kw", fleet.now_s, until_s)
        declared_kw = aggregator.status().baseline_kw
        return {"forecast_kw": polled_kw if declared_kw is None else declared_kw}

    def index() -> Readings:
        return {"index": (network.sites[0].levers.index or 0) / 1000}

    with Aggregator(fleet, network) as aggregator:
        down_hour = 1 + spec.ramp_hours + spec.rest_hours
        for hour, share in (1, spec.share), (down_hour, -spec.share):
            aggregator.instruct("ramp", hour * 3600, (hour + spec.ramp_hours) * 3600, share=share)
        fleet.run_until(0, _PHYSICS_MS)
        rows = len(spec.shares())
        return play(fleet, rows, 1000 * _ROW_S, _PHYSICS_MS, before=poll, after=index), fleet.wear()


def _half_hours(kw: Floats) -> Floats:
    means_kw: Floats = kw.reshape(-1, _ROWS_PER_HALF).mean(axis=1)
    return means_kw


def run(spec: Spec, inputs: Inputs) -> Result:
    learn = partial(_learn, spec, inputs.surroundings(spec), inputs.seed)
    (start,) = run_all([learn], spec.warm_up_s - _CONNECTED_S, "learning")
    shares = spec.shares()
    length_s = _CONNECTED_S + len(shares) * _ROW_S
    jobs: list[Any] = [partial(_ramp, spec, start), partial(_leave_alone, spec, start)]
    (ours, wear), (baseline_kw, plain) = run_all(jobs, 2 * length_s, "ramp")
    time_s, power_kw, forecast_kw = ours["time_s"], ours["power_kw"], ours["forecast_kw"]
    ramping = shares != 0
    errors, true_errors = (
        np.abs(
            1 - _ratio(_half_hours((power_kw - kw)[ramping]), _half_hours((shares * kw)[ramping]))
        )
        for kw in (forecast_kw, baseline_kw)
    )
    forecast_errors = np.abs(1 - _ratio(_half_hours(forecast_kw), _half_hours(baseline_kw)))
    after = slice(-spec.after_hours * _ROWS_PER_HOUR, None)
    rebound = float(_ratio(_half_hours(power_kw[after]), _half_hours(baseline_kw[after])).max() - 1)
    columns = {
        "time_s": time_s,
        "power_kw": power_kw,
        "reference_kw": forecast_kw * (1 + shares),
        "baseline_kw": baseline_kw,
        "forecast_kw": forecast_kw,
    }
    return Result(
        title=f"Ramp: {spec.devices:,} devices, weather {inputs.source('weather')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "worst_half_hour_error": float(errors.max()),
            "half_hour_errors": errors.tolist(),
            "forecast_error": float(forecast_errors.mean()),
            "worst_half_hour_error_from_thermostats": float(true_errors.max()),
            "rebound": rebound,
            **asdict(wear),
            "simulated_s": wear.simulated_s + length_s,
            "thermostat": asdict(plain),
        },
        findings=[
            f"From the declared baseline, the worst half hour is {errors.max():.1%} from the"
            " change asked for.",
            f"That forecast is {forecast_errors.mean():.1%} from what thermostats draw, as a mean"
            " over half hours. Measured from thermostats, the worst half hour is"
            f" {true_errors.max():.0%} from the change.",
            f"Afterwards the highest half hour is {rebound:.1%} above thermostats.",
            f"Time outside comfort: {wear.outside_comfort_fraction:.2%}, and"
            f" {plain.outside_comfort_fraction:.2%} under thermostats.",
        ],
        wear=wear,
        plain=plain,
        panels=[
            Panel.of_power(f"Five-minute means, from {spec.start_hour:g}:00", columns),
            Panel("Forecast", "kW", time_s, {"thermostats": baseline_kw, "forecast": forecast_kw}),
            Panel("Ramping index", "", time_s, {"index": ours["index"]}),
        ],
    )


def _ratio(kw: Floats, of_kw: Floats) -> Floats:
    """A half hour in which nothing is due is met by nothing, and wholly missed by anything."""
    ratio: Floats = np.divide(kw, of_kw, out=1.0 + (kw != 0), where=of_kw != 0)
    return ratio
