"""The requests that a service has accepted: what is to hold, and what must not run again.

An instruction's times are turned to the monotonic clock once, here. A later step of the wall
clock neither starts nor ends it. Peak events that repeat, or that were saved before a restart, do
follow such a step: a Pi that has lost power learns the true time only after it has booted.
"""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from pydantic import ValidationError

from wattgram_edge.programs import schedule
from wattgram_edge.programs.instructions import KINDS, Shed, from_request
from wattgram_edge.programs.schedule import Entry, Source, internal_id
from wattgram_edge.service import occurrences
from wattgram_edge.service.clock import Now, StepWatch
from wattgram_edge.service.notices import Notice, Notices, Outcome
from wattgram_edge.service.store import REMEMBERED_IDS, RequestRow, Store
from wattgram_protocols.mqtt.operations import OPERATIONS, Refused, validate_request
from wattgram_protocols.mqtt.requests import (
    LONGEST_S,
    CancelRequest,
    InstructionRequest,
    Request,
    RequestId,
    ShedRequest,
    SignalRequest,
)
from wattgram_protocols.mqtt.results import Cancelled, Instruction, Occurrence, SignalTaken

__all__ = ["Ledger", "period_s", "request_fields"]

_MOST_INSTRUCTIONS = 1000
_REPEAT_ID = internal_id("repeat")
# How often a repeat's list of coming occurrences is extended.
_EXTEND_S = 3600.0
_BOOKKEEPING = dict.fromkeys(("sender", "revision", "sized", "ran"))

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Held:
    number: int
    whole: Instruction
    """As it is saved."""
    instruction: schedule.Instruction
    anchor: Now
    """The reading by which its times are turned to the monotonic clock."""
    follows_clock: bool
    brief: Instruction
    """As a status shows it."""
    coming: dict[str, Occurrence] = field(default_factory=dict)
    """By the id of its entry in the schedule."""
    review_s: float = math.inf

    def utc_s(self, now: Now) -> float:
        return self.anchor.utc_s + (now.monotonic_s - self.anchor.monotonic_s)


