"""Makes the instructions that a service holds match the plan.

It compares, and sends only the difference. So it can run again after a restart, or on a standby
that has taken over, and repeats nothing.
"""

import asyncio
import hashlib
import math
import re
import secrets
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

from wattgram_edge.openadr.plan import Piece
from wattgram_edge.service.core import Core
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import Request
from wattgram_protocols.mqtt.results import Instruction

__all__ = ["Placement"]

_PREFIX = "openadr:"
# What is this near to its end is left to end by itself.
_SLACK_S = 1.0
_TOGETHER = 20


class Placement:
    """An instruction's id is `openadr:EVENT`, or that and a suffix."""

    def __init__(self, core: Core, host: str) -> None:
        self._core, self._sender = core, _PREFIX + host
        self._placed: dict[str, Piece] = {}
        self.mistimed = False
        """Set it when the wall clock has stepped, as instructions run on the monotonic one."""

    def forget(self) -> None:
        """While another instance leads, what vanishes may be its doing."""
        self._placed.clear()

    def cancelled_here(self, now_s: float) -> dict[str, float]:
        """The events of which somebody else has cancelled a part, and when their last part ends."""
        held, placed = self._held(), self._placed
        self._placed = {id: piece for id, piece in placed.items() if id in held}
        gone = {p.event for id, p in placed.items() if id not in held and _lasts(p.end_s, now_s)}
        return {id: max(p.end_s for p in placed.values() if p.event == id) for id in gone}

    def cancelled_before(self, pieces: list[Piece]) -> dict[str, float]:
        """The same for a new leader: peak events that it was given a copy of, and holds no more."""
        held = set(map(_stem, self._held()))
        return {
            piece.event: piece.end_s
            for piece in pieces
            if _stem_for(piece.event) not in held and self._is_used(_stem_for(piece.event))
        }

    async def place(
        self, pieces: list[Piece], now_s: float, persist: bool = False
    ) -> dict[str, str]:
        """Return the events that the service has refused a piece of, and why.

        After a refusal nothing is cancelled, unless `persist` is set.
        """
        spare, missing = self._held(), []
        self._placed = {}
        for piece in pieces:
            ours = [each for each in spare.values() if _is_of(each, piece)]
            same = next((each for each in ours if _is_same(each, piece, now_s)), None)
            if same and not self.mistimed:
                self._placed[str(spare.pop(str(same.id)).id)] = piece
            elif _lasts(piece.end_s, now_s):
                missing.append(piece)
        steps = []
        for piece in missing:
            old = next((each for each in spare.values() if _can_become(each, piece, now_s)), None)
            if old and not self.mistimed:
                steps.append(partial(self._change, spare.pop(str(old.id)), piece, now_s))
            else:
                steps.append(partial(self._add, piece, now_s))
        refusals = zip(missing, await _take(steps), strict=True)
        refused = {piece.event: why for piece, why in refusals if why}
        if refused and not persist:
            return refused
        # Last, so that the load is not let go between one instruction and its successor.
        await _take(
            [
                partial(self._submit, {"id": _fresh(_stem(id)), "op": "cancel", "instruction": id})
                for id, each in spare.items()
                if self.mistimed or _lasts(each.expires.timestamp(), now_s)
            ]
        )
        self.mistimed = False
        return refused

    def _held(self) -> dict[str, Instruction]:
        """One that an operator has changed has that sender, and so is no longer ours."""
        held = self._core.ledger.whole()
        return {str(each.id): each for each in held if (each.sender or "").startswith(_PREFIX)}

    def _is_used(self, id: str) -> bool:
        return self._core.ledger.has_seen(Request(id=id, op="shed"))

    async def _add(self, piece: Piece, now_s: float) -> None:
        stem = _stem_for(piece.event)
        id = stem if piece.op == "shed" and not self._is_used(stem) else _fresh(stem)
        request = {"id": id, **piece.request()}
        if piece.op != "prices" and piece.start_s < now_s:
            # The records must not count the time before it came as taken part in.
            request["start"] = datetime.fromtimestamp(math.floor(now_s), UTC)
        await self._submit(request)
        self._placed[id] = piece

    async def _change(self, old: Instruction, piece: Piece, now_s: float) -> None:
        fields = {name: value for name, value in piece.request().items() if name != "op"}
        if piece.start_s <= now_s:
            fields = {"expires": fields["expires"]}
        change = {"op": "change", "instruction": old.id, "set": fields}
        await self._submit({"id": _fresh(_stem(str(old.id))), **change})
        self._placed[str(old.id)] = piece

    async def _submit(self, request: dict[str, Any]) -> None:
        if not self._core.leads():
            raise Refused("standby", "this instance no longer leads")
        try:
            await self._core.desk.submit(request, sender=self._sender)
        except Refused as refusal:
            # Either leaves things as we want them. The store goes on trying to write.
            if refusal.code not in ("unsaved", "not_found"):
                raise


async def _take(steps: Sequence[Callable[[], Awaitable[None]]]) -> list[str]:
    """Return why each was refused, or nothing. Several run together, to share a write to disk."""

    async def refusal(step: Callable[[], Awaitable[None]]) -> str:
        try:
            await step()
        except Refused as error:
            return str(error)
        return ""

    refusals = []
    for first in range(0, len(steps), _TOGETHER):
        refusals += await asyncio.gather(*map(refusal, steps[first : first + _TOGETHER]))
    return refusals


def _stem_for(event_id: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_.-]", "_", event_id)[:64]
    if plain != event_id:
        plain += "-" + hashlib.sha256(ascii(event_id).encode()).hexdigest()[:8]
    return _PREFIX + plain


def _stem(id: str) -> str:
    return ":".join(id.split(":")[:2])


def _fresh(stem: str) -> str:
    return f"{stem}:{secrets.token_hex(4)}"


def _lasts(end_s: float, now_s: float) -> bool:
    return end_s > now_s + _SLACK_S


def _is_of(held: Instruction, piece: Piece) -> bool:
    return held.op == piece.op and _stem(str(held.id)) == _stem_for(piece.event)


def _has_amounts(held: Instruction, piece: Piece) -> bool:
    return all(getattr(held, name, None) == value for name, value in piece.amounts().items())


def _is_same(held: Instruction, piece: Piece, now_s: float) -> bool:
    start_s = held.start.timestamp()
    both_begun = piece.op != "prices" and max(start_s, piece.start_s) <= now_s
    starts_alike = both_begun or abs(start_s - piece.start_s) < 0.01
    ends_alike = abs(held.expires.timestamp() - piece.end_s) < 0.01
    return starts_alike and ends_alike and _has_amounts(held, piece)


def _can_become(held: Instruction, piece: Piece, now_s: float) -> bool:
    """A peak event that is moved or made longer stays one event, for occupants and statements."""
    by_power = getattr(held, "reduce_kw", None) is not None
    if not (held.op == "shed" and _is_of(held, piece) and by_power == (piece.field != "share")):
        return False
    if held.start.timestamp() > now_s:
        return piece.start_s > now_s
    going_on = piece.start_s <= now_s and _lasts(held.expires.timestamp(), now_s)
    return going_on and _has_amounts(held, piece)
