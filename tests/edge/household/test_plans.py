"""The plans, with a real site and the shipped controller, on a clock of the test's own."""

import asyncio
import functools
import re
from collections import Counter
from datetime import datetime

import pytest

from support.planned_home import BERLIN, ID, KEY, PlannedHome, at
from wattgram_edge.household import hygiene, week
from wattgram_edge.household.agenda import Agenda
from wattgram_edge.household.devices import Change
from wattgram_edge.household.explain import Explanation
from wattgram_edge.household.timing import Timing
from wattgram_edge.household.week import DAYS, Step
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_edge.programs.instructions import Limit, Shed, Target
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.group import Share

MORNING = [Step(days=DAYS, at="06:30")]
ROOM = [Step(days=DAYS, at="06:30", set_c=21), Step(days=DAYS, at="22:00", set_c=16)]
DEAR_MORNING = {"per_kwh": 0.15, "periods": [{"per_kwh": 0.45, "from": "04:00", "to": "09:00"}]}
CHEAP_NIGHT = {"per_kwh": 0.30, "periods": [{"per_kwh": 0.10, "from": "00:00", "to": "05:00"}]}


def runs(test):
    @functools.wraps(test)
    def run(*args, **more):
        asyncio.run(test(*args, **more))

    return run


def card(home):
    explanation, board = Explanation(home.site, home.read()), home.site.roster.boards[ID]
    agenda = Agenda(home.site, home.plans, explanation, home.read())
    shown = agenda.of(home.household.device(ID, "Tank"), board)
    return shown | {"rules": dict(explanation.rules([board], shown["follows_week"]))}


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25", "2026-06-01"])
@runs
async def test_it_is_hot_by_the_homes_own_clock_through_restarts(day):
    home = PlannedHome(f"{day} 00:00")
    await home.plans.set_week(ID, MORNING)
    await home.until(f"{day} 05:50")
    assert home.board.output.state and home.temperature_c < 54
    home.restart_board()
    home.restart_gateway()
    await home.until(f"{day} 06:30")
    assert home.temperature_c >= 55.1 and home.heated_s[0] >= at(f"{day} 05:30")
    assert not home.site.levers.guard.filling


@pytest.mark.parametrize("program", PROGRAMS)
@runs
async def test_each_weekday_has_its_own_times_under_any_program(program):
    home = PlannedHome("2026-06-05 05:00", program=program)
    await home.plans.set_week(ID, [Step(days=DAYS[:5], at="06:30"), Step(days=["sat"], at="09:00")])
    await home.until("2026-06-05 06:30")
    assert home.temperature_c >= 55.1
    await home.until("2026-06-06 05:00", 600)
    home.temperature_c = 50
    await home.until("2026-06-06 07:30")
    assert (
        home.temperature_c == 50 and "hot by 09:00, it heats from about 08:" in card(home)["next"]
    )
    await home.until("2026-06-06 09:00")
    assert home.temperature_c >= 55.1


def test_a_time_that_the_clocks_skip_or_repeat_comes_once():
    steps = [Step(days=DAYS, at="02:30")]
    assert week.coming(steps, at("2026-03-29 00:00"), BERLIN).at_s == at("2026-03-29 03:30")
    first_s = week.coming(steps, at("2026-10-25 00:00"), BERLIN).at_s
    assert week.coming(steps, first_s, BERLIN).at_s == first_s + 25 * 3600
    steps.append(Step(days=DAYS, at="03:15"))
    assert week.latest(steps, at("2026-03-29 04:00"), BERLIN).step.at == "03:15"


def test_a_daily_time_that_was_saved_before_weeks_is_kept():
    home = PlannedHome("2026-06-01 00:00")
    home.saved["plans"] = """{"01": {"hot_by": "06:30:00", "away_until_s": null, "skipped_s": 5.0},
        "02": {"hot_by": null, "away_until_s": 7.0, "skipped_s": null}}"""
    home.restart_gateway()
    assert list(home.plans.of(KEY).hot_by) == MORNING and home.plans.of("02").away_until_s == 7


