"""Discovery and commands over Mosquitto. Jinja renders the templates, as in Home Assistant."""

import asyncio
import json
import re

import pytest
from jinja2 import StrictUndefined, Template
from pydantic import ValidationError

from support.home import AWKWARD_NAME, home
from support.mosquitto import Mosquitto
from support.services import gateway_config, listening, until
from wattgram_edge.household import discovery
from wattgram_edge.household.devices import Device, Settings
from wattgram_firmware.clock import now_ms
from wattgram_protocols.link import messages

CONTROL = "homeassistant/water_heater/wattgram_home/0000000000000001_control/config"
PAUSE = "homeassistant/switch/wattgram_home/0000000000000001_pause/config"
ALARM = "homeassistant/binary_sensor/wattgram_home/0000000000000001_alarm/config"
SENSOR = "homeassistant/sensor/wattgram_home/0000000000000001_{}/config"
DISCOVERY_TOPIC = r"homeassistant/\w+/[A-Za-z0-9_-]+/[A-Za-z0-9_-]+/config"


def render(template, payload):
    return Template(template, undefined=StrictUndefined).render(value_json=json.loads(payload))


class Assistant:
    def __init__(self, listener):
        self.listener, self.publish = listener, listener.client.publish

    def heard(self, topic):
        return [payload for each, payload in self.listener.heard if each == topic]

    async def entity(self, topic):
        return json.loads((await until(lambda: self.heard(topic)))[-1])

    async def shows(self, topic, template, text):
        await until(lambda: any(render(template, each) == text for each in self.heard(topic)[-1:]))

    async def sees(self, entity, subject, text):
        await self.shows(entity[f"{subject}_topic"], entity[f"{subject}_template"], text)


@pytest.mark.parametrize("own_broker", [False, True])
def test_a_heater_appears_and_its_commands_work(tmp_path, own_broker):
    async def scenario(broker):
        url, table = (None, {"broker": {"url": broker.url}}) if own_broker else (broker.url, {})
        async with listening(broker.port, "#") as listener:
            assistant = Assistant(listener)
            async with home(tmp_path, [AWKWARD_NAME], url, home_assistant=table) as (_, (heater,)):
                controller = heater.loop.controller
                entity = await assistant.entity(CONTROL)
                assert entity["device"]["name"] == AWKWARD_NAME
                assert (entity["min_temp"], entity["max_temp"]) == (30.3, 56.7)
                for each in entity["availability"]:
                    await assistant.shows(each["topic"], each["value_template"], "online")
                await assistant.sees(entity, "current_temperature", "52.0")
                await assistant.sees(entity, "mode_state", "eco")

                for text in ("nan", "hot", "99", "50.5"):
                    await assistant.publish(entity["temperature_command_topic"], text)
                await assistant.sees(entity, "temperature_state", "50.5")
                assert controller.config.set_mc == 50_500
                for mode, reason in (
                    ("off", messages.PAUSED),
                    ("high_demand", messages.BOOST),
                    ("eco", messages.THERMOSTAT),
                ):
                    await assistant.publish(entity["mode_command_topic"], mode)
                    await until(lambda reason=reason: controller.reason == reason)
                    await assistant.sees(entity, "mode_state", mode)
                switch = await assistant.entity(PAUSE)
                await assistant.publish(switch["command_topic"], "ON")
                await assistant.shows(switch["state_topic"], switch["value_template"], "ON")
                assert controller.occupant.pause_s > 86_000
                away = await assistant.entity(PAUSE.replace("pause", "away"))
                for text in "ON", "OFF":
                    await assistant.publish(away["command_topic"], text)
                    await assistant.shows(away["state_topic"], away["value_template"], text)
                    assert (controller.occupant.pause_s > 29 * 86_400) == (text == "ON")
                for text, mode in ("OFF", "off"), ("ON", "eco"):
                    await assistant.publish(entity["power_command_topic"], text)
                    await assistant.sees(entity, "mode_state", mode)
            gateway = entity["availability"][0]
            await assistant.shows(gateway["topic"], gateway["value_template"], "offline")
        assert all(re.fullmatch(r"[\w/-]+", topic) for topic, _ in listener.heard)

    with Mosquitto() as broker:
        asyncio.run(scenario(broker))


