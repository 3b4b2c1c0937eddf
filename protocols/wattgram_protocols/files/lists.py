"""Reads a list that a person keeps in a spreadsheet: a header, then one thing to a row."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._sheets import read_sheets
from wattgram_protocols.files._text import decode, read_bytes

__all__ = ["Entry", "read_list"]

_LIMIT_MB = 5
_SEPARATORS = ",;\t|"
_NOTES = ("note", "notes", "comment", "comments", "remarks")

_Rows = list[tuple[int, Sequence[str]]]


class Entry(NamedTuple):
    """`cells` are by column, without the empty ones."""

    line: int
    cells: dict[str, str]


def read_list(path: Path, key: str, columns: Collection[str]) -> list[Entry]:
    """Each row has its own value in the column `key`. A column of notes is passed over."""
    try:
        for rows in _readings(read_bytes(path, _LIMIT_MB)):
            rows = [(line, cells) for line, cells in rows if any(cells) and not _is_comment(cells)]
            for at, (_, cells) in enumerate(rows):
                if key in (names := list(map(_column, cells))):
                    return _entries(names, rows[at + 1 :], key, columns)
        raise InputError(f"has no column named {key!r}. Put the columns' names in its first row")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _readings(raw: bytes) -> list[_Rows]:
    """Each sheet of a workbook, or a text split at each separator."""
    if raw.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return [list(enumerate(sheet.rows, 1)) for sheet in read_sheets(raw)]
    text, readings = decode(raw, "cp1252"), []
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows: _Rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} cannot be read: {error}") from None
        readings.append(rows)
    return readings


def _is_comment(cells: Sequence[str]) -> bool:
    """A flat may be named #12."""
    return re.match(r"#(\s|$)", cells[0]) is not None


def _plain(cell: str) -> str:
    """Without what a spreadsheet adds unseen: a no-break space, or ".0" on a whole number."""
    return re.sub(r"^(\d+)\.0$", r"\1", re.sub("[\xa0\u202f]", " ", cell))


def _column(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.casefold())


def _entries(names: list[str], rows: _Rows, key: str, columns: Collection[str]) -> list[Entry]:
    for name in filter(None, names):
        if name not in (key, *columns, *_NOTES):
            known = ", ".join(dict.fromkeys((key, *columns, _NOTES[1])))
            raise InputError(f"has a column {name!r}. The columns can be: {known}")
        if names.count(name) > 1:
            raise InputError(f"has two columns named {name!r}")
    entries: dict[str, Entry] = {}
    for line, row in rows:
        if list(map(_column, row)) == names:
            continue
        if any(cell and not "".join(names[at : at + 1]) for at, cell in enumerate(row)):
            raise InputError(
                f"line {line} has a value in a column with no name. Name every column, and put "
                "quotes around a value that holds the separator"
            )
        cells = {n: _plain(c) for n, c in zip(names, row, strict=False) if c and n not in _NOTES}
        if key not in cells:
            raise InputError(f"line {line} has no {key}")
        if any("\n" in cell for cell in cells.values()):
            raise InputError(f"a value that ends on line {line} spans lines. Check its quotes")
        first = entries.setdefault(cells[key].casefold(), Entry(line, cells))
        if first.line != line:
            raise InputError(f"lines {first.line} and {line} both have the {key} {cells[key]!r}")
    if not entries:
        raise InputError("has no rows below its header")
    return list(entries.values())
