"""A blocking client for an aggregator's scripts."""

import asyncio
import threading
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from typing import Any, Self, TypeVar

import aiomqtt
from pydantic import BaseModel, ValidationError

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import client
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.operations import OPERATIONS, request_from

_T = TypeVar("_T")


class Client:
    """Talks to the gateway or coordinator called `name`. Use it in a `with` block.

    `login` takes the other keys of a `[broker]` table, such as `username` and `password_file`.
    """

    def __init__(
        self,
        name: str,
        broker: str = "mqtt://localhost:1883",
        timeout_s: float = 10.0,
        **login: object,
    ) -> None:
        try:
            self._broker = Broker.model_validate({"url": broker, **login})
        except ValidationError as error:
            problem = error.errors()[0]
            words = [*map(str, problem["loc"]), problem["msg"].removeprefix("Value error, ")]
            raise InputError(": ".join(words)) from None
        self._name, self._timeout_s = name, timeout_s
        self._client: client.Client | None = None

    def __enter__(self) -> Self:
        # A loop of its own keeps the connection alive between requests, and works in a notebook.
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._stack = AsyncExitStack()
        try:
            opening = client.open_client(self._broker, self._name, self._timeout_s)
            self._client = self._wait_for(self._stack.enter_async_context(opening))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._client = None
        try:
            self._wait_for(self._stack.aclose())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def request(self, **fields: object) -> dict[str, Any]:
        """Return the result, as `Simulation.request` does. An `id` is made up if there is none.

        Raises `Refused` for an error in the answer, and `InputError` if no answer comes.
        """
        connected = self._connected()
        request = request_from({"id": client.new_id(), **fields})
        return self._result(connected.ask(request, OPERATIONS[request.op].result))

    def instructions(self) -> list[dict[str, Any]]:
        """Every unexpired instruction in full, with its `occurrences`, the first to start first."""
        return list(self._result(self._connected().instructions())["instructions"])

    def _connected(self) -> client.Client:
        if self._client is None:
            raise InputError("the client is not connected: use it in a `with` block")
        return self._client

    def _result(self, job: Coroutine[Any, Any, BaseModel]) -> dict[str, Any]:
        try:
            return self._wait_for(job).model_dump(mode="json")
        except aiomqtt.MqttError as error:
            raise InputError(f"lost the broker at {self._broker.url}: {error}") from None

    def _wait_for(self, job: Coroutine[Any, Any, _T]) -> _T:
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()
