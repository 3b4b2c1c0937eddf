"""Mends the shortened times of signals and frequencies, which come many times a minute.

Rows that share a stamp are spaced evenly, and a lone 39:58 is minutes and seconds.
"""

import re
from dataclasses import replace

import numpy as np

from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._table import STAMP, Table

_MINUTES_AND_SECONDS = re.compile(r"(\d{1,3}):([0-5]\d(?:\.\d+)?)")
# Fewer rows to a stamp are more likely to be several series, or a mistake.
_FEWEST_TO_A_STAMP = 5


def with_hours(table: Table, notes: list[str]) -> Table:
    """Read a lone time column such as 39:58 or 39:58.0 as minutes and seconds."""
    for at, name in enumerate(table.words):
        dated = STAMP in table.types[:at] + table.types[at + 1 :] or table.find(r"^(day|date)$")
        sample = table.sample(at)
        if dated or "hh" in name or len(set(sample)) < max(len(sample), 2):
            continue
        found = [_MINUTES_AND_SECONDS.fullmatch(cell) for cell in sample]
        if not all(found):
            continue
        notes.append(f"Took {sample[1]} as minutes and seconds; write hours as 1:30:00.")
        rows, hours, last = [], 0, 0
        for row in table.rows:
            if parts := _MINUTES_AND_SECONDS.fullmatch(row[at]):
                hours += (last, int(parts[1])) == (59, 0)
                last = int(parts[1])
                cell = f"{hours + last // 60}:{last % 60:02}:{parts[2]}"
                row = (*row[:at], cell, *row[at + 1 :])
            rows.append(row)
        return replace(table, rows=rows)
    return table


def spread_evenly(second: Floats, notes: list[str]) -> Floats:
    """Space out rows that share a stamp, as when a spreadsheet has dropped the seconds."""
    stamps, firsts, counts = np.unique(second, return_index=True, return_counts=True)
    each = int(counts.max())
    if each < _FEWEST_TO_A_STAMP or len(stamps) < 3 or (np.diff(second) < 0).any():
        return second
    if (counts[1:-1] != each).any():
        return second
    span_s = np.diff(stamps).min()
    place = np.arange(len(second)) - np.repeat(firsts, counts)
    place[: counts[0]] += each - counts[0]
    notes.append(f"{each} rows share each time, so they are taken as {span_s / each:g} s apart.")
    return np.asarray(second + place * span_s / each)
