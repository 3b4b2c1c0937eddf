"""Hands a coordinator's prices, weather, peak events and choice of program to each of its members.

A member keeps each until it ends, with or without its coordinator. Its batches list those that it
holds, so one that joins late or restarts is given them again.
"""

import heapq
import zlib
from dataclasses import asdict, replace

from wattgram_edge.programs.instructions import KINDS, from_request
from wattgram_edge.programs.schedule import Entry, Schedule, internal_id
from wattgram_protocols.mqtt.group import MAX_PASSED, Batch, Passed, Share
from wattgram_protocols.mqtt.operations import Refused, validate_request
from wattgram_protocols.mqtt.requests import LONGEST_S

_OPS = {kind.type: op for op, kind in KINDS.items() if kind.passed_on}
_ID = internal_id("passed on")


class Sender:
    """A coordinator's side. Call `review` on each tick."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._seen: list[Entry] = []
        self._entries: dict[int, Entry] = {}
        self._keys: tuple[int, ...] = ()

    @property
    def has_any(self) -> bool:
        return bool(self._keys)

    def review(self) -> None:
        """Of too many, those that start first are passed first."""
        entries = [each for each in self._schedule.entries if type(each.instruction) in _OPS]
        if entries != self._seen:
            self._seen = entries
            first = heapq.nsmallest(MAX_PASSED, entries, key=lambda each: each.start_s)
            self._entries = {_key(each): each for each in entries if each in first}
            self._keys = tuple(self._entries)

    def is_behind(self, batch: Batch) -> bool:
        return batch.holds is not None and batch.holds != self._keys

    def add_to(self, now: float, share: Share, batch: Batch) -> Share:
        if not self.is_behind(batch):
            return share
        for key, entry in self._entries.items():
            if key not in (batch.holds or ()):
                request = {"op": _OPS[type(entry.instruction)], **asdict(entry.instruction)}
                passed = Passed(key, request, entry.start_s - now, entry.end_s - now)
                return replace(share, keep=self._keys, passed=passed)
        return replace(share, keep=self._keys)


class Receiver:
    """A member's side. What it is passed counts as older than its own instructions, which win."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._held: dict[int, Entry | None] = {}
        """None stands for one that cannot be read, so that it is not sent again and again."""

    @property
    def holds(self) -> tuple[int, ...]:
        """One that was cancelled here is asked for again."""
        ids = {each.id for each in self._schedule.entries}
        self._held = {key: each for key, each in self._held.items() if not each or each.id in ids}
        return tuple(self._held)

    def take(self, now: float, share: Share) -> bool:
        """Return whether anything has changed."""
        if share.keep is None:
            return False
        before = self.holds
        if share.passed and share.passed.key not in self._held:
            self._held[share.passed.key] = _entry(now, share.passed)
        self._held = {key: self._held[key] for key in share.keep if key in self._held}
        own = [each for each in self._schedule.entries if not each.id.startswith(_ID)]
        self._schedule.entries = [*filter(None, self._held.values()), *own]
        return self.holds != before


def _key(entry: Entry) -> int:
    """The same after a restart, and on a standby."""
    return zlib.crc32(f"{entry.id!r} {entry.instruction}".encode())


def _entry(now: float, passed: Passed) -> Entry | None:
    given = {k: list(v) if isinstance(v, tuple) else v for k, v in passed.request.items()}
    try:
        request = validate_request({**given, "id": passed.key, "duration_s": 1})
    except Refused:
        return None
    if request.op not in _OPS.values():
        return None
    instruction = from_request(request.op, request.model_dump())
    end_s = now + min(passed.ends_in_s, LONGEST_S)
    return Entry(f"{_ID}{passed.key}", instruction, now + passed.starts_in_s, end_s)
