"""The shipped control of a building, on offices whose parameters it is not told."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support.simulate import simulate
from wattgram_edge.programs.battery.offers import offer
from wattgram_edge.programs.building.fan import fit_fan, trial_ratio
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.building.points import Limits, Sample, SetPoints
from wattgram_edge.programs.building.site import BuildingSite
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.instructions import Limit, Ramp, Regulation, Services, Shed
from wattgram_edge.scoring.pjm import pjm_score
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.group_codec import decode_batch, encode_batch
from wattgram_simulator.building.run import LIMITS, NORMAL, Run
from wattgram_simulator.scenarios.building import ramp, ramp_figures

pytestmark = pytest.mark.slow

NOON_S = 12 * 3600


@cache
def _learned_office(seed, limits):
    office = Run(seed, limits)
    office.run_until(NOON_S)
    return office


def at_noon(seed=5, limits=LIMITS):
    return deepcopy(_learned_office(seed, limits))


def instruct(office, instruction, for_s):
    office.site.schedule.add("test", instruction, office.now, office.now + for_s)


def powers_kw(office, for_s, step_s=10):
    return np.array([office.step(step_s) or office.plant.power_kw for _ in range(for_s // step_s)])


def holds_nothing(office):
    return not any(office.written.flat())


def test_the_scenario_regulates_and_ramps(tmp_path):
    summary, columns = simulate(tmp_path, "building", "--seed", "11", duration_s=1800)
    assert {"time_s", "power_kw", "baseline_kw", "capacity_kw"} <= set(columns.dtype.names)
    assert summary["score"] > 0.9 and summary["capacity_share"] == pytest.approx(0.35)
    assert summary["zone_deviation_c"] < 0.6
    ramped = summary["ramp"]
    assert ramped["rmvt"] < 0.05 and ramped["duration_s"] >= 3 * 3600
    assert ramped["outside_comfort_c"] < 0.2 and ramped["rebound"] < 0.27


def test_it_learns_each_fans_delay_and_ramp_and_then_lets_go():
    office = at_noon()
    plant, fans = office.plant, office.site.control.learned.fans
    assert [fan.delay_s for fan in fans] == pytest.approx(np.add(plant.delays_s, 1), abs=1)
    assert [3 * fan.lag_s for fan in fans] == pytest.approx(plant.ramps_s, rel=0.25)
    assert holds_nothing(office) and not office.site.problems(office.now)


def test_a_fan_that_ignores_its_set_point_is_not_learned():
    time_s = np.arange(0, 1200, 2.0)
    power_kw = 4 + 0.1 * np.random.default_rng(0).standard_normal(len(time_s))
    assert fit_fan(time_s, [trial_ratio(each) for each in time_s], power_kw) is None


def test_a_building_that_is_not_yet_known_offers_nothing_and_says_so():
    office = at_noon()
    office.site.control.learned = Learned()
    office.site.control.lose()
    instruct(office, Regulation(swing=None), 3600)
    powers_kw(office, 60)
    battery = office.site.battery(office.now)
    assert office.site.status(office.now).capacity_kw == battery.up_kw == battery.down_kw == 0
    assert "fans are being tested" in office.site.problems(office.now)[0]


def test_asked_for_too_much_it_keeps_the_operators_limits_and_the_zones():
    limits = Limits(pressure_pa=(300, 500), zone_c=(22, 24), water_c=(6, 16))
    office = at_noon(limits=limits)
    instruct(office, Ramp(share=-0.9), 4 * 3600)
    instruct(office, Regulation(capacity_kw=20), 4 * 3600)
    for row in range(1440):
        office.site.schedule.set_signal(office.now, np.sin(row / 20))
        office.step(10)
        assert office.written.inside(limits) == office.written
        assert office.plant.zones_c.max() < 24.2
    assert office.plant.zones_c.min() > 23.7
    office.run_until(office.now + 6.1 * 3600)
    assert holds_nothing(office)


@pytest.mark.parametrize("way", [-1, 1])
def test_what_its_battery_offers_for_two_hours_is_held(way):
    office = at_noon()
    battery = office.site.battery(office.now)
    offered = offer(battery, 7200)
    share = way * (offered.up_kw if way > 0 else offered.down_kw) / battery.baseline_kw
    assert abs(share) > 0.15
    figures = ramp_figures(ramp(office, share, 7200), LIMITS)
    assert figures["duration_s"] >= 6000 and figures["outside_comfort_c"] == 0


def test_it_keeps_a_limit_and_one_that_does_not_bind_changes_nothing():
    office = at_noon()
    limit_kw = 0.8 * office.plant.power_kw
    instruct(office, Limit(2 * limit_kw), 600)
    powers_kw(office, 600)
    assert holds_nothing(office)
    instruct(office, Limit(limit_kw), 7200)
    assert powers_kw(office, 7200)[90:].max() < 1.02 * limit_kw


@pytest.mark.parametrize("instruction", [Ramp(share=-0.2), Shed()])
def test_it_recovers_without_a_sharp_rebound(instruction):
    office = at_noon()
    instruct(office, instruction, 7200)
    assert powers_kw(office, 7200)[-1] < 0.85 * office.site.usual_kw(office.now)
    assert powers_kw(office, 7200).max() < 1.25 * office.site.usual_kw(office.now - 7200)


def test_a_restart_in_a_ramp_keeps_its_baseline_and_its_power():
    office = at_noon()
    instruct(office, Ramp(share=-0.3), 7200)
    before_kw, old = powers_kw(office, 3600)[-1], office.site
    office.site = BuildingSite(LIMITS)
    office.site.set_clock(0, old._to_unix_s)
    office.site.control.learned = Learned.model_validate_json(old.control.learned.model_dump_json())
    office.site.schedule.entries = old.schedule.entries
    assert powers_kw(office, 1800) == pytest.approx(before_kw, rel=0.12)
    assert office.site.usual_kw(office.now) == old.usual_kw(office.now)


def test_a_coordinator_gives_it_a_ramp_and_only_the_regulation_that_its_fans_can_follow():
    office, group = at_noon(), Group()
    homes = Battery(
        baseline_kw=50,
        up_kw=12,
        down_kw=25,
        energy_kwh=0,
        lowest_kwh=-30,
        highest_kwh=30,
        leak_per_h=0,
    )
    services = Services(ramp_kw=-20, regulation_kw=14, response_kw=3)
    group.schedule.add("sold", services, office.now + 60, office.now + 3660)
    rows, part = [], None
    for row in range(1800):
        now, site = office.now, office.site
        group.schedule.set_signal(now, np.sin(row / 25))
        site.tick(now)
        if batch := site.batch(now):
            group.batch(now, "office", decode_batch(encode_batch(batch)))
            services = "ramp", "regulation", "response"
            group.batch(
                now, "homes", replace(batch, battery=homes, forecast=None, services=services)
            )
        for gateway, share in group.tick(now):
            if gateway == "office":
                site.share(now, share)
                part = share.assignment or part
        office.step(2)
        if row > 600:
            status = site.status(now)
            middle_kw = status.baseline_kw + part.ramp_kw
            rows.append((now, status.reference_kw - middle_kw, office.plant.power_kw - middle_kw))
    assert part.response_kw == 0 and part.ramp_kw < -10 and 2 <= part.regulation_kw < 4.5
    assert pjm_score(*np.transpose(rows)).score > 0.9
    assert not office.site.declarations.made


def test_a_test_that_reaches_the_sites_limit_is_put_off():
    office = at_noon()
    learned = office.site.control.learned
    learned.zones, learned.tested_unix_s = None, {}
    instruct(office, Limit(1.1 * office.plant.power_kw), 7200)
    powers_kw(office, 3600)
    assert holds_nothing(office) and "it reached a limit" in office.site.problems(office.now)[0]


@pytest.mark.parametrize("instruction", [Regulation(swing=None), Ramp(share=-0.4), Shed()])
def test_with_its_plant_off_and_its_zones_set_back_nothing_is_written(instruction):
    office = at_noon()
    site, night = office.site, SetPoints(NORMAL.pressures_pa, (29.0,) * 15, None)
    site.control.lose()
    instruct(office, instruction, 3600)
    for after_s in range(0, 3600, 10):
        now = office.now + after_s
        written = site.sense(now, Sample((0.0,) * 3, 0.0, (27.0,) * 15, night))
        assert not any(written.flat())
    assert site.status(now).power_kw == 0
    assert site.battery(now).down_kw == 0
