"""Carries messages between a site and its boards, over the sealed link."""

import time
from collections.abc import Hashable
from typing import Any

from wattgram_edge.gateway.boards import Boards
from wattgram_edge.gateway.doorman import Doorman
from wattgram_edge.gateway.outbox import Outbox
from wattgram_edge.household.usage import Usage
from wattgram_edge.programs.levers import Message, Outgoing
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_protocols.link import energy, gateway_codec, messages

__all__ = ["Linked"]


class Linked:
    """The boards, as one of a gateway's carriers. A board's id is bytes."""

    def __init__(self, boards: Boards, site: Site, largest_board_kw: float) -> None:
        self._boards = boards
        self._site = site
        self._doorman = Doorman(largest_board_kw)
        self._outbox = Outbox(self._send)
        for kind in (messages.Report, messages.Event):
            boards.listeners[messages.type_of(kind)] = self._on_message
        boards.on_connect += [self._outbox.drop, site.connect]
        boards.on_revoke.append(site.remove)

    def count_for(self, usage: Usage) -> None:
        """Let it ask the boards for the energy that they have counted."""

        def ask(id: Hashable) -> None:
            if isinstance(id, bytes):
                self._boards.send(id, energy.QUERY)

        def hear(board_id: bytes, payload: bytes) -> None:
            now, count = Now.read(), energy.decode_count(payload)
            if count and self._doorman.has_turn(now.monotonic_s, board_id):
                usage.hear(now, board_id, count)

        usage.ask, self._boards.listeners[energy.COUNT] = ask, hear

    def name(self, id: Hashable) -> str | None:
        board = self._boards.enrolled.get(id) if isinstance(id, bytes) else None
        return board.label if board else None

    def send(self, outgoing: Outgoing) -> None:
        self._outbox.put([each for each in outgoing if isinstance(each[0], bytes)])

    def problems(self) -> list[str]:
        return self._doorman.problems(time.monotonic()) + self._boards.problems()

    def close(self) -> None:
        self._outbox.clear()

    def _on_message(self, board_id: bytes, payload: bytes) -> None:
        now = time.monotonic()
        message = gateway_codec.decode(payload) if self._doorman.has_turn(now, board_id) else None
        if isinstance(message, messages.Report):
            if not self._doorman.believes(now, board_id, message):
                self._site.remove(board_id)
                self._site.expect(now, board_id, self._boards.enrolled[board_id].row.rated_w)
                return
            self._boards.note_rating(board_id, message.rated_w)
        if message:
            self._outbox.flush(board_id)
            for answer in self._site.report(now, board_id, message):
                self._boards.send(board_id, gateway_codec.encode(answer))

    def _send(self, board_id: Any, message: Message) -> None:
        self._boards.send(board_id, gateway_codec.encode(message))
