"""Decides which boards get a bundle when, and when to stop. It does no I/O.

A board is healthy if it reports, answers with the bundle's version, and shows no safety fault that
it did not have before. A refusal stops no other board. One that rolls back or stays away halts the
rollout: then none is told to keep the bundle, so those on trial go back, and those updated stay. A
bundle older than the last, or than a board's own version, needs `allow_older`.
"""

from packaging.version import InvalidVersion, Version
from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.gateway.transfer import Progress, Transfer, cut
from wattgram_edge.programs.roster import Roster
from wattgram_edge.trust.bundle import Bundle
from wattgram_protocols.link import messages, updates

__all__ = ["Campaign", "Record", "Stages", "is_older"]

# A board that is silent for this long gives up its place, and waits as long for another.
_SILENT_S = 120
_REFUSALS = {
    updates.BAD_HASH: "refused: it arrived damaged; send it again",
    updates.BAD_BYTECODE: "refused: its MicroPython cannot run this bytecode; flash it by USB",
    updates.BAD_PATH: "refused: a file lies outside the slot",
    updates.CANNOT_WRITE: "refused: its flash is full or failing",
    updates.NO_SPARE: "refused: it holds no earlier version; send one in a bundle",
}
# Firmware that cannot go back answers the request as if it had only been asked how it is.
_MOST_REVERTS = 3


