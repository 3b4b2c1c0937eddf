"""The heat-pump thermostat in the simulator's house, with a gateway that says what a test likes."""

from random import Random

import numpy as np
import pytest

from wattgram_firmware.control.config import COOL, HEAT, thermostat
from wattgram_firmware.control.heat_pump_room import AUTO, EMERGENCY, HeatPumpRoom
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Order
from wattgram_simulator.physics.houses import HeatPumpHouses, HouseSpec

STEP_S = 30
SHED = Order(0, messages.USE_PACKETS, 120, 60, 0, 0, 0, 1000)
MEAN_HOUSE = HouseSpec(mode="heat", floor_spread=0, thermal_spread=0, oversize_spread=0)


def settings(mode=HEAT):
    config = thermostat(HEAT)
    config.mode, config.low_mc, config.high_mc, config.band_mc = mode, 18000, 22000, 1000
    return config


class Home:
    """It checks the valve's rule at every step. The compressor alone carries it down to -7 °C."""

    def __init__(self, outdoor_c, mode=HEAT, start_c=20.0, valve_cools=True):
        self.house = HeatPumpHouses(MEAN_HOUSE, np.array([start_c]), np.random.default_rng(1))
        self.outdoor_c, self.valve_cools = outdoor_c, valve_cools
        self.now_ms = self.backup_kwh = self.stopped_s = 0
        self.boot(mode)

    def boot(self, mode=HEAT):
        self.room = HeatPumpRoom(settings(mode), self.now_ms, Random(1).getrandbits)
        self.room.fit(self.valve_cools, int(self.house.backup_w[0]), 1000)

    def run(self, hours, order=None):
        """Return the coldest and the warmest that the room was."""
        room, seen_c = self.room, []
        for _ in range(round(hours * 3600 / STEP_S)):
            self.now_ms = (self.now_ms + 1000 * STEP_S) & TICKS_MASK
            valve = room.valve
            room.sense(self.now_ms, round(1000 * self.house.sensor_c[0]), 60000)
            if order:
                room.receive(self.now_ms, order)
            room.step(self.now_ms)
            if room.valve != valve:
                assert self.stopped_s >= 300 - STEP_S and not room.compressor
            self.stopped_s = 0 if room.compressor else self.stopped_s + STEP_S
            cools = room.valve == self.valve_cools
            assert not room.compressor or cools == (room.output.state == COOL)
            duty = np.array([room.compressor * (-1 if cools else 1)])
            self.house.heat(STEP_S, duty, np.array([room.backup]), self.outdoor_c, 0)
            self.backup_kwh += room.backup * room.backup_w * STEP_S / 3.6e6
            seen_c.append(self.house.sensor_c[0])
        return min(seen_c), max(seen_c)

    def hold(self, by_mc):
        config = self.room.config
        own = config.low_mc, config.set_mc, config.high_mc
        config.low_mc, config.set_mc, config.high_mc = (mc + by_mc for mc in own)
        self.room.configure(self.now_ms, config)
        self.room.own_band = own


def shed(home):
    home.run(3, SHED)


def setback(home):
    home.hold(-4000)
    home.run(3)
    home.room.end_hold()


def low_frequency(home):
    home.room.trip(home.now_ms, 59000, home.room.may_shed(home.now_ms))
    home.run(0.25)
    home.room.measure(home.now_ms, 60000)
    home.run(2.75)


def restart(home):
    home.boot()
    home.run(3)


def nothing(home):
    home.run(3)


def backup_kwh(outdoor_c, upset):
    home = Home(outdoor_c)
    home.run(26)
    home.backup_kwh = 0
    upset(home)
    home.run(27)
    return home.backup_kwh


@pytest.mark.parametrize("outdoor_c", [2, -3, -6, -9, -20])
def test_no_wait_brings_on_more_backup_than_a_thermostat_uses(outdoor_c):
    plain_kwh = backup_kwh(outdoor_c, nothing)
    assert (plain_kwh > 0) == (outdoor_c < -7)
    for upset in shed, setback, low_frequency, restart:
        assert backup_kwh(outdoor_c, upset) <= plain_kwh, upset.__name__


def test_a_shed_cools_a_mild_house_and_leaves_a_hard_pressed_one_alone():
    mild, cold = Home(5), Home(-20)
    for home in mild, cold:
        home.run(6)
    assert mild.run(3, SHED)[1] < 20.6 and mild.run(1, SHED)[1] < 19.6
    assert cold.run(3, SHED)[0] > 19
    assert cold.room.flags() & messages.CANNOT_WAIT and not mild.room.cannot_wait


def test_a_cold_house_that_the_compressor_cannot_warm_gets_the_backup_and_reports_it():
    home = Home(-20, start_c=12)
    while not home.room.backup:
        home.run(1 / 60)
        assert home.now_ms < 3_600_000
    report = home.room.compose_report()
    assert report.flags & messages.BACKUP and report.power_w == 3000 + home.room.backup_w
    home.run(4)
    assert home.run(2)[0] > 19


def test_frost_brings_on_the_backup_in_any_mode():
    home = Home(-20, mode=COOL, start_c=5)
    home.run(0.25)
    assert home.backup_kwh > 0
    assert home.run(12)[0] > 4


def test_emergency_heat_rests_the_compressor_and_takes_no_program():
    home = Home(-5)
    while not home.room.compressor:
        home.run(1 / 60)
    home.room.configure(home.now_ms, settings(EMERGENCY))
    home.run(1)
    coldest_c, warmest_c = home.run(3, SHED._replace(index=-1000))
    assert 18 < coldest_c < warmest_c < 21.5 and home.stopped_s > 3.9 * 3600
    assert home.room.compose_report().rated_w == home.room.backup_w


@pytest.mark.parametrize("valve_cools", [True, False])
def test_it_changes_over_with_the_weather_and_not_with_its_own_overshoot(valve_cools):
    home = Home(10, AUTO, valve_cools=valve_cools)
    for outdoor_c, mode, set_c in (10, HEAT, 20), (28, COOL, 25), (5, HEAT, 20):
        home.outdoor_c = outdoor_c
        home.run(12)
        for _ in range(12):
            assert home.run(0.25) == pytest.approx((set_c, set_c), abs=2)
            assert home.room.config.mode == mode
    assert home.backup_kwh == 0


def test_a_valve_setting_that_is_changed_waits_for_the_compressor_to_stop():
    home = Home(-20)
    home.run(1)
    home.room.fit(False, 10000, 1000)
    home.run(1 / 60)
    assert not (home.room.compressor or home.room.valve)
    home.valve_cools = False
    home.run(0.25)
    assert home.room.compressor and home.room.valve
