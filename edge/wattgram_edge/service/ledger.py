"""The requests that a service has accepted: what is to hold, and what must not run again.

An instruction's times are turned to the monotonic clock once, here. A later step of the wall
clock neither starts nor ends it.
"""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import ValidationError

from wattgram_edge.programs import schedule
from wattgram_edge.programs.instructions import KINDS, from_request
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import REMEMBERED_IDS, RequestRow, Store
from wattgram_protocols.mqtt.operations import OPERATIONS, Refused, validate_request
from wattgram_protocols.mqtt.requests import (
    LONGEST_S,
    CancelRequest,
    InstructionRequest,
    Request,
    SignalRequest,
)
from wattgram_protocols.mqtt.results import Cancelled, Instruction, SignalTaken

__all__ = ["Ledger"]

_MOST_INSTRUCTIONS = 1000

_log = logging.getLogger(__name__)


class _Held(NamedTuple):
    number: int
    brief: Instruction
    whole: Instruction


class Ledger:
    """Each change either happens whole, or raises Refused."""

    def __init__(self, plan: schedule.Schedule, store: Store) -> None:
        self._schedule = plan
        self._store = store
        self._number = 0
        self._held: dict[str, _Held] = {}
        self._ids: dict[str, None] = {}
        # Signals' ids are kept apart and not saved: they would crowd out the rest, and wear a card.
        self._signal_ids: dict[str, None] = {}

    def restore(self, now: Now, rows: Iterable[RequestRow]) -> None:
        for row in rows:
            self._number = row.number
            _remember(self._ids, row.id)
            if row.instruction is None or row.saved_s is None:
                continue
            try:
                instruction = Instruction.model_validate_json(row.instruction)
                # A Pi may boot with its clock behind, but it cannot be earlier than the saving.
                self._hold(now._replace(utc_s=max(now.utc_s, row.saved_s)), instruction)
            except (ValidationError, Refused):
                _log.warning("dropped the saved instruction %r, which cannot be read", row.id)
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

    def replace(self, now: Now, instructions: Iterable[Instruction]) -> None:
        """Hold these and no others, as a standby does to match its leader."""
        for key in self._held:
            self._schedule.cancel(key)
        self.drop_expired(now)
        for instruction in instructions:
            self._record(instruction, instruction.model_dump_json(exclude_none=True), now.utc_s)
            with suppress(Refused):
                self._hold(now, instruction)

    def instruct(self, now: Now, request: InstructionRequest) -> Instruction:
        start_s, end_s = period_s(now, request)
        if end_s <= now.utc_s:
            raise Refused("expired", f"it ended before it came; {now.reading()}")
        if end_s - now.utc_s > LONGEST_S:
            raise Refused(
                "too_far", f"it must end within {LONGEST_S // 86_400} days; {now.reading()}"
            )
        self.drop_expired(now)
        if len(self._held) >= _MOST_INSTRUCTIONS:
            raise Refused("full", f"{_MOST_INSTRUCTIONS} instructions are held; cancel some")
        instruction = Instruction(
            start=datetime.fromtimestamp(start_s, UTC),
            expires=datetime.fromtimestamp(end_s, UTC),
            **request.model_dump(exclude={"start", "expires", "duration_s", "allow_wander"}),
        )
        self._record(request, instruction.model_dump_json(exclude_none=True), now.utc_s)
        self._hold(now, instruction)
        return instruction

    def renew(self, now: Now, request: InstructionRequest) -> Instruction:
        """Take an instruction, and drop the earlier ones of its kind that it leaves no use for."""
        new = self.instruct(now, request)
        # The instruction's own start is rounded, and may be a microsecond ahead.
        start_s, _ = period_s(now, request)
        for key, held in self._held.items():
            old = held.brief
            covered = start_s <= max(now.utc_s, old.start.timestamp())
            if old.op == new.op and old.id != new.id and covered and old.expires <= new.expires:
                self._schedule.cancel(key)
        self.drop_expired(now)
        return new

    def signal(self, now: Now, request: SignalRequest) -> SignalTaken:
        self._schedule.set_signal(now.monotonic_s, request.value)
        _remember(self._signal_ids, str(request.id))
        return SignalTaken(value=request.value)

    def cancel(self, now: Now, request: CancelRequest) -> Cancelled:
        self.drop_expired(now)
        ended = self._schedule.cancel(None if request.all else str(request.instruction))
        ended = [key for key in ended if key in self._held]
        if not (ended or request.all):
            raise Refused("not_found", f"no unexpired instruction has id {request.instruction!r}")
        self.drop_expired(now)
        self._record(request)
        return Cancelled(cancelled=len(ended))

    def drop_expired(self, now: Now) -> None:
        """Strike them from the disk too, so that a clock set back cannot revive them."""
        self._schedule.in_force(now.monotonic_s)
        for key in self._held.keys() - {entry.id for entry in self._schedule.entries}:
            self._store.put_request(RequestRow(self._held.pop(key).number, key))

    def _record(
        self, request: Request | Instruction, saved: str | None = None, at_s: float | None = None
    ) -> None:
        self._number += 1
        _remember(self._ids, str(request.id))
        self._store.put_request(RequestRow(self._number, str(request.id), saved, at_s))

    def _hold(self, now: Now, instruction: Instruction) -> None:
        key = str(instruction.id)
        start_s = now.to_monotonic(instruction.start.timestamp())
        end_s = now.to_monotonic(instruction.expires.timestamp())
        self._schedule.add(key, _for_schedule(instruction), start_s, end_s)
        # A few profiles would take the status past what a small broker carries.
        lists = [name for name, value in instruction if isinstance(value, list)]
        brief = instruction.model_copy(update=dict.fromkeys(lists))
        self._held[key] = _Held(self._number, brief, instruction)


def period_s(now: Now, request: InstructionRequest) -> tuple[float, float]:
    """When it starts and ends, in Unix time."""
    start_s = request.start.timestamp() if request.start else now.utc_s
    end_s = request.expires.timestamp() if request.expires else start_s
    return start_s, end_s + (request.duration_s or 0)


def _for_schedule(accepted: Instruction) -> schedule.Instruction:
    """One that was saved, or copied from a leader, passes the checks that its request did."""
    if accepted.op not in KINDS:
        raise Refused("unknown_op", f"{accepted.op} is not an instruction that this release knows")
    known = OPERATIONS[accepted.op].request.model_fields.keys() - {"start", "expires"}
    request = validate_request({**accepted.model_dump(include=known), "duration_s": 1})
    return from_request(accepted.op, request.model_dump())


def _remember(ids: dict[str, None], key: str) -> None:
    ids[key] = None
    if len(ids) > REMEMBERED_IDS:
        del ids[next(iter(ids))]
