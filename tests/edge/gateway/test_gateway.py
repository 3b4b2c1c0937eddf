import asyncio
import socket
import time
from datetime import UTC, datetime, timedelta

import pytest

from support.certificates import Authority
from support.mosquitto import Mosquitto, free_port
from support.services import Heater, gateway_config, listening, until
from wattgram_edge.gateway import Gateway
from wattgram_edge.service.clock import Now
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import CancelRequest, LimitRequest, TargetRequest

STATUS = {"id": "7", "op": "status"}


def limit(id, power_kw=0, **more):
    return {"id": id, "op": "limit", "power_kw": power_kw, "duration_s": 600} | more


def step_the_clock(monkeypatch, hours):
    monkeypatch.setattr(Now, "read", lambda: Now(time.monotonic(), time.time() + 3600 * hours))


def test_it_grants_within_its_limit_and_recalls_with_no_broker(tmp_path):
    async def main():
        config = gateway_config(tmp_path, f"mqtt://127.0.0.1:{free_port()}", limit_kw=5)
        first, second, stranger = (Heater(number) for number in (1, 2, 3))
        async with Gateway(config) as gateway:
            for heater in first, second:
                assert await gateway.enrol(heater.id, heater.key, "Tank")
            with socket.socket(type=socket.SOCK_DGRAM) as udp:
                for junk in b"", b"\x01" * 30, bytes(9000):
                    udp.sendto(junk, gateway.address)
            async with first.talking_to(gateway.address), stranger.talking_to(gateway.address):
                await until(lambda: gateway.status().power_kw == 4.5)
                async with second.talking_to(gateway.address):
                    await until(lambda: len(second.orders) > 10)
                    assert (bool(first.packet), second.packet, stranger.orders) == (True, 0, [])
                    await gateway.perform(LimitRequest(**limit("a")))
                    await until(lambda: gateway.status().power_kw == 0)
                    assert messages.RECALL in [order.verdict for order in first.orders]

    asyncio.run(main())


def test_refused_requests_change_nothing_and_polls_may_repeat(tmp_path):
    async def main(broker):
        async with listening(broker.port) as mqtt, Gateway(gateway_config(tmp_path, broker.url)):
            await mqtt.online("home")
            assert (await mqtt.ask("home", limit("a", 9)))["result"]["power_kw"] == 9
            await mqtt.client.publish("wattgram/v1/home/request", b"\xff no id")
            for code, request in [
                ("repeated", limit("a")),
                ("malformed", limit("b", float("nan"))),
                ("oversized", limit("b", pad="x" * 300_000)),
                ("expired", limit("b", start="2020-01-01T00:00Z")),
                ("expired", {"id": "b", "op": "cancel", "all": True, "expires": "2020-01-01T00Z"}),
                ("too_far", limit("b", start="2999-01-01T00:00Z")),
                ("not_found", {"id": "b", "op": "cancel", "instruction": "z"}),
                ("retained", limit("b")),
            ]:
                response = await mqtt.ask("home", request, retain=code == "retained")
                assert (response["id"], response["error"]["code"]) == (request["id"], code)
                status = (await mqtt.ask("home", STATUS))["result"]
                assert (status["limit_kw"], status["instruction_count"]) == (9, 1)
            assert "result" in await mqtt.ask("home", limit("b", 5))
            signal = {"id": 1, "op": "signal", "value": 0.5}
            assert await mqtt.ask("home", signal) == {"id": 1, "result": {"value": 0.5}}
            assert (await mqtt.ask("home", signal))["error"]["code"] == "repeated"

    with Mosquitto() as broker:
        asyncio.run(main(broker))


def test_a_retained_request_does_not_run_again_on_a_broker_without_mqtt_5(tmp_path):
    async def main(port):
        config = gateway_config(tmp_path, f"mqtt://127.0.0.1:{port}")
        async with listening(port) as mqtt:
            async with Gateway(config) as gateway:
                await mqtt.online("home")
                await mqtt.ask("home", limit("kept"), retain=True)
                await gateway.perform(CancelRequest(id="c", all=True))
            async with Gateway(config) as gateway:
                await until(lambda: len(mqtt.on("home/response")) == 2)
                assert mqtt.on("home/response")[1]["error"]["code"] == "retained"
                assert gateway.status().limit_kw is None

    with pytest.importorskip("iotcore").Broker(port=free_port(), listen="127.0.0.1") as broker:
        asyncio.run(main(broker.port))


