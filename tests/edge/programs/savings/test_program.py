"""When the program `savings` heats a tank."""

from datetime import UTC
from random import Random

import numpy as np
import pytest

from support.reports import asking, idle, running
from wattgram_edge.programs.battery.rooms import Rooms
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.forecast.history import METER, TANKS, Spell
from wattgram_edge.programs.forecast.stores import LearnedStores
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.plan import Plan
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.savings.worth import worth
from wattgram_edge.programs.schedule import Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

HOUR_S = 3600
EVENING = Tariff.model_validate(
    {
        "per_kwh": 0.1,
        "export_per_kwh": 0.02,
        "periods": [{"per_kwh": 0.3, "from": "17:00", "to": "21:00"}],
    }
)
WARM = {"temperature_mc": 52_000, "upper_mc": 54_000}
SHOWERED = {"temperature_mc": 40_000, "upper_mc": 54_000}


def home(hour, tariff=EVENING, seed=0, limit_kw=None, **tank):
    site = Site(
        PacketPolicy(heartbeat_s=600), limit_kw, Random(seed), None, ProgramConfig(name="savings")
    )
    site.levers.tariff = tariff
    site.set_clock(0, hour * HOUR_S, UTC)
    site.report(0, "tank", idle(**WARM | tank))
    site.tick(0)
    site.tick(0.25)
    return site


def verdict(site, report, now=1, id="tank"):
    return site.report(now, id, report)[0].verdict


def test_heat_is_worth_most_just_before_a_peak_and_nothing_extra_at_one_price():
    demand_kw = np.full(96, 0.4)
    peaked = worth(np.repeat([100.0, 300, 100], [68, 16, 12]), demand_kw, 6, 4.5)
    assert peaked[67].min() > 105 > peaked[20, -1]
    assert np.all(np.diff(peaked, axis=1) <= 1e-9)
    assert peaked[75, 6:].max() < 270
    assert worth(np.full(96, 100.0), demand_kw, 6, 4.5)[:, 18:] == pytest.approx(100, abs=3)


@pytest.mark.parametrize(
    ("hour", "tank", "heats"),
    [(10, WARM, False), (10, SHOWERED, True), (16.8, WARM, True), (18, SHOWERED, False)],
)
def test_it_is_a_thermostat_that_fills_up_before_a_peak_and_waits_through_it(hour, tank, heats):
    assert (verdict(home(hour), asking(**tank)) == m.GRANT) == heats


def test_a_tank_with_one_probe_is_not_topped_up_in_a_peak():
    tank = {"temperature_mc": 50_000, "upper_mc": 0}
    assert verdict(home(17.5, **tank), asking(**tank)) == m.NO_VERDICT


def test_a_run_is_ended_when_the_peak_begins():
    site = home(16.9)
    assert verdict(site, running(**SHOWERED)) == m.NO_VERDICT
    assert [order.verdict for _, order in site.tick(361)] == [m.RECALL]


def test_a_household_that_has_outrun_its_tank_does_not_wait_long_even_after_a_restart():
    site = home(10)
    site.report(600, "tank", idle(temperature_mc=16_000, upper_mc=25_000))
    saved = LearnedStores.of(site.roster, Rooms()).model_dump_json()
    again = Site(PacketPolicy(), None, Random(0), None, ProgramConfig(name="savings"))
    LearnedStores.model_validate_json(saved).restore(again.roster, Rooms())
    again.levers.tariff = EVENING
    again.set_clock(0, 18 * HOUR_S, UTC)
    again.report(0, "tank", idle(**WARM))
    again.tick(0)
    assert verdict(again, asking(**SHOWERED)) == m.GRANT


@pytest.mark.parametrize(("hour", "waits"), [(19.5, False), (20.5, True), (21.5, False)])
def test_such_a_household_waits_only_for_the_last_hour_of_a_peak(hour, waits):
    site = home(hour)
    site.roster.boards["tank"].charge.wary_s = 1e6
    assert (verdict(site, asking(**SHOWERED)) != m.GRANT) == waits


