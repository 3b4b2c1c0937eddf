"""A day with one peak event, beside the same day left alone."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.output.result import Columns, Panel, Result
from wattgram_simulator.scenarios.homes import DAY_S, WEEK_S, HomesSpec, after_a_week
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "weather")

_ROW_S = 60
_PHYSICS_MS = 20_000
_TICK_MS = 2000
# The new peak is looked for from this long before the event.
_BEFORE_S = 3 * 3600


class Spec(HomesSpec):
    event_hours: tuple[float, float] = (17, 20)
    reduce_kw: float | None = Field(default=None, gt=0)
    """Without it, as much as comfort allows."""
    restart_hour: float | None = Field(default=None, ge=0, lt=24)
    """When the leading service starts again from what it had saved."""

    @field_validator("event_hours")
    @classmethod
    def _is_within_the_day(cls, hours: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= hours[0] <= hours[1] - 0.25 <= 23.75:
            raise ValueError("must be two hours from 0 to 24, the first at least 0.25 earlier")
        return hours


def _shed(spec: Spec, surroundings: Surroundings, seed: int) -> tuple[Columns, Wear, float]:
    """The event is called, and the forecast polled, at midnight. Also returns what was promised."""
    fleet = after_a_week(spec, surroundings, seed, watched=True)
    network = fleet.connect()
    network.tick_ms = _TICK_MS
    start, expires = (3600 * hour for hour in spec.event_hours)
    with Aggregator(fleet, network) as aggregator:
        fleet.run_until(0, _PHYSICS_MS)
        forecast = aggregator.request(op="forecast")
        period: dict[str, Any] = {
            "start": aggregator.time(start),
            "expires": aggregator.time(expires),
        }
        answer = aggregator.request(op="shed", reduce_kw=spec.reduce_kw, **period)

        def restart(row: int) -> None:
            if spec.restart_hour is not None and row == int(spec.restart_hour * 3600 / _ROW_S):
                aggregator.restart()

        columns, wear = _live(spec, fleet, restart)
    steps = (network.epoch_s + columns["time_s"] - forecast.start.timestamp()) // forecast.step_s
    columns["forecast_kw"] = np.take(forecast.thermostats_kw, steps.astype(int), mode="clip")
    return columns, wear, answer.expected_kw


def _leave_alone(spec: Spec, surroundings: Surroundings, seed: int) -> tuple[Columns, Wear]:
    fleet = after_a_week(spec, surroundings, seed, watched=False)
    fleet.run_until(0, _PHYSICS_MS)
    return _live(spec, fleet)


def _live(
    spec: Spec, fleet: Fleet, before: Callable[[int], None] | None = None
) -> tuple[Columns, Wear]:
    """Heat pumps' backup heat is counted until the next noon, since the night could call for it."""
    appliances, counted_kwh = fleet.appliances, [0.0]

    def backup() -> dict[str, float]:
        counted_kwh.append(appliances.room_backup_kwh)
        return {"room_backup_kw": (counted_kwh[-1] - counted_kwh[-2]) * 3600 / _ROW_S}

    after = backup if spec.homes.kind == "heat-pump" else None
    columns = play(fleet, DAY_S // _ROW_S, 1000 * _ROW_S, _PHYSICS_MS, before=before, after=after)
    wear = fleet.wear()
    if after:
        fleet.run_until(1.5 * DAY_S, _PHYSICS_MS)
        later = fleet.wear()
        wear = replace(wear, simulated_s=later.simulated_s, room_backup_kwh=later.room_backup_kwh)
    return columns, wear


def _highest_quarter_kw(minutes_kw: Floats) -> float:
    return float(np.convolve(minutes_kw, np.ones(15) / 15, "valid").max())


def run(spec: Spec, inputs: Inputs) -> Result:
    shared = spec, inputs.surroundings(spec), inputs.seed
    jobs: list[Any] = [partial(_shed, *shared), partial(_leave_alone, *shared)]
    (columns, wear, promised_kw), (alone, plain) = run_all(jobs, 2 * (WEEK_S + DAY_S), "peak")
    power_kw, plain_kw = columns["power_kw"], alone["power_kw"]
    columns["baseline_kw"] = plain_kw
    first, last = (round(60 * hour) for hour in spec.event_hours)
    baseline_kw = float(plain_kw[first:last].mean())
    delivered_kw = baseline_kw - float(power_kw[first:last].mean())
    since = max(0, first - _BEFORE_S // _ROW_S)
    peak_kw, plain_peak_kw = (_highest_quarter_kw(kw[since:]) for kw in (power_kw, plain_kw))
    share = delivered_kw / baseline_kw if baseline_kw > 0 else 0.0
    findings = [
        f"The event took {delivered_kw:,.1f} kW off the load, or {share:.0%} of its energy."
        f" {promised_kw:,.1f} kW was promised at midnight.",
        f"From three hours before it to midnight, the highest quarter of an hour is {peak_kw:,.0f}"
        f" kW, and {plain_peak_kw:,.0f} under thermostats.",
    ]
    if wear.cold_fraction is not None:
        findings.append(
            f"{wear.cold_fraction:.2%} of the water was cold, and {plain.cold_fraction:.2%} under"
            " thermostats."
        )
    shown = {"power": power_kw, "thermostats": plain_kw, "forecast": columns["forecast_kw"]}
    panels = [Panel("The day", "kW", columns["time_s"], shown)]
    if wear.room_backup_kwh is not None:
        findings.append(
            f"Until the next noon, the rooms' backup heat took {wear.room_backup_kwh:,.1f} kWh, and"
            f" {plain.room_backup_kwh:,.1f} under thermostats."
        )
        backup = {"power": columns["room_backup_kw"], "thermostats": alone["room_backup_kw"]}
        panels.append(Panel("The rooms' backup heat", "kW", columns["time_s"], backup))
    return Result(
        title=f"A peak event: {spec.devices:,} devices, draws {inputs.source('draws')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "gateways": min(spec.gateways, spec.devices),
            "draws": inputs.source("draws"),
            "promised_kw": promised_kw,
            "delivered_kw": delivered_kw,
            "removed_fraction": share,
            "peak_kw": peak_kw,
            "thermostat_peak_kw": plain_peak_kw,
            **asdict(wear),
            "simulated_s": wear.simulated_s + plain.simulated_s,
            "thermostat_cold_fraction": plain.cold_fraction,
            "thermostat": asdict(plain),
        },
        findings=findings,
        wear=wear,
        plain=plain,
        panels=panels,
    )
