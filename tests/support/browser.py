"""A real Chromium, driven by Selenium."""

import os
import re
import shutil
from contextlib import contextmanager
from importlib.resources import files

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from support.waiting import wait_for

PHONE, DESKTOP = (390, 844), (1280, 900)


@contextmanager
def chromium():
    """Skips the test where Chromium or its driver is not installed."""
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for argument in (
        "--headless",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--no-proxy-server",
        # As on a phone with no internet.
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def resize(browser, size):
    """A window cannot be made as narrow as a phone."""
    metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": size == PHONE}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": size == PHONE})


def tap(browser, selector, times=1):
    """A finger on the same spot of the screen, whatever is there by the second time."""
    script = """const target = document.querySelector(arguments[0]);
        target.scrollIntoView({block: "center"});
        const box = target.getBoundingClientRect();
        return {x: box.x + box.width / 2, y: box.y + box.height / 2}"""
    spot = browser.execute_script(script, selector)
    for _ in range(times):
        for kind, points in ("touchStart", [spot]), ("touchEnd", []):
            event = {"type": kind, "touchPoints": points}
            browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)


def press(browser, *keys):
    webdriver.ActionChains(browser, duration=0).send_keys(*keys).perform()


def is_focused(browser, selector):
    return browser.execute_script("return document.activeElement.matches(arguments[0])", selector)


def is_accessible(browser):
    """axe-core finds nothing against WCAG 2.2 AA, in the light colours or the dark."""
    browser.execute_script(
        (files("selenium_axe_python") / "axe-core/axe.min.js").read_text("utf-8")
    )
    script = """const runOnly = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
        return axe.run({runOnly, preload: false}).then(({violations, passes}) => [
            passes.length,
            violations.flatMap((each) => each.nodes.map((node) => each.id + node.html))])"""
    for scheme in "dark", "light":
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        passed, violations = browser.execute_script(script)
        assert passed and not violations, violations


def find(within, selector):
    return within.find_element(By.CSS_SELECTOR, selector)


def texts(browser, selector):
    """Read in one step, since the page redraws itself."""
    script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.innerText)"
    return browser.execute_script(script, selector)


def shows(browser, selector, pattern):
    wait_for(lambda: any(re.search(pattern, text) for text in texts(browser, selector)), pattern)


def pick(browser, selector, value):
    """A phone fills times and dates from pickers of its own."""
    browser.execute_script("arguments[0].value = arguments[1]", find(browser, selector), value)


def fits_and_is_quiet(browser):
    """Nothing sticks out at either width, and the page has logged no error."""
    for size in (DESKTOP, PHONE):
        resize(browser, size)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= size[0]
    assert browser.get_log("browser") == []
