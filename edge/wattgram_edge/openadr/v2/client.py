"""A 2.0b VEN's side of the conversation: it registers, polls, answers events and reports."""

import logging
import math
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ValidationError

from wattgram_edge.openadr.book import KEPT_S, Book
from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import Event, duration_s, shown
from wattgram_edge.openadr.transport import Rejected, Transport
from wattgram_edge.openadr.usage import Usage
from wattgram_edge.openadr.v2.events import read_event
from wattgram_edge.openadr.v2.messages import NOTHING, Node, read, write
from wattgram_edge.openadr.v2.reports import Subscription, offer
from wattgram_protocols.errors import InputError

__all__ = ["Client2"]

_SERVICES = {
    "oadrCreatePartyRegistration": "EiRegisterParty",
    "oadrCanceledPartyRegistration": "EiRegisterParty",
    "oadrResponse": "EiRegisterParty",
    "oadrRequestEvent": "EiEvent",
    "oadrCreatedEvent": "EiEvent",
    "oadrRegisterReport": "EiReport",
    "oadrRegisteredReport": "EiReport",
    "oadrCreatedReport": "EiReport",
    "oadrUpdateReport": "EiReport",
    "oadrCanceledReport": "EiReport",
    "oadrPoll": "OadrPoll",
}
_ASK_AGAIN_S = 900.0
_MOST_POLLS = 10
_MOST_EVENTS = 500
_MOST_SUBSCRIPTIONS = 20
_OK, _OUT_OF_SEQUENCE, _INVALID_ID, _INVALID_DATA = 200, 450, 452, 454

_log = logging.getLogger(__name__)


class _Registration(BaseModel):
    ven_id: str | None = None
    id: str | None = None
    poll_s: float = 10.0
    offered_usage: bool | None = None
    """None until the VTN has been told which reports there are."""
    subscriptions: dict[str, Subscription] = {}


