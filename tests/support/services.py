"""Scripted boards, a plain MQTT listener and real processes, for testing the services."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager, contextmanager, suppress

import aiomqtt

from wattgram_edge.gateway import GatewayConfig
from wattgram_protocols.link import messages
from wattgram_protocols.link.board_end import BoardEnd

PATIENCE_S = 60


async def until(condition):
    """Poll until `condition()` is true, and return it."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        await asyncio.sleep(0.02)
    return value


def gateway_config(folder, url=None, name="home", **more):
    fields = {"listen": "127.0.0.1:0", "broker": {"url": url} if url else None} | more
    return GatewayConfig(name=name, database=folder / f"{name}.db", **fields)


def write_config(folder, broker, name, top=""):
    """A service's file, with no web page. `top` may end in tables."""
    file = folder / f"{name}.toml"
    tables = "[web]\nenabled = false\n" + (f'[broker]\nurl = "{broker.url}"\n' if broker else "")
    file.write_text(f'name = "{name}"\ndatabase = "{name}.db"\n{top}\n{tables}')
    return file


class Heater:
    """Plays a 4.5 kW board that always wants a packet, over a real socket."""

    def __init__(self, number):
        self.id, self.key = number.to_bytes(8, "big"), bytes([number]) * 16
        self.packet = 0
        self.orders = []
        self._request = 1

    @asynccontextmanager
    async def talking_to(self, address):
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.connect(address)
            udp.setblocking(False)
            task = asyncio.create_task(self._run(udp))
            try:
                yield self
            finally:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task

    async def _run(self, udp):
        link = BoardEnd(self.id, self.key, os.urandom)
        for number in range(1, 65_536):
            with suppress(OSError):
                udp.send(link.seal(self._report(number)) if link.connected else link.hello())
            await asyncio.sleep(0.05)
            with suppress(OSError):
                while True:
                    if payload := link.open(udp.recv(2048)):
                        self._obey(messages.decode(payload))

    def _report(self, number):
        on = bool(self.packet)
        fields = dict.fromkeys(messages.Report._fields, 0) | {
            "number": number,
            "flags": messages.ON * on,
            "reason": messages.PACKET if on else messages.WAITING,
            "request": 0 if on else self._request,
            "packet": self.packet,
            "power_w": 4500 * on,
            "rated_w": 4500,
            "temperature_mc": 51_234,
            # At its bound, so that its thermostat calls and a limit alone lets it start.
            "low_mc": 51_234,
            "set_mc": 54_334,
            "high_mc": 57_434,
            "storage_wh_per_c": 290,
        }
        return messages.encode(messages.Report(**fields))

    def _obey(self, order):
        if not isinstance(order, messages.Order):
            return
        self.orders.append(order)
        if order.verdict == messages.RECALL and order.request == self.packet:
            self.packet = 0
        elif order.verdict in (messages.GRANT, messages.DENY) and order.request == self._request:
            self.packet = self._request if order.verdict == messages.GRANT else 0
            self._request += 1


class Listener:
    """A stock MQTT client that keeps everything it hears."""

    def __init__(self, client):
        self.client = client
        self.heard = []

    def on(self, topic):
        return [json.loads(p) for t, p in self.heard if t == f"wattgram/v1/{topic}"]

    async def online(self, name, state=True):
        await until(lambda: [s["online"] for s in self.on(f"{name}/status")][-1:] == [state])

    async def ask(self, name, request, retain=False):
        """Publish a request, as bytes or an object, and return the next response."""
        count = len(self.on(f"{name}/response"))
        payload = request if isinstance(request, bytes) else json.dumps(request)
        await self.client.publish(f"wattgram/v1/{name}/request", payload, qos=1, retain=retain)
        return (await until(lambda: self.on(f"{name}/response")[count:]))[0]


@asynccontextmanager
async def listening(port, topics="wattgram/#", **login):
    async with aiomqtt.Client("127.0.0.1", port, **login) as client:
        listener = Listener(client)

        async def keep():
            async for message in client.messages:
                listener.heard.append((message.topic.value, message.payload))

        await client.subscribe(topics, qos=1)
        task = asyncio.create_task(keep())
        try:
            yield listener
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


@contextmanager
def process(*words):
    """The `wattgram` command, running until the block ends."""
    command = [sys.executable, "-m", "wattgram_tools", *map(str, words)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()
