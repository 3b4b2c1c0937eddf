"""Spreads a burst of orders over turns of the loop, so that reports are answered in between."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable

from wattgram_edge.programs.levers import Message, Outgoing

__all__ = ["Outbox"]

_BOARDS_PER_TURN = 32


class Outbox:
    """Each board gets its messages in order. A small burst has gone when `put` returns."""

    def __init__(self, send: Callable[[Hashable, Message], None]) -> None:
        self._send = send
        self._waiting: OrderedDict[Hashable, list[Message]] = OrderedDict()
        self._next_turn: asyncio.Handle | None = None

    def put(self, outgoing: Outgoing) -> None:
        for board_id, message in outgoing:
            self._waiting.setdefault(board_id, []).append(message)
        if not self._next_turn:
            self._send_some()

    def flush(self, board_id: Hashable) -> None:
        """Call before answering a board, or an older order would follow the answer."""
        if self._waiting:
            for message in self._waiting.pop(board_id, ()):
                self._send(board_id, message)

    def drop(self, board_id: Hashable) -> None:
        """A verdict must not reach a board over a later connection than it was made for."""
        self._waiting.pop(board_id, None)

    def clear(self) -> None:
        self._waiting.clear()

    def _send_some(self) -> None:
        self._next_turn = None
        for _ in range(min(len(self._waiting), _BOARDS_PER_TURN)):
            self.flush(next(iter(self._waiting)))
        if self._waiting:
            self._next_turn = asyncio.get_running_loop().call_soon(self._send_some)
