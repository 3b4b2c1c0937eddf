"""Tells whoever keeps records of each instruction: who sent it, and what became of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from wattgram_edge.programs.schedule import Entry, Schedule
from wattgram_edge.service.clock import Now
from wattgram_protocols.mqtt.results import Instruction, Occurrence

__all__ = ["Notice", "Notices", "Outcome"]

Outcome = Literal[
    "accepted", "refused", "changed", "cancelled", "started", "ran", "lapsed", "left", "rejoined"
]
"""`started` comes again after a restart. `lapsed` means that it ended while the service was
stopped, although a coordinator's sites may have carried it out."""

_TOLD_APART = {"id", "op", "start", "expires", "sender", "passed_on", "occurrences", "sized", "ran"}


@dataclass(frozen=True, slots=True)
class Notice:
    """Times are Unix seconds."""

    time_s: float
    outcome: Outcome
    instruction: str
    op: str
    sender: str
    passed_on: bool = False
    occurrence: str | None = None
    """None where it concerns the instruction as a whole."""
    start_s: float | None = None
    end_s: float | None = None
    fields: Mapping[str, Any] = field(default_factory=dict)
    """The instruction's other fields, as JSON values."""
    reason: str = ""
    device: str | None = None

    @classmethod
    def of(
        cls, now: Now, outcome: Outcome, whole: Instruction, part: Occurrence | None = None
    ) -> "Notice":
        fields = whole.model_dump(mode="json", exclude=_TOLD_APART)
        if part:
            fields |= part.model_dump(exclude={"id", "start", "end"})
        return cls(
            now.utc_s,
            outcome,
            str(whole.id),
            whole.op,
            whole.sender or "",
            bool(whole.passed_on),
            part.id if part else None,
            (part.start if part else whole.start).timestamp(),
            (part.end if part else whole.expires).timestamp(),
            fields,
        )


class Notices:
    """Listeners are called at once, so that what they put in the store shares a request's write."""

    def __init__(self, schedule: Schedule) -> None:
        self.listeners: list[Callable[[Notice], None]] = []
        self._schedule = schedule
        self._in_force: list[Entry] = []
        self._running: dict[str, tuple[Entry, Notice]] = {}

    def tell(self, notice: Notice) -> None:
        for listener in self.listeners:
            listener(notice)

    def follow(self, now: Now, describe: Callable[[Now, Outcome, Entry], Notice]) -> None:
        """Tell of each occurrence that has started or ended since the last call."""
        in_force = [each for each in self._schedule.in_force(now.monotonic_s) if each.source]
        if in_force == self._in_force:
            return
        self._in_force, before = in_force, self._running
        self._running = {each.id: (each, describe(now, "started", each)) for each in in_force}
        for id, (entry, started) in before.items():
            if id not in self._running:
                ran = replace(started, time_s=now.utc_s, outcome="ran")
                early = not entry.is_nearly_over(now.monotonic_s)
                self.tell(replace(ran, end_s=now.utc_s, reason="cut short") if early else ran)
        for id, (_, started) in self._running.items():
            if id not in before:
                self.tell(started)
