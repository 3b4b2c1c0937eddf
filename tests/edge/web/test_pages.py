"""The pages, in a real browser that can reach nothing but loopback."""

import asyncio
import re
import threading
import time
from datetime import date, timedelta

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
from support.demo import demo
from support.home import AWKWARD_NAME
from support.pages import SECOND_TAP_S, link_of, open_in_celsius, visit
from support.waiting import wait_for
from wattgram_edge.service.store import Store
from wattgram_edge.service.usage_table import UsageRow
from wattgram_protocols.link import messages


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def test_the_demo_serves_both_pages_and_a_boost_closes_a_relay(tmp_path, browser):
    with demo(tmp_path) as run:
        wait_for(run.rows, "the first line")
        gateway, second, coordinator, household = re.findall(r"http://\S+", run.text)
        # With no packets to be had, only the boost can start a heater.
        run.dispatch("target", "0", "--for", "10m")

        browser.get(coordinator)
        shows(browser, "#gateways", r"demo\s+Online\s+24\s[\s\S]*demo-2\s+Online\s+24\s")
        shows(browser, "#figures", r"Target\s0\skW")
        shows(browser, "#plan", r"Now\s+Target of 0\skW")
        fits_and_is_quiet(browser)

        browser.get(household)
        shows(browser, ".device", r"^heater-1\s[\s\S]*Saved about")
        assert len(texts(browser, ".device h3")) == 1

        browser.get(second)
        shows(browser, "#name", "^demo-2$")

        browser.get(gateway)
        shows(browser, "#program", "coordinator demo-group")
        shows(browser, "#figures", r"Power\s0\skW[\s\S]*60\.0\d\d Hz")
        # The first heater is the one that runs under MicroPython.
        shows(browser, ".device", r"^heater-1\s+Off[\s\S]*Waiting for a better time[\s\S]*Boost")
        find(browser, ".device .boost").click()
        shows(browser, ".device", r"^heater-1\s+On, 4\.5\skW[\s\S]*Boosting\. Boost: 60 min")
        wait_for(lambda: run.rows()[-1][1] in (4, 5), "the aggregator to see the power")
        fits_and_is_quiet(browser)

        find(browser, "#find").send_keys("heater 47 ")
        wait_for(lambda: texts(browser, ".device h3") == ["heater-47"], "one card")
    shows(browser, "#lost", "No answer")
    browser.get("about:blank")
    browser.get_log("browser")


def test_by_keyboard_an_occupant_sets_and_pauses_in_either_unit(tmp_path, browser):
    def occupant(gateway, heaters, _):
        controller = heaters[0].loop.controller

        def set_to(text, answer):
            # Any sooner, and it would count as a double tap.
            time.sleep(SECOND_TAP_S)
            press(browser, text, Keys.ENTER)
            shows(browser, ".answer", answer)
            assert is_focused(browser, ".setting input")
            assert find(browser, ".setting input").get_property("value") == ""

        open_in_celsius(browser, gateway.dashboard)
        assert texts(browser, ".device h3") == [AWKWARD_NAME]
        assert not texts(browser, "img")
        find(browser, "#unit").send_keys(Keys.ENTER)
        shows(browser, ".set", r"125\.6\s°F")
        press(browser, *[Keys.TAB] * 3)
        set_to("122", r"now 122\s°F")
        assert controller.config.set_mc == 50_000
        set_to("180", r"“180” was not set. Choose 86\.6 to 134 °F")
        find(browser, "#unit").send_keys(Keys.ENTER)
        shows(browser, ".set", r"^50\s°C")
        shows(browser, ".answer", "^$")
        press(browser, *[Keys.TAB] * 3)
        set_to("45", r"now 45\s°C")
        shows(browser, ".device .alarm", "Legionella")
        set_to(" 53,5", r"now 53\.5\s°C")
        assert controller.config.set_mc == 53_500

        press(browser, Keys.TAB, Keys.TAB, Keys.DOWN)
        assert not controller.occupant.pause_s
        press(browser, Keys.TAB, Keys.SPACE)
        shows(browser, ".doing", r"Paused\. Pause: 8 h left\. Starts again at")
        assert controller.reason == messages.PAUSED and is_focused(browser, ".pause button")
        press(browser, Keys.TAB, Keys.TAB, Keys.ENTER)
        shows(browser, ".answer", "back to normal")
        assert not controller.occupant.pause_s and is_focused(browser, ".resume")
        fits_and_is_quiet(browser)

    visit(tmp_path, browser, [AWKWARD_NAME], occupant)


