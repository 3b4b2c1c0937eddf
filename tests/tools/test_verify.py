import csv
import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from support.planted import switching_fleet, waves
from support.simulate import simulate
from wattgram_edge.service.database import open_database
from wattgram_protocols.mqtt.results import History, HistoryRow
from wattgram_tools.cli import main

START = datetime(2025, 7, 1, tzinfo=UTC)
SIGNAL = waves(np.random.default_rng(0), 720)
REFERENCE_KW = 100 - 40 * SIGNAL


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name, columns, step_s=10, start=START):
    with open(name, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *columns])
        for at, row in enumerate(zip(*columns.values(), strict=True)):
            time = (start + timedelta(seconds=at * step_s)).isoformat() if start else at * step_s
            writer.writerow([time, *np.round(row, 4)])
    return name


def verify(*words):
    """Return summary.json."""
    assert main(["verify", *map(str, words), "--out", "out"]) == 0
    with open("out/summary.json", encoding="utf-8") as file:
        return json.load(file)


def gateway_database(path):
    database = open_database(path, "gateway")
    rows = [
        (START.timestamp() + 10 * at, round(1000 * kw), round(1000 * kw), None, 40)
        for at, kw in enumerate(REFERENCE_KW)
    ]
    with database:
        database.executemany("INSERT INTO history VALUES (?, ?, ?, ?, ?, 0)", rows)
    return database


@pytest.mark.slow
def test_a_simulation_scores_as_the_simulator_scored_it(tmp_path, capsys):
    simulate(tmp_path / "run", "regulation", devices=50, duration_s=900, textbook="false")
    printed = capsys.readouterr().out
    for name, outcome in (("timeseries", "pass"), ("thermostat", "fail")):
        summary = verify(f"run/{name}.csv")
        assert summary["findings"][0]["outcome"] == outcome
        assert f"{summary['pjm']['score']['value']:.3f}" in printed
    assert main(["verify", "run/timeseries.csv", "--out", "run"]) == 1
    assert "is not from `wattgram verify`" in capsys.readouterr().err


def test_a_simulations_other_columns_are_not_devices():
    columns = {"power_kw": REFERENCE_KW, "reference_kw": REFERENCE_KW, "solar_kw": SIGNAL}
    summary = verify(table("timeseries.csv", columns | {"a_kwh": SIGNAL + 1}, start=None))
    assert summary["pjm"]["score"]["value"] == pytest.approx(1)
    about_the_file = [note for note in summary["notes"] if note.startswith("timeseries.csv")]
    assert about_the_file == ["timeseries.csv: Not taken as devices: solar_kw, a_kwh."]


def test_a_database_is_read_while_its_gateway_runs_and_after(tmp_path, capsys):
    path = tmp_path / "site #1?" / "gateway.db"
    with closing(gateway_database(path)):
        running = verify(path)
    assert capsys.readouterr().out.startswith("Passed: the fleet followed the signal")
    assert running["pjm"]["score"]["value"] == pytest.approx(1)
    assert running["period"]["end"] == "2025-07-01T02:00:00+00:00"
    assert verify(path) == running
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_polls_appended_to_a_file_are_joined(tmp_path, encoding):
    times = [START + timedelta(seconds=10 * at) for at in range(720)]
    rows = [
        HistoryRow(time=time, power_kw=kw, reference_kw=None, limit_kw=90, devices=4)
        for time, kw in zip(times, [80] * 702 + [95] * 18, strict=True)
    ]
    polls = (History(step_s=10, rows=part).model_dump_json() for part in (rows[:500], rows[400:]))
    (tmp_path / "history.json").write_text("\n".join(polls), encoding=encoding)
    (finding,) = verify("history.json")["findings"]
    assert finding["detail"] == "3 of 120 means over 60 s are above it, by up to 5.00 kW."


