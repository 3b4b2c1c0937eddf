"""A day of the retail market under a feeder limit, after chapters 4 to 6 of Rivetta et al., 2021.

The baseline is the same day under plain thermostats, and the limit is a share of its peak. The
gateway is sent the prices in advance, as a day-ahead market publishes them.
"""

from dataclasses import asdict, dataclass
from datetime import date
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wattgram_edge.programs.market.program import Market
from wattgram_edge.report.page import parts_of_total
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.spec import DEVICE_NAMES, FleetSpec, one_gateway
from wattgram_simulator.output.result import Panel, Result, Table
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.price_day import STEP_S, PriceDay, chosen_prices

FILES = ("draws", "prices", "weather")

_WARM_UP_S = 3 * 3600
_CONNECTED_S = 3600
_PHYSICS_MS = 10_000
_ROW_S = 60
_MWH_PER_KW_ROW = _ROW_S / 3.6e6
_OPTED_OUT = frozenset(range(messages.OPTED_OUT, messages.SHED))


class Spec(FleetSpec):
    """`date` picks the day of both files, unless `price_date` gives the prices one of their own."""

    gateways: Annotated[int, one_gateway("one gateway clears a feeder's market")] = 1
    start_hour: float = Field(default=0, ge=0, le=0)
    price_date: date | None = None
    limit_share: float = Field(default=0.88, gt=0, le=10)
    """Of the highest one-minute mean under plain thermostats."""
    hours: int | None = Field(default=None, ge=1, le=23)
    """Stop early, after this many."""


@dataclass(frozen=True, eq=False)
class _Day:
    """One-minute means, and each device's totals."""

    power_kw: Floats
    firm_kw: Floats
    """Inflexible load less generation, and the devices that have opted out."""
    price: Floats
    device_mwh: Floats
    device_bills: Floats
    """From the gateway's books, like `books`."""
    books: dict[str, float]
    wear: Wear


def _day(
    spec: Spec, surroundings: Surroundings, seed: int, prices: PriceDay, limit_kw: float | None
) -> _Day:
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    fleet.run_until(-_CONNECTED_S, _PHYSICS_MS)
    if limit_kw is None:
        fleet.run_until(0, _PHYSICS_MS)
        return _meter(spec, fleet, prices, None)
    network = fleet.connect()
    with Aggregator(fleet, network) as aggregator:
        period = prices.first_s, prices.first_s + len(prices.per_mwh) * STEP_S
        aggregator.send_prices(prices.per_mwh.tolist(), STEP_S, *period)
        aggregator.instruct("limit", *period, power_kw=limit_kw)
        aggregator.instruct("program", *period, program="market")
        fleet.run_until(0, _PHYSICS_MS)
        market = network.sites[0].program
        assert isinstance(market, Market)
        return _meter(spec, fleet, prices, market)


def _meter(spec: Spec, fleet: Fleet, prices: PriceDay, market: Market | None) -> _Day:
    bills_before, books_before = _books(spec, market)
    device_mwh = np.zeros(spec.devices)

    def read(_: float) -> Readings:
        device_mwh[:] += fleet.device_kw * (_PHYSICS_MS / 3.6e9)
        boards = fleet.boards.controllers if market else []
        firm = [index for index, each in enumerate(boards) if each.reason in _OPTED_OUT]
        firm_kw = fleet.flows.net_kw + fleet.device_kw[firm].sum()
        return {"firm_kw": firm_kw, "price": market.price if market else 0}

    rows = (spec.hours * 3600 if spec.hours else prices.length_s) // _ROW_S
    columns = play(fleet, rows, 1000 * _ROW_S, _PHYSICS_MS, each_step=read)
    bills, books = _books(spec, market)
    books = {name: amount - books_before[name] for name, amount in books.items()}
    power_kw, firm_kw, price = columns["power_kw"], columns["firm_kw"], columns["price"]
    return _Day(power_kw, firm_kw, price, device_mwh, bills - bills_before, books, fleet.wear())


def _books(spec: Spec, market: Market | None) -> tuple[Floats, dict[str, float]]:
    if market is None:
        return np.zeros(spec.devices), {}
    accounts = market.accounts
    return np.array([accounts.board(id).bill for id in range(spec.devices)]), {
        "bills": accounts.feeder.bill,
        "wholesale_cost": accounts.wholesale_cost,
        "congestion_rent": accounts.congestion_rent,
        "other_load_bills": accounts.other.bill,
        "energy_mwh": accounts.feeder.energy_mwh,
    }


def _money(spec: Spec, day: _Day, plain: _Day, wholesale: Floats) -> dict[str, Any]:
    """The fixed tariff is the one at which a retailer breaks even under plain thermostats."""
    plain_cost = float(plain.power_kw @ wholesale) * _MWH_PER_KW_ROW
    tariff = plain_cost / (float(plain.power_kw.sum()) * _MWH_PER_KW_ROW)
    return {
        **day.books,
        "metered_energy_mwh": float(day.power_kw.sum()) * _MWH_PER_KW_ROW,
        "thermostat_energy_mwh": float(plain.power_kw.sum()) * _MWH_PER_KW_ROW,
        "fixed_tariff_per_mwh": tariff,
        "fixed_tariff_bills": plain_cost,
        "other_load_fixed_tariff_bills": plain_cost - tariff * float(plain.device_mwh.sum()),
        "by_kind": {
            kind: {
                "bills": float(day.device_bills[part].sum()),
                "fixed_tariff_bills": tariff * float(plain.device_mwh[part].sum()),
            }
            for kind, part in spec.slices.items()
            if part.stop > part.start
        },
    }


