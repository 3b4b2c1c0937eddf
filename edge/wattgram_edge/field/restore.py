"""Unpacks a backup into a gateway's folder. It is checked whole before anything is put there."""

import errno
import os
import shutil
import tempfile
import zlib
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath
from typing import BinaryIO
from zipfile import BadZipFile, ZipFile

from pydantic import BaseModel

from wattgram_edge.field.site_folder import unit_file
from wattgram_edge.gateway.backup.archive import FORMAT, MANIFEST, SITE, Manifest
from wattgram_edge.gateway.backup.record import Record, keys_digest, saved_keys
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.service.database import open_database
from wattgram_protocols.errors import InputError

__all__ = ["restore"]

# What zipfile raises for a file that is cut short, has changed bytes, or is of another kind.
_DAMAGE = BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError


class _Format(BaseModel):
    format: int


def restore(backup: Path, folder: Path) -> Manifest:
    """Every file is private. The systemd unit is written anew, for this folder and this Python."""
    folder = folder.resolve()
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder")
    is_new = not folder.exists()
    with backup.open("rb") as file:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            with tempfile.TemporaryDirectory(dir=folder, prefix=".restoring.") as scratch:
                staged = Path(scratch)
                manifest = _read(file, staged, backup)
                database = _check(staged / manifest.configuration, staged, backup)
                unit = unit_file(folder, manifest.name, "gateway", manifest.configuration)
                (staged / "wattgram-gateway.service").write_text(unit, encoding="utf-8")
                keys = keys_digest(saved_keys(database))
                _move(staged, folder, database.relative_to(staged))
        except BaseException:
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise
    record = Record(made_s=manifest.made_s, file=backup.absolute(), keys=keys)
    record.write(folder / database.relative_to(staged))
    return manifest


def _read(file: BinaryIO, staged: Path, backup: Path) -> Manifest:
    try:
        with ZipFile(file) as archive:
            return _unpack(archive, staged, backup)
    except OSError as error:
        # A damaged offset makes zipfile seek to before the start. Other errors are the disk's.
        if error.errno not in (errno.EINVAL, None):
            raise
    except _DAMAGE:
        pass
    raise InputError(
        f"{backup} is damaged, or was not made by `wattgram gateway backup`. "
        "Nothing was restored: try an older one"
    )


def _unpack(archive: ZipFile, staged: Path, backup: Path) -> Manifest:
    text = archive.read(MANIFEST)
    if _Format.model_validate_json(text).format > FORMAT:
        raise InputError(f"{backup} was made by a newer Wattgram. Upgrade this one")
    manifest = Manifest.model_validate_json(text)
    names = [name for name in archive.namelist() if name != MANIFEST]
    if SITE + manifest.configuration not in names or "/" in manifest.configuration:
        raise ValueError("no configuration")
    if len(names) != manifest.files:
        raise ValueError("a file is missing")
    for name in names:
        parts = PurePosixPath(name).relative_to(SITE).parts
        path = staged.joinpath(*parts)
        if ".." in parts or not path.resolve().is_relative_to(staged):
            raise ValueError("a path that leaves the folder")
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_CREAT | os.O_WRONLY | os.O_EXCL, 0o600)
        with open(descriptor, "wb") as copy, archive.open(name) as member:
            shutil.copyfileobj(member, copy)
            copy.flush()
            os.fsync(descriptor)
    return manifest


def _check(site_file: Path, staged: Path, backup: Path) -> Path:
    """Open the site as a gateway would, and return its database's path."""
    try:
        database = GatewayConfig.load(site_file).database
        if not database.resolve().is_relative_to(staged):
            raise InputError("its database is outside its folder")
        with closing(open_database(database, "gateway")):
            return database
    except InputError as error:
        cause = str(error).replace(f"{staged}{os.sep}", "")
        raise InputError(f"nothing was restored, since in {backup}: {cause}") from None


def _move(staged: Path, folder: Path, database: Path) -> None:
    # `saved_keys` only reads, and so leaves SQLite's side files behind. They hold nothing.
    side_files = [Path(f"{database}-wal"), Path(f"{database}-shm")]
    names = sorted(path.relative_to(staged) for path in staged.rglob("*") if path.is_file())
    names = [name for name in names if name not in side_files]
    # An old database's side files would be taken for this one's, and damage it.
    if taken := [str(name) for name in names + side_files if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}, so nothing was restored. "
            "Stop its gateway and move the folder aside, or name another"
        )
    for name in names:
        (folder / name).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        (staged / name).rename(folder / name)
