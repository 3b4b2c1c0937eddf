"""An office follows regulation, and in another run a ramp, each beside itself left alone."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from wattgram_edge.programs.building.points import Limits
from wattgram_edge.programs.schedule import Ramp, Regulation
from wattgram_edge.scoring.pjm import PASS_MARK, hourly_scores, pjm_score
from wattgram_edge.scoring.reserves import TABLE_1, score_ramp
from wattgram_protocols.errors import InputError
from wattgram_simulator.building.run import LIMITS, Run
from wattgram_simulator.fleet.spec import Table as Settings
from wattgram_simulator.fleet.weather import recorded_day
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.physics.office import NORMAL_PA, NORMAL_WATER_C, NORMAL_ZONE_C
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.signals import Signal, regulation_signal

FILES = ("signal", "weather")

_RAMP_STEP_S = 10
_AFTER_RAMP_S = 4 * 3600


class Spec(Settings):
    """The fans' reference is baseline - capacity * signal."""

    subject: ClassVar[str] = "one office building"
    feels_weather: ClassVar[bool] = True

    kind: str
    description: str = ""
    devices: int = Field(default=1, ge=1, le=1)
    step_s: float | None = Field(default=None, gt=0)
    tariff_per_kwh: float = Field(default=0.15, ge=0)
    duration_s: float = Field(default=3600, ge=300, le=32 * 86400)
    """The length of the synthetic signal."""
    hour: float | None = Field(default=None, ge=0, lt=24)
    """When the signal begins. Without it, 13:00, or midnight for one of over 11 hours."""
    ramp: float = Field(default=-0.4, ge=-1, le=1)
    """0 leaves the ramp out."""
    ramp_hour: float = Field(default=13, ge=0, lt=24)
    ramp_s: int = Field(default=12000, ge=1800, le=86400)
    limits: Limits = LIMITS

    @model_validator(mode="after")
    def _allows_the_normal(self) -> Self:
        normals = {"pressure_pa": NORMAL_PA, "zone_c": NORMAL_ZONE_C, "water_c": NORMAL_WATER_C}
        for name, normal in normals.items():
            low, high = getattr(self.limits, name)
            if not low < normal < high:
                raise ValueError(f"limits.{name} must lie either side of the office's {normal:g}")
        return self


def run(spec: Spec, inputs: Inputs) -> Result:
    signal, recorded = regulation_signal(inputs, spec.duration_s), inputs.read("weather")
    office = Run(inputs.seed, spec.limits, recorded_day(recorded, True) if recorded else None)
    office.run_until(0)
    hour = spec.hour if spec.hour is not None else 13 * (signal.length_s <= 11 * 3600)
    ours, plain = regulate(_at(office, hour), signal)
    if not ours["capacity_kw"].any():
        raise InputError(
            "the office offered no regulation, as its fans' test failed or a zone is past its"
            " limits. Widen limits.pressure_pa or limits.zone_c"
        )
    summary = {
        "devices": 1,
        "signal": inputs.source("signal"),
        "rules": "PJM Manual 12, 2017",
        **_regulation_figures(ours, plain, spec.limits),
        "starts_per_device_hour": 0.0,
        "simulated_s": office.plant.time_s + 3600 * hour + 2 * signal.length_s,
    }
    findings = [
        f"{'Qualifies' if summary['score'] >= PASS_MARK else 'Does not qualify'}: the PJM score is"
        f" {summary['score']:.3f}, where {PASS_MARK} passes, and precision is"
        f" {summary['precision']:.3f}, at {summary['capacity_share']:.0%} of the fans' power.",
        f"No zone was more than {summary['zone_deviation_c']:.2f} °C from its set point."
        f" Left alone, it is {summary['thermostat_zone_deviation_c']:.2f} °C.",
    ]
    passes, comparisons = summary["score"] >= PASS_MARK, {"thermostat": plain}
    panels = _panels("Regulation", "the fans' power", ours)
    if spec.ramp:
        comparisons["ramp"] = ramped = ramp(_at(office, spec.ramp_hour), spec.ramp, spec.ramp_s)
        summary["ramp"] = figures = ramp_figures(ramped, spec.limits)
        summary["simulated_s"] += 3600 * spec.ramp_hour + 2 * (spec.ramp_s + _AFTER_RAMP_S)
        findings.append(_ramp_finding(spec.ramp, figures))
        passes &= not figures["misses"]
        panels += _panels("A ramp", "fans and chillers", ramped)
    return Result(
        title=f"An office of 15 zones, signal {inputs.source('signal')}",
        timeseries=ours,
        summary=summary,
        findings=findings,
        tone="pass" if passes else "fail",
        tables=[_fans(office)],
        wear=None,
        plain=None,
        panels=panels,
        comparisons=comparisons,
    )


def regulate(office: Run, signal: Signal) -> tuple[Columns, Columns]:
    """The fans' power under regulation that sizes itself, and the same office left alone."""
    alone, site, step_s = deepcopy(office), office.site, signal.step_ms / 1000
    site.schedule.add(
        "regulation", Regulation(swing=None), office.now, office.now + signal.length_s
    )

    def follow(row: int) -> dict[str, float]:
        site.schedule.set_signal(office.now, float(signal.values[row]))
        office.poll()
        status = site.status(office.now)
        declared_kw = (status.figures or {}).get("fans_baseline_kw", office.plant.fans_kw.sum())
        return {"baseline_kw": declared_kw, "capacity_kw": status.capacity_kw or 0.0}

    ours = _record(office, len(signal.values), step_s, _fans_kw, follow)
    ours["reference_kw"] = ours["baseline_kw"] - ours["capacity_kw"] * signal.values
    return ours, _record(alone, len(signal.values), step_s, _fans_kw)


