"""The retail market as chapter 6 of Rivetta et al., 2021 ran it, on an OpenDSS feeder.

Only air conditioners trade, and only in some of the houses. The limit is at the feeder's head, so
it includes the losses. One gateway clears the market from a meter there.
"""

from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wattgram_edge.programs.market.program import Market
from wattgram_protocols.errors import InputError
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.network import Wiring
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import one_gateway
from wattgram_simulator.fleet.streets import ROW_S, STEP_MS, Day, Streets, StreetsSpec
from wattgram_simulator.output.result import Panel, Result, Table
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.price_day import STEP_S, PriceDay, chosen_prices

FILES = ("feeder", "prices", "weather")

_WARM_UP_S = 3 * 3600
_CONNECTED_S = 1800
_PERCENTILES = 5, 50, 95
_FIRM = (
    "A house at its comfort bound runs whatever the limit. Such load, like that of houses that do"
    " not trade, neither sets the auction's price nor pays it."
)


class Spec(StreetsSpec):
    """`date` picks the day of both files, unless `price_date` gives the prices one of their own."""

    gateways: Annotated[int, one_gateway("one gateway clears a feeder's market")] = 1
    start_hour: float = Field(default=0, ge=0, le=0)
    price_date: date | None = None
    trading_share: float = Field(default=0.5, gt=0, le=1)
    """Of the houses. The others keep their thermostats."""
    limit_shares: tuple[Annotated[float, Field(gt=0, le=10)], ...] = Field(min_length=1)
    """A run for each: the limit over the highest minute under thermostats."""

    @property
    def traders(self) -> Any:
        """True for each house that trades. They are spread evenly, and the first is one."""
        return np.diff(np.ceil(np.arange(self.houses + 1) * self.trading_share)) > 0