def _bills(money: dict[str, Any]) -> Table:
    kinds = money["by_kind"]
    columns = (
        parts_of_total([*(each[key] for each in kinds.values()), money[f"other_load_{key}"]], 2)
        for key in ("bills", "fixed_tariff_bills")
    )
    names = *(DEVICE_NAMES[kind] for kind in kinds), "other load, less generation", "the feeder"
    rows = list(zip(map(str.capitalize, names), *columns, strict=True))
    return Table(("Bills", "In the market", "Thermostats on a fixed tariff"), rows, total=True)


def _verdict(over: int, firm_over: int, day: _Day, limit_kw: float) -> list[str]:
    peak = f"The peak is {day.power_kw.max():,.0f} kW, against a limit of {limit_kw:,.0f} kW."
    if not over:
        return [f"No one-minute mean is above the limit. {peak}"]
    found = [f"The power is above the limit for {over} minutes. {peak}"]
    if firm_over:
        found.append(
            f"In {firm_over} of them, inflexible and opted-out load alone exceed it (with loads in"
            f" their minimum on time), by up to {day.firm_kw.max() - limit_kw:,.0f} kW."
        )
    return found


def run(spec: Spec, inputs: Inputs) -> Result:
    prices = chosen_prices(inputs, spec.price_date, spec.date)
    one_day = partial(_day, spec, inputs.surroundings(spec), inputs.seed, prices)
    length_s = _WARM_UP_S + (spec.hours * 3600 if spec.hours else prices.length_s)
    (plain,) = run_all([partial(one_day, None)], length_s, "thermostats")
    if plain.power_kw.sum() <= 0:
        raise InputError("This feeder buys no energy over the day. Lower site.solar_kw_per_device.")
    limit_kw = spec.limit_share * float(plain.power_kw.max())
    (day,) = run_all([partial(one_day, limit_kw)], length_s, "market")

    time_s = np.arange(len(day.power_kw), dtype=np.float64) * _ROW_S
    wholesale = prices.at(time_s)
    columns = {
        "time_s": time_s,
        "power_kw": day.power_kw,
        "baseline_kw": plain.power_kw,
        "limit_kw": np.full(len(time_s), limit_kw),
        "firm_kw": day.firm_kw,
        "price_per_mwh": day.price,
        "wholesale_per_mwh": wholesale,
    }
    above = day.power_kw > limit_kw
    over, firm_over = int(above.sum()), int((above & (day.firm_kw > limit_kw)).sum())
    money, wear = _money(spec, day, plain, wholesale), day.wear
    homes = spec.slices["homes"]
    cost, rent, bills = parts_of_total([money["wholesale_cost"], money["congestion_rent"]], 2)
    return Result(
        title=f"Market: {homes.stop - homes.start:,} houses, weather {inputs.source('weather')},"
        f" prices {inputs.source('prices')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "houses": homes.stop - homes.start,
            "price_day": prices.source,
            "limit_kw": limit_kw,
            "peak_kw": float(day.power_kw.max()),
            "thermostat_peak_kw": float(plain.power_kw.max()),
            "minutes_over_limit": over,
            "minutes_firm_load_over_limit": firm_over,
            "thermostat_minutes_over_limit": int((plain.power_kw > limit_kw).sum()),
            "lowest_price_per_mwh": float(day.price.min()),
            "highest_price_per_mwh": float(day.price.max()),
            "money": money,
            **asdict(wear),
            "simulated_s": wear.simulated_s + plain.wear.simulated_s,
            "thermostat": asdict(plain.wear),
        },
        findings=[
            *_verdict(over, firm_over, day, limit_kw),
            f"Bills come to {bills}: {cost} of wholesale cost and {rent} of congestion rent. On a"
            f" fixed tariff of {money['fixed_tariff_per_mwh']:,.2f} per MWh, thermostats pay"
            f" {money['fixed_tariff_bills']:,.2f}.",
            f"Time outside comfort: {wear.outside_comfort_fraction:.2%}, and"
            f" {plain.wear.outside_comfort_fraction:.2%} under thermostats."
            f" Deadlines missed: {wear.deadlines_missed} of {wear.deadlines}.",
        ],
        tone="fail" if over else "pass",
        money=[
            _bills(money),
            "The fixed tariff is the one at which a retailer breaks even under thermostats. Money"
            " is in the currency of the prices.",
        ],
        wear=wear,
        plain=plain.wear,
        panels=[
            Panel.of_power("One-minute means, from midnight", columns),
            Panel("Prices", "per MWh", time_s, {"retail": day.price, "wholesale": wholesale}),
        ],
    )
