"""Weeks of bills in real homes, beside the same homes under thermostats."""

from dataclasses import asdict
from datetime import UTC
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from wattgram_edge.programs.savings.tariff import SLOT_S
from wattgram_protocols.errors import InputError
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.heaters import LayeredHeaters
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.network import epoch_s
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet, Wear
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.physics.tanks import J_PER_KWH, WATER_J_PER_L_K
from wattgram_simulator.scenarios.hindsight import least_cost, most_solar_kwh
from wattgram_simulator.scenarios.homes import DAY_S, WEEK_S, HomesSpec, after_a_week
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("prices", "draws", "weather")

_ROW_H = SLOT_S / 3600
_PER_DAY = DAY_S // SLOT_S
# When a day-ahead market publishes the next day's prices.
_PUBLISHED_S = 13 * 3600


class Spec(HomesSpec):
    days: int = Field(default=28, ge=1, le=366)


class _Run(NamedTuple):
    columns: Columns
    wear: Wear
    device_kwh: Floats
    """A row for each row of the columns."""
    drawn_l: Floats
    other_kw: Floats
    """The rest of the site's load, less its generation."""
    tanks: list[tuple[float, float]]
    """Each one's kW and litres."""


def run(spec: Spec, inputs: Inputs) -> Result:
    per_mwh = _prices(spec, inputs)
    sent = per_mwh if "prices" in inputs.files else None
    shared = spec, inputs.surroundings(spec), inputs.seed, len(per_mwh)
    jobs = [partial(_save, *shared, sent), partial(_leave_alone, *shared)]
    ours, plain = run_all(jobs, 2 * (WEEK_S + len(per_mwh) * SLOT_S), "bills")
    columns = ours.columns | {"baseline_kw": plain.columns["power_kw"], "price_per_mwh": per_mwh}
    summary = {
        "devices": spec.devices,
        "days": len(per_mwh) / _PER_DAY,
        "prices": inputs.files["prices"].name if sent is not None else "the scenario's tariff",
        "draws": inputs.source("draws"),
        **_figures(spec, per_mwh / 1000, ours, plain),
        **asdict(ours.wear),
        "simulated_s": ours.wear.simulated_s + plain.wear.simulated_s,
        "thermostat_cold_fraction": plain.wear.cold_fraction,
        "thermostat": asdict(plain.wear),
    }
    return Result(
        title=f"Bills: {spec.devices:,} devices for {summary['days']:g} days, on"
        f" {summary['prices']}, draws {summary['draws']}",
        timeseries=columns,
        summary=summary,
        findings=_findings(summary),
        money=[_comparison(summary, ours.wear, plain.wear)],
        tables=[_comparison(summary, ours.wear, plain.wear)],
        wear=ours.wear,
        plain=plain.wear,
        panels=_panels(columns),
    )