@pytest.mark.parametrize(("upper_mc", "waits"), [(64_000, True), (58_000, False)])
def test_such_a_household_waits_through_a_peak_while_its_tank_is_stored_hotter(upper_mc, waits):
    site = home(18)
    site.report(1, "tank", idle(temperature_mc=16_000, upper_mc=30_000))
    told = verdict(site, asking(temperature_mc=40_000, upper_mc=upper_mc, more_mc=10_000), 2)
    assert (told != m.GRANT) == waits


def test_a_nearly_empty_tank_is_worth_the_whole_refill_that_an_opt_out_would_buy():
    prices, demand_kw = np.repeat([100.0, 130, 100], [8, 16, 40]), np.full(64, 0.6)
    assert worth(prices, demand_kw, 6, 4.5, at_risk=0)[7, 0] > 130


def test_tanks_that_store_hotter_water_set_out_earlier_so_that_each_gets_its_turn():
    def early(more_mc):
        site = home(15.2, more_mc=more_mc)
        for id in range(11):
            site.report(1, id, idle(**WARM, more_mc=more_mc))
        site.tick(2)
        asks = asking(**WARM, more_mc=more_mc)
        return sum(verdict(site, asks, 3, id) == m.GRANT for id in range(11))

    assert early(0) == 0 < early(10_000)


def test_a_tank_that_cooled_while_nobody_was_home_has_not_been_outrun():
    site = home(0)
    for hour, upper_mc in enumerate(range(48_000, 20_000, -1000), 1):
        site.report(hour * HOUR_S, "tank", idle(temperature_mc=19_000, upper_mc=upper_mc))
    assert not site.roster.boards["tank"].charge.must_not_wait


def test_a_street_of_gateways_does_not_start_together_after_the_peak():
    starts_s = []
    for seed in range(12):
        site = home(20.9, seed=seed, **SHOWERED)
        for now in range(60, 4 * HOUR_S, 120):
            site.tick(now)
            if verdict(site, asking(**SHOWERED), now) == m.GRANT:
                starts_s.append(now)
                break
    assert len(starts_s) == 12 and min(starts_s) >= 360
    assert max(np.histogram(starts_s, range(0, 4 * HOUR_S, 600))[0]) <= 4


def test_a_sites_tanks_do_not_all_fill_at_once():
    site = home(16.8)
    for id in range(11):
        site.report(1, id, idle(**WARM))
    site.tick(2)
    granted = [verdict(site, asking(**SHOWERED), 3, id) == m.GRANT for id in range(11)]
    assert sum(granted) == 4


@pytest.mark.parametrize(("tank", "granted"), [(WARM, 4), (SHOWERED, 11)])
def test_tanks_that_have_been_outrun_take_turns_too_unless_they_call(tank, granted):
    site = home(16.8)
    for id in range(11):
        site.report(1, id, idle(**WARM))
        site.report(1, id, idle(temperature_mc=16_000, upper_mc=30_000))
        site.report(2, id, idle(reason=m.SATISFIED, temperature_mc=55_000, upper_mc=55_000))
    site.tick(2)
    assert sum(verdict(site, asking(**tank), 3, id) == m.GRANT for id in range(11)) == granted


def test_after_a_peak_a_large_site_refills_more_slowly_than_it_filled_before():
    def granted(hour):
        site = home(hour)
        for now in range(1, HOUR_S, 600):
            for id in range(200):
                site.report(now, id, idle(**WARM))
            site.tick(now + 1)
        empty = asking(temperature_mc=30_000, upper_mc=50_000)
        return sum(verdict(site, empty, now + 2, id) == m.GRANT for id in range(200))

    assert 20 < granted(20.7) < 0.7 * granted(15.9)


def test_spare_solar_goes_into_the_tank_and_a_passing_cloud_does_not_stop_it():
    site = home(12, Tariff(per_kwh=0.3, export_per_kwh=0.02))
    assert verdict(site, asking(**WARM)) == m.NO_VERDICT

    def verdicts(other_w, times):
        site.roster.other_w = other_w
        return [order.verdict for now in times for _, order in site.tick(now) if order.verdict]

    assert verdicts(-4000, range(10, 600, 10))[0] == m.GRANT
    site.report(600, "tank", running(**WARM))
    assert verdicts(500, range(600, 660, 10)) == []


