"""Keeps what a settlement needs of the instructions, and answers for all of a service's records."""

import asyncio
import json
import math
import os
import sqlite3
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Clock, Now
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.desk import Handler
from wattgram_edge.service.energy import households_of, read_energy
from wattgram_edge.service.notice_table import NoticeRow, read_log
from wattgram_edge.service.notices import Notice
from wattgram_edge.service.past_sheds import read_sheds
from wattgram_edge.service.shed_forecasts import ShedForecasts
from wattgram_edge.service.store import Store
from wattgram_edge.service.usage_table import QUARTER_S
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.records import (
    EnergyRequest,
    EnergyResult,
    Log,
    LogRequest,
    PastShed,
    Sheds,
    ShedsRequest,
)

__all__ = ["Records"]

# A full page stays under the 20 kB that the embedded broker allows a message.
_PAGE_BYTES = 16_000
_PAGE_CELLS = 600
_FLUSH_GAP_S = 5.0

_Row = TypeVar("_Row", bound=BaseModel)


class Records:
    """Households are named in an answer only if `shares_households` is set."""

    def __init__(
        self, config: ServiceConfig, decisions: Site | Group, store: Store, clock: Clock
    ) -> None:
        self._config, self._decisions, self._store, self._clock = config, decisions, store, clock
        self.forecasts = ShedForecasts(decisions, store)
        self.shares_households = False
        self.known_as: Callable[[str], str] = str
        """Gives the key of a device's records, which a replacement board takes over."""
        self.end_quarter: Callable[[], None] | None = None
        """Hands the store the energy of the quarter of an hour under way."""
        self.handlers: dict[str, Handler] = {
            "log": self._log,
            "sheds": self._sheds,
            "energy": self._energy,
        }
        self._flushed = Now(-math.inf, -math.inf)
        self._site: str | None = None

    async def open(self) -> None:
        self._site = (await self._store.state()).get("site")
        self._describe_site()

    def take(self, notice: Notice) -> None:
        repeats = notice.op != "shed" and notice.outcome in ("started", "ran", "lapsed")
        row = NoticeRow(
            notice.time_s,
            notice.outcome,
            notice.op,
            notice.instruction,
            notice.sender,
            notice.passed_on,
            notice.occurrence or "",
            notice.start_s,
            notice.end_s,
            "{}" if repeats else json.dumps(notice.fields or {}, separators=(",", ":")),
            notice.reason or "",
            self.known_as(notice.device) if notice.device else "",
        )
        self._store.put_notice(row)
        if notice.op == "shed":
            self._describe_site()

    async def sheds(self, start_s: float, end_s: float) -> list[PastShed]:
        """The peak events that started in a period, oldest first."""
        now_s = self._clock.read().utc_s
        return await self._store.consult(lambda db: read_sheds(db, start_s, end_s, now_s))

    async def _sheds(self, now: Now, request: ShedsRequest) -> Sheds:
        sheds = await self.sheds(*_period_s(request))
        if not self.shares_households:
            sheds = [shed.model_copy(update={"left": []}) for shed in sheds]
        page, after = _page(list(enumerate(sheds, 1))[request.after :])
        return Sheds(sheds=page, zone=self._zone(), next=after)

    async def _log(self, now: Now, request: LogRequest) -> Log:
        def read(database: sqlite3.Connection) -> Log:
            households = households_of(database) if self.shares_households else {}
            lines, after = _page(read_log(database, *_period_s(request), households, request.after))
            return Log(lines=lines, next=after)

        return await self._store.consult(read)

    async def _energy(self, now: Now, request: EnergyRequest) -> EnergyResult:
        if isinstance(self._decisions, Group):
            raise Refused("unsupported", "only a gateway takes energy; ask each for its own")
        periods = [(start_s, end_s) for start_s, end_s in request.periods]
        await self._flush(now, max(end_s for _, end_s in periods))

        def read(database: sqlite3.Connection) -> EnergyResult:
            households = households_of(database)
            if not self.shares_households:
                whole = read_energy(database, dict.fromkeys(households, ""), periods)
                return EnergyResult(rows=whole.rows())
            names = sorted(set(households.values()))[request.after :]
            wanted = set(names[: _PAGE_CELLS // len(periods)])
            some = {device: name for device, name in households.items() if name in wanted}
            found = read_energy(database, some, periods, few=True).rows()
            rows, _ = _page(enumerate(found))
            return EnergyResult(
                rows=rows, next=request.after + len(rows) if len(rows) < len(names) else None
            )

        return await self._store.consult(read)

    async def _flush(self, now: Now, end_s: int) -> None:
        """Write the last minutes early if they are asked for, but not as often as anyone likes."""
        written_s = now.utc_s - QUARTER_S - self._config.history.write_every_s
        if self.end_quarter and end_s > max(written_s, self._flushed.utc_s):
            if (wait_s := self._flushed.monotonic_s + _FLUSH_GAP_S - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            if time.monotonic() >= self._flushed.monotonic_s + _FLUSH_GAP_S:
                self._flushed = Now(time.monotonic(), self._clock.read().utc_s)
                self.end_quarter()
            await self._store.write(history=True)

    def _describe_site(self) -> None:
        """Say in the database whose it is, for a settlement that is given only the file."""
        site = json.dumps({"name": self._config.name, "zone": self._zone()})
        if site != self._site:
            self._site = site
            self._store.put_state("site", site)

    def _zone(self) -> str | None:
        """The tariff's if it names one, or else this machine's."""
        tariff = self._decisions.levers.tariff if isinstance(self._decisions, Site) else None
        if named := (tariff and tariff.timezone) or self._clock.zone:
            return str(named)
        setting = os.environ.get("TZ", "").lstrip(":")
        if setting and not setting.startswith("/"):
            return setting
        return str(Path(setting or "/etc/localtime").resolve()).partition("/zoneinfo/")[2] or None


def _period_s(request: LogRequest | ShedsRequest) -> tuple[float, float]:
    start, end = request.start, request.end
    return start.timestamp() if start else 0.0, end.timestamp() if end else math.inf


def _page(numbered: Iterable[tuple[int, _Row]]) -> tuple[list[_Row], int | None]:
    """As many as fit, and at least one. If more follow, also the number of the last."""
    page: list[_Row] = []
    size = last = 0
    for number, row in numbered:
        size += len(json.dumps(row.model_dump(mode="json"), separators=(",", ":")))
        if page and size > _PAGE_BYTES:
            return page, last
        page.append(row)
        last = number
    return page, None
