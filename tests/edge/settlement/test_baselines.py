"""Statements from meter files whose right answers can be worked out by hand."""

import runpy
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from support.recorded_site import column, settled
from wattgram_tools.cli import main

EXAMPLE = Path(__file__).parents[3] / "examples/settle"
ZONE = "America/Chicago"
# The clocks change on Sunday 9 March. Day 0 is a Monday, and day 23 is Wednesday 12 March.
FIRST, LAST = datetime(2025, 2, 17, tzinfo=ZoneInfo(ZONE)), 23
EVENT = "--event", "2025-03-12T17:00/2h", "--timezone", ZONE


def meters(path, **homes):
    """Each home is a function of the day and the local hour, and gives kW or None."""
    lines = [",".join(["time", *(f"{name} (kW)" for name in homes)])]
    for hours in range(24 * (LAST + 1) - 1):
        time = datetime.fromtimestamp(FIRST.timestamp() + 3600 * hours, FIRST.tzinfo)
        values = (kw((time.date() - FIRST.date()).days, time.hour) for kw in homes.values())
        lines.append(",".join([time.isoformat(), *("" if v is None else str(v) for v in values)]))
    path.write_text("\n".join(lines))
    return path


def usual(day, hour):
    """2 kW in the event's hours on weekdays, 9 at weekends, and else 1. The event takes it all."""
    if hour not in (17, 18):
        return 1
    return 0 if day == LAST else 9 if day % 7 > 4 else 2


def baseline_kwh(tmp_path, home, *words):
    path = meters(tmp_path / "homes.csv", home=home)
    return float(settled(tmp_path, path, *EVENT, *words)["events"][-1]["baseline_kwh"])


def test_like_days_are_weekdays_at_the_same_local_hours(tmp_path):
    assert baseline_kwh(tmp_path, usual) == 4


@pytest.mark.parametrize(
    ("words", "days"),
    [
        ((), (22, 21, 18, 17, 16, 15, 14, 11, 10, 9)),
        (("--days", "5of10"), (22, 21, 18, 17, 16)),
        (("--days=2of2", "--exclude=2025-03-11"), (21, 18)),
    ],
)
def test_x_of_y_takes_the_highest_of_the_last(tmp_path, words, days):
    found_kwh = baseline_kwh(tmp_path, lambda day, hour: day if hour in (17, 18) else 1, *words)
    assert found_kwh == pytest.approx(2 * sum(days) / len(days))


@pytest.mark.parametrize(
    ("hours", "kw", "words", "factor"),
    [
        ((15, 16), 8, (), 1),
        ((12, 13, 14), 1.1, (), 1.1),
        ((12, 13, 14), 8, (), 1.2),
        ((12, 13, 14), 0.1, ("--adjust", "0.4"), 0.6),
        ((12, 13, 14), 8, ("--adjust", "0"), 1),
        ((13, 14, 15, 16), 8, ("--storing", "4h"), 1),
    ],
)
def test_the_adjustment_is_capped_and_ends_before_heat_is_stored(
    tmp_path, hours, kw, words, factor
):
    def home(day, hour):
        return kw if day == LAST and hour in hours else usual(day, hour)

    assert baseline_kwh(tmp_path, home, *words) == pytest.approx(4 * factor)


def test_an_earlier_events_day_is_no_guide_even_outside_the_month(tmp_path):
    def home(day, hour):
        return 50 if day in (11, 21) and hour in (17, 18) else usual(day, hour)

    earlier = "--event=2025-02-28T14:00/3h", "--event=2025-03-10T06:00/1h", "--month=2025-03"
    assert baseline_kwh(tmp_path, home) > 20
    assert baseline_kwh(tmp_path, home, *earlier) == 4


def test_a_control_group_shows_an_unusual_day(tmp_path):
    def weather(day, hour):
        return 3 if day == LAST else 1 + day % 3 / 2

    def home(day, hour):
        return usual(day, hour) * weather(day, hour)

    control = meters(tmp_path / "others.csv", all=lambda day, hour: 100 * weather(day, hour))
    assert baseline_kwh(tmp_path, home, "--control", control) == pytest.approx(12)


