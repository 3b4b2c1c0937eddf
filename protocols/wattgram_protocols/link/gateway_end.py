"""The gateway's end of the sealed link, for CPython. docs/link.md gives every byte.

A HELLO may be a recording, so it only makes an offer, and never touches the live connection. A
repeated HELLO gets the same WELCOME, and one among the board's last 256 that went live or were
dropped is refused. A board's newest 8 offers last until they are dropped, and up to 1,016 more for
10 s. The first authentic UP frame under an offer makes it live, and drops the old connection and
all older offers. DOWN frames sent between the WELCOME and that frame are lost.

So only a flood can spoil a handshake: 1,024 different recorded HELLOs within one round trip, or
eight of them beside enough forged frames to use up the search of older offers, which is held to
20,000 decryptions a second. The board then tries again.

A board never goes back to a connection that it has left. If new frames still come on one 2 s later,
and that happens twice in ten minutes, two boards hold the key, and `GatewayEnd.cloned` lists the
id. Whoever can hold back frames can also cause that, so it only warns.

`GatewayEnd.refusals` counts the dropped frames:

- `malformed`: a wrong length or kind, or a counter out of range.
- `version`: the first byte is not 1.
- `unknown_board`: the id is not enrolled.
- `no_connection`: data with no handshake, as after the gateway's restart.
- `bad_tag`: a wrong key, an old connection, or changed bytes.
- `replayed`: authentic, but repeated or late.
"""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from wattgram_protocols.errors import InputError
from wattgram_protocols.link import _frames

__all__ = ["GatewayEnd", "Opened", "Refusal"]

_TAG = 8
_NONCE = 12
_ID_END = 10
_COUNTER_END = 14
_NONCE_END = 22
_SHORTEST = _COUNTER_END + _TAG

# Each HELLO that is answered leaves an offer: a connection that waits for its first data frame.
# A replayed HELLO cannot be told from a new one, so a board may have many offers, and replays do
# not push its real one out. All but the newest few expire quickly. The nonces of offers that have
# gone are remembered, and their HELLOs refused.
_MAX_OFFERS = 1024
_LASTING_OFFERS = 8
_OFFER_S = 10.0
_MAX_SPENT_NONCES = 256
# For all boards together: how many of the older offers may be tried in a second. Otherwise
# forged frames for one board could use up the processor.
_SEARCHED_PER_S = 20_000

# A frame from a connection that a board left less than this long ago may simply be late.
_IN_FLIGHT_S = 2.0
_CLONE_MEMORY_S = 600.0


class Refusal(StrEnum):
    """Why a frame was dropped."""

    MALFORMED = "malformed"
    VERSION = "version"
    UNKNOWN_BOARD = "unknown_board"
    NO_CONNECTION = "no_connection"
    BAD_TAG = "bad_tag"
    REPLAYED = "replayed"


class Opened(NamedTuple):
    """An authentic frame: a HELLO has only a `reply`, and a data frame only a `payload`.

    A HELLO may be a recording. Send its reply to where it came from, but learn a board's
    address, or that it is alive, only from a payload.
    """

    board_id: bytes
    payload: bytes | None
    reply: bytes | None
    new_connection: bool


@dataclass(slots=True, eq=False)
class _Connection:
    board_nonce: bytes
    welcome: bytes
    cipher: AESCCM
    offered_s: float
    sent: int = 0
    received: int = 0

    def open(self, frame: bytes) -> bytes | None:
        head = frame[:_COUNTER_END]
        try:
            return self.cipher.decrypt(head[1:], frame[_COUNTER_END:], head)
        except InvalidTag:
            return None


@dataclass(slots=True)
class _Board:
    key: bytes = field(repr=False)
    live: _Connection | None = None
    former: _Connection | None = None  # the live one until `moved_s`
    moved_s: float = 0.0
    offers: list[_Connection] = field(default_factory=list)  # oldest first
    spent_nonces: bytes = b""  # end to end: a set would take eight times the memory

    def retire_offers(self, count: int) -> None:
        nonces = b"".join(offer.board_nonce for offer in self.offers[:count])
        self.spent_nonces = (self.spent_nonces + nonces)[-_MAX_SPENT_NONCES * _NONCE :]
        del self.offers[:count]


