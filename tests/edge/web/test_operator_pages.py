"""An operator's page in a real browser, in front of real processes and a real broker."""

import asyncio
import socket
import time
from contextlib import AsyncExitStack
from datetime import datetime, timedelta
from urllib.parse import urlsplit

import pytest
from selenium.webdriver import Keys

from support.browser import (
    PHONE,
    chromium,
    find,
    fits_and_is_quiet,
    is_accessible,
    is_focused,
    press,
    resize,
    shows,
    tap,
    texts,
)
from support.home import home
from support.mosquitto import Mosquitto, free_port
from support.services import Heater, listening, process
from support.waiting import wait_for
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.service.store import PowerRow, Store

SECOND_TAP_S = 0.6

pytestmark = [pytest.mark.slow, pytest.mark.waits]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


class Town:
    """A coordinator and two gateways with four heaters each. North has a limit of 9 kW."""

    def __init__(self, folder, broker, stack):
        self._folder, self.broker, self._stack = folder, broker, stack
        self._ports = {name: free_port() for name in ("town", "north", "south")}
        self._loop, self._count = asyncio.get_running_loop(), 0
        self.processes = {}

    def page(self, name):
        return f"http://127.0.0.1:{self._ports[name]}/"

    def write(self, name, top=""):
        file = self._folder / f"{name}.toml"
        file.write_text(
            f'name = "{name}"\ndatabase = "{name}.db"\n{top}\n[broker]\nurl = "{self.broker.url}"\n'
            f'[web]\nlisten = "127.0.0.1:{self._ports[name]}"\n'
        )
        return file

    def run(self, role, name):
        command = process(role, "run", self._folder / f"{name}.toml")
        self.processes[name] = self._stack.enter_context(command)

    async def start(self):
        self.write("town")
        self.run("coordinator", "town")
        for name, first, more in ("north", 1, "limit_kw = 9"), ("south", 5, "services = []"):
            heaters = [Heater(number) for number in range(first, first + 4)]
            top = f'coordinator = "town"\n{more}\nlisten = "127.0.0.1:%d"'
            async with Gateway(GatewayConfig.load(self.write(name, top % 0))) as gateway:
                for heater in heaters:
                    await gateway.enrol(heater.id, heater.key, "Tank")
            self.write(name, top % gateway.address[1])
            self.run("gateway", name)
            for heater in heaters:
                await self._stack.enter_async_context(heater.talking_to(gateway.address))

    def ask(self, op, **fields):
        """Over MQTT, from the browser's thread."""

        async def ask():
            async with listening(self.broker.port, "wattgram/v1/town/response") as mqtt:
                return await mqtt.ask("town", {"id": self._count, "op": op, **fields})

        self._count += 1
        return asyncio.run_coroutine_threadsafe(ask(), self._loop).result()["result"]


def visit_town(folder, browser, act):
    async def main(broker):
        async with AsyncExitStack() as stack:
            town = Town(folder, broker, stack)
            await town.start()
            await asyncio.to_thread(wait_for, lambda: is_listening(town.page("town")), "the page")
            try:
                await asyncio.to_thread(act, town)
            finally:
                await asyncio.to_thread(browser.get, "about:blank")

    resize(browser, PHONE)
    browser.get_log("browser")
    with Mosquitto() as broker:
        asyncio.run(main(broker))


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def test_a_shortfall_is_said_first_with_how_much_and_where(tmp_path, browser):
    def operator(town):
        browser.get(town.page("town"))
        shows(browser, "#figures", r"Devices\s8\s+Gateways\s2 of 2")
        shows(browser, "#verdict", "^Nothing is asked now")

        town.ask("target", power_kw=500, duration_s=900)
        shows(browser, "#verdict", r"^Not delivering\. 473\skW under the target of 500\skW")
        shows(browser, "#reasons", r"Held by its own limit of 9\skW: north")
        shows(browser, "#gateways", r"north\s+Held by its limit of 9\skW[\s\S]*south\s+Online")
        status = town.ask("status")
        assert (status["delivery"], status["duties"][0]["short_kw"]) == ("short", 473)
        tap(browser, ".gateway summary")
        is_accessible(browser)
        fits_and_is_quiet(browser)

        town.ask("target", power_kw=18, duration_s=900)
        shows(browser, "#verdict", r"^Delivering\.")
        shows(browser, "#plan", r"Overridden\s+Target of 500\skW[\s\S]*Now\s+Target of 18\skW")

        town.ask("regulation", baseline_kw=18, capacity_kw=9, duration_s=900)
        shows(browser, "#verdict", r"^Not regulating\. No signal")
        town.ask("signal", value=1)
        shows(browser, "#verdict", r"^Delivering\.[\s\S]*Power\s9\skW\s9\skW\sMet")

        town.ask("cancel", all=True)
        town.ask("services", ramp_kw=-200, regulation_kw=100, response_kw=150, duration_s=10_800)
        shows(browser, "#verdict", r"^Not delivering\. 4[45]\d\skW of the 450\skW asked for is")
        shows(browser, "#reasons", "Not offering ramp: south")

        tap(browser, ".gateway[open] a")
        shows(browser, "header", r"^north\s+Wattgram gateway")

    visit_town(tmp_path, browser, operator)


