"""The macro-model beside simulated heaters: every request granted, and then a run of targets."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wattgram_edge.programs.macro.forecast import REACH_S, TOLERANCE
from wattgram_edge.programs.macro.heater import STEP_S, WATER_WH_PER_L_K, Heater
from wattgram_edge.programs.macro.model import Model
from wattgram_edge.programs.macro.watcher import Watcher
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Panel, Result
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws",)

_WARM_UP_S = 3600
_ROW_S = 60
_PHYSICS_MS = 10000
_PARTS = {"granted": "With every request granted", "tracking": "Following targets"}


class Spec(FleetSpec):
    """Each target is a share of the model's mean power with every request granted."""

    seeds: int = Field(default=6, ge=2, le=1000)
    granted_s: int = Field(default=21600, ge=600, le=7 * 86400, multiple_of=_ROW_S)
    targets: tuple[Annotated[float, Field(ge=0, le=20)], ...] = Field((0.1, 1.9), min_length=1)
    target_s: int = Field(default=5400, ge=600, le=86400, multiple_of=_ROW_S)

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        if self.homes.share or self.gateways > 1 or self.program.name != "packets":
            raise ValueError(
                "the macro-model is of water heaters that take packets from one gateway:"
                " leave homes.share, gateways and program.name as they are"
            )
        return self

    @property
    def length_s(self) -> int:
        return self.granted_s + len(self.targets) * self.target_s


@dataclass(frozen=True, eq=False)
class _Run:
    """A row for each minute, and a forecast for each target. NaN is no answer."""

    power_kw: Floats
    mean_c: Floats
    charge: Floats
    estimate: Floats
    forecast_s: list[float]
    wear: Wear


def run(spec: Spec, inputs: Inputs) -> Result:
    if inputs.files or spec.heaters.draws != "steady":
        inputs.tell("The model keeps to steady random draws of heaters.litres_per_day.")
    model_kw, model_c, reference_kw = _predict(spec)
    surroundings = inputs.surroundings(spec)
    jobs = [
        partial(_simulate, spec, surroundings, inputs.seed + index, reference_kw)
        for index in range(spec.seeds)
    ]
    runs = run_all(jobs, spec.seeds * (_WARM_UP_S + spec.length_s), "macro")
    plain = Fleet(spec, surroundings, inputs.seed, _WARM_UP_S)
    plain.run_until(spec.length_s, _PHYSICS_MS)
    power_kw, mean_c, charge, estimate = (
        np.array([getattr(each, name) for each in runs])
        for name in ("power_kw", "mean_c", "charge", "estimate")
    )
    time_s = np.arange(0.0, spec.length_s, _ROW_S)
    granted = time_s < spec.granted_s
    parts = {
        name: _errors(model_kw[rows], power_kw[:, rows], model_c[rows], mean_c[:, rows])
        for name, rows in {"granted": granted, "tracking": ~granted}.items()
    }
    charge_rmse = float(np.sqrt(np.mean((estimate - charge) ** 2)))
    holds = _holds(spec, runs, reference_kw, float(model_kw[granted].mean()))
    findings = [
        f"{_PARTS[name]}, the model's power is {part['power_error']:+.2%} from the heaters'"
        f" (standard error {part['power_standard_error']:.2%}),"
        f" and its temperature {part['temperature_rmse_c']:.3f} °C RMS."
        for name, part in parts.items()
    ]
    if math.isnan(charge_rmse):
        findings.append("The gateway made no estimate or forecast: the model does not fit its site")
    else:
        findings.append(f"State of charge from power and requests: {charge_rmse:.3f} RMS error")
        findings += [
            f"Target {hold['target_kw']:.0f} kW: forecast {np.mean(hold['forecast_s']) / 60:.0f}"
            f" min, held {np.mean(hold['held_s']) / 60:.0f} min,"
            f" mean miss {hold['mean_absolute_error_s'] / 60:.0f} min"
            for hold in holds
        ]
    lines = {"heaters": power_kw.mean(axis=0), "model": model_kw, "reference": reference_kw}
    return Result(
        title=f"Macro-model: {spec.devices:,} water heaters",
        timeseries={
            "time_s": time_s,
            "power_kw": lines["heaters"],
            "model_kw": model_kw,
            "mean_c": mean_c.mean(axis=0),
            "model_c": model_c,
            "charge": charge.mean(axis=0),
            "estimated_charge": estimate.mean(axis=0),
        },
        summary={
            "devices": spec.devices,
            "seeds": spec.seeds,
            **parts,
            "charge_rmse": charge_rmse,
            "holds": holds,
            "simulated_s": (spec.seeds + 1) * (_WARM_UP_S + spec.length_s),
            # The first seed's, which is the one that the thermostats share.
            "starts_per_device_hour": runs[0].wear.starts_per_device_hour,
            "outside_comfort_fraction": runs[0].wear.outside_comfort_fraction,
        },
        findings=findings,
        wear=runs[0].wear,
        plain=plain.wear(),
        panels=[
            Panel(f"Power, mean of {spec.seeds} seeds", "kW", time_s, lines),
            Panel("Temperature", "°C", time_s, {"heaters": mean_c.mean(axis=0), "model": model_c}),
            Panel(
                "State of charge in the first seed, estimated from power and requests",
                "share of the band",
                time_s,
                {"heaters": charge[0], "estimate": estimate[0]},
            ),
        ],
        comparisons={
            "tracking": {
                "time_s": time_s[~granted],
                "power_kw": lines["heaters"][~granted],
                "reference_kw": reference_kw[~granted],
                "model_kw": model_kw[~granted],
            }
        },
    )


