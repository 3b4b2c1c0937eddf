"""The scenario `bills`, small."""

import json

import numpy as np
import pytest

from wattgram_simulator.scenarios import bills, homes
from wattgram_simulator.scenarios.hindsight import least_cost, most_solar_kwh
from wattgram_tools.cli import main


@pytest.fixture(autouse=True)
def two_days_before(monkeypatch):
    monkeypatch.setattr(homes, "WEEK_S", 2 * homes.DAY_S)
    monkeypatch.setattr(bills, "run_all", lambda jobs, *_: [job() for job in jobs])


def simulate(folder, *words, **settings):
    sets = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    assert main(["simulate", "bills", "--out", str(folder), *words, *sets]) == 0
    series = np.genfromtxt(folder / "timeseries.csv", delimiter=",", names=True)
    return json.loads((folder / "summary.json").read_text()), series


def test_hindsight_buys_in_the_cheap_rows_as_far_as_the_element_and_the_tank_allow():
    prices, used_kwh = np.array([1.0, 5, 5, 2]), np.array([0.0, 2, 2, 0])
    assert least_cost(prices, used_kwh, 10, 100) == pytest.approx(4)
    assert least_cost(prices, used_kwh, 3, 100) == pytest.approx(3 + 2)
    assert least_cost(prices, used_kwh, 10, 2) == pytest.approx(1 + 2 * 5 + 2)


def test_an_element_that_is_on_or_off_reaches_only_the_sunniest_rows():
    surplus_kwh = np.array([0.0, 0.2, 1.5, 0.4])
    taken = [most_solar_kwh(surplus_kwh, 1, needed) for needed in (0.5, 2, 3, 9)]
    assert taken == pytest.approx([0.5, 1.5, 1.9, 2.1])


@pytest.mark.slow
def test_a_morning_peak_from_a_file_is_avoided_and_the_bill_adds_up(tmp_path):
    hours = [300 if 6 <= hour < 10 else 100 for hour in range(24)]
    rows = [f"2030-01-01T{hour:02}:00Z,{price}" for hour, price in enumerate(hours)]
    (file := tmp_path / "prices.csv").write_text("\n".join(["time,price_per_mwh", *rows]))
    summary, series = simulate(tmp_path / "out", "--prices", str(file), devices=16, days=2)
    assert series["price_per_mwh"].tolist() == np.repeat(hours * 2, 4).tolist()
    bill = series["power_kw"] @ series["price_per_mwh"] / 4000
    assert summary["bill"] == pytest.approx(bill, rel=1e-3)
    assert 0.4 < summary["share_of_moving_all"] <= summary["share_of_hindsight"] < 1
    assert summary["cold_fraction"] <= summary["thermostat_cold_fraction"] + 0.005


@pytest.mark.slow
def test_at_one_price_it_is_a_thermostat(tmp_path):
    summary, _ = simulate(tmp_path, devices=12, days=1, **{"tariff.periods": "[]"})
    plain = summary["thermostat"]
    assert summary["energy_kwh"] == pytest.approx(plain["energy_kwh"], rel=0.03)
    assert summary["starts_per_device_hour"] <= 1.15 * plain["starts_per_device_hour"]


@pytest.mark.slow
def test_one_home_takes_more_of_its_solar_than_a_thermostat_does(tmp_path):
    sunny = {"site.solar_kw_per_device": 6, "site.load_kw_per_device": 0.8, "tariff.periods": "[]"}
    summary, _ = simulate(tmp_path, devices=1, days=3, **sunny)
    assert summary["share_of_usable_solar"] > summary["thermostat_share_of_usable_solar"] + 0.1
    assert summary["starts_per_device_hour"] * 24 < 30


@pytest.mark.slow
def test_rooms_with_room_in_their_bounds_save_without_more_starts(tmp_path):
    rooms = {"heaters.share": 0, "homes.share": 1, "homes.band_c": 1.5}
    rooms |= {"homes.low_c": 22, "homes.high_c": 26}
    summary, _ = simulate(tmp_path, devices=8, days=1, **rooms)
    assert summary["saving_fraction"] > 0.025 and summary["outside_comfort_fraction"] == 0
    plain = summary["thermostat"]
    assert summary["starts_per_device_hour"] <= 1.05 * plain["starts_per_device_hour"]


def test_less_than_a_day_of_prices_is_refused(tmp_path, capsys):
    (file := tmp_path / "p.csv").write_text(
        "time,EUR/MWh\n2030-01-01T00:00Z,1\n2030-01-01T01:00Z,2\n"
    )
    assert main(["simulate", "bills", "--out", str(tmp_path / "out"), "--prices", str(file)]) != 0
    assert "at least a day" in capsys.readouterr().err
