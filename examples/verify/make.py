"""Writes the synthetic files in this folder. No meter was read: every number is made up here.

The true figures are known, so they can be set beside what `wattgram verify` finds.
"""

import sys
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

START = datetime.fromisoformat("2025-07-01T00:00-05:00")
DAYS = 21
EVENT_DAYS = 8, 15
SHED_KW, REBOUND_KW = 40, 20
"""From 17:00 to 19:00, and in the two hours after."""
BASELINE_KW, CAPACITY_KW = 200, 80


def write(path: Path, step_s: int, columns: Mapping[str, NDArray[np.float64]]) -> None:
    lines = ["# Synthetic: made up by make.py, and not measured.", ",".join(["time", *columns])]
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        time = START + timedelta(seconds=row * step_s)
        lines.append(",".join([time.isoformat(), *(f"{value:z.2f}" for value in values)]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def peak_events(folder: Path, rng: np.random.Generator) -> None:
    """Two groups of homes share their habits and their weather. One has two events."""
    day, hour = np.divmod(np.arange(24 * DAYS), 24)
    habits = 40 + 45 * np.exp(-(((hour - 7) / 2) ** 2)) + 60 * np.exp(-(((hour - 18) / 3) ** 2))
    usual_kw = habits * rng.uniform(0.8, 1.2, DAYS)[day]
    power_kw, control_kw = (share * usual_kw + rng.normal(0, 2, len(day)) for share in (1, 0.6))
    called = np.isin(day, EVENT_DAYS)
    power_kw[called & np.isin(hour, (17, 18))] -= SHED_KW
    power_kw[called & np.isin(hour, (19, 20))] += REBOUND_KW
    write(folder / "synthetic-homes.csv", 3600, {"power_kw": power_kw})
    write(folder / "synthetic-control.csv", 3600, {"power_kw": control_kw})


def regulation(folder: Path, rng: np.random.Generator) -> None:
    """For an hour, a fleet gives 90 % of what a signal asks, with some noise."""
    time_s = np.arange(0, 3600, 10)
    periods_s = rng.uniform(150, 900, 8)
    waves = np.sin(2 * np.pi * (time_s[:, None] / periods_s + rng.random(8))).sum(axis=1)
    signal = np.round(waves / np.abs(waves).max(), 2)
    power_kw = BASELINE_KW - 0.9 * CAPACITY_KW * signal + rng.normal(0, 2, len(time_s))
    write(folder / "synthetic-signal.csv", 10, {"signal": signal})
    write(folder / "synthetic-fleet.csv", 10, {"power_kw": power_kw})


if __name__ == "__main__":
    for make in peak_events, regulation:
        make(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent, np.random.default_rng(0))
