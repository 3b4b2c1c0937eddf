"""Carries the link's frames over an RS-485 bus, on which the gateway polls and boards answer."""

import asyncio
import errno
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

import serial
from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.gateway.polling import Poll, Polling
from wattgram_edge.gateway.udp import Reply
from wattgram_protocols.link import envelope

__all__ = ["Bus", "BusConfig"]

_log = logging.getLogger(__name__)

# A board starts within 42 ms or not at all, and a USB adapter can hold bytes for 16 ms.
_ANSWER_S = 0.06
_REOPEN_S = 1.0
_BITS_PER_BYTE = 10

_ADVICE = {
    errno.ENOENT: "Check that the adapter is plugged in",
    errno.EACCES: "Add the gateway's user to the dialout group",
    errno.EAGAIN: "Another program, or another [[rs485]] table, is using it",
}


class BusConfig(BaseModel):
    """One `[[rs485]]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    port: Path
    """The bus's serial port."""
    baud: int = Field(default=115_200, ge=1200, le=1_000_000, strict=True)
    """Its speed."""

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"port": folder / self.port.expanduser()})


class Bus:
    """Polls inside `async with`. An adapter that is missing is a problem, not an error."""

    def __init__(self, config: BusConfig, on_frame: Callable[[bytes, Reply], None]) -> None:
        self._config = config
        self._on_frame = on_frame
        self._polling = Polling()
        self._reader = envelope.Reader()
        self._readable = asyncio.Event()
        self._fault = ""

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])

    def problems(self) -> list[str]:
        """What is wrong with the bus, and what to do."""
        found = [self._fault] if self._fault else self._polling.problems(time.monotonic())
        return [f"RS-485 bus {self._config.port}: {problem}" for problem in found]

    async def _run(self) -> None:
        while True:
            try:
                await self._use_adapter()
            except Exception as error:  # pyserial also lets termios.error and ValueError out.
                code = getattr(error, "errno", None) or 0
                advice = _ADVICE.get(code, "Check the adapter and its cable")
                fault = f"cannot use the port ({os.strerror(code) if code else error}). {advice}"
                if fault != self._fault:
                    _log.warning("RS-485 bus %s: %s", self._config.port, fault)
                self._fault = fault
            await asyncio.sleep(_REOPEN_S)

    async def _use_adapter(self) -> None:
        loop, config = asyncio.get_running_loop(), self._config
        # Opening and closing a USB adapter both wait for it.
        line = await asyncio.to_thread(
            serial.Serial, str(config.port), config.baud, timeout=0, exclusive=True
        )
        descriptor = line.fileno()
        try:
            loop.add_reader(descriptor, self._readable.set)
            if self._fault:
                _log.info("RS-485 bus %s works again", config.port)
            self._fault = ""
            while True:
                poll = self._polling.next(time.monotonic())
                await self._exchange(line, poll)
                if poll.rest_s:
                    await asyncio.sleep(poll.rest_s)
        finally:
            loop.remove_reader(descriptor)
            await asyncio.to_thread(line.close)

    async def _exchange(self, line: serial.Serial, poll: Poll) -> None:
        data = envelope.wrap(poll.address, envelope.POLL, 0, poll.frame)
        # pyserial's own write spins on a full buffer, even with no time-out.
        with suppress(BlockingIOError):
            os.write(line.fileno(), data)
        byte_s = _BITS_PER_BYTE / self._config.baud
        deadline = time.monotonic() + len(data) * byte_s + _ANSWER_S
        stray = total = 0
        while True:
            # Each byte buys its own time on the wire, up to a limit, since noise may never end.
            until = deadline + min(total, 2 * envelope.LONGEST) * byte_s
            with suppress(TimeoutError):
                async with asyncio.timeout(until - time.monotonic()):
                    await self._readable.wait()
            self._readable.clear()
            answered, heard = False, line.read(4096)
            for byte in heard:
                stray += 1
                if self._reader.feed(byte) and self._reader.sound():
                    stray = 0
                    answered |= self._take() == poll.address
            if answered:
                return
            total += len(heard)
            if time.monotonic() >= until and (not heard or total > 2 * envelope.LONGEST):
                # A driver that lets go of the line can leave a byte or two behind.
                self._polling.missed(time.monotonic(), poll.address, garbled=stray > 3)
                return

    def _take(self) -> int | None:
        """Act on the envelope just read, and return the address that it answers from."""
        reader = self._reader
        address, kind = reader.address(), reader.kind()
        # Some adapters hear their own polls.
        if kind not in (envelope.ANSWER, envelope.MORE):
            return None
        if not self._polling.answered(
            time.monotonic(), address, reader.tag(), more=kind == envelope.MORE
        ):
            return None
        if frame := reader.frame():
            try:
                self._on_frame(frame, partial(self._queue, address))
            except Exception:
                _log.exception("a frame from RS-485 address %d could not be handled", address)
        return address

    def _queue(self, address: int, frame: bytes) -> None:
        self._polling.queue(time.monotonic(), address, frame)