def test_a_meter_a_signal_and_a_substation_line_up_by_their_dates():
    late = START + timedelta(minutes=10)
    other_kw = 3000 + np.random.default_rng(1).normal(0, 3, 720).cumsum()
    summary = verify(
        table("meter.csv", {"Power (W)": 1000 * REFERENCE_KW[60:]}, start=late),
        *("--signal", table("signal.csv", {"RegD": SIGNAL})),
        *("--substation", table("feeder.csv", {"Load (kW)": other_kw + REFERENCE_KW})),
        *("--capacity-kw", 40, "--baseline-kw", 100),
    )
    assert summary["pjm"]["precision"] == pytest.approx(1, abs=1e-3)
    assert summary["mileage"]["share"]["value"] == pytest.approx(1, abs=1e-3)
    assert summary["findings"][-1]["check"] == "Substation correlation"
    assert summary["correlation"]["found"]


def test_one_file_may_hold_both_the_power_and_the_signal():
    both = table("both.csv", {"power_kw": REFERENCE_KW, "signal": SIGNAL})
    summary = verify(both, "--signal", both, "--capacity-kw", 40)
    assert summary["pjm"]["precision"] == pytest.approx(1, abs=1e-3)


def test_any_device_name_stays_plain_text(capsys):
    signal, devices_kw = switching_fleet(0, 12, 2, 36)
    awkward = ["=1+1", "<b>\x1b[2J</b>", '"Bo\'s", 2', "+1 A", "#2/B", "@home", "-2+3", " ＝A1"]
    names = [*awkward, "north", "south", "east", "west"]
    summary = verify(
        table("meters.csv", dict(zip(names, devices_kw, strict=True)), 30),
        *("--signal", table("signal.csv", {"signal": signal}, 30), "--unit", "kW"),
    )
    with open("out/device_mileage.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["device"] for row in rows[:8]] == [
        *("'=1+1", "<b> [2J</b>", '"Bo\'s", 2', "'+1 A", "#2/B", "'@home", "'-2+3", "'＝A1")
    ]
    assert [row["verdict"] for row in rows] == ["ignores"] * 2 + ["follows"] * 10
    assert summary["devices"][0]["name"] == "=1+1"
    assert "Look at =1+1, <b> [2J</b>." in capsys.readouterr().out
    with open("out/report.html", encoding="utf-8") as file:
        page = file.read()
    assert "<td>&lt;b&gt;" in page and "<b>" not in page
    assert page.index(summary["verdict"]) < page.index("<h2>Tracking") < page.index("<svg")


