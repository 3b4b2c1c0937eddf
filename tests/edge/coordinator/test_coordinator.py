import asyncio
import json
from contextlib import AsyncExitStack

import pytest

from support.mosquitto import Mosquitto, free_port
from support.services import Heater, gateway_config, listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_protocols.mqtt.group import Batch
from wattgram_protocols.mqtt.group_codec import encode_batch
from wattgram_protocols.mqtt.operations import validate_request
from wattgram_protocols.mqtt.requests import TargetRequest

BATCH = encode_batch(Batch(1, 0, 3, 9.0, 0.0, 0.0, 1.0, 2.0, (), ()))


@pytest.fixture(params=["mosquitto", "embedded"])
def port(request):
    if request.param == "mosquitto":
        broker = Mosquitto()
    else:
        broker = pytest.importorskip("iotcore").Broker(port=free_port(), listen="127.0.0.1")
    with broker:
        yield broker.port


def coordinator(folder, broker, **more):
    config = CoordinatorConfig(name="town", database=folder / "town.db", broker=broker, **more)
    return Coordinator(config)


def test_two_sites_follow_one_reference_and_name_no_device(tmp_path, port):
    async def main():
        url = f"mqtt://127.0.0.1:{port}"
        heaters = [Heater(number) for number in range(1, 7)]
        async with AsyncExitStack() as stack:
            mqtt = await stack.enter_async_context(listening(port))
            town = await stack.enter_async_context(coordinator(tmp_path, {"url": url}))
            await mqtt.online("town")
            south_stack = await stack.enter_async_context(AsyncExitStack())
            for name, own, scope in (
                ("north", heaters[:3], stack),
                ("south", heaters[3:], south_stack),
            ):
                config = gateway_config(tmp_path, url, name, coordinator="town")
                gateway = await scope.enter_async_context(Gateway(config))
                for heater in own:
                    gateway.enrol(heater.id, heater.key, "Upstairs bathroom")
                    await scope.enter_async_context(heater.talking_to(gateway.address))

            async def settles_at(count):
                await until(lambda: town.status().power_kw == 4.5 * count)
                await until(lambda: sum(bool(heater.packet) for heater in heaters) == count)

            await until(lambda: town.status().devices == 6)
            regulation = {"op": "regulation", "baseline_kw": 13.5, "capacity_kw": 9}
            assert "result" in await mqtt.ask("town", regulation | {"id": "r", "duration_s": 600})
            await settles_at(3)
            await mqtt.ask("town", {"id": "s1", "op": "signal", "value": -1})
            await settles_at(5)
            await mqtt.ask("town", {"id": "s2", "op": "signal", "value": 1})
            await settles_at(1)

            status = (await mqtt.ask("town", {"id": "7", "op": "status"}))["result"]
            assert (status["online"], status["gateways"], status["devices"]) == (True, 2, 6)
            flexibility = (await mqtt.ask("town", {"id": "7", "op": "flexibility"}))["result"]
            assert flexibility["capacity_kwh"] == pytest.approx(6 * 6.2 * 0.29)

            await south_stack.aclose()
            await mqtt.online("south", False)
            await until(lambda: town.status().gateways == 1)
            traffic = b"".join(payload for _, payload in mqtt.heard)
            assert mqtt.on("north/batch/town")
            for private in (b"Upstairs", b"51234,", b"51.234,", heaters[0].id.hex().encode()):
                assert private not in traffic

    asyncio.run(main())


