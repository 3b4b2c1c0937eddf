"""Joins one meter's registers, such as import, export and each tariff, into its net power.

They may be columns, rows marked with their direction, NEM12's E and B channels, or Green Button's
flow directions. A total is not added to its own parts.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._lengths import typical_step
from wattgram_protocols.files._quantities import QUANTITIES
from wattgram_protocols.files._table import NUMBER, STAMP, TEXT, Table
from wattgram_protocols.files.series import Series

# 1.8 and 2.8 are the OBIS codes of import and export. A utility delivers, and receives.
_IMPORT = (
    r"\bimport|from grid|bezug|\blevering|afname|soutir|\bdelivered|purchased|\b1 8 \d\b"
    r"|\b(bought|forward)\b|\b([mk]?wh?|energy|grid) in\b(?! [mk]?wh?\b)"
)
_EXPORT = (
    r"\bexport|to grid|fe?ed ?in\b|einspeis|teruglever|inject|\breturn(ed)?\b|surplus|\b2 8 \d\b"
    r"|\b(sold|reverse)\b(?! cycle| osmosis)|\b([mk]?wh?|energy|grid) out\b"
)
_USE = r"consum|consomm|usage|\bused\b|verbrauch|verbruik|\bload\b|\bdemand\b"
_MADE = r"generat(ion|ed)|produc(tion|ed)|erzeugung|\b(solar|pv)\b(?!.*(heater|tank|pump))"
_PART = (
    r"\b(t|l|e|b|tariff?|rate|phase) ?\d\b|\b[12] 8 [1-9]\b"
    r"|peak|shoulder|\b(day|night|high|low|ht|nt|hp|hc|dag|nacht|dal|normaal)\b"
)
_NET = r"\bnet(to)?\b"
_WHOLE = r"^(power|total|sum|total power|active power|real power)( [mk]?wh?)?$"
_PLAIN_WORDS = r"[mk]?wh?|power|energy|active|real|total|grid|meter|value|valeur|interval|solar|pv"
_ENERGY = r"\b[mk]?wh\b"
_EXTREME = r"\b(max|maximum|minimum)\b|(?<!\d )\bmin\b|\bl\d min\b"


def outgoing(table: Table, columns: Sequence[int]) -> list[int]:
    """The columns that count power which leaves the site, or is made on it."""
    found = _among(table, columns, _EXPORT)
    others = [at for at in columns if at not in found]
    if _among(table, others, _IMPORT):
        # What the panels make is already taken off an import.
        found = found or _among(table, columns, r"\breceived\b|generation")
    elif _among(table, others, _USE):
        found = found or _among(table, columns, rf"\breceived\b|{_MADE}")
    else:  # With nothing to set against it, "Injection moulder" is a load.
        plain = rf"({_EXPORT})\w*|{_PART}|\b({_PLAIN_WORDS})\b|\d| "
        found = [at for at in found if not re.sub(plain, "", table.words[at])]
    # "Import/export" is a net power already.
    return _besides(table, found, rf"{_IMPORT}|{_NET}")


def one_meter(table: Table, columns: Sequence[int]) -> list[int]:
    """The columns whose sum, less the outgoing ones, is a meter's net power. Empty if none are."""
    columns = without_extremes(table, columns)
    out = outgoing(table, columns)
    rest = [at for at in columns if at not in out]
    made = _among(table, rest, _MADE)
    if not (into := _among(table, rest, _IMPORT)):
        into = _besides(table, rest, f"{_MADE}|{_NET}")
        if len(into) > 1 and into != _among(table, into, _USE):
            return []
    if not into or {*_among(table, rest, _WHOLE)} - {*into}:
        return []
    sides = [_without_repeats(table, side) for side in (into, out)]
    # Parts of one register differ in nothing else, which sets them apart from several devices.
    for side in (side for side in sides if len(side) > 1):
        if side != _among(table, side, _PART) or len({_stem(table, at) for at in side}) > 1:
            return []
    found = sides[0] + sides[1]
    # One column is worth naming only where others would wrongly be added to it.
    return found if len(found) > 1 or _among(table, found, _IMPORT) and (made or into[1:]) else []


def without_extremes(table: Table, columns: Sequence[int]) -> list[int]:
    """A meter may also give each interval's highest or lowest power, which is no mean."""
    return _besides(table, columns, _EXTREME)


def alike(table: Table, one: int, other: int) -> bool:
    """Whether two columns' names differ only in a number, a tariff or a direction."""
    names = (re.sub(rf"({_IMPORT}|{_EXPORT})\w*|\d| ", "", _stem(table, at)) for at in (one, other))
    return len(set(names)) == 1


