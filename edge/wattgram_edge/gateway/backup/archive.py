"""Writes a backup: a ZIP file with a manifest, and the site's files under `site/`."""

import os
import sqlite3
import stat
import tempfile
import time
from contextlib import closing
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel

from wattgram_edge.gateway.backup.contents import Contents
from wattgram_edge.gateway.backup.record import Record, keys_digest, saved_keys
from wattgram_edge.service.database import schema_version
from wattgram_protocols.errors import InputError

__all__ = ["FORMAT", "MANIFEST", "SITE", "Manifest", "write_backup"]

FORMAT = 1
MANIFEST = "wattgram-backup.json"
SITE = "site/"


class Manifest(BaseModel):
    format: int
    name: str
    made_s: float
    configuration: str
    """The name of the gateway's file."""
    files: int
    boards: int
    installed: list[str]
    """Drivers and policies that come from Python packages, and are not in the backup."""


def write_backup(site_file: Path, target: Path) -> Manifest:
    """The gateway may be running. `target` is replaced whole, or left as it was."""
    contents = Contents(site_file)
    if os.path.lexists(target) and not _is_backup(target):
        raise InputError(f"{target} exists, and is not a backup. Name another file")
    try:
        # The copy of the database is made here too, since /tmp can be a Pi's memory.
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=f".{target.name}.") as scratch:
            draft, database = Path(scratch, "backup"), Path(scratch, "database")
            _create_private(draft, target)
            files = dict(contents.files)
            if contents.database.exists():
                _copy_database(contents.database, database)
                files[contents.database_name] = database
            keys = saved_keys(database)
            manifest = Manifest(
                format=FORMAT,
                name=contents.config.name,
                made_s=time.time(),
                configuration=site_file.name,
                files=1 + len(files),
                boards=len(keys),
                installed=contents.installed,
            )
            _pack(draft, manifest, contents.text, files)
            draft.replace(target)
    except OSError as error:
        source = error.filename if Path(error.filename or "") in contents.files.values() else None
        what = f"cannot read {source}" if source else f"cannot write {target}"
        raise InputError(f"{what}: {error.strerror}. Nothing was backed up") from None
    record = Record(made_s=manifest.made_s, file=target.absolute(), keys=keys_digest(keys))
    record.write(contents.database)
    return manifest


def _is_backup(path: Path) -> bool:
    """Or an empty file, such as `mktemp` makes."""
    try:
        if not path.is_file() or not path.stat().st_size:
            return path.is_file()
        with ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except BadZipFile:
        return False


def _create_private(draft: Path, target: Path) -> None:
    os.close(os.open(draft, os.O_CREAT | os.O_WRONLY, 0o600))
    if os.name == "posix" and stat.S_IMODE(draft.stat().st_mode) & 0o077:
        raise InputError(
            f"the disk of {target} cannot keep a file private, and a backup holds every key. "
            "Format it as ext4, or mount it with umask=077"
        )


def _copy_database(source: Path, copy: Path) -> None:
    """One read transaction gives a whole copy, and does not hold up the gateway's writes."""
    try:
        with closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as database:
            schema_version(database, source, "gateway")
            database.execute("VACUUM INTO ?", (str(copy),))
    except sqlite3.Error as error:
        raise InputError(
            f"cannot copy the database {source} ({error}). Check the free space beside the backup, "
            "and run `wattgram doctor` as the gateway's user. Nothing was backed up"
        ) from None


def _pack(draft: Path, manifest: Manifest, text: str, files: dict[str, Path]) -> None:
    with draft.open("r+b") as file:
        # A Pi that has lost its clock dates files to 1970, which ZIP cannot hold.
        with ZipFile(file, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
            with archive.open(MANIFEST, "w") as member:
                member.write(manifest.model_dump_json().encode())
            with archive.open(SITE + manifest.configuration, "w") as member:
                member.write(text.encode())
            for name, source in files.items():
                archive.write(source, SITE + name)
        file.flush()
        os.fsync(file.fileno())
