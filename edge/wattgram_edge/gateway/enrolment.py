"""The admin operations that enrol, list and revoke boards.

A new key has to reach two places, and the laptop can fail between them. So it goes on trial:
until the laptop says whether the board took it, the gateway accepts the new and the old key by
turns, and keeps the one that the board connects with.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.gateway.board_settings import BoardSettings
from wattgram_edge.gateway.boards import Boards, Enrolled
from wattgram_edge.programs.roster import Roster
from wattgram_edge.service.store import BoardRow
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages

__all__ = ["Enrolment"]

_log = logging.getLogger(__name__)

# A board that has no gateway offers a handshake at least every 9 s.
_TURN_S = 20.0
_MOST_KEYS = 4

_ABILITIES = {
    messages.CAN_SENSE_MAINS: "frequency",
    messages.CAN_METER: "meter",
    messages.CAN_COOL: "cool",
}
_ALARMS = {
    messages.WELDED: "welded",
    messages.DEAD_LOAD: "dead_load",
    messages.HYGIENE_MISSED: "hygiene_missed",
    messages.UPPER_LOST: "upper_lost",
}
_REASON_NAMES = (
    "OVERHEATED SENSOR_FAILED NO_RISE LOCKED OPTED_OUT SATISFIED BOOST PAUSED FROST HYGIENE SHED "
    "ABSORBING LOW_FREQUENCY PACKET WAITING THERMOSTAT"
)
_REASONS = {getattr(messages, name): name.lower() for name in _REASON_NAMES.split()}

_Id = Annotated[str, Field(pattern=r"^[0-9a-fA-F]{16}$")]


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Enrol(_Fields):
    id: _Id
    key: str = Field(pattern=r"^[0-9a-fA-F]{32}$")
    name: str = Field(max_length=48, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")
    trial: bool = False


class _Settle(_Fields):
    id: _Id
    taken: bool


class _List(_Fields):
    id: _Id | None = None


class _Revoke(_Fields):
    board: str = Field(min_length=1, max_length=100)


@dataclass(slots=True)
class _Trial:
    rows: list[BoardRow] = field(repr=False)
    """Each key that the board may hold, newest first."""
    turn: int = 0
    timer: asyncio.TimerHandle | None = None


class Enrolment:
    def __init__(self, boards: Boards, roster: Roster) -> None:
        self.operations: dict[str, Callable[[dict[str, Any]], Any]] = {
            "enrol": self._enrol,
            "settle": self._settle,
            "list": self._list,
            "revoke": self._revoke,
        }
        self._boards = boards
        self._roster = roster
        self._trials: dict[bytes, _Trial] = {}
        self._unconnected: set[bytes] = set()
        boards.on_connect.append(self._on_connect)
        boards.on_revoke.append(self._forget)

    def close(self) -> None:
        for board_id in list(self._trials):
            self._forget(board_id)

    def online(self, board_id: bytes) -> bool:
        """Whether it has reported lately, under its present key."""
        return board_id in self._roster.boards and board_id not in self._unconnected

    async def _enrol(self, fields: dict[str, Any]) -> dict[str, Any]:
        request = _Enrol.model_validate(fields)
        new = BoardRow(bytes.fromhex(request.id), bytes.fromhex(request.key), request.name, 0)
        known = self._boards.enrolled.get(new.id)
        unsettled = self._end_trial(new.id)
        older = unsettled.rows if unsettled else [known.row] if known else []
        if not known or known.row.key != new.key:
            self._unconnected.add(new.id)
        if not await self._boards.enrol(new.id, new.key, new.name):
            await self._fall_back(new.id, older)
            raise InputError(
                "the gateway cannot write its database, so nothing was changed. Check its disk"
            )
        if request.trial and new.id in self._unconnected:
            # The oldest is the last that is known to have worked.
            self._begin_trial([new, *older[:-1][: _MOST_KEYS - 2], *older[-1:]])
        _log.info("board %s is %s", new.id.hex(), "rekeyed" if known else "enrolled")
        return {"rekeyed": known is not None}

    async def _settle(self, fields: dict[str, Any]) -> dict[str, Any]:
        request = _Settle.model_validate(fields)
        board_id = bytes.fromhex(request.id)
        if trial := self._end_trial(board_id):
            rows = trial.rows[:1] if request.taken else trial.rows[1:]
            # The new key was written when its trial began. Going back needs another write.
            if not await self._fall_back(board_id, rows) and not request.taken:
                raise InputError(
                    "the gateway has dropped the new key, but cannot write its database, so a "
                    "restart could shut the board out. Check the gateway's disk"
                )
        return {}

    def _list(self, fields: dict[str, Any]) -> dict[str, Any]:
        wanted = _List.model_validate(fields).id
        boards = [
            board
            for board_id, board in self._boards.enrolled.items()
            if wanted is None or board_id == bytes.fromhex(wanted)
        ]
        boards.sort(key=lambda board: (board.label.casefold(), board.row.id))
        cloned = self._boards.link.cloned()
        return {"boards": [self._describe(board, board.row.id in cloned) for board in boards]}

    async def _revoke(self, fields: dict[str, Any]) -> dict[str, Any]:
        board = self._boards.find(_Revoke.model_validate(fields).board)
        _log.info("board %s is revoked", board.row.id.hex())
        if not await self._boards.revoke(board.row.id):
            raise InputError(
                f"{board.label} is shut out, but the gateway cannot write its database, so a "
                "restart could let it back in. Check the gateway's disk"
            )
        return {"id": board.row.id.hex(), "name": board.label}

    def _describe(self, board: Enrolled, cloned: bool) -> dict[str, Any]:
        board_id = board.row.id
        report = self._roster.boards[board_id].report if self.online(board_id) else None
        alarms = [word for bit, word in _ALARMS.items() if report and report.flags & bit]
        if report and self._roster.boards[board_id].doubt.alarm:
            alarms.append("doubtful")
        if cloned:
            alarms.append("cloned")
        return {
            "id": board_id.hex(),
            "name": board.label,
            "board": board.board,
            "version": board.version,
            "link": (BoardSettings.copy(board) or {}).get("link"),
            "online": report is not None,
            "abilities": [word for bit, word in _ABILITIES.items() if board.abilities & bit],
            "reason": _REASONS.get(report.reason, str(report.reason)) if report else None,
            "alarms": alarms,
        }

    def _begin_trial(self, rows: list[BoardRow]) -> None:
        self._end_trial(rows[0].id)
        self._trials[rows[0].id] = trial = _Trial(rows)
        if len(rows) > 1:
            trial.timer = asyncio.get_running_loop().call_later(_TURN_S, self._next_turn, trial)

    def _next_turn(self, trial: _Trial) -> None:
        trial.turn = (trial.turn + 1) % len(trial.rows)
        row = trial.rows[trial.turn]
        self._boards.link.enrol(row.id, row.key)
        trial.timer = asyncio.get_running_loop().call_later(_TURN_S, self._next_turn, trial)

    def _on_connect(self, board_id: bytes) -> None:
        self._unconnected.discard(board_id)
        if (trial := self._end_trial(board_id)) and trial.turn:
            row = trial.rows[trial.turn]
            self._boards.enrol(board_id, row.key, row.name)

    def _fall_back(self, board_id: bytes, rows: list[BoardRow]) -> Awaitable[bool]:
        """Leave the board with only these keys."""
        if not rows:
            return self._boards.revoke(board_id)
        if len(rows) > 1:
            self._begin_trial(rows)
        return self._boards.enrol(board_id, rows[0].key, rows[0].name)

    def _forget(self, board_id: bytes) -> None:
        self._end_trial(board_id)
        self._unconnected.discard(board_id)

    def _end_trial(self, board_id: bytes) -> _Trial | None:
        trial = self._trials.pop(board_id, None)
        if trial and trial.timer:
            trial.timer.cancel()
        return trial
