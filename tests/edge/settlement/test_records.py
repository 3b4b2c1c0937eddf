"""What a gateway keeps of energy and instructions, as a statement shows it."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from support.recorded_site import RecordedSite, column, settled
from wattgram_edge.service import database as databases
from wattgram_edge.service.usage_table import UsageRow
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.link.energy import Count
from wattgram_protocols.mqtt.operations import Refused
from wattgram_tools.cli import main

DAY = "2024-01-10T"
EVENT = {"op": "shed", "start": f"{DAY}17:15Z", "duration_s": 3600}


@pytest.fixture
def site(tmp_path):
    made = RecordedSite(tmp_path / "gateway.db", f"{DAY}15:00Z", {"a": 4000, "b": 2000})
    yield made
    made.close()


def statement(site, tmp_path, *words):
    site.stop()
    return settled(tmp_path, tmp_path / "gateway.db", "--intervals", *words)


def quarters(files, device):
    rows = [row for row in files["intervals"] if row["device"] == device]
    return {row["time"][11:16]: (float(row["kwh"]), row["marks"]) for row in rows}


def test_each_quarter_has_its_own_energy_and_says_where_it_came_from(site, tmp_path):
    site.live(15)
    site.watts["a"], site.flags["a"] = 1000, messages.METERED
    site.live(20)
    site.watts["a"] = 0
    site.live(10)
    assert quarters(statement(site, tmp_path), "a") == {
        "15:00": (1.0, "nameplate"),
        "15:15": (0.25, "metered"),
        "15:30": (0.083, "metered"),
    }


@pytest.mark.parametrize("how", ["stopped", "killed", "silent"])
def test_a_boards_count_fills_an_outage_and_a_released_board_leaves_a_hole(site, tmp_path, how):
    site.counting["a"] = Count(5000, 700)
    site.live(40)
    if how == "silent":
        site.live(110, silent="ab")
    else:
        site.stop() if how == "stopped" else site.kill()
        site.away(110)
        site.start()
    site.live(30)
    files = statement(site, tmp_path)
    counted, released = quarters(files, "a"), quarters(files, "b")
    assert [kwh for kwh, _ in counted.values()] == pytest.approx([1.0] * 12, abs=0.002)
    assert [mark for _, mark in counted.values()] == (
        ["nameplate"] * 2 + ["nameplate filled"] * 8 + ["nameplate"] * 2
    )
    assert "16:00" not in released


def test_a_kill_just_after_a_fill_neither_loses_it_nor_counts_it_twice(site, tmp_path):
    site.counting["a"] = Count(5000, 700)
    for away in (60, 20, 5):
        site.live(20 if away == 60 else 1)
        site.wait_for(site.core.store.write(history=True))
        site.kill()
        site.away(away)
        site.start()
    site.live(13)
    kwh = sum(kwh for kwh, _ in quarters(statement(site, tmp_path), "a").values())
    assert kwh == pytest.approx(8, abs=0.005)


def test_a_board_that_booted_in_the_outage_fills_only_the_time_since(site, tmp_path):
    site.counting["a"] = Count(50_000, 9000)
    site.live(30)
    site.stop()
    site.away(60)
    site.counting["a"] = Count(0, 0)
    site.away(30)
    site.start()
    site.live(15)
    assert {time: kwh for time, (kwh, _) in quarters(statement(site, tmp_path), "a").items()} == (
        dict.fromkeys(("15:00", "15:15", "16:30", "16:45", "17:00"), 1.0)
    )


def test_a_fill_waits_for_a_clock_that_boots_behind(site, tmp_path):
    site.counting["a"] = Count(5000, 700)
    site.live(30)
    site.stop()
    site.away(120)
    site.clock.utc_s -= 7200
    site.start()
    site.live(2)
    site.clock.utc_s += 7200
    site.live(28)
    found = quarters(statement(site, tmp_path), "a")
    assert found["16:30"] == (1.0, "nameplate filled")
    assert sum(kwh for kwh, _ in found.values()) == pytest.approx(12, abs=0.005)


def test_the_forecast_is_the_one_from_before_heat_was_stored_even_after_a_kill(site, tmp_path):
    def forecast_kw():
        return sum(site.ask(op="forecast").thermostats_kw) / 97

    site.ask(id="peak", sender="utility", **EVENT)
    site.live(44)
    history, before_kw = site.decisions.levers.forecaster.history, forecast_kw()
    site.live(2)
    for _ in range(60):
        site.decisions.levers.forecaster.add(site.clock.monotonic_s, "tanks", 60, 8, 8, 0)
        site.live(1)
    assert history.of("tanks", site.clock.utc_s)
    assert forecast_kw() > 2 * before_kw
    site.wait_for(site.core.store.write(history=True))
    site.kill()
    site.start()
    site.live(29)
    site.watts = {"a": 0, "b": 0}
    site.live(75)
    (shed,) = site.wait_for(site.core.records.sheds(0, 2e9))
    assert f"{shed.forecast.time:%H:%M} {shed.stored_from:%H:%M}" == "15:35 15:45"
    assert shed.forecast.kw < 2 * before_kw
    (row,) = statement(site, tmp_path)["sites"]
    assert (row["event"], row["sender"], row["outcome"]) == ("peak", "utility", "ran")
    assert (float(row["reduction_kwh"]), row["used_kwh"]) == (
        pytest.approx(shed.forecast.kw, abs=0.002),
        "0.000",
    )


def test_every_instruction_is_kept_with_its_sender_its_fate_and_who_left(site, tmp_path):
    site.live(1)
    site.ask(id="peak", sender="utility", **EVENT)
    site.ask(id="cap", sender="landlord", op="limit", power_kw=9, duration_s=600)
    with pytest.raises(Refused):
        site.ask(id="old", sender="late", op="shed", start=f"{DAY}01:00Z", duration_s=60)
    for device in "ab":
        site.core.attendance.leave(site.clock.read(), device, "peak")
    site.core.attendance.rejoin(site.clock.read(), "a", "peak")
    site.live(134)
    site.watts = {"a": 0, "b": 0}
    site.live(30)
    site.ask(sender="operator", op="cancel", instruction="peak")
    site.live(20)
    files = statement(site, tmp_path, "--rate", "1")
    log = column(files["instructions"], "id", "outcome", "sender", "household")
    assert {
        ("peak", "accepted", "utility", ""),
        ("cap", "ran", "landlord", ""),
        ("old", "refused", "late", ""),
        ("peak", "cancelled", "operator", ""),
    } <= set(log)
    assert [each[1::2] for each in log if each[3]] == [
        ("left", "a"),
        ("left", "b"),
        ("rejoined", "a"),
    ]
    assert column(files["sites"], "outcome", "end", "left") == [
        ("cut short", f"{DAY}17:45:00+00:00", "1")
    ]
    stayed, left = files["statement"]
    assert float(stayed["payment"]) > 0
    assert (left["payment"], left["note"]) == ("0.00", "left the event")


def test_events_that_overlap_are_paid_once_and_one_called_off_is_not_paid(site, tmp_path):
    site.ask(id="first", **EVENT)
    site.ask(id="second", **EVENT | {"start": f"{DAY}17:45Z"})
    site.ask(id="inside", **EVENT | {"start": f"{DAY}17:30Z", "duration_s": 900})
    site.ask(id="off", **EVENT | {"start": f"{DAY}19:30Z"})
    site.live(200)
    site.ask(op="cancel", instruction="off")
    site.live(80)
    sheds = site.wait_for(site.core.records.sheds(0, 2e9))
    assert [shed.outcome for shed in sheds] == ["ran", "ran", "called off"]
    events = statement(site, tmp_path)["events"]
    assert column(events, "event", "used_kwh") == [("first", "6.000"), ("second", "3.000")]


@pytest.mark.parametrize(
    ("minutes", "used", "unsettled"), [(20, "4.000", "0.000"), (50, "", "4.000")]
)
def test_a_short_outage_in_an_event_is_settled_and_a_long_one_earns_nothing(
    site, tmp_path, minutes, used, unsettled
):
    site.counting["a"] = Count(5000, 700)
    site.ask(id="peak", **EVENT)
    site.live(140)
    site.stop()
    site.away(minutes)
    site.start()
    site.live(70 - minutes)
    counted, released = statement(site, tmp_path)["statement"]
    assert column([counted], "used_kwh", "unsettled_kwh") == [(used, unsettled)]
    assert counted["marks"] == "nameplate filled"
    assert (released["reduction_kwh"], released["note"]) == ("", "too little record")


def test_an_event_of_a_few_minutes_on_a_new_gateway_is_settled_roughly(site, tmp_path):
    site.live(1)
    site.ask(op="shed", duration_s=120)
    site.record()
    site.live(3)
    (row,) = statement(site, tmp_path)["sites"]
    assert float(row["used_kwh"]) == pytest.approx(0.2, abs=0.002)
    assert "typical day" in row["basis"] and "rough" in row["basis"]


def test_with_an_event_every_day_households_share_the_forecast_by_their_days(tmp_path):
    site = RecordedSite(tmp_path / "gateway.db", f"{DAY}16:00Z", {"a/1": 0, "a/2": 0, "b": 0})
    midnight_s = int(site.clock.utc_s) // 86_400 * 86_400
    for hour_s in range(midnight_s - 2 * 86_400, midnight_s, 3600):
        for device, wh in ("a/1", 10), ("a/2", 20), ("b", 90):
            for quarter in range(4):
                row = UsageRow(hour_s, device, 900, wh, marks=1)
                site.core.store.put_usage(row.as_quarter(quarter))
    site.ask(id="peak", **EVENT)
    site.live(140)
    files = statement(site, tmp_path, "--exclude=2024-01-08", "--exclude=2024-01-09")
    site.close()
    (whole_kwh,) = map(float, column(files["events"], "baseline_kwh"))
    shares = [float(kwh) / whole_kwh for kwh in column(files["households"], "baseline_kwh")]
    assert shares == pytest.approx([0.25, 0.75], abs=0.002)


def test_a_released_database_is_refused_and_left_as_it_is(tmp_path, capsys):
    released = Path(__file__).parents[2] / "formats/0.1"
    for name, why in ("gateway", "kept no records"), ("coordinator", "--group"):
        path = Path(shutil.copy(released / f"{name}.sqlite", tmp_path))
        assert main(["settle", str(path)]) == 1
        assert why in capsys.readouterr().err
        assert path.read_bytes() == (released / path.name).read_bytes()


def test_a_large_database_is_still_checked_at_the_start_but_for_its_energy(tmp_path, monkeypatch):
    path = tmp_path / "gateway.db"
    with closing(databases.open_database(path, "gateway")) as database:
        (page,) = database.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = 'boards'"
        ).fetchone()
    monkeypatch.setattr(databases, "_MOST_CHECKED_BYTES", 0)
    databases.open_database(path, "gateway").close()
    with path.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 100)
    with pytest.raises(InputError, match="damaged"):
        databases.open_database(path, "gateway")


def test_an_event_that_is_cancelled_within_a_second_is_still_on_record(site, tmp_path):
    site.live(5)
    site.ask(id="slip", op="shed", duration_s=3600)
    site.run(0.1, step_s=0.1)
    site.ask(op="cancel", instruction="slip")
    site.run(0.1, step_s=0.1)
    site.live(20)
    assert column(statement(site, tmp_path)["sites"], "event", "outcome") == [("slip", "cut short")]
