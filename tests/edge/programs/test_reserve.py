"""The frequency reserve, with the shipped site and controllers and a link that can be cut."""

from random import Random

import pytest

from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Limit, Response, Target
from wattgram_edge.programs.site import Site
from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_protocols.link import messages as m

HEATER_KW = 4.5
DROOP = Response(under_kw=36, start_mhz=100, full_mhz=300, release_s=20)
BLOCK = Response(under_kw=18, start_mhz=150, full_mhz=150, release_s=20)


class Street:
    """Tanks at their set points. `deaf` boards have no detector; `stuck` ones always read 60 Hz."""

    def __init__(self, response, goal=None, count=30, packet_s=900, deaf=()):
        self.site = Site(PacketPolicy(packet_s=packet_s), rng=Random(1))
        self.reserve = self.site.reserve
        self.now_ms, self.mhz, self.temperature_mc = 0, 60_000, 52_000
        self.deaf, self.stuck = set(deaf), set()
        self.carries = lambda message: True
        config = Config()
        config.min_on_s = config.min_off_s = config.boot_spread_s = 2
        config.request_s, config.rise_s = 5, 0
        self.boards = [Controller(config, 0, Random(n).getrandbits) for n in range(count)]
        self.site.schedule.add("goal", goal or Target(count * HEATER_KW * 0.6), 0, 1e9)
        self.site.schedule.add("reserve", response, 0, 1e9)
        self.run(40)

    def run(self, seconds, mhz=None, step_ms=250):
        self.mhz = mhz or self.mhz
        for _ in range(round(seconds * 1000 / step_ms)):
            self.now_ms += step_ms
            for id, board in enumerate(self.boards):
                board.linked = True
                board.sense(self.now_ms, self.temperature_mc)
                if id not in self.deaf:
                    board.measure(self.now_ms, 60_000 if id in self.stuck else self.mhz)
                self._step(id)
            for id, message in self.site.tick(self.now_ms / 1000):
                self._deliver(id, message)

    def _step(self, id):
        message = self.boards[id].step(self.now_ms)
        if message and self.carries(message):
            for answer in self.site.report(self.now_ms / 1000, id, message):
                self._deliver(id, answer)

    def _deliver(self, id, message):
        if self.carries(message):
            self.boards[id].receive(self.now_ms, m.decode(m.encode(message)))
            self._step(id)

    def power_kw(self):
        return sum(board.power_w() for board in self.boards) / 1000

    def armed_kw(self):
        return self.site.status(self.now_ms / 1000).armed_under_kw

    def holders(self, within_mhz=2000):
        """The running boards that would shed, by what the boards themselves hold."""
        return {
            id
            for id, board in enumerate(self.boards)
            if board.output.state
            and board.relay.terms
            and 0 < board.relay.terms.under_mhz <= within_mhz
        }


def test_the_curve_is_followed_down():
    street = Street(DROOP)
    before_kw = street.power_kw()
    assert street.armed_kw() == 36
    for fall_mhz, asked_kw in (90, 0), (150, 9), (200, 18), (250, 27), (300, 36), (600, 36):
        street.run(3, 60_000 - fall_mhz)
        assert before_kw - street.power_kw() == pytest.approx(asked_kw, abs=HEATER_KW / 2)


@pytest.mark.parametrize(("mhz", "change_kw"), [(59_875, -4.5), (59_800, -18), (60_125, 4.5)])
def test_a_long_shallow_event_takes_no_more_than_the_curve_asks(mhz, change_kw):
    street = Street(Response(36, 36, start_mhz=100, full_mhz=300))
    before_kw = street.power_kw()
    for _ in range(90):
        street.run(1, mhz)
        assert street.power_kw() - before_kw == change_kw


def test_a_high_frequency_is_absorbed():
    street = Street(Response(over_kw=18, start_mhz=100, full_mhz=300))
    before_kw = street.power_kw()
    street.run(3, 60_200)
    assert street.power_kw() - before_kw == 9


def test_it_stays_whole_as_packets_start_and_end():
    street = Street(DROOP, packet_s=40)
    served, whole = set(), []
    for _ in range(120):
        street.run(1)
        served |= street.holders()
        whole.append((len(street.holders(200)), len(street.holders())) == (4, 8))
    assert len(served) > 20
    assert sum(whole) >= 118


