"""Keeps boards, requests, events, history and what is learned on disk, from a thread of its own.

Memory holds the truth and the disk follows it. Changes wait here until a write succeeds, so a
slow or full disk delays nothing but them.

To spare an SD card, history, each device's energy and the forecast's record share one commit every
`history.write_every_s`. An instruction is written before it is answered: at once for up to 1,000 a
day, and past that in one commit every 2 s. Declarations, households' plans and frequency events
come out of the same allowance. Signal values are never written, so an aggregator that steers all
the time should stream `signal`, not targets.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from wattgram_edge.programs.declarations import Declared
from wattgram_edge.programs.forecast.history import MOST_SPELLS, Spell
from wattgram_edge.service.database import Role, open_database
from wattgram_edge.service.notice_table import NoticeRow, add_notices
from wattgram_edge.service.usage_table import (
    DeviceRow,
    Outage,
    UsageRow,
    add_rows,
    drop_rows,
    read_rows,
)
from wattgram_protocols.errors import InputError

__all__ = ["KEPT_EVENTS", "REMEMBERED_IDS", "BoardRow", "PowerRow", "RequestRow", "Store"]

KEPT_EVENTS = 1000
REMEMBERED_IDS = 4096
_MOST_UNWRITTEN_ROWS = 20_000

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class BoardRow(NamedTuple):
    id: bytes
    key: bytes
    name: str
    rated_w: int
    """As last reported, or 0 until then."""
    settings: str = ""
    """As last read, in JSON."""
    alias: bytes | None = None
    """The id that the rest of the site knows it by, if not its own: that of a board it replaced."""


class PowerRow(NamedTuple):
    time_s: int
    power_w: int
    reference_w: int | None
    limit_w: int | None
    devices: int
    doubtful_w: int | None = None


class RequestRow(NamedTuple):
    """An accepted request. The fields after `id` are set while it is an unexpired instruction."""

    number: int
    id: str
    instruction: str | None = None
    saved_s: float | None = None


class _Changes(NamedTuple):
    """What waits to be written, by the key under which a later change replaces it."""

    boards: dict[bytes, BoardRow | None]
    requests: dict[int, RequestRow]
    events: dict[int, str]
    declared: dict[None, list[Declared]]
    history: dict[int, PowerRow]
    spells: dict[tuple[int, str], Spell]
    state: dict[str, str]
    usage: dict[int, UsageRow]
    outages: dict[int, Outage]
    devices: dict[str, DeviceRow]
    notices: dict[int, NoticeRow]


class Store:
    """`failure` says why the last write failed, and is None while the disk is well."""

    _database: sqlite3.Connection

    def __init__(self, path: Path, role: Role, history_rows: int) -> None:
        self._path = path
        self._role = role
        self._history_rows = history_rows
        self._thread = ThreadPoolExecutor(1, "store")
        self._writing = asyncio.Lock()
        self._waiting = _Changes._make({} for _ in _Changes._fields)
        self._numbers = count()
        self.usage_days = 0
        """How long the rows given to `put_usage` are kept."""
        self._is_open = False
        self.failure: str | None = None

    @property
    def has_unsaved_requests(self) -> bool:
        return bool(self._waiting.requests)

    async def open(self) -> None:
        self._database = await self._run(lambda: open_database(self._path, self._role))
        self._is_open = True

    async def close(self) -> None:
        if self._is_open:
            self._is_open = False
            await self.write(history=True)
            await self._run(self._database.close)
        self._thread.shutdown(wait=False)

    async def boards(self) -> list[BoardRow]:
        query = f"SELECT {', '.join(BoardRow._fields)} FROM boards"
        return [BoardRow(*row) for row in await self._read(query)]

    async def requests(self) -> list[RequestRow]:
        query = f"SELECT {', '.join(RequestRow._fields)} FROM requests ORDER BY number"
        return [RequestRow(*row) for row in await self._read(query)]

    async def events(self) -> list[tuple[int, str]]:
        return await self._read("SELECT number, event FROM events ORDER BY number")

    async def declared(self) -> list[Declared]:
        query = f"SELECT {', '.join(Declared._fields)} FROM declared"
        return [Declared(*row) for row in await self._read(query)]

    async def spells(self) -> list[Spell]:
        query = f"SELECT {', '.join(Spell._fields)} FROM spells"
        return [Spell(*row) for row in await self._read(query)]

    async def state(self) -> dict[str, str]:
        """JSON, by name."""
        return dict(await self._read("SELECT name, json FROM state"))

    async def history(self, start_s: int, end_s: int, count: int, newest: bool) -> list[PowerRow]:
        """The oldest or newest `count` rows from `start_s` to before `end_s`, written or not."""
        rows = {
            time_s: row
            for time_s, row in self._waiting.history.items()
            if start_s <= time_s < end_s
        }
        query = (
            f"SELECT {', '.join(PowerRow._fields)} FROM history WHERE time_s >= ? AND time_s < ? "
            f"ORDER BY time_s {'DESC' if newest else 'ASC'} LIMIT ?"
        )
        for row in await self._read(query, start_s, end_s, count):
            rows.setdefault(row[0], PowerRow(*row))
        ordered = sorted(rows.values())
        return ordered[-count:] if newest else ordered[:count]

    async def usage(self, device: str, start_s: int, end_s: int) -> list[UsageRow]:
        """A device's rows from `start_s` to before `end_s`, written or not."""
        # During a write, a row could be found both on the disk and among those that wait.
        async with self._writing:
            rows = await self._reading(lambda: read_rows(self._database, device, start_s, end_s))
            waiting = self._waiting.usage.values()
            return rows + [
                r for r in waiting if r.device == device and start_s <= r.start_s < end_s
            ]

    async def devices(self) -> list[DeviceRow]:
        query = f"SELECT {', '.join(DeviceRow._fields)} FROM devices"
        return [DeviceRow(*row) for row in await self._read(query)]

    async def consult(self, read: Callable[[sqlite3.Connection], _T]) -> _T:
        """Run `read` on the store's thread, once the notices that wait have been written."""
        if self._waiting.notices:
            await self.write()
        return await self._reading(lambda: read(self._database))

    def put_usage(self, row: UsageRow) -> None:
        """It is added to whatever that device already has for that hour."""
        self._waiting.usage[next(self._numbers)] = row
        _trim(self._waiting.usage)

    def put_outage(self, outage: Outage) -> None:
        self._waiting.outages[next(self._numbers)] = outage
        _trim(self._waiting.outages)

    def put_device(self, row: DeviceRow) -> None:
        self._waiting.devices[row.device] = row

    def put_notice(self, row: NoticeRow) -> None:
        self._waiting.notices[next(self._numbers)] = row
        _trim(self._waiting.notices)

    def put_board(self, board_id: bytes, row: BoardRow | None) -> None:
        self._waiting.boards[board_id] = row

    def put_request(self, row: RequestRow) -> None:
        self._waiting.requests[row.number] = row
        _trim(self._waiting.requests)

    def put_event(self, number: int, event: str) -> None:
        self._waiting.events[number] = event
        _trim(self._waiting.events)

    def put_power(self, row: PowerRow) -> None:
        self._waiting.history[row.time_s] = row
        _trim(self._waiting.history)

    def put_declared(self, declared: list[Declared]) -> None:
        """All that stands, in place of the last."""
        self._waiting.declared[None] = declared

    def put_spell(self, spell: Spell) -> None:
        self._waiting.spells[spell.start_s, spell.kind] = spell
        _trim(self._waiting.spells)

    def put_state(self, name: str, json: str) -> None:
        self._waiting.state[name] = json

    async def write(self, *, history: bool = False) -> bool:
        """Commit what is waiting, and say whether that worked."""
        async with self._writing:
            changes = _Changes._make(table.copy() for table in self._waiting)
            if not history:
                changes = changes._replace(history={}, spells={}, usage={}, outages={}, devices={})
            if not any(changes):
                return True
            try:
                await self._run(lambda: self._commit(changes))
            except sqlite3.Error as error:
                if self.failure is None:
                    _log.error("cannot write %s: %s. Control goes on", self._path, error)
                self.failure = str(error)
                return False
            for waiting, written in zip(self._waiting, changes, strict=True):
                _forget(waiting, written)
            if self.failure is not None:
                _log.info("writing %s again", self._path)
            self.failure = None
            return True

    def _commit(self, changes: _Changes) -> None:
        boards, requests, events, declared, history, spells, state, *_ = changes
        with self._database as database:
            for board_id, board in boards.items():
                if board is None:
                    database.execute("DELETE FROM boards WHERE id = ?", (board_id,))
                else:
                    database.execute("REPLACE INTO boards VALUES (?, ?, ?, ?, ?, ?)", board)
            if requests:
                database.executemany("REPLACE INTO requests VALUES (?, ?, ?, ?)", requests.values())
                database.execute(
                    "DELETE FROM requests WHERE instruction IS NULL AND number <= ?",
                    (max(requests) - REMEMBERED_IDS,),
                )
            if events:
                database.executemany("REPLACE INTO events VALUES (?, ?)", events.items())
                database.execute(
                    "DELETE FROM events WHERE number <= ?", (max(events) - KEPT_EVENTS,)
                )
            if history:
                database.executemany(
                    "REPLACE INTO history VALUES (?, ?, ?, ?, ?, ?)", history.values()
                )
                # By count and not by age, so that a clock that leaps ahead erases nothing.
                database.execute(
                    "DELETE FROM history WHERE time_s <= "
                    "(SELECT time_s FROM history ORDER BY time_s DESC LIMIT 1 OFFSET ?)",
                    (self._history_rows,),
                )
            if declared:
                database.execute("DELETE FROM declared")
                database.executemany("INSERT INTO declared VALUES (?, ?, ?)", declared[None])
            database.executemany("REPLACE INTO state VALUES (?, ?)", state.items())
            self._add_records(database, changes)
            if spells:
                database.executemany(
                    "REPLACE INTO spells VALUES (?, ?, ?, ?, ?, ?, ?, ?)", spells.values()
                )
                database.execute(
                    "DELETE FROM spells WHERE start_s < "
                    "(SELECT start_s FROM spells ORDER BY start_s DESC LIMIT 1 OFFSET ?)",
                    (MOST_SPELLS,),
                )

    def _add_records(self, database: sqlite3.Connection, changes: _Changes) -> None:
        if changes.notices:
            add_notices(database, changes.notices.values())
        database.executemany(
            "REPLACE INTO devices VALUES (?, ?, ?, ?, ?)", changes.devices.values()
        )
        add_rows(database, (row for outage in changes.outages.values() for row in outage.rows()))
        if usage := changes.usage.values():
            add_rows(database, usage)
            drop_rows(database, max(row.start_s for row in usage) - 86_400 * self.usage_days)

    async def _read(self, query: str, *values: int) -> list[Any]:
        return await self._reading(lambda: self._database.execute(query, values).fetchall())

    async def _reading(self, job: Callable[[], _T]) -> _T:
        try:
            return await self._run(job)
        except sqlite3.Error as error:
            raise InputError(
                f"cannot read the database {self._path.name} ({error}). Restore it from a backup"
            ) from None

    async def _run(self, job: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)


def _trim(waiting: dict[Any, _T]) -> None:
    for key in list(islice(waiting, max(0, len(waiting) - _MOST_UNWRITTEN_ROWS))):
        del waiting[key]


def _forget(waiting: Any, written: Any) -> None:
    """Drop what was written, unless it changed again during the write."""
    for key, row in written.items():
        if key in waiting and waiting[key] is row:
            del waiting[key]
