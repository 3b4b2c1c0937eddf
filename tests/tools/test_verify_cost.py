"""The energy and the cost that `verify` gives for meters' and markets' files."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from wattgram_tools.cli import main

START = datetime(2025, 2, 17, tzinfo=UTC)
HOURS = range(0, 480, 60)
FLAT = ("Price (EUR/MWh)", HOURS, [50] * 8)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, minutes, values):
    times = (START + timedelta(minutes=minute) for minute in minutes)
    rows = (f"{time.isoformat()},{cells}" for time, cells in zip(times, values, strict=True))
    Path(name).write_text("\n".join([f"time,{header}", *rows]))
    return name


def verify(*words):
    assert main(["verify", *map(str, words), "--out", "out"]) == 0
    return json.loads(Path("out/summary.json").read_text())


def kwh_and_cost(meter, prices, *words):
    found = verify(write("meter.csv", *meter), "--prices", write("prices.csv", *prices), *words)
    return pytest.approx((found["cost"]["energy_kwh"], found["cost"]["cost"]))


GAP = [0, 60, 120, 180, 420]


@pytest.mark.parametrize(
    ("meter", "kwh"),
    [
        (("Import (kWh),Export (kWh)", HOURS[:3], ["4,0", "1,7", "0,2"]), -4),
        (("Import T1 kWh,Import T2 kWh", HOURS[:4], ["70,9", "71,9", "73,9", "73,13"]), 7),
        (("Tank A (kWh),Tank B (kWh)", HOURS[:4], ["700,9", "701,9", "703,9", "704,9"]), 4),
        (("Total (kWh)", GAP, [10, 12, 14, 16, 36]), 26),
        (("A total kWh,B total kWh", GAP, ["1,5", "2,6", "3,7", "4,8", "14,18"]), 26),
        (("A (kWh),B (kWh)", [0, 60, 120, 180, 240, 255, 270], ["2,1", "1,2"] * 3 + ["1,0"]), 19),
    ],
    ids=["export", "tariffs", "idle device", "gap", "gap in two", "shorter rows"],
)
def test_every_kwh_is_counted_once(meter, kwh):
    assert kwh_and_cost(meter, FLAT) == (kwh, kwh * 0.05)


@pytest.mark.parametrize(
    ("meter", "header", "price", "unit"),
    [
        ("value", "Price (EUR/MWh)", 50, "kWh"),
        ("value", "price", 50, "kWh"),
        ("kWh", "price", 50, "kWh"),
        ("value", "price", 0.05, "kWh"),
        ("kWh", "price", 5, "c/kWh"),
        ("kW", "Price (EUR/MWh)", 50, "W"),
    ],
)
def test_a_unit_reaches_only_the_file_that_needs_it(meter, header, price, unit):
    files = (meter, HOURS[:3], [3, 1, 2]), (header, HOURS, [price] * 8)
    assert kwh_and_cost(*files, "--unit", unit) == (6, 0.3)


@pytest.mark.parametrize("hours", [1, 2, 7])
@pytest.mark.parametrize("step", [1, 15])
def test_each_price_lasts_until_the_next(hours, step):
    """The power is 40 kW, but for the last, dear quarter of an hour."""
    minutes = range(0, 60 * hours + 60, step)
    meter = ("kW", minutes, [40 if minute < 60 * hours + 45 else 0 for minute in minutes])
    edges = [*HOURS[:hours], *range(60 * hours, 60 * hours + 60, 15)]
    prices = ("EUR/MWh", edges, [100] * hours + [20, -10, 50, 900])
    assert kwh_and_cost(meter, prices) == (40 * hours + 30, 4 * hours + 0.6)


def test_an_event_inside_a_gap_of_a_total_is_not_measured(capsys):
    hours = range(12 * 24)
    listed = [hour for hour in hours if not 10 * 24 + 14 < hour < 10 * 24 + 22]
    meter = write("meter.csv", "Total (kWh)", [60 * h for h in listed], [2 * h for h in listed])
    weather = write("weather.csv", "temp (C)", [60 * h for h in hours], [h // 24 for h in hours])
    assert main(["verify", meter, "--weather", weather, "--event", "2025-02-27T17:00/1h"]) == 1
    assert "readings missing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "kwh", "cost"),
    [
        ("import-export.csv --prices flat-price.csv", -3, -0.3),
        ("ha-history.csv --unit kWh --prices flat-price-day.csv", 12, 1.2),
        ("ha-sparse.csv --prices flat-price-day.csv", 18, 1.8),
        ("steady-100kw.csv --prices hourly-then-15min.csv", 400, 26),
        ("two-tariffs-day.csv --prices flat-price-day.csv", 48, 4.8),
        ("counter-zero-long.csv --unit kWh --prices flat-price-day.csv", 11.8, 1.18),
        ("green-button.xml --prices flat-price-day.csv", 2, 0.2),
    ],
)
def test_files_in_the_shape_of_real_exports(data, words, kwh, cost):
    found = verify(*(data / "cases" / w if "." in w else w for w in words.split()))["cost"]
    assert (found["energy_kwh"], found["cost"]) == pytest.approx((kwh, cost))


def test_an_event_on_a_meter_that_stamps_the_ends(data):
    meter, weather = (data / f"cases/enedis-event{name}.csv" for name in ("", "-weather"))
    found = verify(meter, "--weather", weather, "--event", "2025-01-16T18:00+01:00/1h")
    assert found["savings"][0]["saved_kwh"]["value"] == pytest.approx(2, abs=0.05)