def _stem(table: Table, at: int) -> str:
    return re.sub(rf"{_PART}|\b(on|off|mid|super)\b| ", "", table.words[at])


def _among(table: Table, columns: Sequence[int], pattern: str) -> list[int]:
    return [at for at in columns if re.search(pattern, table.words[at])]


def _besides(table: Table, columns: Sequence[int], pattern: str) -> list[int]:
    return [at for at in columns if not re.search(pattern, table.words[at])]


def _without_repeats(table: Table, side: list[int]) -> list[int]:
    """A power beside its energy, and tariffs beside their total, would count twice."""
    side = _among(table, side, _ENERGY) or side
    return _besides(table, side, _PART) or side


def side_by_side(table: Table, taken: set[int]) -> Table:
    """Where a column of text says whether each row is import or export, give each a column."""
    barred = {*taken, *table.find(rf"{QUANTITIES['power'].never}|\b(id|number|mprn|ean|code)$")}
    values = [at for at, kind in enumerate(table.types) if kind == NUMBER and at not in barred]
    for key in (at for at, kind in enumerate(table.types) if kind == TEXT and len(values) == 1):
        names = tuple(dict.fromkeys(table.column(key)))
        if not 1 < len(names) <= 8 or table.words[key] == "entity id":
            continue
        registers = Table(names, [], [], [], "")
        if len(one_meter(registers, range(len(names)))) == len(names):
            return _unstack(table, key, values[0], names, taken)
    return table


def _unstack(table: Table, key: int, value: int, names: Sequence[str], taken: set[int]) -> Table:
    shared = taken | {*table.find(r"^(units?|uom|einheit|eenheid)$|\b(id|mprn|nmi|meter|site)$")}
    shared |= {at for at, kind in enumerate(table.types) if kind == STAMP}
    kept = sorted(shared - {key, value})
    cells: dict[tuple[tuple[str, ...], int], dict[str, str]] = {}
    lines = {}
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    for row, line in zip(table.rows, table.lines, strict=True):
        when = tuple(row[at] for at in kept)
        seen[when, row[key]] += 1  # An hour comes twice when the clock goes back.
        place = (when, seen[when, row[key]])
        cells.setdefault(place, {})[row[key]] = row[value]
        lines[place] = line
    return replace(
        table,
        names=(*(table.names[at] for at in kept), *(f"{n} {table.names[value]}" for n in names)),
        rows=[(*when, *(row.get(n, "") for n in names)) for (when, _), row in cells.items()],
        lines=list(lines.values()),
    )


def as_consumed(series: Series, label: str) -> Series:
    """Outgoing power is negative, whichever way the file writes it."""
    if series.values.sum() < 0:
        return series
    note = f"Took {label} as power that is given out, which counts as negative."
    return replace(series, values=0.0 - series.values, notes=(*series.notes, note))


def added(parts: Sequence[Series], labels: Sequence[str], registers: bool) -> Series:
    """The sum where every part is known. Of `registers`, one may be blank while another counts."""
    time_s = np.unique(np.concatenate([part.time_s for part in parts]))
    values, ends_s = np.full((2, len(parts), len(time_s)), np.nan)
    spread = np.zeros(len(time_s), bool)
    for at, part in enumerate(parts):
        assert part.lengths_s is not None
        rows = np.searchsorted(part.time_s, time_s, "right") - 1
        until_s = (part.time_s + part.lengths_s)[rows]
        held = (rows >= 0) & (time_s < until_s - 1e-6)
        values[at, held], ends_s[at, held] = part.values[rows[held]], until_s[held]
        if part.spread is not None:
            spread |= held & part.spread[rows]
    missing, total = np.isnan(values), np.nansum(values, axis=0)
    known = ~missing.any(axis=0)
    if registers:
        known = ~missing[missing.mean(axis=1) < 0.5].any(axis=0) | (total != 0)
    if not known.any():
        raise InputError(f"{' and '.join(labels)} never have a value at the same time")
    notes = [note for part in parts for note in part.notes]
    notes.append(f"Took the power from {', '.join(labels)}.")
    if blank := int(missing[:, known].any(axis=0).sum()):
        notes.append(f"Rows in which a blank register counts as none: {blank}.")
    lengths_s = np.minimum(np.nanmin(ends_s, axis=0) - time_s, np.diff(time_s, append=np.inf))
    return replace(
        parts[0],
        time_s=time_s[known],
        values=total[known],
        step_s=typical_step(time_s[known], parts[0].step_s),
        lengths_s=lengths_s[known],
        spread=spread[known],
        notes=tuple(notes),
    )