class GatewayEnd:
    """Makes and checks the frames of every enrolled board. `refusals` counts drops by cause."""

    def __init__(
        self,
        random_bytes: Callable[[int], bytes] = os.urandom,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._random_bytes = random_bytes
        self._clock = clock
        self._searched_until_s = -inf
        self._clone_signs_s: dict[bytes, tuple[float, float]] = {}  # the last two
        self._boards: dict[bytes, _Board] = {}
        self.refusals: Counter[Refusal] = Counter()

    def enrol(self, board_id: bytes, key: bytes) -> None:
        """Let a board connect. A changed key drops its connection; the same key does nothing."""
        if len(board_id) != 8 or len(key) != 16:
            raise InputError(
                "a board needs an id of 8 bytes (16 hex digits) and a key of 16 (32 hex digits), "
                f"not {len(board_id)} and {len(key)}"
            )
        board = self._boards.get(board_id)
        if board is None or board.key != key:
            self.revoke(board_id)
            self._boards[board_id] = _Board(key)

    def revoke(self, board_id: bytes) -> None:
        """Forget a board and its connection, if it is enrolled."""
        self._boards.pop(board_id, None)
        self._clone_signs_s.pop(board_id, None)

    def cloned(self) -> set[bytes]:
        """The ids that two boards have lately used, each taking the connection from the other."""
        since_s = self._clock() - _CLONE_MEMORY_S
        return {id for id, (first_s, _) in self._clone_signs_s.items() if first_s > since_s}

    def seal(self, board_id: bytes, payload: bytes) -> bytes | None:
        """Frame up to 240 bytes, or return None if the board has no connection."""
        if len(payload) > _frames.MAX_PAYLOAD:
            raise ValueError(f"{len(payload)} bytes do not fit a frame's {_frames.MAX_PAYLOAD}")
        board = self._boards.get(board_id)
        if board is None or (live := board.live) is None:
            return None
        live.sent += 1
        if live.sent == _frames.LAST_COUNTER:
            board.live = None  # The silence makes the board shake hands again.
        head = _frames.DOWN + board_id + live.sent.to_bytes(4, "big")
        return head + live.cipher.encrypt(head[1:], payload, head)

    def open(self, frame: bytes) -> Opened | None:
        """Check a datagram, whatever it holds. None means that it was refused."""
        outcome = self._open(bytes(frame))
        if isinstance(outcome, Opened):
            return outcome
        self.refusals[outcome] += 1
        return None

    def _open(self, frame: bytes) -> Opened | Refusal:
        if not _SHORTEST <= len(frame) <= _SHORTEST + _frames.MAX_PAYLOAD:
            return Refusal.MALFORMED
        if frame[0] != _frames.UP[0]:
            return Refusal.VERSION
        is_hello = frame[:2] == _frames.HELLO and len(frame) == _NONCE_END + _TAG
        if not is_hello and frame[:2] != _frames.UP:
            return Refusal.MALFORMED
        board_id = frame[2:_ID_END]
        board = self._boards.get(board_id)
        if board is None:
            return Refusal.UNKNOWN_BOARD
        if is_hello:
            return self._answer_hello(board_id, board, frame)
        return self._open_data(board_id, board, frame)

    def _answer_hello(self, board_id: bytes, board: _Board, frame: bytes) -> Opened | Refusal:
        cipher = AESCCM(board.key, _TAG)
        board_nonce = frame[_ID_END:_NONCE_END]
        try:
            cipher.decrypt(frame[1:2] + board_nonce, frame[_NONCE_END:], frame[:_NONCE_END])
        except InvalidTag:
            return Refusal.BAD_TAG
        for offer in board.offers:
            if offer.board_nonce == board_nonce:
                return Opened(board_id, None, offer.welcome, False)
        if board_nonce in board.spent_nonces:
            return Refusal.REPLAYED
        nonce = self._random_bytes(_NONCE)
        head = _frames.WELCOME + board_id + nonce
        welcome = head + cipher.encrypt(head[1:2] + nonce, b"", head + board_nonce)
        now, offers = self._clock(), board.offers
        while len(offers) >= _LASTING_OFFERS and (
            len(offers) == _MAX_OFFERS or now - offers[0].offered_s > _OFFER_S
        ):
            board.retire_offers(1)
        key = _frames.connection_key(board.key, board_nonce, nonce)
        board.offers.append(_Connection(board_nonce, welcome, AESCCM(key, _TAG), now))
        return Opened(board_id, None, welcome, False)

    def _open_data(self, board_id: bytes, board: _Board, frame: bytes) -> Opened | Refusal:
        counter = int.from_bytes(frame[_ID_END:_COUNTER_END], "big")
        if not 0 < counter <= _frames.LAST_COUNTER:
            return Refusal.MALFORMED
        if board.live is None and not board.offers:
            return Refusal.NO_CONNECTION
        connection = board.live
        payload = connection.open(frame) if connection else None
        if payload is None:
            for connection in self._offers_to_try(board):
                if (payload := connection.open(frame)) is not None:
                    break
        if connection is None or payload is None:
            self._check_for_clone(board_id, board, frame, counter)
            return Refusal.BAD_TAG
        if counter <= connection.received:
            return Refusal.REPLAYED
        connection.received = counter
        is_new = connection is not board.live
        if is_new:
            # Older offers go too, or a delayed frame could bring back a connection that the
            # board has left. Newer ones stay: the board may be about to move to one.
            board.retire_offers(board.offers.index(connection) + 1)
            board.former, board.live, board.moved_s = board.live, connection, self._clock()
        return Opened(board_id, payload, None, is_new)

    def _offers_to_try(self, board: _Board) -> Iterator[_Connection]:
        """Newest first. A frame does not name its offer, so each costs a decryption."""
        now = self._clock()
        for place, offer in enumerate(reversed(board.offers)):
            if place >= _LASTING_OFFERS:
                if now - offer.offered_s > _OFFER_S or self._searched_until_s > now + 1:
                    return
                self._searched_until_s = max(now, self._searched_until_s) + 1 / _SEARCHED_PER_S
            yield offer

    def _check_for_clone(self, board_id: bytes, board: _Board, frame: bytes, counter: int) -> None:
        """A board never returns to a connection that it left, so a frame on one is a clone's."""
        former, now = board.former, self._clock()
        if not former or counter <= former.received or now - board.moved_s < _IN_FLIGHT_S:
            return
        if former.open(frame) is not None:
            board.former = None
            _, last_s = self._clone_signs_s.get(board_id, (-inf, -inf))
            self._clone_signs_s[board_id] = last_s, now
