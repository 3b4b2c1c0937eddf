"""Reads a time series of any kind from any table.

A file passes through these steps, each in its own module: bytes to sheets of cells, a sheet to
a table, the table to one column and one set of rows, its time columns to the file's clock, that
clock to UTC, and the values to the project's units. A step that assumes something adds a note.
One that cannot decide raises InputError with the choices and the option that settles it.

Sheets with the same columns are joined. Draws, weather and prices with no time column take another
step than their usual one if their rows make exactly 365 days at it. A typical year's months are put
into one year. Days of 23 and 25 hours keep every hour, also where a meter changes its clock an hour
late.
"""

import math
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files import _choices, _many_meters, _registers
from wattgram_protocols.files._clock import Clock, ClockReader
from wattgram_protocols.files._column import MARKS, Column
from wattgram_protocols.files._lengths import Timing, stated_lengths, typical_step
from wattgram_protocols.files._meter import Meter
from wattgram_protocols.files._numbers import Floats, is_missing, missing_places
from wattgram_protocols.files._quantities import QUANTITIES
from wattgram_protocols.files._samples import spread_evenly, with_hours
from wattgram_protocols.files._sheets import LIMIT_MB, Sheet, read_sheets
from wattgram_protocols.files._site import Site, find_site
from wattgram_protocols.files._stamps import DAY_S, ORDERS
from wattgram_protocols.files._table import Table
from wattgram_protocols.files._text import read_bytes
from wattgram_protocols.files._time_columns import find_time_columns
from wattgram_protocols.files._utc import to_utc
from wattgram_protocols.files._zones import user_zone
from wattgram_protocols.files.mains import FIT_S, _crossings, fit_frequency
from wattgram_protocols.files.series import KINDS, ReadOptions, Series

__all__ = ["read_meters", "read_power_columns", "read_series", "user_zone"]

_FLAGS = {"repeat", "zone"}
_MAINS_STEP_S = 0.1
_YEAR_S = 365 * 86_400


def read_series(kind: str, path: Path, options: ReadOptions | None = None) -> Series:
    """Read a file of one of the `KINDS`. Anything unclear or wrong in it raises InputError."""
    options = options or ReadOptions()
    _check(kind, options)
    try:
        raw = read_bytes(path, LIMIT_MB)
        if raw[8:12] != b"WAVE":
            return _one_series(kind, *_table(kind, read_sheets(raw), options), options)
        if kind != "frequency":
            raise InputError(f"is a sound recording, which can give frequency but not {kind}")
        return _mains_frequency(_crossings(raw))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_power_columns(
    path: Path, options: ReadOptions | None = None, net: bool = False
) -> dict[str, Series]:
    """Every column of power or energy in a meter file, in kW, by the column's name.

    They share one `start` and one zero of `time_s`, so one whose first cells are empty begins
    after 0. `options.select` may pick rows or a sheet; if it names columns, those alone are read.
    Export is negative. With `net`, one meter's import, export and tariffs become one `power`.
    """
    options = options or ReadOptions()
    _check("power", options)
    try:
        table, wanted = _table("power", read_sheets(read_bytes(path, LIMIT_MB)), options)
        return _Reading("power", table, wanted, options, every=True).series(net)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_meters(path: Path, options: ReadOptions | None = None) -> dict[str, Series]:
    """The net power of each meter in a utility's file, in kW, by the meter's name.

    Meters may be columns, rows with a meter's or an account's number, sheets, files in an archive,
    or those of NEM12 or Green Button. Each has its own `start`. A lone meter's name is empty.
    """
    options = options or ReadOptions()
    _check("power", options)
    try:
        meters: dict[str, Series] = {}
        for name, sheets in _many_meters.by_sheet(read_sheets(read_bytes(path, LIMIT_MB)), options):
            table, wanted = _table("power", sheets, options)
            found = {name: _one_series("power", table, wanted, options)} if name else None
            meters |= found or _meters_in(table, wanted, options)
        return meters
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _meters_in(table: Table, wanted: list[str], options: ReadOptions) -> dict[str, Series]:
    whole, parts = _many_meters.by_row(table, wanted)
    meters = {}
    for name, part in parts.items():
        try:
            meters[name] = _one_series("power", part, wanted, options)
        except InputError as error:
            raise InputError(f"the meter {name}: {error}") from None
    if _many_meters.run_together(meters.values()):
        return meters
    return _many_meters.by_column(_Reading("power", whole, wanted, options, every=True).series())


def _table(kind: str, sheets: list[Sheet], options: ReadOptions) -> tuple[Table, list[str]]:
    wanted = _choices.split_select(options.select, sheets)
    return _choices.one_table(sheets, QUANTITIES[kind], wanted), wanted


