"""The admin operations that read and change a board's settings, and that replace a board."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.gateway.board_settings import BoardSettings, Silent, Values
from wattgram_edge.gateway.boards import Boards, Enrolled
from wattgram_edge.programs.roster import Roster
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages

__all__ = ["Upkeep"]

_log = logging.getLogger(__name__)

# Values that must stay out of the log, and the two that only make sense together.
_NOT_BY_SET = {
    **dict.fromkeys(
        ("ssid", "password", "next_ssid", "next_password"),
        "change the Wi-Fi network with `wattgram boards wifi`, which can fall back to the old one",
    ),
    "key": "only `wattgram enrol`, at the board's console, can change its key",
}
_DESCRIPTION_S = 2.0
# The admin port hangs up after 30 s.
_READ_S, _CHANGE_S = 20.0, 25.0


class _Board(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    board: str = Field(min_length=1, max_length=100)


class _Set(_Board):
    settings: dict[str, str] = Field(min_length=1)


class _Wifi(_Board):
    ssid: str
    password: str = Field(repr=False)


class _Replace(_Board):
    by: str = Field(min_length=1, max_length=100)


class Upkeep:
    def __init__(self, boards: Boards, settings: BoardSettings, roster: Roster) -> None:
        self.operations: dict[str, Callable[[dict[str, Any]], Any]] = {
            "settings_get": self._get,
            "settings_set": self._set,
            "wifi": self._wifi,
            "replace": self._replace,
        }
        self._boards = boards
        self._settings = settings
        self._roster = roster

    async def _get(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A board that is offline or silent is answered for from its copy."""
        board = self._boards.find(_Board.model_validate(fields).board)
        with suppress(Silent, TimeoutError):
            async with asyncio.timeout(_READ_S):
                await self._reach(board)
                return _result(board, await self._settings.read(board), live=True)
        return _result(board, self._settings.copy(board), live=False)

    async def _set(self, fields: dict[str, Any]) -> dict[str, Any]:
        request = _Set.model_validate(fields)
        board = self._boards.find(request.board)
        texts = {name.lower(): text.strip() for name, text in request.settings.items()}
        for name in texts.keys() & _NOT_BY_SET:
            raise InputError(_NOT_BY_SET[name])
        if "name" in texts:
            self._check_name(board, texts["name"].strip('"'))
        deadline = asyncio.get_running_loop().time() + _CHANGE_S
        before = await self._change(board, texts)
        # Values are logged only once accepted, since what follows a mistyped name can be a secret.
        asked = (f"{name} from {before.get(name)!r} to {text!r}" for name, text in texts.items())
        _log.info("%s: set %s", _title(board), ", ".join(asked))
        try:
            async with asyncio.timeout_at(deadline):
                after = await self._settings.read(board)
        except (Silent, TimeoutError):
            raise InputError(f"{board.label} made the change, and then fell silent") from None
        if "name" in texts and (name := str(after.get("name", ""))).isprintable():
            self._boards.rename(board.row.id, name)
        await self._boards.save()
        return {**_result(board, after, live=True), "before": before}

    async def _wifi(self, fields: dict[str, Any]) -> dict[str, Any]:
        """An empty `ssid` makes the board forget the network that it was to move to."""
        request = _Wifi.model_validate(fields)
        board = self._boards.find(request.board)
        await self._change(board, {"next_ssid": request.ssid, "next_password": request.password})
        _log.info("%s: its next Wi-Fi network is %r", _title(board), request.ssid)
        return {}

    async def _replace(self, fields: dict[str, Any]) -> dict[str, Any]:
        request = _Replace.model_validate(fields)
        old, new = self._boards.find(request.board), self._boards.find(request.by)
        if old is new:
            raise InputError("a board cannot replace itself")
        _log.info("%s is replaced by board %s", _title(old), new.row.id.hex())
        saved = self._boards.replace(old.row.id, new.row.id)
        self._roster.hand_over(old.row.id, new.row.id)
        if not await saved:
            raise InputError(
                f"{old.label} is replaced, but the gateway cannot write its database, so a "
                "restart could undo that. Check the gateway's disk"
            )
        return {}

    async def _change(self, board: Enrolled, texts: dict[str, str]) -> Values:
        """Return the settings as they were."""
        try:
            async with asyncio.timeout(_CHANGE_S):
                await self._reach(board)
                before = await self._settings.read(board)
                await self._settings.change(board, texts)
                return before
        except TimeoutError:
            cause = f"{board.label} is slow to answer, and may or may not have made the change"
        except InputError as error:
            cause = str(error)
        _log.warning("%s: a change of settings failed: %s", _title(board), cause)
        raise InputError(cause)

    async def _reach(self, board: Enrolled) -> None:
        if board.row.id not in self._roster.boards:
            raise Silent(f"{board.label} is offline: check its power and link")
        # A board describes itself just after its first report.
        with suppress(TimeoutError):
            async with asyncio.timeout(_DESCRIPTION_S):
                while board.queries_left:
                    await asyncio.sleep(0.05)
        if not board.version:
            raise Silent(f"{board.label} has not said which firmware it runs: try again")
        if not board.abilities & messages.TAKES_SETTINGS:
            raise InputError(
                f"{board.label} runs firmware {board.version}, whose settings only its console can "
                "reach: update it first, with `wattgram update send`"
            )

    def _check_name(self, board: Enrolled, name: str) -> None:
        if not name:
            raise InputError("a board's name cannot be empty")
        for other in self._boards.enrolled.values():
            if other is not board and other.label.casefold() == name.casefold():
                raise InputError(f"board {other.row.id.hex()} is already named {other.label!r}")


def _title(board: Enrolled) -> str:
    return f"board {board.row.id.hex()} ({board.label})"


def _result(board: Enrolled, settings: Values | None, live: bool) -> dict[str, Any]:
    return {"id": board.row.id.hex(), "name": board.label, "live": live, "settings": settings}
