"""Keeps on disk what a coordinator has passed to this service, so that a restart loses none."""

import logging
from dataclasses import asdict, replace
from datetime import UTC, datetime

from pydantic import BaseModel, ValidationError

from wattgram_edge.programs import passing
from wattgram_edge.programs.schedule import Entry, Schedule
from wattgram_edge.service.clock import Now, StepWatch
from wattgram_edge.service.notices import Notice, Notices, Outcome
from wattgram_edge.service.store import Store
from wattgram_protocols.mqtt.group import Passed
from wattgram_protocols.mqtt.results import Instruction, Occurrence

__all__ = ["PassedBook"]

_log = logging.getLogger(__name__)


class _Saved(BaseModel):
    """Each one's times count from `saved_s`."""

    coordinator: str | None
    saved_s: float
    passed: list[Passed]


class PassedBook:
    def __init__(
        self, schedule: Schedule, store: Store, notices: Notices, coordinator: str | None
    ) -> None:
        self._schedule, self._store, self._notices = schedule, store, notices
        self._coordinator = coordinator
        self._entries: list[Entry] = []
        self._steps = StepWatch()
        self._restored: list[Entry] = []
        self._restored_ahead_s = 0.0

    async def restore(self, now: Now) -> None:
        """What another coordinator passed is dropped."""
        try:
            saved = _Saved.model_validate_json((await self._store.state())["passed"])
        except KeyError:
            return
        except ValidationError:
            _log.warning("what the coordinator had passed on cannot be read, and is dropped")
            return
        if saved.coordinator != self._coordinator:
            return
        # A Pi may boot with its clock behind, but it cannot be earlier than the saving.
        then = now._replace(utc_s=max(now.utc_s, saved.saved_s))
        read = (passing.entry_of(then.to_monotonic(saved.saved_s), each) for each in saved.passed)
        self._entries = list(filter(None, read))
        self._restored = [each for each in self._entries if each.end_s > now.monotonic_s]
        self._restored_ahead_s = then.ahead_s
        self._schedule.entries = self._restored + self._schedule.entries
        for each in self._entries:
            if each not in self._restored:
                self._notices.tell(self.describe(then, "lapsed", each))
        self._steps.has_stepped(now)

    def collect(self, now: Now) -> bool:
        """Hand any change to the store. Return True if there was one, to be saved at once."""
        if stepped := self._steps.has_stepped(now):
            self._follow_clock(now)
        entries = [each for each in self._schedule.entries if passing.is_passed(each)]
        if entries == self._entries and not (stepped and entries):
            return False
        before, self._entries = {each.id: each for each in self._entries}, entries
        for each in entries:
            old = before.pop(each.id, None)
            if old != each:
                self._notices.tell(self.describe(now, "changed" if old else "accepted", each))
        for each in before.values():
            if not each.is_nearly_over(now.monotonic_s):
                self._notices.tell(self.describe(now, "cancelled", each))
        passed = [passing.passed_of(now.monotonic_s, each) for each in entries]
        saved = _Saved(coordinator=self._coordinator, saved_s=now.utc_s, passed=passed)
        self._store.put_state("passed", saved.model_dump_json())
        return True

    def listing(self, now: Now) -> list[Instruction]:
        """A repeat is passed as its occurrences, which are gathered here."""
        found: dict[str, tuple[Instruction, list[Occurrence]]] = {}
        for entry in sorted(self._schedule.entries, key=lambda each: each.start_s):
            if passing.is_passed(entry) and now.monotonic_s < entry.end_s:
                whole, part = self._read(now, entry)
                found.setdefault(str(whole.id), (whole, []))[1].append(part)
        return [whole.model_copy(update={"occurrences": parts}) for whole, parts in found.values()]

    def describe(self, now: Now, outcome: Outcome, entry: Entry) -> Notice:
        return Notice.of(now, outcome, *self._read(now, entry))

    def _follow_clock(self, now: Now) -> None:
        """Those that were placed by the clock at boot move with it, until they are passed again."""
        late_s, self._restored_ahead_s = now.ahead_s - self._restored_ahead_s, now.ahead_s
        held = [each for each in self._restored if each in self._schedule.entries]
        self._restored = [
            replace(each, start_s=each.start_s - late_s, end_s=each.end_s - late_s) for each in held
        ]
        moved = dict(zip(held, self._restored, strict=True))
        self._schedule.entries = [moved.get(each, each) for each in self._schedule.entries]
        self._entries = [moved.get(each, each) for each in self._entries]

    def _read(self, now: Now, entry: Entry) -> tuple[Instruction, Occurrence]:
        assert entry.source
        start, end = (
            datetime.fromtimestamp(max(0, round(at_s + now.ahead_s)), UTC)
            for at_s in (entry.start_s, entry.end_s)
        )
        whole = Instruction(
            id=entry.source.instruction,
            op=passing.op_of(entry),
            start=start,
            expires=end,
            sender=f"coordinator:{self._coordinator}" if self._coordinator else "coordinator",
            passed_on=True,
            **asdict(entry.instruction),
        )
        return whole, Occurrence(
            id=entry.source.occurrence, start=start, end=end, share=whole.share
        )
