"""A day of homes with vehicles and solar on an OpenDSS feeder, run three ways.

Thermostats with plain charging come first, then a time-of-use switch, then Wattgram. Its gateways
and coordinator know the ratings and which home is behind what, and read meters. They never see
the power flow.
"""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from wattgram_edge.programs.branches import Branch
from wattgram_firmware.control.config import HEAT, OFF
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.network import Wiring
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.streets import (
    HIGH_PU,
    LOW_PU,
    ROW_S,
    STEP_MS,
    Day,
    Streets,
    StreetsSpec,
)
from wattgram_simulator.output.result import Panel, Result, Table
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "feeder", "weather")

_WARM_UP_S = 3 * 3600
_CONNECTED_S = 1800
_PRICE_STEP_S = 900
_DAY_S = 86_400


class Spec(StreetsSpec):
    """The tariff is `peak_per_mwh` within `peak_hours`, and `off_peak_per_mwh` outside them."""

    gateways: int = Field(default=1, ge=1, le=1)
    """Not used: see `gateway_at`."""
    gateway_at: Literal["transformer", "home"] = "transformer"
    margin: float = Field(default=0.1, ge=0, lt=1)
    """The share of each rating kept for reactive power, losses and starts that do not ask."""
    limit_share: float = Field(default=0.88, gt=0, le=10)
    """The limit at the feeder's head, over the highest minute under thermostats."""
    target_kw: float | None = Field(default=None, ge=0, le=1e9)
    """For the devices to follow together, in place of trading on the tariff."""
    peak_hours: tuple[float, float] = (16, 21)
    peak_per_mwh: float = Field(default=300, ge=0, le=10_000)
    off_peak_per_mwh: float = Field(default=100, ge=0, le=10_000)

    def is_peak(self, time_s: Any) -> Any:
        first, last = self.peak_hours
        return (self.start_hour + time_s / 3600 - first) % 24 < (last - first) % 24

    def tariff_at(self, time_s: Floats) -> Floats:
        return np.where(self.is_peak(time_s), self.peak_per_mwh, self.off_peak_per_mwh)


def _uncontrolled(spec: Spec, around: Surroundings, path: Path, seed: int, switch: bool) -> Day:
    """With `switch`, a clock keeps water heaters and vehicles off in the peak hours."""
    streets, fleet = Streets(spec, path, seed), Fleet(spec, around, seed, _WARM_UP_S)
    fleet.run_until(0, STEP_MS)

    def clock(row: int) -> None:
        off = bool(spec.is_peak(row * ROW_S))
        fleet.supplied[spec.slices["vehicles"]] = not off
        # A heater's board would take a dead element for a fault, so it is switched off instead.
        for index, controller in enumerate(fleet.boards.controllers[: spec.heater_count]):
            if (controller.config.mode == OFF) != off:
                controller.config.mode = OFF if off else HEAT
                controller.configure(fleet.now_ms & TICKS_MASK, controller.config)
                fleet.boards.step(fleet.now_ms, index)

    rows = spec.hours * 3600 // ROW_S
    return Day(*streets.live(fleet, rows, before=clock if switch else None), fleet.wear())


def _wiring(spec: Spec, streets: Streets, gateway_of: Any, head_kw: float) -> Wiring:
    """What a utility would write in the files of its coordinator and its gateways."""
    usable = 1 - spec.margin
    transformer_kw = usable * spec.transformers.kva
    branches = {"head": Branch(name="head", limit_kw=usable * head_kw)}
    for number, spot in enumerate(streets.spots):
        above = "head"
        if spot.lateral:
            above = spot.lateral.line[:64]
            branches[above] = Branch(name=above, limit_kw=usable * spot.lateral.kva, within="head")
        name, behind = f"transformer {number}", gateway_of[streets.transformer_of == number]
        gateways = tuple(map(str, np.unique(behind)))
        branches[name] = Branch(name=name, limit_kw=transformer_kw, gateways=gateways, within=above)
    if not gateway_of.any():
        # A gateway alone has no coordinator.
        transformer_kw = min(branch.limit_kw for branch in branches.values())
    own = spec.gateway_at == "transformer" or not gateway_of.any()
    limit_kw = transformer_kw if own else None
    return Wiring(gateway_of[streets.home_of].tolist(), limit_kw, tuple(branches.values()))


