"""Runs a service as a process, until SIGTERM or Ctrl-C, and keeps systemd informed."""

import asyncio
import gc
import logging
import os
import signal
import socket
from contextlib import AbstractAsyncContextManager, suppress
from typing import Protocol

from wattgram_protocols.mqtt.connection import run_loop

__all__ = ["run_until_stopped"]

_FEEDS_PER_TIMEOUT = 4


class _Running(Protocol):
    async def wait(self) -> None: ...


def run_until_stopped(service: AbstractAsyncContextManager[_Running], verbose: bool) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("wattgram_edge").setLevel(logging.DEBUG if verbose else logging.INFO)
    run_loop(_run(service))


async def _run(service: AbstractAsyncContextManager[_Running]) -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # Windows has no loop.add_signal_handler.
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    async with service as running:
        # What is loaded by now stays. Going over it again would hold the loop for a tenth of a
        # second at each full collection.
        gc.collect()
        gc.freeze()
        _notify(b"READY=1")
        waits: list[asyncio.Task[object]]
        waits = [asyncio.create_task(stop.wait()), asyncio.create_task(running.wait())]
        feed_every_s = _feed_every_s()
        done: set[asyncio.Task[object]] = set()
        while not done:
            # Fed from here and from no thread, so a blocked loop or a dead tick starves it.
            if feed_every_s:
                _notify(b"WATCHDOG=1")
            done, _ = await asyncio.wait(
                waits, timeout=feed_every_s, return_when=asyncio.FIRST_COMPLETED
            )
        _notify(b"STOPPING=1")
        for task in waits:
            task.cancel()
        for task in done:
            task.result()


def _feed_every_s() -> float | None:
    timeout_us, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if timeout_us.isdecimal() and int(timeout_us) and os.environ.get("WATCHDOG_PID", ours) == ours:
        return int(timeout_us) / 1e6 / _FEEDS_PER_TIMEOUT
    return None


def _notify(state: bytes) -> None:
    """The sd_notify protocol is one datagram. Outside systemd there is nobody to tell."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state, "\0" + path[1:] if path.startswith("@") else path)