def test_an_event_is_in_local_time_and_a_meter_may_count_energy():
    control_kw = np.random.default_rng(0).uniform(50, 150, 96 * 14)
    power_kw = 0.4 * control_kw
    power_kw[96 * 8 + 88 : 96 * 8 + 96] -= 10
    summary = verify(
        table("meter.csv", {"Usage (kWh)": power_kw / 4}, 900),
        *("--control", table("control.csv", {"power_kw": control_kw}, 900)),
        *("--event", "2025-07-09T17:00/2h", "--timezone", "America/Chicago"),
    )
    assert summary["savings"][0]["saved_kwh"]["value"] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.csv", "absent.csv: cannot be read"),
        ("meter.csv", "Give --signal"),
        ("signal.csv", "signal.csv"),
        ("empty.db", "has no history yet"),
        ("foreign.db", "is not a Wattgram gateway's database"),
        ("cut.db", "cannot read the history"),
        ("other.json", "is not what `wattgram poll"),
        ("meter.csv --signal earlier.csv", "share no time"),
        ("meter.csv --signal signal.csv --substation undated.csv", "--begins"),
        ("meter.csv --signal signal.csv --devices meter.csv", "has no devices"),
        ("meter.csv --signal signal.csv --start 2026-01-01", "leave nothing"),
        ("meter.csv --signal signal.csv --start noon", "cannot read 'noon' as a time"),
        ("meter.csv --signal signal.csv --end 2025-07-01T00:00:20", "too little time"),
        ("meter.csv --signal signal.csv --capacity-kw nan", "positive number"),
        ("meter.csv --signal signal.csv --confidence 95", "such as 0.95"),
        ("meter.csv --signal signal.csv --out meter.csv", "is a file"),
        ("meter.csv --signal signal.csv --timezone Chicgo", "America/Chicago"),
        ("meter.csv --capacity-kw 5", "give --signal too"),
        ("meter.csv --event 2025-07-01T01:00/1h", "--control or --weather"),
        ("meter.csv --control meter.csv", "Give --event"),
        ("meter.csv --control meter.csv --event 2025-07-01T01:00", "needs an end"),
        ("meter.csv --control meter.csv --event 2025-07-01T01:00/0h", "does not end after"),
        ("meter.csv --control meter.csv --event 2025-07-02T01:00/1h", "not inside the record"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, words, message):
    table("meter.csv", {"power_kw": REFERENCE_KW[:60]}, 120)
    table("signal.csv", {"signal": SIGNAL[:60]}, 120)
    table("earlier.csv", {"signal": SIGNAL[:9]}, start=START - timedelta(days=1))
    table("undated.csv", {"power_kw": REFERENCE_KW[:9]}, start=None)
    (tmp_path / "other.json").write_text('{"rows": 1}')
    if ".db" in words:
        open_database(tmp_path / "empty.db", "gateway").close()
        (tmp_path / "cut.db").write_bytes((tmp_path / "empty.db").read_bytes()[:150])
        with closing(sqlite3.connect("foreign.db")) as foreign:
            foreign.execute("CREATE TABLE history (time_s)")
    assert main(["verify", *words.split()]) == 1
    out, err = capsys.readouterr()
    assert not out
    assert message in err


@pytest.mark.parametrize(
    "name", ["pjm-regd-self-test.csv", "pjm-regd-2020-07-16.txt", "pjm-rega-2017-08.csv"]
)
def test_a_published_signal_loads_as_it_is(data, capsys, name):
    path = data / "regulation" / name
    assert main(["read", "signal", str(path)]) == 0
    signal = np.array([float(row.split(",")[1]) for row in capsys.readouterr().out.split()[1:]])
    meter = table("meter.csv", {"power_kw": 100 - 40 * signal[:1200]}, 2)
    summary = verify(meter, "--signal", path, "--capacity-kw", 40, "--baseline-kw", 100)
    assert summary["pjm"]["score"]["value"] > 0.999


@pytest.mark.parametrize("name", ["phoenix-tmy3.csv", "chicago.epw"])
def test_a_typical_weather_year_loads_as_it_is(data, name):
    power_kw = np.full(24 * 21, 50.0)
    power_kw[24 * 8 + 17 : 24 * 8 + 19] = 30
    meter = table("meter.csv", {"power_kw": power_kw}, 3600)
    summary = verify(meter, "--weather", data / "weather" / name, "--event", "2025-07-09T17:00Z/2h")
    assert summary["savings"][0]["saved_kwh"]["value"] == pytest.approx(40)
    assert any("not the weather of those days" in note for note in summary["notes"])


@pytest.mark.parametrize(
    "name",
    [
        "caiso-2019-11.csv",
        "entsoe-2021.csv",
        "pjm-2022-07.xlsx",
        pytest.param("ercot-2021.xlsx", marks=pytest.mark.slow),
    ],
)
def test_published_prices_load_as_they_are(data, capsys, name):
    path = data / "prices" / name
    node = {"caiso": "NP15SLAK_5_N001", "ercot": "HB_HOUSTON"}.get(name.split("-")[0])
    select = ["--select", node] if node else []
    assert main(["read", "prices", str(path), *select]) == 0
    day = [row.split(",") for row in capsys.readouterr().out.splitlines()[49:73]]
    start = datetime.fromisoformat(day[0][0])
    meter = table("meter.csv", {"power_kw": [1000] * 24}, 3600, start)
    summary = verify(meter, "--prices", path, *select)
    assert summary["cost"]["cost"] == pytest.approx(sum(float(row[1]) for row in day))