def _controlled(spec: Spec, around: Surroundings, path: Path, seed: int, head_kw: float) -> Day:
    streets, fleet = Streets(spec, path, seed), Fleet(spec, around, seed, _WARM_UP_S)
    fleet.run_until(-_CONNECTED_S, STEP_MS)
    gateway_of = np.arange(spec.houses) if spec.gateway_at == "home" else streets.transformer_of
    network = fleet.connect(wiring=_wiring(spec, streets, gateway_of, head_kw))
    network.tick_ms = STEP_MS // 2

    def meter() -> dict[str, float]:
        readings_kw = np.bincount(gateway_of, streets.home_kw).tolist()
        for site, kw in zip(network.sites, readings_kw, strict=True):
            site.meter(fleet.now_s, kw)
        return {"devices_kw": float(fleet.device_kw.sum())}

    with Aggregator(fleet, network) as aggregator:
        aggregator.record_ms = 3_600_000
        period = -_CONNECTED_S, 2 * _DAY_S
        if spec.target_kw is None:
            prices = spec.tariff_at(np.arange(*period, _PRICE_STEP_S, dtype=np.float64))
            aggregator.send_prices(prices.tolist(), _PRICE_STEP_S, *period)
            aggregator.instruct("program", *period, program="market")
        else:
            aggregator.instruct("target", *period, power_kw=spec.target_kw)
        streets.live(fleet, _CONNECTED_S // ROW_S, meter)
        return Day(*streets.live(fleet, spec.hours * 3600 // ROW_S, meter), fleet.wear())


def _figures(spec: Spec, day: Day, head_kw: float) -> dict[str, Any]:
    columns = day.columns
    overloaded = columns["transformer_loading"] > 1
    off_voltage = (columns["lowest_pu"] < LOW_PU) | (columns["highest_pu"] > HIGH_PU)
    mwh = day.home_kw.sum(axis=1) * ROW_S / 3.6e6
    return {
        "minutes_over_limit": int((overloaded | off_voltage).sum()),
        "minutes_transformer_over": int(overloaded.sum()),
        "minutes_voltage_outside": int(off_voltage.sum()),
        "minutes_lateral_over": int((columns["lateral_loading"] > 1).sum()),
        "minutes_head_over": int((columns["power_kw"] > head_kw).sum()),
        "highest_transformer_loading": float(columns["transformer_loading"].max()),
        "highest_lateral_loading": float(columns["lateral_loading"].max()),
        "lowest_pu": float(columns["lowest_pu"].min()),
        "highest_pu": float(columns["highest_pu"].max()),
        "peak_kw": float(columns["power_kw"].max()),
        "losses_kwh": float(columns["losses_kw"].sum()) * ROW_S / 3600,
        "bills": float(mwh @ spec.tariff_at(columns["time_s"])),
        **asdict(day.wear),
    }


_ROWS = {
    "Minutes past a nameplate or the voltage band": "{minutes_over_limit:,}",
    "Highest transformer loading": "{highest_transformer_loading:.0%}",
    "Voltage at the homes, pu": "{lowest_pu:.3f} to {highest_pu:.3f}",
    "Minutes with a lateral over its rating": "{minutes_lateral_over:,}",
    "Minutes with the head over its limit": "{minutes_head_over:,}",
    "Peak at the head, kW": "{peak_kw:,.0f}",
    "Time outside comfort": "{outside_comfort_fraction:.2%}",
    "Deadlines missed": "{deadlines_missed} of {deadlines}",
    "Starts for each device-hour": "{starts_per_device_hour:.2f}",
    "Bills on the tariff": "{bills:,.2f}",
}


def _verdict(ours: dict[str, Any], plain: dict[str, Any]) -> list[str]:
    found = [
        f"A transformer is past its nameplate, or a home outside {LOW_PU} to {HIGH_PU} pu, for"
        f" {ours['minutes_over_limit']} minutes. Under thermostats and plain charging it is"
        f" {plain['minutes_over_limit']}."
    ]
    if ours["minutes_voltage_outside"]:
        found.append(
            f"The voltage is outside for {ours['minutes_voltage_outside']} minutes. Wattgram keeps"
            " limits in kW and measures no voltage: raise margin, or look at the regulators."
        )
    if ours["minutes_lateral_over"] or ours["minutes_head_over"]:
        found.append(
            f"A lateral is over its rating for {ours['minutes_lateral_over']} minutes, and the head"
            f" over its limit for {ours['minutes_head_over']}. Comfort and deadlines outrank them."
        )
    return found


def run(spec: Spec, inputs: Inputs) -> Result:
    path = inputs.feeder()
    transformers = len(Streets(spec, path, inputs.seed).spots)
    given = spec, inputs.surroundings(spec), path, inputs.seed
    length_s = _WARM_UP_S + spec.hours * 3600
    jobs = [partial(_uncontrolled, *given, switch) for switch in (False, True)]
    plain, switched = run_all(jobs, 2 * length_s, "thermostats")
    head_kw = spec.limit_share * max(0.0, float(plain.columns["power_kw"].max()))
    (day,) = run_all([partial(_controlled, *given, head_kw)], length_s, "Wattgram")

    days = {"thermostats": plain, "time-of-use switch": switched, "Wattgram": day}
    by_plain, by_switch, ours = figures = [_figures(spec, each, head_kw) for each in days.values()]
    time_s = day.columns["time_s"]
    columns = day.columns | {
        "baseline_kw": plain.columns["power_kw"],
        "limit_kw": np.full(len(time_s), head_kw),
    }
    findings, tracking = _verdict(ours, by_plain), {}
    if spec.target_kw is not None:
        columns["reference_kw"] = np.full(len(time_s), spec.target_kw)
        error_kw = float(np.abs(columns["devices_kw"] - spec.target_kw).mean())
        tracking = {"mean_error_kw": error_kw}
        findings.append(f"The devices miss their target by {error_kw:,.1f} kW on average.")

    def panel(title: str, unit: str, column: str) -> Panel:
        title += f", from {spec.start_hour:g} h"
        return Panel(title, unit, time_s, {name: d.columns[column] for name, d in days.items()})

    rows = [(name, *(text.format(**each) for each in figures)) for name, text in _ROWS.items()]
    failed = any(ours[f"minutes_{what}"] for what in ("over_limit", "lateral_over", "head_over"))
    return Result(
        title=f"Feeder: {spec.houses:,} homes on {transformers:,} transformers, feeder"
        f" {inputs.source('feeder')}, weather {inputs.source('weather')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "houses": spec.houses,
            "transformers": transformers,
            "limit_kw": head_kw,
            **ours,
            **tracking,
            "simulated_s": sum(each.wear.simulated_s for each in days.values()),
            "thermostat_minutes_over_limit": by_plain["minutes_over_limit"],
            "thermostat": by_plain,
            "time_of_use": by_switch,
        },
        findings=findings,
        tone="fail" if failed else "pass",
        tables=[Table(("", "Thermostats", "Time-of-use switch", "Wattgram"), rows)],
        money=["The bills in the table are on the scenario's time-of-use tariff, net of solar."],
        wear=day.wear,
        plain=plain.wear,
        comparisons={"thermostat": plain.columns, "time_of_use": switched.columns},
        panels=[
            panel("The most loaded transformer", "of its nameplate", "transformer_loading"),
            panel("The lowest voltage at any home", "pu", "lowest_pu"),
            panel("At the feeder's head", "kW", "power_kw"),
        ],
    )
