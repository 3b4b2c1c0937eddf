"""The run loop: it takes a fleet through the rows of a time series."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from wattgram_simulator.fleet.appliances import Floats
from wattgram_simulator.fleet.run import Fleet

__all__ = ["Readings", "play"]

Readings = Mapping[str, float] | None
"""Values for the row, by the name of their column."""


def play(
    fleet: Fleet,
    rows: int,
    row_ms: int,
    step_ms: int | Callable[[int], int] | None = None,
    *,
    before: Callable[[int], Readings] | None = None,
    each_step: Callable[[float], Readings] | None = None,
    after: Callable[[], Readings] | None = None,
) -> dict[str, Floats]:
    """Return the columns `time_s`, from 0, and `power_kw`, and those that the hooks fill.

    `step_ms` is the longest step of the physics, or gives it for each row. Without it a row is one
    step. `before` takes the row's number, and is where a scenario sends and polls. `each_step`
    takes the power of the step that has just ended, and its readings are averaged over the row.
    """
    columns: dict[str, Floats] = defaultdict(lambda: np.zeros(rows))
    columns["time_s"] = np.arange(rows, dtype=np.float64) * (row_ms / 1000)
    power_kw = columns["power_kw"]

    def add(row: int, readings: Readings, weight: float = 1.0) -> None:
        for name, value in (readings or {}).items():
            columns[name][row] += weight * value

    for row in range(rows):
        if before:
            add(row, before(row))
        longest_ms = step_ms(row) if callable(step_ms) else step_ms or row_ms
        for done_ms in range(0, row_ms, longest_ms):
            span_ms = min(longest_ms, row_ms - done_ms)
            kw = fleet.step(span_ms)
            power_kw[row] += kw * (span_ms / row_ms)
            if each_step:
                add(row, each_step(kw), span_ms / row_ms)
        if after:
            add(row, after())
    return dict(columns)
