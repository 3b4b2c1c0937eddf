"""Writes the synthetic meter files in this folder. No value in them was measured.

Each home has a water heater and other load. In an event the heater stays off, having stored half
of that heat in the hour and a half before, and it makes up the rest afterwards.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

LABEL = "# Synthetic: made up by make.py, and not measured."
FIRST = datetime(2026, 1, 5, tzinfo=ZoneInfo("America/New_York"))
DAYS, HOMES, OTHERS, EVENT_DAYS = 19, 6, 40, (14, 16, 18)
EVENT, BEFORE, AFTER = slice(34, 40), slice(31, 34), slice(40, 44)


def write(folder: Path) -> float:
    """Return the kWh that the events really took off."""
    rng = np.random.default_rng(1)
    hour = np.arange(48) / 2
    shape = 0.2 + np.exp(-(((hour - 7.5) / 1.5) ** 2)) + np.exp(-(((hour - 18.5) / 2) ** 2))
    sizes = rng.uniform(0.7, 1.3, HOMES + OTHERS)
    usual_kwh = rng.uniform(0.85, 1.15, (DAYS, 1, 1)) * shape[:, None] * sizes
    heater_kwh, other_kwh = (
        usual_kwh * rng.gamma(8, mean / 8, usual_kwh.shape) for mean in (0.5, 0.3)
    )
    true_kwh = 0.0
    for day in EVENT_DAYS:
        own_kwh = heater_kwh[day, :, :HOMES]
        moved_kwh = own_kwh[EVENT].sum(axis=0)
        own_kwh[EVENT] = 0
        own_kwh[BEFORE] += moved_kwh / 2 / 3
        own_kwh[AFTER] += moved_kwh / 2 / 4
        true_kwh += moved_kwh.sum()
    kwh = (heater_kwh + other_kwh).reshape(DAYS * 48, -1)
    _table(folder / "synthetic-homes.csv", [f"Flat {n + 1}" for n in range(HOMES)], kwh[:, :HOMES])
    _table(folder / "synthetic-control.csv", ["Total"], kwh[:, HOMES:].sum(axis=1, keepdims=True))
    starts = (FIRST + timedelta(day, hours=17) for day in EVENT_DAYS)
    rows = [f"peak-{start:%d},{start.isoformat(timespec='minutes')},3h\n" for start in starts]
    (folder / "synthetic-events.csv").write_text(f"{LABEL}\nevent,start,end\n" + "".join(rows))
    return true_kwh


def _table(path: Path, names: list[str], kwh: np.ndarray) -> None:
    lines = [LABEL, ",".join(["time", *(f"{name} (kWh)" for name in names)])]
    for number, row in enumerate(kwh):
        time = FIRST + timedelta(minutes=30 * number)
        lines.append(",".join([time.isoformat(timespec="minutes"), *(f"{v:.2f}" for v in row)]))
    path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    print(f"The events took off {write(Path(sys.argv[0]).parent):.1f} kWh.")