def test_missing_readings_earn_nothing_and_every_total_adds_up(tmp_path):
    homes = {
        "steady": lambda day, hour: usual(day, hour) / 3,
        "=gappy": lambda day, hour: None if day in (16, 17) else usual(day, hour) / 7,
        "more": lambda day, hour: 5 if day == LAST and hour == 17 else usual(day, hour),
        "dark": lambda day, hour: None if day == LAST and hour == 18 else usual(day, hour),
        "new": lambda day, hour: 1 if day == LAST else None,
    }
    paths = meters(tmp_path / "north.csv", **homes), meters(tmp_path / "south.csv", one=usual)
    files = settled(tmp_path, *paths, *EVENT, "--event=2025-03-04T08:00/1h", "--rate", "0.333")
    last = [row for row in files["statement"] if row["start"].startswith("2025-03-12")]
    assert column(last, "household", "reduction_kwh", "payment", "note") == [
        ("steady", "1.333", "0.44", ""),
        ("'=gappy", "0.571", "0.19", ""),
        ("more", "-1.000", "0.00", ""),
        ("dark", "", "", "too little record"),
        ("new", "", "", "no baseline"),
        ("south", "4.000", "1.33", ""),
    ]
    page = (tmp_path / "statement/statement.html").read_text()
    for name in ("baseline_kwh", "used_kwh", "reduction_kwh", "credited_kwh", "payment"):
        (total,) = {
            sum(Decimal(cell or 0) for cell in column(files[table], name))
            for table in ("statement", "events", "sites", "households")
        }
        assert page.count(f">{total}<") >= 3


def test_too_few_days_leave_an_event_unsettled_and_say_so(tmp_path, capsys):
    path = meters(tmp_path / "homes.csv", home=usual)
    (row,) = settled(tmp_path, path, "--event=2025-02-19T17:00/2h")["events"]
    assert (row["reduction_kwh"], row["unsettled_kwh"]) == ("", "4.000")
    assert "the 45 days before it have 2." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ((), "does not say when the events were"),
        ((*EVENT, "--baseline=forecast"), "has no forecast"),
        ((*EVENT, "--baseline=control"), "--control"),
        ((*EVENT, "--event=2025-03-12T18:00/2h"), "overlap"),
        ((*EVENT, "--start=2025-04-01", "--end=2025-03-01"), "after --start"),
        ((*EVENT, "--start=soon"), "cannot read 'soon'"),
        ((*EVENT, "--control=events.csv"), "two sites are named"),
        ((*EVENT, "--out=."), "would replace events.csv"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, monkeypatch, words, why):
    monkeypatch.chdir(tmp_path)
    meters(tmp_path / "events.csv", home=usual)
    assert main(["settle", "events.csv", *words]) == 1
    assert why in capsys.readouterr().err


def test_the_example_settles_near_its_truth(tmp_path):
    true_kwh = runpy.run_path(EXAMPLE / "make.py")["write"](tmp_path)
    homes, events, control = (f"synthetic-{name}.csv" for name in ("homes", "events", "control"))
    assert (tmp_path / events).read_text() == (EXAMPLE / events).read_text()
    for words in (), ("--control", EXAMPLE / control):
        files = settled(tmp_path, EXAMPLE / homes, "--events", EXAMPLE / events, *words)
        assert column(files["households"], "household") == [f"Flat {n}" for n in range(1, 7)]
        reduction_kwh = sum(map(float, column(files["events"], "reduction_kwh")))
        assert reduction_kwh == pytest.approx(true_kwh, rel=0.1)
    assert "inputs are synthetic" in (tmp_path / "statement/statement.html").read_text()
    listed = (tmp_path / "statement/events.csv").rename(tmp_path / "listed.csv")
    assert settled(tmp_path, EXAMPLE / homes, "--events", listed, *words) == files
