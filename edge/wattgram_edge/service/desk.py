"""Answers an aggregator's requests. Every refusal but `unsaved` comes before anything changes."""

import logging
import re
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from pydantic import BaseModel

from wattgram_edge.service.clock import Clock, Now
from wattgram_edge.service.notices import Notice
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import (
    OPERATIONS,
    Refused,
    decode_request,
    encode_response,
    find_id,
    request_from,
)
from wattgram_protocols.mqtt.requests import Request, SignalRequest

__all__ = ["Desk", "Handler"]

# Takes the time and a request of its operation's type. One that changes something does so before
# it returns or first awaits, so that changes happen in the order in which they came.
Handler = Callable[[Now, Any], BaseModel | Awaitable[BaseModel]]

# These refusals imply that an earlier request took effect, so they too wait until it is on disk.
_ACKNOWLEDGING = ("repeated", "not_found")
# Nothing was turned down, so the records are not told.
_NOT_RECORDED = ("repeated", "unsaved")
_OP_FIELD = re.compile(rb'"op"\s*:\s*"([a-z]+)"')
_SEARCHED_BYTES = 8192

_log = logging.getLogger(__name__)


class Desk:
    """`handlers` has one entry for each operation that the service offers.

    `confirm_saved` returns once every change is on disk, or raises Refused. `tell` is given a
    notice of each instruction, change or cancellation that is refused.
    """

    def __init__(
        self,
        handlers: dict[str, Handler],
        has_seen: Callable[[Request], bool],
        after_change: Callable[[Request], Awaitable[None]],
        confirm_saved: Callable[[], Awaitable[None]] | None = None,
        clock: Clock | None = None,
        tell: Callable[[Notice], None] | None = None,
    ) -> None:
        self._tell = tell
        self._clock = clock or Clock()
        self.handlers = handlers
        self._has_seen = has_seen
        self._after_change = after_change
        self._confirm_saved = confirm_saved

    async def answer(
        self,
        payload: bytes,
        retained: bool,
        admit: Callable[[Request], Awaitable[None]] | None = None,
    ) -> bytes | None:
        """Return the response to a message, or None if it has no id. `admit` may raise Refused."""
        request = None
        try:
            if retained:
                raise Refused("retained", "a retained request is never run; publish it unretained")
            request = decode_request(payload)
            if admit:
                await admit(request)
            return encode_response(request.id, await self._carry_out(request, _over_mqtt(request)))
        except Refused as error:
            refusal = error
        except InputError as error:
            refusal = Refused("unavailable", str(error))
        _log.debug("refused a request: %s %r", refusal.code, str(refusal))
        request_id = find_id(payload)
        if request_id is None:
            return None
        fields = _given(request) if request else {"id": request_id, "op": _find_op(payload)}
        self._note_refusal(fields, _over_mqtt(request), refusal)
        return encode_response(request_id, refusal)

    async def submit(self, fields: Mapping[str, object], sender: str) -> BaseModel:
        """Check and carry out a request from inside this process, or raise Refused."""
        try:
            request = request_from(fields)
        except Refused as refusal:
            self._note_refusal({name: fields.get(name) for name in ("id", "op")}, sender, refusal)
            raise
        return await self.perform(request, sender)

    async def perform(self, request: Request, sender: str = "python") -> BaseModel:
        """Carry out a request, or raise Refused. `sender` is for the records."""
        try:
            return await self._carry_out(request, sender)
        except Refused as refusal:
            self._note_refusal(_given(request), sender, refusal)
            raise

    def _note_refusal(self, fields: dict[str, Any], sender: str, refusal: Refused) -> None:
        id, op = str(fields.pop("id")), str(fields.pop("op"))
        instructs = op in OPERATIONS and OPERATIONS[op].changes and op != "signal"
        if self._tell and instructs and refusal.code not in _NOT_RECORDED:
            time_s, reason = self._clock.read().utc_s, f"{refusal.code}: {refusal}"
            self._tell(Notice(time_s, "refused", id, op, sender, fields=fields, reason=reason))

    async def _carry_out(self, request: Request, sender: str) -> BaseModel:
        try:
            return await self._perform(request.model_copy(update={"sender": sender[:200]}))
        except Refused as refusal:
            acknowledges = refusal.code in _ACKNOWLEDGING and not isinstance(request, SignalRequest)
            if acknowledges and self._confirm_saved:
                await self._confirm_saved()
            raise

    async def _perform(self, request: Request) -> BaseModel:
        now = self._clock.read()
        if request.op not in self.handlers:
            raise Refused("unknown_op", f"op must be one of: {', '.join(self.handlers)}")
        changes = OPERATIONS[request.op].changes
        if changes and self._has_seen(request):
            raise Refused("repeated", f"id {request.id!r} has been accepted before; use a new one")
        if request.expires and request.expires.timestamp() <= now.utc_s:
            raise Refused("expired", f"it expired before it came; {now.reading()}")
        outcome = self.handlers[request.op](now, request)
        result = outcome if isinstance(outcome, BaseModel) else await outcome
        if changes:
            await self._after_change(request)
        return result


def _over_mqtt(request: Request | None) -> str:
    """A broker does not say who published, so a name in the request is only a claim."""
    return f"mqtt:{request.sender}" if request and request.sender else "mqtt"


def _given(request: Request) -> dict[str, Any]:
    return request.model_dump(mode="json", exclude_none=True, exclude={"sender"})


def _find_op(payload: bytes) -> str:
    """Even in a request that is too broken to decode."""
    found = _OP_FIELD.search(payload[:_SEARCHED_BYTES])
    return found[1].decode() if found else ""
