"""Writes a run's files."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from wattgram_protocols.errors import InputError
from wattgram_simulator.output.about import About
from wattgram_simulator.output.plot import draw
from wattgram_simulator.output.report import write_report
from wattgram_simulator.output.result import Result


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file: name a folder")
    folder.mkdir(parents=True, exist_ok=True)


def write_folder(
    result: Result, tariff_per_kwh: float, folder: Path, about: About | None = None
) -> None:
    make_folder(folder)
    tables = {"timeseries": result.timeseries, **result.comparisons}
    for name, columns in tables.items():
        np.savetxt(
            folder / f"{name}.csv",
            np.round(np.column_stack(list(columns.values())), 5) + 0.0,
            fmt="%.12g",
            delimiter=",",
            header=",".join(columns),
            comments="",
        )
    summary = {**result.summary, "files": [f"{name}.csv" for name in tables]}
    text = json.dumps(rounded(summary), indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    draw(result.title, result.panels, folder / "plot.png")
    write_report(result, tariff_per_kwh, folder / "report.html", about)


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if np.isfinite(value) else None
    return value
