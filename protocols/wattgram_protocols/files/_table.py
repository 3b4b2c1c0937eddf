"""Finds the table in a sheet: its header, its rows, and the lines of text around it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from operator import itemgetter

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._numbers import is_missing, is_number, proven_mark
from wattgram_protocols.files._sheets import COMMENT, Sheet
from wattgram_protocols.files._stamps import parse_stamp

Row = tuple[str, ...]

NUMBER, STAMP, TEXT, BLANK = "number", "stamp", "text", "blank"
_SAMPLE_ROWS = 300
_MOST_CHOICES = 30
_UNIT_CELL = re.compile(
    r"(?i)|[-=_ ]+|[(\[].*[)\]]|\S{1,6}/\S{1,8}|(°|deg ?)?[cfk]|m?hz|%|m?s|sec|min|h|[mk]wh?"
    r"|[$€£]|eur|usd|p\.?u\.?|gpm|l|gal|utc|[ymdhs:/. -]{5,}|units?|string|number|date|he"
)


@dataclass(frozen=True)
class Table:
    names: Row
    """One for each column; empty where the header has none."""
    rows: Sequence[Row]
    """Each as long as `names`."""
    lines: Sequence[int]
    preamble: Sequence[Row]
    separator: str
    notes: tuple[str, ...] = ()

    @cached_property
    def words(self) -> Row:
        """The names in the form that patterns are matched against."""
        return tuple(map(words, self.names))

    @cached_property
    def types(self) -> Row:
        """What most of each column's cells hold."""
        counts = (Counter(map(cell_type, self.sample(at))) for at in range(len(self.names)))
        return tuple(count.most_common(1)[0][0] if count else BLANK for count in counts)

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the table's numbers agree on, if any of them shows it."""
        numeric = (at for at, kind in enumerate(self.types) if kind == NUMBER)
        return proven_mark(cell for at in numeric for cell in self.sample(at))

    def sample(self, at: int) -> list[str]:
        return list(islice((r[at] for r in self.rows if r[at] and not is_missing(r[at])), 50))

    def column(self, at: int) -> list[str]:
        return list(map(itemgetter(at), self.rows))

    def find(self, pattern: str) -> list[int]:
        """The columns with the pattern in their words."""
        return [at for at, name in enumerate(self.words) if re.search(pattern, name)]

    def label(self, at: int) -> str:
        """What --select calls a column."""
        name = self.names[at]
        return name if name and self.names.count(name) == 1 else f"column {at + 1}"

    def keep(self, wanted: Iterable[object]) -> "Table":
        kept = list(wanted)
        if all(kept):
            return self
        rows, lines = compress(self.rows, kept), compress(self.lines, kept)
        return replace(self, rows=list(rows), lines=list(lines))


