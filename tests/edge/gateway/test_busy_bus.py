"""A board's answers while four neighbours are updated, in a model of the time on the wire.

The board's transport and the gateway's polling are the shipped ones. The loop's times are those
of an emulated RP2040. What a byte costs it is an assumption, so a wide range is tried.
tests/chip has the slower test, with real times.
"""

import random
from collections import deque

import pytest

from wattgram_edge.gateway import polling
from wattgram_firmware import rs485
from wattgram_protocols.link import envelope

OURS, NEIGHBOURS = 5, (1, 2, 3, 4)
BYTE_S, ANSWER_S, ADAPTER_S = 10 / 115_200, 0.06, 0.016
PIECE, REPORT = bytes(258), bytes(85)


class Bus:
    """The gateway and the neighbours. To the board it is the line, and the clock."""

    def __init__(self, byte_cost_s):
        self.now = 0.0
        self.polls, self.answers_s, self.collisions, self.pieces = 0, [], 0, 0
        self._byte_cost_s = byte_cost_s
        self._random = random.Random(1)
        self._polling = polling.Polling()
        self._wire = deque()
        self._answer = self._polled_s = None
        self._gateway = self._run()
        self._gateway_s = 0.0
        for address in (*NEIGHBOURS, OURS):
            self._polling.answered(0, address, 1, False)

    def spend(self, seconds):
        self.now += seconds
        while self._gateway_s <= self.now:
            self._gateway_s = next(self._gateway)

    def any(self):
        return sum(time_s <= self.now for time_s, _ in self._wire)

    def readinto(self, buffer):
        count = min(len(buffer), self.any())
        buffer[:count] = bytes(self._wire.popleft()[1] for _ in range(count))
        self.spend(0.0003 + count * self._byte_cost_s)
        return count

    def write(self, data):
        # The gateway must see the answer begin, through its adapter, before it moves on.
        if self._polled_s is None or self.now + ADAPTER_S > self._polled_s + ANSWER_S:
            self.collisions += 1
        else:
            self._answer = data
            self.answers_s.append(self.now - self._polled_s)

    def _send(self, time_s, data):
        self._wire.extend((time_s + (n + 1) * BYTE_S, byte) for n, byte in enumerate(data))
        return time_s + len(data) * BYTE_S

    def _run(self):
        now, due_s, has_progress = 0.0, dict.fromkeys(NEIGHBOURS, 0.0), set()
        while True:
            for address in [a for a in due_s if due_s[a] <= now]:
                self._polling.queue(now, address, PIECE)
                del due_s[address]
            address, frame = poll = self._polling.next(now)
            now = self._send(now, envelope.wrap(address, envelope.POLL, 0, frame))
            if address in NEIGHBOURS:
                answer = bytes(45 * (address in has_progress))
                now += self._random.uniform(0.002, 0.012)
                now = self._send(now, envelope.wrap(address, envelope.ANSWER, 1, answer))
                self._polling.answered(now, address, 1, more=bool(frame))
                has_progress ^= {address} if frame or answer else set()
                due_s |= {address: now + 0.03} if answer else {}
                self.pieces += bool(frame)
            else:
                now = yield from self._wait(now, address)
            now += 0.001 + poll.rest_s
            yield now

    def _wait(self, now, address):
        self.polls += address == OURS
        self._answer, self._polled_s = None, now if address == OURS else None
        until_s = now + ANSWER_S
        while now < until_s and not self._answer:
            now += 0.001
            yield now
        self._polled_s = None
        if self._answer:
            self._polling.answered(now, address, 1, False)
            return now + len(self._answer) * BYTE_S
        self._polling.missed(now, address, garbled=False)
        return now


def run(monkeypatch, byte_cost_s, firmware=rs485, seconds=60):
    bus, chance = Bus(byte_cost_s), random.Random(2)
    monkeypatch.setattr(firmware, "now_ms", lambda: int(bus.now * 1000))
    monkeypatch.setattr(firmware, "since_ms", lambda then_ms: int(bus.now * 1000) - then_ms)
    board, sensed_s = firmware.Rs485(bus, OURS), 0.0
    while bus.now < seconds:
        board.receive()
        if bus.now - sensed_s >= 1:
            # The probe and a collection.
            sensed_s = bus.now
            bus.spend(0.035)
            board.send(REPORT)
        else:
            bus.spend(chance.uniform(0.009, 0.012))
    return bus


@pytest.mark.parametrize("byte_cost_us", [20, 40, 60])
def test_a_board_answers_95_percent_of_its_polls_and_never_too_late(monkeypatch, byte_cost_us):
    bus = run(monkeypatch, byte_cost_us / 1e6)
    print(f"{len(bus.answers_s)} of {bus.polls}, within {max(bus.answers_s) * 1000:.0f} ms")
    assert bus.pieces > 500
    assert len(bus.answers_s) >= 0.95 * bus.polls > 200
    assert bus.collisions == 0


def test_a_frame_whose_checksum_makes_it_late_goes_at_the_next_poll(monkeypatch):
    def slow_wrap(address, kind, tag, frame):
        bus.spend(len(frame) * 200e-6)
        return envelope.wrap(address, kind, tag, frame)

    bus, sent = Bus(20e-6), []
    monkeypatch.setattr(rs485, "now_ms", lambda: int(bus.now * 1000))
    monkeypatch.setattr(rs485, "since_ms", lambda then_ms: int(bus.now * 1000) - then_ms)
    monkeypatch.setattr(rs485, "wrap", slow_wrap)
    monkeypatch.setattr(bus, "write", lambda data: sent.append(data) or Bus.write(bus, data))
    board = rs485.Rs485(bus, OURS)
    board.send(PIECE)
    board.send(REPORT)
    while bus.now < 3:
        board.receive()
        bus.spend(0.01)
    reader = envelope.Reader()
    frames = [reader.frame() for byte in b"".join(sent) if reader.feed(byte)]
    assert [frame for frame in frames if frame] == [PIECE, REPORT] and not bus.collisions
