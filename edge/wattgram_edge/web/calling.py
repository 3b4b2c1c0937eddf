"""The operator's routes for what is in force and what is coming, and for calling a peak event."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from wattgram_edge.programs.shedding import PREPARE_S
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.web import replies
from wattgram_edge.web.guard import user_of
from wattgram_protocols.mqtt.operations import Refused, request_from
from wattgram_protocols.mqtt.requests import ShedRequest
from wattgram_protocols.mqtt.results import Instruction, Status

__all__ = ["CallingRoutes", "plan"]

_LISTED = 50
_STEERING = ("target", "regulation", "ramp", "services")
_LEFT_OUT = {"profile_kw", "per_mwh", "outdoor_c", "occurrences"}


class _Calling(BaseModel):
    """`event` has the fields of a `shed`. The id comes from the preview, so it is called once."""

    model_config = ConfigDict(extra="forbid")

    event: dict[str, JsonValue]
    id: str | None = Field(default=None, pattern=r"^page-[0-9a-f]{8}$")


class _Cancelling(BaseModel):
    """With a `day`, only that day of an event that repeats is left out."""

    model_config = ConfigDict(extra="forbid")

    instruction: str
    day: date | None = None


def plan(core: Core, now: Now, status: Status) -> dict[str, object]:
    """The part of a page's state that lists the instructions."""
    listing = core.listing(now)
    shown = [
        each.model_dump(mode="json", exclude=_LEFT_OUT)
        | {"occurrences": each.occurrences if each.op == "shed" else []}
        | {"is_waiting": _is_waiting(each, status, core)}
        for each in listing[:_LISTED]
    ]
    return {"plan": shown, "plan_count": len(listing)}


def _is_waiting(instruction: Instruction, status: Status, core: Core) -> bool:
    """Whether, if it has started, a newer instruction or a coordinator overrides it."""
    if instruction.op == "shed":
        return status.program != "shed" and status.program != "thermostat"
    if instruction.op not in _STEERING:
        return False
    if status.program == "coordinator":
        return True
    if "target" in (instruction.op, status.program):
        return core.delivery.following != (status.program, str(instruction.id))
    return (instruction.op == "services") != (status.program == "services") and bool(status.devices)


class CallingRoutes:
    def __init__(self, core: Core) -> None:
        self._core = core

    def table(self) -> list[web.RouteDef]:
        return [
            web.post("/page/events/preview", self._preview),
            web.post("/page/events/call", self._call),
            web.post("/page/events/cancel", self._cancel),
        ]

    async def _preview(self, request: web.Request) -> web.Response:
        body, id = await request.read(), f"page-{secrets.token_hex(4)}"
        with self._changing(request):
            shed = request_from(_Calling.model_validate_json(body).event | {"id": id, "op": "shed"})
            assert isinstance(shed, ShedRequest)
            now = Now.read()
            first = self._core.sizing.preview(now, shed)
        others = (each for each in self._core.listing(now) if each.op == "shed")
        periods = [period for each in others for period in each.occurrences or ()]
        return replies.json(
            {
                "id": id,
                "first": first,
                "is_short_notice": first.start.timestamp() - now.utc_s < PREPARE_S,
                "overlaps": any(p.start < first.end and first.start < p.end for p in periods),
            }
        )

    async def _call(self, request: web.Request) -> web.Response:
        body = await request.read()
        with self._changing(request):
            wanted = _Calling.model_validate_json(body)
            await self._submit(request, wanted.event | {"id": wanted.id, "op": "shed"})
        return web.Response(status=204)

    async def _cancel(self, request: web.Request) -> web.Response:
        body, core = await request.read(), self._core
        with self._changing(request):
            wanted = _Cancelling.model_validate_json(body)
            event = core.ledger.find(Now.read(), wanted.instruction)
            if event.op != "shed":
                raise Refused("unsupported", "only a peak event can be cancelled here")
            fields: dict[str, object] = {"id": f"page-{secrets.token_hex(4)}", "op": "cancel"}
            if wanted.day and event.repeat:
                skip = sorted({*event.repeat.skip, wanted.day})
                fields |= {"op": "change", "set": {"repeat": {"skip": skip[-100:]}}}
            await self._submit(request, fields | {"instruction": event.id})
        return web.Response(status=204)

    async def _submit(self, request: web.Request, fields: Mapping[str, object]) -> None:
        user = user_of(request)
        try:
            await self._core.desk.submit(fields, f"page:{user}" if user else "page")
        except Refused as refusal:
            if refusal.code != "repeated":
                raise

    @contextmanager
    def _changing(self, request: web.Request) -> Iterator[None]:
        with replies.refusals():
            replies.refuse_if_late(request)
            try:
                if not self._core.leads():
                    # The leader's next copy of its instructions would undo the change.
                    raise Refused("unavailable", "this instance is standing by; use the leader's")
                yield
            except Refused as refusal:
                raise web.HTTPConflict(text=_sentence(refusal)) from None


def _sentence(refusal: Refused) -> str:
    if refusal.code == "unsaved":
        return "That is in force, but a restart would undo it: the database cannot be written."
    return f"Nothing was changed: {refusal}."
