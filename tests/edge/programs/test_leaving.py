"""Devices that leave a peak event, and amounts far ahead, in a simulated fleet."""

from datetime import timedelta

import numpy as np
import pytest

from support.brief import brief

HOUR_S = 3600


def homes(count, gateways=1):
    sim = brief(count, {"packets.heartbeat_s": 120, "gateways": gateways}, warm_up_h=24)
    sim._network.tick_ms, sim._physics_ms = 5000, 30_000
    return sim


def choose(sim, choice, gateways=1):
    """Every device leaves the event, or rejoins it."""
    for number, site in enumerate(sim._network.sites):
        core = sim._aggregator.service(number if gateways > 1 else None)._core
        for board in site.roster:
            getattr(core.attendance, choice)(core._clock.read(), board.key, "peak")


@pytest.mark.slow
@pytest.mark.parametrize("gateways", [1, 2])
def test_homes_that_leave_neither_store_heat_nor_wait(gateways):
    plain_kwh = homes(12, gateways).run(4 * HOUR_S, 2 * HOUR_S) * 2
    sim = homes(12, gateways)
    sim.request(id="peak", op="shed", start=sim.now + timedelta(hours=2), duration_s=2 * HOUR_S)
    first_kwh = sim.run(60)[0] / 60
    choose(sim, "leave", gateways)
    before_kwh = first_kwh + sim.run(2 * HOUR_S - 60).sum() / 60
    sim.restart(0 if gateways > 1 else None)
    during_kwh = sim.run(2 * HOUR_S).sum() / 60
    assert plain_kwh.min() > 3
    assert [before_kwh, during_kwh] == pytest.approx(plain_kwh, rel=0.15)


def test_one_that_has_left_keeps_to_the_limit_and_can_rejoin():
    sim = homes(2)
    sim.request(id="peak", op="shed", duration_s=2 * HOUR_S)
    sim._fleet.appliances.read_mc = lambda: np.full(2, 30_000)
    sim.run(300)
    for board in sim._network.lead.roster:
        board.calling = True
    assert sim.run(300)[-1] == 0
    choose(sim, "leave")
    assert sim.run(600)[-1] > 6
    sim.request(id="limit", op="limit", power_kw=0, duration_s=300)
    assert sim.run(240)[-1] == 0
    assert sim.run(900)[-1] > 3
    choose(sim, "rejoin")
    assert sim.run(300)[-1] == 0


def test_an_amount_far_ahead_is_sized_at_once_and_again_a_day_before():
    sim = homes(10)
    start = sim.now + timedelta(hours=60)
    answer = sim.request(op="shed", start=start, duration_s=HOUR_S, reduce_kw=1)
    assert answer["reduce_kw"] == 1 and 0 < answer["share"] < 1 and "expected_kw" not in answer
    sim._network.tick_ms = 30_000
    sim.run(37 * HOUR_S, HOUR_S)
    (listed,) = sim.request(op="instructions")["instructions"]
    assert listed["share"] * listed["baseline_kw"] == pytest.approx(1, abs=0.001)
    assert listed["share"] != answer["share"]
    assert sim._network.lead.schedule.entries[-1].instruction.share == listed["share"]