def test_a_restart_keeps_boards_instructions_and_ids(tmp_path):
    async def main():
        config = gateway_config(tmp_path)
        kept, revoked = Heater(1), Heater(2)
        async with Gateway(config) as gateway:
            for heater in kept, revoked:
                await gateway.enrol(heater.id, heater.key, "Tank")
            gateway.revoke(revoked.id)
            for id, power_kw in ("older", 1), ("newer", 20), ("cancelled", 3):
                await gateway.perform(TargetRequest(id=id, power_kw=power_kw, duration_s=600))
            await gateway.perform(CancelRequest(id="c", instruction="cancelled"))
            await gateway.perform(LimitRequest(**limit("brief", duration_s=0.001)))
            before = await until(lambda: (s := gateway.status()).instruction_count == 2 and s)
        async with Gateway(config) as gateway:
            status = gateway.status()
            assert (status.reference_kw, status.instructions) == (20, before.instructions)
            for id in "newer", "cancelled", "c", "brief":
                with pytest.raises(Refused, match="accepted before"):
                    await gateway.perform(LimitRequest(**limit(id)))
            async with revoked.talking_to(gateway.address), kept.talking_to(gateway.address):
                await until(lambda: kept.packet)
            assert revoked.orders == []

    asyncio.run(main())


def test_after_a_restart_it_keeps_room_for_a_board_that_may_be_on(tmp_path):
    async def main():
        config = gateway_config(tmp_path, limit_kw=5)
        running, waiting = Heater(1), Heater(2)
        async with Gateway(config) as gateway, running.talking_to(gateway.address):
            for heater in running, waiting:
                gateway.enrol(heater.id, heater.key, "Tank")
            await until(lambda: running.packet)
        async with Gateway(config) as gateway, waiting.talking_to(gateway.address):
            await until(lambda: len(waiting.orders) > 10)
            assert not waiting.packet

    asyncio.run(main())


@pytest.mark.parametrize("hours", [5, -5])
def test_a_step_of_the_clock_starts_and_ends_nothing(tmp_path, monkeypatch, hours):
    async def main():
        async with Gateway(gateway_config(tmp_path)) as gateway:
            later = datetime.now(UTC) + timedelta(hours=1)
            await gateway.perform(LimitRequest(**limit("now", 9)))
            await gateway.perform(LimitRequest(**limit("later", 1, start=later)))
            await gateway.perform(LimitRequest(**limit("brief", 5, duration_s=0.5)))
            step_the_clock(monkeypatch, hours)
            await until(lambda: gateway.status().instruction_count == 2)
            assert gateway.status().limit_kw == 9

    asyncio.run(main())


@pytest.mark.parametrize(("hours", "limit_kw"), [(1, None), (-24 * 365, 9)])
def test_a_restart_on_a_clock_that_is_later_or_far_behind(tmp_path, monkeypatch, hours, limit_kw):
    async def main():
        async with Gateway(gateway_config(tmp_path)) as gateway:
            await gateway.perform(LimitRequest(**limit("a", 9)))
        step_the_clock(monkeypatch, hours)
        async with Gateway(gateway_config(tmp_path)) as gateway:
            assert gateway.status().limit_kw == limit_kw

    asyncio.run(main())


def test_it_finds_a_broker_that_starts_late_and_restarts(tmp_path):
    async def main(broker):
        broker.stop()
        async with Gateway(gateway_config(tmp_path, broker.url)):
            for _ in range(2):
                await asyncio.sleep(0.3)
                broker.start()
                async with listening(broker.port) as mqtt:
                    await mqtt.online("home")
                    assert (await mqtt.ask("home", STATUS))["result"]["online"]
                broker.stop()

    with Mosquitto() as broker:
        asyncio.run(main(broker))


def test_it_retries_until_the_brokers_certificate_is_valid(tmp_path, caplog):
    authority = Authority(tmp_path, "authority")

    async def main(broker):
        account = {"url": broker.url, "ca_file": authority.file}
        async with Gateway(gateway_config(tmp_path, broker=account)):
            await until(lambda: "not yet valid" in caplog.text)
            broker.stop()
            authority.issue("broker")
            broker.start()
            await until(lambda: "home is connected" in caplog.text)

    caplog.set_level("INFO")
    with Mosquitto(tls=(authority.file, *authority.issue("broker", timedelta(days=1)))) as broker:
        asyncio.run(main(broker))


def test_a_port_in_use_is_named(tmp_path):
    async def main():
        async with Gateway(gateway_config(tmp_path)) as first:
            config = gateway_config(tmp_path, listen=f"127.0.0.1:{first.address[1]}")
            with pytest.raises(InputError, match="no other gateway"):
                await Gateway(config).__aenter__()

    asyncio.run(main())
