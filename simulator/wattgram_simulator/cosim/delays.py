"""A slow link to a broker on this machine, with the delays that PNNL-28724 measured."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import numpy as np

__all__ = ["delay_s", "slow_link"]

# Table E.3: the characters in a message, and the seconds that it took one way.
_SIZES = (473, 974, 1974, 3974, 8574)
_DELAYS_S = (0.126, 0.1135, 0.817, 1.066, 1.757)
_HOST = "127.0.0.1"


def delay_s(size: int) -> float:
    return float(np.interp(size, _SIZES, _DELAYS_S))


@asynccontextmanager
async def slow_link(broker_port: int, delays_s: list[float]) -> AsyncIterator[int]:
    """Yield a port that leads to the broker. Each packet's delay is added to `delays_s`.

    As on any TCP connection, a short packet waits for a long one that is ahead of it.
    """
    tasks: set[asyncio.Task[None]] = set()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection(_HOST, broker_port)
        for source, sink in ((reader, far_writer), (far_reader, writer)):
            queue: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
            tasks.add(asyncio.create_task(_take(source, queue)))
            tasks.add(asyncio.create_task(_give(queue, sink, delays_s)))

    server = await asyncio.start_server(serve, _HOST, 0)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _take(source: asyncio.StreamReader, queue: asyncio.Queue[tuple[float, bytes]]) -> None:
    """An MQTT packet is a type, a length in groups of seven bits, and that many bytes."""
    with suppress(OSError, asyncio.IncompleteReadError):
        while True:
            head = await source.readexactly(2)
            while head[-1] & 0x80:
                head += await source.readexactly(1)
            length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
            packet = head + await source.readexactly(length)
            queue.put_nowait((time.monotonic(), packet))
    queue.put_nowait((time.monotonic(), b""))


async def _give(
    queue: asyncio.Queue[tuple[float, bytes]], sink: asyncio.StreamWriter, delays_s: list[float]
) -> None:
    try:
        while True:
            sent_s, packet = await queue.get()
            if not packet:
                return
            await asyncio.sleep(sent_s + delay_s(len(packet)) - time.monotonic())
            sink.write(packet)
            delays_s.append(time.monotonic() - sent_s)
    finally:
        sink.close()
