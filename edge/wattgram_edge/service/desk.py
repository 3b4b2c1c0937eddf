"""Answers an aggregator's requests. Every refusal but `unsaved` comes before anything changes."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any

from pydantic import BaseModel

from wattgram_edge.service.clock import Clock, Now
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import (
    OPERATIONS,
    Refused,
    decode_request,
    encode_response,
    find_id,
)
from wattgram_protocols.mqtt.requests import Request, SignalRequest

__all__ = ["Desk", "Handler"]

# Takes the time and a request of its operation's type. One that changes something does so before
# it returns or first awaits, so that changes happen in the order in which they came.
Handler = Callable[[Now, Any], BaseModel | Awaitable[BaseModel]]

# These refusals imply that an earlier request took effect, so they too wait until it is on disk.
_ACKNOWLEDGING = ("repeated", "not_found")

_log = logging.getLogger(__name__)


class Desk:
    """`handlers` has one entry for each operation that the service offers.

    `confirm_saved` returns once every change is on disk, or raises Refused.
    """

    def __init__(
        self,
        handlers: dict[str, Handler],
        has_seen: Callable[[Request], bool],
        after_change: Callable[[Request], Awaitable[None]],
        confirm_saved: Callable[[], Awaitable[None]] | None = None,
        clock: Clock | None = None,
    ) -> None:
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
        try:
            if retained:
                raise Refused("retained", "a retained request is never run; publish it unretained")
            request = decode_request(payload)
            if admit:
                await admit(request)
            return encode_response(request.id, await self.perform(request))
        except Refused as error:
            refusal = error
        except InputError as error:
            refusal = Refused("unavailable", str(error))
        _log.debug("refused a request: %s %r", refusal.code, str(refusal))
        request_id = find_id(payload)
        return None if request_id is None else encode_response(request_id, refusal)

    async def perform(self, request: Request) -> BaseModel:
        """Carry out a request, or raise Refused."""
        try:
            return await self._perform(request)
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
