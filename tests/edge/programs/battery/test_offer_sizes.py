import numpy as np
import pytest

from wattgram_edge.programs.battery.cycles import REQUEST_S, Cycles
from wattgram_edge.programs.battery.offers import offer
from wattgram_edge.programs.battery.rooms import House
from wattgram_protocols.mqtt.battery import DUTIES, Battery
from wattgram_simulator.physics.houses import Houses, HouseSpec


def battery(kw, rated_kw, kwh, **more):
    """Half full, with `kwh` each way."""
    powers = {"baseline_kw": kw, "down_kw": kw, "up_kw": rated_kw - kw, "rated_kw": rated_kw}
    energies = {"energy_kwh": 0, "lowest_kwh": -kwh, "highest_kwh": kwh, "leak_per_h": 0}
    return Battery(**powers, **energies, **more)


TANKS = battery(80, 600, 100, tanks=150, noise_kw=8)
ROOMS = battery(
    300, 600, 120,
    rooms_rated_kw=600, rooms_kw=(300,), rooms_lag_h=0.4, rooms_up_kwh=120, rooms_down_kwh=120,
    rooms_up_by_duty_kwh=(120,) * len(DUTIES), rooms_down_by_duty_kwh=(120,) * len(DUTIES),
)  # fmt: skip


def test_rooms_hold_their_energy_over_the_duration_and_their_lag():
    made = offer(ROOMS, 7200)
    assert (made.up_kw, made.down_kw) == pytest.approx((50, 50), abs=0.11)


def test_rooms_cover_for_the_chance_of_tanks_at_a_cost():
    both = Battery.total([TANKS, ROOMS])
    apart_kw = offer(TANKS, 7200).down_kw + offer(ROOMS, 7200).down_kw
    certain_kw = offer(both.model_copy(update={"noise_kw": 0}), 7200).down_kw
    assert apart_kw + 5 < offer(both, 7200).down_kw < certain_kw - 15


def test_rooms_are_sized_at_the_duty_that_the_change_brings_them_to():
    tight = ROOMS.model_copy(update={"rooms_up_by_duty_kwh": (120,) * 5 + (0,) * 5})
    assert 0 < offer(tight, 7200).up_kw < (0.55 - 0.5) * 600


def test_a_room_that_needs_more_than_its_packets_give_sinks_through_its_band():
    cycles = Cycles(House(0.2, 1.0, 300), band_c=2, off_s=300, on_s=120, packet_s=900)
    assert cycles.from_full_c(0.7) < 0.6 and cycles.from_full_c(0.8) > 1.8


def test_the_swing_of_the_air_is_that_of_a_house_with_two_masses():
    spec = HouseSpec(floor_spread=0, thermal_spread=0, oversize_spread=0)
    houses = Houses(spec, np.full(1, 24.0), np.random.default_rng(1))
    air_c = []
    for now in range(0, 48 * 3600, 10):
        houses.step(10, np.array([float(now % 1200 < 600)]), 35, 500)
        air_c.append(houses.sensor_c[0])
    air_wh, mass_wh, coupling_w = 8.7 * 180 / 3.6, 35 * 180 / 3.6, 20.7 * 180
    heat_w, share = 3 * houses.rated_w[0], mass_wh / (air_wh + mass_wh)
    lag_s = 3600 * air_wh * share / coupling_w
    house = House((air_wh + mass_wh) / heat_w, heat_w * share**2 / coupling_w, lag_s)
    # With the wait before a request, it rests for 600 s.
    expected_c = Cycles(house, 4, 600 - REQUEST_S, 120, 900).from_full_c(0.5)
    assert np.mean(air_c[-120:]) - min(air_c[-120:]) == pytest.approx(expected_c, rel=0.1)
