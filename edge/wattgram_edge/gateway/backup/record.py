"""A note beside the database of the latest backup, which may itself have left the machine."""

import hashlib
import logging
import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

__all__ = ["Record", "keys_digest", "saved_keys"]

_log = logging.getLogger(__name__)


class Record(BaseModel):
    """It holds no secret. `keys` shows whether the enrolled boards have changed since."""

    model_config = ConfigDict(allow_inf_nan=False)

    made_s: float
    file: Path
    keys: str

    @classmethod
    def read(cls, database: Path) -> Self | None:
        try:
            return cls.model_validate_json(_beside(database).read_bytes())
        except (OSError, ValidationError):
            return None

    def write(self, database: Path) -> None:
        """By a rename, so that the gateway can replace a note that root has written."""
        path = _beside(database)
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        try:
            with draft.open("x", encoding="utf-8") as file:
                file.write(self.model_dump_json())
            draft.replace(path)
        except OSError as error:
            _log.warning("the doctor will not know of this backup: %s: %s", path, error.strerror)


def saved_keys(database: Path) -> list[tuple[bytes, bytes]]:
    """Each board's id and key. A gateway that has never run has none."""
    if not (database.exists() and database.stat().st_size):
        return []
    with closing(sqlite3.connect(f"{database.absolute().as_uri()}?mode=ro", uri=True)) as file:
        return file.execute("SELECT id, key FROM boards").fetchall()


def keys_digest(keys: Iterable[tuple[bytes, bytes]]) -> str:
    return hashlib.sha256(b"".join(id + key for id, key in sorted(keys))).hexdigest()


def _beside(database: Path) -> Path:
    return database.with_name(f"{database.name}.backed-up")
