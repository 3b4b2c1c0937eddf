"""The three cases of Tulabing et al., section 4, each beside the same day with no control.

Every case has the feeder's limit. In `solar` the generators also cannot make up a sudden loss at
once, and in `price` some hours are dear.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, timedelta
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wattgram_edge.programs.site import Site
from wattgram_protocols.files.series import Series
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.spec import FleetSpec, one_gateway
from wattgram_simulator.output.money import cost_by_price
from wattgram_simulator.output.result import Columns, Panel, Result
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "weather", "prices")

_WARM_UP_S = 2 * 3600
_CONNECTED_S = 1800
_ROW_S = 60
_DAY_ROWS = 86_400 // _ROW_S
# The meter reports once a step, so near the loss of solar the steps are a real meter's.
_STEP_MS, _FINE_STEP_MS, _FINE_ROWS = 10_000, 2000, 5
_BEFORE_LOSS_ROWS = 30
_TITLES = {"peak": "Peak", "solar": "Loss of solar", "price": "Dear hours"}


class Spec(FleetSpec):
    """Without a price file, the price is `dear_per_mwh` in `dear_hours`."""

    gateways: Annotated[int, one_gateway("one gateway ranks all of a feeder's loads")] = 1
    hours: int = Field(default=24, ge=1, le=24)
    limit_share: float = Field(default=0.8, gt=0, le=2)
    limit_kw: float | None = Field(default=None, ge=0)
    generator_ramp: float = Field(default=0.01, gt=0, le=1)
    """The share of the limit by which supply rises each minute after the loss of solar."""
    cheap_per_mwh: float = 100
    dear_per_mwh: float = 200
    dear_hours: tuple[int, ...] = (13, 14, 17)

    @property
    def day_rows(self) -> NDArray[np.int64]:
        """The minute of the day that each row falls in."""
        return (round(self.start_hour * 60) + np.arange(self.hours * 60)) % _DAY_ROWS

    @property
    def loss_row(self) -> int | None:
        if not self.site.solar_loss_hours:
            return None
        row = int((self.site.solar_loss_hours[0] - self.start_hour) % 24 * 60)
        return row if row < self.hours * 60 else None


@dataclass(frozen=True)
class _Day:
    """One-minute means."""

    power_kw: Floats
    inflexible_kw: Floats
    """The load that has no board, less solar and wind, and the boards that have opted out."""
    wear: Wear


def _day(
    spec: Spec,
    surroundings: Surroundings,
    seed: int,
    limit_kw: Floats | None = None,
    prices: Floats | None = None,
) -> _Day:
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    fleet.run_until(-_CONNECTED_S, _STEP_MS)
    if limit_kw is None:
        return _meter(spec, fleet)
    feeder_kw, network = limit_kw.max(), fleet.connect()

    def limit_to_supply(row: int) -> None:
        if limit_kw[row] < feeder_kw:
            aggregator.request(op="limit", power_kw=limit_kw[row], duration_s=_ROW_S)

    with Aggregator(fleet, network) as aggregator:
        aggregator.instruct("limit", -_CONNECTED_S, math.inf, power_kw=feeder_kw)
        if prices is not None:
            aggregator.send_prices(prices.tolist(), _ROW_S, 0, len(prices) * _ROW_S)
        return _meter(spec, fleet, network.sites[0], limit_to_supply)


def _meter(
    spec: Spec, fleet: Fleet, site: Site | None = None, before: Callable[[int], None] | None = None
) -> _Day:
    loss_row = spec.loss_row

    def step_ms(row: int) -> int:
        fine = loss_row is not None and abs(row - loss_row) <= _FINE_ROWS
        return _FINE_STEP_MS if fine else _STEP_MS

    def read(_: float) -> Readings:
        opted_out_kw = site.roster.opted_out_w / 1000 if site else 0
        return {"inflexible_kw": fleet.flows.net_kw + opted_out_kw}

    fleet.run_until(0, _STEP_MS)
    columns = play(fleet, spec.hours * 60, 1000 * _ROW_S, step_ms, before=before, each_step=read)
    return _Day(columns["power_kw"], columns["inflexible_kw"], fleet.wear())


def _supply_kw(spec: Spec, limit_kw: float, plain: _Day) -> Floats:
    """At the loss the generators are where the uncontrolled day had them, and ramp from there."""
    supply_kw = np.full(spec.hours * 60, limit_kw)
    if row := spec.loss_row:
        before_kw = max(0.0, plain.power_kw[max(0, row - _BEFORE_LOSS_ROWS) : row].mean())
        minutes = np.arange(1, len(supply_kw) - row + 1)
        supply_kw[row:] = np.minimum(limit_kw, before_kw + spec.generator_ramp * limit_kw * minutes)
    return supply_kw


def _prices(spec: Spec, inputs: Inputs) -> Floats:
    if recorded := inputs.read("prices"):
        return np.take(_dearest_day(recorded, inputs), spec.day_rows)
    dear = np.isin(spec.day_rows // 60, spec.dear_hours)
    return np.where(dear, spec.dear_per_mwh, spec.cheap_per_mwh).astype(np.float64)


def _dearest_day(prices: Series, inputs: Inputs) -> Floats:
    """A price for each minute from local midnight."""
    start = prices.start.astimezone(prices.zone or UTC) if prices.start else None
    late_s = 3600 * start.hour + 60 * start.minute if start else 0
    days = (prices.time_s + late_s) // 86_400
    costs = prices.values * (1 if prices.lengths_s is None else prices.lengths_s)
    day = max(np.unique(days), key=lambda each: costs[days == each].sum())
    time_s = day * 86_400 - late_s + _ROW_S * np.arange(_DAY_ROWS)
    if start:
        inputs.tell(f"Using the file's dearest day: {start.date() + timedelta(days=int(day))}.")
    rows = np.maximum(0, np.searchsorted(prices.time_s, time_s, "right") - 1)
    per_mwh: Floats = prices.values[rows]
    return per_mwh


def _judge(day: _Day, plain: _Day, limit_kw: Floats) -> dict[str, Any]:
    return {
        "peak_kw": float(day.power_kw.max()),
        "uncontrolled_peak_kw": float(plain.power_kw.max()),
        "minutes_over_limit": int(np.sum(day.power_kw > limit_kw)),
        "uncontrolled_minutes_over_limit": int(np.sum(plain.power_kw > limit_kw)),
        "minutes_inflexible_over_limit": int(np.sum(day.inflexible_kw > limit_kw)),
        "worst_excess_kw": max(0.0, float(np.max(day.power_kw - limit_kw))),
        **asdict(day.wear),
    }


def _verdict(name: str, case: dict[str, Any]) -> str:
    sentence = (
        f"{_TITLES[name]}: {case['minutes_over_limit']} minutes above the limit"
        f" ({case['uncontrolled_minutes_over_limit']} with no control), and"
        f" {case['deadlines_missed']} of {case['deadlines']} deadlines missed."
    )
    if minutes := case["minutes_inflexible_over_limit"]:
        sentence += f" Inflexible and opted-out load alone exceed the limit for {minutes} minutes."
    return sentence


def run(spec: Spec, inputs: Inputs) -> Result:
    surroundings, prices = inputs.surroundings(spec), _prices(spec, inputs)
    clear = spec.model_copy(
        update={"site": spec.site.model_copy(update={"solar_loss_hours": None})}
    )
    on_clear, on_loss = (partial(_day, each, surroundings, inputs.seed) for each in (clear, spec))
    length_s = _WARM_UP_S + spec.hours * 3600
    plain, plain_loss = run_all([on_clear, on_loss], 2 * length_s, "uncontrolled")
    limit_kw = spec.limit_kw
    if limit_kw is None:
        limit_kw = spec.limit_share * max(0.0, float(plain.power_kw.max()))
    flat_kw, supply_kw = np.full(len(prices), limit_kw), _supply_kw(spec, limit_kw, plain)
    jobs = (
        partial(on_clear, flat_kw),
        partial(on_loss, supply_kw),
        partial(on_clear, flat_kw, prices),
    )
    days = run_all(jobs, 3 * length_s, "priority")

    time_s = np.arange(len(prices), dtype=np.float64) * _ROW_S
    cases: dict[str, dict[str, Any]] = {}
    files: dict[str, Columns] = {}
    for name, day, without, limits_kw in zip(
        _TITLES, days, (plain, plain_loss, plain), (flat_kw, supply_kw, flat_kw), strict=True
    ):
        cases[name] = _judge(day, without, limits_kw)
        files[name] = {
            "time_s": time_s,
            "power_kw": day.power_kw,
            "baseline_kw": without.power_kw,
            "limit_kw": limits_kw,
            "inflexible_kw": day.inflexible_kw,
        }
    files["price"]["price_per_mwh"] = prices
    findings = [_verdict(name, case) for name, case in cases.items()]
    dear_per_mwh = spec.program.priority.threshold_per_mwh
    if (dear := prices > dear_per_mwh).any():
        cut_kw = float(np.mean((days[0].power_kw - days[2].power_kw)[dear]))
        cases["price"]["cut_when_dear_kw"] = cut_kw
        findings.append(f"In dear hours the cost limit takes off a further {cut_kw:.0f} kW.")
    wear, peak = days[0].wear, cases["peak"]
    findings.append(
        f"Time outside comfort: {wear.outside_comfort_fraction:.2%}, and"
        f" {plain.wear.outside_comfort_fraction:.2%} under thermostats."
    )
    powers_kw = {
        "Limit and prices": days[2].power_kw,
        "Limit only": days[0].power_kw,
        "No control": plain.power_kw,
    }
    return Result(
        title=f"Priority: {spec.devices:,} devices, weather {inputs.source('weather')}",
        timeseries=files["peak"],
        comparisons={name: files[name] for name in ("solar", "price")},
        summary={
            "devices": spec.devices,
            "limit_kw": limit_kw,
            **peak,
            "simulated_s": sum(day.wear.simulated_s for day in (*days, plain, plain_loss)),
            "thermostat": asdict(plain.wear),
            "cases": cases,
        },
        findings=findings,
        tone="fail" if peak["minutes_over_limit"] or peak["deadlines_missed"] else "pass",
        money=[
            "This is for the whole feeder, on the day with no loss of solar. Comfort and wear above"
            " are those of the peak case.",
            *cost_by_price(powers_kw, prices, _ROW_S, dear_per_mwh),
        ],
        wear=wear,
        plain=plain.wear,
        panels=[
            *(
                Panel.of_power(f"{_TITLES[name]}, from {spec.start_hour:g}:00", columns)
                for name, columns in files.items()
            ),
            Panel("Price", "per MWh", time_s, {"price": prices}),
        ],
    )