def _one_series(kind: str, table: Table, wanted: list[str], options: ReadOptions) -> Series:
    return next(iter(_Reading(kind, table, wanted, options).series().values()))


def _check(kind: str, options: ReadOptions) -> None:
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind}. The kinds are {', '.join(KINDS)}")
    if options.step_s is not None and not 1e-4 <= options.step_s <= 1e8:
        raise InputError(f"the step must be a positive number of seconds, not {options.step_s:g}")
    if options.dates not in (None, *ORDERS):
        raise InputError(f"unknown --dates {options.dates}. Give {', '.join(ORDERS)}")
    if options.decimal not in MARKS:
        raise InputError(f"unknown --decimal {options.decimal}. Give point or comma")
    if options.timezone:
        user_zone(options.timezone)


def _mains_frequency(crossings: Floats) -> Series:
    """A centred fit at each step, leaving out steps in a silence."""
    steps = np.arange(math.floor(crossings[0] / _MAINS_STEP_S), crossings[-1] / _MAINS_STEP_S)
    hertz = fit_frequency(crossings, steps * _MAINS_STEP_S)
    whole = np.isfinite(hertz)
    if not whole.any():
        raise InputError("has too little steady mains voltage to measure")
    time_s = steps[whole] * _MAINS_STEP_S
    notes = [f"Frequency is a fit over the {FIT_S:g} s around each time, by the recorder's clock."]
    if gaps := round(steps[whole][-1] - steps[whole][0]) + 1 - len(time_s):
        notes.append(f"Left out {gaps * _MAINS_STEP_S:.1f} s with no steady voltage.")
    return Series(
        np.round(time_s - time_s[0], 6), hertz[whole], None, _MAINS_STEP_S, notes=tuple(notes)
    )


def _without_empty_rows(table: Table, columns: list[int], times: list[int]) -> Table:
    """A row with no value matters only if it holds a time's place, as in a repeated hour."""
    kept = [True] * len(table.rows)
    for place in missing_places(table.column(columns[0])):
        row = table.rows[place]
        kept[place] = any(not is_missing(row[at]) for at in columns) or all(
            re.search(r"\d", row[at]) for at in times
        )
    return table.keep(kept)


