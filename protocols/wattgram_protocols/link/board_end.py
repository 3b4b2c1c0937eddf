"""The board's end of the sealed link. docs/link.md gives every byte."""

from wattgram_protocols.link._frames import (
    DOWN,
    HELLO,
    LAST_COUNTER,
    MAX_PAYLOAD,
    UP,
    WELCOME,
    connection_key,
)
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from cryptography.exceptions import InvalidTag
    from cryptography.hazmat.primitives.ciphers.aead import AESCCM
else:
    try:
        from wattgram_protocols.link._ccm import AESCCM, InvalidTag
    except ImportError:
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESCCM

__all__ = ("BoardEnd",)

_TAG = const(8)
_NONCE = const(12)
_ID_END = const(10)
_COUNTER_END = const(14)
_NONCE_END = const(22)
_PAST_LAST_COUNTER = b"\x40"


class BoardEnd:
    """Makes and checks one board's frames. `random_bytes` must not repeat after a reboot."""

    _connection: "AESCCM"
    _sent: int
    _received: bytes

    def __init__(self, board_id: bytes, key: bytes, random_bytes: "Callable[[int], bytes]") -> None:
        if len(board_id) != 8 or len(key) != 16:
            raise ValueError("id needs 8 bytes, key 16")
        self._id = board_id
        self._key = key
        self._random_bytes = random_bytes
        self._handshake = AESCCM(key, _TAG)
        self._nonce = b""
        self.connected = False

    def hello(self) -> bytes:
        """Start a handshake, in place of any unanswered one. The connection carries on."""
        self._nonce = nonce = self._random_bytes(_NONCE)
        head = HELLO + self._id + nonce
        return head + self._handshake.encrypt(head[1:2] + nonce, b"", head)

    def seal(self, payload: bytes) -> bytes:
        """Frame up to 240 bytes, while `connected`. Using the last counter ends the connection."""
        if not self.connected or len(payload) > MAX_PAYLOAD:
            raise ValueError("not connected, or too long")
        self._sent += 1
        self.connected = self._sent < LAST_COUNTER
        head = UP + self._id + self._sent.to_bytes(4, "big")
        return head + self._connection.encrypt(head[1:], payload, head)

    def open(self, frame: bytes) -> "bytes | None":
        """The payload, `b""` for the WELCOME that ends a handshake, or None if refused."""
        if not _COUNTER_END + _TAG <= len(frame) <= _COUNTER_END + _TAG + MAX_PAYLOAD:
            return None
        frame = bytes(frame)
        start = frame[:_ID_END]
        try:
            if self.connected and start == DOWN + self._id:
                # Big-endian counters sort as bytes, so a forged one never becomes a long integer.
                counter = frame[_ID_END:_COUNTER_END]
                if self._received < counter < _PAST_LAST_COUNTER:
                    head = frame[:_COUNTER_END]
                    payload = self._connection.decrypt(head[1:], frame[_COUNTER_END:], head)
                    self._received = counter
                    return payload
            elif self._nonce and start == WELCOME + self._id and len(frame) == _NONCE_END + _TAG:
                nonce = frame[_ID_END:_NONCE_END]
                self._handshake.decrypt(
                    frame[1:2] + nonce, frame[_NONCE_END:], frame[:_NONCE_END] + self._nonce
                )
                key = connection_key(self._key, self._nonce, nonce)
                self._connection = AESCCM(key, _TAG)
                # A second acceptance would restart the counter under the same key.
                self._nonce = b""
                self._sent = 0
                self._received = bytes(4)
                self.connected = True
                return b""
        except InvalidTag:
            pass
        return None
