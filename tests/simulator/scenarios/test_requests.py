"""A scenario file's own timed requests."""

import re
from pathlib import Path

import numpy as np
import pytest

from support.simulate import simulate
from wattgram_simulator.scenarios import requests
from wattgram_simulator.scenarios.catalogue import locate
from wattgram_tools.cli import main

LIMIT = 'op = "limit"\npower_kw = 5\nduration_s = 60'


def scenario(folder, *tables, top=""):
    path = folder / "mine.toml"
    text = "".join(f"[[requests]]\n{table}\n" for table in tables)
    path.write_text(f'kind = "requests"\nhours = 1\nlearned_days = 0\n{top}\n{text}')
    return path


@pytest.mark.slow
def test_the_example_keeps_its_limit_and_then_its_target(tmp_path):
    summary, series = simulate(tmp_path, "requests", learned_days=0.5)
    hours = series.reshape(6, 60)
    assert np.all(hours["limit_kw"][1:4] == 40) and np.isnan(hours["limit_kw"][[0, 4, 5]]).all()
    assert summary["minutes_over_limit"] <= 1 and summary["thermostat_minutes_over_limit"] > 60
    assert hours["power_kw"][4, 5:].mean() == pytest.approx(70, rel=0.05)
    assert summary["responses"][2]["result"]["devices"] == 100


def test_the_manual_quotes_the_example():
    page = (Path(__file__).parents[3] / "docs/scenarios.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert shown == locate("requests").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_group_follows_a_signal_and_one_gateway_sheds_on_a_low_grid(tmp_path):
    signal, record = tmp_path / "signal.csv", tmp_path / "hz.csv"
    rows = range(0, 600, 2)
    signal.write_text("time_s,signal\n" + "".join(f"{t},{np.sin(t / 60):.3f}\n" for t in rows))
    record.write_text("time_s,hz\n" + "".join(f"{t},{60 - 0.1 * (t > 500)}\n" for t in rows))
    file = scenario(
        tmp_path,
        'at_s = 0\nop = "regulation"\nbaseline_kw = 50\ncapacity_kw = 20\nexpires = 600',
        'at_s = 300\ngateway = 1\nop = "arm"\nunder_kw = 9\nfull_mhz = 80\nexpires = 600',
        'at_s = 540\ngateway = 1\nop = "status"',
        'at_s = 540\ngateway = 0\nop = "status"',
    )
    options = "--signal", signal, "--frequency", record
    summary, series = simulate(tmp_path / "out", file, *options, devices=100, gateways=2)
    assert series["reference_kw"] == pytest.approx(50 - 20 * np.sin(np.array(rows) / 60), abs=0.02)
    assert np.abs(series["power_kw"] - series["reference_kw"])[60:250].mean() < 4
    armed, other = (each["result"]["shed_kw"] for each in summary["responses"][2:])
    assert armed > 4 and other == 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LIMIT, "requests.1.at_s is missing"),
        (f"at_s = -1\n{LIMIT}", "requests.1.at_s: Input should be greater than or equal to 0"),
        (f'at_s = "17:00"\n{LIMIT}', "requests.1.at_s: Input should be a valid number"),
        (f"at_s = 3600\n{LIMIT}", "requests.1 (limit at 3600 s): the run ends at 3600 s"),
        (f"at_s = 1e308\n{LIMIT}", "the run ends at 3600 s"),
        ('at_s = 9\nop = "limt"', "requests.1 (limt at 9 s): op must be one of: status,"),
        (f"at_s = 9\n{LIMIT}\nstrat = 5", "requests.1 (limit at 9 s): strat: unknown field"),
        ('at_s = 9\nop = "limit"\npower_kw = 5', "give either expires or duration_s"),
        (f"at_s = 900\n{LIMIT}\nstart = 0", "it ended before it came"),
        (f"at_s = 9\n{LIMIT}\nstart = 17:00:00", "start: give seconds from time 0"),
        (f"at_s = 9\n{LIMIT}\nstart = inf", "start: give seconds from time 0"),
        (f"at_s = 9\n{LIMIT}\nstart = 2024-01-03T00:30:00", "start: needs a time zone"),
        (f"at_s = 9\n{LIMIT}\ngateway = 2", "gateway must be from 0 to 1"),
        (f'at_s = 9\n{LIMIT}\nid = "first"', "'first' has been accepted before"),
        ('at_s = 70\nop = "cancel"\ninstruction = "first"', "no unexpired instruction has id"),
        ('at_s = 9\nop = "arm"\nunder_kw = 5\nduration_s = 60', "only a gateway takes arm"),
    ],
)
def test_a_bad_request_is_named_before_the_run(tmp_path, capsys, monkeypatch, table, message):
    monkeypatch.setattr(requests, "run_all", lambda *_: pytest.fail("the run began"))
    file = scenario(tmp_path, f'at_s = 0\nid = "first"\n{LIMIT}', table, top="gateways = 2")
    assert main(["simulate", str(file), "--out", str(tmp_path / "out")]) == 1
    error = capsys.readouterr().err
    assert message in error and "requests.0" not in error


def test_requests_in_another_kind_of_scenario_are_explained(tmp_path, capsys):
    file = tmp_path / "mine.toml"
    file.write_text(f'kind = "day"\n[[requests]]\nat_s = 0\n{LIMIT}\n')
    assert main(["simulate", str(file), "--out", str(tmp_path / "out")]) == 1
    assert 'write kind = "requests"' in capsys.readouterr().err
