"""Narrows a file to one series: one table, one value column, one row for each time.

Where columns are one thing on several days, or one grid's frequency in several places, the first is
taken, with a note. Of several tables, the first that has the quantity is read.
"""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._blocks import split_blocks
from wattgram_protocols.files._layouts import straighten
from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._quantities import IDENTIFIER, QUANTITIES, Quantity
from wattgram_protocols.files._sheets import Sheet
from wattgram_protocols.files._stamps import parse_stamp
from wattgram_protocols.files._table import BLANK, NUMBER, TEXT, Table, find_table, listing, words

_TOTAL_PRICE = ("lmp", "lmp_prc", "lbmp")


def split_select(select: str | None, sheets: Sequence[Sheet]) -> list[str]:
    """The names in --select. One that the file has whole keeps its commas."""
    if not select:
        return []
    if "," in select and any(select in row for sheet in sheets for row in sheet.rows):
        return [select]
    return [name.strip() for name in select.split(",") if name.strip()]


def one_table(sheets: Sequence[Sheet], quantity: Quantity, wanted: list[str]) -> Table:
    """Join the sheets that have the same columns. Takes the names that it uses out of `wanted`."""
    if named := [sheet for sheet in sheets if sheet.name.lower() in map(str.lower, wanted)]:
        sheets = named
        wanted[:] = [w for w in wanted if w.lower() not in (sheet.name.lower() for sheet in named)]
    groups: dict[tuple[str, ...], list[tuple[str, Table]]] = {}
    for sheet in sheets:
        if table := _first_table(sheet, quantity, wanted):
            groups.setdefault(tuple(filter(None, table.words)), []).append((sheet.name, table))
    if not groups:
        raise InputError("has no rows of numbers. It should be a table, or one value a line")
    likely = [group for group in groups.values() if named_columns(group[0][1], quantity)]
    likely = likely or list(groups.values())
    if len(likely) > 1:
        names = listing(name for group in likely for name, _ in group)
        raise InputError(f"has different tables. Choose one with --select: {names}")
    group = likely[0]
    first = group[0][1]
    notes = [note for _, table in group for note in table.notes]
    if len(sheets) > 1:
        notes.append(f"Read from: {listing(name for name, _ in group)}.")
    if len(group) == 1:
        return replace(first, notes=tuple(notes))
    width = len(first.names)
    rows = [(*(row + ("",) * width)[:width], name) for name, table in group for row in table.rows]
    lines = [line for _, table in group for line in table.lines]
    return replace(first, names=(*first.names, "sheet"), rows=rows, lines=lines, notes=tuple(notes))


def _first_table(sheet: Sheet, quantity: Quantity, wanted: list[str]) -> Table | None:
    """Of tables one below another, the first with a wanted column, or else with the quantity."""
    tables = [straighten(found) for block in split_blocks(sheet) if (found := find_table(block))]
    if len(tables) < 2:
        return next(iter(tables), None)
    named = [table for table in tables if {*map(words, wanted)} & {*table.words}]
    table = (named or [table for table in tables if named_columns(table, quantity)] or tables)[0]
    note = (
        f"Read one of {len(tables)} tables, from line {table.lines[0]}; "
        "--select with a column's name picks another."
    )
    return replace(table, notes=(*table.notes, note))


