import numpy as np
import pytest

from support.simulate import simulate
from wattgram_tools.cli import main

EVENING = {"devices": 33, "start_hour": 19, "hours": 3, "transformers.kva": 42}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"gateway_at": "home", "target_kw": 200}])
def test_limits_hold_while_trading_or_chasing_a_target_beyond_them(tmp_path, keys):
    summary, rows = simulate(tmp_path, "feeder", **EVENING, **keys)
    plain, switch = summary["thermostat"], summary["time_of_use"]
    assert summary["thermostat_minutes_over_limit"] >= 30
    assert switch["highest_transformer_loading"] > plain["highest_transformer_loading"]
    assert summary["minutes_over_limit"] == summary["deadlines_missed"] == 0
    assert summary["outside_comfort_fraction"] <= plain["outside_comfort_fraction"]
    assert 0.7 < rows["transformer_loading"].max() <= 1
    assert (rows["losses_kw"] > 0).all()


@pytest.mark.slow
def test_the_market_keeps_a_limit_that_includes_the_losses(tmp_path):
    summary, rows = simulate(tmp_path, "powernet", devices=40, hours=3, limit_shares="[0.9]")
    assert summary["minutes_over_limit"] < summary["thermostat_minutes_over_limit"]
    assert (rows["power_kw"] > rows["limit_kw"]).sum() == summary["minutes_over_limit"]
    bills = np.genfromtxt(tmp_path / "households.csv", delimiter=",", names=True)
    assert len(bills) == 20
    change = np.median(bills["bill_1"] / bills["fixed_tariff_bill"] - 1)
    assert change == pytest.approx(summary["bill_change"]["p50"], abs=0.002)


@pytest.mark.slow
def test_a_limit_that_nothing_could_keep_raises_no_bill(tmp_path):
    summary, _ = simulate(tmp_path, "powernet", devices=20, hours=2, limit_shares="[0.05]")
    assert summary["minutes_over_limit"] == 120
    assert summary["bill_change"]["p50"] < 0.05


@pytest.mark.parametrize("scenario", ["feeder", "powernet"])
def test_a_missing_feeder_is_named(tmp_path, capsys, scenario):
    assert main(["simulate", scenario, "--out", str(tmp_path), "--feeder", "none.dss"]) == 1
    assert "the feeder none.dss is not a file" in capsys.readouterr().err
