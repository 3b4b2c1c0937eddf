from random import Random

import pytest

from support.reports import asking, idle, opted_out, running
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.priority.allocation import Claim, allocate
from wattgram_edge.programs.priority.flexibility import flexibility
from wattgram_edge.programs.schedule import Prices
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

# Table 1 of Tulabing et al., 2016, by load.
TABLE_1 = [
    Claim(1, 2340.2, 0.472), Claim(2, 807.5, 0.334), Claim(3, 907.3, 0.368),
    Claim(4, 2340.8, 0.782), Claim(5, 1061.1, 0.287), Claim(6, 120.8, 0.723),
    Claim(7, 1354.3, 0.682), Claim(8, 432.7, 0.477), Claim(9, 540.2, 0.489),
    Claim(10, 659.1, 0.632),
]  # fmt: skip
ON = [5, 2, 3, 1, 8, 9, 6]


def loads(*arguments, **keys):
    return [claim.load for claim in allocate(TABLE_1, *arguments, **keys)]


def test_table_1_holds_for_just_the_limits_that_can_give_it():
    for supply_w in 6209.8, 6500, 6748:
        assert loads(supply_w) == ON
    assert loads(6209.7) == ON[:-1]
    assert loads(6748.1) == [*ON[:-1], 10]


def test_urgent_load_is_served_first():
    assert loads(7500, urgent_w=1000) == ON
    assert loads(900, urgent_w=1000) == []


def test_the_cost_limit_applies_only_above_the_threshold():
    for dearness in -2, 0, 1:
        assert loads(6500, dearness=dearness) == ON
    # Half of 6,209.8 W is 3,104.9 W.
    assert loads(6500, dearness=2) == [5, 2, 3, 6]
    assert loads(7500, urgent_w=1000, dearness=2) == [5, 2, 8, 6]
    assert loads(6500, dearness=60) == []


def test_flexibility_follows_equations_24_to_27():
    band = {"low_mc": 23_000, "high_mc": 27_000, "temperature_mc": 26_000}
    assert flexibility(idle(flags=m.COOLS, **band)) == 0.25
    assert flexibility(idle(**band)) == 0.75
    assert flexibility(idle(temperature_mc=46_000)) == -0.5
    # 12 kWh at 4 kW is 3 of the 10 hours left.
    store = {"high_mc": 100_000, "temperature_mc": 50_000, "storage_wh_per_c": 240}
    assert flexibility(idle(kind=m.VEHICLE, deadline_s=36_000, **store)) == pytest.approx(0.7)
    assert flexibility(idle(kind=m.APPLIANCE, deadline_s=7200, **store)) == pytest.approx(-0.5)
    assert flexibility(idle(kind=m.BATTERY)) == 9999


def site_with(limit_kw, **reports):
    site = Site(PacketPolicy(), limit_kw, Random(1), program=ProgramConfig(name="priority"))
    for name, report in reports.items():
        site.report(0, name, report)
    return site


def verdicts(site, now):
    return {name: order.verdict for name, order in site.tick(now) if order.verdict}


def test_a_cold_tank_takes_a_warm_one_s_place_only_once_that_has_stopped():
    site = site_with(5, warm=running(temperature_mc=54_000), cold=asking(temperature_mc=49_500))
    assert verdicts(site, 0) == {"warm": m.RECALL}
    assert verdicts(site, 0.25) == {}
    site.report(0.3, "warm", idle(lock_s=60))
    assert verdicts(site, 0.5) == {"cold": m.GRANT}


def test_near_equals_do_not_swap_and_a_tank_above_its_set_point_waits():
    assert not verdicts(
        site_with(5, on=running(packet_s=600), off=asking(temperature_mc=51_500)), 0
    )
    assert not verdicts(site_with(50, warm=asking(temperature_mc=53_000)), 0)


def test_the_supply_follows_the_sun():
    site = site_with(1, tank=asking())
    assert not verdicts(site, 0)
    site.meter(1, -4)
    assert verdicts(site, 15) == {"tank": m.GRANT}
    site.report(15.2, "tank", running())
    site.meter(15.2, 0)
    # The meter's mean is of a time when the tank was mostly off, so this is no export any more.
    assert verdicts(site, 15.25) == {"tank": m.RECALL}


def test_a_dear_hour_stops_the_more_flexible_half():
    site = site_with(None, a=running(temperature_mc=50_000), b=running())
    site.schedule.add("p", Prices((100, 300), 15), 0, 3600)
    assert not verdicts(site, 0)
    assert verdicts(site, 15) == {"b": m.RECALL}
    assert site.program.figures() == {"waiting_kw": 4, "price_per_mwh": 300}


def test_a_battery_covers_a_shortage_and_rests_after_it():
    store = {"kind": m.BATTERY, "rated_w": -4000}
    empty = asking(kind=m.BATTERY, rated_w=500)
    site = site_with(3, tank=opted_out(), full=asking(**store), empty=empty)
    assert verdicts(site, 0) == {"full": m.GRANT}
    site.report(0.2, "full", running(power_w=-4000, **store))
    assert not verdicts(site, 15)
    site.report(16, "tank", idle())
    assert verdicts(site, 30) == {"full": m.RECALL}


def test_a_board_that_vanishes_while_it_waits_is_not_granted():
    site = site_with(5, warm=running(temperature_mc=54_000), cold=asking(temperature_mc=49_500))
    site.tick(0)
    site.remove("cold")
    site.report(0.3, "warm", idle(lock_s=60))
    assert not verdicts(site, 0.5)
