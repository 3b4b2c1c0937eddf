"""Any bytes from a water heater's socket, at the codec and at the module's dialogue."""

import random

from fuzz.scripts import mutate, script, steps_of
from support.socket_line import SocketLine, frames_in
from wattgram_firmware.cta2045.dialogue import Dialogue
from wattgram_protocols import cta2045

__all__ = ["check", "mutate", "seeds"]

NOISE, BASIC, INTERMEDIATE, DATA_LINK, PAUSE = range(5)
_TIMED = (cta2045.SHED, cta2045.LOAD_UP, cta2045.GRID_EMERGENCY)


def seeds():
    records = b"".join(bytes([code]) + (400).to_bytes(6) * 2 for code in (0x80, 6, 7))
    replies = [
        *((BASIC, bytes(pair)) for pair in ((0x13, 2), (0x13, 11), (0x11, 1), (3, 1), (4, 1))),
        (BASIC, b""),
        (DATA_LINK, b"\x18\0"),
        (INTERMEDIATE, b"\x06\x80\0" + records),
        (INTERMEDIATE, b"\x01\x81\0" + b"A" * 50),
        (NOISE, b"\x15\x03\x08\x01"),
    ]
    started = [(PAUSE, b"\x19"), (NOISE, b"\x06\0")] * 8
    return [script(*started, reply, (PAUSE, b"\x19"), reply) for reply in replies]


def check(data):
    random.seed(0)
    line, now_ms = SocketLine(), 0
    dialogue = Dialogue(line, now_ms)
    dialogue.command(cta2045.GRID_EMERGENCY, 648)

    def run(turns):
        nonlocal now_ms
        while line.unread or (turns := turns - 1) >= 0:
            now_ms += 60
            dialogue.poll(now_ms, True)

    for action, body in steps_of(data):
        if action % 5 == PAUSE:
            run(body[0] if body else 1)
            continue
        cta2045.commodities(body), cta2045.information(body)
        # With a sound check, which no fuzzer would hit on.
        line.unread += cta2045.frame(0x0800 + action % 5, body) if action % 5 else body
        run(1)
        for figure in dialogue.power_w, dialogue.capacity_wh, dialogue.take_wh:
            assert figure is None or 0 <= figure < 200_000
        assert dialogue.model.isprintable()
    # Whatever came before, the next frame after a pause must get through.
    run(3)
    line.unread += cta2045.pair(cta2045.BASIC, cta2045.STATE, 77)
    run(1)
    assert dialogue.state == 77 and line.written.endswith(b"\x06\0")
    for kind, payload in frames_in(line.written):
        assert kind > 0
        if kind == cta2045.BASIC and payload[:1] and payload[0] in _TIMED:
            assert 0 < payload[1] <= 18
