"""One connection to a broker: MQTT 5 where the broker speaks it, else 3.1.1."""

import asyncio
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.subscribeoptions import SubscribeOptions

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.broker import Broker

__all__ = ["BrokerError", "Connection", "connect", "run_loop"]

_KEEPALIVE_S = 15
_TIMEOUT_S = 10
_MOST_UNREAD = 10_000
_MOST_UNSENT = 10_000
_UNSUPPORTED_VERSION = 132
_BAD_LOGIN = (134, 135)
_T = TypeVar("_T")

# Every failure reaches the caller as a BrokerError, so the library's own log would repeat it.
_library_log = logging.getLogger(__name__)
_library_log.setLevel(logging.CRITICAL)


class BrokerError(InputError):
    """The broker cannot be reached, refused us, or went away."""


class _HungUp(aiomqtt.MqttError):
    pass


class Connection(aiomqtt.Client):
    """Mends how aiomqtt 2 ends connections that never came up, and adds a way round its tasks.

    It makes a task for each message, which is most of the cost to a coordinator.
    """

    async def listen(self, hear: Callable[[str, bytes, bool], None]) -> None:
        """Call `hear(topic, payload, retained)` for each message, until the connection fails."""
        self._client.on_message = lambda _, __, got: hear(
            got.topic, bytes(got.payload), bool(got.retain)
        )
        while not self._queue.empty():
            early = self._queue.get_nowait()
            hear(early.topic.value, early.payload, bool(early.retain))
        await asyncio.wait([self._disconnected])
        raise aiomqtt.MqttError("disconnected")

    def post(self, topic: str, payload: bytes, retain: bool) -> bool:
        """Queue a message at QoS 0, unless the broker has stopped taking them."""
        if len(self._client._out_packet) >= _MOST_UNSENT:
            return False
        return not self._client.publish(topic, payload, retain=retain).rc

    def subscribe_soon(self, topic: str) -> None:
        self._client.subscribe(topic)

    def _on_disconnect(self, *args: Any, **kwargs: Any) -> None:
        # It would wait out its time-out when the broker hangs up instead of answering.
        if not self._connected.done():
            self._connected.set_exception(_HungUp())
        elif not self._connected.cancelled():
            super()._on_disconnect(*args, **kwargs)

    def abandon(self) -> None:
        # It would leave the socket open, and a service tries again for ever.
        self._connected.cancel()
        self._client.disconnect()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()


def run_loop(main: Coroutine[object, object, _T]) -> _T:
    """`asyncio.run` on a selector loop: Windows's default loop cannot watch the MQTT socket."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


@asynccontextmanager
async def connect(
    broker: Broker,
    topics: Iterable[str],
    will: aiomqtt.Will | None = None,
    identifier: str = "",
    optional_topics: Iterable[str] = (),
) -> AsyncIterator[Connection]:
    """Connect with a clean session and subscribe, raising BrokerError for any failure.

    A connection that reuses an `identifier` replaces the one that had it. `optional_topics` are
    subscribed to first, for what others publish there, and the broker may refuse them.
    """
    client, version = await _open(broker, will, identifier or f"wattgram-{secrets.token_hex(7)}")
    try:
        for topic in optional_topics:
            if version is aiomqtt.ProtocolVersion.V5:
                await client.subscribe(topic, options=SubscribeOptions(noLocal=True))
            else:
                await client.subscribe(topic)
        for topic in topics:
            if version is aiomqtt.ProtocolVersion.V5:
                # Otherwise a live subscriber cannot tell that a message was published retained.
                options = SubscribeOptions(qos=1, retainAsPublished=True)
                codes = await client.subscribe(topic, options=options)
            else:
                codes = await client.subscribe(topic, qos=1)
            if any(getattr(code, "is_failure", False) for code in codes):
                raise BrokerError(f"the broker's access rules do not let this account read {topic}")
        yield client
    except aiomqtt.MqttError as error:
        lost = f"lost the connection to the broker at {broker.url}"
        if broker.username:
            lost += f". It may allow the account {broker.username!r} only one connection at a time"
        raise BrokerError(lost) from error
    finally:
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(2):
                await client.__aexit__(None, None, None)
        client.abandon()


async def _open(
    broker: Broker, will: aiomqtt.Will | None, identifier: str
) -> tuple[Connection, aiomqtt.ProtocolVersion]:
    password, tls = await asyncio.to_thread(lambda: (broker.read_password(), broker.read_tls()))
    for version in (aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311):
        client = Connection(
            broker.host,
            broker.port,
            username=broker.username,
            password=password,
            identifier=identifier,
            protocol=version,
            will=will,
            tls_context=tls,
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            max_queued_incoming_messages=_MOST_UNREAD,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
        )
        try:
            return await client.__aenter__(), version
        except (aiomqtt.MqttError, OSError) as error:
            client.abandon()
            failure = error
        except asyncio.CancelledError:
            client.abandon()
            raise
        if not isinstance(failure, _HungUp) and _code(failure) != _UNSUPPORTED_VERSION:
            break
    raise BrokerError(_explain(broker, failure))


def _code(error: Exception) -> object:
    return getattr(error.rc, "value", error.rc) if isinstance(error, MqttConnectError) else None


def _explain(broker: Broker, error: Exception) -> str:
    where = f"the broker at {broker.url}"
    if _code(error) in _BAD_LOGIN:
        if broker.username:
            return f"{where} refused the login of {broker.username!r}: check username and password"
        return f"{where} refused the login: give a username and password"
    if isinstance(error, _HungUp):
        hint = "a client certificate that it trusts" if broker.uses_tls else "TLS (mqtts://)"
        return f"{where} hung up. It may need {hint}, or a different login"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return f"cannot trust {where}: check the CA file, the host name and this clock ({error})"
    if "SSL" in str(error):
        return f"TLS with {where} failed: check the port and the client certificate ({error})"
    return f"cannot reach {where}: check the address, and that it is running ({error})"
