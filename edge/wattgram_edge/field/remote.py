"""Reads and changes boards through their gateway's admin port: one board, or all of them."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, NamedTuple

from wattgram_protocols.errors import InputError

__all__ = ["ALL", "Answer", "Ask", "Remote"]

ALL = "all"
# Half of the admin port's connections, which leaves room for another technician.
_AT_ONCE = 8
_POLL_S = 1.0

Ask = Callable[..., dict[str, Any]]
"""`admin.call`, with its address and key given."""


class Answer(NamedTuple):
    """One board's. `error` is a whole sentence that names the board, and is empty on success."""

    id: str
    name: str
    result: dict[str, Any]
    error: str = ""


class Remote:
    """`which` is a board's id or name, or `ALL`. One board's failure does not stop the others."""

    def __init__(self, ask: Ask, which: str) -> None:
        self._ask = ask
        self.is_all = which.strip().casefold() == ALL
        boards = ask("list")["boards"]
        wanted = which.strip().casefold()
        found = [board for board in boards if board["id"] == wanted] or [
            board for board in boards if board["name"].casefold() == wanted
        ]
        ids = ", ".join(board["id"] for board in found)
        if self.is_all and found:
            raise InputError(f"a board is named {which!r}. Rename it, by its id: {ids}")
        if len(found) > 1:
            raise InputError(f"{len(found)} boards are named {which!r}. Give one's id: {ids}")
        if self.is_all and not boards:
            raise InputError("no board is enrolled. Add one with `wattgram enrol`")
        if not (self.is_all or found):
            raise InputError(f"no board has the id or name {which!r}. See `wattgram boards list`")
        self._names: dict[str, str] = {board["id"]: board["name"] for board in found or boards}
        self._wired = {board["id"] for board in boards if board.get("link") == "rs485"}
        self._bus = threading.Lock()

    def get(self) -> Iterator[Answer]:
        for answer in self._each(self._names, "settings_get"):
            if not answer.error and answer.result["settings"] is None:
                error = f"{answer.name} does not answer, and its settings have never been read"
                answer = answer._replace(error=error)
            yield answer

    def set(self, texts: dict[str, str]) -> Iterator[Answer]:
        if self.is_all and "name" in texts:
            raise InputError("each board needs a name of its own: rename one at a time")
        return self._each(self._names, "settings_set", settings=texts)

    def move(self, ssid: str, password: str, wait_s: float) -> Iterator[Answer]:
        """Send boards to another Wi-Fi network. A result's `state` says how that has ended."""
        names = dict(self._names)
        for board_id in self._names:
            if self.is_all and board_id in self._wired:
                yield Answer(board_id, names.pop(board_id), {"state": "wired"})
        for answer in self._each(dict(names), "wifi", ssid=ssid, password=password):
            if answer.error or not (ssid and wait_s):
                del names[answer.id]
                state = "told" if ssid else "cancelled"
                yield answer if answer.error else answer._replace(result={"state": state})
        deadline = time.monotonic() + wait_s
        while names and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            # A board answers no read from when it is told until it has tried.
            for answer in self._each(dict(names), "settings_get"):
                if answer.result.get("live"):
                    del names[answer.id]
                    yield _arrival(answer, ssid)
        for board_id, name in names.items():
            error = f"{name} has not been heard since it was told, and tries both networks by turns"
            yield Answer(board_id, name, {"state": "away"}, error)

    def _each(self, names: dict[str, str], op: str, **fields: Any) -> Iterator[Answer]:
        def one(board_id: str) -> Answer:
            name = names[board_id]
            try:
                # Several long answers at once would crowd a slow bus, and delay its orders.
                with self._bus if board_id in self._wired else nullcontext():
                    return Answer(board_id, name, self._ask(op, board=board_id, **fields))
            except InputError as error:
                text = str(error)
                return Answer(board_id, name, {}, text if name in text else f"{name}: {text}")

        # On Ctrl-C, `map` cancels the boards that have not been asked yet.
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            yield from pool.map(one, names)


def _arrival(answer: Answer, ssid: str) -> Answer:
    settings = answer.result["settings"]
    if settings.get("ssid") == ssid and not settings.get("next_ssid"):
        return answer._replace(result={"state": "moved"})
    error = (
        f"{answer.name} did not find the gateway on {ssid!r} with that password, and is back on "
        f"{settings.get('ssid')!r}. It tries again whenever it loses the gateway"
    )
    return answer._replace(result={"state": "back"}, error=error)
