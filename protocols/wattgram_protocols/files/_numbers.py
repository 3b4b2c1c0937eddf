"""Reads numbers as people write them: decimal commas, grouping, currency signs, missing marks."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError

Floats = NDArray[np.float64]

_LARGEST = 1e19  # Unix time in nanoseconds is the largest number that a file has use for.
_MISSING = re.compile(
    r"(?i)|[-–—*?.m]+|#?n[/.]?[ade]\.?|-?nan|nat|null|none|nil|missing|no data"
    r"|unavailable|unknown|<na>|\\n|#[a-z/0]+[!?]"
)
_NUMBER = re.compile(
    r"""(?ix) (?:'|=")? (?P<before>[-+(]?) \s* (?:[$€£¥]|eur|usd|gbp)? \s* (?P<after>[-+(]?)
    (?P<digits> \d{1,3} (?:[\s'’]\d{3})+ (?:[.,]\d*)? | [.,]?\d[\d.,]* ) (?P<power>e[-+]?\d+)?
    (?P<end>[-)]?) \s* (?P<unit> [$€£¥%] | eur | usd | gbp | m?hz | [°º]\s?[cf]? | gpm
        | (?:l|gal)(?:/(?:min|h|s))? | (?:[$€£p]|eur|usd|ct)/[mk]wh
        | (?:k|(?-i:M))wh? | wh | (?<=\s)w )? [)"]?"""
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_NOT_PLAIN = {
    mark: re.compile(rf"\n(?!-?[0-9]{{1,18}}(?:\{mark}[0-9]{{1,30}})?\n|\Z)") for mark in ".,"
}
_DASHES = str.maketrans("−–", "--")


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def missing_places(cells: Sequence[str]) -> list[int]:
    # No mark for a missing value opens with a digit, and that is quicker to test.
    return [at for at, cell in enumerate(cells) if not "0" <= cell < ":" and is_missing(cell)]


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def unit_in(cell: str) -> str:
    """The unit written after a number, if any."""
    found = _match(cell)
    return (found and found["unit"]) or ""


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some of the cells show it and none shows the other."""
    shown = {_decimal_mark(match["digits"]) for match in map(_match, cells) if match} - {None}
    return shown.pop() if len(shown) == 1 else None


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    mark: str | None,
    likely_mark: str | None,
    table_mark: str | None = None,
) -> Floats:
    """A column's numbers, NaN where missing.

    `mark` is the decimal mark if the user named it. Otherwise 1,234 follows the other cells of
    the column, then `table_mark`, then `likely_mark`, and failing those it is refused.
    """
    if (mark or table_mark) != ",":
        try:
            plain = np.array(cells, dtype=np.float64)
            if not (np.abs(plain) > _LARGEST).any():
                return plain
        except ValueError:
            pass
    if (shown_mark := mark or proven_mark(cells[:: len(cells) // 200 + 1])) and (
        numbers := _plain_numbers(cells, shown_mark)
    ) is not None:
        return numbers
    found = {cell: _match(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    shown = {_decimal_mark(match["digits"]) for match in found.values() if match} - {None}
    usual = mark or (shown.pop() if len(shown) == 1 else None)
    commas = any("," in cell for cell in found)
    usual = usual or (None if shown else table_mark or (likely_mark if commas else "."))
    values = {}
    for cell, match in found.items():
        try:
            values[cell] = _value(match, mark, usual)
        except InputError as error:
            raise InputError(f"line {lines[cells.index(cell)]}: {cell[:40]!r} {error}") from None
    return np.array([values.get(cell, np.nan) for cell in cells])


def _plain_numbers(cells: Sequence[str], mark: str) -> Floats | None:
    """A quick reading of cells that are missing, or are only digits with this decimal mark."""
    filled, missing = list(cells), missing_places(cells)
    for at in missing:
        filled[at] = "0"
    text = "\n".join(filled)
    if text.count("\n") >= len(cells) or _NOT_PLAIN[mark].search(f"\n{text}\n"):
        return None
    numbers = np.array(text.replace(mark, ".").split(), dtype=np.float64)
    numbers[missing] = np.nan
    return numbers


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.translate(_DASHES)) if len(cell) < 60 else None


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that this one number proves, if it proves one."""
    marks = re.findall("[.,]", digits)
    if not marks:
        return None
    if len(marks) == 1:
        return None if _GROUPED[marks[0]].fullmatch(digits) else str(marks[0])
    return str(marks[-1]) if len(set(marks)) == 2 else _other(marks[0])


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _value(match: re.Match[str] | None, named: str | None, usual: str | None) -> float:
    wrong = InputError("is not a number. Correct it, or leave the cell empty")
    if match is None:
        raise wrong
    digits = match["digits"]
    mark = named or _decimal_mark(digits) or usual
    if mark is None and not digits.isdecimal() and re.search("[.,]", digits):
        raise InputError("may have decimals or thousands. Give --decimal point or --decimal comma")
    mark = mark or "."
    whole, _, fraction = re.sub(r"[\s'’]", "", digits).partition(mark)
    if _other(mark) in whole and not _GROUPED[_other(mark)].fullmatch(whole):
        raise wrong
    try:
        value = float(f"{whole.replace(_other(mark), '')}.{fraction}{match['power'] or ''}")
    except ValueError:
        raise wrong from None
    if value > _LARGEST:
        raise wrong
    return -value if {"-", "("} & {match["before"], match["after"], match["end"]} else value
