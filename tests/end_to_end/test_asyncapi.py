"""The published document is current, and real traffic fits it."""

import asyncio
import json
import re
import sys
from pathlib import Path

from jsonschema import Draft7Validator

from support.home import home
from support.mosquitto import Mosquitto
from support.services import listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_protocols.mqtt.asyncapi import document
from wattgram_protocols.mqtt.operations import OPERATIONS

ROOT = Path(__file__).parents[2]
PUBLISHED = json.loads((ROOT / "docs/asyncapi.json").read_text())
FIELDS = {
    "shed": {},
    "target": {"power_kw": 9},
    "limit": {"power_kw": 20},
    "regulation": {"swing": 0.5},
    "arm": {"under_kw": 3},
    "baseline": {"profile_kw": [4, 5]},
    "ramp": {"share": -0.1},
    "program": {"program": "market"},
    "prices": {"per_mwh": [20, -5]},
    "weather": {"outdoor_c": [20, -5], "present_c": 19},
    "services": {"ramp_kw": 1},
}
UNTIMED = {"signal": {"value": 0.5}, "cancel": {"all": True}, "battery": {"change_kw": 1}}
REPEAT = {"at": "17:00", "days": ["mon"], "zone": "Europe/London", "skip": ["2030-01-07"]}
UNTIMED["change"] = {"instruction": "shed", "set": {"repeat": REPEAT}, "sender": "ops"}
UNTIMED["energy"] = {"periods": [[0, 900]]}


def closed(schema):
    """A reader ignores fields that it does not know. This test must not."""
    return schema | {"additionalProperties": False} if "properties" in schema else schema


def misfits(channel, message, body):
    schemas = {name: closed(each) for name, each in PUBLISHED["components"]["schemas"].items()}
    payload = PUBLISHED["channels"][channel]["messages"][message]["payload"]
    validator = Draft7Validator(closed(payload) | {"components": {"schemas": schemas}})
    return [error.message for error in validator.iter_errors(body)]


def channel_of(topic):
    (name,) = (
        name
        for name, channel in PUBLISHED["channels"].items()
        if re.fullmatch(re.sub(r"\{\w+}", "[^/]+", channel["address"]), topic)
    )
    return name


def test_the_published_document_is_current():
    assert document() == PUBLISHED, "run `make docs`"


def test_real_traffic_fits_it(tmp_path):
    async def scenario(broker):
        town = CoordinatorConfig(
            name="town", database=tmp_path / "t.db", broker={"url": broker.url}
        )
        async with (
            listening(broker.port) as listener,
            Coordinator(town) as coordinator,
            home(tmp_path, ["Tank"], broker.url, coordinator="town") as (gateway, _),
        ):
            await until(lambda: coordinator.status().devices)
            for op in OPERATIONS:
                fields = FIELDS[op] | {"duration_s": 60} if op in FIELDS else UNTIMED.get(op, {})
                for name in ("home", "town"):
                    await listener.ask(name, {"id": op, "op": op, **fields})
                if op == "target":
                    await until(lambda: gateway.status().program == "coordinator")
        return listener.heard

    with Mosquitto() as broker:
        heard = asyncio.run(scenario(broker))
    seen = set()
    for topic, payload in heard:
        body, channel = json.loads(payload), channel_of(topic)
        message = "error" if "error" in body else body.get("id", channel)
        assert misfits(channel, message, body) == [], (topic, body)
        seen.add((channel, message))
    channels = PUBLISHED["channels"].items()
    assert seen == {(name, message) for name, each in channels for message in each["messages"]}
    assert misfits("status", "status", {"online": "yes"})
    assert misfits("status", "status", {"online": True, "new": 1})
    assert misfits("request", "limit", {"id": "1", "op": "limit", "power_kw": -1})


def test_the_example_aggregator_sets_a_limit(tmp_path):
    async def scenario(broker):
        async with (
            listening(broker.port) as listener,
            home(tmp_path, ["Tank"], broker.url) as (gateway, _),
        ):
            await listener.online("home")
            words = ROOT / "examples/aggregator.py", "home", "127.0.0.1", str(broker.port)
            example = await asyncio.create_subprocess_exec(sys.executable, *words)
            assert await example.wait() == 0
            assert gateway.status().limit_kw == 0

    with Mosquitto() as broker:
        asyncio.run(scenario(broker))
