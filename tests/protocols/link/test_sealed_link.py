import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattgram_protocols.errors import InputError
from wattgram_protocols.link import gateway_end
from wattgram_protocols.link.board_end import BoardEnd
from wattgram_protocols.link.gateway_end import GatewayEnd

ID, KEY = b"board-01", bytes(range(16))


class Link:
    def __init__(self, seed=0):
        self.rng = random.Random(seed)
        self.now = 0.0
        self.reboot_board()
        self.reboot_gateway()

    def reboot_board(self):
        self.board = BoardEnd(ID, KEY, self.rng.randbytes)

    def reboot_gateway(self):
        self.gateway = GatewayEnd(self.rng.randbytes)
        self.gateway._clock = lambda: self.now
        self.gateway.enrol(ID, KEY)

    def shake_hands(self):
        assert self.board.open(self.gateway.open(self.board.hello()).reply) == b""

    def assert_works(self, new=False):
        assert self.gateway.open(self.board.seal(b"up")) == (ID, b"up", None, new)
        assert self.board.open(self.gateway.seal(ID, b"down")) == b"down"


def connected():
    link = Link()
    link.shake_hands()
    link.assert_works(new=True)
    return link


@pytest.fixture
def link():
    return connected()


def test_nothing_is_sealed_without_a_connection_or_past_240_bytes():
    link = Link()
    with pytest.raises(ValueError):
        link.board.seal(b"early")
    link.shake_hands()
    assert link.gateway.seal(ID, b"early") is None
    link.assert_works(new=True)
    with pytest.raises(ValueError):
        link.board.seal(bytes(241))
    with pytest.raises(ValueError):
        link.gateway.seal(ID, bytes(241))


