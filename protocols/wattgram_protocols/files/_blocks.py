"""Splits a sheet that has several tables, one below another."""

import re
from bisect import bisect_left
from dataclasses import replace

from wattgram_protocols.files._sheets import Sheet
from wattgram_protocols.files._table import NUMBER, STAMP, Row, cell_type

_DATA = re.compile(r"[-+\"']?\d")


def split_blocks(sheet: Sheet) -> list[Sheet]:
    """A sheet for each different header over dated rows. All keep the lines above the first."""
    rows, live = sheet.rows, sheet.live
    headers = {
        at: live[n + 1 : n + 3]
        for at in sheet.wordy
        if not any(map(_DATA.match, rows[at]))
        and (n := bisect_left(live, at)) < len(live) - 1
        and live[n] == at
        and _is_header(rows[at])
        and _is_dated(rows[live[n + 1]])
    }
    tables = [at for at, below in headers.items() if len(below) > 1 and _is_dated(rows[below[1]])]
    if not tables:
        return [sheet]
    # One row under a header of its own is a table too, unless it describes the file.
    starts = [at for at in headers if at >= tables[0] or rows[at][0] == rows[tables[0]][0]]
    names = {at: tuple(filter(None, rows[at])) for at in starts}
    if len(set(names.values())) == 1:
        return [sheet]
    blocks = []
    for name in dict.fromkeys(names[at] for at in (*tables, *starts)):
        kept = rows[: starts[0]]
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
            kept += rows[start:end] if names[start] == name else [()] * (end - start)
        blocks.append(replace(sheet, rows=kept))
    return blocks


def _is_header(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and not {NUMBER, STAMP} & set(map(cell_type, row))


def _is_dated(row: Row) -> bool:
    return STAMP in map(cell_type, row)
