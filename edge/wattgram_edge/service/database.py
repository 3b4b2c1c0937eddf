"""Opens a service's SQLite file, and brings its schema up to date."""

import os
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Literal

from wattgram_protocols.errors import InputError

__all__ = ["Role", "open_database"]

Role = Literal["gateway", "coordinator"]

_APPLICATION_IDS = {"gateway": 0x57474757, "coordinator": 0x5747434F}
_MOST_CHECKED_BYTES = 200_000_000

# The schema's version is the number of these that have run. Append; never edit a released one.
_MIGRATIONS = (
    """
    CREATE TABLE boards (
        id BLOB PRIMARY KEY,
        key BLOB NOT NULL,
        name TEXT NOT NULL,
        rated_w INTEGER NOT NULL
    ) WITHOUT ROWID;
    CREATE TABLE history (
        time_s INTEGER PRIMARY KEY,
        power_w INTEGER NOT NULL,
        reference_w INTEGER,
        limit_w INTEGER,
        devices INTEGER NOT NULL
    );
    CREATE TABLE requests (
        number INTEGER PRIMARY KEY,
        id TEXT NOT NULL,
        instruction TEXT,
        saved_s REAL
    );
    """,
    "CREATE TABLE events (number INTEGER PRIMARY KEY, event TEXT NOT NULL);",
    """
    CREATE TABLE spells (
        start_s INTEGER NOT NULL,
        kind TEXT NOT NULL,
        span_s REAL NOT NULL,
        rated_kw REAL NOT NULL,
        demand_kw REAL NOT NULL,
        opted_out_kw REAL NOT NULL,
        outdoor_c REAL,
        PRIMARY KEY (start_s, kind)
    ) WITHOUT ROWID;
    CREATE TABLE declared (what TEXT NOT NULL, start_s REAL NOT NULL, kw REAL NOT NULL);
    """,
    "CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;",
    "ALTER TABLE history ADD COLUMN doubtful_w INTEGER;",
    "ALTER TABLE spells ADD COLUMN refill_kw REAL NOT NULL DEFAULT 0;",
    """
    ALTER TABLE boards ADD COLUMN settings TEXT NOT NULL DEFAULT '';
    ALTER TABLE boards ADD COLUMN alias BLOB;
    """,
    """
    CREATE TABLE usage (
        start_s INTEGER NOT NULL,
        device TEXT NOT NULL,
        seen_s REAL NOT NULL,
        wh REAL NOT NULL,
        sensed_s REAL NOT NULL,
        degree_s REAL NOT NULL,
        priced_s REAL NOT NULL,
        priced_wh REAL NOT NULL,
        cost REAL NOT NULL,
        thermostat_wh REAL NOT NULL,
        thermostat_cost REAL NOT NULL,
        PRIMARY KEY (start_s, device)
    ) WITHOUT ROWID;
    """,
    """
    ALTER TABLE usage ADD COLUMN wh_1 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN wh_2 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN wh_3 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN wh_4 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN seen_1 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN seen_2 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN seen_3 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN seen_4 INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usage ADD COLUMN marks INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE devices (
        device TEXT PRIMARY KEY,
        household TEXT NOT NULL,
        counted_s INTEGER,
        uptime_s INTEGER,
        wh INTEGER
    ) WITHOUT ROWID;
    CREATE TABLE notices (
        number INTEGER PRIMARY KEY,
        time_s REAL NOT NULL,
        outcome TEXT NOT NULL,
        op TEXT NOT NULL,
        instruction TEXT NOT NULL,
        sender TEXT NOT NULL,
        passed_on INTEGER NOT NULL,
        occurrence TEXT NOT NULL,
        start_s REAL,
        end_s REAL,
        fields TEXT NOT NULL,
        reason TEXT NOT NULL,
        device TEXT NOT NULL
    );
    CREATE INDEX shed_notices ON notices (number) WHERE op = 'shed';
    """,
)


def open_database(path: Path, role: Role) -> sqlite3.Connection:
    """Open or create the file. One that is foreign or newer is refused, and left untouched."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            # It holds the boards' keys. SQLite gives its side files the same mode.
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        try:
            return _open(path, role, "NORMAL")
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise
            # A full disk has no room for the shared-memory file, which a sole user does without.
            return _open(path, role, "EXCLUSIVE")
    except (OSError, sqlite3.OperationalError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot open the database {path}: {cause}. "
            "Check that it is a file, its owner, and the free space"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path} is damaged or is not a Wattgram database ({error}). "
            "Restore it from a backup, or name another file"
        ) from None


def _open(path: Path, role: Role, locking: str) -> sqlite3.Connection:
    with ExitStack() as on_failure:
        database = on_failure.enter_context(closing(sqlite3.connect(path)))
        database.execute(f"PRAGMA locking_mode = {locking}")
        version = schema_version(database, path, role)
        _check(database, path)
        for suffix in ("", "-wal", "-shm"):
            file = path.with_name(path.name + suffix)
            if file.exists() and file.stat().st_mode & 0o077:
                file.chmod(0o600)
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA secure_delete = FAST")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            database.executescript(
                f"BEGIN; {script} PRAGMA application_id = {_APPLICATION_IDS[role]};"
                f"PRAGMA user_version = {number}; COMMIT;"
            )
        on_failure.pop_all()
        return database


def _check(database: sqlite3.Connection, path: Path) -> None:
    """A large site's years of energy would keep its boards waiting for minutes, so are left out."""
    checks = ["1"]
    if path.stat().st_size > _MOST_CHECKED_BYTES:
        tables = "SELECT quote(name) FROM sqlite_master WHERE type = 'table' AND name != 'usage'"
        checks = [name for (name,) in database.execute(tables)]
    for what in checks:
        (verdict,) = database.execute(f"PRAGMA quick_check({what})").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))


def open_to_read(path: Path) -> sqlite3.Connection:
    """Another process's database, of either role, as it is. It may raise `sqlite3.Error`."""
    # With no log beside it nobody has it open, and even a reader would leave side files behind.
    real = path.resolve()
    mode = "mode=ro" if real.with_name(f"{real.name}-wal").exists() else "immutable=1"
    with ExitStack() as on_failure:
        database = sqlite3.connect(f"{real.as_uri()}?{mode}", uri=True)
        on_failure.callback(database.close)
        schema_version(database, path, role_of(database))
        on_failure.pop_all()
        return database


def role_of(database: sqlite3.Connection) -> Role:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    return "coordinator" if application == _APPLICATION_IDS["coordinator"] else "gateway"


def schema_version(database: sqlite3.Connection, path: Path, role: Role) -> int:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if application != _APPLICATION_IDS[role] and (application or version or tables):
        raise InputError(f"{path} is not a Wattgram {role}'s database. Name another file")
    if version > len(_MIGRATIONS):
        raise InputError(
            f"{path} was written by a newer Wattgram (schema {version}; this one knows "
            f"{len(_MIGRATIONS)}). Upgrade Wattgram, or name another file"
        )
    return int(version)
