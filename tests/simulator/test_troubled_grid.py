"""Fleets on a generator, on a grid that stays low, and after a blackout."""

from functools import cache

import numpy as np
import pytest

from support.heater_site import heater_site, minutes_kw, set_frequency
from wattgram_edge.programs.schedule import Limit, Response

TWO_PROBES = {"tank": {"nodes": 12}, "probes": 2}


def limited(devices, limit_kw, **keys):
    fleet, network = heater_site(devices, tick_ms=1000, heartbeat_s=30, **keys)
    network.lead.schedule.add("limit", Limit(limit_kw), 0, 1e6)
    return fleet, network


def granted_kw(fleet, network, minutes):
    """The true power of each minute, less the most that was opted out in it."""
    granted = []
    for _ in range(minutes):
        before_w = network.lead.roster.opted_out_w
        (power_kw,) = minutes_kw(fleet, 1)
        granted.append(power_kw - max(before_w, network.lead.roster.opted_out_w) / 1000)
    return np.array(granted)


@pytest.mark.parametrize("armed", [None, Response(under_kw=10), Response(over_kw=100)])
def test_a_high_frequency_takes_no_site_past_its_limit(armed):
    fleet, network = limited(40, 30)
    if armed:
        network.lead.schedule.add("arm", armed, 0, 1e6)
    set_frequency(fleet, 60_000)
    minutes_kw(fleet, 6)
    set_frequency(fleet, 60_500)
    assert granted_kw(fleet, network, 20).max() <= 30


@pytest.mark.parametrize("at_boot", [True, False])
def test_boards_on_their_thermostats_are_told_not_to_absorb_under_a_limit(at_boot):
    fleet, network = limited(40, 30, program={"name": "thresholds"})
    if not at_boot:
        set_frequency(fleet, 60_000)
        minutes_kw(fleet, 6)
    set_frequency(fleet, 60_500)
    # Those that have started must finish their shortest run.
    assert granted_kw(fleet, network, 20)[0 if at_boot else 1 :].max() <= 30
    set_frequency(fleet, 60_000)
    minutes_kw(fleet, 1)
    assert not any(board.relay.terms for board in fleet.boards.controllers)


def test_without_a_limit_boards_absorb():
    fleet, _ = heater_site(40)
    set_frequency(fleet, 60_000)
    minutes_kw(fleet, 6)
    set_frequency(fleet, 60_500)
    assert minutes_kw(fleet, 2).max() > 150


@cache
def quarters_kw(millihertz, gateway, probes):
    """The mean of each quarter of an hour: four at `millihertz`, and four after it."""
    fleet, network = heater_site(100, heartbeat_s=120, heaters=TWO_PROBES if probes == 2 else {})
    if gateway == "none":
        fleet.disconnect()
    elif gateway == "limit":
        network.lead.schedule.add("limit", Limit(400), 0, 1e6)
    set_frequency(fleet, 60_000)
    fleet.run_until(3 * 3600, 60_000)
    set_frequency(fleet, millihertz)
    during = minutes_kw(fleet, 60)
    set_frequency(fleet, 60_000)
    return np.append(during, minutes_kw(fleet, 60)).reshape(-1, 15).mean(axis=1)


@pytest.mark.parametrize("probes", [1, 2])
@pytest.mark.parametrize("gateway", ["none", "watching", "limit"])
def test_load_stays_under_its_normal_level_while_the_frequency_stays_low(gateway, probes):
    normal, low = quarters_kw(60_000, "none", probes), quarters_kw(59_400, gateway, probes)
    assert low[:4].max() <= normal[:4].mean()
    if gateway != "limit":
        assert low[4:].max() <= 1.5 * normal.max()


def after_a_blackout(hours, limit_kw, **keys):
    """The tanks are drawn on with no power. Then the boards and their gateway start."""
    fleet, network = limited(100, limit_kw, **keys)
    for minute in range(-60 * hours, 0):
        fleet.appliances.step(60 * minute, 60, np.zeros(100))
    return fleet, network


@pytest.mark.parametrize("seed", range(3))
def test_after_a_short_blackout_every_tank_comes_back_within_the_limit(seed):
    fleet, _ = after_a_blackout(2, 140, seed=seed)
    low_c = fleet.boards.controllers[0].config.low_mc / 1000
    assert np.count_nonzero(fleet.appliances.water.lower_c < low_c) * 4.5 > 165
    assert minutes_kw(fleet, 35).max() <= 140
    assert not any(board.turn.left_ms for board in fleet.boards.controllers)


def test_after_a_long_one_the_limit_is_used_and_no_tank_waits_past_half_an_hour():
    fleet, _ = after_a_blackout(12, 100)
    power_kw = minutes_kw(fleet, 30)
    assert power_kw[:27].max() <= 100
    assert power_kw[3:27].min() > 90
    cold = [board for board in fleet.boards.controllers if board.comfort.opted_out]
    assert len(cold) > 50
    assert all(board.output.state for board in cold)