def _predict(spec: Spec) -> tuple[Floats, Floats, Floats]:
    """The model's power and temperature, and the targets. It sees nothing of the runs."""
    heaters, tank = spec.heaters, spec.heaters.tank
    low_c, high_c = heaters.working_c
    heater = Heater(
        tank.power_kw * 1000,
        tank.volume_l * WATER_WH_PER_L_K,
        low_c,
        heaters.set_c,
        high_c,
        loss_w_per_k=tank.loss_w_per_k,
        inlet_c=tank.inlet_c,
        room_c=tank.room_c,
    )
    model = Model(heater, spec.packets)
    state = model.spread_evenly(heaters.litres_per_day)
    steps: list[tuple[float, float, float]] = []

    def advance(length_s: int, target_w: float) -> None:
        nonlocal state
        for _ in range(round(length_s / STEP_S)):
            state, power_w, _ = model.step(state, heaters.litres_per_day, target_w)
            steps.append((power_w, model.mean_c(state), target_w))

    advance(_WARM_UP_S, math.inf)
    steps.clear()
    advance(spec.granted_s, math.inf)
    usual_w = float(np.mean([step[0] for step in steps]))
    for share in spec.targets:
        advance(spec.target_s, share * usual_w)
    rows = np.array(steps).reshape(-1, round(_ROW_S / STEP_S), 3)
    kw_per_w = spec.devices / 1000
    targets_kw = np.where(np.isinf(rows[:, 0, 2]), np.nan, rows[:, 0, 2] * kw_per_w)
    return rows[:, :, 0].mean(axis=1) * kw_per_w, rows[:, -1, 1], targets_kw


def _simulate(spec: Spec, surroundings: Surroundings, seed: int, reference_kw: Floats) -> _Run:
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    network = fleet.connect()
    watcher = Watcher(network.sites[0].levers)
    tanks, (low_c, high_c) = fleet.appliances.tanks, spec.heaters.working_c
    forecast_s = []

    def observe_within_row(_: float) -> None:
        if fleet.now_s % _ROW_S:
            watcher.observe(fleet.now_s)

    def begin_row(row: int) -> None:
        now = fleet.now_s
        if now >= spec.granted_s and (now - spec.granted_s) % spec.target_s == 0:
            target_kw = float(reference_kw[row])
            hold_s = watcher.hold_s(now, target_kw, spec.target_s)
            forecast_s.append(math.nan if hold_s is None else hold_s)
            aggregator.request(op="target", power_kw=target_kw, duration_s=spec.target_s)
        watcher.observe(now)

    def read() -> Readings:
        charge = (np.average(tanks.mean_c, weights=tanks.volume_l) - low_c) / (high_c - low_c)
        estimate = watcher.charge()
        return {
            "mean_c": tanks.mean_c.mean(),
            "charge": charge,
            "estimate": math.nan if estimate is None else estimate,
        }

    with Aggregator(fleet, network) as aggregator:
        # With a target that the fleet cannot reach, every request is granted.
        unreachable_kw = 2 * fleet.appliances.rated_w.sum() / 1000
        aggregator.instruct("target", fleet.now_s, math.inf, power_kw=unreachable_kw)
        # The warm-up is watched too, and its rows are dropped.
        for count in _WARM_UP_S // _ROW_S, len(reference_kw):
            rows = play(
                fleet,
                count,
                1000 * _ROW_S,
                _PHYSICS_MS,
                before=begin_row,
                each_step=observe_within_row,
                after=read,
            )
    return _Run(
        rows["power_kw"], rows["mean_c"], rows["charge"], rows["estimate"], forecast_s, fleet.wear()
    )


def _errors(
    model_kw: Floats, power_kw: Floats, model_c: Floats, mean_c: Floats
) -> dict[str, float]:
    """The model less the mean of the seeds. The heaters' arrays have a row for each seed."""
    root = math.sqrt(len(power_kw))
    mean_kw = float(power_kw.mean()) or math.nan
    return {
        "power_error": float(model_kw.mean()) / mean_kw - 1,
        "power_standard_error": float(power_kw.mean(axis=1).std(ddof=1)) / root / mean_kw,
        "temperature_error_c": float(model_c.mean() - mean_c.mean()),
        "temperature_standard_error_c": float(mean_c.mean(axis=1).std(ddof=1)) / root,
        "temperature_rmse_c": float(np.sqrt(np.mean((model_c - mean_c.mean(axis=0)) ** 2))),
    }


def _holds(
    spec: Spec, runs: list[_Run], reference_kw: Floats, usual_kw: float
) -> list[dict[str, Any]]:
    holds = []
    for index in range(len(spec.targets)):
        first = (spec.granted_s + index * spec.target_s) // _ROW_S
        rows, target_kw = slice(first, first + spec.target_s // _ROW_S), float(reference_kw[first])
        allowed_kw = TOLERANCE * max(target_kw, usual_kw)
        held_s = [_held_s(np.abs(each.power_kw[rows] - target_kw) <= allowed_kw) for each in runs]
        forecast_s = [each.forecast_s[index] for each in runs]
        holds.append(
            {
                "target_kw": target_kw,
                "forecast_s": forecast_s,
                "held_s": held_s,
                "mean_absolute_error_s": float(np.abs(np.subtract(forecast_s, held_s)).mean()),
            }
        )
    return holds


def _held_s(within: NDArray[np.bool_]) -> float:
    """Until the first minute that misses a target, once it has been reached."""
    reached = int(np.argmax(within))
    if not within[reached] or reached * _ROW_S > REACH_S:
        return 0.0
    return float(reached + np.argmin(np.append(within[reached:], False))) * _ROW_S
