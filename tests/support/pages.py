"""A household's page beside its gateway, as a phone sees it."""

import asyncio

from support.browser import PHONE, find, resize, shows, tap
from support.home import home

SECOND_TAP_S = 0.6


def visit(folder, browser, names, act, **config):
    """Run `act(gateway, heaters, loop)` beside the gateway, on a phone."""

    async def scenario():
        async with home(folder, names, **config) as (gateway, heaters):
            await asyncio.to_thread(act, gateway, heaters, asyncio.get_running_loop())
            await asyncio.to_thread(browser.get, "about:blank")

    resize(browser, PHONE)
    browser.get_log("browser")
    asyncio.run(scenario())


def open_in_celsius(browser, url):
    browser.get(url)
    shows(browser, ".device", "Set point")
    if find(browser, "#unit").text == "Show °C":
        tap(browser, "#unit")
    shows(browser, ".set", "°C")


def link_of(browser, gateway, name):
    """As an installer makes it."""
    browser.get(gateway.dashboard)
    card = f'.device[aria-label="{name}"]'
    shows(browser, card, "Set point")
    tap(browser, f"{card} .link summary")
    tap(browser, f"{card} .make-link")
    shows(browser, "#sheet[open] a", "/home/")
    return find(browser, "#sheet a").text
