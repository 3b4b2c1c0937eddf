"""The scenario `promises`, small."""

import json

import numpy as np
import pytest

from wattgram_simulator.scenarios import homes, promises
from wattgram_tools.cli import main


@pytest.mark.slow
def test_each_day_sheds_at_least_what_was_promised_at_midnight(tmp_path, monkeypatch):
    monkeypatch.setattr(homes, "WEEK_S", 2 * homes.DAY_S)
    monkeypatch.setattr(promises, "run_all", lambda jobs, *_: [job() for job in jobs])
    sets = ["--set", "devices=30", "--set", "runs=2"]
    assert main(["simulate", "promises", "--out", str(tmp_path), *sets]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    days = np.genfromtxt(tmp_path / "timeseries.csv", delimiter=",", names=True)
    assert np.all(days["baseline_kw"] - days["power_kw"] >= days["promised_kw"])
    assert summary["kept"] == 2 and 0.3 < summary["promised_share"] < 1
    assert summary["removed_fraction"] > 0.7