@pytest.mark.parametrize("program", ["savings", "packets"])
@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@runs
async def test_it_heats_before_the_dear_hours_and_tops_up_only_after_a_real_draw(day, program):
    home = PlannedHome(f"{day} 00:00", program=program, prices=DEAR_MORNING)
    home.loss_w_per_c = 2
    await home.until(f"{day} 00:01")
    await home.plans.set_week(ID, MORNING)
    assert "while the price is low" in card(home)["next"]
    await home.until(f"{day} 05:00")
    home.restart_gateway()
    await home.until(f"{day} 06:15")
    assert home.temperature_c > 54 and not home.heated_between(f"{day} 04:00", f"{day} 06:15")
    assert "has been heated for 06:30" in card(home)["next"]
    home.temperature_c = 49.05
    await home.until(f"{day} 06:30")
    assert home.temperature_c > 52


@runs
async def test_it_avoids_both_the_dear_hours_and_an_event_within_them():
    home = PlannedHome("2026-06-01 00:00", prices=DEAR_MORNING)
    home.instruct(Shed(1.0), "2026-06-01 05:30", "2026-06-01 08:00")
    await home.plans.set_week(ID, MORNING)
    await home.until("2026-06-01 06:30")
    assert home.temperature_c >= 55.1 and home.heated_s[-1] < at("2026-06-01 04:00")


def test_a_streets_hygiene_cycles_are_spread_over_the_cheap_hours():
    home = PlannedHome("2026-06-01 20:00", prices=CHEAP_NIGHT)
    timing, report = Timing(home.site, home.read()), home.site.roster.boards[ID].report
    boards = [Board(bytes([number]), report) for number in range(100)]
    hours = [hygiene.next_cycle(board, 20 * 3600, timing).in_s / 3600 - 4 for board in boards]
    assert min(hours) >= 0 and max(hours) + hygiene.cycle_s(boards[0]) / 3600 <= 5
    assert max(Counter(int(4 * hour) for hour in hours).values()) <= 25


@pytest.mark.parametrize("barrier", [Shed(1.0), Limit(0), Target(0)])
@runs
async def test_it_heats_before_an_event_and_not_in_it(barrier):
    home = PlannedHome("2026-06-01 00:00")
    home.loss_w_per_c = 2
    home.instruct(barrier, "2026-06-01 04:00", "2026-06-01 08:00")
    await home.plans.set_week(ID, MORNING)
    assert "before it has to hold back" in card(home)["next"]
    await home.until("2026-06-01 06:30")
    assert home.temperature_c > 54
    assert not home.heated_between("2026-06-01 04:00", "2026-06-01 06:30")


@runs
async def test_only_a_tank_that_is_short_of_heat_breaks_a_peak_event():
    for water_c, heats in (52, False), (47, True):
        home = PlannedHome("2026-06-01 04:00", low=40_000)
        home.temperature_c = water_c
        home.instruct(Shed(1.0), "2026-06-01 03:00", "2026-06-01 08:00")
        await home.plans.set_week(ID, MORNING)
        await home.until("2026-06-01 05:50")
        assert list(card(home)["rules"]) == ["Peak event", "Schedule"]
        assert ("too cool to wait out" if heats else "after the peak event") in card(home)["next"]
        await home.until("2026-06-01 06:30")
        assert home.temperature_c >= 55.1 if heats else not home.heated_s


@runs
async def test_a_tank_that_has_left_an_event_is_filled_at_its_usual_time():
    home = PlannedHome("2026-06-01 00:00")
    home.instruct(Shed(1.0), "2026-06-01 04:00", "2026-06-01 08:00")
    leavers = home.site.levers.guard.leavers
    leavers.leave(home.utc_s, KEY, *leavers.events(home.utc_s))
    await home.plans.set_week(ID, MORNING)
    await home.until("2026-06-01 06:30")
    assert home.temperature_c >= 55.1 and home.heated_s[0] >= at("2026-06-01 05:00")
    assert card(home)["rules"]["Peak event"] == "You have left it."


