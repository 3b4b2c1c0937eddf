"""A measured quantity with its gaps, and its means over any intervals."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError

__all__ = ["Clock", "Floats", "Span", "Trace", "grid", "stretches"]

Floats = NDArray[np.float64]

_GAP_STEPS = 1.9
_LEAST_COVER = 0.8
_MOST_POINTS = 4_000_000


@dataclass(frozen=True)
class Span:
    """From `start_s` to before `end_s`."""

    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def within(self, other: "Span") -> "Span":
        """The part in common, which has no positive length if there is none."""
        return Span(max(self.start_s, other.start_s), min(self.end_s, other.end_s))


@dataclass(frozen=True)
class Clock:
    """Times are Unix seconds if `dated`, and else seconds from the start of the record."""

    dated: bool
    zone: tzinfo = UTC

    def text(self, time_s: float) -> str:
        if not self.dated:
            return f"{time_s:.0f} s"
        return datetime.fromtimestamp(time_s, self.zone).isoformat(timespec="seconds")

    def between(self, span: Span) -> str:
        return f"{self.text(span.start_s)} to {self.text(span.end_s)}"

    def parse(self, text: str) -> float:
        """A time with no offset is local."""
        try:
            if self.dated:
                moment = datetime.fromisoformat(text.strip())
                return moment.replace(tzinfo=moment.tzinfo or self.zone).timestamp()
            if np.isfinite(seconds := float(text)):
                return seconds
        except (ValueError, OverflowError):
            pass
        if self.dated:
            raise InputError(f"cannot read {text!r} as a time. Write it like 2025-07-01T17:00")
        raise InputError(f"the power file has no dates, so give {text!r} as seconds from its start")


@dataclass(frozen=True, eq=False)
class Trace:
    """Each value holds until the next, but only for `step_s` before a gap. NaN is a gap too."""

    time_s: Floats
    values: Floats
    step_s: float
    lengths_s: Floats | None = None
    """How long each value holds, where that is known."""

    @property
    def span(self) -> Span:
        first, last = np.flatnonzero(np.isfinite(self.values))[[0, -1]]
        length_s = self.step_s if self.lengths_s is None else self.lengths_s[last]
        return Span(float(self.time_s[first]), float(self.time_s[last] + length_s))

    @property
    def edges_s(self) -> Floats:
        """The start and the end of each value in turn."""
        return np.column_stack([self.time_s, self.time_s + self._held_s()]).ravel()

    def shifted(self, by_s: float) -> Self:
        return replace(self, time_s=self.time_s + by_s)

    def means(self, edges_s: Floats) -> Floats:
        """The mean between each pair of edges, or NaN where over a fifth is missing."""
        known_s, knots_s = self._held_s() * np.isfinite(self.values), self.edges_s

        def between_edges(amounts: Floats) -> Floats:
            after = np.cumsum(amounts)
            totals = np.column_stack([np.append(0, after[:-1]), after]).ravel()
            at_edges: Floats = np.interp(edges_s, knots_s, totals)
            return np.diff(at_edges)

        covered_s = between_edges(known_s)
        enough = (covered_s > 0) & (covered_s >= _LEAST_COVER * np.diff(edges_s) - 1e-6)
        amounts = between_edges(np.nan_to_num(self.values) * known_s)
        # Rounded, so that a constant stays exactly constant.
        return np.round(amounts / np.where(enough, covered_s, np.nan), 6)

    def _held_s(self) -> Floats:
        apart_s = np.diff(self.time_s, append=np.inf)
        if self.lengths_s is not None:
            return np.minimum(self.lengths_s, apart_s)
        # A run of equally wide spacings is a slower meter, and not a run of gaps.
        beside_s = np.pad(apart_s[:-1], (1, 2), constant_values=np.inf)
        regular = np.isfinite(apart_s) & (beside_s[:-2] == apart_s) & (beside_s[2:] == apart_s)
        return np.where(regular | (apart_s <= _GAP_STEPS * self.step_s), apart_s, self.step_s)


def grid(span: Span, step_s: float) -> Floats:
    """The edges of the whole steps that fit."""
    count = max(0, int(span.length_s / step_s + 1e-6))
    if count > _MOST_POINTS:
        raise InputError(
            f"the record spans {span.length_s / 86400:,.0f} days, which is too long to check at"
            f" {step_s:g} s. Choose a part with --start and --end"
        )
    return span.start_s + step_s * np.arange(count + 1, dtype=np.float64)


def stretches(flags: NDArray[np.bool_]) -> list[slice]:
    """Each run of true values."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(changes[::2], changes[1::2], strict=True)]
