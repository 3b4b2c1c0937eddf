"""Splits a file into sheets of text cells: delimited text, a workbook, or an archive of either."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import groupby, islice, pairwise, repeat

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._meter_formats import Rows, green_button, is_nem12, nem12
from wattgram_protocols.files._numbers import is_number
from wattgram_protocols.files._stamps import parse_stamp
from wattgram_protocols.files._text import decode

LIMIT_MB = 100
MOST_ROWS = 3_000_000
_MOST_WORKBOOK_CELLS = 5_000_000
_SAMPLE_LINES = 400
_PIECE = 32_768

COMMENT = re.compile(r"(?i)#(?!n/a|[a-z/0]+[!?])|//|%|!")
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER_OR_TIME = re.compile(r"(?i)[-+−]?\d+(,\d+)?(e[-+]?\d+)?|[\dTZ:/.+-]+|nan|n/?a")


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[tuple[str, ...]]
    """Trimmed cells. Row n is line n + 1, and a blank line is an empty row."""
    separator: str = ""

    @cached_property
    def wordy(self) -> list[int]:
        """The rows that do not open with a digit. Only they can be blank, comments or headers."""
        return [at for at, row in enumerate(self.rows) if not (row and "0" <= row[0] < ":")]

    @cached_property
    def live(self) -> list[int]:
        """The rows that are neither blank nor comments."""
        live: list[int] = []
        rows, start = self.rows, 0
        for at in self.wordy:
            if not any(rows[at]) or COMMENT.match(rows[at][0]):
                live += range(start, at)
                start = at + 1
        live += range(start, len(rows))
        return live


def read_sheets(raw: bytes, name: str = "", nested: bool = False) -> list[Sheet]:
    if raw.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        try:
            return _unpack(raw, name, nested)
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            raise InputError(f"is a damaged or locked archive or workbook ({error})") from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or locked Excel file. Save it as .xlsx or CSV")
    text = decode(raw, "cp1252")
    if re.match(r"\s*<", text) and "IntervalReading" in text:
        return _meters(green_button(text), name)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|\[[-\d.,\s]+\]\s*$|<[?!a-zA-Z])', text):
        raise InputError("is JSON, XML or a web page, not a table. Download it as CSV")
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"is over the limit of {MOST_ROWS:,} rows. Cut it down")
    return _by_meter(_split(text, name))


def _by_meter(sheet: Sheet) -> list[Sheet]:
    return _meters(nem12(sheet.rows), sheet.name) if is_nem12(sheet.rows) else [sheet]


def _meters(tables: dict[str, Rows], name: str) -> list[Sheet]:
    """Each of several meters is a sheet, which --select names."""
    if len(tables) == 1:
        return [Sheet(name, rows, ",") for rows in tables.values()]
    # Sheets with the same columns would be joined, so each meter's name goes into its columns.
    return [
        Sheet(meter, [(*rows[0], f"meter {meter}"), *rows[1:]], ",")
        for meter, rows in tables.items()
    ]


def _unpack(raw: bytes, name: str, nested: bool) -> list[Sheet]:
    too_big = InputError(f"unpacks to over the limit of {LIMIT_MB} MB. Cut it down")
    limit = LIMIT_MB * 1_000_000
    archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
    if archive and sum(member.file_size for member in archive.infolist()) > limit:
        raise too_big
    if archive and "xl/workbook.xml" in archive.namelist():
        return _workbook(raw)
    if nested:
        raise InputError("holds another archive. Unpack it first")
    if archive is None:
        inner = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limit + 1)
        if len(inner) > limit:
            raise too_big
        return read_sheets(inner, name, nested=True)
    members = [
        m for m in archive.namelist() if re.match(r"(?i)(?!__MAC).*\.(csv|txt|epw|xlsx)$", m)
    ]
    members = members or [m for m in archive.namelist() if re.match(r"(?i)(?!__MAC).*\.xml$", m)]
    if not members:
        raise InputError("holds no CSV, text or .xlsx file. Save the table as one of those")
    return [s for member in members for s in read_sheets(archive.read(member), member, nested=True)]


def _workbook(raw: bytes) -> list[Sheet]:
    import openpyxl  # Slow to load, and most files are text.

    sheets = []
    cells = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Some writers misstate them.
                rows = []
                for row in page.iter_rows(values_only=True):
                    cells += len(row) + 1
                    if cells > _MOST_WORKBOOK_CELLS:
                        raise InputError(f"is over the limit of {_MOST_WORKBOOK_CELLS:,} cells")
                    rows.append(tuple(map(_cell_text, row)))
                sheets += _by_meter(Sheet(page.title, rows))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"is a damaged workbook ({error}). Save it again") from None
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _split(text: str, name: str) -> Sheet:
    sample = text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?[,;\s]*', sample[0]):
        text = text.removeprefix(sample[0])
    separator = declared[1] if declared else _separator(sample)
    if separator not in ("", " ") and '"' not in text:
        return Sheet(name, _split_unquoted(text, separator), separator)
    lines = text.split("\n")
    if not separator:
        return Sheet(name, [(line.strip().strip('"').strip(),) for line in lines])
    if separator == " ":
        return Sheet(name, [_split_at_spaces(line) for line in lines], separator)
    # A stray quote in a comment would swallow the lines after it.
    tidy = (line.replace('"', "") if COMMENT.match(line) else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in tidy), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            rows.append(tuple(map(str.strip, row)))
            if reader.line_num > len(rows):
                if any(cell.count(separator) > 1 for cell in row if "\n" in cell):
                    raise csv.Error
                rows.extend([()] * (reader.line_num - len(rows)))
    except csv.Error:
        raise InputError(
            f"line {len(rows) or 1} or the next has a quote that is not closed"
        ) from None
    return Sheet(name, rows, separator)


def _split_unquoted(text: str, separator: str) -> list[tuple[str, ...]]:
    """Lines of one width are split together, in pieces that fit the processor's cache."""
    rows: list[tuple[str, ...]] = []
    start = 0
    while start <= len(text):
        end = text.find("\n", start + _PIECE)
        end = len(text) if end < 0 else end
        lines, start = text[start:end].split("\n"), end + 1
        unread = iter(lines)
        for count, same in groupby(map(str.count, lines, repeat(separator))):
            run = separator.join(islice(unread, len(list(same))))
            cells = map(str.strip, run.split(separator))
            rows += zip(*[cells] * (count + 1), strict=True)
    return rows


