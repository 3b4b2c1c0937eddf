"""The battery page's recipe for taking up an offer, where a meter sees other load too."""

import numpy as np
import pytest

from wattgram_edge.programs.schedule import Limit, Profile
from wattgram_edge.service.battery import answer
from wattgram_edge.service.clock import Now
from wattgram_protocols.mqtt.battery import BatteryRequest
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day


def watched(gateways, for_s=4500):
    """60 heaters beside about 30 kW of other load, which is flat at that hour."""
    site, packets = {"load_kw_per_device": 1}, {"heartbeat_s": 120}
    spec = FleetSpec(kind="", devices=60, gateways=gateways, site=site, packets=packets)
    fleet = Fleet(spec, Surroundings(synthetic_day(True)), 1, for_s)
    lead = fleet.connect().lead
    fleet.run_until(0, 10_000)
    return fleet, lead


def ask(fleet, lead):
    return answer(lead, Now(fleet.now_s, 0), BatteryRequest(id=1, duration_s=1800))


@pytest.mark.parametrize("gateways", [1, 3])
def test_the_recipe_moves_the_boards_by_the_change(gateways):
    fleet, lead = watched(gateways)
    result = ask(fleet, lead)
    assert result.offers[0].up_kw > 10
    assert result.other_kw[:2] == (pytest.approx([30, 30], abs=1) if gateways == 1 else [])
    lead.schedule.add("offer", Profile(tuple(result.profile_kw(10, 1800)), 900), 0, 1800)
    fleet.run_until(300, 10_000)
    boards_kw = np.mean([fleet.step(10_000) - fleet.flows.net_kw for _ in range(150)])
    assert boards_kw == pytest.approx(result.battery.baseline_kw + 10, abs=2)


@pytest.mark.parametrize("gateways", [1, 3])
def test_an_offer_keeps_under_the_limit_of_whoever_makes_it(gateways):
    fleet, lead = watched(gateways)
    limit_kw = max(ask(fleet, lead).profile_kw(8, 1800))
    lead.schedule.add("limit", Limit(limit_kw), 0, 3600)
    fleet.step()
    assert ask(fleet, lead).offers[0].up_kw == pytest.approx(8, abs=0.6)


def test_a_new_sites_baseline_leaves_the_other_load_out():
    result = ask(*watched(1, for_s=900))
    assert result.battery.baseline_kw < 40
    assert result.profile_kw(0, 900)[0] == pytest.approx(result.battery.baseline_kw + 30, abs=1)
