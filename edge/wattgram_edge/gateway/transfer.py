"""Takes one board through one update, with no I/O.

One message is in flight at a time, and the board's last answer decides the next. So either end
can restart, any frame can be lost, and a slow bus sets its own pace.
"""

import struct
from hashlib import sha256
from typing import NamedTuple, Self

from wattgram_edge.trust.bundle import Bundle
from wattgram_protocols.link import updates

__all__ = ["Progress", "Transfer", "cut"]

# With its head and number, a piece fits a frame's 240 bytes.
_PIECE_BYTES = 224
_GAP_S = 0.03
_ASK_EVERY_S = 1.0
_SHORTEST_RETRY_S = 0.3
_LONGEST_RETRY_S = 20.0


def cut(bundle: Bundle) -> list[bytes]:
    """Each piece is its number, the length of a path, the path if a file starts, and data."""
    pieces: list[bytes] = []
    for path, code in sorted(bundle.files.items()):
        whole, named = path.encode() + code, len(path)
        for start in range(0, len(whole), _PIECE_BYTES):
            head = struct.pack(">HB", len(pieces), 0 if start else named)
            pieces.append(head + whole[start : start + _PIECE_BYTES])
    return pieces


class Progress(NamedTuple):
    ticket: int
    state: int
    wanted: int
    version: str

    @classmethod
    def decode(cls, payload: bytes) -> Self | None:
        layout = updates.HEAD_LAYOUT + updates.PROGRESS_LAYOUT[1:]
        if len(payload) < (size := struct.calcsize(layout)):
            return None
        _, ticket, state, wanted = struct.unpack_from(layout, payload)
        version = "".join(chr(code) for code in payload[size : size + 24] if 32 < code < 127)
        return cls(ticket, state, wanted, version)


class Transfer:
    """With no `pieces`, the board is to go back to the version in its spare slot."""

    def __init__(self, now: float, ticket: int, pieces: list[bytes], trial_s: int) -> None:
        self.progress: Progress | None = None
        self.heard_s = self.connected_s = now
        self.well_since_s: float | None = None
        self.reverts = 0
        """How often the board has answered a request to go back without acting on it."""
        self._ticket = ticket
        self._reverting = False
        self._pieces = pieces
        self._trial_s = trial_s
        self._due_s = self._sent_s = now
        self._retry_s = 1.0
        self._unanswered = 0

    @property
    def state(self) -> int | None:
        """The board's state in this rollout, if it has taken the offer."""
        progress = self.progress
        return progress.state if progress and progress.ticket == self._ticket else None

    @property
    def percent(self) -> int:
        return 100 * self.progress.wanted // max(1, len(self._pieces)) if self.progress else 0

    @property
    def may_switch(self) -> bool:
        """Whether the next piece is the last, or the board already has them all."""
        if self.progress and self.state == updates.RECEIVING:
            return self.progress.wanted == len(self._pieces) - 1
        return self.state in (updates.SWITCHING, updates.ON_TRIAL)

    def hear(self, now: float, progress: Progress) -> None:
        self.heard_s = now
        self.reverts += self._reverting and progress.ticket != self._ticket
        self._reverting = False
        if self._unanswered == 1:
            # After a repeat there is no telling which copy was answered.
            self._retry_s = max(_SHORTEST_RETRY_S, (self._retry_s + 3 * (now - self._sent_s)) / 2)
        if progress != self.progress:
            if self._unanswered > 1:
                self._retry_s = min(_LONGEST_RETRY_S, 1.5 * self._retry_s)
            self.progress, self._unanswered, self._due_s = progress, 0, now + _GAP_S
        elif self.state != updates.RECEIVING:
            self._unanswered, self._due_s = 0, now + _ASK_EVERY_S

    def next_message(self, now: float, *, install: bool, keep: bool) -> bytes | None:
        """Without `install` or `keep`, it only asks how the board is."""
        if now < self._due_s:
            return None
        self._sent_s = now
        self._due_s = now + min(_LONGEST_RETRY_S, self._retry_s * 1.5 ** min(self._unanswered, 12))
        self._unanswered += 1
        kind, body, progress = updates.ASK, b"", self.progress
        if keep:
            kind = updates.KEEP
        elif install and progress:
            if self.state == updates.RECEIVING and progress.wanted < len(self._pieces):
                kind, body = updates.PIECE, self._pieces[progress.wanted]
            elif self.state is None and not self._pieces:
                # A board ignores this until an earlier trial has ended.
                self._reverting = progress.state not in (updates.SWITCHING, updates.ON_TRIAL)
                kind, body = updates.REVERT, struct.pack(updates.REVERT_LAYOUT, self._trial_s)
                body += progress.version.encode()
            elif self.state is None:
                digest = sha256(b"".join(self._pieces)).digest()
                kind = updates.OFFER
                body = struct.pack(updates.OFFER_LAYOUT, len(self._pieces), self._trial_s, digest)
        return struct.pack(updates.HEAD_LAYOUT, kind, self._ticket) + body
