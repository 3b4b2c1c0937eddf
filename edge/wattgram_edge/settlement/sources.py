"""Where a site's records come from: a gateway's database, or a utility's meter file."""

import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Protocol

import numpy as np

from wattgram_edge.service.database import open_to_read, role_of
from wattgram_edge.service.energy import Energy, Period, households_of, read_energy, read_quarters
from wattgram_edge.service.notice_table import read_log
from wattgram_edge.service.past_sheds import read_sheds
from wattgram_edge.service.usage_table import QUARTER_S
from wattgram_edge.verification.sources import trace_of
from wattgram_edge.verification.trace import Span
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_meters, user_zone
from wattgram_protocols.files.series import ReadOptions
from wattgram_protocols.mqtt.records import LogLine, Mark, PastShed

__all__ = ["Database", "MeterFile", "SiteFacts", "Source", "is_database", "open_file", "zone_named"]

_MOST_NOTES = 10


@dataclass(frozen=True)
class SiteFacts:
    """Its intervals are `step_s` long, and one of them starts at `zero_s`."""

    name: str
    zone: tzinfo | None
    sheds: Sequence[PastShed] | None
    """None for a source that knows nothing of events."""
    step_s: int = QUARTER_S
    zero_s: int = 0
    notes: tuple[str, ...] = ()


class Source(Protocol):
    """Each method raises InputError if the records cannot be had."""

    async def facts(self, since_s: float) -> SiteFacts: ...

    async def energy(self, periods: Sequence[Period]) -> Energy: ...

    async def log(self, start_s: float, end_s: float) -> list[LogLine]: ...


def open_file(path: Path, options: ReadOptions) -> "Database | MeterFile":
    return Database(path) if is_database(path) else MeterFile(path, options)


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def zone_named(name: str | None) -> tzinfo | None:
    try:
        return user_zone(name) if name else None
    except InputError:
        return None


class Database:
    """It is only read, and its gateway may be running."""

    def __init__(self, path: Path) -> None:
        self.path = path

    async def facts(self, since_s: float) -> SiteFacts:
        with self._open() as database:
            saved = database.execute("SELECT json FROM state WHERE name = 'site'").fetchone()
            site = json.loads(saved[0] if saved else "{}")
            sheds = read_sheds(database, since_s, float("inf"), time.time())
        return SiteFacts(site.get("name", self.path.stem), zone_named(site.get("zone")), sheds)

    async def energy(self, periods: Sequence[Period]) -> Energy:
        with self._open() as database:
            return read_energy(database, households_of(database), periods)

    async def log(self, start_s: float, end_s: float) -> list[LogLine]:
        with self._open() as database:
            return [line for _, line in read_log(database, start_s, end_s, households_of(database))]

    def quarters(self, period: Span) -> Iterator[tuple[int, str, str, int, int, Mark]]:
        """The start, the household, the device, Wh, seconds watched, and marks."""
        with self._open() as database:
            households = households_of(database)
            for at_s, device, wh, seen_s, mark in read_quarters(database, *astuple(period)):
                yield at_s, households.get(device, device), device, wh, seen_s, mark

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(open_to_read(self.path)) as database:
                if role_of(database) == "coordinator":
                    raise InputError(
                        f"{self.path} is a coordinator's, and holds no device's energy."
                        " Give its gateways' databases, or ask them with --group"
                    )
                if not database.execute("PRAGMA table_info(notices)").fetchone():
                    raise InputError(
                        f"{self.path} is from a release that kept no records of events."
                        " Upgrade the gateway, or settle from meter files"
                    )
                yield database
        except sqlite3.Error as error:
            raise InputError(
                f"cannot read the records in {self.path} ({error}). Run this as the gateway's"
                " user, or ask the gateway with --site"
            ) from None


class MeterFile:
    """One site, with a household for each meter in the file."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        found = read_meters(path, options)
        if any(series.start is None for series in found.values()):
            raise InputError(f"{path} has no dates, so no event can be found in it")
        self._meters = {name or path.stem: trace_of(series) for name, series in found.items()}
        coarsest = max(found.values(), key=lambda series: series.step_s)
        # Each of a thousand meters may have the same thing said of it.
        notes = {
            note.replace(name, "") if name else note: f"{path.name}: {note}"
            for name, series in reversed(found.items())
            for note in series.notes
        }
        self._facts = SiteFacts(
            path.stem,
            None if coarsest.zone in (None, UTC) else coarsest.zone,
            None,
            max(1, round(coarsest.step_s)),
            round(trace_of(coarsest).time_s[0]),
            tuple(notes.values())[:_MOST_NOTES],
        )

    async def facts(self, since_s: float) -> SiteFacts:
        return self._facts

    async def energy(self, periods: Sequence[Period]) -> Energy:
        energy, edges_s = Energy.empty(list(self._meters), len(periods)), np.ravel(periods)
        for row, meter in enumerate(self._meters.values()):
            kw = meter.means(edges_s.astype(float))[::2]
            energy.devices[row], energy.kw[row] = np.isfinite(kw), np.nan_to_num(kw)
        energy.marks[:] = Mark.METERED * energy.devices
        return energy

    async def log(self, start_s: float, end_s: float) -> list[LogLine]:
        return []
