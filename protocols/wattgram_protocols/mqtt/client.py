"""An aggregator's side of the interface: asks one gateway or coordinator, and awaits answers."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from typing import TypeVar

import aiomqtt
from pydantic import BaseModel, ValidationError

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.connection import connect
from wattgram_protocols.mqtt.operations import OPERATIONS, Refused
from wattgram_protocols.mqtt.requests import (
    EventsRequest,
    HistoryRequest,
    InstructionsRequest,
    Request,
    StatusRequest,
)
from wattgram_protocols.mqtt.results import Events, Failure, History, Instructions, Status

__all__ = ["Client", "NoAnswer", "new_id", "open_client"]

_RETAINED_WAIT_S = 1.0
_UNKNOWN_WAIT_S = 2.0
_R = TypeVar("_R", bound=BaseModel)


class NoAnswer(InputError):
    """The service is offline, unknown or silent."""


def new_id() -> str:
    return secrets.token_hex(6)


class Client:
    """Made by `open_client`. Requests may overlap."""

    def __init__(self, connection: aiomqtt.Client, name: str, timeout_s: float) -> None:
        self._connection = connection
        self._name = name
        self._timeout_s = timeout_s
        self._waiting: dict[str, asyncio.Future[Mapping[str, object]]] = {}
        self._online: bool | None = None
        self._heard = asyncio.Event()
        self._reader = asyncio.create_task(self._read())

    async def ask(self, request: Request, result: type[_R]) -> _R:
        """Send a request and return its result. Raises Refused, NoAnswer or BrokerError."""
        if self._online is False:
            raise NoAnswer(f"{self._name} is offline: it has stopped, or lost the broker")
        response = await self._exchange(request, self._timeout_s)
        if response is None:
            doubt = " It may still have taken effect." if OPERATIONS[request.op].changes else ""
            raise NoAnswer(
                f"{self._name} did not answer within {self._timeout_s:g} s.{doubt} "
                "Check its log, and the broker's access rules for this account"
            )
        try:
            if "error" in response:
                failure = Failure.model_validate(response["error"])
                verb = "warns" if failure.code == "unsaved" else "refused"
                raise Refused(failure.code, f"{self._name} {verb}: {failure.message}")
            return result.model_validate(response.get("result"))
        except ValidationError:
            raise InputError(f"{self._name} gave an answer that this release cannot read") from None

    async def history(self, start: datetime | None, end: datetime | None) -> History:
        """Fetch every page from `start`, or without it the newest page."""
        whole = page = await self.ask(HistoryRequest(id=new_id(), start=start, end=end), History)
        while page.next:
            page = await self.ask(HistoryRequest(id=new_id(), start=page.next, end=end), History)
            whole.rows += page.rows
        whole.next = None
        return whole

    async def events(self, start: datetime | None, end: datetime | None) -> Events:
        """Fetch every page from `start`, or without it the newest page."""
        whole = page = await self.ask(EventsRequest(id=new_id(), start=start, end=end), Events)
        while page.next:
            page = await self.ask(EventsRequest(id=new_id(), start=page.next, end=end), Events)
            whole.events += page.events
        whole.next = None
        return whole

    async def instructions(self) -> Instructions:
        """Fetch every page, and put the first to start first."""
        whole = page = await self.ask(InstructionsRequest(id=new_id()), Instructions)
        while page.next:
            page = await self.ask(InstructionsRequest(id=new_id(), after=page.next), Instructions)
            whole.instructions += page.instructions
        return Instructions(instructions=sorted(whole.instructions, key=lambda each: each.start))

    async def _find(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_RETAINED_WAIT_S):
                await self._heard.wait()
                return
        # Access rules may hide the status from an account that is allowed to ask.
        answer = await self._exchange(StatusRequest(id=new_id()), _UNKNOWN_WAIT_S)
        if answer is None and self._online is None:
            raise NoAnswer(
                f"no gateway or coordinator named {self._name!r} is known to this broker. "
                "Check the name, that it is running, and the access rules for this account"
            )

    async def _exchange(self, request: Request, timeout_s: float) -> Mapping[str, object] | None:
        answer = self._waiting[str(request.id)] = asyncio.get_running_loop().create_future()
        try:
            payload = request.model_dump_json(exclude_none=True)
            await self._connection.publish(topics.request(self._name), payload, qos=1)
            either: list[asyncio.Future[object]] = [answer, self._reader]
            await asyncio.wait(either, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._waiting.pop(str(request.id), None)
        if not answer.done() and self._reader.done():
            self._reader.result()
        return answer.result() if answer.done() else None

    async def _read(self) -> None:
        async for message in self._connection.messages:
            with suppress(ValueError, RecursionError):
                if message.topic.value == topics.status(self._name):
                    self._online = Status.model_validate_json(message.payload).online
                    self._heard.set()
                elif not message.retain and isinstance(body := json.loads(message.payload), dict):
                    answer = self._waiting.pop(str(body.get("id")), None)
                    if answer is not None:
                        answer.set_result(body)


@asynccontextmanager
async def open_client(broker: Broker, name: str, timeout_s: float = 10.0) -> AsyncIterator[Client]:
    """Connect to `broker` to talk to the gateway or coordinator called `name`."""
    try:
        topics.check_name(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    async with connect(broker, [topics.response(name), topics.status(name)]) as connection:
        client = Client(connection, name, timeout_s)
        try:
            await client._find()
            yield client
        finally:
            client._reader.cancel()
            await asyncio.gather(client._reader, return_exceptions=True)
