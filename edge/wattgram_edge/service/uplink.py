"""A service's connection to its broker, remade for ever. Nothing here makes a caller wait."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.matcher import MQTTMatcher

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.connection import Connection, connect
from wattgram_protocols.mqtt.results import Status

__all__ = ["Handler", "Uplink"]

# Called with the topic, the payload, and whether the message was retained.
Handler = Callable[[str, bytes, bool], None]

_FIRST_RETRY_S = 0.5
_LAST_RETRY_S = 20.0
_LASTING_S = 2 * _LAST_RETRY_S

_log = logging.getLogger(__name__)


class Uplink:
    """The broker keeps an offline status once we are gone, however we go."""

    def __init__(
        self,
        broker: Broker | None,
        name: str,
        suffix: str = "",
        fingerprint: str | None = None,
        coordinator: str | None = None,
    ) -> None:
        """`suffix` keeps apart two connections under one name. The last will has `fingerprint`."""
        self.fingerprint = fingerprint
        self._drops = 0
        self._connected_s = 0.0
        self.on_connect: list[Callable[[], None]] = []
        self._broker = broker
        self._name = name
        self._identifier = f"wattgram-{name}{suffix}"
        # A settlement finds a group's members by their statuses, and must see one that is missing.
        self._offline = Status(online=False, coordinator=coordinator)
        will = self._offline.model_copy(update={"fingerprint": fingerprint}).model_dump_json()
        self._will = aiomqtt.Will(topics.status(name), will.encode(), qos=1, retain=True)
        self._topics: list[str] = []
        self._optional_topics: list[str] = []
        self._watched: set[str] = set()
        self._handlers: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._client: Connection | None = None

    @property
    def has_broker(self) -> bool:
        return self._broker is not None

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def drops(self) -> int:
        """How many connections in a row the broker has taken, and ended before long."""
        lasts = self.connected and time.monotonic() - self._connected_s > _LASTING_S
        return 0 if lasts else self._drops

    def hear_own_status(self, handler: Handler) -> None:
        """Call before `run`. The retained one comes ahead of any request, if it may be read."""
        self._optional_topics.append(self._will.topic)
        self.handle(self._will.topic, handler)

    def subscribe(self, topic: str, handler: Handler) -> None:
        """Call before `run`."""
        self._topics.append(topic)
        self.handle(topic, handler)

    def handle(self, pattern: str, handler: Handler) -> None:
        """For topics that will be given to `watch`."""
        self._handlers[pattern] = handler

    def watch(self, topic: str) -> None:
        """Subscribe for as long as this connection lasts. A repeat costs nothing."""
        if self._client and topic not in self._watched:
            self._watched.add(topic)
            self._client.subscribe_soon(topic)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        """Send at most once, and say whether it was queued. For state that is repeated."""
        return self._client is not None and self._client.post(topic, payload, retain)

    async def deliver(self, topic: str, payload: bytes) -> None:
        """Send, and wait for the broker to take it or for the connection to fail."""
        if self._client:
            with suppress(aiomqtt.MqttError):
                await self._client.publish(topic, payload, qos=1)

    async def run(self) -> None:
        """Stay connected until cancelled."""
        while self._broker is None:
            await asyncio.Event().wait()
        retry_s, last_complaint = _FIRST_RETRY_S, ""
        while True:
            served = False
            try:
                async with connect(
                    self._broker, self._topics, self._will, self._identifier, self._optional_topics
                ) as client:
                    _log.info("%s is connected to %s", self._name, self._broker.url)
                    served, last_complaint = True, ""
                    await self._serve(client)
            except InputError as error:
                if str(error) != last_complaint:
                    last_complaint = str(error)
                    _log.warning("%s: %s. Trying again; control goes on", self._name, error)
            except Exception:
                _log.exception("%s: the broker connection failed", self._name)
            if not served:
                self._drops = 0
            elif self._drops == 1:
                retry_s = _FIRST_RETRY_S
            # At random, or every gateway would return to a restarted broker at once.
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def _serve(self, client: Connection) -> None:
        self._client, self._connected_s = client, time.monotonic()
        self._watched.clear()
        try:
            for connected in self.on_connect:
                connected()
            await client.listen(self._hear)
        finally:
            self._drops = self.drops + 1
            self._client = None
            # A clean disconnection discards the will. With no fingerprint, this frees the name.
            farewell = self._offline.model_dump_json()
            with suppress(aiomqtt.MqttError):
                await client.publish(self._will.topic, farewell, 1, True, timeout=2)

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if not self._client:
            return
        for handler in self._handlers.iter_match(topic):
            try:
                handler(topic, payload, retained)
            except Exception:
                _log.exception("%s: failed on a message to %s", self._name, topic)