@pytest.mark.parametrize("bounds_only", [True, False])
@runs
async def test_under_a_coordinator_it_is_first_in_line_and_waits_for_its_grant(bounds_only):
    home, offers = PlannedHome("2026-06-01 05:20"), []

    def coordinator(site, now):
        if not (batch := site.batch(now)):
            return []
        offers.extend(batch.requests)
        grant_kw = 4.5 * (now >= at("2026-06-01 06:00"))
        terms = {"grant_kw": grant_kw, "recall_kw": 0, "bounds_only": bounds_only}
        return site.share(now, Share(batch=batch.number, lease_s=120, **terms))

    home.coordinator = coordinator
    await home.plans.set_week(ID, MORNING)
    await home.until("2026-06-01 05:59", 6)
    assert not home.heated_s and offers[-1] == (4.5, 100)
    assert "first in line" in card(home)["next"]
    assert ("Limit" if bounds_only else "Aggregator") in card(home)["rules"]
    await home.until("2026-06-01 06:30", 6)
    assert home.temperature_c >= 55.1


@runs
async def test_it_yields_to_the_sites_limit_and_a_pause():
    limited, paused = (PlannedHome("2026-06-01 05:00", limit_kw=kw) for kw in (3, None))
    await paused.household.change(KEY, Change(pause_s=86_400))
    for home in limited, paused:
        await home.plans.set_week(ID, MORNING)
        await home.until("2026-06-01 06:30")
        assert not home.heated_s


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@runs
async def test_a_room_follows_its_week_through_restarts_with_one_write_to_the_flash(day):
    home = PlannedHome(f"{day} 00:00", room=True)
    await home.plans.set_week(ID, ROOM)
    await home.until(f"{day} 04:00", 300)
    assert (home.board.comfort.set_mc, home.saves[1]) == (16_000, 1)
    assert card(home)["next_step"] == {"at": "06:30", "set_c": 21, "overruled": False}
    home.restart_board()
    home.restart_gateway()
    await home.until(f"{day} 04:05")
    for held_mc, clock, next_mc in (16_000, "06:30", 21_000), (21_000, "22:00", 16_000):
        while (left_s := at(f"{day} {clock}") - home.utc_s) > 0:
            assert home.board.comfort.set_mc == held_mc
            await home.step(600 if left_s > 660 else 60)
        assert home.board.comfort.set_mc == next_mc
    assert home.saves[1] == 0


@runs
async def test_a_room_whose_gateway_dies_in_a_setback_goes_back_to_comfort():
    home = PlannedHome("2026-01-05 22:30", room=True, setpoint=15_000)
    home.temperature_c = 16
    await home.plans.set_week(ID, ROOM)
    await home.until("2026-01-05 23:00")
    assert home.board.comfort.set_mc == 16_000
    home.gateway_up = False
    await home.until("2026-01-05 23:48")
    assert home.board.comfort.set_mc == 21_000 and home.board.output.state


@pytest.mark.parametrize("at_the_board", [False, True])
@runs
async def test_a_set_point_chosen_by_hand_holds_until_the_next_step(at_the_board):
    home = PlannedHome("2026-01-05 20:00", room=True)
    await home.plans.set_week(ID, ROOM)
    if at_the_board:
        home.settings.change({"setpoint": 14_000})
        home.apply()
    else:
        await home.household.change(KEY, Change(set_c=14))
    await home.until("2026-01-05 20:05")
    home.restart_gateway()
    await home.until("2026-01-05 21:59")
    assert home.board.comfort.set_mc == 14_000 and card(home)["next_step"]["overruled"]
    await home.until("2026-01-05 22:05")
    assert (home.board.comfort.set_mc, home.settings.get("setpoint")) == (16_000, 21_000)
    await home.household.change(KEY, Change(mode="cool"))
    await home.until("2026-01-05 22:30")
    assert home.board.comfort.set_mc == 24_000 and not card(home)["week"]


@runs
async def test_a_week_that_cannot_be_kept_is_refused_and_the_old_one_stays():
    tank, room, old = (PlannedHome("2026-01-05 23:00", room=each) for each in (False, True, True))
    old.released = True
    await room.plans.set_week(ID, ROOM)
    for home, steps, words in (
        (tank, ROOM, "no temperatures"),
        (room, MORNING, "needs a set point"),
        (room, [Step(days=DAYS, at="07:00", set_c=45)], "8.3 to 31.7"),
        (old, ROOM, "firmware update"),
    ):
        with pytest.raises(InputError, match=words):
            await home.plans.set_week(ID, steps)
    assert room.board.comfort.set_mc == 16_000 and old.settings.get("setpoint") == 20_000
    await room.plans.set_week(ID, [])
    assert room.board.comfort.set_mc == 21_000 and room.saved["plans"] == "{}"