def words(name: str) -> str:
    """'SpotPrice_EUR (é)' becomes 'spot price eur e'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", name)
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return " ".join(re.findall(r"[^\W_]+", plain.lower()))


def listing(choices: Iterable[str]) -> str:
    names = list(dict.fromkeys(choices))
    more = f" and {len(names) - _MOST_CHOICES} more" if len(names) > _MOST_CHOICES else ""
    return (
        ", ".join(name if name.isprintable() else repr(name) for name in names[:_MOST_CHOICES])
        + more
    )


def cell_type(cell: str) -> str:
    if is_missing(cell):
        return BLANK
    return STAMP if parse_stamp(cell) else NUMBER if is_number(cell) else TEXT


@dataclass(frozen=True)
class _Shape:
    """Where a row of data has its times and its numbers."""

    stamps: tuple[int, ...]
    numbers: tuple[int, ...]

    @classmethod
    def of(cls, row: Row) -> "_Shape":
        types = list(enumerate(map(cell_type, row)))
        return cls(*(tuple(at for at, t in types if t == wanted) for wanted in (STAMP, NUMBER)))

    def fits(self, row: Row) -> bool:
        if self.stamps:
            # A mistyped time must not turn its row into a header or a footer.
            cell = _cell(row, self.stamps[0])
            return cell_type(cell) == STAMP or bool(
                re.match(r"\d+[-/.:]\d+[-/.:]", cell) and self.has_number(row)
            )
        first = cell_type(_cell(row, self.numbers[0]))
        return first == NUMBER or all(cell_type(cell) == BLANK for cell in row)

    def has_number(self, row: Row) -> bool:
        return any(is_number(_cell(row, at)) for at in self.numbers)


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def find_table(sheet: Sheet) -> Table | None:
    """The sheet's table, or None if it has no rows of numbers."""
    rows, live = sheet.rows, sheet.live
    shapes = Counter(_Shape.of(rows[at]) for at in reversed(live[:_SAMPLE_ROWS]))
    if not (numeric := [shape for shape in shapes if shape.numbers]):
        return None
    shape = max(numeric, key=lambda s: shapes[s] * (min(len(s.numbers), 5) + 3 * bool(s.stamps)))
    first = next(
        i for i, at in enumerate(live) if shape.fits(rows[at]) and shape.has_number(rows[at])
    )
    while first and shape.fits(rows[live[first - 1]]):
        first -= 1
    last = next(i for i in reversed(range(len(live))) if shape.fits(rows[live[i]]))
    notes = []
    if footer := live[last + 1 :]:
        start = " ".join(rows[footer[0]]).strip()[:40]
        notes.append(f"Left out what follows the table, from line {footer[0] + 1}: {start!r}.")
    above = list(filter(any, rows[: live[first]]))
    header, preamble = _header(above, shape, len(rows[live[first]]))
    repeats = {row for row in above if not shape.fits(row)}
    places = live[first : last + 1]
    # Unless a line above the table opens with a digit, no row that does can be a repeat.
    suspects = places if any(row[0][:1].isdecimal() for row in repeats) else sheet.wordy
    if again := {at for at in suspects if at >= places[0] and rows[at] in repeats}:
        places = [at for at in places if at not in again]
    body, lines = [rows[at] for at in places], [at + 1 for at in places]
    width = max(len(header), *map(len, body[:_SAMPLE_ROWS]), 1)
    allowed = len(header) if len(header) > 1 else width
    if {*map(len, body), allowed} != {width}:
        for line, row in zip(lines, body, strict=True):
            if any(row[allowed:]):
                raise InputError(
                    f"line {line} has more cells than the table's {allowed} columns. "
                    "Put quotes around values that hold the separator, and name every column"
                )
        body = [_padded(row, width) for row in body]
    if width == 1 and not all(map(any, rows[lines[0] : lines[-1]])):
        notes.append("Blank lines take no time. Write NaN for a sample that is missing.")
    return Table(_padded(header, width), body, lines, preamble, sheet.separator, tuple(notes))


def _padded(row: Row, width: int) -> Row:
    return row if len(row) == width else (row + ("",) * width)[:width]


def _header(above: list[Row], shape: _Shape, width: int) -> tuple[Row, list[Row]]:
    """The names, joined with a row of units if there is one, and the other rows above."""
    last = max(shape.stamps + shape.numbers)

    def spans(row: Row) -> bool:
        return any(row[1:]) or (last == 0 and any(row))

    # Record tags: HDR and DATA PERIODS open a table that has no names.
    plain = [row for row in above if not COMMENT.match(row[0]) and spans(row)]
    if above and above[-1][0].upper() in ("HDR", "DATA PERIODS"):
        return (), above
    if not plain:
        row = above[-1] if above else ()
        if row and COMMENT.match(row[0]):
            row = (row[0].lstrip("#/%! "), *row[1:])
            row = row[1:] if len(row) == width + 1 and not row[0] else row
            if len(row) == width and all(row[1:]):
                return row, above[:-1]
        return (), above
    names = plain[-1]
    taken = [names]
    if len(plain) > 1 and len(plain[-2]) > last and all(map(_UNIT_CELL.fullmatch, names[1:])):
        top = plain[-2]
        if sum(map(bool, top)) >= sum(map(bool, names)) and not _Shape.of(top).numbers:
            taken.append(top)
            units = _padded(names, len(top))
            names = tuple(map(_with_unit, top, units))
    if 2 * len(names) <= last:
        return (), above
    return tuple(" ".join(name.split()) for name in names), [r for r in above if r not in taken]


def _with_unit(name: str, unit: str) -> str:
    if unit == name or re.fullmatch(r"(?i)[-=_ ]*|string|number|date|he", unit):
        return name
    return f"{name} ({unit.strip('()[]')})"