class Stages(BaseModel):
    """The keys of `[updates]` that set a rollout's pace."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    first: int = Field(default=2, ge=1, le=100, strict=True)
    """Boards that must keep a bundle before others get it."""
    at_once: int = Field(default=4, ge=1, le=100, strict=True)
    """Boards that may update together."""
    settle_s: int = Field(default=60, ge=1, le=1800, strict=True)
    """How long a board must be healthy."""
    trial_s: int = Field(default=600, ge=10, le=3600, strict=True)
    """A board not confirmed by then rolls back."""


class Record(BaseModel):
    """What a rollout must remember across a restart. Boards are named by their id in hex."""

    ticket: int
    allow_older: bool = False
    reverting: bool = False
    """Whether the boards that run the bundle are to go back to what they ran before."""
    halted: str = ""
    proven: set[str] = set()
    """The first boards that kept the bundle."""
    switched: dict[str, bool] = {}
    """The boards that may be on trial, and whether each had a fault beforehand."""


def is_older(version: str, other: str) -> bool:
    try:
        return Version(version) < Version(other)
    except InvalidVersion:
        return False


class Campaign:
    """One bundle's way through a site. Save `record` when it changes."""

    def __init__(
        self, now: float, bundle: Bundle, record: Record, stages: Stages, roster: Roster
    ) -> None:
        self.version = bundle.version
        self.record = record
        self._stages = stages
        self._roster = roster
        self._pieces = [] if record.reverting else cut(bundle)
        self._outcomes: dict[bytes, str] = {}
        self._resting_until_s: dict[bytes, float] = {}
        self._transfers: dict[bytes, Transfer] = {}
        for name in record.switched:
            self._start(now, bytes.fromhex(name))

    @property
    def busy(self) -> bool:
        return bool(self._transfers)

    def describe(self, board_id: bytes) -> str:
        transfer = self._transfers.get(board_id)
        if board_id.hex() in self.record.switched:
            return "on trial" if transfer and transfer.state == updates.ON_TRIAL else "restarting"
        if transfer and transfer.state == updates.RECEIVING:
            return f"receiving {transfer.percent}%"
        unfinished = "waiting" if board_id in self._roster.boards else "offline"
        return self._outcomes.get(board_id, unfinished)

    def connect(self, now: float, board_id: bytes) -> None:
        """It may have been flashed or mended meanwhile, so it is asked again."""
        if not self.record.halted:
            self._outcomes.pop(board_id, None)
        if transfer := self._transfers.get(board_id):
            transfer.connected_s, transfer.well_since_s = now, None

    def forget(self, board_id: bytes) -> None:
        self._transfers.pop(board_id, None)
        self.record.switched.pop(board_id.hex(), None)

    def hear(self, now: float, board_id: bytes, progress: Progress) -> None:
        transfer = self._transfers.get(board_id)
        if transfer is None:
            return
        transfer.hear(now, progress)
        state = transfer.state
        if state == updates.SETTLED:
            if len(self.record.proven) < self._stages.first:
                self.record.proven.add(board_id.hex())
            self._finish(board_id, "went back" if self.record.reverting else "updated")
        elif state == updates.ROLLED_BACK:
            self._halt(board_id, f"rolled back to {progress.version}")
        elif state is not None and state > updates.ROLLED_BACK:
            self._finish(board_id, _REFUSALS.get(state, "refused"))
        elif transfer.may_switch:
            self.record.switched.setdefault(board_id.hex(), self._is_faulty(board_id))
        else:
            self.record.switched.pop(board_id.hex(), None)
            # The trial of an earlier bundle must end before the board's version means anything.
            if state is None and progress.state not in (updates.SWITCHING, updates.ON_TRIAL):
                if self._is_wanted(progress.version):
                    self._finish(
                        board_id, "does not run it" if self.record.reverting else "up to date"
                    )
                elif transfer.reverts >= _MOST_REVERTS:
                    self._finish(board_id, "refused: its firmware cannot go back; send a bundle")
                elif is_older(self.version, progress.version) and not self.record.allow_older:
                    self._finish(board_id, "newer")

    def tick(self, now: float) -> list[tuple[bytes, bytes]]:
        """Return the payloads to send, each with its board."""
        self._admit(now)
        outgoing = []
        for board_id, transfer in list(self._transfers.items()):
            going, silent_s = not self.record.halted, now - transfer.heard_s
            if board_id.hex() in self.record.switched:
                if silent_s > self._stages.trial_s + _SILENT_S:
                    self._halt(board_id, "did not come back")
                    continue
            elif silent_s > _SILENT_S or not going:
                self._resting_until_s[board_id] = now + _SILENT_S
                self.forget(board_id)
                continue
            keep = going and self._has_settled(now, board_id, transfer)
            if payload := transfer.next_message(now, install=going, keep=keep):
                outgoing.append((board_id, payload))
        return outgoing

    def _admit(self, now: float) -> None:
        unproven = self._stages.first - len(self.record.proven)
        places = min(self._stages.at_once, unproven if unproven > 0 else self._stages.at_once)
        for board_id in self._roster.boards:
            if self.record.halted or len(self._transfers) >= places:
                return
            assert isinstance(board_id, bytes)
            seen = board_id in self._outcomes or board_id in self._transfers
            if not seen and now >= self._resting_until_s.get(board_id, now):
                self._start(now, board_id)

    def _start(self, now: float, board_id: bytes) -> None:
        ticket, trial_s = self.record.ticket, self._stages.trial_s
        self._transfers[board_id] = Transfer(now, ticket, self._pieces, trial_s)

    def _has_settled(self, now: float, board_id: bytes, transfer: Transfer) -> bool:
        """Whether it has reported from the new version, with no new fault, for long enough."""
        board, progress = self._roster.boards.get(board_id), transfer.progress
        if not (
            progress
            and transfer.state == updates.ON_TRIAL
            and self._is_wanted(progress.version)
            and board
            and board.heard_s >= transfer.connected_s
            and (self.record.switched[board_id.hex()] or not self._is_faulty(board_id))
        ):
            transfer.well_since_s = None
        elif transfer.well_since_s is None:
            transfer.well_since_s = now
        since_s = transfer.well_since_s
        return since_s is not None and now - since_s >= self._stages.settle_s

    def _is_wanted(self, version: str) -> bool:
        return (version == self.version) != self.record.reverting

    def _is_faulty(self, board_id: bytes) -> bool:
        board = self._roster.boards.get(board_id)
        return board is not None and bool(board.report.reason < messages.LOCKED)

    def _finish(self, board_id: bytes, outcome: str) -> None:
        self._outcomes[board_id] = outcome
        self.forget(board_id)

    def _halt(self, board_id: bytes, outcome: str) -> None:
        self._finish(board_id, outcome)
        self.record.halted = self.record.halted or f"board {board_id.hex()} {outcome}"
