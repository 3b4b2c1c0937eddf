"""Reads a gateway's or a coordinator's history, from its database or as `poll` prints it."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from wattgram_edge.service.database import open_to_read
from wattgram_edge.verification.trace import Floats, Trace
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.results import History

__all__ = ["read_history"]

_COLUMNS = ("power_kw", "reference_kw", "limit_kw")
_QUERY = "SELECT time_s, power_w / 1e3, reference_w / 1e3, limit_w / 1e3 FROM history"


def read_history(path: Path) -> dict[str, Trace] | None:
    """The columns that have values, by name. None if the file is of another kind."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(64)
    if head.startswith(b"SQLite format 3\0"):
        rows = _from_database(path)
    elif head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        rows = _from_json(path)
    else:
        return None
    if len(rows):
        rows = rows[np.isfinite(rows[:, 1])]
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    if len(rows) < 2:
        raise InputError(
            f"{path} has no history yet. Let the gateway run: its rows reach the database every"
            " history.write_every_s, and a poll has them at once"
        )
    step_s = float(np.quantile(np.diff(rows[:, 0]), 0.5, method="lower"))
    return {
        name: Trace(rows[:, 0], values, step_s)
        for name, values in zip(_COLUMNS, rows.T[1:], strict=True)
        if np.isfinite(values).any()
    }


def _from_database(path: Path) -> Floats:
    try:
        with closing(open_to_read(path)) as database:
            return np.array(database.execute(_QUERY).fetchall(), dtype=np.float64)
    except (sqlite3.Error, ValueError) as error:
        raise InputError(
            f"cannot read the history in {path} ({error}). Run this as the gateway's user, or"
            " save what `wattgram poll NAME history --json` prints and give that file"
        ) from None


def _from_json(path: Path) -> Floats:
    raw = path.read_bytes()
    # PowerShell redirects as UTF-16.
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = raw.decode(encoding, errors="replace").strip()
    # Polls appended to one file are a line each.
    appended = all(line.startswith("{") for line in text.splitlines())
    try:
        pages = [
            History.model_validate_json(p) for p in (text.splitlines() if appended else [text])
        ]
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path} is not what `wattgram poll NAME history --json` prints"
            f" ({'.'.join(map(str, first['loc'])) or 'JSON'}: {first['msg']}). Save it again"
        ) from None
    rows = [row for page in reversed(pages) for row in page.rows]
    if any(row.time.tzinfo is None for row in rows):
        raise InputError(f"{path} has times with no zone. End each with Z or its offset")
    return np.array(
        [(row.time.timestamp(), row.power_kw, row.reference_kw, row.limit_kw) for row in rows],
        dtype=np.float64,
    )
