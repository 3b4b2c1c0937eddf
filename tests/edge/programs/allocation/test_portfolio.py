from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from random import Random
from threading import Event

import pytest

from support.waiting import wait_for
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Limit, Profile, Response, Services, Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.group import Assignment, Share
from wattgram_protocols.mqtt.group_codec import (
    decode_batch,
    decode_share,
    encode_batch,
    encode_share,
)

BATTERY = Battery(
    baseline_kw=100,
    up_kw=100,
    down_kw=100,
    energy_kwh=0,
    lowest_kwh=-500,
    highest_kwh=500,
    leak_per_h=0,
)


class Town:
    """Three sites with equal batteries, joined to a group through the codec."""

    def __init__(self, sold, declared=True, solver=None, for_s=3600):
        self.group = Group(solver=solver)
        self.sites = [Site(PacketPolicy(), None, Random(seed)) for seed in range(3)]
        self.linked = list(self.sites)
        self.demands_kw = dict.fromkeys(self.sites, 100)
        self.now = 0
        if declared:
            self.group.schedule.add("b", Profile((330, 360), 300), 0, 7200)
        self.group.schedule.add("s", sold, 0, for_s)

    def run(self, seconds):
        for _ in range(seconds):
            self.now += 1
            for site in self.sites:
                site.tick(self.now)
                if site in self.linked and (batch := site.batch(self.now)):
                    battery = BATTERY.model_copy(update={"baseline_kw": self.demands_kw[site]})
                    wire = encode_batch(replace(batch, battery=battery))
                    self.group.batch(self.now, site, decode_batch(wire))
            for site, share in self.group.tick(self.now):
                if site in self.linked:
                    site.share(self.now, decode_share(encode_share(share)))
        return self.group.status(self.now)

    def each(self, field="reference_kw"):
        return pytest.approx([getattr(site.status(self.now), field) for site in self.sites])


def test_sites_follow_their_parts_and_a_new_signal_at_once():
    town = Town(Services(-30, 60, 15))
    assert town.run(10).reserves == pytest.approx({"ramp": -30, "regulation": 60, "response": 15})
    assert town.each() == [100] * 3
    assert town.sites[0].schedule.newest(10, Response).under_kw == pytest.approx(5)
    town.group.schedule.set_signal(10, 0.5)
    assert town.run(1).reference_kw == pytest.approx(270)
    assert town.each() == [90] * 3


def test_the_first_gateway_heard_is_not_given_the_whole_baseline():
    town = Town(Services(-30))
    town.linked = town.sites[:1]
    town.run(3)
    assert town.each("baseline_kw") == [None] * 3


def test_an_offline_site_keeps_its_baseline_and_the_others_take_its_services():
    town = Town(Services(-30, 60, 15))
    town.run(10)
    town.linked.pop()
    town.sites[2].levers.roster.stored_wh = -50_000
    assert town.run(40).shortfall_kw == {"ramp": 0, "regulation": 0, "response": 0}
    assert town.each() == [95, 95, 110]
    assert town.sites[2].schedule.newest(town.now, Response).start_mhz == 500
    town.run(600)
    assert town.each() == [105, 105, 120]
    town.linked = town.sites
    town.run(6)
    assert town.each() == [110] * 3


def test_what_the_rest_cannot_hold_is_reported_and_not_assigned():
    town = Town(Services(regulation_kw=270))
    assert town.run(10).shortfall_kw["regulation"] == 0
    town.group.drop(town.linked.pop())
    status = town.run(1)
    # The declared baseline has used 10 kW of each site's 100.
    assert status.reserves["regulation"] == pytest.approx(180)
    assert status.shortfall_kw["regulation"] == 90


def test_a_shortfall_shows_before_the_service_starts():
    town = Town(Services(response_kw=3))
    town.group.schedule.add("later", Services(ramp_kw=400), 1800, 3600)
    status = town.run(10)
    assert (status.reserves["ramp"], status.shortfall_kw["ramp"]) == (0, 130)