def test_its_energy_counts_up_in_the_form_that_the_energy_dashboard_takes(tmp_path):
    async def scenario(broker):
        async with listening(broker.port, "#") as listener:
            assistant = Assistant(listener)
            async with home(tmp_path, ["Tank"], broker.url, home_assistant={}):
                water = await assistant.entity(SENSOR.format("hot_water"))
                await assistant.shows(water["state_topic"], water["value_template"], "330")
                control = await assistant.entity(CONTROL)
                await assistant.publish(control["mode_command_topic"], "high_demand")
                energy = await assistant.entity(SENSOR.format("energy"))
                await assistant.shows(energy["state_topic"], energy["value_template"], "0.01")
                states = assistant.heard(energy["state_topic"])
                return energy, [float(render(energy["value_template"], each)) for each in states]

    with Mosquitto() as broker:
        energy, counts = asyncio.run(scenario(broker))
    form = energy["device_class"], energy["state_class"], energy["unit_of_measurement"]
    assert form == ("energy", "total_increasing", "kWh")
    assert counts[0] == 0 and counts == sorted(counts)


def test_discovery_is_sent_again_at_a_birth_and_withdrawn_with_its_board(tmp_path):
    async def scenario(broker):
        async with listening(broker.port, "#") as listener:
            assistant = Assistant(listener)
            command = "wattgram/v1/home/device/0000000000000001/set/mode"
            await assistant.publish(command, "off", qos=1, retain=True)
            async with home(tmp_path, ["Tank"], broker.url, home_assistant={}) as running:
                gateway, (heater,) = running
                await assistant.entity(CONTROL)
                listener.heard.clear()
                await assistant.publish("homeassistant/status", "online")
                await assistant.sees(await assistant.entity(CONTROL), "mode_state", "eco")
                assert heater.loop.controller.config.mode, "a retained command ran"
                await gateway.revoke((1).to_bytes(8, "big"))
                await until(lambda: assistant.heard(CONTROL)[-1] == b"")

    with Mosquitto() as broker:
        asyncio.run(scenario(broker))


def test_a_lost_upper_probe_is_a_problem(tmp_path):
    async def scenario(broker):
        async with listening(broker.port, "#") as listener:
            assistant = Assistant(listener)
            async with home(tmp_path, ["Tank"], broker.url, home_assistant={}) as (_, (heater,)):
                alarm = await assistant.entity(ALARM)
                await assistant.shows(alarm["state_topic"], alarm["value_template"], "OFF")
                controller = heater.loop.controller
                controller.config.probes = 2
                controller.configure(now_ms(), controller.config)
                heater.hardware.upper_mc = lambda: 21_000
                await assistant.shows(alarm["state_topic"], alarm["value_template"], "ON")
                state = assistant.heard(alarm["json_attributes_topic"])[-1]
                return json.loads(render(alarm["json_attributes_template"], state))

    with Mosquitto() as broker:
        (sentence,) = asyncio.run(scenario(broker))["alarms"]
    assert "upper probe" in sentence


def test_it_is_off_unless_asked_for(tmp_path):
    async def scenario(broker):
        async with listening(broker.port, "#") as listener, home(tmp_path, ["Tank"], broker.url):
            await listener.client.publish("homeassistant/status", "online")
            await until(lambda: sum(each["devices"] for each in listener.on("home/status")) >= 2)
        return {topic for topic, _ in listener.heard}

    with Mosquitto() as broker:
        assert asyncio.run(scenario(broker)) == {"wattgram/v1/home/status", "homeassistant/status"}
    with pytest.raises(ValidationError, match="needs a broker"):
        gateway_config(tmp_path, home_assistant={})


def test_a_room_is_a_climate_entity_and_any_name_makes_a_sound_topic():
    settings = Settings(
        set_c=24,
        least_c=8,
        most_c=31,
        mode="cool",
        modes=("off", "heat", "cool"),
        boost_s=9,
        pause_s=0,
    )
    running = {"online": True, "on": True, "cools": True, "temperature_c": 24.56}
    room = Device(id="0a", name="Hall", kind="thermostat", settings=settings, **running)
    configs = discovery.configs("homeassistant", "süd.1", room)
    (climate,) = (json.loads(body) for topic, body in configs.items() if "/climate/" in topic)
    shown = {
        key: render(text, discovery.state(room))
        for key, text in climate.items()
        if key.endswith("_template")
    }
    assert shown == {
        "current_temperature_template": "24.6",
        "temperature_state_template": "24.0",
        "mode_state_template": "cool",
        "preset_mode_value_template": "boost",
        "action_template": "cooling",
    }
    for name in ("a/b", "a+b", "a#b"):
        configs |= discovery.configs(
            "homeassistant", "x", Device(id=name, name=name, kind="battery")
        )
    assert len(configs) == 10 + 3 * 8
    assert all(re.fullmatch(DISCOVERY_TOPIC, topic) for topic in configs)
