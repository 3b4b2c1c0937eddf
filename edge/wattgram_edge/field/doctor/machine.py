"""Checks of the gateway's machine: its files, its clock and its ports. They repair nothing."""

import ctypes
import os
import shlex
import shutil
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from wattgram_edge.coordinator.config import CoordinatorConfig
from wattgram_edge.field.doctor.finding import Finding
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.database import Role, schema_version
from wattgram_edge.trust.keys import read_site_key
from wattgram_protocols.errors import InputError

__all__ = ["clock", "database", "disk", "is_a_coordinators", "keys", "serial_ports"]

_LEAST_FREE_MB = 50
_CLOCK_SLACK_S = 600
_TIME_ERROR = 5
_TIMEX_BYTES = 512


def keys(config: ServiceConfig, path: Path) -> Iterator[Finding]:
    admin = config.admin if isinstance(config, GatewayConfig) else None
    secrets = [config.database, admin.key_file if admin else None]
    if broker := config.broker:
        secrets += [broker.password_file, broker.key_file or broker.certificate_file]
        secrets += [path] if broker.password else []
    if isinstance(config, GatewayConfig | CoordinatorConfig) and (ven := config.openadr):
        secrets += [ven.client_secret_file, ven.key_file or ven.certificate_file]
    files = [file for file in secrets if file and file.is_file() and os.name == "posix"]
    home = _nearest(config.database.parent)
    faults = []
    for file in files:
        status, name, user = file.stat(), shlex.quote(str(file)), home.stat().st_uid
        if status.st_mode & 0o077:
            faults.append(f"other users have access to {file}. Run: chmod 600 {name}")
        elif user and status.st_uid != user:
            faults.append(f"the owner of {home} cannot read {file}. Run: sudo chown {user} {name}")
    for fault in faults:
        yield Finding("problem", "keys", fault)
    if not faults:
        if admin:
            read_site_key(admin.key_file)
        yield Finding("ok", "keys", f"files with secrets, all private: {len(files)}")


def database(path: Path, role: Role = "gateway") -> Iterator[Finding]:
    folder = _nearest(path.parent)
    if not os.access(folder, os.W_OK) or not folder.is_dir():
        advice = "Check its owner, and that the disk has not turned read-only"
        yield Finding("problem", "database", f"this user cannot write in {folder}. {advice}")
    elif not path.exists():
        yield Finding("note", "database", f"{path} will be made when the {role} first starts")
    else:
        try:
            with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as file:
                schema_version(file, path, role)
                (verdict,) = file.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:
            verdict = str(error)
        if verdict == "ok":
            yield Finding("ok", "database", f"{path} is sound")
        else:
            advice = "Restore a backup, or move it aside"
            advice += " and enrol the boards again" if role == "gateway" else ""
            cause = " ".join(verdict.split())
            yield Finding("problem", "database", f"{path} is damaged ({cause}). {advice}")


def is_a_coordinators(path: Path) -> bool:
    """Whether a coordinator has written this database."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as file:
            return schema_version(file, path, "coordinator") > 0
    except (InputError, sqlite3.Error):
        return False


def disk(path: Path) -> Iterator[Finding]:
    free_mb = shutil.disk_usage(_nearest(path)).free // 1_000_000
    if free_mb < _LEAST_FREE_MB:
        advice = "Free some space, or lower history.keep_days"
        yield Finding("problem", "disk", f"only {free_mb} MB is free beside {path}. {advice}")
    else:
        yield Finding("ok", "disk", f"{free_mb:,} MB is free")


def clock(*written: Path) -> Iterator[Finding]:
    """No file can have been written in the future, this one included."""
    now = time.time()
    reading = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(now))
    advice = "Run: sudo timedatectl set-ntp true"
    files = [file for file in (*written, Path(__file__)) if file.exists()]
    newest = max(files, key=lambda file: file.stat().st_mtime)
    if newest.stat().st_mtime > now + _CLOCK_SLACK_S:
        harm = "so TLS and timed instructions can fail"
        text = f"it reads {reading}, before {newest} was written, {harm}. {advice}"
        yield Finding("problem", "clock", text)
    elif _is_unsynchronised():
        yield Finding("note", "clock", f"it reads {reading}, but no time server sets it. {advice}")
    else:
        yield Finding("ok", "clock", f"it reads {reading}")


def serial_ports(config: GatewayConfig) -> Iterator[Finding]:
    """They are not opened, which would disturb a bus that is in use."""
    for bus in config.rs485:
        port = bus.port
        if os.name != "posix":
            yield Finding("note", "serial", f"{port} is checked only by the running gateway")
        elif not port.is_char_device():
            advice = "Plug the adapter in, and take its name from /dev/serial/by-id/"
            yield Finding("problem", "serial", f"there is no serial port {port}. {advice}")
        elif not os.access(port, os.R_OK | os.W_OK):
            advice = "Run: sudo usermod -aG dialout $USER, and log in again"
            yield Finding("problem", "serial", f"this user cannot open {port}. {advice}")
        else:
            yield Finding("ok", "serial", f"{port} is there")


def _nearest(path: Path) -> Path:
    return next(place for place in (path, *path.parents) if place.exists())


def _is_unsynchronised() -> bool:
    if sys.platform != "linux":
        return False
    # A zeroed `struct timex` sets nothing, and the kernel answers for any time service.
    return bool(
        ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) == _TIME_ERROR
    )