def _day(
    spec: Spec, around: Surroundings, path: Path, seed: int, prices: PriceDay, kw: float | None
) -> tuple[Day, Floats]:
    """`kw` is the limit, or None for thermostats. Each house's congestion rent comes too."""
    streets, fleet = Streets(spec, path, seed), Fleet(spec, around, seed, _WARM_UP_S)
    rows = spec.hours * 3600 // ROW_S
    fleet.run_until(-_CONNECTED_S, STEP_MS)
    if kw is None:
        fleet.run_until(0, STEP_MS)
        return Day(*streets.live(fleet, rows), fleet.wear()), np.zeros(spec.houses)
    trades = spec.traders[streets.home_of]
    network = fleet.connect(wiring=Wiring([0 if each else None for each in trades]))
    network.tick_ms = STEP_MS // 5
    (site,) = network.sites

    def meter() -> dict[str, float]:
        """The power flow is solved once a minute, so the losses in a reading are that old."""
        site.meter(fleet.now_s, float(streets.home_kw.sum()) + streets.losses_kw)
        return {"price_per_mwh": site.program.price if isinstance(site.program, Market) else 0}

    def rents() -> Floats:
        """From the gateway's own books."""
        assert isinstance(site.program, Market)
        each = [site.program.accounts.rent(id) for id in range(spec.devices)]
        return np.bincount(streets.home_of, each, spec.houses).astype(np.float64)

    with Aggregator(fleet, network) as aggregator:
        aggregator.record_ms = 3_600_000
        period = prices.first_s, prices.first_s + len(prices.per_mwh) * STEP_S
        aggregator.send_prices(prices.per_mwh.tolist(), STEP_S, *period)
        aggregator.instruct("limit", *period, power_kw=kw)
        aggregator.instruct("program", *period, program="market")
        streets.live(fleet, _CONNECTED_S // ROW_S, meter)
        before = rents()
        return Day(*streets.live(fleet, rows, meter), fleet.wear()), rents() - before


def _bills(day: Day, per_mwh: Floats) -> Floats:
    bills: Floats = per_mwh @ day.home_kw * ROW_S / 3.6e6
    return bills


def _over_kwh(power_kw: Floats, limit_kw: float) -> float:
    return float(np.maximum(0, power_kw - limit_kw).sum()) * ROW_S / 3600


def _figures(day: Day, limit_kw: float, change: Floats) -> dict[str, Any]:
    power_kw = day.columns["power_kw"]
    spread = np.percentile(change, _PERCENTILES).tolist()
    return {
        "limit_kw": limit_kw,
        "peak_kw": float(power_kw.max()),
        "minutes_over_limit": int((power_kw > limit_kw).sum()),
        "most_over_kw": max(0.0, float(power_kw.max()) - limit_kw),
        "over_kwh": _over_kwh(power_kw, limit_kw),
        "mean_price_per_mwh": float(day.columns["price_per_mwh"].mean()),
        "highest_price_per_mwh": float(day.columns["price_per_mwh"].max()),
        "losses_share": float(day.columns["losses_kw"].sum() / power_kw.sum()),
        "lowest_pu": float(day.columns["lowest_pu"].min()),
        "highest_pu": float(day.columns["highest_pu"].max()),
        "bill_change": {f"p{p}": x for p, x in zip(_PERCENTILES, spread, strict=True)},
        "share_paying_less": float((change < 0).mean()),
        **asdict(day.wear),
    }


_COLUMNS = {
    "Limit, kW": "{limit_kw:,.0f}",
    "Minutes over": "{minutes_over_limit}",
    "Under thermostats": "{thermostat_minutes_over_limit}",
    "Mean price": "{mean_price_per_mwh:,.2f}",
    "Median trader's bill": "{bill_change[p50]:+.1%}",
    "5th to 95th percentile": "{bill_change[p5]:+.1%} to {bill_change[p95]:+.1%}",
}


def run(spec: Spec, inputs: Inputs) -> Result:
    path, prices = inputs.feeder(), chosen_prices(inputs, spec.price_date, spec.date)
    Streets(spec, path, inputs.seed)
    one_day = partial(_day, spec, inputs.surroundings(spec), path, inputs.seed, prices)
    length_s = _WARM_UP_S + spec.hours * 3600
    ((plain, _),) = run_all([partial(one_day, None)], length_s, "thermostats")
    time_s, plain_kw = plain.columns["time_s"], plain.columns["power_kw"]
    wholesale = prices.at(time_s)
    # The tariff at which a retailer breaks even under thermostats, with the losses to pay for.
    tariff = float(plain_kw @ wholesale / plain.home_kw.sum())
    fixed = _bills(plain, np.full(len(time_s), tariff))
    if not (fixed > 0).all():
        raise InputError(
            "A house has no bill under thermostats to compare with. "
            "Lower site.solar_kw_per_device, or choose another price_date."
        )
    limits_kw = [share * float(plain_kw.max()) for share in spec.limit_shares]
    jobs = [partial(one_day, kw) for kw in limits_kw]
    days, rents = zip(*run_all(jobs, len(jobs) * length_s, "market"), strict=True)

    runs, households = [], {"house": np.flatnonzero(spec.traders).astype(np.float64)}
    households["fixed_tariff_bill"] = fixed[spec.traders]
    for number, (day, rent, limit_kw) in enumerate(zip(days, rents, limits_kw, strict=True), 1):
        bills = (_bills(day, wholesale) + rent)[spec.traders]
        households[f"bill_{number}"] = bills
        figures = _figures(day, limit_kw, bills / fixed[spec.traders] - 1)
        figures["thermostat_minutes_over_limit"] = int((plain_kw > limit_kw).sum())
        figures["thermostat_over_kwh"] = _over_kwh(plain_kw, limit_kw)
        runs.append(figures)
    columns = days[-1].columns | {
        "baseline_kw": plain_kw,
        "limit_kw": np.full(len(time_s), limits_kw[-1]),
        "wholesale_per_mwh": wholesale,
    }
    over = ", ".join(f"{r['minutes_over_limit']} minutes at {r['limit_kw']:,.0f} kW" for r in runs)
    rows = [tuple(text.format(**each) for text in _COLUMNS.values()) for each in runs]
    failed = any(each["minutes_over_limit"] for each in runs)
    lines = {"retail": columns["price_per_mwh"], "wholesale": wholesale}
    return Result(
        title=f"Powernet: {spec.houses:,} houses, feeder {inputs.source('feeder')}, weather"
        f" {inputs.source('weather')}, prices {inputs.source('prices')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "houses": spec.houses,
            "thermostat_peak_kw": float(plain_kw.max()),
            "fixed_tariff_per_mwh": tariff,
            **runs[-1],
            "simulated_s": sum(each.wear.simulated_s for each in (plain, *days)),
            "limits": {str(number): each for number, each in enumerate(runs, 1)},
        },
        findings=[
            f"The feeder's head is over its limit for {over}."
            f" Under thermostats it peaks at {plain_kw.max():,.0f} kW.",
            *([_FIRM] if failed else []),
        ],
        tone="fail" if failed else "pass",
        tables=[Table(tuple(_COLUMNS), rows)],
        money=[
            "A trader's bill is its whole meter at the wholesale price, plus the congestion rent"
            " in the gateway's books. It is compared with the same house under a thermostat at"
            f" {tariff:,.2f} per MWh, where a retailer breaks even. households.csv has each one."
        ],
        wear=days[-1].wear,
        plain=plain.wear,
        comparisons={"households": households},
        panels=[
            Panel.of_power("At the feeder's head, under the last limit", columns),
            Panel("Prices", "per MWh", time_s, lines),
        ],
    )
