"""Simulated fleets on real brokers, in real time."""

import asyncio
import time

import aiomqtt
import pytest

from support.mosquitto import Mosquitto
from support.services import Heater, gateway_config, listening, process, until
from support.simulate import simulate
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_protocols.mqtt.requests import TargetRequest
from wattgram_simulator.cosim.delays import slow_link
from wattgram_tools.cli import main


def test_the_slow_link_holds_a_long_packet_for_longer_and_keeps_the_order():
    async def story(broker):
        async with (
            slow_link(broker.port, []) as port,
            listening(broker.port) as listener,
            aiomqtt.Client("127.0.0.1", port) as client,
        ):
            sent_s = time.monotonic()
            for size in (4000, 10):
                await client.publish("wattgram/x", bytes(size))
            await until(lambda: listener.heard)
            assert time.monotonic() - sent_s > 1.06
            await until(lambda: len(listener.heard) == 2)
            assert [len(payload) for _, payload in listener.heard] == [4000, 10]

    with Mosquitto() as broker:
        asyncio.run(story(broker))


def test_a_mistyped_coordinator_is_named_before_the_warm_up(capsys):
    with Mosquitto() as broker:
        assert main(["rehearse", "day", "--broker", broker.url, "--coordinator", "twon"]) == 1
    assert "'twon'" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.waits
def test_a_rehearsal_follows_a_coordinator_beside_a_real_gateway(tmp_path):
    async def story(broker):
        group = CoordinatorConfig(
            name="town", database=tmp_path / "t.db", broker={"url": broker.url}, web=hidden
        )
        home, heater = (
            gateway_config(tmp_path, broker.url, coordinator="town", web=hidden),
            Heater(1),
        )
        fleet = "regulation", "--set", "devices=200", "--set", "gateways=2"
        async with (
            listening(broker.port) as listener,
            Coordinator(group) as town,
            Gateway(home) as gateway,
        ):
            await gateway.enrol(heater.id, heater.key, "tank")
            async with heater.talking_to(gateway.address):
                with process(
                    "rehearse", *fleet, "--broker", broker.url, "--coordinator", "town"
                ) as run:
                    await until(lambda: (town.status().gateways, town.status().devices) == (3, 201))
                    power_kw = town.status().power_kw + 45
                    await town.perform(TargetRequest(id=1, power_kw=power_kw, duration_s=300))
                    await until(lambda: abs(town.status().power_kw - power_kw) < 4.5)
                    await until(lambda: listener.on("simulated-2/status")[-1]["program"] == led)
                    run.terminate()
                    await listener.online("simulated-1", False)
                    assert await asyncio.to_thread(run.wait, 30) == 0

    hidden, led = {"enabled": False}, "coordinator"
    with Mosquitto() as broker:
        asyncio.run(story(broker))


@pytest.mark.slow
@pytest.mark.study
def test_a_short_federation_joins_every_site_over_slow_links_and_is_not_called_the_hour(
    tmp_path, micropython
):
    keys = {"devices": 150, "boards": 2, "response_kw": 30, "regulation_kw": 15}
    summary, series = simulate(tmp_path, "federation", duration_s=60, **keys)
    assert not summary["meets_table_1"]
    assert "not the hour" in (tmp_path / "report.html").read_text()
    assert summary["median_delay_s"] > 0.11
    assert (series["armed_kw"] + series["shed_kw"]).max() > 15
    assert series["building_kw"].min() > 5