def _prices(spec: Spec, inputs: Inputs) -> Floats:
    """The mean of each row, per MWh."""
    rows = spec.days * _PER_DAY
    series = inputs.read("prices")
    if series is None:
        tariff = spec.tariff
        if not tariff or tariff.per_kwh is None:
            raise InputError("bills needs prices: give --prices, or a [tariff] table with per_kwh")
        return np.array([tariff.per_mwh(epoch_s(spec) + SLOT_S * row, UTC) for row in range(rows)])
    last_s = series.step_s if series.lengths_s is None else series.lengths_s[-1]
    length_s = series.time_s[-1] + last_s
    if length_s < rows * SLOT_S:
        # Whole days, so that each hour keeps its place.
        length_s = length_s // DAY_S * DAY_S
        if not length_s:
            raise InputError(f"{inputs.files['prices']}: bills needs at least a day of prices")
        inputs.tell(f"The prices cover {length_s / DAY_S:g} whole days, so they are repeated.")
    minutes_s = (np.arange(rows * SLOT_S // 60) * 60.0 + 30) % length_s
    by_minute = series.values[np.searchsorted(series.time_s, minutes_s, "right") - 1]
    means: Floats = by_minute.reshape(rows, -1).mean(axis=1).round(6)
    return means


def _save(
    spec: Spec, surroundings: Surroundings, seed: int, rows: int, per_mwh: Floats | None
) -> _Run:
    """Each day's prices are sent at 13:00 on the day before."""
    if per_mwh is not None and spec.tariff:
        export_only = spec.tariff.model_copy(update={"per_kwh": None, "periods": ()})
        spec = spec.model_copy(update={"tariff": export_only})
    fleet = after_a_week(spec, surroundings, seed, watched=True)
    network = fleet.connect()
    network.slow_down()
    with Aggregator(fleet, network) as aggregator:
        aggregator.record_ms = 3_600_000
        for day in range(0 if per_mwh is None else spec.days):
            assert per_mwh is not None
            prices, start_s = per_mwh[day * _PER_DAY :][:_PER_DAY].tolist(), day * DAY_S
            send = partial(aggregator.send_prices, prices, SLOT_S, start_s, start_s + DAY_S)
            aggregator.at(max(fleet.now_ms, 1000 * (start_s - DAY_S + _PUBLISHED_S)), send)
        return _live(fleet, rows)


def _leave_alone(spec: Spec, surroundings: Surroundings, seed: int, rows: int) -> _Run:
    return _live(after_a_week(spec, surroundings, seed, watched=False), rows)


def _live(fleet: Fleet, rows: int) -> _Run:
    fleet.run_until(0, QUIET_STEP_MS)
    appliances, water = fleet.appliances, fleet.appliances.water
    device_kwh, other_kw = np.zeros((rows, len(fleet.device_kw))), np.zeros(rows)
    drawn_l = np.zeros((rows, appliances.heaters))

    def count(_: float) -> None:
        row = (fleet.now_ms - 1) // (1000 * SLOT_S)
        device_kwh[row] += fleet.device_kw * (QUIET_STEP_MS / 3.6e6)
        other_kw[row] += fleet.flows.net_kw * (QUIET_STEP_MS / 1000 / SLOT_S)
        if isinstance(water, LayeredHeaters):
            drawn_l[row] += water.flow_l_min * (QUIET_STEP_MS / 60_000)

    columns = play(fleet, rows, 1000 * SLOT_S, QUIET_STEP_MS, each_step=count)
    sizes = (appliances.tanks.rated_w / 1000).tolist(), appliances.tanks.volume_l.tolist()
    return _Run(columns, fleet.wear(), device_kwh, drawn_l, other_kw, [*zip(*sizes, strict=True)])


def _figures(spec: Spec, per_kwh: Floats, ours: _Run, plain: _Run) -> dict[str, Any]:
    """Bills are for the devices alone: solar that they use costs what exporting it would earn."""
    export = spec.tariff.export_per_kwh if spec.tariff else 0.0
    surplus_kwh = np.maximum(0, -plain.other_kw) * _ROW_H

    def own_kwh(run: _Run) -> Floats:
        own: Floats = np.minimum(surplus_kwh, run.device_kwh.sum(axis=1).clip(0))
        return own

    def bill(run: _Run) -> float:
        return float(per_kwh @ run.device_kwh.sum(axis=1) - (per_kwh - export) @ own_kwh(run))

    ours_bill, plain_bill = bill(ours), bill(plain)
    saved = plain_bill - ours_bill
    figures: dict[str, Any] = {
        "bill": ours_bill,
        "thermostat_bill": plain_bill,
        "saving_fraction": _share(saved, plain_bill),
        "saving_per_device_year": saved / spec.devices * 365 * _PER_DAY / len(per_kwh),
        "peak_kw": float(ours.columns["power_kw"].max()),
        "thermostat_peak_kw": float(plain.columns["power_kw"].max()),
    }
    if surplus_kwh.any():
        days_kwh = (
            kwh.reshape(-1, _PER_DAY).sum(axis=1)
            for kwh in (surplus_kwh, plain.device_kwh.sum(axis=1))
        )
        usable_kwh = float(np.minimum(*days_kwh).sum())
        if plain.tanks:
            element_kwh = _ROW_H * float(np.mean([kw for kw, _ in plain.tanks]))
            needs_kwh = plain.device_kwh.sum(axis=1).reshape(-1, _PER_DAY).sum(axis=1)
            days = zip(surplus_kwh.reshape(-1, _PER_DAY), needs_kwh, strict=True)
            most_kwh = sum(most_solar_kwh(day, element_kwh, kwh) for day, kwh in days)
            figures["share_of_reachable_solar"] = _share(own_kwh(ours).sum(), most_kwh)
        return figures | {
            "share_of_usable_solar": _share(own_kwh(ours).sum(), usable_kwh),
            "thermostat_share_of_usable_solar": _share(own_kwh(plain).sum(), usable_kwh),
        }
    cheapest = np.repeat(per_kwh.reshape(-1, _PER_DAY).min(axis=1), _PER_DAY)
    all_cheap = float(cheapest @ plain.device_kwh.sum(axis=1))
    figures["share_of_moving_all"] = _share(saved, plain_bill - all_cheap)
    elements_alone = spec.heater_count == spec.devices and spec.heaters.kind == "resistance"
    if elements_alone and spec.heaters.layered:
        best = _with_hindsight(spec, per_kwh, plain)
        figures["share_of_hindsight"] = _share(saved, plain_bill - best)
    return figures


def _with_hindsight(spec: Spec, per_kwh: Floats, plain: _Run) -> float:
    """Each tank gives the heat that it took under its thermostat, at the times of its draws.

    It may be drawn down to its upper probe, and filled to its upper bound.
    """
    heaters, tank, cost = spec.heaters, spec.heaters.tank, 0.0
    kwh_per_l_c = WATER_J_PER_L_K / J_PER_KWH
    loss_kwh = tank.loss_w_per_k * (heaters.set_c - tank.room_c) * _ROW_H / 1000
    for index, (kw, litres) in enumerate(plain.tanks):
        used_kwh = plain.drawn_l[:, index] * kwh_per_l_c * (heaters.set_c - tank.inlet_c) + loss_kwh
        used_kwh *= plain.device_kwh[:, index].sum() / (used_kwh.sum() or 1)
        store_kwh = litres * tank.probe_heights[1] * kwh_per_l_c * (heaters.high_c - tank.inlet_c)
        cost += least_cost(per_kwh, used_kwh, kw * _ROW_H, store_kwh)
    return cost


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 1e-6 else None


def _findings(summary: dict[str, Any]) -> list[str]:
    yearly, fraction = summary["saving_per_device_year"], summary["saving_fraction"] or 0
    found = [
        f"The bill is {abs(fraction):.0%} {'lower' if yearly >= 0 else 'higher'} than under"
        f" thermostats: about {abs(yearly):,.0f} a year for each device, in the prices' currency."
        " This is an estimate from simulated homes."
    ]
    for key, words in (
        (
            "share_of_moving_all",
            "of what buying all at each day's lowest price would save",
        ),
        ("share_of_hindsight", "of what a plan that knew every draw and price would save"),
    ):
        if summary.get(key) is not None:
            found.append(f"That is {summary[key]:.0%} {words}.")
    if (solar := summary.get("share_of_usable_solar")) is not None:
        found.append(
            f"The devices took {solar:.0%} of the spare solar that they could have used, and"
            f" {summary['thermostat_share_of_usable_solar']:.0%} under thermostats."
        )
    return found


def _comparison(summary: dict[str, Any], ours: Wear, plain: Wear) -> Table:
    rows = [
        (
            name,
            f"{bill:,.2f}",
            f"{wear.energy_kwh:,.0f}",
            "not modelled" if wear.cold_fraction is None else f"{wear.cold_fraction:.2%}",
            f"{24 * wear.starts_per_device_hour:.1f}",
        )
        for name, bill, wear in (
            ("Wattgram", summary["bill"], ours),
            ("Thermostats", summary["thermostat_bill"], plain),
        )
    ]
    return Table(("", "bill", "kWh", "water below 43 °C", "starts a day"), rows)


def _panels(columns: Columns) -> list[Panel]:
    day_s = columns["time_s"][:_PER_DAY]
    mean = {name: values.reshape(-1, _PER_DAY).mean(axis=0) for name, values in columns.items()}
    powers = {"power": mean["power_kw"], "thermostats": mean["baseline_kw"]}
    return [
        Panel("The mean day", "kW", day_s, powers),
        Panel("Its price", "per MWh", day_s, {"price": mean["price_per_mwh"]}),
    ]
