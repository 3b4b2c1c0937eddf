"""A building's page and its coordinator's, in a real browser, with the office on BACnet."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from support.browser import chromium, find, fits_and_is_quiet, is_accessible, shows, texts
from support.mosquitto import Mosquitto
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.programs.building.points import Sample
from wattgram_edge.programs.building.site import BuildingSite
from wattgram_edge.web.building import shown
from wattgram_protocols.mqtt.requests import RampRequest
from wattgram_simulator.building.run import LIMITS, NORMAL
from wattgram_simulator.building.served import ServedOffice

BRANCHES = [
    {"name": "lateral", "limit_kw": 500, "gateways": ["bakery"]},
    {"name": "vault", "limit_kw": 5, "gateways": ["office"], "within": "lateral"},
]


def look_at_the_office(browser, page):
    browser.get(page)
    shows(browser, "#building .holds", "holds no set point")
    assert not find(browser, "#members").is_displayed()
    assert texts(browser, "#program, #rules dt") == ["Nothing is asked of the building."]
    shows(browser, "#building .plant tr", r"Fan 3\s+[\d.]+\skW\s+\d+\sPa\s+–")
    find(browser, "#building summary").click()
    assert len(texts(browser, "#building details tbody tr")) == 15
    fits_and_is_quiet(browser)
    is_accessible(browser)


def look_at_the_town(browser, page):
    browser.get(page)
    shows(browser, "#branches tbody tr:first-child", r"vault, in lateral\s+\d\d.*\s5\skW.* over")
    shows(browser, "#branches tr:last-child", r"lateral.*500\skW\s+Not known: 1 gateway not heard")
    fits_and_is_quiet(browser)
    is_accessible(browser)


def test_a_building_that_has_fallen_silent_shows_no_old_reading():
    site = BuildingSite(LIMITS)
    site.sense(0, Sample((4.0,) * 3, 40.0, (23.0,) * 15, NORMAL))
    assert shown(site)["chillers"] == {"reading": 40, "normal": NORMAL.water_c, "held": None}
    site.control.lose()
    assert shown(site) == {"limits": LIMITS}


@pytest.mark.slow
@pytest.mark.waits
def test_an_operator_sees_the_building_and_the_branch_that_it_is_on(tmp_path):
    async def main(browser, url):
        common = {"broker": {"url": url}, "web": {"listen": "127.0.0.1:0"}}
        async with AsyncExitStack() as services:
            office = await services.enter_async_context(ServedOffice())
            await office.teach(database := tmp_path / "office.db")
            own = {"listen": "127.0.0.1:0", "coordinator": "town", "building": office.table()}
            config = GatewayConfig(name="office", database=database, **own, **common)
            gateway = await services.enter_async_context(Gateway(config))
            await asyncio.to_thread(look_at_the_office, browser, gateway.dashboard)

            await gateway.perform(RampRequest(id="r", change_kw=-15, duration_s=600))
            await asyncio.to_thread(shows, browser, "#building .holds", r"holds \d+ of 19 set")

            database = tmp_path / "town.db"
            config = CoordinatorConfig(name="town", database=database, branch=BRANCHES, **common)
            town = await services.enter_async_context(Coordinator(config))
            await asyncio.to_thread(look_at_the_town, browser, town.dashboard)

    with chromium() as browser, Mosquitto() as broker:
        asyncio.run(main(browser, broker.url))
