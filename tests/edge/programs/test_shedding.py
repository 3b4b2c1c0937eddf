"""A peak event, through the shipped services."""

from datetime import timedelta

import numpy as np
import pytest

from support.brief import brief
from wattgram import Refused
from wattgram_edge.programs.forecast.history import TANKS, History, Spell
from wattgram_edge.programs.forecast.plan import Fleet
from wattgram_edge.programs.prospect import prospect
from wattgram_protocols.mqtt.forecast import Forecast

HOUR_S = 3600
QUICK = {"packets.heartbeat_s": 120, "heaters.draws": "steady"}


def homes(count=40, **settings):
    sim = brief(count, QUICK | settings, warm_up_h=24)
    sim._network.tick_ms = 5000 if sim._network.group else 10_000
    sim._physics_ms = 30_000
    return sim


def call(sim, after_h=2, hours=2, **fields):
    start = sim.now + timedelta(hours=after_h)
    return sim.request(op="shed", start=start, duration_s=hours * HOUR_S, **fields)


@pytest.fixture(scope="module")
def plain_kw():
    return homes().run(6 * HOUR_S, 900)


@pytest.mark.slow
@pytest.mark.parametrize("gateways", [1, 4])
def test_it_stores_heat_holds_the_load_and_comes_back_gently_across_a_restart(plain_kw, gateways):
    sim = homes(gateways=gateways)
    answer = call(sim)
    kw = sim.run(3 * HOUR_S, 900)
    sim.restart()
    kw = np.append(kw, sim.run(3 * HOUR_S, 900))
    before, during = slice(0, 8), slice(8, 16)
    # Under steady draws a group has no room below its thermostats' peak in which to store more.
    assert kw[before].mean() > (1 if gateways == 1 else 0.95) * plain_kw[before].mean()
    assert kw[during].mean() < 0.3 * plain_kw[during].mean()
    assert kw.max() <= 1.3 * plain_kw.max()
    assert 0 < answer["expected_kw"] <= (plain_kw - kw)[during].mean()


@pytest.mark.slow
def test_it_goes_on_without_its_coordinator(plain_kw):
    sim = homes(gateways=4)
    call(sim)
    sim.run(60)
    for site in sim._network.sites:
        sim._network.lose_site(60_000, site)
    assert sim.run(4 * HOUR_S - 60, 900)[9:].mean() < 0.3 * plain_kw[9:16].mean()


@pytest.mark.slow
def test_an_amount_takes_only_that_much_and_a_cancel_ends_it_whole():
    sim = homes()
    answer = call(sim, after_h=0, reduce_kw=6)
    assert answer["expected_kw"] == 6 and 0 < answer["share"] < 0.6
    # Within two heaters, once enough of them are calling.
    assert -9 < sim.run(HOUR_S, 900)[2:].mean() - (answer["baseline_kw"] - 6) < 1
    assert sim.request(op="status")["program"] == "shed"
    sim.request(op="cancel", instruction=answer["id"])
    sim.run(60)
    assert sim.request(op="status")["program"] != "shed"


def test_a_tank_that_must_not_wait_is_spared_unless_there_is_a_limit():
    sim = homes(2)
    call(sim, after_h=0)
    sim.run(600)
    assert sim._fleet.device_kw.tolist() == [0, 0]
    spared, other = sorted(sim._network.lead.roster, key=lambda board: board.id)
    spared.charge.wary_s = 1e6
    spared.calling = other.calling = True
    sim._fleet.appliances.read_mc = lambda: np.full(2, 30_000)
    sim.run(600)
    assert sim._fleet.device_kw[0] > 3 and sim._fleet.device_kw[1] == 0
    sim.request(op="limit", power_kw=0, duration_s=600)
    assert sim.run(120)[-1] == 0


@pytest.mark.parametrize("followed", [False, True])
def test_such_a_tank_waits_for_the_last_hour_unless_another_event_follows(followed):
    sim = homes(2)
    call(sim, after_h=0, hours=0.2)
    if followed:
        call(sim, after_h=0.2)
    sim.run(300)
    for board in sim._network.lead.roster:
        board.charge.wary_s, board.calling = 1e6, True
    sim._fleet.appliances.read_mc = lambda: np.full(2, 30_000)
    assert (sim.run(300)[-1] > 0) == followed


def test_the_usual_recovery_outlasts_the_events_own_ceiling():
    sim = homes(2)
    call(sim, after_h=0, hours=1)
    sim.run(5.5 * HOUR_S)
    recovery = sim._network.lead.levers.recovery
    assert recovery.active and recovery.shedding.ceiling_kw == np.inf


def test_what_to_expect_needs_a_forecast_of_its_time():
    sim = brief(2)
    with pytest.raises(Refused, match="either reduce_kw or share"):
        call(sim, reduce_kw=1, share=0.5)
    assert "expected_kw" not in call(sim, after_h=60)


@pytest.mark.parametrize(("known_days", "recorded"), [((7, 8), False), ((7,), True)])
def test_an_event_stays_out_of_the_forecasts_record_unless_nothing_else_is_known(
    known_days, recorded
):
    sim = homes(2)
    forecaster = sim._network.lead.levers.forecaster
    forecaster.history = history = History()
    unix_s = sim.now.timestamp() + HOUR_S
    history.restore(
        Spell(int(unix_s) - days * 86_400, TANKS, 1800, 9, 1, 0, None) for days in known_days
    )
    call(sim, after_h=0)
    sim.run(1.5 * HOUR_S)
    assert history.has(TANKS, unix_s) == recorded


def test_less_is_promised_of_homes_that_may_empty_their_tanks_but_not_for_an_hour_or_less():
    day = {"demand_kw": (90.0,), "spread_kw": (10.0,), "shared_kw": (0.0,), "rooms_kw": (0.0,)}
    forecast = Forecast(age_s=0, opted_out_kw=(0.0,), rated_kw=900, working_kwh=360, **day)
    fleet = Fleet(forecast, 200, 1e6, 0)

    def kept(hours):
        some, none = (prospect(fleet, kw, 0, hours * HOUR_S).most_kw for kw in (450, 0))
        return some / none

    assert (kept(1), kept(3)) == pytest.approx((1, 2 / 3))
    rush = forecast.model_copy(update={"demand_kw": (90.0, 90.0, 10.0)})
    assert prospect(fleet._replace(forecast=rush), 900, 0, HOUR_S).most_kw == 0
    assert prospect(fleet, 0, 0, 2 * HOUR_S).most_kw == pytest.approx(90 - 1.65 * 10 / 3**0.5)


@pytest.mark.slow
def test_rooms_give_way_within_their_bounds_and_come_back_gradually():
    rooms = {"heaters.share": 0, "homes.share": 1, "homes.band_c": 1, "start_hour": 12}
    sim = brief(12, rooms | {"homes.low_c": 22, "homes.high_c": 26.5}, warm_up_h=4)
    houses, warmest_c, mean_c = sim._fleet.appliances.houses, 0, []
    call(sim, after_h=0, hours=1.5)
    for _ in range(36):
        sim.run(300)
        warmest_c = max(warmest_c, houses.sensor_c.max())
        mean_c.append(houses.sensor_c.mean())
    assert warmest_c <= 26.5 and mean_c[17] > 25
    assert mean_c[17] > mean_c[23] > 24.5 > mean_c[35]
