"""Runs Home Assistant with MQTT and its recorder, under its own Python, and takes orders on stdin.

Each order and each answer is a line of JSON. The arguments are an empty folder and a broker's port.
"""

import asyncio
import json
import logging
import sys
from logging.handlers import BufferingHandler
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.components.energy import data, validate
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.tasks import StatisticsTask, SynchronizeTask
from homeassistant.helpers import recorder
from homeassistant.setup import async_setup_component
from homeassistant.util import dt


async def start(hass, port):
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    assert await bootstrap.async_load_base_functionality(hass)
    # These count as loaded, and so are never set up: `http` looks for a route to the internet.
    for name in "http", "file_upload", "websocket_api":
        hass.config.components.add(name)
    recorder.async_initialize_recorder(hass)
    assert await async_setup_component(hass, "recorder", {"recorder": {}})
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="MQTT",
        data={"broker": "127.0.0.1", "port": port, "protocol": "5"},
        options={},
        source="user",
        version=2,
        minor_version=1,
        unique_id=None,
        discovery_keys=MappingProxyType({}),
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    assert entry.state is config_entries.ConfigEntryState.LOADED, entry.reason


async def energy_issues(hass, devices):
    """What the Energy dashboard's settings page would complain of, for each device."""
    instance, now = get_instance(hass), dt.utcnow()
    await hass.async_block_till_done()
    # The recorder would otherwise first compile its statistics in up to five minutes.
    start = now.replace(minute=now.minute // 5 * 5, second=0, microsecond=0)
    instance.queue_task(StatisticsTask(start, False))
    # `async_block_till_done` would return at once if that task had left the queue, and still ran.
    compiled = hass.loop.create_future()
    instance.queue_task(SynchronizeTask(compiled))
    await compiled
    await (await data.async_get_manager(hass)).async_update({"device_consumption": devices})
    return (await validate.async_validate(hass)).as_dict()["device_consumption"]


async def main(folder, port):
    complaints = BufferingHandler(10_000)
    complaints.setLevel(logging.WARNING)
    logging.basicConfig(handlers=[complaints, logging.StreamHandler()])
    hass = core.HomeAssistant(folder)
    try:
        await start(hass, int(port))
        while line := await asyncio.to_thread(sys.stdin.readline):
            match json.loads(line):
                case ["states"]:
                    states = hass.states.async_all()
                    answer = {s.entity_id: {"state": s.state, **s.attributes} for s in states}
                case ["call", domain, service, fields]:
                    answer = await hass.services.async_call(domain, service, fields, blocking=True)
                case ["energy", devices]:
                    answer = await energy_issues(hass, devices)
                case ["complaints"]:
                    answer = [f"{each.name}: {each.getMessage()}" for each in complaints.buffer]
            print(json.dumps(answer, default=str), flush=True)
    finally:
        await hass.async_stop(force=True)


asyncio.run(main(*sys.argv[1:]))
