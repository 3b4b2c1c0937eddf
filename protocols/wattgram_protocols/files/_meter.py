"""Reads a table's columns of power together, since one column can show what another means."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from wattgram_protocols.errors import InputError
from wattgram_protocols.files import _registers
from wattgram_protocols.files._column import Column
from wattgram_protocols.files._lengths import Timing
from wattgram_protocols.files._table import Table
from wattgram_protocols.files.series import Series


@dataclass(frozen=True)
class Meter:
    """Columns go by their place in the table."""

    table: Table
    timing: Timing
    columns: Mapping[int, Column]
    registers: Sequence[int]
    """The columns that together give one meter's net power."""
    others: Sequence[int]
    """Columns of power that the user does not want, and that `read_other` reads."""
    read_other: Callable[[int], Column]

    def powers(self, signed: bool) -> dict[int, Series]:
        """With `signed`, what leaves the site is negative."""
        timing = self.timing
        found = {at: c.series(timing, at in self.registers) for at, c in self.columns.items()}
        totals = {at: series for at, series in found.items() if series.spread is not None}
        most_kw = max((series.values.max() for series in totals.values()), default=0)
        for at in found.keys() - totals.keys():
            column = self.columns[at]
            kwh = column.standing_kwh
            # Far more in every row than the busiest total ever rises is an idle device's total.
            if kwh is not None and (
                0 < 3 * most_kw * timing.step_s / 3600 < kwh or self._beside_total(at, totals)
            ):
                found[at] = column.total(timing)
            else:
                column.refuse_doubtful_total()
        for at in _registers.outgoing(self.table, list(found)) if signed else ():
            found[at] = _registers.as_consumed(found[at], self.table.label(at))
        return found

    def _beside_total(self, at: int, totals: Mapping[int, Series]) -> bool:
        """A register stands still while another counts, and only that other shows what it is."""
        if at in self.registers and totals.keys() & self.registers:
            return True
        if any(_registers.alike(self.table, at, other) for other in totals):
            return True
        for other in (each for each in self.others if _registers.alike(self.table, at, each)):
            with suppress(InputError):
                if self.read_other(other).series(self.timing).spread is not None:
                    return True
        return False
