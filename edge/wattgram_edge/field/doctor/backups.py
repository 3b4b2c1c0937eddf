"""Whether the site could be restored as it is now."""

import shlex
import time
from collections.abc import Iterator
from pathlib import Path

from wattgram_edge.field.doctor.finding import Finding
from wattgram_edge.gateway.backup.record import Record, keys_digest, saved_keys
from wattgram_edge.gateway.config import GatewayConfig

__all__ = ["latest"]

# With no schedule. With one, a backup is overdue after two of its periods.
_RECENT_HOURS = 7 * 24


def latest(config: GatewayConfig, path: Path) -> Iterator[Finding]:
    """It is a problem only if a schedule is not kept: the owner may back up in some other way."""
    record, folder = Record.read(config.database), config.backup.folder
    advice = f"Run: wattgram gateway backup {shlex.quote(str(path))} FILE"
    if not folder:
        advice += ", or schedule it under [backup]"
    if record is None:
        yield Finding("note", "backup", f"no backup has been made. {advice}")
        return
    hours = max(0.0, time.time() - record.made_s) / 3600
    age = f"{hours:.0f} h" if hours < 48 else f"{hours / 24:.0f} days"
    last = f"the last, {record.file}, is {age} old"
    if hours > (2 * config.backup.every_hours if folder else _RECENT_HOURS):
        text = f"there is no recent backup: {last}. {advice}"
        yield Finding("problem" if folder else "note", "backup", text)
    elif record.keys != keys_digest(saved_keys(config.database)):
        text = f"{last}, and boards have been enrolled or revoked since. {advice}"
        yield Finding("note", "backup", text)
    else:
        yield Finding("ok", "backup", last)
    if folder and folder.exists() and folder.stat().st_dev == config.database.parent.stat().st_dev:
        text = f"{folder} is on the database's own disk, and would die with it. Copy it elsewhere"
        yield Finding("note", "backup", text)
