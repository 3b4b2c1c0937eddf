"""The board's ends of UDP and RS-485. Every broadcast here stays on loopback."""

import asyncio
import socket

import pytest

from support.linked_board import identity
from support.services import gateway_config, until
from support.waiting import wait_for
from wattgram_edge.gateway import Gateway
from wattgram_firmware import rs485
from wattgram_firmware.udp import Udp
from wattgram_protocols.link.envelope import ANSWER, MORE, POLL, wrap

BOARD = """
from support.linked_board import linked_loop, run_until_linked
from wattgram_firmware.udp import Udp
loop = linked_loop(1, Udp("{host}", {port}))
run_until_linked(loop)
"""

# Reports at once, time after time, so as not to wait for a heartbeat to go unanswered.
LOSE_AND_FIND = """
import time
open("{marker}", "w").close()
for _ in range(6000):
    loop.controller.reporter.timer_ms = 0
    loop.step()
    time.sleep(0.01)
    if not loop.uplink.up:
        break
run_until_linked(loop)
"""


def test_a_board_follows_its_gateway_to_a_new_address(tmp_path, micropython):
    async def scenario():
        marker = tmp_path / "linked"
        async with Gateway(gateway_config(tmp_path, listen="127.0.0.2:0")) as gateway:
            await gateway.enrol(*identity(1), "")
            port = gateway.address[1]
            program = (BOARD + LOSE_AND_FIND).format(host="127.0.0.2", port=port, marker=marker)
            board = asyncio.create_task(asyncio.to_thread(micropython, "-c", program))
            await until(lambda: marker.exists() or board.done())
        async with Gateway(gateway_config(tmp_path, listen=f"127.0.0.3:{port}")) as gateway:
            await board
            assert gateway.status().devices == 1

    asyncio.run(scenario())


def test_a_board_with_no_address_finds_its_gateway(tmp_path, micropython):
    async def scenario():
        async with Gateway(gateway_config(tmp_path, listen="127.0.0.4:0")) as gateway:
            await gateway.enrol(*identity(1), "")
            program = BOARD.format(host="", port=gateway.address[1])
            await asyncio.to_thread(micropython, "-c", program)
            assert gateway.status().devices == 1

    asyncio.run(scenario())


def test_only_a_frame_that_was_authentic_moves_the_board():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as home,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        for end in home, other:
            end.bind(("127.0.0.1", 0))
            end.settimeout(60)
        udp = Udp(*home.getsockname())
        udp.send(b"1")
        other.sendto(b"stranger", home.recvfrom(9)[1])
        assert wait_for(udp.receive, "a frame") == b"stranger"
        udp.send(b"2")
        assert home.recv(9) == b"2"
        udp.heard()
        udp.send(b"3")
        assert other.recv(9) == b"3"
        udp.silent()
        udp.send(b"4")
        assert home.recv(9) == other.recv(9) == b"4"
        udp.close()


def test_idle_transports_allocate_nothing(micropython):
    program = """
import micropython
from wattgram_firmware.rs485 import Rs485
from wattgram_firmware.udp import Udp
from wattgram_protocols.link.envelope import POLL, wrap

class Line:
    polls = wrap(4, POLL, 0, b"for another board") + wrap(5, POLL, 0, b"")
    def __init__(self):
        self.waiting = self.answers = 0
    def any(self):
        return self.waiting
    def readinto(self, buffer):
        for i in range(len(self.polls)):
            buffer[i] = self.polls[i]
        self.waiting = 0
        return len(self.polls)
    def write(self, data):
        self.answers += 1

def main():
    line = Line()
    udp, bus = Udp("127.0.0.1", 9288), Rs485(line, 5)
    udp.receive()
    micropython.heap_lock()
    for _ in range(100):
        line.waiting = 1
        udp.receive()
        bus.receive()
    micropython.heap_unlock()
    print(line.answers)

main()
"""
    assert int(micropython("-c", program)) > 50


class Line:
    def __init__(self):
        self.incoming, self.written, self.now_ms = bytearray(), [], 1000
        self.write = self.written.append

    def any(self):
        return len(self.incoming)

    def readinto(self, buffer):
        count = min(len(buffer), len(self.incoming))
        buffer[:count], self.incoming[:count] = self.incoming[:count], b""
        return count


@pytest.fixture
def station(monkeypatch):
    line = Line()
    monkeypatch.setattr(rs485, "now_ms", lambda: line.now_ms)
    monkeypatch.setattr(rs485, "since_ms", lambda then_ms: line.now_ms - then_ms)
    monkeypatch.setattr(rs485.os, "urandom", bytes)
    board = rs485.Rs485(line, 5)
    board.receive()
    return line, board


def test_a_board_sends_its_newest_frames_one_to_a_poll(station):
    line, board = station
    for number in range(20):
        board.send(bytes([number]))
    assert board.receive() is None and not line.written
    for _ in range(7):
        line.incoming += wrap(5, POLL, 0, b"order")
        assert board.receive() == b"order"
    expected = [(MORE, bytes([n])) for n in range(14, 19)] + [(ANSWER, b"\x13"), (ANSWER, b"")]
    assert line.written == [wrap(5, kind, 0, frame) for kind, frame in expected]


@pytest.mark.parametrize(
    ("heard", "stall_ms"),
    [
        (wrap(6, POLL, 0, b""), 5),
        (wrap(5, ANSWER, 0, b""), 5),
        (wrap(5, POLL, 0, b"abc").replace(b"b", b"x"), 5),
        (wrap(5, POLL, 0, b"") + wrap(6, POLL, 0, b""), 5),
        (wrap(5, POLL, 0, b""), 42),
    ],
    ids=["another's poll", "its own echo", "damaged", "overtaken", "stale"],
)
def test_a_board_keeps_quiet_out_of_turn(station, heard, stall_ms):
    line, board = station
    line.incoming += heard
    line.now_ms += stall_ms
    assert board.receive() is None and board.receive() is None
    assert not line.written


def test_a_babbling_line_is_read_a_little_at_a_time(station):
    line, board = station
    line.incoming += bytes(10_000)
    assert board.receive() is None
    assert len(line.incoming) == 10_000 - 320