@pytest.mark.parametrize("gateway", ["up", "dead", "old board"])
@runs
async def test_the_hygiene_cycle_takes_the_cheap_hours_or_else_runs_by_itself(gateway):
    home = PlannedHome("2026-06-01 20:00", prices=CHEAP_NIGHT, mixing_valve=1)
    home.board.hygiene.due_s, home.loss_w_per_c = 20 * 3600, 3
    home.released = gateway == "old board"
    await home.until("2026-06-01 20:05")
    words = "firmware update" if home.released else "on Tue 2 Jun, while the price is low"
    assert words in card(home)["hygiene"]
    home.gateway_up = gateway != "dead"
    await home.until("2026-06-02 05:00", 120)
    assert (home.board.hygiene.since_s() > 0) == (gateway == "up")
    await home.until("2026-06-02 18:00", 120)
    assert home.board.hygiene.since_s() > 0
    if gateway == "up":
        assert not home.heated_between("2026-06-02 05:00", "2026-06-02 18:00")
        home.restart_board()
        home.restart_gateway()
        await home.until("2026-06-02 18:05")
        # It stayed above 60 °C for some hours, and that counts.
        assert re.match("Last held at 0.:.. on Tue 2 Jun", card(home)["hygiene"])


async def leave(home, until):
    home.loss_w_per_c = 3
    await home.plans.set_away(ID, datetime.fromisoformat(until))


@pytest.mark.parametrize(
    ("left", "back", "gateway", "mixing_valve"),
    [
        ("2026-03-27", "2026-03-30", True, 0),
        ("2026-03-27", "2026-03-30", True, 1),
        ("2026-10-23", "2026-10-26", False, 0),
        ("2026-10-23", "2026-10-26", False, 1),
        ("2026-05-01", "2026-06-03", True, 0),
    ],
)
@runs
async def test_the_tank_rests_while_they_are_away_and_is_hot_when_they_return(
    left, back, gateway, mixing_valve
):
    home = PlannedHome(f"{left} 09:00", mixing_valve=mixing_valve)
    home.board.hygiene.due_s = 6 * 86_400
    await leave(home, f"{back} 18:00")
    home.restart_gateway()
    home.gateway_up = gateway
    await home.until(f"{back} 12:00", 600)
    assert not home.heated_s and home.temperature_c < 35
    await home.until(f"{back} 18:00")
    assert home.temperature_c > (60 if mixing_valve else 54)
    assert not mixing_valve or 0 <= home.board.hygiene.since_s() < 4 * 3600
    home.gateway_up = True
    await home.until(f"{back} 18:05")
    assert home.plans.of(KEY).away_until_s is None


@runs
async def test_the_heat_for_a_return_is_bought_in_the_cheap_hours():
    home = PlannedHome("2026-06-01 09:00", prices=CHEAP_NIGHT)
    await leave(home, "2026-06-03 10:00")
    await home.until("2026-06-03 00:00", 600)
    await home.until("2026-06-03 10:00")
    assert home.temperature_c > 52
    assert home.heated_between("2026-06-03 00:00", "2026-06-03 05:00") == len(home.heated_s)


@runs
async def test_an_early_return_and_a_late_pause_both_end_an_absence():
    by_page, at_board, late = (PlannedHome("2026-06-01 09:00") for _ in range(3))
    for home in by_page, at_board, late:
        await leave(home, "2026-06-01 22:00")
        await home.until("2026-06-01 09:01")
    await by_page.household.change(KEY, Change(resume=True))
    at_board.board.wish(at_board.ms)
    late.board.occupant.pause_s += 86_400
    for home in by_page, at_board:
        await home.until("2026-06-01 09:05")
        assert home.plans.of(KEY).away_until_s is None and not home.board.occupant.pause_s
    await late.until("2026-06-01 22:00")
    assert late.temperature_c > 54
    for text, words in (("2026-06-01 23:00", "too soon"), ("0001-01-01", "coming year")):
        with pytest.raises(InputError, match=words):
            await leave(late, text)
