"""Any bytes on an RS-485 bus, at the envelope's reader and at both ends' framing."""

import asyncio
import os
from binascii import crc_hqx
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch

from fuzz.scripts import mutate, script, steps_of
from wattgram_edge.gateway.polling import Poll
from wattgram_edge.gateway.rs485 import Bus, BusConfig
from wattgram_firmware.rs485 import Rs485
from wattgram_protocols.link.envelope import ANSWER, MORE, POLL, Reader, wrap

__all__ = ["check", "mutate", "seeds"]

NOISE, WRAPPED = range(2)
_ADDRESS = 5
_LOOP = asyncio.new_event_loop()


def seeds():
    bodies = [
        bytes([address, kind, 0x7E, 0x7D]) + frame
        for address in (_ADDRESS, 247)
        for kind in (POLL, ANSWER, MORE)
        for frame in (b"", b"frame ~}", b"~" * 262)
    ]
    return [script((WRAPPED, body), (NOISE, b"\xff}" + _wrapped(body))) for body in bodies]


def check(data):
    steps = steps_of(data)
    stream = b"".join(_wrapped(body) if action % 2 else body for action, body in steps)
    # Whatever came before, the next envelope must get through.
    stream += wrap(_ADDRESS, ANSWER, 1, b"up") + wrap(_ADDRESS, POLL, 0, b"down")
    reader = Reader()
    found = [
        (reader.address(), reader.kind(), reader.tag(), reader.frame())
        for byte in stream
        if reader.feed(byte) and reader.sound()
    ]
    assert found == list(_envelopes(stream))
    assert found[-2:] == [(_ADDRESS, ANSWER, 1, b"up"), (_ADDRESS, POLL, 0, b"down")]
    _check_board(stream, [f for a, kind, _, f in found if f and (a, kind) == (_ADDRESS, POLL)])
    answers = [f for a, kind, _, f in found if f and kind in (ANSWER, MORE) and 1 <= a <= 247]
    _check_gateway(stream, answers)


def _wrapped(body):
    """With a sound checksum, which no fuzzer would hit on."""
    address, kind, high, low = body[:4].ljust(4, b"\0")
    return wrap(address, kind, high << 8 | low, body[4:])


def _envelopes(stream):
    """A second reading of docs/formats.md, on the standard library's checksum."""
    for part in stream.split(b"~")[:-1]:
        plain, *escaped = part.split(b"}")
        body = plain + b"".join(bytes([run[0] ^ 0x20]) + run[1:] for run in escaped if run)
        if 6 <= len(body) <= 268 and crc_hqx(body[:-2], 0xFFFF) == int.from_bytes(body[-2:]):
            yield body[0], body[1], int.from_bytes(body[2:4]), body[4:-2]


def _check_board(stream, polled):
    unread, written = bytearray(stream), []

    def readinto(chunk):
        size = min(len(chunk), len(unread))
        chunk[:size], unread[:size] = unread[:size], b""
        return size

    line = SimpleNamespace(any=unread.__len__, readinto=readinto, write=written.append)
    with patch("wattgram_firmware.clock._ticks_ms", lambda: 0):
        stream, unread[:] = bytes(unread), b""
        board = Rs485(line, _ADDRESS)
        board.receive()
        board.send(b"answer")
        unread += stream
        frames = []
        while (frame := board.receive()) or unread:
            frames += [frame] if frame else []
    remaining = iter(polled)
    # A full queue loses its oldest, but nothing is made up or put out of order.
    assert all(frame in remaining for frame in frames) and frames[-1] == b"down"
    ((address, kind, _, frame),) = _envelopes(b"".join(written))
    assert (address, kind, frame) == (_ADDRESS, ANSWER, b"answer")


def _check_gateway(stream, answers):
    frames, reads = [], iter([stream])
    bus = Bus(BusConfig(port="unused"), lambda frame, reply: (frames.append(frame), reply(frame)))
    bus._readable.set()
    clock = SimpleNamespace(monotonic=count(step=0.001).__next__)
    with open(os.devnull, "wb") as sink, patch("wattgram_edge.gateway.rs485.time", clock):
        line = SimpleNamespace(fileno=sink.fileno, read=lambda _: next(reads))
        _LOOP.run_until_complete(bus._exchange(line, Poll(_ADDRESS, b"")))
        assert frames == answers
        assert all(problem.startswith("RS-485 bus") for problem in bus.problems())
    polls = [bus._polling.next(clock.monotonic()) for _ in range(20)]
    assert all(1 <= poll.address <= 247 and poll.frame in (b"", *answers) for poll in polls)
