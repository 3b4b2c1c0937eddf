"""Frames to and from a gateway over an RS-485 bus. A board speaks only when it is polled."""

import os

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_protocols.link.compat import const
from wattgram_protocols.link.envelope import ANSWER, MORE, POLL, Reader, wrap

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MOST_QUEUED = const(6)
# An older poll goes unanswered, because the answer could collide with the gateway's next poll.
# That comes after 60 ms, of which its adapter may take 16.
_LATE_MS = const(42)
_CHUNK = const(64)
# A babbling line must not hold up the control loop.
_CHUNKS_PER_CALL = const(5)


class Rs485:
    """`line` has `any`, `readinto` and `write`, as a machine.UART that does not block."""

    def __init__(self, line: "Any", address: int) -> None:
        self._line = line
        self._address = address
        # Lets the gateway tell apart two boards that were given one address.
        self._tag = int.from_bytes(os.urandom(2), "big")
        self._idle = wrap(address, ANSWER, self._tag, b"")
        self._reader = Reader()
        self._chunk = bytearray(_CHUNK)
        self._inbox: list[bytes] = []
        self._outbox: list[bytes] = []
        # Every byte that came before the first of these times has been read. The poll that waits
        # for an answer ended after the second.
        self._read_ms = self._polled_ms = now_ms() - _LATE_MS
        self._polled = False

    def send(self, frame: bytes) -> None:
        _push(self._outbox, frame)

    def receive(self) -> "bytes | None":
        try:
            self._listen()
        except OSError:
            pass
        return self._inbox.pop(0) if self._inbox else None

    def heard(self) -> None:
        pass

    def silent(self) -> None:
        # Only the newest handshake can succeed, and it must not wait behind older ones.
        self._outbox.clear()

    def close(self) -> None:
        pass

    def _listen(self) -> None:
        line, reader, chunk = self._line, self._reader, self._chunk
        for _ in range(_CHUNKS_PER_CALL):
            looked_ms = now_ms()
            waiting = line.any()
            if not waiting:
                self._read_ms = looked_ms
                if self._polled:
                    self._polled = False
                    self._answer()
                return
            for i in range(line.readinto(chunk) or 0):
                if reader.feed(chunk[i]) and reader.kind() == POLL:
                    self._polled = reader.address() == self._address and reader.sound()
                    self._polled_ms = self._read_ms
                    if self._polled and (frame := reader.frame()):
                        _push(self._inbox, frame)
            if waiting <= _CHUNK:
                self._read_ms = looked_ms

    def _answer(self) -> None:
        data, outbox = self._idle, self._outbox
        if outbox:
            data = wrap(self._address, MORE if len(outbox) > 1 else ANSWER, self._tag, outbox[0])
        # Only now, because a checksum takes a board some milliseconds.
        if since_ms(self._polled_ms) < _LATE_MS:
            if outbox:
                outbox.pop(0)
            self._line.write(data)


def _push(queue: "list[bytes]", frame: bytes) -> None:
    if len(queue) == _MOST_QUEUED:
        queue.pop(0)
    queue.append(frame)
