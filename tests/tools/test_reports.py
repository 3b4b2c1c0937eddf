"""Reports that can be handed to someone else: their origin, their sums, and their pages."""

import html
import json
import re
import shlex
import shutil
import subprocess
import sys
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from support.browser import PHONE, chromium, fits_and_is_quiet, resize, texts
from support.simulate import simulate
from wattgram_edge.report.axis import date_marks
from wattgram_edge.report.page import Table, parts_of_total, write_page
from wattgram_edge.scoring.reserves import Score
from wattgram_simulator.scenarios import services_words
from wattgram_tools.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples/verify"
EVENTS, REGULATION = re.findall(
    r"^wattgram (verify synthetic-.*)$", (ROOT / "docs/settlement.md").read_text(), re.MULTILINE
)


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)


def run(line):
    """Return the page and the summary."""
    words = shlex.split(line)
    assert main(words) == 0
    folder = Path(words[-1])
    return (folder / "report.html").read_text(), json.loads((folder / "summary.json").read_text())


def command_in(page):
    command = html.unescape(re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1])
    return command.replace("\\\n", "").removeprefix("wattgram ")


def sums(page, head):
    """The rows of the table that has this first head, as names and numbers."""
    table = re.search(f"<th>{head}</th>.*?</table>", page)[0]
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in table.split("<tr>")[1:]]
    return {name: [float(cell.replace(",", "")) for cell in cells] for name, *cells in rows}


def test_the_examples_are_what_their_script_makes(tmp_path):
    (tmp_path / "again").mkdir()
    subprocess.run([sys.executable, "make.py", "again"], check=True)
    made = {path.name: path.read_text() for path in Path("again").iterdir()}
    assert made == {path.name: path.read_text() for path in EXAMPLES.glob("*.csv")}


def test_verify_finds_the_truth_in_the_examples_and_says_that_they_are_synthetic():
    page, summary = run(EVENTS)
    for event in summary["savings"][0]["events"]:
        assert event["saved_kwh"]["low"] < 80 < event["saved_kwh"]["high"]
        assert event["rebound_kwh"]["low"] < 40 < event["rebound_kwh"]["high"]
    assert "Synthetic, and not measured: synthetic-homes.csv, synthetic-control.csv." in page
    assert f"Wattgram {version('wattgram')}" in page
    assert run(command_in(page)) == (page, summary)
    _, summary = run(REGULATION)
    assert summary["mileage"]["share"]["value"] == pytest.approx(0.9, abs=0.02)


def test_a_file_is_synthetic_only_if_something_says_so():
    text = Path("synthetic-fleet.csv").read_text()
    Path("labelled.csv").write_text(text, encoding="utf-8-sig")
    Path("bare.csv").write_text(text.partition("\n")[2])
    labelled, bare = (
        run(REGULATION.replace("synthetic-fleet", name))[0] for name in ("labelled", "bare")
    )
    assert "not measured: labelled.csv, synthetic-signal.csv." in labelled
    assert "not measured: synthetic-signal.csv." in bare and "as supplied" in bare


def test_each_event_has_a_dated_chart_in_which_its_baseline_is_wide_enough_to_see():
    page, _ = run(EVENTS)
    whole, first, second = re.findall("<figure>.*?</figure>", page)
    assert ">8 Jul<" in whole and whole.count("<rect") == 2
    assert "Wed 9 Jul 2025 17:00 CDT" in first and "Wed 16 Jul" in second and ">18:00<" in first
    baseline = re.search(r'<path class="line1" d="([^"]*)"', first)[1]
    across = [float(x) for x in re.findall(r"[ML]([\d.]+)", baseline)]
    assert (across[0], across[-1]) == (375, 625)


def test_marks_stay_at_midnight_across_a_clock_change():
    first = datetime(2025, 3, 7, 12, tzinfo=ZoneInfo("America/Chicago"))
    marks = [(after_s / 3600, text) for after_s, text in date_marks(first, 4 * 86_400)]
    assert marks == [(12, "8 Mar"), (36, "9 Mar"), (59, "10 Mar"), (83, "11 Mar")]


@pytest.mark.slow
def test_a_simulation_names_its_inputs_and_its_command_repeats_it():
    Path("my fleet.toml").write_text('kind = "regulation"\ndevices = 9\ntextbook = false\n')
    Path("signal.csv").write_text("a,b\n" + "".join(f"0,{np.sin(t / 20)}\n" for t in range(200)))
    options = "--signal signal.csv --select b --seed 3 --set step_s=2 --set devices=12"
    page, summary = run(f"simulate 'my fleet.toml' {options} --out first")
    assert "simulation of 12 water heaters" in page and "Synthetic inputs: hot-water use." in page
    assert "signal.csv (SHA-256" in page and "textbook = false" in page
    assert "<td>PJM</td>" in page and "<td>RMVT</td>" not in page
    assert run(command_in(page)) == (page, summary)
    checked, _ = run("verify first/timeseries.csv --out checked")
    assert "Synthetic, and not measured: timeseries.csv." in checked


