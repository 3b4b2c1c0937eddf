"""Reads a whole column of dates and times.

A year of minutes has 525,600 different cells, but only 365 dates and 1,440 times of day. So the
cells are cut in two, and each different half is read once. A cell that is no plain date followed
by a time is read whole.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, repeat

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._stamps import Stamp, is_plain_date, parse_after_date, parse_stamp


@dataclass(frozen=True, eq=False)
class Texts:
    """A text for each row, kept as the different texts and each row's place among them."""

    different: list[str]
    """In the order in which the rows first have them."""
    places: NDArray[np.intp]

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Texts":
        numbers: dict[str, int] = defaultdict(count().__next__)
        places = np.fromiter(map(numbers.__getitem__, texts), np.intp)
        return cls(list(numbers), places)

    @classmethod
    def picked(cls, texts: Sequence[str], picks: NDArray[np.intp]) -> "Texts":
        """Each row has the text at its pick."""
        firsts = np.full(len(texts), len(picks))
        np.minimum.at(firsts, picks, np.arange(len(picks)))
        used = picks[np.sort(firsts[firsts < len(picks)])]
        found, places = cls.of(texts[at] for at in used), np.zeros(len(texts), np.intp)
        places[used] = found.places
        return cls(found.different, places[picks])

    def numbers(self, by_text: Mapping[str, float | None]) -> Floats:
        """A number for each row. NaN where its text has none."""
        return np.array([by_text.get(text) for text in self.different], np.float64)[self.places]


@dataclass(frozen=True, eq=False)
class StampColumn:
    """A row with no date or no zone has an empty text, and one with no time is at midnight."""

    dates: Texts
    second: Floats
    """NaN where the cell is no date or time."""
    zones: Texts


def parse_stamps(cells: Sequence[str]) -> StampColumn:
    mark = "T" if re.match(r"[-\d]+T", cells[len(cells) // 2]) else " "
    parts = Texts.of(chain.from_iterable(map(str.partition, cells, repeat(mark))))
    date_at, clock_at = parts.places[0::3].copy(), parts.places[2::3].copy()
    plain = np.array([is_plain_date(part) for part in parts.different])
    clocks: list[Stamp | None] = [None] * len(plain)
    for at in np.flatnonzero(np.bincount(clock_at[plain[date_at]])).tolist():
        clocks[at] = parse_after_date(mark + parts.different[at])
    timed = np.array([clock is not None for clock in clocks])
    odd = np.flatnonzero(~(plain[date_at] & timed[clock_at]))
    whole = Texts.of(map(cells.__getitem__, odd.tolist()))
    stamps = list(map(parse_stamp, whole.different))

    date_at[odd] = clock_at[odd] = whole.places + len(plain)
    dates = parts.different + [stamp and stamp.date or "" for stamp in stamps]
    clocks += stamps
    second = np.array([clock.second or 0.0 if clock else np.nan for clock in clocks])
    zones = [clock and clock.zone or "" for clock in clocks]
    return StampColumn(
        Texts.picked(dates, date_at), second[clock_at], Texts.picked(zones, clock_at)
    )
