"""Makes a running gateway's backups, and removes the oldest."""

import asyncio
import logging
import re
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from wattgram_edge.gateway.backup.archive import write_backup
from wattgram_edge.gateway.backup.record import Record, keys_digest, saved_keys
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_protocols.errors import InputError

__all__ = ["Schedule"]

_LOOK_EVERY_S = 600.0
# A new board is not in the last backup, so it brings the next one forward. A day of enrolling
# then makes one an hour, and not one for each board.
_AFTER_ENROLMENT_S = 3600.0
_STAMP = "%Y%m%dT%H%M%SZ"
# Problems go upstream, so only the log has the paths.
_FAILED = "the scheduled backup has failed: the log says why"

_log = logging.getLogger(__name__)


class Schedule:
    """Runs inside `async with`. The names of the files in its folder say when one is due."""

    def __init__(self, config: GatewayConfig) -> None:
        backup = config.backup
        if not (backup.folder and backup.site_file):
            raise InputError("scheduled backups need a gateway that was started from a file")
        self._config = config
        self._folder, self._site_file = backup.folder, backup.site_file
        self._failure = ""

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    def problems(self) -> list[str]:
        return [_FAILED] if self._failure else []

    def attend(self, now_s: float) -> None:
        """Make a backup if one is due. It blocks, and never raises."""
        try:
            # Not its parents: a disk that is not mounted must not be replaced by an empty folder.
            self._folder.mkdir(mode=0o700, exist_ok=True)
            older = self._backups()
            if self._is_due(now_s, older):
                self._make(now_s, older)
            self._failure = ""
        except Exception as error:  # Whatever it is, the next try may work.
            if str(error) != self._failure:
                _log.error("the backup to %s has failed: %s", self._folder, error)
            self._failure = str(error)

    async def _run(self) -> None:
        while True:
            await asyncio.to_thread(self.attend, time.time())
            await asyncio.sleep(_LOOK_EVERY_S)

    def _backups(self) -> list[tuple[float, Path]]:
        """This gateway's, with their times, oldest first."""
        pattern = re.escape(self._config.name) + r"-(\d{8}T\d{6}Z)\.backup"
        return sorted(
            (datetime.fromisoformat(found[1]).timestamp(), path)
            for path in self._folder.iterdir()
            if (found := re.fullmatch(pattern, path.name))
        )

    def _is_due(self, now_s: float, older: list[tuple[float, Path]]) -> bool:
        # A backup that is dated in the future, by a clock that was wrong, must not hold up others.
        age_s = min((abs(now_s - made_s) for made_s, _ in older), default=float("inf"))
        if age_s >= 3600 * self._config.backup.every_hours:
            return True
        record, database = Record.read(self._config.database), self._config.database
        changed = record is not None and record.keys != keys_digest(saved_keys(database))
        return changed and age_s >= _AFTER_ENROLMENT_S

    def _make(self, now_s: float, older: list[tuple[float, Path]]) -> None:
        name, stamp = self._config.name, datetime.fromtimestamp(now_s, UTC).strftime(_STAMP)
        # What a power cut has left of an earlier try.
        for scratch in self._folder.glob(f".{name}-????????T??????Z.backup.*"):
            shutil.rmtree(scratch, ignore_errors=True)
        target = self._folder / f"{name}-{stamp}.backup"
        write_backup(self._site_file, target)
        _log.info("backed up to %s", target)
        for _, path in older[: max(0, len(older) + 1 - self._config.backup.keep)]:
            path.unlink()