def test_unsound_retained_and_unlisted_batches_do_not_count(tmp_path):
    async def main(broker):
        town = coordinator(tmp_path, {"url": broker.url}, gateways=["a", "b"])
        async with listening(broker.port) as mqtt, town:
            await mqtt.online("town")
            publish = mqtt.client.publish
            for change in ({"power_kw": float("nan")}, {"devices": -1}, {"requests": [[-4, 5]]}):
                await publish("wattgram/v1/a/batch/town", json.dumps(json.loads(BATCH) | change))
            await publish("wattgram/v1/a/batch/town", b"[" * 10_000)
            await publish("wattgram/v1/a/batch/town", BATCH, retain=True)
            await publish("wattgram/v1/stranger/batch/town", BATCH)
            await publish("wattgram/v1/b/batch/town", BATCH)
            status = (await mqtt.ask("town", {"id": "7", "op": "status"}))["result"]
            assert (status["gateways"], status["power_kw"]) == (1, 9.0)

            await publish("wattgram/v1/b/status", b'{"online": false}', retain=True)
            assert (await mqtt.ask("town", {"id": "7", "op": "status"}))["result"]["gateways"] == 0

    with Mosquitto() as broker:
        asyncio.run(main(broker))


@pytest.mark.slow
@pytest.mark.waits
def test_a_silent_gateway_is_dropped(tmp_path):
    async def main(broker):
        async with (
            listening(broker.port) as mqtt,
            coordinator(tmp_path, {"url": broker.url}) as town,
        ):
            await mqtt.online("town")
            await mqtt.client.publish("wattgram/v1/a/batch/town", BATCH)
            await until(lambda: town.status().gateways == 1)
            await until(lambda: town.status().gateways == 0)
            assert "no gateway is heard" in town.status().problems[0]

    with Mosquitto() as broker:
        asyncio.run(main(broker))


def test_the_documented_access_rules_keep_one_gateway_from_commanding_another(tmp_path, request):
    page = (request.config.rootpath / "docs/mqtt.md").read_text(encoding="utf-8")
    rules = page.split("```acl\n")[1].split("```")[0]
    users = dict.fromkeys(["town", "home", "neighbour", "aggregator"], "word")

    async def main(broker):
        def login(name):
            return {"username": name, "password": "word"}

        account = {"url": broker.url} | login("home")
        async with (
            listening(broker.port, **login("aggregator")) as aggregator,
            listening(broker.port, **login("neighbour")) as neighbour,
            coordinator(tmp_path, {"url": broker.url} | login("town"), instance="a") as town,
            Gateway(gateway_config(tmp_path, broker=account, coordinator="town")) as home,
        ):
            await until(lambda: town.status().gateways == 1 and not town.status().problems)
            order = json.dumps({"id": "x", "op": "limit", "power_kw": 0, "duration_s": 600})
            for topic in ("home/request", "town/request", "town/share/home", "home/batch/town"):
                await neighbour.client.publish(f"wattgram/v1/{topic}", order, qos=1)
            for name in ("home", "town"):
                status = await aggregator.ask(name, {"id": "7", "op": "status"})
                assert status["result"]["instructions"] == []
            assert order.encode() not in [payload for _, payload in aggregator.heard]

            await town.perform(TargetRequest(id="t", power_kw=1, duration_s=600))
            await until(lambda: home.status().program == "coordinator")
            assert neighbour.heard == []

    with Mosquitto(users=users, acl=rules) as broker:
        asyncio.run(main(broker))


@pytest.mark.parametrize(
    "order", [{"op": "regulation", "swing": 0.5}, {"op": "ramp", "share": 0.3}]
)
def test_a_restart_keeps_the_groups_declared_baseline(tmp_path, order):
    async def main(broker):
        heater, config = Heater(1), gateway_config(tmp_path, broker.url, coordinator="town")
        async with (
            coordinator(tmp_path, {"url": broker.url}) as town,
            Gateway(config) as gateway,
            heater.talking_to(gateway.address),
        ):
            await gateway.enrol(heater.id, heater.key, "Tank")
            await town.perform(TargetRequest(id="t", power_kw=5, duration_s=600))
            await until(lambda: town.status().power_kw)
            await asyncio.sleep(2.5)
            await town.perform(validate_request({"id": "r", "duration_s": 600, **order}))
            declared_kw = await until(lambda: town.status().baseline_kw)
        async with coordinator(tmp_path, {"url": broker.url}) as town:
            assert town.status().baseline_kw == declared_kw

    with Mosquitto() as broker:
        asyncio.run(main(broker))
