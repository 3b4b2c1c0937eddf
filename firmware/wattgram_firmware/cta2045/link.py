"""CTA-2045's link layer: acknowledgements, gaps and retries on a half-duplex line."""

from random import getrandbits

from wattgram_protocols import cta2045
from wattgram_protocols.cta2045 import Reader
from wattgram_protocols.link.compat import TICKS_MASK, TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# An answer is due 40 to 200 ms after a frame. The loop's own delays come on top of this.
_ANSWER_AFTER_MS = const(50)
# A pause this long in the middle of a frame ends it.
_CUT_MS = const(100)
# The rule is 100 ms. One real heater missed frames that came after 150 ms, and took them after 1 s.
_GAP_MS = const(1000)
_TRIES = const(4)


class Link:
    """Call `poll` often. `take` is given each frame's type and payload, and returns its answer.

    `answer` is the other end's to the last frame sent, or 0 if there was none.
    """

    def __init__(self, line: "Any", take: "Callable[[int, bytes], int]", now_ms: int) -> None:
        self.answer = 0
        self._line, self._take = line, take
        self._reader = Reader()
        self._chunk = bytearray(64)
        # When a byte last went either way.
        self._used_ms = now_ms
        self._owed = 0
        self._frame = b""
        self._tries = 0
        self._gap_ms = _GAP_MS

    def poll(self, now_ms: int) -> bool:
        """Return whether the last frame is done with, and the line is free for another."""
        if count := self._line.readinto(self._chunk):
            self._used_ms = now_ms
            for index in range(count):
                if found := self._reader.feed(self._chunk[index]):
                    self._receive(found)
            return False
        quiet_ms = (now_ms - self._used_ms) & TICKS_MASK
        if quiet_ms >= _CUT_MS and (refusal := self._reader.end()):
            self._owed = cta2045.LINK_NAK + refusal
        if self._owed:
            if quiet_ms >= _ANSWER_AFTER_MS:
                self._write(now_ms, self._owed.to_bytes(2, "big"))
                self._owed = 0
            return False
        if quiet_ms < self._gap_ms:
            return False
        if self._frame and self._tries < _TRIES:
            self._try(now_ms)
            return False
        self.settle()
        return True

    def send(self, now_ms: int, frame: bytes) -> None:
        """Only when `poll` has returned True."""
        self._frame, self._tries, self.answer = frame, 0, 0
        self._try(now_ms)

    def settle(self) -> None:
        """Make no more tries of the last frame."""
        self._frame, self._gap_ms = b"", _GAP_MS

    def _try(self, now_ms: int) -> None:
        self._tries += 1
        # The random part keeps two ends that spoke at once from doing so again.
        self._gap_ms = _GAP_MS + getrandbits(9)
        self._write(now_ms, self._frame)

    def _write(self, now_ms: int, data: bytes) -> None:
        self._used_ms = now_ms
        self._line.write(data)

    def _receive(self, found: int) -> None:
        if found < 0:
            self._owed = cta2045.LINK_NAK - found
        elif found != cta2045.LINK_ACK and found >> 8 != cta2045.LINK_NAK >> 8:
            self._owed = self._take(found, self._reader.payload)
        elif self._frame and not cta2045.LINK_NAK <= found <= cta2045.LINK_NAK + cta2045.CUT_SHORT:
            # The refusals up to that one say that it was garbled, so it is tried again.
            self.answer = found
            self.settle()