def test_every_changed_bit_is_refused(link):
    for frame, end in [
        (link.board.seal(b"request"), link.gateway),
        (link.gateway.seal(ID, b"grant"), link.board),
        (hello := link.board.hello(), link.gateway),
        (link.gateway.open(hello).reply, link.board),
    ]:
        for bit in range(8 * len(frame)):
            changed = bytearray(frame)
            changed[bit // 8] ^= 1 << bit % 8
            assert end.open(changed) is None
        assert end.open(frame) is not None


@given(st.sampled_from([b"", *(bytes([1, kind]) + ID for kind in range(6))]), st.integers(0, 300))
def test_garbage_is_counted_and_changes_nothing(start, length):
    link = connected()
    link.board.hello()
    garbage = start + link.rng.randbytes(length)
    assert link.board.open(garbage) is None
    assert link.gateway.open(garbage) is None
    assert link.gateway.refusals.total() == 1
    link.assert_works()


def test_reflections_are_refused_even_with_the_kind_changed(link):
    hello = link.board.hello()
    for frame, sender in [
        (hello, link.board),
        (link.gateway.open(hello).reply, link.gateway),
        ([link.board.seal(b"x") for _ in range(5)][-1], link.board),
        ([link.gateway.seal(ID, b"x") for _ in range(5)][-1], link.gateway),
    ]:
        for kind in range(1, 5):
            assert sender.open(bytes([1, kind]) + frame[2:]) is None


def test_late_and_repeated_frames_are_dropped(link):
    late, newer = link.board.seal(b"1"), link.board.seal(b"2")
    assert link.gateway.open(newer).payload == b"2"
    assert link.gateway.open(newer) is None
    assert link.gateway.open(late) is None
    assert link.gateway.refusals == {"replayed": 2}


def test_only_the_latest_hello_counts_and_the_connection_lasts_until_its_welcome(link):
    earlier, latest = (link.gateway.open(link.board.hello()).reply for _ in range(2))
    assert link.board.open(earlier) is None
    link.assert_works()
    assert link.board.open(latest) == b""
    link.assert_works(new=True)


def test_a_recorded_hello_takes_a_place_only_once(link):
    recorded = [link.board.hello() for _ in range(200)]
    for hello in recorded:
        link.gateway.open(hello)
    link.assert_works()
    link.shake_hands()
    for hello in recorded * 2:
        link.gateway.open(hello)
    link.assert_works(new=True)


@pytest.mark.parametrize("count", [7, 8, 300, 1000])
@pytest.mark.parametrize("restarted", [False, True])
def test_a_handshake_outlasts_hellos_that_the_gateway_never_saw(link, count, restarted):
    unseen = [link.board.hello() for _ in range(count)]
    if restarted:
        link.reboot_gateway()
    for _ in range(3):
        link.shake_hands()
        for hello in unseen * 2:
            link.gateway.open(hello)
        link.assert_works(new=True)


def test_earlier_recordings_do_not_keep_a_handshake_from_its_place(link):
    for _ in range(1500):
        link.gateway.open(link.board.hello())
    link.shake_hands()
    link.assert_works(new=True)


def test_a_slow_board_keeps_its_offer_and_unanswered_ones_do_not_pile_up(link):
    for _ in range(100):
        link.now += 9
        link.shake_hands()
    assert len(link.gateway._boards[ID].offers) == 8
    link.now += 3600
    link.assert_works(new=True)


def test_forged_frames_cost_a_bounded_search(link, monkeypatch):
    for _ in range(1000):
        link.gateway.open(link.board.hello())
    tries = []
    monkeypatch.setattr(gateway_end._Connection, "open", lambda *_: tries.append(1))
    forged = link.board.seal(b"up")[:-1] + b"?"
    for link.now, most in (0, 20_001), (11, 0):
        tries.clear()
        for _ in range(500):
            assert link.gateway.open(forged) is None
        assert 0 <= len(tries) - 500 * 9 <= most


def test_a_delayed_frame_cannot_bring_back_an_older_connection(link):
    link.shake_hands()
    delayed = link.board.seal(b"old")
    link.shake_hands()
    link.assert_works(new=True)
    assert link.gateway.open(delayed) is None
    link.assert_works()


def test_a_delayed_frame_does_not_spoil_a_newer_handshake(link):
    link.shake_hands()
    delayed = link.board.seal(b"old")
    link.shake_hands()
    assert link.gateway.open(delayed).new_connection
    link.assert_works(new=True)


def test_enrolment(link):
    link.gateway.enrol(ID, KEY)
    link.assert_works()
    link.gateway.enrol(ID, bytes(16))
    assert link.gateway.seal(ID, b"x") is None
    assert link.gateway.open(link.board.seal(b"x")) is None
    assert link.gateway.open(link.board.hello()) is None
    link.gateway.revoke(ID)
    assert link.gateway.open(link.board.hello()) is None
    assert link.gateway.refusals == {"no_connection": 1, "bad_tag": 1, "unknown_board": 1}
    with pytest.raises(InputError, match="not 8 and 5"):
        link.gateway.enrol(ID, b"short")


@pytest.mark.parametrize("seed", range(20))
def test_payloads_arrive_once_and_in_order_through_loss_replay_and_reboots(seed):
    link = Link(seed)
    rng, wire, ups, downs = link.rng, [link.board.hello()], [], []
    for serial in range(2000):
        payload, roll = serial.to_bytes(2, "big"), rng.random()
        if roll < 0.01:
            rng.choice([link.reboot_board, link.reboot_gateway])()
        elif roll < 0.05:
            wire.append(link.board.hello())
        elif roll < 0.15 and link.board.connected:
            wire.append(link.board.seal(payload))
        elif roll < 0.25 and (frame := link.gateway.seal(ID, payload)):
            wire.append(frame)
        else:
            frame = rng.choice(wire if rng.random() < 0.3 else wire[-3:])
            if down := link.board.open(frame):
                downs.append(down)
            if opened := link.gateway.open(frame):
                (wire if opened.reply else ups).append(opened.reply or opened.payload)
    for arrived in (ups, downs):
        assert len(arrived) > 10
        assert arrived == sorted(set(arrived))
    link.shake_hands()
    link.assert_works(new=True)
