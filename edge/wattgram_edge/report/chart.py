"""Lines against time, as inline SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from html import escape
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.report.axis import date_marks, round_marks, time_unit

__all__ = ["Panel", "figure", "time_unit"]

_Floats = NDArray[np.float64]

_WIDTH, _HEIGHT = 1000, 100
# Lines that say what was asked for are drawn alike in every chart.
_ASKED = ("reference", "baseline", "limit", "threshold")
_COLOURS = 6
_LEAST_DATED_S = 240


@dataclass(frozen=True)
class Panel:
    """Named lines against time."""

    title: str
    unit: str
    time_s: _Floats
    lines: dict[str, _Floats]
    start: datetime | None = None
    """The local time at which `time_s` is 0. With it, the axis has dates and times of day."""
    events: Sequence[tuple[float, float]] = ()
    """Periods to shade, as `time_s`."""

    @classmethod
    def of_power(cls, title: str, columns: dict[str, _Floats]) -> Self:
        """Every column of a time series that is in kW."""
        lines = {name[:-3]: values for name, values in columns.items() if name.endswith("_kw")}
        return cls(title, "kW", columns["time_s"], lines)


def figure(panel: Panel) -> str:
    """The lines stretch to any width. Their labels are HTML, and so keep their size."""
    lines = {name: line for name, line in panel.lines.items() if np.isfinite(line).any()}
    if not lines:
        return ""
    times = panel.time_s
    first, span = times[0], times[-1] - times[0] or 1
    marks, unit = _time_axis(panel, float(first), float(span))
    finite = np.concatenate([line[np.isfinite(line)] for line in lines.values()])
    levels = round_marks(float(finite.min()), float(finite.max()))
    bottom, height = levels[0], levels[-1] - levels[0]
    drawn, labels, key = [], [], []
    for event in panel.events:
        left, right = np.clip(_WIDTH * (np.array(event) - first) / span, 0, _WIDTH)
        if right > left:
            drawn.append(f'<rect x="{left:.1f}" width="{right - left:.1f}" height="{_HEIGHT}"/>')
    shaded = ['<span class="event">event</span>'] if drawn else []
    for level in levels:
        y = _HEIGHT * (1 - (level - bottom) / height)
        drawn.append(f'<path class="rule" d="M0 {y:.1f}H{_WIDTH}"/>')
        labels.append(f'<span class="y" style="top:{y:.1f}%">{level:z,.10g}</span>')
    for after_s, text in marks:
        if 0 <= (x := 100 * after_s / span) <= 100:
            labels.append(f'<span class="x" style="left:{x:.1f}%">{text}</span>')
    measured = [name for name in lines if name not in _ASKED]
    for name, line in lines.items():
        style = name if name in _ASKED else f"line{measured.index(name) % _COLOURS}"
        path = _path(_WIDTH * (times - first) / span, _HEIGHT * (1 - (line - bottom) / height))
        drawn.append(f'<path class="{style}" d="{path}"/>')
        key.append(f'<span class="{style}">{escape(name.replace("_", " "))}</span>')
    axes = f"{panel.unit} against {unit}" if panel.unit else f"against {unit}"
    return (
        f'<figure><figcaption>{escape(panel.title)}</figcaption><div class="plot">'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img"'
        f' aria-label="{escape(panel.title)}">{"".join(drawn)}</svg>{"".join(labels)}</div>'
        f'<p class="key">{" ".join(key + shaded)} {escape(axes)}</p></figure>'
    )


def _time_axis(panel: Panel, first_s: float, span_s: float) -> tuple[list[tuple[float, str]], str]:
    """The marks, each as seconds from the left edge, and what the axis shows."""
    if panel.start and span_s >= _LEAST_DATED_S:
        first, last = (
            datetime.fromtimestamp(panel.start.timestamp() + at_s, panel.start.tzinfo)
            for at_s in (first_s, first_s + span_s)
        )
        days = dict.fromkeys(f"{each.day} {each:%b %Y}" for each in (first, last))
        return date_marks(first, span_s), f"time ({first.tzinfo}), {' to '.join(days)}"
    unit, unit_s = time_unit(span_s)
    marks = round_marks(first_s / unit_s, (first_s + span_s) / unit_s)
    return [(mark * unit_s - first_s, f"{mark:z,.10g}") for mark in marks], unit


def _path(x: _Floats, y: _Floats) -> str:
    """A long line keeps the least and most of each column, so that no peak is lost."""
    if len(x) > 2 * _WIDTH:
        firsts = np.flatnonzero(np.diff(x.astype(int), prepend=-1))
        ends = np.fmin.reduceat(y, firsts), np.fmax.reduceat(y, firsts)
        x, y = np.repeat(x[firsts], 2), np.column_stack(ends).ravel()
    known = np.isfinite(y)
    moves = np.where(np.append(False, known[:-1]), "L", "M")
    points = zip(moves[known], x[known].tolist(), y[known].tolist(), strict=True)
    # The "h0" gives a lone point its dot.
    return "".join(f"{move}{a:.1f} {b:.1f}{'h0' * (move == 'M')}" for move, a, b in points)
