"""Brings tables with no names, or with hours across the page, to one named row for each time."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._quantities import IDENTIFIER
from wattgram_protocols.files._stamps import parse_stamp
from wattgram_protocols.files._table import NUMBER, STAMP, Table

# Field positions from the EnergyPlus weather file's data dictionary, with each "missing" mark.
_EPW = {
    0: ("year", None),
    1: ("month", None),
    2: ("day", None),
    3: ("hour ending", None),
    6: ("dry-bulb (C)", 99.9),
    13: ("GHI", 9999),
    14: ("DNI", 9999),
    15: ("DHI", 9999),
    21: ("wind speed (m/s)", 999),
}
# The letter of each British distribution region, and the start of its name.
_REGION = re.compile(
    r"(?i)A,east|B,east|C,london|D,(mersey|north)|E,(west|midl)|[FGP],north|[HJ-LN],south|M,york"
)
_DAY_ZERO = date(1899, 12, 30)
_HOUR_NAME = re.compile(r"(?i)(he|h|hr|hour|hour ending)?[ _]?(\d\d?)([abx*]?)")


def straighten(table: Table) -> Table:
    table = _with_written_dates(table)
    if table.preamble and table.preamble[-1][0].upper() == "DATA PERIODS":
        return _energyplus(table)
    if len(table.rows) == 1 and not any(table.names) and table.types.count(NUMBER) > 2:
        cells = table.rows[0]
        if STAMP not in table.types:
            lines = [table.lines[0]] * len(cells)
            return replace(table, names=("",), rows=[(cell,) for cell in cells], lines=lines)
    hours = {at: m for at, name in enumerate(table.names) if (m := _HOUR_NAME.fullmatch(name))}
    if len(hours) >= 23 and all(int(found[2]) <= 25 for found in hours.values()):
        labels = {
            at: m[2] + ("X" if m[3].lower() in ("b", "x", "*") else "") for at, m in hours.items()
        }
        return _stack(table, labels, "hour")
    clocks = {
        at: name
        for at, name in enumerate(table.names)
        if (stamp := parse_stamp(name)) and stamp.date is None
    }
    if len(clocks) >= 23:
        return _stack(table, clocks, "time")
    return _without_quality_marks(_with_implied_units(table))


def lists_only_draws(table: Table) -> bool:
    """HPWHsim's schedules open with the value of the minutes that they leave out."""
    return any(re.fullmatch(r"default 0(\.0*)? *", " ".join(row)) for row in table.preamble)


def _energyplus(table: Table) -> Table:
    if len(table.names) <= max(_EPW):
        raise InputError(f"has {len(table.names)} fields a line, too few for an EPW file")
    names = tuple(name for name, _ in _EPW.values())
    rows = [
        tuple(
            "" if gone and re.fullmatch(rf"{gone}(\.?0*)", row[at]) else row[at]
            for at, (_, gone) in _EPW.items()
        )
        for row in table.rows
    ]
    if table.preamble[-1][2:3] != ("1",):
        names += ("minute ending",)
        rows = [(*row, whole[4]) for row, whole in zip(rows, table.rows, strict=True)]
    return replace(table, names=names, rows=rows)


def _stack(table: Table, labels: dict[int, str], name: str) -> Table:
    """One row for each column in `labels`, dated from the title if the rows have no date."""
    # Other numbers in such a row, such as the day's mean, would pass for hourly values.
    keys = table.find(rf"{IDENTIFIER}|^(year|month|day)$")
    others = [at for at, kind in enumerate(table.types) if kind != NUMBER or at in keys]
    others = [at for at in others if at not in labels]
    names = tuple(table.names[at] for at in others)
    day: tuple[str, ...] = ()
    if STAMP not in (table.types[at] for at in others):
        stamps = (parse_stamp(cell) for row in table.preamble for cell in row)
        day = tuple(stamp.date for stamp in stamps if stamp and stamp.date)[:1]
        names += ("date",) * len(day)
    rows = [
        (*(row[at] for at in others), *day, label, row[hour])
        for row in table.rows
        for hour, label in labels.items()
    ]
    lines = [line for line in table.lines for _ in labels]
    return replace(table, names=(*names, name, "hourly value"), rows=rows, lines=lines)


