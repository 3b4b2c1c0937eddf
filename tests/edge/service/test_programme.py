"""Peak events that repeat, are changed, listed and passed on, and what the records are told."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from support.timed_service import HandClock, TimedService, exchange
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.repeat import WEEKDAYS, Repeat

HOUR_S, DAY_S = 3600, 86_400
WORKDAYS = {"at": "17:00", "days": list(WEEKDAYS[:5]), "zone": "America/New_York"}
THURSDAY_NOON = "2030-03-07T12:00-05:00"


@pytest.fixture
def clock():
    return HandClock(THURSDAY_NOON)


@pytest.fixture
def home(tmp_path, clock):
    service = TimedService(tmp_path / "home.db", clock)
    yield service
    service.close()


@pytest.fixture
def town(tmp_path, clock):
    service = TimedService(tmp_path / "town.db", clock, coordinates=True)
    yield service
    service.close()


def programme(service, **repeat):
    return service.ask(id="peak", op="shed", duration_s=3 * HOUR_S, repeat=WORKDAYS | repeat)


def change(service, instruction="peak", **fields):
    return service.ask(op="change", instruction=instruction, set=fields)


def when(time_s):
    return f"{datetime.fromtimestamp(time_s, UTC):%m-%d %H:%M}"


def told(service, outcome):
    return [each for each in service.told if each.outcome == outcome]


def restart(service, away_s=0):
    service.kill()
    service.clock.advance(away_s)
    service.start()


def test_it_keeps_its_local_time_across_a_clock_change_and_needs_no_renewal(home):
    programme(home, skip=["2030-03-12"], last_day="2030-04-30")
    home.run(20 * DAY_S, HOUR_S)
    restart(home)
    home.run(40 * DAY_S, HOUR_S)
    ran = told(home, "ran")
    assert [(each.occurrence, when(each.start_s), when(each.end_s)) for each in ran[:4]] == [
        ("peak/2030-03-07", "03-07 22:00", "03-08 01:00"),
        ("peak/2030-03-08", "03-08 22:00", "03-09 01:00"),
        ("peak/2030-03-11", "03-11 21:00", "03-12 00:00"),
        ("peak/2030-03-13", "03-13 21:00", "03-14 00:00"),
    ]
    assert len(ran) == 38 and ran[-1].occurrence == "peak/2030-04-30"
    assert home.listing() == []


@pytest.mark.parametrize(
    ("at", "day", "utc"), [("02:30", "2030-03-10", "07:30"), ("01:30", "2030-11-03", "05:30")]
)
def test_a_time_that_the_clocks_skip_or_double_comes_once(at, day, utc):
    repeat = Repeat(**WORKDAYS | {"at": at, "days": ["sun"], "first_day": day, "last_day": day})
    starts = repeat.starts(datetime(2030, 1, 1, tzinfo=UTC))
    assert [f"{start:%H:%M}" for _, start in starts] == [utc]


@pytest.mark.parametrize(
    ("repeat", "words"),
    [
        ({"zone": "Eastern"}, "not a zone"),
        ({"zone": "America"}, "not a zone"),
        ({"at": "25:00"}, "repeat.at: must be a time of day"),
        ({"days": []}, "repeat.days"),
        ({"until": "2030-04-01"}, "repeat takes at, days"),
        ({"skip": ["03/12/2030"]}, "must be a date"),
        ({"first_day": "2030-05-01", "last_day": "2030-04-01"}, "before first_day"),
        ({"last_day": "2030-03-06"}, "none of its days"),
    ],
)
def test_an_unsound_repeat_is_refused_and_recorded(home, repeat, words):
    with pytest.raises(Refused, match=words):
        programme(home, **repeat)
    (notice,) = home.told
    assert (notice.outcome, notice.instruction, notice.sender) == ("refused", "peak", "test")
    assert words in notice.reason and home.listing() == []


def test_a_change_keeps_the_ids_and_whatever_it_does_not_name(home):
    programme(home)
    change(home, share=0.5, repeat={"at": "18:00", "skip": ["2030-03-08"]})
    with pytest.raises(Refused, match="share"):
        change(home, share=2)
    restart(home)
    (listed,) = home.listing()
    first, second = listed.occurrences[:2]
    assert (listed.id, listed.share, listed.repeat.zone) == ("peak", 0.5, "America/New_York")
    assert (first.id, f"{first.start:%H}", f"{first.end:%H}") == ("peak/2030-03-07", "23", "02")
    assert second.id == "peak/2030-03-11"
    assert [each.outcome for each in home.told] == ["accepted", "changed", "refused"]
    assert change(home, share=None).share is None


def test_a_day_that_has_run_does_not_run_again_when_its_time_is_changed(home):
    programme(home, at="13:00")
    home.run(5 * HOUR_S)
    assert change(home, repeat={"at": "20:00"}).start.isoformat() == "2030-03-09T01:00:00+00:00"


def test_any_instruction_can_be_changed_and_keeps_its_rank(home):
    home.ask(id="old", op="target", power_kw=1, duration_s=600)
    home.ask(id="new", op="target", power_kw=2, duration_s=300)
    changed = change(home, "old", power_kw=3, start="2030-03-07T17:01Z")
    assert f"{changed.expires:%H:%M}" == "17:11"
    home.run(120, 120)
    assert home.ask(op="status").reference_kw == 2
    home.run(240, 240)
    assert home.ask(op="status").reference_kw == 3


def test_a_change_that_is_sent_twice_runs_once(home):
    programme(home)
    home.ask(id="again", op="change", instruction="peak", set={"share": 0.5})
    restart(home)
    with pytest.raises(Refused, match="accepted before"):
        home.ask(id="again", op="change", instruction="peak", set={"share": 0.5})


def test_a_cancellation_ends_every_day_and_says_who_cut_it_short(home):
    programme(home)
    home.run(6 * HOUR_S)
    assert home.sheds()
    with pytest.raises(Refused, match="one day of 'peak'"):
        home.ask(op="cancel", instruction="peak/2030-03-08")
    assert home.ask("page:ops", op="cancel", instruction="peak").cancelled == 1
    assert not home.sheds() and home.decisions.schedule.entries == []
    cancelled, ran = home.told[-2:]
    assert (cancelled.outcome, cancelled.sender) == ("cancelled", "page:ops")
    assert (ran.outcome, when(ran.end_s), ran.reason) == ("ran", "03-07 23:00", "cut short")
    restart(home)
    assert home.listing() == []


def test_a_sender_over_mqtt_is_marked_as_such(home):
    for fields in {"sender": "ops", "power_kw": 1}, {"power_kw": "much"}:
        payload = json.dumps({"id": len(fields), "op": "limit", "duration_s": 60, **fields})
        home.wait_for(home.core.desk.answer(payload.encode(), False))
    senders = [(each.outcome, each.sender) for each in home.told if each.outcome != "started"]
    assert senders == [("accepted", "mqtt:ops"), ("refused", "mqtt")]


def test_days_that_pass_while_it_is_stopped_are_told_once(town):
    programme(town)
    restart(town, 2 * DAY_S)
    town.wait_for(town.core.store.write())
    restart(town)
    assert [each.occurrence[-2:] for each in told(town, "lapsed")] == ["07", "08"]


def test_every_instruction_is_listed_in_pages_that_a_small_broker_carries(home):
    for number in range(30):
        home.ask(id=number, op="prices", per_mwh=[123.456] * 288, duration_s=600)
    pages = [home.ask(op="instructions")]
    while pages[-1].next:
        home.ask(op="cancel", instruction=pages[-1].instructions[0].id)
        pages.append(home.ask(op="instructions", after=pages[-1].next))
    listed = [each for page in pages for each in page.instructions]
    assert sorted(each.id for each in listed) == list(range(30))
    assert all(len(each.per_mwh) == 288 for each in listed)
    assert max(len(page.model_dump_json()) for page in pages) < 20_000


def test_a_gateway_that_is_killed_carries_on_alone_and_hears_of_a_cancellation_later(town, home):
    programme(town)
    town.ask(op="prices", per_mwh=[40, 900], duration_s=9 * DAY_S)
    exchange(town, home)
    restart(home, 5 * HOUR_S)
    home.record()
    assert home.sheds()
    prices, event = home.listing()
    assert prices.per_mwh == [40, 900] and event.passed_on
    assert event.occurrences == [
        each.model_copy(update={"share": 1.0}) for each in town.listing()[1].occurrences[:10]
    ]
    assert ("peak/2030-03-07", True) in [(n.occurrence, n.passed_on) for n in told(home, "started")]
    town.ask(op="cancel", all=True)
    exchange(town, home, 20)
    restart(home)
    assert not home.sheds() and home.listing() == []
    assert len(told(home, "cancelled")) == 11


def test_a_change_or_a_restart_leaves_no_gap_at_a_site(town, home):
    programme(town, at="12:00")
    exchange(town, home)
    restart(home)
    restart(town)
    exchange(town, home)
    assert told(home, "changed") == []
    change(town, duration_s=4 * HOUR_S)
    for _ in range(90):
        exchange(town, home, 1)
        assert home.sheds()
    assert f"{home.listing()[0].expires:%H:%M}" == "21:00"
    assert told(home, "cancelled") == told(home, "ran") == []


@pytest.mark.parametrize("called", ["at the site", "at the coordinator", "to repeat"])
def test_an_event_keeps_its_hour_when_the_clock_is_set_after_a_power_cut(town, home, called):
    if called == "to repeat":
        programme(home)
    else:
        service = home if called == "at the site" else town
        service.ask(op="shed", start="2030-03-07T17:00-05:00", duration_s=3 * HOUR_S)
    exchange(town, home, 20)
    restart(home)
    home.run(60, 60)
    assert not home.sheds()
    home.clock.utc_s += 5 * HOUR_S
    home.record()
    assert home.sheds()


@pytest.mark.parametrize("drift_s", [-20, 20])
def test_a_site_whose_clock_has_drifted_runs_an_event_once_and_whole(town, home, drift_s):
    town.ask(op="shed", start="2030-03-07T12:10-05:00", duration_s=HOUR_S)
    exchange(town, home, 20)
    (entry,) = home.decisions.schedule.entries
    drifted = replace(entry, start_s=entry.start_s + drift_s, end_s=entry.end_s + drift_s)
    home.decisions.schedule.entries = [drifted]
    home.run(HOUR_S + 480, 60)
    exchange(town, home, 200)
    assert [(each.outcome, each.reason) for each in home.told[2:]] == [("started", ""), ("ran", "")]


def test_a_standby_takes_a_changed_repeat_from_its_leader(town, tmp_path):
    standby = TimedService(tmp_path / "standby.db", town.clock, coordinates=True)
    programme(standby)
    programme(town)
    change(town, share=0.5)
    standby.core.ledger.replace(town.clock.read(), town.core.ledger.whole())
    assert standby.listing() == town.listing()
    assert [each.outcome for each in standby.told] == ["accepted", "changed"]
    standby.close()


def test_leaving_is_for_one_device_and_one_day_and_outlasts_a_restart(town, home):
    programme(town)
    exchange(town, home)
    event = home.core.attendance.next_event(home.clock.read(), "tank")
    assert (event.id, event.phase, f"{event.start:%H:%M}") == ("peak/2030-03-07", "coming", "22:00")
    home.core.attendance.leave(home.clock.read(), "tank", event.id)
    home.wait_for(home.core.store.write())
    restart(home, 5 * HOUR_S)
    change(town, share=0.5)
    exchange(town, home, 20)
    attendance, now = home.core.attendance, home.clock.read()
    today, tomorrow = attendance.events(now, "tank")[:2]
    assert (today.phase, today.left, tomorrow.left) == ("running", True, False)
    assert not attendance.next_event(now, "other").left
    attendance.rejoin(now, "tank", event.id)
    assert not attendance.next_event(now, "tank").left
    choices = [(each.outcome, each.occurrence) for each in home.told if each.device == "tank"]
    assert choices == [("left", event.id), ("rejoined", event.id)]
    with pytest.raises(InputError, match="over"):
        attendance.leave(now, "tank", "peak/2030-03-06")