class Ledger:
    """Each change either happens whole, or raises Refused."""

    def __init__(self, plan: schedule.Schedule, store: Store) -> None:
        self.notices = Notices(plan)
        self._schedule = plan
        self._store = store
        self._number = 0
        self._held: dict[str, _Held] = {}
        self._steps = StepWatch()
        self._ids: dict[str, None] = {}
        # Signals' ids are kept apart and not saved: they would crowd out the rest, and wear a card.
        self._signal_ids: dict[str, None] = {}

    def restore(self, now: Now, rows: Iterable[RequestRow]) -> None:
        for row in rows:
            self._number = row.number
            _remember(self._ids, row.id)
            if row.instruction is None or row.saved_s is None:
                continue
            # A Pi may boot with its clock behind, but it cannot be earlier than the saving.
            then = now._replace(utc_s=max(now.utc_s, row.saved_s))
            try:
                saved = Instruction.model_validate_json(row.instruction)
                held = self._hold(then, row.number, saved)
            except (ValidationError, Refused):
                _log.warning("dropped the saved instruction %r, which cannot be read", row.id)
                continue
            held.follows_clock = isinstance(held.instruction, Shed)
            self._note_lapsed(then, held, row.saved_s)
        self.drop_expired(now)

    def has_seen(self, request: Request) -> bool:
        key = str(request.id)
        return key in self._ids or key in self._signal_ids or key in self._held

    def instructions(self) -> list[Instruction]:
        """Those that are held, the first to start first."""
        return sorted((held.brief for held in self._held.values()), key=lambda each: each.start)

    def whole(self) -> list[Instruction]:
        """Those that are held, with their profiles, in the order in which they were accepted."""
        return [held.whole for held in self._held.values()]

    def listing(self) -> list[Instruction]:
        """Those that are held, in full and with their coming occurrences."""
        return [
            _shown(held).model_copy(
                update={"sender": held.whole.sender, "occurrences": list(held.coming.values())}
            )
            for held in self._held.values()
        ]

    def find(self, now: Now, id: RequestId | None) -> Instruction:
        self.drop_expired(now)
        if held := self._held.get(str(id)):
            return held.whole
        problem = f"no unexpired instruction has id {id!r}"
        for source in filter(None, (entry.source for entry in self._schedule.entries)):
            if str(id) in source and source.instruction not in self._held:
                problem = f"{id!r} was passed on by the coordinator, so ask that"
            elif str(id) == source.occurrence:
                problem = f"{id!r} is one day of {source.instruction!r}; change that to skip it"
        raise Refused("not_found", problem)

    def describe(self, now: Now, outcome: Outcome, entry: Entry) -> Notice:
        held = next(held for held in self._held.values() if entry.id in held.coming)
        return Notice.of(now, outcome, held.whole, held.coming[entry.id])

    def replace(self, now: Now, instructions: Iterable[Instruction]) -> None:
        """Hold these and no others, as a standby does to match its leader."""
        given = {str(each.id): each for each in instructions}
        before = {key: held.whole for key, held in self._held.items()}
        for key in before:
            self._strike(key)
            if key not in given:
                self.notices.tell(replace(Notice.of(now, "cancelled", before[key]), sender=""))
        for key, instruction in given.items():
            number = self.remember(instruction)
            with suppress(Refused):
                self._save(now, self._hold(now, number, instruction))
                if key not in before or before[key].revision != instruction.revision:
                    outcome: Outcome = "changed" if key in before else "accepted"
                    self.notices.tell(Notice.of(now, outcome, instruction))
        self.drop_expired(now)

    def instruct(self, now: Now, request: InstructionRequest) -> Instruction:
        return self.accept(now, self.draft(now, request))

    def draft(self, now: Now, request: InstructionRequest) -> Instruction:
        """Check a request's times, and change nothing. With the id of one held, it revises that."""
        self.drop_expired(now)
        old = self._held.get(str(request.id))
        if not old and len(self._held) >= _MOST_INSTRUCTIONS:
            raise Refused("full", f"{_MOST_INSTRUCTIONS} instructions are held; cancel some")
        start_s, end_s = period_s(now, request)
        repeat = request.repeat if isinstance(request, ShedRequest) else None
        if end_s <= now.utc_s:
            raise Refused("expired", f"it ended before it came; {now.reading()}")
        if end_s - now.utc_s > LONGEST_S:
            raise Refused(
                "too_far", f"it must end within {LONGEST_S // 86_400} days; {now.reading()}"
            )
        draft = Instruction(
            start=datetime.fromtimestamp(start_s, UTC),
            expires=datetime.fromtimestamp(end_s, UTC),
            revision=(old.whole.revision or 0) + 1 if old else None,
            ran=old.whole.ran if old else None,
            **request.model_dump(exclude={"start", "expires", "duration_s", "allow_wander"}),
        )
        if repeat and not occurrences.coming(draft, now.utc_s):
            raise Refused("expired", f"none of its days is still to come; {now.reading()}")
        return draft

    def accept(self, now: Now, draft: Instruction) -> Instruction:
        old = self._held.get(str(draft.id))
        held = self._hold(now, old.number if old else self.remember(draft), draft)
        self._save(now, held)
        shown = _shown(held)
        told = shown.model_copy(update={"sender": draft.sender})
        self.notices.tell(Notice.of(now, "changed" if old else "accepted", told))
        return shown

    def resize(self, now: Now, id: RequestId, sized: Occurrence) -> None:
        """Give a peak event's next occurrence its own share and figures."""
        held = self._held[str(id)]
        held.whole = held.whole.model_copy(update={"sized": sized})
        self._lay_out(now, held)
        self._save(now, held)

    def renew(self, now: Now, request: InstructionRequest) -> Instruction:
        """Take an instruction, and drop the earlier ones of its kind that it leaves no use for."""
        new = self.instruct(now, request)
        # The instruction's own start is rounded, and may be a microsecond ahead.
        start_s, _ = period_s(now, request)
        for key, held in list(self._held.items()):
            old = held.brief
            covered = start_s <= max(now.utc_s, old.start.timestamp())
            if old.op == new.op and old.id != new.id and covered and old.expires <= new.expires:
                self._cancel(now, key, request, f"replaced by {new.id}")
        return new

    def signal(self, now: Now, request: SignalRequest) -> SignalTaken:
        self._schedule.set_signal(now.monotonic_s, request.value)
        _remember(self._signal_ids, str(request.id))
        return SignalTaken(value=request.value)

    def cancel(self, now: Now, request: CancelRequest) -> Cancelled:
        self.drop_expired(now)
        ended = list(self._held) if request.all else [str(self.find(now, request.instruction).id)]
        for key in ended:
            self._cancel(now, key, request)
        if request.all:
            self._schedule.cancel()
        self.remember(request)
        return Cancelled(cancelled=len(ended))

    def remember(self, request: Request | Instruction) -> int:
        """Note a request that has taken effect, so that it never runs again. Return its number."""
        self._number += 1
        _remember(self._ids, str(request.id))
        self._store.put_request(RequestRow(self._number, str(request.id)))
        return self._number

    def drop_expired(self, now: Now) -> None:
        """Strike them from the disk too, so that a clock set back cannot revive them."""
        stepped = self._steps.has_stepped(now)
        self._schedule.in_force(now.monotonic_s)
        scheduled = {entry.id for entry in self._schedule.entries}
        for key, held in list(self._held.items()):
            if held.whole.repeat and now.monotonic_s >= held.review_s:
                self._move_on(now, held)
            elif not held.whole.repeat and key not in scheduled:
                held.coming = {}
            if stepped and held.follows_clock and held.coming:
                self._note_lapsed(now, held, held.utc_s(now))
                held.anchor = now
                self._lay_out(now, held)
            if not held.coming:
                self._strike(key)

    def _note_lapsed(self, now: Now, held: _Held, since_s: float) -> None:
        since_s = max(since_s, now.utc_s - LONGEST_S) if held.whole.repeat else 0
        for each in occurrences.ending_after(held.whole, since_s):
            if each.end.timestamp() > now.utc_s:
                break
            self.notices.tell(Notice.of(now, "lapsed", held.whole, each))
            held.whole = held.whole.model_copy(update={"ran": each.id})
            self._save(now, held)

    def _move_on(self, now: Now, held: _Held) -> None:
        """Note a repeat's last occurrence, so that a change of its time cannot run it twice."""
        first = next(iter(held.coming.values()), None)
        if first and first.end.timestamp() <= held.utc_s(now):
            held.whole = held.whole.model_copy(update={"ran": first.id})
            self._save(now, held)
        self._lay_out(now, held)

    def _cancel(self, now: Now, key: str, request: Request, reason: str = "") -> None:
        notice = Notice.of(now, "cancelled", _shown(self._held[key]))
        self._strike(key)
        self.notices.tell(replace(notice, sender=request.sender or "", reason=reason))

    def _strike(self, key: str) -> None:
        held = self._held.pop(key)
        self._schedule.exchange(held.coming, [])
        self._store.put_request(RequestRow(held.number, key))

    def _save(self, now: Now, held: _Held) -> None:
        saved = held.whole.model_dump_json(exclude_none=True)
        self._store.put_request(RequestRow(held.number, str(held.whole.id), saved, now.utc_s))

    def _hold(self, now: Now, number: int, whole: Instruction) -> _Held:
        key = str(whole.id)
        held = _Held(number, whole, _for_schedule(whole), now, bool(whole.repeat), whole)
        if key in self._held:
            held.coming = self._held[key].coming
        self._held[key] = held
        self._lay_out(now, held)
        return held

    def _lay_out(self, now: Now, held: _Held) -> None:
        """Put an instruction's coming occurrences in the schedule, in place of its last ones."""
        whole, entries, coming = held.whole, [], {}
        for each in occurrences.coming(whole, held.utc_s(now)):
            id = _REPEAT_ID + each.id if whole.repeat else each.id
            instruction = held.instruction
            if isinstance(instruction, Shed) and each.share:
                instruction = replace(instruction, share=each.share)
            start_s, end_s = (
                held.anchor.to_monotonic(t.timestamp()) for t in (each.start, each.end)
            )
            entries.append(Entry(id, instruction, start_s, end_s, Source(str(whole.id), each.id)))
            coming[id] = each
        self._schedule.exchange(held.coming, entries)
        held.coming = coming
        held.review_s = min([now.monotonic_s + _EXTEND_S, *(each.end_s for each in entries)])
        # A few profiles would take the status past what a small broker carries.
        shown = _shown(held)
        short: dict[str, object] = {name: None for name, value in shown if isinstance(value, list)}
        if shown.repeat:
            short["repeat"] = shown.repeat.model_copy(update={"skip": []})
        held.brief = shown.model_copy(update=short)


