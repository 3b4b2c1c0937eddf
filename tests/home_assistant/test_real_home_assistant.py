"""Home Assistant itself, joined to a gateway by Mosquitto. See `make test-home-assistant`."""

import asyncio
import json
import os
import time
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from support.home import ROOM, home
from support.mosquitto import Mosquitto
from support.services import PATIENCE_S, until
from wattgram_protocols.link import messages
from wattgram_protocols.mqtt.requests import ShedRequest

PYTHON = os.environ.get("WATTGRAM_HOME_ASSISTANT")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.waits,
    pytest.mark.skipif(not PYTHON, reason="run by `make test-home-assistant`"),
]


class Assistant:
    def __init__(self, process):
        self._process = process

    async def ask(self, *order):
        self._process.stdin.write(json.dumps(order).encode() + b"\n")
        line = await asyncio.wait_for(self._process.stdout.readline(), 2 * PATIENCE_S)
        assert line, "Home Assistant has stopped"
        return json.loads(line)

    async def call(self, entity, service, **fields):
        await self.ask("call", entity.partition(".")[0], service, {"entity_id": entity, **fields})

    async def shows(self, entity, state, **attributes):
        wanted, states = {"state": state, **attributes}, await self.ask("states")
        deadline = time.monotonic() + PATIENCE_S
        while not wanted.items() <= states.get(entity, {}).items():
            assert time.monotonic() < deadline, states.get(entity, list(states))
            await asyncio.sleep(0.1)
            states = await self.ask("states")


@asynccontextmanager
async def running(folder, port):
    folder.mkdir()
    (folder / "configuration.yaml").touch()
    command = PYTHON, "-I", Path(__file__).with_name("inside.py"), folder, str(port)
    pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(*command, **pipes, limit=1 << 20)
    try:
        yield Assistant(process)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def use_a_tank(assistant, controller):
    tank = "water_heater.tank"
    await assistant.shows(tank, "eco", current_temperature=52, temperature=52, max_temp=56.7)
    await assistant.shows("sensor.tank_hot_water_left", "330", unit_of_measurement="L")
    await assistant.shows("binary_sensor.tank_alarm", "off")
    await assistant.call(tank, "set_temperature", temperature=53.5)
    await assistant.shows(tank, "eco", temperature=53.5)
    assert controller.config.set_mc == 53_500
    for service, state in ("turn_off", "off"), ("turn_on", "eco"):
        await assistant.call(tank, service)
        await assistant.shows(tank, state)
        assert bool(controller.config.mode) == (state == "eco")
    for state in "on", "off":
        await assistant.call("switch.tank_away", f"turn_{state}")
        await assistant.shows("switch.tank_away", state)
        assert (controller.occupant.pause_s > 29 * 86_400) == (state == "on")
    await assistant.call(tank, "set_operation_mode", operation_mode="high_demand")
    await until(lambda: controller.reason == messages.BOOST)
    await assistant.shows("sensor.tank_power", "4.5")


async def use_a_room(assistant, controller):
    hall = "climate.hall"
    await assistant.shows(hall, "heat", temperature=20)
    await assistant.call(hall, "set_preset_mode", preset_mode="away")
    await assistant.shows(hall, "heat", preset_mode="away")
    assert controller.occupant.pause_s
    await assistant.call(hall, "set_preset_mode", preset_mode="none")
    await assistant.shows(hall, "heat", preset_mode="none")
    await assistant.call(hall, "set_hvac_mode", hvac_mode="cool")
    await assistant.shows(hall, "cool", temperature=24)
    await assistant.call(hall, "turn_off")
    await assistant.shows(hall, "off", hvac_action="off")


async def leave_an_event(assistant, gateway):
    switch, start = "switch.tank_take_part_in_peak_event", "sensor.tank_peak_event_start"
    await assistant.shows(start, "unknown")
    at = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=5)
    await gateway.perform(ShedRequest(id="peak", start=at, duration_s=3600))
    await assistant.shows(start, at.isoformat())
    await assistant.shows("sensor.tank_peak_event_end", (at + timedelta(hours=1)).isoformat())
    await assistant.shows(switch, "on")
    await assistant.call(switch, "turn_off")
    await assistant.shows(switch, "off")
    await assistant.shows("switch.hall_take_part_in_peak_event", "on")


async def count_energy(assistant):
    while not float((await assistant.ask("states"))["sensor.tank_energy"]["state"]):
        await asyncio.sleep(0.5)
    ours = {"stat_consumption": "sensor.tank_energy", "stat_rate": "sensor.tank_power"}
    # The second shows that the check can fail.
    issues = await assistant.ask("energy", [ours, {"stat_consumption": "sensor.hall_power"}])
    assert issues[0] == [] and issues[1]


def test_it_finds_the_devices_controls_them_and_accepts_their_energy(tmp_path):
    async def scenario(broker):
        more = {"boards": {"Hall": ROOM}, "home_assistant": {}}
        async with running(tmp_path / "assistant", broker.port) as assistant, asyncio.timeout(600):
            assert not any("tank" in entity for entity in await assistant.ask("states"))
            async with home(tmp_path, ["Tank", "Hall"], broker.url, **more) as (gateway, heaters):
                await use_a_tank(assistant, heaters[0].loop.controller)
                await use_a_room(assistant, heaters[1].loop.controller)
                await leave_an_event(assistant, gateway)
                await count_energy(assistant)
            await assistant.shows("water_heater.tank", "unavailable")
            about_us = ("mqtt", "sensor", "template", "water_heater", "climate", "switch")
            complaints = await assistant.ask("complaints")
            assert not [each for each in complaints if any(word in each for word in about_us)]

    with Mosquitto() as broker:
        asyncio.run(scenario(broker))
