"""SG Ready's limits, whatever a gateway, the room and the power supply do."""

from itertools import groupby
from random import Random

import pytest

from wattgram_firmware.control.config import HEAT, thermostat
from wattgram_firmware.control.sg_ready import BLOCK, BOOST, NORMAL, START, SgReady
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Order


class Pump:
    """`states` has an entry for each minute."""

    def __init__(self):
        self.kept, self.states, self.now_ms, self.room_mc = [0, 0, 0], [], 0, 20000
        self.boot()

    def boot(self):
        config = thermostat(HEAT)
        config.starts_a_day = 12
        self.board = SgReady(config, self.now_ms, Random(1).getrandbits)
        self.board.restore(self.kept)
        self.board.keep = self.keep

    def keep(self, counted_s):
        self.kept = counted_s
        return True

    def run(self, minutes, index=None, grants=False):
        board = self.board
        for _ in range(minutes):
            self.now_ms = (self.now_ms + 60000) & TICKS_MASK
            board.sense(self.now_ms, self.room_mc, 120000)
            if index is not None:
                request = board.automaton.request * grants
                verdict = messages.GRANT if request else 0
                order = Order(0, messages.USE_PACKETS, 120, 60, verdict, request, 300, index)
                board.receive(self.now_ms, order)
            board.step(self.now_ms)
            assert bool(board.output.state) == (board.state > NORMAL)
            self.states.append(board.state)
        return board.state

    def spells(self):
        """Each as its state, its first minute and its length."""
        start = 0
        for state, minutes in groupby(self.states):
            length = len(list(minutes))
            yield state, start, length
            start += length


@pytest.mark.parametrize("reboots", [False, True])
def test_the_limits_hold_for_a_week_of_random_advice(reboots):
    rng, pump = Random(2), Pump()
    while len(pump.states) < 7 * 1440:
        pump.room_mc = rng.choice([18500, 19500, 20000, 20000, 20500, 21500])
        pump.run(rng.choice([1, 3, 20, 200]), rng.choice([None, -1000, 0, 500, 1000]), True)
        if reboots and rng.random() < 0.2:
            pump.keep(pump.board.counted_s())
            pump.boot()
    spells = list(pump.spells())[:-1]
    blocks = [(start, length) for state, start, length in spells if state == BLOCK]
    assert {state for state, _, _ in spells} == {BLOCK, NORMAL, BOOST} and len(blocks) > 7
    assert all(length >= 10 for state, _, length in spells if state == NORMAL or not reboots)
    assert max(length for _, length in blocks) <= 120
    assert all(b[0] - a[0] >= 1440 for a, b in zip(blocks, blocks[3:], strict=False))
    assert all(b[0] - a[0] >= 2 * a[1] - 1 for a, b in zip(blocks, blocks[1:], strict=False))


def test_a_silent_gateway_or_a_cold_room_ends_a_block():
    pump = Pump()
    assert pump.run(30, 500) == BLOCK
    assert pump.run(3) == NORMAL
    assert pump.run(40, 500) == BLOCK
    pump.room_mc = 19000
    assert pump.run(1, 500) == NORMAL


def test_a_block_that_cannot_be_recorded_does_not_begin():
    pump = Pump()
    pump.board.keep = lambda _: False
    pump.run(300, 1000)
    assert set(pump.states) == {NORMAL}


def test_packets_boost_and_only_the_occupant_starts_it():
    pump = Pump()
    pump.run(1440, 0, grants=True)
    assert 6 <= sum(state == BOOST for state, _, _ in pump.spells()) <= 12
    assert START not in pump.states
    pump.board.wish(pump.now_ms, 3600)
    assert pump.run(11, 1000) == START
