"""The shipped CTA-2045 module and the virtual heater, joined byte by byte in simulated time."""

import random

import numpy as np
import pytest

from support.socket_line import SocketLine, frames_in
from wattgram_firmware.control.config import Config
from wattgram_firmware.cta2045.module import Module
from wattgram_firmware.settings.store import Settings
from wattgram_protocols import cta2045
from wattgram_protocols.cta2045 import BASIC, END_SHED, GRID_EMERGENCY, LOAD_UP, SHED, pair
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks
from wattgram_simulator.virtual.heater_socket import BY_THE_RULES, SPARING, HeaterSocket
from wattgram_simulator.virtual.tank import SPEC

TURN_MS = 50
IDLE, RUNNING, HEIGHTENED, CURTAILED = 0, 1, 3, 4


class Bench:
    """`heater` is None while it is silent. `spoil` may change what either end sends."""

    def __init__(self, start_c=51.0, manner=SPARING):
        random.seed(1)
        self.plant = HeatPumpTanks(SPEC, np.array([start_c]), np.random.default_rng(0))
        self.heater = HeaterSocket(self.plant, manner)
        self.line, self.ms, self.sent, self.alive = SocketLine(), 0, [], True
        self.spoil = lambda data: data
        self.module = Module(self.line)
        self.tank = self.module.controller(Config(), self.now_ms, random.getrandbits)
        self.run(30)

    @property
    def now_ms(self):
        """The ticks wrap during the start-up."""
        return (self.ms - 5000) & TICKS_MASK

    @property
    def state(self):
        return self.plant.state[0]

    @property
    def status(self):
        return dict(self.module.status())

    def run(self, seconds):
        line = self.line
        for _ in range(round(seconds * 1000) // TURN_MS):
            self.ms += TURN_MS
            if self.alive:
                self.tank.step(self.now_ms)
                self.module.poll()
            written, line.written[:] = bytes(line.written), b""
            self.sent += [(self.ms, *found) for found in frames_in(written)]
            if self.heater:
                line.unread += self.spoil(self.heater.exchange(self.ms / 1000, self.spoil(written)))
            if self.ms % 3000 == 0:
                self.plant.step(3, np.ones(1), np.zeros(1))

    def basic(self, opcode):
        """The time and value of each that the module has sent."""
        found = [(ms, data) for ms, kind, data in self.sent if kind == BASIC and data]
        return [(ms, data[1]) for ms, data in found if data[0] == opcode]

    def hold_back(self):
        self.tank.wish(self.now_ms, 0, 86_400)
        self.run(20)

    def order(self, lease_s):
        order = messages.Order(0, messages.USE_PACKETS, lease_s, 60, 0, 0, 0, 0)
        self.tank.receive(self.now_ms, order)


@pytest.mark.parametrize("manner", [SPARING, BY_THE_RULES])
def test_it_starts_in_order_and_learns_the_charge_and_power(manner):
    bench = Bench(45.0, manner)
    asked = [(kind, data) for _, kind, data in bench.sent if kind >> 8 == 8]
    assert asked.count((cta2045.DATA_LINK, b"\x19\x07")) == 1, "the heater's query is answered"
    asked.remove((cta2045.DATA_LINK, b"\x19\x07"))
    start = [(0x801, b""), (0x802, b""), (0x803, b""), (0x803, b"\x18\0"), (0x802, b"\1\1")]
    assert asked[:7] == [*start, (BASIC, b"\x0e\0"), (BASIC, b"\2\0")]
    plant = bench.plant
    assert bench.tank.charge == pytest.approx(
        1000 - 1000 * plant.take_wh / plant.capacity_wh, abs=3
    )
    assert bench.tank.power_w() == pytest.approx(plant.power_w[0], abs=2)
    assert bench.module.diagnose() == (True, "Virtual heater is running, 81 % full")


def test_it_keeps_the_links_times():
    bench = Bench(manner=BY_THE_RULES)
    bench.heater = None
    bench.line.unread += pair(cta2045.DATA_LINK, cta2045.ASK_LARGEST)
    heard_ms, bench.sent = bench.ms + TURN_MS, []
    bench.run(8)
    (ack_ms, ack, _), *tries = bench.sent[:5]
    assert ack == cta2045.LINK_ACK and 40 <= ack_ms - heard_ms <= 200
    assert 1000 <= tries[0][0] - ack_ms <= 3000
    assert [data for _, _, data in bench.sent].count(b"\x19\x07") == len(tries) == 4


@pytest.mark.parametrize(
    ("frame", "answers"),
    [
        (cta2045.frame(cta2045.INTERMEDIATE), [(0x0600, b"")]),
        (cta2045.frame(0x0901), [(0x1506, b"")]),
        (pair(cta2045.INTERMEDIATE, 2), [(0x1507, b"")]),
        (pair(BASIC, 0x13)[:-1] + b"!", [(0x1503, b"")]),
        (pair(BASIC, 0x13)[:-1], [(0x1505, b"")]),
        (cta2045.frame(BASIC, b"abc"), [(0x1502, b"")]),
        (pair(BASIC, 0x14), [(0x0600, b""), (BASIC, b"\4\1")]),
        (pair(BASIC, 0x11, 1), [(0x0600, b""), (BASIC, b"\3\x11")]),
    ],
)
def test_it_answers_what_a_heater_sends(frame, answers):
    bench = Bench()
    bench.run(8)
    bench.heater, bench.sent = None, []
    bench.line.unread += frame
    bench.run(1.5)
    assert [found[1:] for found in bench.sent[: len(answers)]] == answers


def test_a_shed_is_renewed_and_ends_by_itself_when_the_module_dies():
    bench = Bench()
    bench.hold_back()
    for _ in range(70):
        bench.run(10)
        assert bench.state == CURTAILED
    assert [code for _, code in bench.basic(SHED)] == [18] * 3
    times = [ms for ms, _ in bench.basic(cta2045.OUTSIDE_LINK)]
    assert np.diff(times[2:]).min() > 50_000 and np.diff(times).max() < 66_000
    bench.alive = False
    bench.run(660)
    assert bench.state == IDLE


def test_a_lost_gateway_ends_the_shed_and_the_heater_is_told():
    bench = Bench()
    bench.order(lease_s=30)
    bench.run(20)
    assert bench.state == CURTAILED and bench.basic(cta2045.OUTSIDE_LINK)[-1][1] == 1
    bench.run(30)
    assert bench.state == IDLE and bench.basic(cta2045.OUTSIDE_LINK)[-1][1] == 0


def test_a_boost_loads_up_through_a_line_that_loses_and_garbles():
    bench, chance = Bench(45.0), random.Random(2)
    bench.spoil = lambda data: data and chance.choice([data] * 6 + [b"", data[:-1] + b"\x55"])
    bench.tank.wish(bench.now_ms, 3600)
    for _ in range(30):
        bench.run(10)
        assert bench.tank.reason == messages.BOOST
    assert bench.state == HEIGHTENED and bench.heater.command == (LOAD_UP, 648)


def test_a_lost_acknowledgement_is_made_good_by_the_reply():
    bench = Bench()
    bench.spoil = lambda data: b"" if data == b"\x06\0" else data
    bench.hold_back()
    assert len(bench.basic(SHED)) == 1 and bench.status["obeyed"]


def test_an_acknowledgement_is_not_believed():
    bench = Bench()
    bench.heater.ignores_commands = True
    bench.hold_back()
    assert bench.module.diagnose() == (False, "the heater has not taken up the command to shed")
    bench.heater.ignores_commands = False
    bench.run(80)
    assert bench.state == CURTAILED and bench.module.diagnose()[0]


def test_a_heater_that_restarts_gets_its_command_again_at_once():
    bench = Bench()
    bench.hold_back()
    bench.run(15)
    bench.heater = HeaterSocket(bench.plant)
    bench.run(8)
    assert bench.heater.command[0] == SHED and bench.heater.command[1] <= 648


def test_a_heater_that_ignores_the_optional_queries_still_gets_commands():
    bench = Bench()
    ignored = (cta2045.frame(cta2045.DATA_LINK), pair(cta2045.INTERMEDIATE, cta2045.INFORMATION, 1))
    bench.heater, bench.spoil = None, lambda data: b"" if data in ignored else data
    bench.run(20)
    bench.heater = HeaterSocket(bench.plant)
    bench.run(20)
    bench.hold_back()
    assert bench.state == CURTAILED


def test_a_silent_heater_is_a_fault_until_it_answers_again():
    bench = Bench(45.0)
    heater, bench.heater = bench.heater, None
    bench.run(200)
    assert (bench.tank.reason, bench.tank.power_w()) == (messages.SENSOR_FAILED, 0)
    assert "does not answer" in bench.status["why"] and bench.status["charge_pct"] is None
    bench.heater = heater
    bench.run(30)
    assert bench.tank.reason == messages.THERMOSTAT
    heater.faulty = True
    bench.run(15)
    assert bench.module.diagnose() == (False, "the heater reports a fault: see its panel")


def test_the_override_wins_until_the_occupant_ends_it():
    bench = Bench()
    bench.hold_back()
    bench.plant.overridden[0] = True
    bench.run(8)
    assert (bench.tank.reason, bench.heater.command[0]) == (messages.OVERRIDDEN, END_SHED)
    bench.run(70)
    assert len(bench.basic(SHED)) == 1
    bench.plant.overridden[0] = False
    bench.run(20)
    assert bench.state == CURTAILED


@pytest.mark.parametrize("known", [True, False])
def test_low_frequency_is_a_grid_emergency_or_else_a_shed(known):
    bench = Bench(45.0)
    swap = {pair(BASIC, GRID_EMERGENCY, 18): pair(BASIC, 0x7F)}
    bench.spoil = lambda data: data if known else swap.get(data, data)
    bench.tank.measure(bench.now_ms, 60_000)
    bench.tank.trip(bench.now_ms, 59_000, False)
    bench.run(6)
    assert bench.heater.command == (GRID_EMERGENCY if known else SHED, 648)


def test_settings_that_are_the_heaters_own_are_hidden_and_refused():
    settings = Settings(None, False, Module(None))
    assert not {"setpoint", "mode", "mixing_valve"} & {row.name for row in settings.rows}
    settings.change({"volume_l": 190})
    with pytest.raises(ValueError, match="no setpoint"):
        settings.change({"setpoint": 50_000})