def select(
    table: Table, wanted: list[str], optional: bool, notes: list[str]
) -> tuple[Table, list[int]]:
    """The rows that the names pick, and the columns that they name."""
    chosen = []
    for name in wanted:
        columns = [at for at in range(len(table.names)) if table.types[at] in (NUMBER, BLANK)]
        exact = [
            at for at in columns if _bare(name) in map(_bare, (table.names[at], table.label(at)))
        ]
        exact = [at for at in exact if table.names[at] == name] or exact
        near = [at for at in columns if f" {words(name)} " in f" {table.words[at]} "]
        if not exact and (picked := _rows_with(table, name)):
            table = picked
        elif len(exact or near) == 1:
            chosen += exact or near
        elif exact or near:
            raise InputError(
                f"--select {name} fits several columns: {listing(map(table.label, exact or near))}"
            )
        elif optional:
            notes.append(f"Nothing in this file is called {name}, so that selects nothing here.")
        else:
            keys = [cell for at in _keys(table) for cell in dict.fromkeys(table.column(at)) if cell]
            names = [*map(table.label, columns), *keys]
            close = difflib.get_close_matches(name, names, 1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise InputError(
                f"has no column or value {name}.{hint} --select can be: {listing(names)}"
            )
    return table, list(dict.fromkeys(chosen))


def _bare(name: str) -> str:
    """What is left of a name without its case and spacing, or of a date without its order."""
    if (stamp := parse_stamp(name)) and stamp.second is None and not re.search("[A-Za-z]", name):
        return str(sorted(map(int, re.findall(r"\d+", name))))
    return re.sub(r"(?<!\d) | (?!\d)", "", words(name))


def _keys(table: Table) -> list[int]:
    identifiers = table.find(IDENTIFIER)
    return [at for at, kind in enumerate(table.types) if kind == TEXT or at in identifiers]


def _rows_with(table: Table, name: str) -> Table | None:
    column, _, value = name.partition("=")
    places = [(at, name) for at in sorted(_keys(table), key=lambda at: table.types[at] != TEXT)]
    places += [
        (at, value.strip())
        for at, label in enumerate(table.words)
        if value and label == words(column)
    ]
    for at, text in places:
        if any(hits := [cell.lower() == text.lower() for cell in table.column(at)]):
            return table.keep(hits)
    return None


def current_rows(table: Table, notes: list[str]) -> Table:
    """Leave out superseded rows, and the parts of a price where its total is given too."""
    for at in table.find(r"^(row )?(is )?(current|latest)$|^(is )?superseded$"):
        stale = (
            ("true", "yes", "y", "1")
            if "superseded" in table.words[at]
            else ("false", "no", "n", "0")
        )
        fresh = [cell.lower() not in stale for cell in table.column(at)]
        if any(fresh) and not all(fresh) and len(set(table.column(at))) <= 3:
            notes.append(f"Left out {fresh.count(False)} superseded rows.")
            table = table.keep(fresh)
    for at in _keys(table):
        cells = [cell.lower() for cell in table.column(at)]
        usual = ("0",) if table.words[at] == "intervention" else _TOTAL_PRICE
        if len(kinds := set(cells)) > 1 and (main := next((u for u in usual if u in kinds), None)):
            notes.append(f"Took the rows whose {table.label(at)} is {main.upper()}.")
            table = table.keep(cell == main for cell in cells)
    return table


def named_columns(table: Table, quantity: Quantity) -> list[int]:
    """The columns of numbers whose names fit the quantity best."""
    barred = {*table.find(quantity.never)}
    for pattern in quantity.names:
        found = [at for at in table.find(pattern) if table.types[at] == NUMBER and at not in barred]
        if found:
            return found
    return []


def value_column(table: Table, kind: str, taken: set[int], notes: list[str]) -> int:
    quantity = QUANTITIES[kind]
    unnamed = replace(
        table, names=tuple("" if at in taken else n for at, n in enumerate(table.names))
    )
    found = named_columns(unnamed, quantity)
    if not found:
        numeric = [at for at, t in enumerate(table.types) if t == NUMBER and at not in taken]
        barred = {*table.find(quantity.never), *table.find(IDENTIFIER)}
        # A price file must not pass for weather just because it has one column of numbers.
        for other in (q for name, q in QUANTITIES.items() if name != "power"):
            barred.update(at for at in table.find(other.names[0]) if len(table.words[at]) > 1)
        barred.update(table.find(r"price|temperature"))
        barred.update(at for at, t in enumerate(table.types) if t != NUMBER)
        found = [at for at in numeric if at not in barred]
        empty = [
            at
            for at in table.find("|".join(quantity.names))
            if at not in taken and table.types[at] == BLANK
        ]
        if empty:
            raise InputError(f"{table.label(empty[0])} has no values")
        if not found:
            choices = (
                f" Name it with --select: {listing(map(table.label, numeric))}" if numeric else ""
            )
            raise InputError(f"has no column that looks like {kind}.{choices}")
        if len(found) == 1 and len(numeric) > 1:
            notes.append(f"Took {table.label(found[0])} as the {kind}; --select changes that.")
    if len(found) > 1:
        choices = listing(map(table.label, found))
        if not _one_quantity(table, kind, found):
            raise InputError(
                f"has several columns that may be the {kind}. Choose one with --select: {choices}"
            )
        notes.append(f"Took the first of {choices}; --select names another.")
    return found[0]


def power_columns(table: Table, taken: set[int], unit: str | None) -> list[int]:
    """Every column of numbers that may be a power or an energy. `unit` is the user's."""
    barred = {*table.find(QUANTITIES["power"].never), *table.find(r"\bid$|^(meter|device)$")}
    if not unit and table.find(r"^power [mk]?w$"):
        # Beside a total that names its unit, a column that names none is some other quantity.
        barred |= set(table.find(r"^(?!.*\b([mk]?wh?|(kilo|mega)?watts?)\b)"))
    return [at for at, t in enumerate(table.types) if t == NUMBER and at not in taken | barred]


def device_columns(table: Table, taken: set[int], unit: str | None, notes: list[str]) -> list[int]:
    """The `power_columns`, with a note of what is left out."""
    numeric = [at for at, kind in enumerate(table.types) if kind in (NUMBER, BLANK)]
    if not (found := power_columns(table, taken, unit)):
        raise InputError("has no column that looks like power")
    if others := [at for at in numeric if at not in {*taken, *found} and table.names[at]]:
        notes.append(f"Left out, as empty or not power: {listing(map(table.label, others))}.")
    return found


def _one_quantity(table: Table, kind: str, columns: list[int]) -> bool:
    """Whether the columns are one thing on several days, or one grid's frequency twice."""
    if len({tuple(table.column(at)) for at in columns}) == 1:
        return True
    if all(parse_stamp(table.names[at]) for at in columns):
        return True
    stems = {re.sub(r"\d+|\b[a-e]\b", "", table.words[at]) for at in columns}
    levels = {table.sample(at)[0][:2].replace("49", "50").replace("59", "60") for at in columns}
    return kind == "frequency" and len(levels) == 1 and (len(stems) == 1 or levels <= {"50", "60"})


def refuse_mixed_rows(
    table: Table, moments: Floats, taken: set[int], kind: str, notes: list[str]
) -> None:
    """Refuse a table in which a column such as the node tells several series apart."""
    distinct = len(np.unique(moments))
    keys = [
        at
        for at in _keys(table)
        if at not in taken and not re.search("version|rev", table.words[at])
    ]
    keys = [at for at in keys if len(set(table.column(at))) > 1]
    # Sensors each report in their own time, so theirs need never share a stamp.
    telling = [at for at in keys if table.words[at] == "entity id"]
    # Weather stations file the odd special report at the time of a routine one.
    if distinct < len(moments) * (0.8 if kind == "weather" else 1):
        splits = {at: len(set(zip(moments.tolist(), table.column(at), strict=True))) for at in keys}
        if keys and max(splits.values()) > distinct:
            telling.append(max(keys, key=lambda at: (splits[at], table.types[at] == TEXT)))
    if telling:
        at = telling[0]
        raise InputError(
            f"has several series, told apart by {table.label(at)}. Choose one with --select: "
            f"{listing(sorted(filter(None, set(table.column(at)))))}"
        )
    for at in set(keys) & {*table.find(r"node|station|region|area|zone|point|location|^name$")}:
        notes.append(f"Joined the rows of {listing(table.column(at))}; --select picks one.")
