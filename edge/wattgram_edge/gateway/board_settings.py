"""Reads and changes boards' settings over the link, and keeps a copy of each board's.

The board decides what may change. The copy serves when a board is offline, or has to be replaced.
"""

import asyncio
import json
import logging
import secrets
from collections import defaultdict
from contextlib import suppress
from itertools import islice
from typing import Self

from pydantic import ConfigDict, TypeAdapter, ValidationError

from wattgram_edge.gateway.boards import Boards, Enrolled
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.link import settings as wire

__all__ = ["BoardSettings", "Silent", "Values"]

Values = dict[str, str | bool | int | float]

# Repeats slow down, since on a slow bus each one brings another long answer.
_FIRST_REPEAT_S, _LAST_REPEAT_S = 0.5, 2.0
_PAGE_S = 8.0
# A new name restarts the board's link, and the answer comes after that.
_CHANGE_S = 18.0
_MOST_PAGES = 16
# A board says when its settings change, but that message can be lost.
_SWEEP_S = 6 * 3600.0
# Copies are read one at a time, and never in a burst that would crowd out reports.
_PAUSE_S = 0.25
_VALUES = TypeAdapter(Values, config=ConfigDict(allow_inf_nan=False))

_log = logging.getLogger(__name__)


class Silent(InputError):
    """The board gave no answer that can be used."""


class BoardSettings:
    """Keeps the copies fresh inside `async with`."""

    def __init__(self, boards: Boards) -> None:
        self._boards = boards
        self._turns: defaultdict[bytes, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._waiting: dict[tuple[bytes, bytes], asyncio.Future[bytes]] = {}
        self._stale: dict[bytes, None] = {}  # a set that keeps its order
        self._wake = asyncio.Event()
        boards.listeners[wire.PAGE] = boards.listeners[wire.RESULT] = self._take_answer
        boards.listeners[wire.CHANGED] = lambda board_id, _: self._expire(board_id)
        boards.on_describe.append(self._expire)

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_copies())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    @staticmethod
    def copy(board: Enrolled) -> Values | None:
        """As last read, or None if they never were. Of a secret it holds only true or false."""
        try:
            return _VALUES.validate_json(board.row.settings)
        except ValidationError:
            return None

    async def read(self, board: Enrolled) -> Values:
        """Ask the board, and keep the answer as its copy."""
        board_id = board.row.id
        try:
            async with self._turns[board_id]:
                self._stale.pop(board_id, None)
                values = await self._pages(board_id)
        except TimeoutError:
            raise Silent(f"{board.label} does not answer: check its power and link") from None
        except ValueError:
            raise Silent(f"{board.label} sent settings that cannot be read") from None
        self._boards.note_settings(board_id, json.dumps(values))
        return values

    async def change(self, board: Enrolled, texts: dict[str, str]) -> None:
        """Make all of the changes or none. Each text is as the console takes it."""
        words = [word for pair in texts.items() for word in pair]
        if any(not letter.isprintable() and letter < "\xa0" for letter in "".join(words)):
            raise InputError("a setting's name and value cannot hold control characters")
        body = "\0".join(words).encode(errors="replace")
        if len(body) > wire.BODY_BYTES:
            raise InputError(f"the changes are longer than {wire.BODY_BYTES} bytes: send fewer")
        try:
            # One at a time, or a repeat of an earlier change could undo a later one.
            async with self._turns[board.row.id]:
                refusal = await self._ask(board.row.id, wire.CHANGE, body, _CHANGE_S)
        except TimeoutError:
            raise Silent(
                f"{board.label} does not answer, and may or may not have made the change: "
                "check its power and link, then read its settings"
            ) from None
        if refusal:
            reason = "".join(filter(str.isprintable, refusal.decode(errors="replace")))
            raise InputError(f"{board.label} refused: {reason}")

    async def _pages(self, board_id: bytes) -> Values:
        values: Values = {}
        place = b"\0"
        for _ in range(_MOST_PAGES):
            page = await self._ask(board_id, wire.READ, place, _PAGE_S)
            values |= _VALUES.validate_json(b"{%s}" % page[1:])
            if (place := page[:1]) == b"\0":
                return values
        raise ValueError("too many pages")

    async def _ask(self, board_id: bytes, kind: int, body: bytes, patience_s: float) -> bytes:
        number = secrets.token_bytes(wire.HEAD_BYTES - 1)
        answered: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        self._waiting[board_id, number] = answered
        repeat_s = _FIRST_REPEAT_S
        try:
            async with asyncio.timeout(patience_s):
                while not answered.done():
                    self._boards.send(board_id, bytes((kind,)) + number + body)
                    await asyncio.wait([answered], timeout=repeat_s)
                    repeat_s = min(2 * repeat_s, _LAST_REPEAT_S)
            return answered.result()
        finally:
            del self._waiting[board_id, number]

    def _take_answer(self, board_id: bytes, payload: bytes) -> None:
        answered = self._waiting.get((board_id, payload[1 : wire.HEAD_BYTES]))
        if answered and not answered.done():
            answered.set_result(payload[wire.HEAD_BYTES :])

    def _expire(self, board_id: bytes) -> None:
        if self._boards.enrolled[board_id].abilities & messages.TAKES_SETTINGS:
            self._stale[board_id] = None
            self._wake.set()

    async def _keep_copies(self) -> None:
        clock = asyncio.get_running_loop().time
        sweep_s = clock() + _SWEEP_S
        while True:
            if clock() >= sweep_s:
                sweep_s = clock() + _SWEEP_S
                for board_id in self._boards.enrolled:
                    self._expire(board_id)
            if not self._stale:
                self._wake.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(sweep_s):
                        await self._wake.wait()
                continue
            await asyncio.sleep(_PAUSE_S)
            for board_id in list(islice(self._stale, 1)):
                del self._stale[board_id]
                if board := self._boards.enrolled.get(board_id):
                    try:
                        await self.read(board)
                    except Silent as error:
                        _log.debug("%s", error)
