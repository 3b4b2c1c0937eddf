"""Reads each household's mean power over any periods, from the devices' quarters of an hour."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.service.usage_table import HOUR_S, MARK_BITS, QUARTER_S
from wattgram_protocols.mqtt.records import EnergyRow, Mark

Period = tuple[int, int]
"""Its start and end in Unix time."""

# A device counts in a period if this much of it is on record, watched or filled.
_LEAST_KNOWN = 0.8
# A fill is spread evenly, so with less than this watched it would pass for a reduction.
_LEAST_WATCHED = 0.5

_COLUMNS = "start_s, wh_1, wh_2, wh_3, wh_4, seen_1, seen_2, seen_3, seen_4, marks"
_ALL = f"SELECT device, {_COLUMNS} FROM usage WHERE start_s > ? - {HOUR_S} AND start_s < ?"
_SOME = (
    f"SELECT device, {_COLUMNS} FROM usage WHERE start_s IN (SELECT value FROM json_each(?))"
    " AND device IN (SELECT value FROM json_each(?))"
)


class Energy(NamedTuple):
    """A row for each household and a column for each period. `EnergyRow` explains the arrays."""

    households: list[str]
    devices: NDArray[np.int64]
    kw: NDArray[np.float64]
    other_kw: NDArray[np.float64]
    marks: NDArray[np.int64]

    @classmethod
    def empty(cls, households: list[str], periods: int) -> Self:
        shape = len(households), periods
        whole = np.zeros(shape, np.int64)
        return cls(households, whole, np.zeros(shape), np.zeros(shape), whole.copy())

    def rows(self) -> list[EnergyRow]:
        return [
            EnergyRow(
                household=name,
                devices=self.devices[row].tolist(),
                kw=self.kw[row].tolist(),
                other_kw=self.other_kw[row].tolist(),
                marks=self.marks[row].tolist(),
            )
            for row, name in enumerate(self.households)
        ]


def households_of(database: sqlite3.Connection) -> dict[str, str]:
    """By device."""
    return dict(database.execute("SELECT device, household FROM devices"))


def read_energy(
    database: sqlite3.Connection,
    households: Mapping[str, str],
    periods: Sequence[Period],
    *,
    few: bool = False,
) -> Energy:
    """`households` has each device that is wanted. With `few`, each is looked up by its key."""
    energy = Energy.empty(sorted(set(households.values())), len(periods))
    places = {name: place for place, name in enumerate(energy.households)}
    homes = np.array([places[name] for name in households.values()], dtype=np.intp)
    numbers = {device: number for number, device in enumerate(households)}
    for column, (start_s, end_s) in enumerate(periods):
        if few:
            first_s = start_s // QUARTER_S * QUARTER_S - HOUR_S + QUARTER_S
            keys = json.dumps([*range(first_s, end_s, QUARTER_S)]), json.dumps([*households])
            found = database.execute(_SOME, keys)
        else:
            found = database.execute(_ALL, (start_s, end_s))
        if rows := [(numbers[row[0]], *row[1:]) for row in found if row[0] in numbers]:
            counts, kw, marks = _by_device(np.array(rows), len(numbers), start_s, end_s)
            np.add.at(energy.devices[:, column], homes, counts)
            np.add.at(energy.kw[:, column], homes, kw * counts)
            np.add.at(energy.other_kw[:, column], homes, kw * ~counts)
            np.bitwise_or.at(energy.marks[:, column], homes, marks)
    return energy._replace(kw=energy.kw.round(4), other_kw=energy.other_kw.round(4))


def read_quarters(
    database: sqlite3.Connection, start_s: float, end_s: float
) -> Iterator[tuple[int, str, int, int, Mark]]:
    """Each quarter of an hour on record: its start, the device, Wh, seconds watched, and marks."""
    for device, hour_s, *sums, marks in database.execute(_ALL, (start_s, end_s)):
        for quarter in range(4):
            mark = (marks >> MARK_BITS * quarter) % 2**MARK_BITS
            if mark and start_s <= (at_s := hour_s + quarter * QUARTER_S) < end_s:
                yield at_s, device, round(sums[quarter]), round(sums[4 + quarter]), Mark(mark)


def _by_device(
    rows: NDArray[np.float64], count: int, start_s: int, end_s: int
) -> tuple[NDArray[np.bool_], NDArray[np.float64], NDArray[np.int64]]:
    """Whether each device counts, its mean power, and its marks."""
    device, wh, seen_s = rows[:, 0].astype(np.intp), rows[:, 2:6], rows[:, 6:10]
    starts_s = rows[:, 1:2] + QUARTER_S * np.arange(4)
    inside_s = (np.minimum(starts_s + QUARTER_S, end_s) - np.maximum(starts_s, start_s)).clip(0)
    marks = (rows[:, 10:].astype(np.int64) >> MARK_BITS * np.arange(4)) % 2**MARK_BITS
    known_s = np.where(marks & Mark.FILLED, np.maximum(seen_s, QUARTER_S), seen_s)
    used_s = np.minimum(known_s, inside_s)
    kw_s, known, watched = (
        np.bincount(device, each.sum(axis=1), count) / (end_s - start_s)
        for each in (3.6 * wh / np.maximum(known_s, 1) * used_s, used_s, np.minimum(seen_s, used_s))
    )
    counts = (known >= _LEAST_KNOWN) & (watched >= _LEAST_WATCHED)
    by_device = np.zeros(count, np.int64)
    np.bitwise_or.at(by_device, device, np.bitwise_or.reduce(marks * (inside_s > 0), axis=1))
    return counts, kw_s / np.where(counts, known, 1), by_device
