"""Tells apart the meters in a file that has several."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise

from wattgram_protocols.files._choices import split_select
from wattgram_protocols.files._sheets import Sheet
from wattgram_protocols.files._table import NUMBER, STAMP, Table
from wattgram_protocols.files.series import ReadOptions, Series

_ID = r"( ?(id|no|nr|number|name|ref|reference|serial|serial number))?"
# The likeliest first: a home keeps its account and its connection when its meter is replaced.
_KEYS = (
    rf"^(household|home|flat|apartment|premises?|site){_ID}$",
    rf"^(nmi|mpan|mprn|esi ?id|icp|prm|pdl|pod|cups|(service|usage|metering) point){_ID}$",
    rf"^(account|customer|service agreement|service){_ID}$",
    rf"^(meter|serial|device){_ID}$|^id$",
    "^sheet$",
)
_LONG_ID = 7
_UNIT = r"(?i)(^|[ _]+)[(\[]?[mk]?wh?[)\]]?$"


def by_sheet(sheets: list[Sheet], options: ReadOptions) -> list[tuple[str, list[Sheet]]]:
    """The sheets of each meter of NEM12 or Green Button, or else all of them under no name."""
    meters = defaultdict(list)
    for sheet in sheets:
        named = sheet.rows and sheet.rows[0][-1:] == (f"meter {sheet.name}",)
        meters[sheet.name if named else ""].append(sheet)
    wanted = {name.lower() for name in split_select(options.select, sheets)}
    return [each for each in meters.items() if each[0].lower() in wanted] or list(meters.items())


def by_row(table: Table, wanted: list[str]) -> tuple[Table, dict[str, Table]]:
    """The table without the columns that name meters, and each meter's rows if there are several.

    Those columns go, so that an account's number is never taken for its energy.
    """
    named = dict.fromkeys(at for pattern in _KEYS for at in table.find(pattern))
    keys = [at for at in named if table.types[at] != NUMBER or _holds_ids(table, at)]
    cells = {cell.lower() for at in keys for cell in table.column(at)}
    if not keys or any(name.rpartition("=")[2].lower() in cells for name in wanted):
        return table, {}
    kept = [at for at in range(len(table.names)) if at not in keys]
    rows = [tuple(row[at] for at in kept) for row in table.rows]
    whole = replace(table, names=tuple(table.names[at] for at in kept), rows=rows)
    places = defaultdict(list)
    if (key := next((at for at in keys if len({*table.column(at)} - {""}) > 1), None)) is not None:
        for place, cell in enumerate(table.column(key)):
            places[re.sub(r"(?i)\.(csv|txt|xml|xlsx)$", "", cell)].append(place)
    return whole, {
        name: replace(whole, rows=[rows[at] for at in own], lines=[table.lines[at] for at in own])
        for name, own in places.items()
        if name
    }


def _holds_ids(table: Table, at: int) -> bool:
    """A column of numbers that is headed "Home" may as well hold that home's energy."""
    cells = {cell.removesuffix(".0") for cell in table.column(at)} - {""}
    if table.types.count(NUMBER) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    stamps = [table.column(each) for each, kind in enumerate(table.types) if kind == STAMP]
    shares_times = len({*zip(*stamps, strict=True)}) < 0.9 * len(table.rows)
    return shares_times or len(cells) == 1 or min(map(len, cells)) >= _LONG_ID


def run_together(meters: Collection[Series]) -> bool:
    """Parts that follow one another are one meter's months, or a meter and its replacement."""
    firsts_s = [each.start.timestamp() if each.start else 0.0 for each in meters]
    spans = sorted((s, s + each.time_s[-1]) for s, each in zip(firsts_s, meters, strict=True))
    return any(
        min(end_s, next_end_s) - next_s >= min(end_s - start_s, next_end_s - next_s) / 2
        for (start_s, end_s), (next_s, next_end_s) in pairwise(spans)
    )


def by_column(columns: Mapping[str, Series]) -> dict[str, Series]:
    """A meter's net power stands for its whole file, and a total is not one more meter."""
    names = {name: re.sub(_UNIT, "", name) for name in columns}
    if len({*names.values()} - {""}) < len(names):
        names = {name: name for name in columns}
    plain = {names[name]: series for name, series in columns.items()}
    parts = {name: each for name, each in plain.items() if name.lower() not in ("total", "sum")}
    power = next((each for name, each in plain.items() if name.lower() == "power"), None)
    if power is None and len(parts) > 1:
        return parts
    total = next((each for name, each in plain.items() if name not in parts), None)
    return {"": power or total or next(iter(plain.values()))}