def test_a_board_that_is_being_replaced_counts_until_it_has_let_go():
    street = Street(BLOCK)
    first = street.holders()
    street.carries = lambda message: not isinstance(message, m.Arm)
    street.site.schedule.add("less", Response(9, start_mhz=150, full_mhz=150), 0, 1e9)
    street.run(3)
    assert (street.holders(), street.armed_kw()) == (first, 18)
    street.carries = lambda message: True
    street.run(3)
    assert (len(street.holders()), street.armed_kw()) == (2, 9)


def test_a_board_that_cannot_sense_the_mains_is_never_counted():
    street = Street(Response(under_kw=500), Target(500), count=10, deaf=range(6))
    assert street.power_kw() == 45
    assert (street.holders(), street.armed_kw()) == ({6, 7, 8, 9}, 18)
    street.deaf.add(9)
    street.boards[9].measure(street.now_ms, 0)
    street.run(5)
    assert (street.holders(), street.armed_kw()) == ({6, 7, 8}, 13.5)


def test_a_block_goes_at_one_frequency():
    street = Street(BLOCK)
    before_kw = street.power_kw()
    street.run(3, 59_851)
    assert street.power_kw() == before_kw
    street.run(0.25, 59_850)
    assert street.power_kw() == before_kw - 18


def test_a_board_that_sat_through_an_event_loses_its_place():
    street = Street(BLOCK, Target(500), count=12)
    first = street.holders()
    street.stuck = {failed := min(first)}
    street.run(5, 59_700)
    street.run(60, 60_000)
    quality = {board.id: board.quality for board in street.site.roster}
    assert quality.pop(failed) < 0.8
    assert min(quality.values()) > 0.95
    # With room for all but one, the one left out is the one that failed.
    street.site.schedule.add("more", Response(under_kw=11 * HEATER_KW), 0, 1e9)
    street.run(10)
    assert street.holders() == set(range(12)) - {failed}


@pytest.mark.parametrize("goal", [Target(81), Limit(81)], ids=["packets", "limit"])
def test_what_was_shed_is_not_refilled(goal):
    street = Street(DROOP, goal, packet_s=40)
    # Every thermostat calls for heat, as a limit alone would start nothing else.
    street.temperature_mc = 48_000
    street.run(5)
    # A tank below its set point asks for a packet even while the frequency is low.
    street.temperature_mc = 50_000

    street.run(5)
    assert street.power_kw() == 81
    for _ in range(60):
        street.run(1, 59_700)
        assert street.power_kw() <= 81 - 36
    for _ in range(60):
        street.run(1, 60_000)
        assert street.power_kw() <= 81
    assert street.power_kw() == 81


def test_the_boards_let_go_when_the_instruction_ends():
    street = Street(BLOCK, count=10)
    assert len(street.holders()) == 4
    street.site.schedule.cancel("reserve")
    street.run(1)
    assert street.armed_kw() == 0
    assert not any(board.relay.terms for board in street.boards)


def test_leases_are_renewed_and_expire_without_a_gateway():
    street = Street(BLOCK, count=8)
    street.run(1000, step_ms=2000)
    street.carries = lambda message: False
    street.run(700, step_ms=2000)
    assert all(board.relay.terms for board in street.boards)
    street.run(202, step_ms=2000)
    assert not any(board.relay.terms for board in street.boards)
    assert street.armed_kw() == 0


def test_an_event_during_a_cut_is_reported_afterwards_and_once():
    street = Street(BLOCK, count=10)
    street.carries = lambda message: False
    street.run(10)
    start_s = street.now_ms / 1000
    street.run(8, 59_750)
    street.run(40, 60_000)
    street.site.schedule.cancel("reserve")
    assert street.reserve.log.events == []

    # The records get through and their receipts do not. Then the gateway forgets the boards.
    street.carries = lambda message: not (isinstance(message, m.Query) and message.taken)
    street.run(60)
    street.carries = lambda message: False
    street.run(400, step_ms=2000)
    assert not street.site.roster.boards
    street.carries = lambda message: True
    street.run(60)

    (event,) = street.reserve.log.events
    assert (event.under, event.boards, event.extreme_hz) == (True, 4, 59.75)
    assert (event.asked_kw, event.delivered_kw) == (18, 18)
    assert event.start_s == pytest.approx(start_s, abs=2)
    assert not any(board.recorder.events for board in street.boards)
