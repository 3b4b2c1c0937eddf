"""Hands a coordinator's prices, weather, peak events and choice of program to each of its members.

A member keeps each until it ends, with or without its coordinator. Its batches list those that it
holds, so one that joins late, or was away during a change or a cancellation, is put right.

The upper half of a key says which entry it is, and the lower half which version of it. So a member
follows the old version until the new one has come.
"""

import heapq
import zlib
from dataclasses import asdict, replace

from wattgram_edge.programs.instructions import KINDS, from_request
from wattgram_edge.programs.schedule import Entry, Schedule, Source, internal_id
from wattgram_protocols.mqtt.group import MAX_PASSED, Batch, Passed, Share
from wattgram_protocols.mqtt.operations import Refused, validate_request
from wattgram_protocols.mqtt.requests import LONGEST_S

_OPS = {kind.type: op for op, kind in KINDS.items() if kind.passed_on}
_ID = internal_id("passed on")
_HALF = 32
# Times that differ by less than this differ only by the network's delay.
_SAME_TIME_S = 5.0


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
        """Those that start first are passed first, and of too many only those."""
        entries = [each for each in self._schedule.entries if type(each.instruction) in _OPS]
        if entries != self._seen:
            self._seen = entries
            first = heapq.nsmallest(MAX_PASSED, entries, key=lambda each: each.start_s)
            self._entries = {_key(each): each for each in first}
            self._keys = tuple(_key(each) for each in entries if each in first)

    def is_behind(self, batch: Batch) -> bool:
        return batch.holds is not None and batch.holds != self._keys

    def add_to(self, now: float, share: Share, batch: Batch) -> Share:
        if not self.is_behind(batch):
            return share
        for key, entry in self._entries.items():
            if key not in (batch.holds or ()):
                return replace(share, keep=self._keys, passed=passed_of(now, entry, key))
        return replace(share, keep=self._keys)


class Receiver:
    """A member's side. What it is passed counts as older than its own instructions, which win."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._keys: dict[str, int] = {}
        """By the entry's id. One that was saved before a restart has none, and is passed again."""
        self._unused: set[str] = set()
        """Unreadable, or just ended here. Listed as held, so that they are not sent again."""

    @property
    def holds(self) -> tuple[int, ...]:
        """One that was cancelled here is asked for again."""
        held = self._held()
        known = [key for id, key in self._keys.items() if id in held or id in self._unused]
        saved = [_unversioned_key(id) for id in held if id not in self._keys]
        return (*known, *saved)

    def take(self, now: float, share: Share) -> bool:
        """Return whether anything has changed."""
        if share.keep is None:
            return False
        before, held, kept = self.holds, self._held(), dict.fromkeys(map(_id, share.keep))
        if passed := share.passed:
            id, entry = _id(passed.key), entry_of(now, passed)
            self._keys[id] = passed.key
            if entry is None or (id not in held and entry.is_nearly_over(now)):
                self._unused.add(id)
                held.pop(id, None)
            elif id not in held or not _is_same(entry, held[id]):
                held[id] = entry
        self._keys = {id: self._keys[id] for id in kept if id in self._keys}
        self._unused &= kept.keys()
        own = [each for each in self._schedule.entries if not is_passed(each)]
        self._schedule.entries = [*(held[id] for id in kept if id in held), *own]
        return self.holds != before

    def _held(self) -> dict[str, Entry]:
        return {each.id: each for each in self._schedule.entries if is_passed(each)}


def is_passed(entry: Entry) -> bool:
    return entry.id.startswith(_ID)


def op_of(entry: Entry) -> str:
    return _OPS[type(entry.instruction)]


def passed_of(now: float, entry: Entry, key: int | None = None) -> Passed:
    """Without a key, it is for a member to save what it was passed."""
    return Passed(
        _unversioned_key(entry.id) if key is None else key,
        {"op": op_of(entry), **asdict(entry.instruction)},
        entry.start_s - now,
        entry.end_s - now,
        *(entry.source or (entry.id, entry.id)),
    )


def entry_of(now: float, passed: Passed) -> Entry | None:
    """None for one that cannot be read."""
    given = {k: list(v) if isinstance(v, tuple) else v for k, v in passed.request.items()}
    try:
        request = validate_request({**given, "id": passed.instruction, "duration_s": 1})
    except Refused:
        return None
    if request.op not in _OPS.values():
        return None
    instruction = from_request(request.op, request.model_dump())
    start_s = now + passed.starts_in_s
    end_s = min(now + passed.ends_in_s, max(now, start_s) + LONGEST_S)
    source = Source(passed.instruction, passed.occurrence)
    return Entry(_id(passed.key), instruction, start_s, end_s, source)


def _key(entry: Entry) -> int:
    """Its upper half is the same after a restart, and on a standby."""
    version = f"{entry.instruction} {entry.start_s:.0f} {entry.end_s:.0f}"
    return zlib.crc32(repr(entry.id).encode()) << _HALF | zlib.crc32(version.encode()) | 1


def _id(key: int) -> str:
    return f"{_ID}{key >> _HALF}"


def _unversioned_key(id: str) -> int:
    return int(id.removeprefix(_ID)) << _HALF


def _is_same(one: Entry, other: Entry) -> bool:
    gap_s = max(abs(one.start_s - other.start_s), abs(one.end_s - other.end_s))
    return one.instruction == other.instruction and gap_s < _SAME_TIME_S