def _with_written_dates(table: Table) -> Table:
    """A spreadsheet's whole day numbers become dates, so that an hour column can join them."""
    for at in table.find(r"\b(date|datum|day|dt)$"):
        serial = re.compile(r"([2-7]\d{4})(\.0+)?|")
        if table.types[at] == NUMBER and all(map(serial.fullmatch, table.column(at))):
            days = (c and str(_DAY_ZERO + timedelta(float(c))) for c in table.column(at))
            note = f"Took {table.label(at)} as a spreadsheet's day numbers."
            table = replace(_with_column(table, at, days), notes=(*table.notes, note))
    return table


def _with_column(table: Table, at: int, cells: Iterable[str]) -> Table:
    rows = zip(table.rows, cells, strict=True)
    return replace(table, rows=[(*row[:at], cell, *row[at + 1 :]) for row, cell in rows])


def _is_agile(table: Table) -> bool:
    """Octopus Agile: UTC, the local time, a region's letter and name, and a price with no unit."""
    return bool(
        table.types[:2] == (STAMP, STAMP)
        and table.types[4:5] == (NUMBER,)
        and NUMBER not in table.types[5:]
        and _REGION.match(",".join(table.rows[0][2:4]))
        and re.fullmatch(r"(?i)(unit[ _]?)?(price|rate|value)?", table.names[4])
    )


def _with_implied_units(table: Table) -> Table:
    """HPWHsim's draws are in gallons. KNMI gives tenths of a degree. Octopus gives pence."""
    title = "\n".join(" ".join(row).strip() for row in table.preamble)
    if _is_agile(table):
        name = f"{table.names[4] or 'price'} (p/kWh)"
        return replace(table, names=(*table.names[:4], name, *table.names[5:]))

    def with_unit(name: str) -> str:
        if name in ("value_exc_vat", "value_inc_vat"):
            return f"{name} (p/kWh)"
        if signed := re.match(r"([AP][-+]|[-+][AP])(?!\w)", name):  # As meters label registers.
            return f"{name} ({'import' if '+' in signed[0] else 'export'})"
        if name == "Valeur" and re.search(r"Identifiant PRM.*\n.*\bProduction\b", title):
            return f"{name} (injection)"
        if lists_only_draws(table) and name.lower() in ("flow", "draw"):
            return f"{name} (gal)"
        if name and re.search(
            rf"(?m)^\W*{re.escape(name)}\s*[:=].*in 0\.1 (degrees|graden)", title
        ):
            return f"{name} (0.1 C)"
        return name

    return replace(table, names=tuple(map(with_unit, table.names)))


def _without_quality_marks(table: Table) -> Table:
    """NOAA writes a quality code into the cell: +0056,1 is 5.6 °C, and 45s is suspect."""
    for at in table.find(r"^tmp$|^hourly (dry bulb temperature|wind speed)$"):
        cells = table.column(at)
        name = table.names[at]
        if all(re.fullmatch(r"[-+]\d{4},\w|", cell) for cell in cells):
            name = f"{name} (C)"
            cells = [
                c and ("" if c[1:5] == "9999" or c[6] in "2367" else f"{c[:4]}.{c[4]}")
                for c in cells
            ]
        elif table.words[at] != "tmp":
            cells = ["" if cell.endswith("s") else cell for cell in cells]
            # The first version of these files has whole °F and mph, the second decimal SI.
            whole = not any("." in cell for cell in cells)
            units = ("m/s", "mph") if "wind" in table.words[at] else ("C", "F")
            name = f"{name} ({units[whole]})"
        names = (*table.names[:at], name, *table.names[at + 1 :])
        table = replace(_with_column(table, at, cells), names=names)
    return table
