"""The board's side of an update. boot.py runs the trial, and rolls back.

An update replaces the `wattgram_*` packages in the slot that is not running. /slot.txt is only ever
replaced by a rename. Its state goes from `new` (complete, with the right hash) to `tried` (running
on trial), and then to `kept`. A boot that finds `tried` runs the other slot, as `back`, so a crash,
the watchdog and the trial's deadline all roll back in the same way. Ctrl-C turns `tried` into `new`
again, so mpremote does not fail a trial. A ticket of 0 means that the spare slot holds no whole
version.
"""

import os
import struct

from wattgram_firmware import VERSION
from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.lending import borrow
from wattgram_protocols.link import updates
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.ports import Running
    from wattgram_firmware.update.download import Download

# Time for the last answer to leave.
_LINGER_MS = const(500)
# The shortest of each kind of message, in bytes.
_HEAD = const(5)
_REVERT = const(7)
_PIECE = const(8)
_OFFER = const(41)


class Receiver:
    """Call `poll` on every turn of the loop, and `receive` with each update message."""

    def __init__(self, app: "Running") -> None:
        self.version = VERSION
        self._app = app
        self._download: Download | None = None
        self._switched_ms = self._trial_s = 0
        try:
            with open(app.root + "slot.txt") as file:
                slot, state, ticket, _ = file.read().split()
            self._ticket = int(ticket)
        except (OSError, ValueError):
            slot, state, self._ticket = "lib", "kept", 0
        self._slot, self._spare = ("alt", "lib") if slot == "alt" else ("lib", "alt")
        # With a ticket in slot.txt, the spare slot holds the whole version that ran before.
        self._has_spare = self._ticket != 0
        self._state = updates.SETTLED if state == "kept" else updates.ON_TRIAL
        if state == "back":
            self._state = updates.ROLLED_BACK
            app.journal.add("update", "rolled back")

    @property
    def settled(self) -> bool:
        return self._state == updates.SETTLED

    def poll(self) -> None:
        if self._state == updates.CLEARING:
            self._advance(b"")
        elif self._state == updates.SWITCHING and since_ms(self._switched_ms) > _LINGER_MS:
            output = self._app.loop.controller.output
            # A load that has just started gets its minimum on time first.
            if not (output.state and output.lock_ms):
                self._app.hardware.restart()

    def receive(self, payload: bytes) -> None:
        kind = payload[0]
        shortest = _OFFER if kind == updates.OFFER else _PIECE if kind == updates.PIECE else _HEAD
        if len(payload) < (_REVERT if kind == updates.REVERT else shortest):
            return
        _, ticket = struct.unpack_from(updates.HEAD_LAYOUT, payload)
        state = self._state
        if ticket != self._ticket:
            # Take no offer during a trial: the spare slot holds the version to roll back to.
            free = state not in (updates.SWITCHING, updates.ON_TRIAL)
            try:
                if free and kind == updates.OFFER:
                    self._begin(ticket, payload)
                elif free and kind == updates.REVERT and payload[_REVERT:] == self.version.encode():
                    # A board that has meanwhile left that version would otherwise return to it.
                    self._revert(ticket, payload)
            except OSError:
                self._ticket, self._state = ticket, updates.CANNOT_WRITE
        elif kind == updates.PIECE and state == updates.RECEIVING:
            self._advance(payload)
        elif kind == updates.KEEP and state == updates.ON_TRIAL:
            self._select(self._slot, "kept")
            self._state = updates.SETTLED
            self._app.journal.add("update", "kept")
        self._answer()

    def _begin(self, ticket: int, offer: bytes) -> None:
        count, self._trial_s, digest = struct.unpack_from(updates.OFFER_LAYOUT, offer, _HEAD)
        self._drop()
        if self._has_spare:
            self._ticket = 0
            self._select(self._slot, "kept")
            self._has_spare = False
        download = borrow("wattgram_firmware.update.download")
        self._download = download.Download(self._app.root + self._spare, count, digest)
        self._ticket = ticket
        self._state = updates.CLEARING

    def _revert(self, ticket: int, request: bytes) -> None:
        """Put the version that ran before on trial, as if it had just arrived."""
        (self._trial_s,) = struct.unpack_from(updates.REVERT_LAYOUT, request, _HEAD)
        self._drop()
        self._ticket, self._state = ticket, updates.NO_SPARE
        if self._has_spare:
            self._select(self._spare, "new")
            self._state, self._switched_ms = updates.SWITCHING, now_ms()

    def _advance(self, piece: bytes) -> None:
        download = self._download
        assert download
        try:
            state = download.take(piece) if piece else download.clear()
            if state == updates.SWITCHING:
                self._select(self._spare, "new")
                self._switched_ms = now_ms()
        except OSError:
            state = updates.CANNOT_WRITE
        self._state = state
        if state > updates.RECEIVING:
            self._drop()
        elif state == updates.RECEIVING and not piece:
            self._answer()

    def _drop(self) -> None:
        download, self._download = self._download, None
        try:
            if download:
                download.close()
        except OSError:
            pass

    def _select(self, slot: str, state: str) -> None:
        root = self._app.root
        with open(root + "slot.new", "w") as file:
            file.write("%s %s %d %d" % (slot, state, self._ticket, self._trial_s))
        os.rename(root + "slot.new", root + "slot.txt")

    def _answer(self) -> None:
        if uplink := self._app.loop.uplink:
            wanted = self._download.wanted if self._download else 0
            uplink.send_payload(
                struct.pack(updates.HEAD_LAYOUT, updates.PROGRESS, self._ticket)
                + struct.pack(updates.PROGRESS_LAYOUT, self._state, wanted)
                + self.version.encode()
            )