class Client2:
    def __init__(
        self, config: OpenAdrConfig, transport: Transport, book: Book, usage: Usage, shared: bool
    ) -> None:
        self._config, self._transport, self._book, self._usage = config, transport, book, usage
        self._state = _Registration()
        with suppress(ValidationError):
            self._state = _Registration.model_validate_json(book.client)
        if config.ven_id and config.ven_id != self._state.ven_id:
            self._state = _Registration(ven_id=config.ven_id)
        # Another instance may have registered since this one did.
        self._registered = bool(self._state.id) and not shared
        self._ask_s = -math.inf
        self._request_id = ""
        self._to_answer: dict[str, tuple[int, bool]] = {}
        """For each event that wants an answer: its number, and whether that is out of sequence."""
        self._answered: dict[str, str] = {}
        self._troubles: dict[str, str] = {}
        self.poll_s = config.poll_s or self._state.poll_s

    def problems(self) -> list[str]:
        return list(self._troubles.values())

    async def fetch(self) -> list[Event] | None:
        try:
            return await self._fetch()
        except BaseException as error:
            # A VTN sends its news once, and that may have been the answer that was lost.
            self._ask_s = -math.inf
            self._registered &= not isinstance(error, Rejected)
            raise

    async def _fetch(self) -> list[Event] | None:
        if not self._registered:
            await self._register()
            # A VTN expects the offer first. If it fails, `report` tries again and events go on.
            with suppress(InputError):
                await self._offer_reports()
        if time.monotonic() >= self._ask_s:
            self._ask_s = time.monotonic() + _ASK_AGAIN_S
            message = await self._send("oadrRequestEvent")
            if message.name in ("oadrDistributeEvent", "oadrResponse"):
                return self._read_events(message)
            self._ask_s = -math.inf
            await self._obey(message)
            raise InputError(f"the VTN answered {shown(message.name)} when asked for its events")
        for _ in range(_MOST_POLLS):
            message = await self._send("oadrPoll")
            if message.name == "oadrDistributeEvent":
                return self._read_events(message)
            if message.name == "oadrResponse" or not await self._obey(message):
                break
        return None

    async def _register(self) -> None:
        state, config = self._state, self._config
        try:
            created = await self._send(
                "oadrCreatePartyRegistration",
                registration_id=state.id,
                ven_name=config.ven_name,
                profile_name="2.0b",
                transport_name="simpleHttp",
                transport_address="",
                report_only=False,
                xml_signature=config.sign,
                http_pull_model=True,
            )
            ven_id, id = created.text("venID", ""), created.text("registrationID", "")
            if not (ven_id and id):
                words = f"it does not register {config.ven_name!r}"
                raise Rejected("oadrCreatePartyRegistration", 463, words)
        except Rejected:
            # It may have forgotten us, so the next try is as a newcomer.
            self._state = _Registration(ven_id=config.ven_id)
            raise
        self._state = state = _Registration(ven_id=ven_id, id=id)
        with suppress(ValueError):
            asked_s = duration_s(created.text("oadrRequestedOadrPollFreq/duration"))
            state.poll_s = min(max(asked_s, 1.0), 3600.0)
        self.poll_s = config.poll_s or state.poll_s
        self._registered, self._ask_s = True, -math.inf
        self._keep(at_once=True)

    async def _offer_reports(self) -> None:
        """A new offer ends the VTN's earlier requests."""
        config, state = self._config, self._state
        reports = [offer(config.ven_name, self._usage.step_s)] if config.report_usage else []
        answer = await self._try("oadrRegisterReport", reports=reports)
        state.subscriptions = {}
        if answer and answer.all("oadrReportRequest"):
            await self._subscribe(answer)
        state.offered_usage = config.report_usage
        self._keep(at_once=True)

    async def _obey(self, message: Node) -> bool:
        """Act on a message that is not about events. Return whether to go on polling."""
        response = _response(message)
        if message.name == "oadrCreateReport":
            await self._subscribe(message)
        elif message.name == "oadrCancelReport":
            await self._unsubscribe(message)
        elif message.name == "oadrRegisterReport":
            await self._try("oadrRegisteredReport", response=response, report_requests=[])
        elif message.name == "oadrRequestReregistration":
            self._registered = False
            await self._try("oadrResponse", response=response)
        elif message.name == "oadrCancelPartyRegistration":
            id = message.text("registrationID", "")
            response = _response(message, _OK if id == self._state.id else _INVALID_ID)
            await self._try("oadrCanceledPartyRegistration", response=response, registration_id=id)
            if id == self._state.id:
                self._state, self._registered = _Registration(ven_id=self._config.ven_id), False
                self._book.take([], time.time())
                self._keep(at_once=True)
        else:
            _log.debug("OpenADR: ignored the message %s", shown(message.name))
        return self._registered

    def _read_events(self, message: Node) -> list[Event]:
        if len(wrappers := message.all("oadrEvent")) > _MOST_EVENTS:
            raise InputError(f"the VTN has sent more than {_MOST_EVENTS} events")
        self._request_id = message.text("requestID", "")
        self._to_answer, self._answered = {}, {}
        self._troubles.pop("unreadable", None)
        events = []
        for wrapper in wrappers:
            try:
                (node,) = wrapper.all("eiEvent")
                draw = self._book.draw(node.text("eventDescriptor/eventID"))
                event = read_event(node, self._config, self._state.ven_id or "", draw)
            except ValueError:
                self._troubles["unreadable"] = "ignored an event with no usable id or number"
                continue
            known = self._book.events.get(event.id)
            stale = known is not None and known.listed and event.revision < known.revision
            if wrapper.text("oadrResponseRequired", "always") != "never":
                self._to_answer[event.id] = event.revision, stale
            if known and stale:
                events.append(known)
            elif node.text("eventDescriptor/eventStatus", "") not in ("cancelled", "completed"):
                events.append(event)
        return events

    async def answer(self, objections: Mapping[str, str]) -> None:
        """Opting in to a cancelled event confirms that it is cancelled."""
        responses, reasons = [], {}
        for id, (revision, stale) in self._to_answer.items():
            event = self._book.events.get(id)
            why = objections.get(id, "") if event and event.listed else ""
            code = _INVALID_DATA if why and event and event.fault else _OK
            if stale:
                why, code = "a later modification has come already", _OUT_OF_SEQUENCE
            if self._answered.get(id) != why:
                reasons[id] = why
                responses.append(
                    {
                        "response_code": code,
                        "response_description": why or "OK",
                        "request_id": self._request_id,
                        "event_id": id,
                        "modification_number": revision,
                        "opt_type": "optOut" if why else "optIn",
                    }
                )
        if responses:
            await self._try("oadrCreatedEvent", response=_response(), event_responses=responses)
            self._answered |= reasons

    async def _subscribe(self, message: Node) -> None:
        subscriptions, response = self._state.subscriptions, _response(message)
        self._troubles.pop("report", None)
        for request in message.all("oadrReportRequest"):
            try:
                id, (specifier,) = request.text("reportRequestID"), request.all("reportSpecifier")
                if specifier.text("reportSpecifierID") == "METADATA":
                    self._state.offered_usage = None
                elif not self._config.report_usage:
                    raise ValueError("report_usage is false")
                elif len(subscriptions) >= _MOST_SUBSCRIPTIONS:
                    raise ValueError(f"{_MOST_SUBSCRIPTIONS} are being sent already")
                elif id not in subscriptions:
                    subscriptions[id] = Subscription.read(specifier, time.time(), self._usage)
            except ValueError as error:
                self._troubles["report"] = f"refused a request for a report: {error}"
                response = _response(message, _INVALID_DATA, str(error))
        self._keep(at_once=True)
        await self._try("oadrCreatedReport", response=response, pending_reports=self._pending())

    async def _unsubscribe(self, message: Node) -> None:
        last_report = message.text("reportToFollow", "false") in ("true", "1")
        for id in (text for each in message.all("reportRequestID") for text in each.texts()):
            if last_report and (subscription := self._state.subscriptions.get(id)):
                subscription.end_s = min(subscription.end_s, time.time() // 1)
            else:
                self._state.subscriptions.pop(id, None)
        self._keep(at_once=True)
        pending = self._pending()
        await self._try("oadrCanceledReport", response=_response(message), pending_reports=pending)

    def _pending(self) -> list[dict[str, str]]:
        return [{"report_request_id": id} for id in self._state.subscriptions]

    async def report(self) -> None:
        if not self._registered:
            return
        if self._state.offered_usage != self._config.report_usage:
            await self._offer_reports()
        known_s = self._usage.known_until_s(time.time())
        for id, subscription in list(self._state.subscriptions.items()):
            answer = None
            if steps := subscription.due(known_s):
                if report := await subscription.report(id, steps, self._usage):
                    answer = await self._try("oadrUpdateReport", reports=[report])
                subscription.sent_s = steps[-1][1]
                self._keep()
            if subscription.end_s <= max(subscription.sent_s, known_s - KEPT_S):
                self._state.subscriptions.pop(id, None)
                self._keep()
            for cancel in answer.all("oadrCancelReport") if answer else ():
                await self._unsubscribe(cancel)

    def _keep(self, at_once: bool = False) -> None:
        """Progress waits for the history's next write, to spare an SD card."""
        self._book.note(self._state.model_dump_json())
        self._book.changed |= at_once

    async def _try(self, name: str, **fields: Any) -> Node | None:
        """For a message that is not worth sending again if the VTN rejects it."""
        try:
            answer = await self._send(name, **fields)
        except Rejected as error:
            if self._troubles.get(name) != str(error):
                _log.warning("OpenADR: %s", error)
            self._troubles[name] = str(error)
            return None
        self._troubles.pop(name, None)
        if answer.name == "oadrRequestReregistration":
            self._registered = False
        return answer

    async def _send(self, name: str, **fields: Any) -> Node:
        fields |= {"ven_id": self._state.ven_id, "request_id": str(uuid.uuid4())}
        body = await self._transport.send(
            name,
            "POST",
            f"{self._config.url.rstrip('/')}/{_SERVICES[name]}",
            data=write(name, self._config, fields),
            headers={"Content-Type": "application/xml"},
        )
        if not body.strip() and name not in ("oadrRequestEvent", "oadrCreatePartyRegistration"):
            return NOTHING
        answer = read(body)
        if (code := answer.text("eiResponse/responseCode", "200")) != "200":
            words = shown(answer.text("eiResponse/responseDescription", ""))
            if not (len(code) == 3 and code.isdecimal() and code.startswith("4")):
                raise InputError(f"the VTN answered {shown(code)} to {name} ({words})")
            raise Rejected(name, int(code), words)
        return answer


def _response(message: Node | None = None, code: int = _OK, words: str = "") -> dict[str, Any]:
    """The `eiResponse` to a message."""
    return {
        "response_code": code,
        "response_description": words or ("OK" if code == _OK else "Refused"),
        "request_id": message.text("requestID", "") if message else "",
    }