@pytest.mark.parametrize(("midday_kw", "discharges"), [(-3, True), (1, False)])
def test_at_one_price_a_battery_serves_the_evening_if_the_sun_will_refill_it(midday_kw, discharges):
    site = home(20, None)
    site.levers.forecaster.history.restore([Spell(12 * HOUR_S, METER, 1800, 1, midday_kw, 0, None)])
    site.levers.tariff, site.roster.other_w = Tariff(per_kwh=0.3, export_per_kwh=0.05), 2500
    site.tick(600)
    offer = asking(kind=m.BATTERY, rated_w=-3000)
    assert (verdict(site, offer, 601, "battery") == m.GRANT) == discharges


def test_a_limit_and_an_aggregators_target_outrank_it():
    site = home(16.8, limit_kw=5)
    assert [verdict(site, asking(**SHOWERED), id=id) for id in "ab"] == [m.GRANT, m.NO_VERDICT]
    site = home(16.8)
    site.schedule.add("event", Target(0), 0, HOUR_S)
    site.tick(1)
    assert verdict(site, asking(**SHOWERED), 2) == m.NO_VERDICT


@pytest.mark.parametrize(
    ("hour", "more_mc", "raised"), [(16.8, 8000, 1), (16.8, 0, 0), (22, 8000, 0)]
)
def test_the_band_is_raised_before_a_peak_only_where_the_bounds_allow(hour, more_mc, raised):
    tank = {"temperature_mc": 55_000, "upper_mc": 55_000, "more_mc": more_mc}
    (order,) = home(hour, **tank).report(1, "tank", idle(**tank))
    # By 3 °C of 8, which leaves the water in the middle of its band.
    assert order.index == -375 * raised


def test_a_large_site_ends_its_runs_over_a_few_ticks_and_leaves_none_out():
    site, tanks = home(16.9), range(3000)
    for id in tanks:
        site.report(1, id, running(**SHOWERED))
    assert not any(order.verdict for tick in range(4, 40) for _, order in site.tick(tick / 4))
    recalls = [
        {id for id, order in site.tick(361 + tick / 4) if order.verdict == m.RECALL}
        for tick in range(20)
    ]
    assert 0 < len(recalls[0]) <= 200
    assert set().union(*recalls) == set(tanks)


def test_a_plan_that_is_made_again_sees_a_change_of_habits_within_six_hours():
    site = home(0)

    def most_w(now, demand_kw):
        week = range(-7 * 24 * HOUR_S, 0, 1800)
        spells = [Spell(start_s, TANKS, 1800, 4, demand_kw, 0, None) for start_s in week]
        site.levers.forecaster.history.restore(spells)
        return Plan(site.levers, now, 0).most_w

    assert most_w(600, 0.3) < most_w(600 + 6 * HOUR_S, 3) / 2


PUMP = {"flags": m.HEAT_PUMP | m.NO_TEMPERATURE, "rated_w": 450, "storage_wh_per_c": 150}
PUMP |= {"temperature_mc": 54_000, "upper_mc": 0}


@pytest.mark.parametrize(
    ("hour", "temperature_mc", "starts"),
    [(10, 53_000, False), (10, 51_000, True), (16, 53_000, True)],
)
def test_a_compressor_starts_early_only_shortly_before_a_dearer_time(hour, temperature_mc, starts):
    report = asking(**PUMP | {"temperature_mc": temperature_mc})
    assert (verdict(home(hour, **PUMP), report) == m.GRANT) == starts


@pytest.mark.parametrize(
    ("hour", "left_s", "told"),
    [(10, 5000, m.NO_VERDICT), (10, 900, m.EXTEND), (18, 900, m.RECALL)],
)
def test_a_compressors_run_outlasts_its_packet_unless_the_price_ends_it(hour, left_s, told):
    report = running(**PUMP | {"flags": PUMP["flags"] | m.ON, "power_w": 450, "packet_s": left_s})
    assert verdict(home(hour, **PUMP), report) == told
