"""Turns one column of a table into values in the project's units, one for each time."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files import _choices, _energy
from wattgram_protocols.files._counter import Counter
from wattgram_protocols.files._draws import as_flows, from_events
from wattgram_protocols.files._layouts import lists_only_draws
from wattgram_protocols.files._lengths import GAP_STEPS, Timing, intervals
from wattgram_protocols.files._numbers import Floats, parse_numbers, unit_in
from wattgram_protocols.files._quantities import QUANTITIES
from wattgram_protocols.files._site import Site
from wattgram_protocols.files._table import Table, words
from wattgram_protocols.files._units import Units, UnknownUnitError
from wattgram_protocols.files.series import ReadOptions, Series

MARKS = {None: None, "point": ".", "comma": ","}
_UNIT_IN_TITLE = re.compile(
    r"(?i)[\w$€£¢]+ ?(/|per) ?[mk]wh|\b(l|lit(re|er)s?|gal\w*) ?(/|per) ?(min|h|s)\w*"
    r"|° ?[cf]\b|\(c\)"
)


class Column:
    """`values` has the file's own numbers, one for each row and NaN where missing."""

    def __init__(self, kind: str, table: Table, at: int, site: Site, options: ReadOptions) -> None:
        self._kind, self._quantity, self._options = kind, QUANTITIES[kind], options
        self._table, self._column, self._site = table, at, site
        self._label = table.label(at)
        self._notes: list[str] = []
        self._unit_given = False
        self._said = words(options.unit or "")
        self._counter: Counter | None = None
        self.keeps_own_unit = options.select_optional
        self.values = self._numbers(at)

    @property
    def names_its_unit(self) -> bool:
        return self._units(self._column).named

    @property
    def standing_kwh(self) -> float | None:
        """After `series`: the level of energies that never fall, as in an idle total."""
        counter = self._counter
        return float(np.median(counter.kwh)) if counter and counter.never_falls() else None

    def refuse_doubtful_total(self) -> None:
        """After `series`, for energies that nothing has shown to be a running total."""
        if self._counter:
            _energy.refuse_slow_total(self._counter, self._label)

    def total(self, timing: Timing) -> Series:
        """The same as `series`, for energies that are known to be a running total."""
        self._said = "total"
        self._notes.clear()
        return self.series(timing)

    def series(self, timing: Timing, registers: bool = False) -> Series:
        """The series with its times as they are given: not yet counted from its start.

        In one of a meter's `registers`, a blank cell does not lengthen the row before it.
        """
        values, amounts = self._convert(timing.step_s)
        rows = self._one_row_each(timing.time_s, values)
        counter, midnight = None, timing.midnight[rows]
        if self._kind == "power" and amounts and "per row" not in self._said:
            counter = Counter(timing.time_s[rows] + timing.step_s * timing.moved, values[rows])
        self._counter = counter
        sensor = self._site.lists_changes
        if counter and "net total" in self._said:
            series = _energy.from_net_total(counter, timing.step_s, self._label, self._notes)
        elif counter and (
            "total" in self._said or _energy.is_total(counter, midnight, self._label, sensor)
        ):
            series = _energy.from_total(counter, midnight, timing.step_s, self._label, self._notes)
        elif self._kind in ("power", "prices"):
            series = self._intervals(timing, rows, values[rows], amounts, registers)
        else:
            time_s = listed_s = timing.time_s[rows] - timing.step_s * timing.ends
            values = values[rows]
            if self._kind == "draws":
                time_s, values = self._flows(rows, time_s, values, amounts, timing.dated)
            else:
                self._note_gaps(time_s, timing.step_s)
            series = Series(
                time_s, values, None, timing.step_s, self._extras(rows, listed_s, time_s)
            )
        return replace(series, notes=tuple(self._notes), unit_given=self._unit_given)

    def _intervals(
        self, timing: Timing, rows: NDArray[np.intp], values: Floats, kwh: bool, registers: bool
    ) -> Series:
        grid = rows
        if registers:
            grid = np.unique(timing.time_s, return_index=True)[1]
        time_s, length_s = intervals(timing, grid, self._kind == "prices")
        if kwh and np.isnan(timing.stated_s[grid]).all():
            way = -1 if timing.ends else 1
            _energy.refuse_uneven(way * timing.time_s[grid][::way], timing.step_s, self._label)
        own = np.searchsorted(timing.time_s[grid], timing.time_s[rows])
        time_s, length_s = time_s[own], length_s[own]
        self._note_gaps(time_s, length_s[:-1])
        if kwh:
            values = _energy.from_amounts(values, length_s, timing.step_s, self._label, self._notes)
        return Series(time_s, values, None, timing.step_s, lengths_s=length_s)

    def _note_gaps(self, time_s: Floats, step_s: float | Floats) -> None:
        apart_s = np.diff(time_s)
        if len(gaps := apart_s[apart_s > GAP_STEPS * step_s]):
            self._notes.append(
                f"There are gaps in time: {len(gaps)}, the longest {gaps.max():g} s."
            )

    def _flows(
        self, rows: NDArray[np.intp], time_s: Floats, values: Floats, volumes: bool, dated: bool
    ) -> tuple[Floats, Floats]:
        table, options = self._table, self._options
        if not (found := table.find("duration")):
            step_s, option = options.step_s, options.step_option
            sparse = lists_only_draws(table)
            return as_flows(time_s, values, volumes, step_s, dated, sparse, option, self._notes)
        unit = re.search(r"\b(s|secs?|seconds?)\b|\b(min|mins|minutes?)\b", table.words[found[0]])
        if unit is None:
            raise InputError(f"{table.label(found[0])} names no unit. Add (s) or (min) to its name")
        length_s = self._numbers(found[0])[rows] * (60 if unit[2] else 1)
        if not (length_s > 0).all():
            line = table.lines[rows[(length_s > 0).argmin()]]
            raise InputError(f"line {line}: a draw needs a duration above 0")
        self._notes.append("Each draw is spread over the minutes that it lasts.")
        return from_events(time_s, values if volumes else values * length_s / 60, length_s, dated)

    def _numbers(self, at: int) -> Floats:
        table = self._table
        # Signals, frequencies and temperatures never run into thousands, and a semicolon goes
        # with decimal commas.
        small = at == self._column and not self._quantity.intervals
        likely = "," if small or table.separator == ";" else None
        proven = None if small else table.decimal_mark
        mark = MARKS[self._options.decimal]
        if self._kind == "power" and any(map(unit_in, table.sample(at))):
            written = " ".join([table.words[at], *map(unit_in, set(table.column(at)))]).lower()
            if len(units := sorted({*re.findall(r"\b[mk]?wh?\b", written)})) > 1:
                raise InputError(f"{self._label} mixes {' and '.join(units)}. Keep to one unit")
        return parse_numbers(table.column(at), table.lines, mark, likely, proven)

    def _units(self, at: int, asked: str | None = None) -> Units:
        table = self._table
        hints = [table.names[at], *{unit_in(cell) for cell in table.sample(at)}]
        if at == self._column:
            hints += [
                cell
                for unit in table.find(r"^(units?|uom|einheit|eenheid|unite|unit of measurement)$")
                for cell in table.sample(unit)[:1]
            ]
            title = " ".join(cell for row in table.preamble for cell in row)
            named = {found[0].lower() for found in _UNIT_IN_TITLE.finditer(title)}
            if len(named) == 1 and not re.search(
                r"(?i)[(\[/°]|_(c|f|k|l|gal|min|h|[mk]wh)\b", " ".join(hints)
            ):
                hints += named
        label = table.label(at) if table.names[at] else "The column"
        if at == self._column and not Units(self._kind, label, " ".join(hints), None, []).named:
            hints.append(self._site.unit)
        return Units(self._kind, label, " ".join(hints), asked, self._notes)

    def _convert(self, step_s: float) -> tuple[Floats, bool]:
        """The values, and whether each is an amount for its row (litres, kWh) and not a rate."""
        unit = self._options.unit
        if unit and self.keeps_own_unit and self.names_its_unit:
            with suppress(InputError):  # The header may still leave a doubt, as mW does.
                return self._in_own_unit(unit, step_s)
        try:
            self._unit_given = bool(unit)
            return self._in_unit(unit, step_s)
        except UnknownUnitError:
            if not self._options.select_optional:
                raise
        self._unit_given = False
        self._notes.append(f"--unit {unit} is not for {self._kind}, so it is not used here.")
        return self._in_unit(None, step_s)

    def _in_own_unit(self, unit: str, step_s: float) -> tuple[Floats, bool]:
        found = self._in_unit(None, step_s)
        self._unit_given = self._kind == "power" and unit.lower() in words(self._label).split()
        if not self._unit_given:
            self._notes.append(f"{self._label} names its own unit, so --unit {unit} is not used.")
        return found

    def _in_unit(self, asked: str | None, step_s: float) -> tuple[Floats, bool]:
        units = self._units(self._column, asked)
        if self._kind == "draws":
            return units.flow(self.values, step_s)
        if self._kind == "power":
            return units.power(self.values)
        if self._kind == "prices":
            return units.price(self.values, self._site.lists_changes), False
        convert = {
            "signal": units.signal,
            "frequency": units.frequency,
            "weather": units.temperature,
        }
        return convert[self._kind](self.values), False

    def _one_row_each(self, time_s: Floats, values: Floats) -> NDArray[np.intp]:
        """The rows to keep, in order of time. Of two versions of a row the newer stays."""
        table = self._table
        rows = np.flatnonzero(np.isfinite(values))
        if not len(rows):
            raise InputError(f"{table.label(self._column)} has no values")
        if len(rows) < len(values):
            self._notes.append(f"Left out rows with no value: {len(values) - len(rows)}.")
        version = np.zeros(len(values))
        for at in table.find(r"^(version|revision|rev)( nbr| number| no)?$")[:1]:
            version = np.array(
                [float(re.sub(r"\D", "", cell)[:15] or 0) for cell in table.column(at)]
            )
        rows = rows[np.lexsort((-version[rows], time_s[rows]))]
        again = np.diff(time_s[rows]) < 1e-6
        clash = again & (np.diff(values[rows]) != 0) & (np.diff(version[rows]) == 0)
        if clash.any() and not (self._kind == "weather" and clash.mean() < 0.05):
            one, other = rows[clash.argmax()], rows[clash.argmax() + 1]
            raise InputError(
                f"lines {table.lines[one]} and {table.lines[other]} give different values for the "
                "same time. If the clock changes there, give --timezone; otherwise remove one, "
                "or write the times in full"
            )
        if again.any():
            self._notes.append(f"Left out rows that repeat a time: {again.sum()}.")
        return np.delete(rows, np.flatnonzero(again) + 1)

    def _extras(
        self, rows: NDArray[np.intp], listed_s: Floats, time_s: Floats
    ) -> dict[str, Floats]:
        extra = {}
        for quantity in self._quantity.extras:
            found = [
                at for at in _choices.named_columns(self._table, quantity) if at != self._column
            ]
            if not found:
                continue
            try:
                values = self._units(found[0]).extra(quantity.heading, self._numbers(found[0]))[
                    rows
                ]
            except InputError as error:
                self._notes.append(f"Left out {self._table.label(found[0])}: {error}.")
                continue
            if (known := np.isfinite(values)).any():
                extra[quantity.heading] = np.interp(time_s, listed_s[known], values[known])
                if not known.all():
                    self._notes.append(
                        f"Interpolated missing values of {quantity.heading}: {(~known).sum()}."
                    )
        return extra
