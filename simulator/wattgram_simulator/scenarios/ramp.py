"""Hours above the baseline, a rest, and hours below it, by moving set points.

The gateway has watched the fleet for some days, and is sent weather forecasts with an error. It
declares its own baseline for each half hour. The same day under plain thermostats shows how good
that forecast was, and the gateway never sees it.
"""

from dataclasses import asdict
from functools import partial

import numpy as np
from pydantic import Field

from wattgram_edge.programs.forecast.series import mean
from wattgram_edge.programs.schedule import Ramp
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Panel, Result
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

    gateways: int = Field(default=1, ge=1, le=1)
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


def _row_kw(fleet: Fleet) -> float:
    return float(np.mean([fleet.step(_PHYSICS_MS) for _ in range(_ROW_S * 1000 // _PHYSICS_MS)]))


def _leave_alone(spec: Spec, start: Snapshot[Fleet]) -> tuple[Floats, Wear]:
    fleet = start.restore()
    fleet.disconnect()
    fleet.run_until(0, _PHYSICS_MS)
    return np.array([_row_kw(fleet) for _ in spec.shares()]), fleet.wear()


def _play(spec: Spec, start: Snapshot[Fleet]) -> tuple[Floats, Wear]:
    """The power, the forecast and the index, in each row."""
    fleet = start.restore()
    site = fleet.connect().sites[0]
    down_hour = 1 + spec.ramp_hours + spec.rest_hours
    for name, hour, share in (("up", 1, spec.share), ("down", down_hour, -spec.share)):
        site.schedule.add(name, Ramp(share=share), hour * 3600, (hour + spec.ramp_hours) * 3600)
    fleet.run_until(0, _PHYSICS_MS)
    rows = []
    for row in range(len(spec.shares())):
        if row % _ROWS_PER_HALF == 0:
            forecast = site.forecast(fleet.now_s)
            polled_kw = mean(forecast, forecast.left_alone_kw, 0, _ROWS_PER_HALF * _ROW_S)
        declared_kw = site.status(fleet.now_s).baseline_kw
        forecast_kw = polled_kw if declared_kw is None else declared_kw
        rows.append((_row_kw(fleet), forecast_kw, (site.levers.index or 0) / 1000))
    return np.array(rows).T, fleet.wear()


def _half_hours(kw: Floats) -> Floats:
    means_kw: Floats = kw.reshape(-1, _ROWS_PER_HALF).mean(axis=1)
    return means_kw


def run(spec: Spec, inputs: Inputs) -> Result:
    learn = partial(_learn, spec, inputs.surroundings(spec), inputs.seed)
    (start,) = run_all([learn], spec.warm_up_s - _CONNECTED_S, "learning")
    shares = spec.shares()
    length_s = _CONNECTED_S + len(shares) * _ROW_S
    jobs = [partial(_play, spec, start), partial(_leave_alone, spec, start)]
    ((power_kw, forecast_kw, index), wear), (baseline_kw, plain) = run_all(
        jobs, 2 * length_s, "ramp"
    )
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
    time_s = np.arange(len(shares), dtype=np.float64) * _ROW_S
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
            Panel("Ramping index", "", time_s, {"index": index}),
        ],
    )


def _ratio(kw: Floats, of_kw: Floats) -> Floats:
    """A half hour in which nothing is due is met by nothing, and wholly missed by anything."""
    ratio: Floats = np.divide(kw, of_kw, out=1.0 + (kw != 0), where=of_kw != 0)
    return ratio