class _Reading:
    """One pass over one file: first narrowed to its columns and rows, then converted."""

    def __init__(
        self, kind: str, table: Table, wanted: list[str], options: ReadOptions, every: bool = False
    ) -> None:
        """`wanted` has the names in --select that are not sheets'."""
        self._kind, self._quantity = kind, QUANTITIES[kind]
        self._notes = notes = list(table.notes)
        least_s, most_s = self._quantity.steps_s
        if options.select_optional and options.step_s and not least_s <= options.step_s <= most_s:
            notes.append(f"A step of {options.step_s:g} s is taken as meant for another file.")
            options = replace(options, step_s=None)
        self._options = options
        table, chosen = _choices.select(table, wanted, options.select_optional, notes)
        table = _choices.current_rows(table, notes)
        if self._quantity.fast:
            table = with_hours(table, notes)
        self._time = find_time_columns(table)
        if kind == "power" and not chosen:
            table = _registers.side_by_side(table, self._time.taken)
            self._time = find_time_columns(table)
        self._every, self._chosen = every, chosen
        columns, self._registers = self._choose(table)
        if times := [at for role, at in self._time.roles.items() if role not in _FLAGS]:
            table = _without_empty_rows(table, columns, times)
        if not table.sample(columns[0]):
            raise InputError(f"{table.label(columns[0])} has no values")
        self._table: Table = table
        self._columns = columns

    def _choose(self, table: Table) -> tuple[list[int], list[int]]:
        """The columns to read, and those of them that are one meter's registers."""
        chosen, taken, unit, notes = self._chosen, self._time.taken, self._options.unit, self._notes
        if self._kind != "power":
            if len(chosen) > 1:
                names = " and ".join(map(table.label, chosen))
                raise InputError(f"--select names {names}, but only columns of power add up")
            return chosen or [_choices.value_column(table, self._kind, taken, notes)], []
        meter = _registers.one_meter(table, chosen or _choices.power_columns(table, taken, unit))
        if chosen:
            return chosen, meter if len(meter) == len(chosen) else []
        if self._every:
            return _choices.device_columns(table, taken, unit, notes), meter
        return meter or [_choices.value_column(table, "power", taken, notes)], meter

    def series(self, net: bool = True) -> dict[str, Series]:
        """By name, all counted from the same start. With `net`, registers are joined."""
        options, table = self._options, self._table
        site = find_site(table)
        clock = self._clock(site)
        wanted = self._columns
        if net and self._registers:
            wanted = _registers.without_extremes(table, wanted)
        columns = self._read_columns(wanted, site)
        present = np.any([np.isfinite(column.values) for column in columns.values()], axis=0)
        time_s, zone = self._times(clock, site, present)
        step_s = typical_step(time_s[present], options.step_s or self._quantity.step_s)
        ends = clock.ends
        if not ends and site.stamps_ends(step_s):
            self._notes.append(f"{site.publisher} stamps the ends; each is moved to the start.")
            ends = True
        midnight = (clock.wall_s + step_s * clock.moved) % DAY_S == 0
        stated_s = np.full(len(time_s), np.nan)
        if self._kind in ("power", "prices"):
            stated_s = stated_lengths(table, self._time, time_s, site.lists_changes)
        timing = Timing(time_s, step_s, clock.dated, ends, clock.moved, midnight, stated_s)
        if self._kind == "power":
            found = self._powers(columns, site, timing, net)
        else:
            found = {table.label(at): c.series(timing) for at, c in columns.items()}
        if self._kind == "draws":
            step_s = typical_step(next(iter(found.values())).time_s, step_s)
        if options.step_s and not math.isclose(options.step_s, step_s, rel_tol=0.01):
            self._notes.append(f"The file has its own times, {step_s:g} s apart, and keeps them.")
        zero_s = min(series.time_s[0] for series in found.values())
        start = (
            datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=zero_s) if clock.dated else None
        )
        return {
            name: replace(
                series,
                time_s=np.round(series.time_s - zero_s, 6),
                start=start,
                step_s=step_s,
                zone=zone,
                latitude_deg=site.latitude_deg,
                longitude_deg=site.longitude_deg,
                notes=tuple(dict.fromkeys([*self._notes, *series.notes])),
            )
            for name, series in found.items()
        }

    def _read_columns(self, wanted: list[int], site: Site) -> dict[int, Column]:
        columns = {at: Column(self._kind, self._table, at, site, self._options) for at in wanted}
        if self._options.unit and not all(column.names_its_unit for column in columns.values()):
            for column in columns.values():
                column.keeps_own_unit = True
        return columns

    def _powers(
        self, columns: dict[int, Column], site: Site, timing: Timing, net: bool
    ) -> dict[str, Series]:
        table, options, registers = self._table, self._options, self._registers
        every = _choices.power_columns(table, self._time.taken, options.unit)
        others = [at for at in every if at not in columns]
        read_other = partial(Column, "power", table, site=site, options=options)
        # One column that the user has chosen is read as the file has it.
        found = Meter(table, timing, columns, registers, others, read_other).powers(
            signed=len(self._chosen) != 1
        )
        joined = registers if self._every else list(found)
        named = {}
        if net and (registers or len(joined) > 1):
            parts, labels = [found.pop(at) for at in joined], list(map(table.label, joined))
            named["power"] = _registers.added(parts, labels, bool(registers))
        return named | {table.label(at): series for at, series in found.items()}

    def _times(
        self, clock: Clock, site: Site, present: NDArray[np.bool_]
    ) -> tuple[Floats, tzinfo | None]:
        """Each row's time, in UTC where the file has dates, and the local zone."""
        table, roles, notes = self._table, self._time.roles, self._notes
        moments = clock.wall_s - (0 if clock.offset_s is None else np.nan_to_num(clock.offset_s))
        if not roles and "sheet" in table.names:
            moments = np.zeros(len(moments))
        _choices.refuse_mixed_rows(
            table.keep(present.tolist()), moments[present], self._time.taken, self._kind, notes
        )
        if self._quantity.fast:
            clock = replace(clock, wall_s=spread_evenly(clock.wall_s, notes))
        zone = user_zone(self._options.timezone) if self._options.timezone else None
        if not clock.dated:
            return clock.wall_s, zone
        header = " ".join(table.names[at] for role, at in roles.items() if role != "repeat")
        return to_utc(clock, present, header, site, zone, notes)

    def _clock(self, site: Site) -> Clock:
        roles, options, rows = self._time.roles, self._options, len(self._table.rows)
        reader = ClockReader(self._table, roles, self._quantity.intervals, self._notes)
        if "count" in roles:
            return reader.count(options.step_s, options.step_option)
        if roles.keys() - _FLAGS:
            return reader.calendar(options.dates, site.dates)
        step_s = options.step_s
        if not step_s:
            if self._kind == "power":
                raise InputError(f"has no time column. Give its spacing with {options.step_option}")
            step_s, why = self._quantity.step_s, ""
            if not self._quantity.fast and _YEAR_S / rows in (60, 300, 360, 600, 900, 1800, 3600):
                step_s, why = _YEAR_S / rows, ", which makes a year"
            self._notes.append(
                f"There is no time column; took the values as {step_s:g} s apart{why}. "
                f"{options.step_option} changes that."
            )
        return Clock(np.arange(rows, dtype=np.float64) * step_s, dated=False)