def _split_at_spaces(line: str) -> tuple[str, ...]:
    # A time stays with its date, and a unit in brackets with its name.
    cell = r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+(?: [(\[][^)\]]*[)\]])?'
    return tuple(part.strip('"') for part in re.findall(cell, line))


def _separator(lines: list[str]) -> str:
    """The separator of the lines that look like data; empty if they have one cell each."""
    sample = [_QUOTED.sub(_mask, line).strip(" ") for line in lines]
    sample = [line for line in sample if line.strip() and not COMMENT.match(line)]
    data = [line for line in sample if re.search(r"(^|[,;|\t])\W*\d[^a-z]{0,30}($|[,;|\t])", line)]
    data = data[len(data) // 2 :] or sample[-1:]

    def common(mark: str) -> bool:
        return 2 * sum(mark in line.strip() for line in data) > len(data)

    def readable(mark: str) -> int:
        cells = (cell.strip() for line in data[:20] for cell in line.split(mark))
        return sum(is_number(cell) or parse_stamp(cell) is not None for cell in cells)

    # A mark inside a name, such as the bar in BZN|NL, parts no times or numbers.
    if marks := [mark for mark in ";\t|" if common(mark)]:
        return max([*marks, ","], key=readable)
    if any("," in line for line in data) and not _decimal_commas(sample):
        return ","
    if common(" ") and 2 * sum(len(_split_at_spaces(line)) > 1 for line in data) > len(data):
        return " "
    return "\t" if any("\t" in line for line in data) else ""


def _mask(quoted: re.Match[str]) -> str:
    return '"0"' if re.match(r'"\W*\d', quoted[0]) else '"x"'


def _decimal_commas(sample: list[str]) -> bool:
    """Whether lines such as 49,98 are one number, not a time and a value."""
    plain = [all(map(_COMMA_NUMBER_OR_TIME.fullmatch, line.split())) for line in sample]
    if True not in plain:
        return False
    first = plain.index(True)
    body = [line for line, is_plain in zip(sample, plain, strict=True) if is_plain]
    if (first and "," in sample[first - 1]) or len(body) < 0.8 * (len(sample) - first):
        return False
    if not all(re.fullmatch(r"\d+,\d+", line) for line in body):
        return True
    return not all(a < b for a, b in pairwise(int(line.split(",")[0]) for line in body))
