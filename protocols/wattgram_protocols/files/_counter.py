"""Finds the faults in a meter's running total: false readings, restarts and leaps.

A dip, a zero or a spike after which the count carries on is passed over, and loses no energy. Where
the count starts again, as at midnight or on a new meter, the row across the break is left out,
unless the new count clearly began with that row. So is a lone leap to over 100 kW and 50 times any
other rise, or from exactly zero to over 20 kW and 20 times.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._stamps import DAY_S

# How many rows a false reading may last. A longer one is seen as a restart and a leap.
_REACH = 1000
# A rise this many times faster than nine in ten of the others is a return from a false reading.
_SUDDEN = 3
# A leap is this many times the next fastest rise, and more power than a home can draw.
_LEAP_TIMES, _LEAP_KW = 50, 100
# From exactly zero, which is what a meter reads while it starts up, less will do.
_LEAP_FROM_ZERO_TIMES, _LEAP_FROM_ZERO_KW = 20, 20


@dataclass(frozen=True, eq=False)
class Counter:
    """Readings in kWh, in order of time."""

    time_s: Floats
    kwh: Floats

    def true_readings(self) -> NDArray[np.bool_]:
        """False for each dip or spike after which the count carries on from where it was."""
        kwh, true = self.kwh, np.ones(len(self.kwh), bool)
        falls = np.flatnonzero(np.diff(kwh) < 0) + 1
        rates_kw = self._rates_kw()
        brisk_kw = np.percentile(np.append(rates_kw[rates_kw > 0], 0), 90, method="lower")
        sudden = np.append(False, rates_kw > _SUDDEN * brisk_kw)
        for low in np.setdiff1d(falls, self.daily_restarts()).tolist():
            if not true[low]:
                continue
            dip, spike = self._dip(low, sudden), self._spike(low, sudden, true)
            if wrong := [rows for rows in (dip, spike) if rows]:
                rows = min(wrong, key=lambda rows: (len(rows), -self._off_line(rows)))
                true[rows.start : rows.stop] = False
        return true

    def never_falls(self) -> bool:
        """False readings aside, of which there may be one in ten."""
        if len(self.kwh) < 2 or (np.diff(self.kwh) < 0).mean() > 0.1:
            return False
        return not (np.diff(self.kwh[self.true_readings()]) < 0).any()

    def daily_restarts(self) -> NDArray[np.intp]:
        """The rows at which the count falls by over half, a day from another such fall."""
        falls = np.flatnonzero(self.kwh[1:] < self.kwh[:-1] / 2) + 1
        time_s = self.time_s[falls]

        def has_twin(away_s: float) -> NDArray[np.bool_]:
            # The clock may change by an hour in between.
            early = np.searchsorted(time_s, time_s + away_s - 3600)
            return early < np.searchsorted(time_s, time_s + away_s + 3600, "right")

        # A daily count never has a day's worth in one rise, as it would on return from a zero.
        after = self.kwh[np.minimum(falls + 1, len(self.kwh) - 1)]
        return falls[(has_twin(DAY_S) | has_twin(-DAY_S)) & (after < 1.5 * self._most_in_a_day())]

    def leaps(self) -> NDArray[np.bool_]:
        """For each pair of readings, whether the rise is one that no load on this meter made."""
        rates_kw, rises = self._rates_kw(), np.diff(self.kwh)
        fastest = np.sort(rates_kw[rates_kw > 0])[::-1]
        leaps = np.zeros(len(rises), bool)
        few = min(len(fastest) - 1, 1 + len(fastest) // 20)
        for times, least_kw, rows in (
            (_LEAP_TIMES, _LEAP_KW, True),
            (_LEAP_FROM_ZERO_TIMES, _LEAP_FROM_ZERO_KW, self.kwh[:-1] == 0),
        ):
            for at in np.flatnonzero(fastest[:few] > times * fastest[1 : few + 1]):
                large = rises > times * np.median(rises[rises > 0])
                leaps |= (rates_kw >= max(fastest[at], least_kw)) & large & rows
        return leaps

    def _most_in_a_day(self) -> float:
        """The median rise from row to row, kept up for a day."""
        rates_kw = self._rates_kw()
        return 24 * float(np.median(rates_kw[rates_kw > 0])) if (rates_kw > 0).any() else 0.0

    def _rates_kw(self) -> Floats:
        return np.diff(self.kwh) * 3600 / np.diff(self.time_s)

    def _dip(self, low: int, sudden: NDArray[np.bool_]) -> range:
        """The rows from `low` until the count is back, unless it climbed back as a count does."""
        kwh, level = self.kwh, self.kwh[low - 1]
        back = low + int((kwh[low : low + _REACH] >= level).argmax())
        at_once = kwh[back] - kwh[back - 1] > (level - kwh[low]) / 2
        false = kwh[low] > 0.9 * level or kwh[back - 1] == 0 or sudden[back]
        return range(low, back if back == low + 1 or at_once and false else low)

    def _spike(self, low: int, sudden: NDArray[np.bool_], true: NDArray[np.bool_]) -> range:
        """The rows before `low` that are above it, if the count jumped up to them."""
        kwh, first = self.kwh, max(0, low - _REACH)
        below = np.flatnonzero((kwh[first:low] <= kwh[low]) & true[first:low])
        high = first + int(below[-1]) + 1 if len(below) else low
        at_once = kwh[high] - kwh[high - 1] > (kwh[low - 1] - kwh[low]) / 2
        return range(high if high == low - 1 or at_once and sudden[high] else low, low)

    def _off_line(self, rows: range) -> float:
        """How far the first of these rows is from a line between the readings around them."""
        ends = [rows.start - 1, rows.stop]
        line = np.interp(self.time_s[rows.start], self.time_s[ends], self.kwh[ends])
        return abs(float(self.kwh[rows.start] - line))
