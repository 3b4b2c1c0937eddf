"""The shipped controller on a simulated heat-pump heater, which reports every ten seconds."""

import numpy as np
import pytest

from support.bench import Dice
from wattgram_edge.devices.resource import reported_charge
from wattgram_firmware.control import heat_pump_tank as h
from wattgram_firmware.control.config import Config
from wattgram_protocols.link import messages as m
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks
from wattgram_simulator.physics.tanks import TankSpec


class Home:
    """With a `program`, a gateway renews its lease and grants nothing by itself."""

    def __init__(self, program=None, **tank):
        spec = TankSpec(nodes=12, volume_spread=0, power_spread=0, **tank)
        self.heater = HeatPumpTanks(spec, np.array([52.0]), np.random.default_rng(0))
        config = Config()
        config.under_mhz = 200
        self.board = h.HeatPumpTank(config, 0, Dice(1).bits)
        self.board.linked = self.answers = True
        self.program, self.now, self.mhz, self.seen = program, 0, 60_000, set()
        self.run(500)

    def order(self, verdict=0, subject=0):
        packet_s = 7200 if verdict else 0
        order = m.Order(
            self.board.reporter.number, self.program, 75, 30, verdict, subject, packet_s, 0
        )
        self.board.receive(self.now, order)
        self.board.step(self.now)

    def run(self, seconds, flow_l_min=0.0, step_s=10):
        heater, board = self.heater, self.board
        for _ in range(seconds // step_s):
            heater.tell(0, board.command, h.DURATION_S)
            heater.step(step_s, np.ones(1), np.array([flow_l_min]))
            self.now = (self.now + 1000 * step_s) & TICKS_MASK
            if self.answers:
                figures = heater.state, heater.power_w, heater.capacity_wh, heater.take_wh
                board.hear(self.now, *(int(each[0]) for each in figures))
            board.measure(self.now, self.mhz)
            if self.program is not None:
                self.order()
            board.step(self.now)
            self.seen.add((board.reason, board.command))
        return self

    @property
    def report(self):
        return m.decode(m.encode(self.board.compose_report()))

    @property
    def watts(self):
        return self.heater.power_w[0]


def test_with_no_program_the_heater_is_left_alone_and_no_guard_misfires():
    home = Home().run(8 * 3600, step_s=60).run(1500, 8).run(8 * 3600, step_s=60)
    assert {command for _, command in home.seen} == {h.END_SHED}
    assert min(reason for reason, _ in home.seen) > m.LOCKED
    assert home.heater.element_kwh[0] > 0
    assert home.report.flags & ~m.SENSES_MAINS == m.HEAT_PUMP | m.NO_TEMPERATURE


def test_it_reports_the_heaters_charge_and_power():
    home = Home().run(480, 8).run(300)
    charge = 1 - home.heater.take_wh[0] / home.heater.capacity_wh[0]
    assert reported_charge(home.report) == pytest.approx(charge, abs=0.01)
    assert home.report.power_w == int(home.watts) > 0 and home.report.flags & m.ON


def test_waiting_is_a_shed_and_a_packet_loads_up_until_the_tank_is_full():
    home = Home(m.USE_BIDS).run(420, 8).run(1800)
    assert (home.board.command, home.watts, home.report.reason) == (h.SHED, 0, m.WAITING)
    home.order(m.GRANT, home.report.request)
    assert home.board.command == h.LOAD_UP and home.report.power_w == 450
    assert home.run(60).watts > 0
    assert (home.run(7000).report.reason, home.watts) == (m.SATISFIED, 0)


def test_a_packet_that_the_heater_declines_ends_and_is_not_asked_for_again():
    home = Home(m.USE_BIDS)
    home.heater.may_compress[0] = home.heater.may_resist[0] = False
    home.run(240, 8).order(m.GRANT, home.report.request)
    assert home.run(280).report.packet and not home.report.power_w
    assert not home.run(40).report.packet
    assert not home.run(1200).report.request


def test_it_opts_out_at_a_reserve_that_follows_the_households_largest_draws():
    home = Home(m.USE_BIDS).run(600, 8).run(60)
    assert home.board.reserve == 720 and home.report.reason == m.OPTED_OUT and home.watts
    assert home.run(3 * 3600, step_s=60).report.reason == m.WAITING
    assert home.run(1300, 8).board.reserve > 750
    assert home.board.command == h.END_SHED


def test_the_override_on_the_heater_wins_over_a_packet_and_an_emergency():
    home = Home(m.USE_BIDS).run(420, 8)
    home.heater.overridden[0], home.mhz = True, 59_500
    assert (home.run(60).report.reason, home.board.command) == (m.OVERRIDDEN, h.END_SHED)
    assert home.report.power_w > 0 and not home.report.request


@pytest.mark.parametrize("lost", ["gateway", "heater"])
def test_a_silence_ends_the_shed(lost):
    home = Home(m.USE_PACKETS).run(420, 8)
    assert home.board.command == h.SHED
    home.program, home.answers = (None, True) if lost == "gateway" else (m.USE_PACKETS, False)
    assert home.run(200).board.command == h.END_SHED and home.watts
    assert home.report.reason == (m.THERMOSTAT if lost == "gateway" else m.SENSOR_FAILED)


def test_a_frequency_event_is_an_emergency_that_counts_once_the_heater_has_stopped():
    home = Home().run(420, 8).run(120)
    drawn_w, home.mhz = home.report.power_w, 59_500
    home.run(1, step_s=1)
    assert home.board.command == h.GRID_EMERGENCY and home.report.power_w >= drawn_w > 0
    assert home.run(20).report.power_w == home.watts == 0
    home.mhz = 60_000
    event = home.run(900).board.recorder.oldest(0)
    assert event.delay_ms >= 5000 and event.change_w == pytest.approx(-drawn_w, abs=5)
    assert home.board.command == h.END_SHED and home.watts


def test_in_air_too_cold_for_the_compressor_a_start_is_rated_as_an_elements():
    assert Home(room_c=0).run(420, 8).report.rated_w == 4500


def test_new_settings_leave_its_storage_and_band_as_they_were():
    board = Home().board
    before = board.compose_report()[9:13]
    for config in (board.config, Config()):
        board.configure(board.clock_ms, config)
        assert board.compose_report()[9:13] == before
