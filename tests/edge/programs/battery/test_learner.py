from datetime import UTC
from random import Random

import numpy as np
import pytest

from support import reports
from wattgram_edge.programs.battery.offers import offer
from wattgram_edge.programs.battery.rooms import Reading, Rooms
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Ramp, Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages
from wattgram_simulator.physics.houses import Houses, HouseSpec


def watch(minutes, report_of, limit_kw=None, boards=10):
    """A site whose boards report `report_of(hours, board)` every half minute."""
    site = Site(PacketPolicy(), limit_kw, Random(1))
    for now in range(0, minutes * 60 + 1, 30):
        for board in range(boards):
            site.report(now, board, report_of(now / 3600, board))
        site.tick(now)
    return site.battery(minutes * 60)


def one_runs(hours, board):
    return reports.idle() if board else reports.running()


def test_energy_that_goes_into_store_is_not_demand():
    def warming(hours, board):
        return one_runs(hours, board % 10)._replace(temperature_mc=round(50_000 + 1000 * hours))

    battery = watch(90, warming, boards=500)
    # 200 kW drawn, of which 500 tanks of 300 Wh/°C take 150. A typical day would need 180.
    assert battery.baseline_kw == pytest.approx(50, abs=10)
    assert battery.energy_kwh == pytest.approx(-75)
    assert battery.up_kw == pytest.approx(2000 - battery.baseline_kw)
    assert -450 < battery.lowest_kwh < 0 < battery.highest_kwh < 450


@pytest.mark.parametrize("tick_s", [0.25, 2])
def test_a_large_site_takes_in_every_boards_report_a_slice_at_a_time(tick_s):
    site, boards = Site(PacketPolicy(), None, Random(1)), range(2600)
    for now in np.arange(0, 12, tick_s).tolist():
        for board in boards if now in (0, 6) else ():
            site.report(now, board, reports.running(power_w=3600))
        site.tick(now)
        if now == 0:
            assert 0 < len(site.learner._tracks) < 500
    assert [site.learner._tracks[id].drawn_wh for id in boards] == [6] * len(boards)


def test_a_typical_day_gives_way_to_a_demand_five_times_as_high():
    battery = watch(120, lambda *_: reports.running(power_w=2000))
    assert battery.baseline_kw == pytest.approx(20, rel=0.1)


def test_a_tanks_leak_is_its_demand_over_the_heat_that_it_holds():
    assert watch(90, one_runs).leak_per_h == pytest.approx(4000 / (3000 * (52 - 15)))


def test_nothing_is_offered_in_the_first_hour():
    young, old = watch(45, one_runs), watch(65, one_runs)
    assert (young.learning_kw, old.learning_kw) == (40, 0)
    assert young.up_kw > 0
    assert offer(young, 1800).up_kw == 0 < offer(old, 1800).up_kw


def test_a_failed_sensor_moves_no_energy():
    def failing(hours, board):
        if board == 9 and hours > 1.2:
            return reports.idle(reason=messages.SENSOR_FAILED, temperature_mc=-127_000)
        return one_runs(hours, board)

    battery = watch(90, failing)
    assert battery.baseline_kw == watch(90, one_runs).baseline_kw == pytest.approx(4, rel=0.05)
    assert battery.rated_kw == 36


def test_no_offer_passes_the_sites_limit():
    assert offer(watch(90, one_runs), 900).up_kw > 2
    limited = watch(90, one_runs, limit_kw=6)
    assert 5.85 < limited.baseline_kw + offer(limited, 900).up_kw <= 6


def test_an_empty_site_offers_nothing():
    made = offer(watch(90, one_runs, boards=0), 900)
    assert made.up_kw == made.down_kw == 0


@pytest.mark.parametrize("mass", [35, 100])
def test_a_houses_storage_is_learned_from_its_air_alone(mass):
    rng = np.random.default_rng(1)
    houses = Houses(HouseSpec(mass_kj_per_k_m2=mass), np.full(20, 24.0), rng)
    on, traces = np.zeros(20), [[] for _ in range(20)]
    for now in range(-7200, 3600, 2):
        was = on
        on = np.where(houses.sensor_c > 25, 1, np.where(houses.sensor_c < 23, 0, on))
        for index in np.flatnonzero((on != was) | (now % 120 == 0)) if now >= 0 else ():
            traces[index].append(Reading(now, -houses.sensor_c[index], on[index]))
        houses.step(2, on, 35, 500)
    rooms = Rooms()
    for trace in traces:
        rooms.learn(trace)
    # Both masses of 180 m², through a COP of 3.
    true_wh_per_c = (8.7 + mass) * 180 / 3.6 / 3
    learned_wh_per_c = rooms.house.hours_per_c * np.median(houses.rated_w)
    # The default setting is 500 Wh/°C for either.
    assert learned_wh_per_c == pytest.approx(true_wh_per_c, rel=0.15)


@pytest.mark.parametrize("held", [False, True])
def test_a_ramp_starts_from_what_thermostats_draw_and_not_from_the_demand(held):
    """Each day 18 kWh are drawn from 6:00, and made good from 9:00 by thermostats or a program."""
    site = Site(PacketPolicy(heartbeat_s=600), None, Random(1))
    site.set_clock(0, 0, UTC)
    end_s = 3 * 86400
    if held:
        site.schedule.add("target", Target(5), 0, end_s)
    for now in range(0, end_s + 9 * 3600 + 1, 300):
        hour = now / 3600 % 24
        report = reports.running(power_w=600) if 9 <= hour < 12 else reports.idle()
        temperature_mc = round(np.interp(hour, (6, 9, 12), (55_000, 49_000, 55_000)))
        for board in range(10):
            site.report(now, board, report._replace(temperature_mc=temperature_mc))
        site.tick(now)
    site.schedule.add("ramp", Ramp(share=0.3), now + 3600, now + 7200)
    assert site.forecast(now).demand_kw[2] < 1
    assert site.status(now + 3600).baseline_kw == pytest.approx(0 if held else 6, abs=2)