def period_s(now: Now, request: InstructionRequest) -> tuple[float, float]:
    """When it starts and ends, in Unix time. For a repeat, only the length means anything."""
    start_s = request.start.timestamp() if request.start else now.utc_s
    end_s = request.expires.timestamp() if request.expires else start_s
    return start_s, end_s + (request.duration_s or 0)


def request_fields(accepted: Instruction) -> dict[str, object]:
    """The request that would give this instruction."""
    known = OPERATIONS[accepted.op].request.model_fields.keys() - {"sender"}
    fields = accepted.model_dump(mode="json", include=known)
    if accepted.reduce_kw:
        fields.pop("share", None)
    if accepted.repeat:
        del fields["start"], fields["expires"]
        fields["duration_s"] = round((accepted.expires - accepted.start).total_seconds(), 3)
    return fields


def _shown(held: _Held) -> Instruction:
    """With the times and figures of its present or next occurrence."""
    shown: dict[str, object] = dict(_BOOKKEEPING)
    if first := next(iter(held.coming.values()), None):
        shown |= first.model_dump(exclude={"id", "end"}) | {"expires": first.end}
    return held.whole.model_copy(update=shown)


def _for_schedule(accepted: Instruction) -> schedule.Instruction:
    """One that was saved, or copied from a leader, passes the checks that its request did."""
    if accepted.op not in KINDS:
        raise Refused("unknown_op", f"{accepted.op} is not an instruction that this release knows")
    untimed = {"start": None, "expires": None, "duration_s": 1}
    request = validate_request(request_fields(accepted) | untimed)
    return from_request(accepted.op, request.model_dump())


def _remember(ids: dict[str, None], key: str) -> None:
    ids[key] = None
    if len(ids) > REMEMBERED_IDS:
        del ids[next(iter(ids))]
