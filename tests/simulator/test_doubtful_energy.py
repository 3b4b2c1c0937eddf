"""Booked energy is within 5 % of the truth, or is marked as doubtful."""

from typing import NamedTuple

import pytest

from support.heater_site import heater_site
from wattgram_edge.programs.schedule import Limit, Target

HEATERS = 4
STEP_S = 30
# What a heater books before its first stall is certain, with a report to spare.
FIRST_STALL_KWH = 1.2


class Books(NamedTuple):
    true_kwh: float
    booked_kwh: float
    unmarked_kwh: float
    """The error that `doubtful_kw` did not cover."""
    doubtful_kwh: float


def site(thermostat_c=65, **keys):
    tank = {"nodes": 12, "thermostats_c": (thermostat_c, 52), "probe_offset_c": 0}
    return heater_site(HEATERS, heaters={"tank": tank, "draws": "daily"}, **keys)


def live(fleet, network, hours):
    sums = [0.0] * 4
    for _ in range(hours * 3600 // STEP_S):
        true_kw = fleet.step(STEP_S * 1000)
        status = network.lead.status(fleet.now_s)
        unmarked_kw = 0 if status.doubtful_kw else status.power_kw - true_kw
        for place, kw in enumerate((true_kw, status.power_kw, unmarked_kw, status.doubtful_kw)):
            sums[place] += kw * STEP_S / 3600 / HEATERS
    return Books(*sums)


@pytest.mark.parametrize(("limit_kw", "gateways"), [(None, 1), (30, 1), (None, 2)])
def test_a_tank_thermostat_that_opens_inside_the_band_is_marked(limit_kw, gateways):
    fleet, network = site(54, gateways=gateways)
    if limit_kw:
        network.lead.schedule.add("limit", Limit(limit_kw), 0, 1e6)
    books = live(fleet, network, 24)
    assert books.booked_kwh > 2 * books.true_kwh
    assert books.booked_kwh - books.true_kwh < books.doubtful_kwh
    assert abs(books.unmarked_kwh) < 0.05 * books.true_kwh
    assert "probes contradict" in network.sites[0].roster.problems()[0]


def test_sound_heaters_are_booked_rightly_and_seldom_doubted():
    fleet, network = site()
    books = live(fleet, network, 24)
    assert books.booked_kwh == pytest.approx(books.true_kwh, rel=0.02)
    assert books.doubtful_kwh < 0.05 * 24 * 4.5
    assert not network.lead.roster.problems()


@pytest.mark.parametrize("stuck_mc", [20_000, 45_000, 51_000])
def test_a_stuck_probe_is_marked(stuck_mc):
    fleet, network = site()
    # A target starts even the heaters whose probe is stuck inside the band.
    network.lead.schedule.add("target", Target(30), 0, 1e6)
    readings = fleet.appliances.read_mc() * 0 + stuck_mc
    fleet.appliances.read_mc = lambda: readings
    books = live(fleet, network, 8)
    assert abs(books.unmarked_kwh) < FIRST_STALL_KWH
    assert len(network.lead.roster.doubtful) == HEATERS


def test_a_lost_probe_is_marked_until_it_is_back():
    fleet, network = site()
    live(fleet, network, 1)
    board, read_mc = fleet.boards.controllers[0], fleet.appliances.read_mc
    last = read_mc()
    fleet.appliances.read_mc = lambda: last
    board.sense(fleet.now_ms, int(last[0]))
    fleet.boards.step(fleet.now_ms, 0)
    fleet.run_until(fleet.now_s + 180)
    assert network.lead.status(fleet.now_s).doubtful_kw == board.config.rated_w / 1000
    board.sense(fleet.now_ms, int(last[0]), 600_000)
    fleet.boards.step(fleet.now_ms, 0)
    fleet.run_until(fleet.now_s + 10)
    assert network.lead.status(fleet.now_s).doubtful_kw == 0


def test_a_welded_contactor_is_marked():
    fleet, network = site()
    step = fleet.appliances.step
    fleet.appliances.step = lambda start_s, dt_s, duty: step(start_s, dt_s, duty * 0 + 1)
    books = live(fleet, network, 8)
    assert books.true_kwh > 2 * books.booked_kwh
    assert len(network.lead.roster.doubtful) == HEATERS