def test_without_a_declared_baseline_each_site_holds_its_demand():
    town = Town(Services(30), declared=False)
    town.sites[0].levers.services = frozenset(["response"])
    assert town.run(10).baseline_kw == 300
    assert town.each() == [100, 115, 115]


@pytest.mark.parametrize("lost_s", [100, 1795])
def test_an_offline_site_is_counted_at_the_baseline_that_last_reached_it(lost_s):
    """At 1,795 s it misses the next half hour's, which is sent before its silence is noticed."""
    town = Town(Services(regulation_kw=30), declared=False, for_s=7200)
    town.run(lost_s - 60)
    town.demands_kw = dict.fromkeys(town.sites, 150)
    town.run(60)
    town.linked.pop()
    declared_kw = town.run(1900 - lost_s).baseline_kw
    held_kw = [site.status(town.now).baseline_kw for site in town.sites]
    assert held_kw[2] == 100 and sum(held_kw) == pytest.approx(declared_kw)
    assert town.run(1800).baseline_kw == pytest.approx(400)
    assert town.each("baseline_kw") == [150, 150, 100]


def test_a_site_whose_baseline_has_run_out_is_taken_to_follow_the_others():
    town = Town(Services(regulation_kw=30), declared=False, for_s=86400)
    town.run(10)
    town.linked.pop()
    town.demands_kw = dict.fromkeys(town.sites, 50)
    assert town.run(3 * 3600).baseline_kw == pytest.approx(200)
    assert town.run(2 * 3600).baseline_kw == pytest.approx(150)
    assert town.each("baseline_kw") == [50, 50, None]


def test_a_site_that_joins_adds_its_own_demand_and_leaves_an_offline_site_its_part():
    town = Town(Services(regulation_kw=30), declared=False)
    first, lost, late = town.sites
    town.linked = [first, lost]
    town.run(10)
    town.linked, town.demands_kw = [first], {first: 120, late: 120}
    assert town.run(60).baseline_kw == 200
    town.linked = [first, late]
    assert town.run(10).baseline_kw == pytest.approx(320)
    assert town.each("baseline_kw") == [110, 100, 110]


def test_the_groups_limit_is_divided_and_caps_the_ramp():
    town = Town(Services(90))
    town.group.schedule.add("l", Limit(360), 0, 3600)
    assert town.run(10).shortfall_kw["ramp"] == 60
    assert town.each("limit_kw") == [120] * 3


def test_a_newer_target_withdraws_the_assignments():
    town = Town(Services(-30))
    town.run(10)
    town.group.schedule.add("t", Target(50), 10, 100)
    status = town.run(2)
    assert (status.program, status.shortfall_kw["ramp"]) == ("target", 30)
    assert [site.schedule.entries for site in town.sites] == [[]] * 3
    assert town.run(95).program == "services"


def test_cancelling_everything_frees_the_sites():
    town = Town(Services(regulation_kw=30))
    town.run(10)
    town.group.schedule.cancel()
    assert town.run(2).reserves is None
    assert town.each() == [None] * 3


def test_ticks_go_on_while_the_solver_is_busy():
    with ThreadPoolExecutor(1) as solver:
        free = Event()
        solver.submit(free.wait, 60)
        town = Town(Services(-30), solver=solver)
        assert town.run(10).shortfall_kw["ramp"] == 30
        free.set()
        wait_for(lambda: town.run(1).shortfall_kw["ramp"] == 0, "the plan")


@pytest.mark.parametrize(
    "fields",
    [
        {"signal": 1.5},
        {"assignment": Assignment((1.0,), step_s=0.0)},
        {"assignment": Assignment((1e12,))},
        {"assignment": Assignment((1.0,) * 101)},
        {"assignment": Assignment((1.0,), regulation_kw=-1.0)},
    ],
)
def test_an_unsound_assignment_is_ignored(fields):
    assert decode_share(encode_share(Share(1, 0.0, **fields))) is None
