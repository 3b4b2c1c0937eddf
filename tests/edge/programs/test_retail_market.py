from random import Random

import pytest

from support.reports import asking, opted_out, running
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Limit, Prices, Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

COLD, COOL, WARM = ({"temperature_mc": mc} for mc in (49_300, 50_200, 54_000))
STORE = {"low_mc": 20_000, "high_mc": 95_000, "temperature_mc": 60_000}


def market(reports, limit_kw=None, prices=(50,), **policy):
    config = ProgramConfig(name="market", market=policy)
    site = Site(PacketPolicy(heartbeat_s=600), limit_kw, Random(1), program=config)
    if prices:
        site.schedule.add("prices", Prices(tuple(prices)), 0, 3600 * len(prices))
        site.schedule.add("earlier", Prices((prices[0],)), -300, 0)
    site.tick(-300)
    site.meter(-300, 0)
    for name, report in reports.items():
        site.report(0, name, report)
    return site


def verdicts(site, now):
    return {id: order.verdict for id, order in site.tick(now) if order.verdict}


def test_with_room_the_price_is_wholesale_and_a_warm_tank_waits():
    site = market({"cold": asking(**COLD), "warm": asking(**WARM)}, 100)
    assert verdicts(site, 0) == {"cold": m.GRANT}
    assert site.program.price == 50


@pytest.mark.parametrize("wholesale", [-80, 0, 50, 9000, 15_000])
def test_a_full_feeder_goes_to_the_coldest_at_a_higher_price(wholesale):
    site = market({"cool": asking(**COOL), "cold": asking(**COLD)}, 5, [wholesale])
    assert verdicts(site, 0) == {"cold": m.GRANT}
    assert wholesale < site.program.price < max(10_000, wholesale + 100)


def test_load_that_cannot_be_moved_does_not_set_the_price():
    firm = {"a": opted_out(), "b": opted_out()}
    site = market(firm, 5)
    assert (verdicts(site, 0), site.program.price) == ({}, 50)

    site = market(firm | {"c": running(**COLD)}, 5)
    assert verdicts(site, 0) == {"c": m.RECALL}
    # The bid that was turned away: 0.95 empty, 0.2 for running, less 0.4, times the tariff.
    assert site.program.price == pytest.approx(50 + 75)


def test_only_a_packet_that_could_be_recalled_pays_for_scarcity():
    reports = {
        "won": running(**COLD),
        "lost": asking(**COOL),
        "opted out": opted_out(),
        "locked": running(lock_s=120, **COLD),
    }
    site = market(reports, 15)
    site.meter(0, 13)
    assert verdicts(site, 0) == {}
    accounts, price = site.program.accounts, site.program.price
    before = {id: accounts.board(id).bill for id in reports}
    site.tick(9)
    # 4 kW for 9 s.
    paid = {id: (accounts.board(id).bill - before[id]) / 1e-5 for id in reports}
    assert price > 50
    assert paid == pytest.approx({"won": price, "lost": 0, "opted out": 50, "locked": 50})
    assert accounts.other.bill == pytest.approx(50 * accounts.other.energy_mwh)
    assert accounts.congestion_rent == pytest.approx(accounts.rent("won"))


def test_a_packet_whose_bid_has_fallen_below_the_price_pays_wholesale():
    site = market({"cold": running(**COLD), "cool": asking(**COOL)}, 5)
    assert verdicts(site, 0) == {}
    site.report(1, "cold", running(temperature_mc=53_000))
    site.tick(1)
    rent = site.program.accounts.rent("cold")
    site.tick(9)
    assert site.program.price > 50
    assert site.program.accounts.rent("cold") == rent


def test_a_battery_that_relieves_firm_load_is_paid_what_it_asked():
    sells = {"kind": m.BATTERY, "rated_w": -3000, **STORE}
    site = market({"a": opted_out(), "b": opted_out(), "sells": asking(**sells)}, 4)
    assert verdicts(site, 0) == {"sells": m.GRANT}
    site.report(0, "sells", running(power_w=-3000, **sells))
    site.tick(9)
    energy_mwh, bill = site.program.accounts.board("sells")
    assert 50 < site.program.price < 150
    assert bill / energy_mwh == pytest.approx(site.program.price)


