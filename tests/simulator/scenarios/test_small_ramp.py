import numpy as np
import pytest

from support.simulate import simulate


@pytest.mark.slow
def test_a_fleet_that_sometimes_draws_nothing_gets_finite_figures(tmp_path, capsys):
    summary, series = simulate(tmp_path, "ramp", devices=2, ramp_hours=2, learned_days=0)
    assert (series["baseline_kw"] == 0).any()
    printed = capsys.readouterr().out
    assert "%" in printed and "nan%" not in printed and "inf%" not in printed
    assert np.isfinite([*summary["half_hour_errors"], summary["rebound"]]).all()
