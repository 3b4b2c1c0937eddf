"""Authentic frames with any payload at a whole board: orders, wishes and updates."""

import struct
from hashlib import sha256

from fuzz.board_bench import board_bench
from fuzz.scripts import mutate_after_choice as mutate
from fuzz.scripts import number, script, steps_of
from fuzz.state import snapshot
from support.update_bench import bundle
from wattgram_edge.gateway.transfer import Progress, cut
from wattgram_protocols.link import energy, settings, updates, wishes
from wattgram_protocols.link import messages as m

__all__ = ["check", "mutate", "seeds"]

PAYLOAD, VERDICT, WAIT_S, WAIT_MS, READING, MAINS = range(6)
# The longest lease, the longest release, and a rest.
_SILENCE_S = 3600 + 900 + 900
_LED = m.PACKET, m.WAITING, m.SHED, m.ABSORBING, m.LOW_FREQUENCY


def wait(seconds):
    return WAIT_S, seconds.to_bytes(2)


def mains(millihertz):
    return MAINS, millihertz.to_bytes(2)


def send(message):
    return PAYLOAD, m.encode(message)


def seeds():
    order = m.Order(0, m.USE_BIDS, 1800, 30, m.NO_VERDICT, 0, 300, 200)
    grant, extend, recall, deny = (
        (VERDICT, m.encode(order._replace(verdict=verdict)))
        for verdict in (m.GRANT, m.EXTEND, m.RECALL, m.DENY)
    )
    started = send(order), wait(500), deny, wait(1), grant
    pieces = cut(bundle("2.0", 300))
    offer = struct.pack(updates.OFFER_LAYOUT, len(pieces), 600, sha256(b"".join(pieces)).digest())
    update = [(updates.OFFER, offer), *((updates.PIECE, piece) for piece in pieces)]
    update += [(updates.ASK, b""), (updates.KEEP, b"")]
    asked = (wishes.SETPOINT, 50_000), (wishes.SETPOINT, 22_000), (wishes.MODE, 2)
    asked += (wishes.BOOST, 600), (wishes.PAUSE, 600), (wishes.RESUME, 0), (wishes.MODE, 0)
    asked += (wishes.HOLD, 17_000), (wishes.HYGIENE, 0)
    scripts = [
        [*started, wait(10), recall, wait(200), grant, extend, (READING, b"\x1f\x40"), wait(9)],
        [*started, (READING, b""), wait(25), (READING, b"\x01\x00"), wait(400)],
        [*started, send(m.Arm(900, 100, 100, 0, 60, 30)), wait(130), mains(59_800), wait(5)]
        + [mains(60_000), wait(40), send(m.Query(m.ABOUT_EVENT, 0)), mains(60_300), wait(400)],
        [wait(500), send(m.Threshold(1, 300, 5, m.DRAWN, 1)), send(m.Signal(1, 1, 9, 9)), wait(1)],
        [(PAYLOAD, bytes([settings.READ]) + bytes(5)), (PAYLOAD, energy.QUERY)],
        [send(m.Query(m.ABOUT_BOARD, 0)), *started]
        + [
            (PAYLOAD, struct.pack(wishes.WISH_LAYOUT, wishes.WISH, n, *w))
            for n, w in enumerate(asked)
        ],
        [(PAYLOAD, struct.pack(updates.HEAD_LAYOUT, kind, 7) + body) for kind, body in update],
    ]
    return [bytes([room]) + script(*steps) for steps in scripts for room in (0, 1)]


def check(data):
    with board_bench(room=bool(number(data, 1) & 1)) as bench:
        for action, body in steps_of(data[1:]):
            _perform(bench, action % 6, body[:240])
        for payload in bench.heard:
            assert _is_readable(payload), payload
        bench.check_settings()
        for path in bench.root.rglob("*"):
            top, *inner = path.relative_to(bench.root).parts
            assert top in ("alt", "pause.txt", "settings.dat", "slot.txt"), path
            assert not inner or inner[0].startswith("wattgram_"), path
        bench.millihertz = 60_000
        for _ in range(6):
            bench.turn(_SILENCE_S * 1000 // 6)
        assert bench.controller.reason not in _LED, "still led after the gateway fell silent"
        assert bench.controller.comfort.shift_mc == 0 and not bench.controller.own_band


def _perform(bench, action, body):
    controller = bench.controller
    if action == VERDICT and isinstance(order := m.decode(body), m.Order):
        # No fuzzer would guess the number of what is open.
        subject = controller.automaton.request or controller.automaton.packet
        bench.deliver(m.encode(order._replace(request=subject)))
    elif action in (PAYLOAD, VERDICT) and body:
        _deliver(bench, body)
    elif action == READING:
        bench.hardware.reading_mc = 10 * number(body) if body else None
        bench.turn(1000)
    elif action == MAINS:
        bench.millihertz = number(body)
        bench.turn(20)
    else:
        bench.turn(number(body) * (1000 if action == WAIT_S else 1))


def _deliver(bench, payload):
    asks = payload[0] >> 4 == 2 or payload[0] in (wishes.WISH, settings.READ, settings.CHANGE)
    ignored = m.decode(payload) is None and not asks
    if ignored:
        # So that the turn itself has nothing left to change.
        bench.turn(0)
        bench.turn(0)
    before = snapshot([bench.controller, bench.app.settings]) if ignored else None
    bench.deliver(payload)
    assert not ignored or snapshot([bench.controller, bench.app.settings]) == before


def _is_readable(payload):
    if payload[0] in (settings.PAGE, settings.RESULT):
        return len(payload) >= settings.HEAD_BYTES
    if payload[0] == energy.COUNT:
        return energy.decode_count(payload)
    if payload == bytes([settings.CHANGED]):
        return True
    if payload[0] == wishes.OUTCOME:
        return len(payload) >= struct.calcsize(wishes.OUTCOME_LAYOUT)
    return Progress.decode(payload) if payload[0] == updates.PROGRESS else m.decode(payload)