def test_the_meter_recalls_the_lowest_bid_between_auctions():
    site = market({"cold": running(**COLD), "cool": running(**COOL)}, 10)
    assert verdicts(site, 0) == {}
    site.meter(1, 11)
    assert verdicts(site, 1) == {"cool": m.RECALL}
    assert site.program.price == 50


def test_a_winner_starts_only_once_the_loser_has_stopped():
    site = market({"cold": asking(**COLD), "half": running()}, 5)
    assert verdicts(site, 0) == {"half": m.RECALL}
    site.report(0.5, "half", asking(8))
    assert verdicts(site, 0.5) == {"cold": m.GRANT}


def test_boards_unheard_since_a_restart_hold_back_starts_and_stop_nothing():
    site = market({"on": running(**COOL), "off": asking(**COOL)}, 10)
    site.expect(0, "unheard", 9000)
    assert verdicts(site, 0) == {}
    assert site.program.price == 50


@pytest.mark.parametrize(
    ("now_per_mwh", "granted"), [(9000, {"sells"}), (-30, {"buys", "tank", "car"})]
)
def test_stores_sell_into_a_spike_and_fill_at_a_negative_price(now_per_mwh, granted):
    reports = {
        "sells": asking(kind=m.BATTERY, rated_w=-3000, **STORE),
        "buys": asking(kind=m.BATTERY, **STORE),
        "car": asking(kind=m.VEHICLE, deadline_s=36_000, **STORE),
        "tank": asking(temperature_mc=51_500),
    }
    site = market(reports, prices=[now_per_mwh] + [50] * 23)
    assert verdicts(site, 0) == dict.fromkeys(granted, m.GRANT)
    assert site.program.price == now_per_mwh


def test_a_vehicle_short_of_time_pays_the_spike():
    late = asking(kind=m.VEHICLE, deadline_s=7200, **STORE | {"temperature_mc": 30_000})
    assert verdicts(market({"car": late}, prices=[9000, 50, 50]), 0) == {"car": m.GRANT}


@pytest.mark.parametrize(("spread_s", "least", "most"), [(0, 200, 200), (1200, 1, 25)])
def test_the_answer_to_a_price_step_is_spread(spread_s, least, most):
    car = asking(kind=m.VEHICLE, deadline_s=36_000, **STORE)
    site = market({}, prices=[900] + [20] * 23, spread_s=spread_s)
    waiting, starts = set(range(200)), []
    for now in range(2700, 4500, 60):
        for id in range(200):
            site.report(now, id, car if id in waiting else running(kind=m.VEHICLE, **COLD))
        started = waiting & verdicts(site, now).keys()
        waiting -= started
        starts.append(len(started))
    assert not waiting
    assert least <= max(starts) <= most


def test_bills_follow_the_reports_and_stop_for_a_lost_board():
    site = market({}, prices=[-20, -20], tariff_per_mwh=150)
    site.tick(0)
    site.report(0, "tank", opted_out())
    site.tick(900)
    site.remove("tank")
    site.tick(1800)
    site.tick(2700)
    # 4 kW, until the first tick that finds it gone.
    assert site.program.accounts.board("tank") == pytest.approx((0.002, -0.04))
    assert site.program.figures()["fixed_tariff_bills"] == pytest.approx(0.3)


def test_a_target_takes_over_and_with_nothing_to_follow_boards_are_thermostats():
    site = market({}, prices=())
    verdicts(site, 0)
    assert site.levers.board_program == m.USE_THERMOSTAT
    site.schedule.add("limit", Limit(20), 1, 100)
    site.tick(1)
    site.report(1, "warm", asking(**WARM))
    assert (verdicts(site, 20), site.levers.board_program) == ({}, m.USE_BIDS)
    site.schedule.add("target", Target(4), 21, 100)
    assert (verdicts(site, 21), site.levers.board_program) == ({"warm": m.GRANT}, m.USE_PACKETS)