def test_each_run_of_a_sweep_gives_its_own_command():
    assert (
        main(shlex.split("simulate relay --seeds 2 --sweep threshold_mhz=100,200 --out all")) == 0
    )
    page = Path("all/run-4/report.html").read_text()
    assert run(command_in(page))[0] == page


def test_parts_add_up_as_they_are_printed():
    assert parts_of_total([0.334, 0.333, 0.333], 2) == ["0.34", "0.33", "0.33", "1.00"]
    assert parts_of_total([1500.006, -0.004, -2.996], 2) == [
        "1,500.01",
        "0.00",
        "-3.00",
        "1,497.01",
    ]


@pytest.mark.slow
def test_the_markets_bills_add_up_to_the_feeders(tmp_path):
    summary, _ = simulate(tmp_path, "market", devices=12, hours=1)
    *parts, total = sums(Path("report.html").read_text(), "Bills").values()
    money = summary["money"]
    assert total == pytest.approx([money["bills"], money["fixed_tariff_bills"]], abs=0.005)
    assert np.sum(parts, axis=0) == pytest.approx(total)


@pytest.mark.slow
def test_priority_prices_energy_by_its_hour(tmp_path):
    simulate(tmp_path, "priority", devices=12, hours=1, start_hour=16.5, dear_per_mwh=900)
    rows = np.genfromtxt("price.csv", delimiter=",", names=True)
    costs = sums(Path("report.html").read_text(), "Cost")
    for column, name in (0, "power_kw"), (2, "baseline_kw"):
        other_kwh, dear_kwh = rows[name].reshape(2, -1).mean(axis=1) / 2
        assert costs["Dear hours"][column] == pytest.approx(0.9 * dear_kwh, abs=0.01)
        assert costs["All"][column] == pytest.approx(0.9 * dear_kwh + 0.1 * other_kwh, abs=0.01)


@pytest.mark.slow
def test_prices_that_a_study_sends_are_those_of_its_cost(tmp_path):
    Path("mine.toml").write_text(
        'kind = "requests"\ndevices = 6\nhours = 2\nstart_hour = 7\nlearned_days = 0\n'
        '[[requests]]\nat_s = 0\nop = "prices"\nper_mwh = [100, 900]\nduration_s = 7200\n'
    )
    _, rows = simulate(tmp_path, "mine.toml")
    cost = rows["baseline_kw"].reshape(2, -1).mean(axis=1) @ [0.1, 0.9]
    assert cost > 0.5
    assert sums(Path("report.html").read_text(), "Cost")["All"][1] == pytest.approx(cost, abs=0.01)


def test_the_services_verdict_is_in_words_and_its_tables_have_the_targets():
    good = Score(1, 4, 0.2, 0.01, 12_000, 0.99)
    scores = {"response": good, "regulation": Score(8, 9, 0.2, 0.08, 2000, 0.99), "ramp": good}
    assert services_words.sentence("Alone", scores, {"ramp": 12, "response": 0}) == (
        "Alone, the fleet missed 2 of 18 targets: regulation began too late and was too far from"
        " what was asked. The coordinator was up to 12 kW short of the ramp."
    )
    _, regulation, _ = services_words.tables({"Alone": scores})
    assert regulation.rows[0] == ["Begins in", "under 5 s", "8 s"]
    assert [row[2].tone for row in regulation.rows].count("fail") == 2


def test_a_failure_looks_unlike_a_pass_and_no_table_is_clipped(tmp_path):
    run(REGULATION)
    run(REGULATION.replace("80 --out out/regulation", "160 --out failed"))
    run(EVENTS)
    row = ["x" * 60, *["-12,345.6 (-13,000.0 to 2.0)"] * 7]
    tables = [Table(["Name", *["Baseline, kWh"] * n], [row[: n + 1]] * 3) for n in (1, 2, 7)]
    Path("wide").mkdir()
    write_page(Path("wide/report.html"), "Wide", "A verdict.", {"Tables": tables})
    look = """const verdict = document.querySelector(".verdict");
        return [getComputedStyle(verdict).backgroundColor,
            getComputedStyle(verdict, "::before").content]"""
    clipped = """return [...document.querySelectorAll("div:has(> table)")].filter(
        (each) => each.scrollWidth > each.clientWidth).length"""
    split = """return [...document.querySelectorAll("tr, div:has(> table)")].filter(
        (each) => getComputedStyle(each).breakInside != "avoid").length"""
    looks = []
    with chromium() as browser:
        for folder in "out/regulation", "failed", "out/events", "wide":
            browser.get((tmp_path / folder / "report.html").as_uri())
            looks.append(browser.execute_script(look))
            fits_and_is_quiet(browser)
            resize(browser, PHONE)
            assert texts(browser, "td") and browser.execute_script(clipped) == 0
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
            # The width of A4 inside its margins.
            resize(browser, (680, 1000))
            assert browser.execute_script(clipped) == browser.execute_script(split) == 0
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert all(passed != failed for passed, failed in zip(*looks[:2], strict=True))