def test_a_dead_gateway_stays_listed_and_a_lost_broker_is_said(tmp_path, browser):
    def operator(town):
        browser.get(town.page("town"))
        shows(browser, "#figures", r"Devices\s8\s+Gateways\s2 of 2")
        town.ask("target", power_kw=27, duration_s=900)
        shows(browser, "#verdict", r"^Delivering\.")

        town.processes["south"].kill()
        shows(browser, "#verdict", r"^Not delivering\. 18\skW under[\s\S]*Offline: south, with 4")
        # The one in trouble comes first.
        shows(browser, "#gateways", r"^south\s+Offline, last heard \w+ at \d+:\d\d[\s\S]*north")
        heard = texts(browser, ".gateway .condition")[0]
        status = town.ask("status")
        assert (status["gateways_offline"], status["problems"]) == (1, ["gateways offline: south"])

        town.processes["town"].terminate()
        shows(browser, "#verdict", r"^Not known\.")
        town.processes["town"].wait()
        town.run("coordinator", "town")
        shows(browser, "#verdict", "Offline: south, with 4")
        assert texts(browser, ".gateway .condition")[0] == heard
        tap(browser, ".gateway summary")
        is_accessible(browser)
        find(browser, ".gateway .forget").click()
        browser.switch_to.alert.accept()
        shows(browser, "#figures", r"Gateways\s1 of 1")
        assert texts(browser, ".gateway .name") == ["north"]

        town.broker.stop()
        shows(browser, "#verdict", r"^Not in control\. The broker cannot be reached")
        shows(browser, "#gateways", r"north\s+Not known, last heard")
        assert texts(browser, "#figures") == [""]
        browser.get(town.page("north"))
        shows(browser, "#verdict", "but the broker cannot be reached")
        town.broker.start()
        browser.get(town.page("town"))
        shows(browser, "#figures", r"Devices\s4\s+Gateways\s1 of 1")

    visit_town(tmp_path, browser, operator)


async def record_yesterday(file):
    """10 kW, and 30 kW in the hour from 18:00."""
    midnight = datetime.now().replace(hour=0, minute=0, second=0, microsecond=0)
    store = Store(file, "coordinator", 10_000)
    await store.open()
    for time_s in range(int((midnight - timedelta(1)).timestamp()), int(midnight.timestamp()), 600):
        watts = 30_000 if time.localtime(time_s).tm_hour == 18 else 10_000
        store.put_power(PowerRow(time_s, watts, None, 40_000, 3))
    await store.close()


def test_by_keyboard_an_operator_calls_and_cancels_events_and_looks_back(tmp_path, browser):
    def operator(town):
        def call(start, *keys):
            find(browser, "#open-call").send_keys(Keys.ENTER)
            assert is_focused(browser, "#call [name=start]")
            # A browser fills this from a picker of its own.
            field = find(browser, "#call [name=start]")
            browser.execute_script("arguments[0].value = arguments[1]", field, start)
            find(browser, "#call [name=hours]").send_keys(Keys.TAB, *keys)

        def cancel(selector, question):
            find(browser, selector).send_keys(Keys.ENTER)
            assert question in browser.switch_to.alert.text
            browser.switch_to.alert.accept()

        browser.get(town.dashboard)
        shows(browser, "#forecast", r"would peak at [\d.]+\skW")
        tap(browser, "#past .earlier")
        shows(browser, "#past dl", r"Peak, at (18|6):00\s?(PM)?\s+30\skW")

        call(f"{datetime.now() + timedelta(2):%Y-%m-%d}T17:00", "lots", Keys.ENTER)
        shows(browser, "#call .reply", "Give the cut as a number")
        press(browser, *[Keys.BACKSPACE] * 4, "50", *[Keys.TAB, Keys.SPACE] * 7)
        is_accessible(browser)
        wait_for(lambda: town.status().devices, "the devices")
        press(browser, Keys.TAB, Keys.TAB, Keys.ENTER)
        shows(
            browser,
            "#call .summary",
            r"Every day at 17:00[\s\S]*thermostats would draw[\s\S]*less than",
        )
        press(browser, Keys.ENTER)
        is_accessible(browser)
        assert not town.status().instructions
        press(browser, Keys.TAB, Keys.TAB, Keys.ENTER)
        shows(browser, "#plan", r"Coming\s+Peak event: cut 50\skW[\s\S]*Sent by this page")
        assert is_focused(browser, "#open-call")
        (first,) = town.status().instructions
        assert first.start.astimezone().hour == 17 and first.reduce_kw == 50
        cancel("#plan .skip", "Cancel the peak event of")
        wait_for(lambda: town.status().instructions[0].start > first.start, "the next day")

        call("", Keys.ENTER)
        shows(browser, "#call .summary", "as much as comfort allows[\\s\\S]*little time to store")
        time.sleep(SECOND_TAP_S)
        tap(browser, "#call .confirm")
        shows(browser, "#program", "In a peak event")
        shows(browser, "#duties", "Cut in a peak event")
        cancel("#plan .cancel", "It is under way")
        shows(browser, "#past-events", r"Cut short\.[\s\S]*Sent by this page")
        cancel("#plan .cancel", "all its repeats")
        shows(browser, "#plan", "No instruction is held")
        is_accessible(browser)
        fits_and_is_quiet(browser)

    async def main(broker):
        file = tmp_path / "town.db"
        await record_yesterday(file)
        settings = {"broker": {"url": broker.url}, "history": {"step_s": 600}}
        async with (
            Coordinator(CoordinatorConfig(name="town", database=file, **settings)) as town,
            home(tmp_path, ["One", "Two"], broker.url, coordinator="town"),
        ):
            await asyncio.to_thread(operator, town)
            await asyncio.to_thread(browser.get, "about:blank")

    resize(browser, PHONE)
    browser.get_log("browser")
    with Mosquitto() as broker:
        asyncio.run(main(broker))
