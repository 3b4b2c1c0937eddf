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
_MOST_BYTES_A_MS = const(12)
# So many bytes can have arrived before the UART shows them.
_UART_FIFO = const(32)
_CHUNK = const(64)
# A babbling line must not hold up the control loop.
_CHUNKS_PER_CALL = const(5)


class Rs485:
    """`line` has `any`, `readinto` and `write`, as a machine.UART that does not block."""

    is_polled = True

    def __init__(self, line: "Any", address: int) -> None:
        self._line = line
        self._address = address
        # Lets the gateway tell apart two boards that were given one address.
        self._tag = int.from_bytes(os.urandom(2), "big")
        self._idle = wrap(address, ANSWER, self._tag, b"")
        self._reader = Reader()
        self._chunk = bytearray(_CHUNK)
        self._frame = self._wrapped = b""
        self._inbox: list[bytes] = []
        self._outbox: list[bytes] = []
        # Every byte that came before the first of these times has been read. The poll that waits
        # for an answer ended after the second.
        self._read_ms = self._polled_ms = now_ms() - _LATE_MS
        # The bytes that came ahead of that poll took at least `_wire_ms` more.
        self._bytes_since = self._wire_ms = 0
        self._polled = self._skipping = False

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
        for _ in range(_CHUNKS_PER_CALL):
            looked_ms = now_ms()
            waiting = self._line.any()
            if waiting:
                self._scan(self._line.readinto(self._chunk) or 0)
            if waiting <= _CHUNK:
                self._read_ms, self._bytes_since = looked_ms, 0
            if not waiting:
                if self._polled:
                    self._polled = False
                    self._answer()
                return

    def _scan(self, size: int) -> None:
        """A board cannot read bytes one by one as fast as they come, so it skips others' frames."""
        reader, chunk, at = self._reader, self._chunk, 0
        while at < size:
            if self._skipping:
                at = chunk.find(b"~", at, size)
                if at < 0:
                    break
                self._skipping = False
            if reader.feed(chunk[at]):
                self._polled = reader.sound()
                self._polled_ms = self._read_ms
                self._wire_ms = max(0, self._bytes_since + at - _UART_FIFO) // _MOST_BYTES_A_MS
                if self._polled and (frame := reader.frame()):
                    _push(self._inbox, frame)
            elif reader.count == 2:
                is_poll = reader.kind() == POLL
                self._polled = self._polled and not is_poll
                if not (is_poll and reader.address() == self._address):
                    self._skipping, reader.count = True, 0
            at += 1
        self._bytes_since = min(self._bytes_since + size, _LATE_MS * _CHUNK)

    def _answer(self) -> None:
        data, outbox = self._idle, self._outbox
        if outbox:
            # A long frame's checksum can make its answer late. So it is kept for the next poll.
            if outbox[0] is not self._frame:
                self._frame, kind = outbox[0], MORE if len(outbox) > 1 else ANSWER
                self._wrapped = wrap(self._address, kind, self._tag, self._frame)
            data = self._wrapped
        # Only now, because a checksum takes a board some milliseconds.
        if since_ms(self._polled_ms) - self._wire_ms < _LATE_MS:
            if outbox:
                outbox.pop(0)
            self._line.write(data)


def _push(queue: "list[bytes]", frame: bytes) -> None:
    if len(queue) == _MOST_QUEUED:
        queue.pop(0)
    queue.append(frame)
