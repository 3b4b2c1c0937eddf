"""The enrolled boards: their keys, the way back to each, and what each says it is."""

import logging
import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from wattgram_edge.gateway.udp import Reply
from wattgram_edge.service.store import BoardRow, Store
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.link.gateway_end import GatewayEnd

__all__ = ["Boards", "Enrolled", "Listener"]

_MOST_QUERIES = 5
_CLONED = "two boards share one id and key, so only one is counted: the log names it"

_log = logging.getLogger(__name__)

Listener = Callable[[bytes, bytes], None]
"""Takes a board's id and a payload."""


@dataclass(slots=True)
class Enrolled:
    """The fields after `row` are known once the board has connected and described itself."""

    row: BoardRow
    reply: Reply | None = None
    queries_left: int = 0
    abilities: int = 0
    board: str = ""
    version: str = ""
    name: str = ""

    @property
    def label(self) -> str:
        return self.name or self.row.name or self.row.id.hex()

    @property
    def known_as(self) -> str:
        """Its id for households and Home Assistant, which a replacement takes over."""
        return (self.row.alias or self.row.id).hex()


class Boards:
    """Any carrier hands its frames to `on_frame`. `save` writes the store's changes soon."""

    def __init__(self, store: Store, save: Callable[[], Awaitable[bool]]) -> None:
        self.enrolled: dict[bytes, Enrolled] = {}
        self.link = GatewayEnd()
        self.listeners: dict[int, Listener] = {}
        """By the type of message, which is a payload's first byte."""
        self.on_connect: list[Callable[[bytes], None]] = []
        self.on_describe: list[Callable[[bytes], None]] = []
        self.on_revoke: list[Callable[[bytes], None]] = []
        self.revision = 0
        """Goes up whenever a board comes or goes, or its label or `known_as` changes."""
        self._store = store
        self._save = save
        self._aliases: set[bytes] = set()
        self._cloned: set[bytes] = set()
        self.listeners[messages.type_of(messages.Description)] = self._take_description

    async def load(self) -> None:
        for row in await self._store.boards():
            self.link.enrol(row.id, row.key)
            self.enrolled[row.id] = Enrolled(row)
            if row.alias:
                self._aliases.add(row.alias)
        self.revision += 1

    def find(self, text: str) -> Enrolled:
        """The one board with this id or name, or raise InputError."""
        text = text.strip()
        boards, wanted = self.enrolled.values(), text.casefold()
        found = [board for board in boards if board.row.id.hex() == wanted] or [
            board for board in boards if board.label.casefold() == wanted
        ]
        if not found:
            raise InputError(f"no board has the id or name {text!r}. See `wattgram boards list`")
        if len(found) > 1:
            ids = ", ".join(board.row.id.hex() for board in found)
            raise InputError(f"{len(found)} boards are named {text!r}. Give one's id: {ids}")
        return found[0]

    def enrol(self, board_id: bytes, key: bytes, name: str) -> Awaitable[bool]:
        """Admit or rekey a board at once. Await the result to learn whether it is on disk."""
        self.link.enrol(board_id, key)
        # A mended board must not take its old id back from the board that replaced it.
        alias = os.urandom(len(board_id)) if board_id in self._aliases else None
        new = Enrolled(BoardRow(board_id, key, name, 0, alias=alias))
        self._put(self.enrolled.setdefault(board_id, new).row._replace(key=key, name=name))
        self.revision += 1
        return self._save()

    def rename(self, board_id: bytes, name: str) -> None:
        if board := self.enrolled.get(board_id):
            board.name = name
            self.revision += 1
            self._put(board.row._replace(name=name))

    def replace(self, old_id: bytes, new_id: bytes) -> Awaitable[bool]:
        """Revoke one board, and give its place to another. One write saves both."""
        old, new = self.enrolled[old_id].row, self.enrolled[new_id].row
        self._aliases.add(alias := old.alias or old_id)
        rated_w, settings = new.rated_w or old.rated_w, new.settings or old.settings
        self._put(new._replace(rated_w=rated_w, settings=settings, alias=alias))
        return self.revoke(old_id)

    def revoke(self, board_id: bytes) -> Awaitable[bool]:
        """Shut a board out at once. Await the result to learn whether that is on disk."""
        self.link.revoke(board_id)
        self.enrolled.pop(board_id, None)
        self.revision += 1
        for forget in self.on_revoke:
            forget(board_id)
        self._store.put_board(board_id, None)
        return self._save()

    def save(self) -> Awaitable[bool]:
        return self._save()

    def note_rating(self, board_id: bytes, rated_w: int) -> None:
        """After a restart, the site keeps this much room for a board until it is heard."""
        board = self.enrolled[board_id]
        if rated_w > (known_w := board.row.rated_w):
            self._put(board.row._replace(rated_w=rated_w))
            if not known_w:
                self._save()

    def note_settings(self, board_id: bytes, settings: str) -> None:
        """The first copy is written at once. Later ones go with the next write."""
        board = self.enrolled.get(board_id)
        if board and settings != (known := board.row.settings):
            self._put(board.row._replace(settings=settings))
            if not known:
                self._save()

    def refusals(self) -> dict[str, int]:
        """How many frames have been dropped, by cause."""
        return {cause.value: count for cause, count in self.link.refusals.items()}

    def problems(self) -> list[str]:
        """These go upstream, so only the log names the boards."""
        cloned = self.link.cloned()
        for board_id in cloned - self._cloned:
            _log.warning(
                "two boards use the id %s and its key, and take the link from each other. "
                "Switch one off, and enrol the other again",
                board_id.hex(),
            )
        self._cloned = cloned
        return [_CLONED] if cloned else []

    def send(self, board_id: bytes, payload: bytes) -> None:
        """A board with no connection gets nothing, as if the frame were lost."""
        board = self.enrolled.get(board_id)
        if board and board.reply and (frame := self.link.seal(board_id, payload)):
            board.reply(frame)

    def on_frame(self, frame: bytes, reply: Reply) -> None:
        opened = self.link.open(frame)
        if opened is None:
            return
        board_id, payload, welcome, new_connection = opened
        if welcome is not None:
            reply(welcome)
        if payload is None:
            return
        board = self.enrolled[board_id]
        board.reply = reply
        if new_connection:
            board.queries_left = _MOST_QUERIES
            for connected in self.on_connect:
                connected(board_id)
        if payload and (listener := self.listeners.get(payload[0])):
            listener(board_id, payload)
        if board.queries_left:
            board.queries_left -= 1
            self.send(board_id, messages.encode(messages.Query(messages.ABOUT_BOARD, 0)))

    def _take_description(self, board_id: bytes, payload: bytes) -> None:
        if description := messages.decode(payload):
            board = self.enrolled[board_id]
            board.queries_left = 0
            board.abilities = description.abilities
            label = board.label
            board.board, board.version, board.name = map(_text, description[1:])
            self.revision += board.label != label
            for described in self.on_describe:
                described(board_id)

    def _put(self, row: BoardRow) -> None:
        self.enrolled[row.id].row = row
        self._store.put_board(row.id, row)


def _text(padded: bytes) -> str:
    text = padded.rstrip(b"\0").decode(errors="ignore")
    return "".join(letter for letter in text if letter.isprintable())
