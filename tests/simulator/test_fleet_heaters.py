import numpy as np
import pytest
from pydantic import ValidationError

from wattgram_protocols.files.series import Series
from wattgram_simulator.fleet.heaters import LayeredHeaters, StirredHeaters
from wattgram_simulator.fleet.spec import FleetSpec, HeaterGroup

HOMES = 4
OFF = np.zeros(HOMES)
ALIKE = {"size_spread": 0, "shift_hours": 0, "tank": {"nodes": 12}}


def moved_in(hourly_l_min, fleet=None, **heaters):
    spec = FleetSpec(kind="day", devices=HOMES, heaters={**ALIKE, **heaters}, **fleet or {})
    rng = np.random.default_rng(0)
    water = LayeredHeaters(spec, rng)
    time_s = 3600.0 * np.arange(len(hourly_l_min))
    water.move_in(Series(time_s, np.array(hourly_l_min, dtype=float), None, 3600), rng)
    return water


def litres_drawn(water, start_s, outlets_c=54):
    """In one minute, found from the heat that left tanks at a known temperature."""
    water.tanks.layers_c[:] = outlets_c
    before_kwh = water.tanks.delivered_kwh.copy()
    water.step(start_s, 60, OFF)
    return (water.tanks.delivered_kwh - before_kwh) * 3.6e6 / (4186 * 0.99 * (outlets_c - 14))


def test_a_share_of_the_homes_double_their_use_from_time_zero():
    water = moved_in(24 * [3], doubling=0.5)
    assert litres_drawn(water, -60) == pytest.approx([3, 3, 3, 3])
    assert litres_drawn(water, 0) == pytest.approx([6, 6, 3, 3])
    assert litres_drawn(water, 60) == pytest.approx([6, 6, 3, 3])


def test_time_zero_is_the_start_hour_of_the_weekday():
    week = np.zeros((7, 24))
    week[:5, 7], week[5:, 7] = 1, 5
    friday = moved_in(week.ravel(), {"start_hour": 7, "weekday": 4})
    assert litres_drawn(friday, -60) == pytest.approx(0)
    assert litres_drawn(friday, 0) == pytest.approx(1)
    assert litres_drawn(friday, 86400) == pytest.approx(5)


def test_the_cold_fraction_is_of_the_litres_drawn_from_time_zero():
    water = moved_in(24 * [3], doubling=0.25)
    litres_drawn(water, -60, outlets_c=20)
    assert water.cold_fraction() == 0
    litres_drawn(water, 0, outlets_c=np.array([42.9, 43.1, 50, 50]))
    assert water.cold_fraction() == pytest.approx(6 / 15)
    litres_drawn(water, 60)
    assert water.cold_fraction() == pytest.approx(6 / 30)


def test_a_stirred_tank_has_no_cold_fraction():
    assert StirredHeaters(FleetSpec(kind="day"), np.random.default_rng(0)).cold_fraction() is None


def test_a_tank_whose_thermostat_is_open_takes_none_of_the_power_offered():
    water = moved_in(24 * [0])
    water.tanks.layers_c[:] = [50, 50, 70, 70]
    drawn_w = water.step(0, 2, np.array([1, 0.5, 1, 0.5]))
    assert drawn_w / water.tanks.rated_w == pytest.approx([1, 0.5, 0, 0])


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"probes": 2, "tank": {"nodes": 1}}, "need a tank in layers: set tank.nodes to 12"),
        ({"doubling": 0.1, "tank": {"nodes": 2}}, "need a tank in layers: set tank.nodes to 12"),
        ({"probes": 3}, "should be 1 or 2"),
        ({"doubling": 2}, "less than or equal to 1"),
        ({"size_spread": 1}, "less than or equal to 0.8"),
        ({"shift_hours": -1}, "greater than or equal to 0"),
    ],
)
def test_bad_heater_settings(bad, message):
    with pytest.raises(ValidationError, match=message):
        HeaterGroup(**{**ALIKE, **bad})


def test_there_is_no_weekday_seven():
    with pytest.raises(ValidationError, match="less than or equal to 6"):
        FleetSpec(kind="day", weekday=7)
