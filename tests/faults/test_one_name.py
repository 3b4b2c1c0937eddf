"""Two gateways that were both left with their machines' name, on a real broker."""

import asyncio
import json
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from importlib.resources import files

import pytest

from support.mosquitto import Mosquitto
from support.services import gateway_config, listening, process, until, write_config
from wattgram_edge.gateway import Gateway, GatewayConfig

NAME = "raspberrypi"
RULES = (files("wattgram_edge.field") / "templates/mosquitto.acl").read_text(encoding="utf-8")
LIMIT = {"id": "a", "op": "limit", "power_kw": 9, "duration_s": 600}


@contextmanager
def broker_with(rules):
    with Mosquitto(users={NAME: "p", "aggregator": "p"}, acl=rules) as broker:
        yield broker


def aggregator(broker):
    return listening(broker.port, username="aggregator", password="p")


@asynccontextmanager
async def gateway(broker, folder):
    account = {"url": broker.url, "username": NAME, "password": "p"}
    config = gateway_config(folder, name=NAME, broker=account, web={"enabled": False})
    async with Gateway(config) as running:
        yield running


async def send(mqtt, **fields):
    await mqtt.client.publish(f"wattgram/v1/{NAME}/request", json.dumps(LIMIT | fields))
    await asyncio.sleep(0.02)


def says(service, words):
    return any(words in problem for problem in service.status().problems)


def test_both_say_so_and_neither_takes_an_instruction(tmp_path, caplog, monkeypatch):
    async def main(broker):
        async with aggregator(broker) as mqtt, gateway(broker, tmp_path / "a") as first:
            await mqtt.online(NAME)
            assert "result" in await mqtt.ask(NAME, LIMIT)
            async with gateway(broker, tmp_path / "b") as second:
                for number in range(150):
                    await send(mqtt, id=number)
                await until(lambda: says(first, "also named") and says(second, "also named"))
                async with asyncio.timeout(60):
                    while not any("error" in each for each in mqtt.on(f"{NAME}/response")):
                        await send(mqtt, id="both")
                assert second.status().instruction_count == 0
            errors = [each["error"] for each in mqtt.on(f"{NAME}/response") if "error" in each]
            assert {error["code"] for error in errors} == {"name_in_use"}
            assert caplog.text.count("also named") == 2 and first.status().limit_kw == 9

            monkeypatch.setattr("wattgram_edge.service.namesake._REMEMBERED_S", 0.1)
            async with asyncio.timeout(60):
                while first.status().limit_kw != 5:
                    await send(mqtt, id="alone", power_kw=5)

    with broker_with(RULES) as broker:
        asyncio.run(main(broker))


def test_under_the_released_access_rules_both_warn(tmp_path, monkeypatch):
    async def main(broker):
        async with AsyncExitStack() as stack:
            both = [await stack.enter_async_context(gateway(broker, tmp_path / n)) for n in "ab"]
            await until(lambda: all(says(each, "nothing else uses the name") for each in both))

    monkeypatch.setattr("wattgram_edge.service.uplink._FIRST_RETRY_S", 0.1)
    with broker_with(RULES.replace("pattern readwrite", "pattern write")) as broker:
        asyncio.run(main(broker))


@pytest.mark.parametrize(("successor", "waits"), [("dead", False), ("new", True)])
def test_a_gateway_that_follows_a_killed_one_takes_its_name(
    tmp_path, monkeypatch, successor, waits
):
    def config(broker, folder):
        (tmp_path / folder).mkdir(exist_ok=True)
        return write_config(tmp_path / folder, broker, NAME, 'listen = "127.0.0.1:0"')

    async def main(broker):
        async with listening(broker.port) as mqtt:
            with process("gateway", "run", config(broker, "dead")):
                await mqtt.online(NAME)
            await mqtt.online(NAME, False)
            async with Gateway(GatewayConfig.load(config(broker, successor))) as running:
                await mqtt.online(NAME)
                answer = asyncio.create_task(mqtt.ask(NAME, LIMIT))
                done, _ = await asyncio.wait([answer], timeout=0.3 if waits else 30)
                assert bool(done) != waits
                assert "result" in await answer and running.status().problems == []

    monkeypatch.setattr("wattgram_edge.service.namesake._RETURN_S", 2 if waits else 50)
    with Mosquitto() as broker:
        asyncio.run(main(broker))


def test_its_own_bridge_to_home_assistant_is_no_namesake(tmp_path):
    async def main(broker):
        bridge = {"broker": {"url": broker.url}}
        config = gateway_config(tmp_path, broker.url, home_assistant=bridge)
        async with listening(broker.port) as mqtt, Gateway(config) as running:
            await until(lambda: {"online": True} in mqtt.on("home/status"))
            await until(lambda: any(each.get("time") for each in mqtt.on("home/status")))
            for _ in range(2):
                await mqtt.client.publish("wattgram/v1/home/status", '{"online":true}', qos=1)
            assert "result" in await mqtt.ask("home", LIMIT) and running.status().problems == []

    with Mosquitto() as broker:
        asyncio.run(main(broker))