def ramp(office: Run, share: float, span_s: float) -> Columns:
    """With no notice. `forecast_kw` is the declared baseline, and `baseline_kw` the true one."""
    alone, site, rows = deepcopy(office), office.site, int(span_s + _AFTER_RAMP_S) // _RAMP_STEP_S
    site.schedule.add("ramp", Ramp(share=share), office.now, office.now + span_s)

    def follow(_: int) -> dict[str, float]:
        office.poll()
        forecast_kw = site.usual_kw(office.now)
        asked_kw = site.status(office.now).reference_kw
        return {"forecast_kw": forecast_kw, "reference_kw": asked_kw or forecast_kw}

    ours = _record(office, rows, _RAMP_STEP_S, _whole_kw, follow)
    return ours | {"baseline_kw": _record(alone, rows, _RAMP_STEP_S, _whole_kw)["power_kw"]}


def ramp_figures(columns: Columns, limits: Limits) -> dict[str, Any]:
    power_kw, forecast_kw, true_kw = (columns[f"{n}_kw"] for n in ("power", "forecast", "baseline"))
    asked_kw = columns["reference_kw"] - forecast_kw
    score = score_ramp(
        asked_kw, power_kw - forecast_kw, _RAMP_STEP_S, forecast_kw[asked_kw != 0].mean()
    )
    held = (asked_kw != 0) & (columns["time_s"] >= TABLE_1["ramp"].ramp_s / 3)
    return {
        **asdict(score),
        "misses": score.misses(TABLE_1["ramp"]),
        "true_share": float(power_kw[held].sum() / true_kw[held].sum() - 1),
        "outside_comfort_c": float(_outside_c(columns, limits).max()),
        "warmest_c": float(columns["warmest_c"].max()),
        "rebound": float((power_kw / true_kw)[asked_kw == 0].max() - 1),
    }


def _at(office: Run, hour: float) -> Run:
    later = deepcopy(office)
    later.run_until(3600 * hour - 60)
    later.run_until(3600 * hour, 2)
    return later


def _fans_kw(office: Run) -> float:
    return float(office.plant.fans_kw.sum())


def _whole_kw(office: Run) -> float:
    return office.plant.power_kw


def _record(
    office: Run,
    rows: int,
    step_s: float,
    power_kw: Callable[[Run], float],
    before: Callable[[int], dict[str, float]] = lambda row: {},
) -> Columns:
    """A row has the true mean power of its step."""
    table = []
    for row in range(rows):
        told, first_kw = before(row), power_kw(office)
        office.advance(step_s)
        zones_c = office.plant.zones_c
        table.append(
            {
                "time_s": row * step_s,
                "power_kw": (first_kw + power_kw(office)) / 2,
                **told,
                "warmest_c": zones_c.max(),
                "coolest_c": zones_c.min(),
            }
        )
    return {name: np.array([row[name] for row in table], float) for name in table[0]}


def _outside_c(columns: Columns, limits: Limits) -> Any:
    low_c, high_c = limits.zone_c
    return np.maximum(0, np.maximum(columns["warmest_c"] - high_c, low_c - columns["coolest_c"]))


def _regulation_figures(ours: Columns, plain: Columns, limits: Limits) -> dict[str, Any]:
    baseline_kw = ours["baseline_kw"]
    moves = ours["time_s"], ours["reference_kw"] - baseline_kw, ours["power_kw"] - baseline_kw
    figures = {
        **pjm_score(*moves)._asdict(),
        "lowest_hourly_score": min(hour.score for hour in hourly_scores(*moves)),
        "capacity_share": float(ours["capacity_kw"].sum() / baseline_kw.sum()),
        "mean_capacity_kw": float(ours["capacity_kw"].mean()),
    }
    for prefix, each in (("", ours), ("thermostat_", plain)):
        extremes_c = np.append(each["warmest_c"], each["coolest_c"])
        figures[f"{prefix}zone_deviation_c"] = float(np.abs(extremes_c - NORMAL_ZONE_C).max())
        figures[f"{prefix}outside_comfort_fraction"] = float(np.mean(_outside_c(each, limits) > 0))
    return figures


def _ramp_finding(share: float, figures: dict[str, Any]) -> str:
    misses = ", ".join(figures["misses"])
    return (
        f"A ramp of {share:+.0%} {f'misses Table 1 on {misses}' if misses else 'meets Table 1'}:"
        f" it held for {figures['duration_s'] / 3600:.1f} h with RMVT of {figures['rmvt']:.1%}, and"
        f" {figures['outside_comfort_c']:.2f} °C outside comfort. Against the same office left"
        f" alone it was {figures['true_share']:+.1%}, and afterwards {figures['rebound']:+.0%}"
        " at most."
    )


def _fans(office: Run) -> Table:
    plant = office.plant
    rows = [
        (
            f"Fan {n + 1}",
            f"{plant.delays_s[n]} s",
            f"{plant.ramps_s[n]:.0f} s",
            *((f"{fan.delay_s:.0f} s", f"{3 * fan.lag_s:.0f} s") if fan else ("unknown",) * 2),
        )
        for n, fan in enumerate(office.site.control.learned.fans)
    ]
    return Table(("", "true delay", "true ramp", "learned delay", "learned ramp"), rows)


def _panels(name: str, what: str, columns: Columns) -> list[Panel]:
    powers = {line: columns[f"{line}_kw"] for line in ("power", "reference", "baseline")}
    zones = {line: columns[f"{line}_c"] for line in ("warmest", "coolest")}
    return [
        Panel(f"{name}: {what}", "kW", columns["time_s"], powers),
        Panel(f"{name}: zones", "°C", columns["time_s"], zones),
    ]
