"""A household's week, tariff and peak events, in a real browser at a phone's width."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

import pytest
from selenium.webdriver import Keys

from support.browser import (
    chromium,
    find,
    fits_and_is_quiet,
    is_accessible,
    is_focused,
    pick,
    press,
    shows,
    tap,
    texts,
)
from support.home import ROOM
from support.pages import SECOND_TAP_S, link_of, open_in_celsius, visit
from support.waiting import wait_for
from wattgram_protocols.mqtt.requests import ShedRequest

pytestmark = [pytest.mark.slow, pytest.mark.waits]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def test_by_touch_a_household_sets_its_week_and_its_tariff(tmp_path, browser):
    def occupant(gateway, heaters, _):
        open_in_celsius(browser, link_of(browser, gateway, "Tank"))
        shows(browser, ".hygiene", r"60\s°C\. None on record yet\. Next by \d\d:\d\d on")
        tap(browser, ".plans summary")
        for number, clock, unticked in (1, "06:30", "sat sun"), (2, "09:00", "mon tue wed thu"):
            wait_for(lambda: find(browser, ".add-time").is_displayed(), "the form")
            tap(browser, ".add-time")
            row = f'[aria-label="Time {number}"]'
            shows(browser, row, "Hot by")
            pick(browser, f"{row} [name=at]", clock)
            for day in unticked.split():
                tap(browser, f"{row} [value={day}]")
        tap(browser, ".week .save")
        shows(browser, ".saved-week", "^Mon to Fri: hot by 06:30\nFri to Sun: hot by 09:00$")
        shows(browser, ".next", "[Tt]o be hot by 0[69]:|heated for")
        shows(browser, ".device #rules", "Schedule")

        tap(browser, "#tariff summary")
        shows(browser, "#tariff .source", "none yet")
        for name, text in ("usual", "0,25"), ("export", ".05"), ("currency", "eur"):
            find(browser, f"#tariff [name={name}]").send_keys(text)
        tap(browser, ".add-period")
        shows(browser, "#tariff .entry", "Price")
        find(browser, "#tariff [name=per_kwh]").send_keys("0.45")
        pick(browser, "#tariff [name=from]", "16:10")
        pick(browser, "#tariff [name=to]", "19:00")
        for unticked in "sat", "sun", "holiday", "1":
            tap(browser, f'#tariff [value="{unticked}"]')
        tap(browser, ".add-holiday")
        shows(browser, "#tariff .entry", "Date")
        pick(browser, "#tariff [name=day]", "2030-12-25")
        tap(browser, "#tariff .save")
        shows(browser, "#tariff .refused", "Period 1: times are on a quarter")
        pick(browser, "#tariff [name=from]", "16:00")
        tap(browser, "#tariff .save")
        shows(browser, "#tariff .answer", "is saved")
        assert texts(browser, "#tariff li")[:4] == [
            "0.25 EUR a kWh, except:",
            "0.45 EUR from 16:00 to 19:00, Mon to Fri, Feb to Dec",
            "0.05 EUR for a kWh exported",
            "Holidays: 2030-12-25",
        ]
        shows(browser, ".device #rules", r"Tariff\s*0\.[24]5 EUR a kWh now.*Devices run when")
        is_accessible(browser)
        fits_and_is_quiet(browser)

    visit(tmp_path, browser, ["Tank"], occupant, boards={"Tank": {"hygiene": True}})


def test_by_keyboard_a_room_gets_a_week_and_a_neighbours_link_cannot_touch_it(tmp_path, browser):
    def occupant(gateway, heaters, _):
        room = heaters[1].loop.controller
        neighbour = link_of(browser, gateway, "Tank")
        open_in_celsius(browser, link_of(browser, gateway, "Hall"))
        find(browser, ".plans summary").send_keys(Keys.ENTER)
        wait_for(lambda: find(browser, ".add-time").is_displayed(), "the form")
        # Every day at 16 °C, but for 21 °C in the last minute of a day that is not today.
        other_day = (time.localtime().tm_wday + 3) % 7
        for number, clock, set_point in (1, "00:00", "16,5"), (2, "23:59", "55"):
            find(browser, ".add-time").send_keys(Keys.ENTER)
            for day in range(7):
                press(browser, *[Keys.SPACE] * (number == 2 and day != other_day), Keys.TAB)
            row = f'[aria-label="Time {number}"]'
            assert is_focused(browser, f"{row} [name=at]")
            pick(browser, f"{row} [name=at]", clock)
            find(browser, f"{row} [name=set]").send_keys(Keys.BACKSPACE * 4, set_point)
        press(browser, Keys.ENTER)
        shows(browser, ".answer.refused", r"Time 2 needs a set point from 8\.3 to 31\.7 °C")
        assert is_focused(browser, f"{row} [name=set]") and not texts(browser, ".saved-week li")
        time.sleep(SECOND_TAP_S)
        press(browser, Keys.BACKSPACE * 2, "21", Keys.ENTER)
        shows(browser, ".answer", "schedule is saved")
        shows(browser, ".set", r"^16\.5\s°C")
        shows(browser, ".next", r"Next on the schedule: 16\.5\s°C at 00:00")
        assert room.comfort.set_mc == 16_500 and heaters[1].settings.get("setpoint") == 21_000
        assert is_focused(browser, f"{row} [name=set]")
        is_accessible(browser)
        fits_and_is_quiet(browser)

        find(browser, ".setting input").send_keys("19", Keys.ENTER)
        shows(browser, ".wish", "Set by hand until 00:00")
        find(browser, ".resume").send_keys(Keys.ENTER)
        shows(browser, ".set", r"^16\.5\s°C")

        open_in_celsius(browser, neighbour)
        assert "Hall" not in browser.page_source and "16.5" not in browser.page_source
        find(browser, "#tariff summary").send_keys(Keys.ENTER)
        shows(browser, "#tariff .source", "only the operator")
        assert not find(browser, "#tariff form").is_displayed()
        script = """return fetch(arguments[0], {method: "POST", body: '{"week": []}',
            headers: {"Content-Type": "application/json"}}).then((answer) => answer.status)"""
        assert browser.execute_script(script, f"page/devices/{2:016x}/plan") == 404
        assert room.comfort.set_mc == 16_500

    visit(tmp_path, browser, ["Tank", "Hall"], occupant, boards={"Hall": ROOM})


def test_a_household_sees_a_peak_event_coming_and_leaves_it_for_itself_alone(tmp_path, browser):
    def occupant(gateway, _, loop):
        ours, theirs = (link_of(browser, gateway, name) for name in ("Tank", "Next door"))
        open_in_celsius(browser, ours)
        assert not find(browser, ".event").is_displayed()
        start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) + timedelta(hours=5)
        shed = gateway.perform(ShedRequest(id="peak", start=start, duration_s=7200))
        asyncio.run_coroutine_threadsafe(shed, loop).result()
        shows(browser, ".event", f"Peak event on .*, from {start:%H}:00 to .*runs beforehand")
        tap(browser, ".leave", times=2)
        shows(browser, ".event", "You have left it")
        is_accessible(browser)
        fits_and_is_quiet(browser)

        open_in_celsius(browser, theirs)
        shows(browser, ".event", "runs beforehand")
        script = """return fetch(arguments[0], {method: "POST", body: JSON.stringify(arguments[1]),
            headers: {"Content-Type": "application/json"}}).then((answer) => answer.status)"""
        for number, event, status in (1, "peak", 404), (2, "another", 409):
            body = {"event": event, "takes_part": True}
            assert (
                browser.execute_script(script, f"page/devices/{number:016x}/event", body) == status
            )

        open_in_celsius(browser, ours)
        shows(browser, ".event", "You have left it")
        find(browser, ".rejoin").send_keys(Keys.ENTER)
        shows(browser, ".event", "runs beforehand")
        assert is_focused(browser, ".rejoin")

    visit(tmp_path, browser, ["Tank", "Next door"], occupant, tariff={"timezone": "UTC"})