def test_by_touch_a_household_does_its_jobs_and_sees_only_its_own(tmp_path, browser):
    def occupant(gateway, heaters, loop):
        ours, theirs = (heater.loop.controller.occupant for heater in heaters)
        link = link_of(browser, gateway, "Tank")
        assert texts(browser, "#sheet h2, #sheet .opens") == ["Flat 1", "Tank"]
        is_accessible(browser)
        tap(browser, "#sheet .close")
        is_accessible(browser)

        open_in_celsius(browser, link)
        assert texts(browser, "#name, .device h3") == ["Flat 1", "Tank"]
        assert "Next door" not in browser.page_source
        shows(browser, ".level", "At least 6 showers")
        shows(browser, ".device #rules", r"Tariff\s*0\.3 EUR a kWh now")
        shows(browser, ".saved", r"Saved about €2\.40 in a day: an estimate")
        tap(browser, ".pause button", times=2)
        shows(browser, ".wish", "Pause: 60 min left")
        tap(browser, ".resume", times=2)
        shows(browser, ".wish", "^$")
        assert not (ours.pause_s or ours.boost_s)
        tap(browser, ".boost")
        shows(browser, ".doing", "Boost: 60 min left")
        wait_for(lambda: heaters[0].reading.on, "the relay")
        tap(browser, ".resume")
        shows(browser, ".wish", "^$")

        tap(browser, ".absence summary")
        pick(browser, ".away input", f"{date.today() + timedelta(10)}T18:00")
        tap(browser, ".away button")
        shows(browser, ".answer", "your return")
        shows(browser, ".device", "Away until 18:00 on")
        assert 9 * 86_400 < ours.pause_s < 11 * 86_400
        tap(browser, ".earlier")
        shows(browser, ".history dl", r"Energy\s24\skWh\sCost\s€4\.80\sMean\s51\s°C")
        assert len(texts(browser, ".history rect")) == 24
        is_accessible(browser)
        fits_and_is_quiet(browser)

        script = """return fetch(arguments[0], {method: "POST", body: '{"pause_s": 60}',
            headers: {"Content-Type": "application/json"}}).then((answer) => answer.status)"""
        assert browser.execute_script(script, f"page/devices/{2:016x}") == 404
        assert not theirs.pause_s

        browser.get(gateway.dashboard)
        card = '.device[aria-label="Tank"]'
        shows(browser, card, "Set point")
        tap(browser, f"{card} .link summary")
        find(browser, f"{card} .revoke-link").click()
        browser.switch_to.alert.accept()
        shows(browser, f"{card} .answer", "revoked")
        browser.get(link)
        shows(browser, "body", "^This link does not work")

    asyncio.run(record_yesterday(tmp_path))
    tariff = {"per_kwh": 0.3, "currency": "EUR", "timezone": "UTC"}
    config = {"households": {"Flat 1": ["Tank"]}, "tariff": tariff}
    visit(tmp_path, browser, ["Tank", "Next door"], occupant, **config)


async def record_yesterday(folder):
    store, midnight_s = Store(folder / "home.db", "gateway", 1), int(time.time() // 86_400) * 86_400
    store.usage_days = 9
    await store.open()
    for start_s in range(midnight_s - 86_400, midnight_s, 3600):
        sums = 3600, 1000, 3600, 51 * 3600, 3600, 1000, 0.2, 1000, 0.3
        store.put_usage(UsageRow(start_s, f"{1:016x}", *sums))
    await store.close()


@pytest.mark.slow
@pytest.mark.waits
def test_a_needless_boost_and_a_hung_gateway_are_explained(tmp_path, browser):
    def occupant(gateway, heaters, loop):
        controller = heaters[0].loop.controller
        open_in_celsius(browser, gateway.dashboard)
        find(browser, ".setting input").send_keys("46", Keys.ENTER)
        shows(browser, ".reason", "Warm enough")
        tap(browser, ".boost")
        shows(browser, ".answer.refused", "warm enough already")
        assert not controller.occupant.boost_s

        thaw = threading.Event()
        loop.call_soon_threadsafe(thaw.wait, 120)
        try:
            tap(browser, ".pause button")
            shows(browser, "#lost", r"What you see is from .*\d:\d\d:\d\d")
            browser.execute_script("scrollTo(0, 1e6)")
            top = "return document.querySelector('#lost').getBoundingClientRect().top"
            assert browser.execute_script("return scrollY") > 100
            assert browser.execute_script(top) == pytest.approx(0, abs=1)
            shows(browser, ".answer.refused", "No answer from the gateway")
        finally:
            thaw.set()
        shows(browser, "#lost", "^$")
        shows(browser, ".answer", "^$")
        find(browser, ".setting input").send_keys("47", Keys.ENTER)
        shows(browser, ".answer", "now 47")
        assert not controller.occupant.pause_s

    visit(tmp_path, browser, ["Tank"], occupant)
