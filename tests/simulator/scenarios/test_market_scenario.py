import numpy as np
import pytest

from support.simulate import simulate
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_series
from wattgram_protocols.files.series import ReadOptions
from wattgram_simulator.scenarios.price_day import recorded_prices


def autumn_prices(folder):
    """Three days in Paris. The second has 25 hours and the highest mean, the third a spike."""
    times = np.datetime64("2021-10-29T22:00:00") + np.arange(73) * np.timedelta64(1, "h")
    prices = [-5] * 24 + [*range(100, 125)] + [10] * 23 + [900]
    rows = [f"{time}Z,{price}\n" for time, price in zip(times, prices, strict=True)]
    (folder / "prices.csv").write_text("".join(["time,price_per_mwh\n", *rows]))
    return read_series("prices", folder / "prices.csv", ReadOptions(timezone="Europe/Paris"))


def test_the_dearest_local_day_is_taken_whole(tmp_path):
    day = recorded_prices(autumn_prices(tmp_path))
    assert (day.source, day.length_s) == ("2021-10-31", 25 * 3600)
    assert day.at(np.arange(-1, 26) * 3600.0).tolist() == [-5, *range(100, 125), 10]


def test_a_day_of_hours_is_as_whole_as_a_day_of_quarters(tmp_path):
    minutes = [*range(0, 1440, 60), *range(1440, 2880, 15)]
    times = np.datetime64("2025-09-30T00:00:00") + np.array(minutes) * np.timedelta64(1, "m")
    rows = [f"{time}Z,{90 if row < 24 else 40}\n" for row, time in enumerate(times)]
    (tmp_path / "prices.csv").write_text("".join(["time,price_per_mwh\n", *rows]))
    assert recorded_prices(read_series("prices", tmp_path / "prices.csv")).source == "2025-09-30"


def test_a_date_picks_the_day_or_is_refused(tmp_path):
    series = autumn_prices(tmp_path)
    assert recorded_prices(series, "10-30").source == "2021-10-30"
    with pytest.raises(InputError, match=r"no whole day 08-31.*2021-10-30"):
        recorded_prices(series, "08-31")


@pytest.mark.slow
def test_a_limit_below_the_inflexible_load_is_said_to_be(tmp_path, capsys):
    summary, rows = simulate(tmp_path, "market", devices=12, hours=1, limit_share=0.02)
    assert summary["minutes_firm_load_over_limit"] == 60
    assert np.all(rows["firm_kw"] > rows["limit_kw"])
    assert np.all(rows["price_per_mwh"] <= rows["wholesale_per_mwh"] + 100)
    money = summary["money"]
    assert money["bills"] < 1.01 * money["wholesale_cost"]
    assert "In 60 of them, inflexible and opted-out load alone exceed it" in capsys.readouterr().out


@pytest.mark.slow
def test_a_day_of_negative_prices_and_a_spike_holds_the_limit_and_balances(tmp_path):
    hourly = [30] * 9 + [-40] * 3 + [60] * 5 + [9000] * 2 + [45] * 5
    (tmp_path / "prices.txt").write_text("".join(f"{price}\n" for price in hourly))
    options = "--prices", tmp_path / "prices.txt"
    summary, rows = simulate(tmp_path / "out", "market", *options, devices=115, step_s=3600)
    power_kw, baseline_kw, wholesale = (
        rows[name] for name in ("power_kw", "baseline_kw", "wholesale_per_mwh")
    )
    assert wholesale.tolist() == np.repeat(hourly, 60).tolist()
    assert rows["limit_kw"] == pytest.approx(0.88 * baseline_kw.max(), abs=0.01)
    assert np.all(power_kw <= rows["limit_kw"])
    assert summary["deadlines"] > 0 == summary["deadlines_missed"]

    assert np.all(rows["price_per_mwh"] >= wholesale)
    assert summary["lowest_price_per_mwh"] == -40
    assert power_kw[wholesale == 9000].sum() < 0.9 * baseline_kw[wholesale == 9000].sum()
    assert power_kw[wholesale < 0].sum() > baseline_kw[wholesale < 0].sum()

    # The gateway's books, from reports, against the true power.
    money = summary["money"]
    assert money["energy_mwh"] == pytest.approx(power_kw.sum() / 60_000, rel=0.002)
    assert money["wholesale_cost"] == pytest.approx(power_kw @ wholesale / 60_000, rel=0.005)
    paid = money["other_load_bills"] + sum(kind["bills"] for kind in money["by_kind"].values())
    assert paid == pytest.approx(money["wholesale_cost"] + money["congestion_rent"], rel=1e-4)
    assert money["bills"] < money["fixed_tariff_bills"]
