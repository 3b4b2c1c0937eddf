import json

import pytest

from wattgram_tools.cli import main


@pytest.mark.slow
def test_each_baseline_finds_most_of_the_true_reduction(tmp_path):
    """With so few homes chance alone is worth about a fifth."""
    settings = "devices=20", "events=1", "quiet_days=7"
    assert (
        main(["simulate", "settlement", f"--out={tmp_path}", *(f"--set={s}" for s in settings)])
        == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["true_kwh"] > 20
    for method in ("forecast", "ten_of_ten", "unadjusted", "control"):
        assert summary[method]["events"] == 1
        assert summary[method]["reduction_kwh"] == pytest.approx(summary["true_kwh"], rel=0.4)
    assert summary["five_of_ten"]["error"] > summary["ten_of_ten"]["error"]
