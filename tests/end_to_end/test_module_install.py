"""A blank virtual board becomes a CTA-2045 module, which a household and Home Assistant use."""

import asyncio
import json
import re
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import aiomqtt
import pytest

from support.browser import PHONE, chromium, find, is_accessible, resize, shows, tap, texts
from support.mosquitto import Mosquitto
from support.services import gateway_config, until
from support.virtual_board import VirtualBoard
from support.waiting import wait_for
from wattgram_edge.field.admin import call
from wattgram_edge.field.building import Job
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.field.first_packet import await_packet
from wattgram_edge.field.install import Installer
from wattgram_edge.gateway import Gateway
from wattgram_edge.gateway.admin import AdminConfig
from wattgram_edge.trust.keys import new_site_key
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.requests import ShedRequest

pytestmark = [pytest.mark.slow, pytest.mark.waits]

IDLE, RUNNING, HEIGHTENED, CURTAILED = 0, 1, 3, 4


def reaches(board, state):
    """The heater's own state, as someone beside it would see."""
    tank = Path(board.world / "tank.json")
    wait_for(lambda: json.loads(tank.read_text())["state"] == state, f"state {state}")


def install(board, gateway, key_file):
    said, asked, answers = [], [], {"name": "Cellar", "volume_l": "190"}

    def prompt(question, secret):
        asked.append(question.split()[0])
        assert "(yes/no)" not in question, said
        return answers.get(asked[-1], "")

    address = f"127.0.0.1:{gateway.admin.address[1]}"
    Installer(address, key_file, said.append, prompt, board.port, ssid="Home").install(
        Job("pico-w-cta2045")
    )
    print("\n".join(said))
    assert asked == ["name", "volume_l", "country"]
    assert any(re.match(r"ok +appliance +Virtual heater is running, 8\d % full", s) for s in said)
    assert said[-2].endswith("and has obeyed.") and said[-1] == "Cellar is installed."
    await_packet(partial(call, address, key_file), "Cellar", said.append)
    assert said[-1].startswith("Cellar hears its heater.")
    with pytest.raises(InputError, match="no setpoint"):
        call(address, key_file, "settings_set", board="Cellar", settings={"setpoint": "50"})
    with BoardConsole(board.port) as console:
        status = console.ask_json("status")
        assert (status["temperature_c"], status["band_c"]) == (None, None)
        assert "°C" not in console.ask("status") + console.ask("get")


def open_page(browser, gateway):
    resize(browser, PHONE)
    browser.get(gateway.dashboard)
    shows(browser, ".level", "% full")
    tap(browser, ".link summary")
    tap(browser, ".make-link")
    shows(browser, "#sheet[open] a", "/home/")
    browser.get(find(browser, "#sheet a").text)


def load_up(browser, board):
    reaches(board, RUNNING)
    shows(browser, ".device", r"(?s)On, 0\.4.*8\d % full.*its own control.*Boost 1 h")
    assert not re.search("°|Set point|Going away", texts(browser, ".device")[0])
    is_accessible(browser)
    tap(browser, ".boost")
    reaches(board, HEIGHTENED)
    shows(browser, ".reason", "Boosting")
    tap(browser, ".resume")
    board.set_world(temperature_c=52)
    reaches(board, IDLE)
    shows(browser, ".state", "Off")


def shed_fault_and_override(browser, board):
    reaches(board, CURTAILED)
    board.set_world(temperature_c=52, heater="faulty")
    shows(browser, ".device", r"(?s)No reading.*left to itself.*the heater's panel for a fault")
    assert not re.search("°|for safety|Boost", texts(browser, ".device")[0])
    board.set_world(temperature_c=52, override=True)
    shows(browser, ".reason", "The override on the heater is on")
    assert not find(browser, ".boost").is_displayed()


async def record(client, told):
    await client.subscribe("#")
    async for message in client.messages:
        if message.payload.startswith(b"{"):
            told[str(message.topic)] = json.loads(message.payload)


def test_from_blank_to_a_load_up_and_a_shed_on_the_page_and_in_home_assistant(tmp_path):
    async def scenario(board, broker, browser):
        admin = AdminConfig(listen="127.0.0.1:0", key_file=tmp_path / "site.key")
        new_site_key(admin.key_file)
        more = {"admin": admin, "home_assistant": {}, "web": {"listen": "127.0.0.1:0"}}
        async with AsyncExitStack() as stack:
            gateway = Gateway(gateway_config(tmp_path, broker.url, **more))
            await stack.enter_async_context(gateway)
            client = await stack.enter_async_context(aiomqtt.Client("127.0.0.1", broker.port))
            told = {}
            stack.callback(asyncio.create_task(record(client, told)).cancel)
            await asyncio.to_thread(install, board, gateway, admin.key_file)
            await asyncio.to_thread(open_page, browser, gateway)
            await asyncio.to_thread(load_up, browser, board)
            await gateway.perform(ShedRequest(id="peak", start=datetime.now(UTC), duration_s=3600))
            await asyncio.to_thread(shed_fault_and_override, browser, board)
            entities = {
                topic.split("/")[1] + "." + topic.split("/")[3].partition("_")[2]: config
                for topic, config in told.items()
                if topic.endswith("/config")
            }
            topic = entities["sensor.charge"]["state_topic"]
            await until(lambda: "override" in told[topic]["reason"])
            return entities, told[topic]

    with VirtualBoard(tmp_path) as board, Mosquitto() as broker, chromium() as browser:
        entities, state = asyncio.run(scenario(board, broker, browser))
    assert {"sensor.power", "switch.boost", "switch.pause"} < entities.keys()
    assert not {"water_heater.control", "switch.away", "sensor.hot_water"} & entities.keys()
    assert (state["charge_pct"], state["temperature_c"], state["set_c"]) == (100, None, None)
