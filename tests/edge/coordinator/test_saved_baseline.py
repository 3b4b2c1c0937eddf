"""The baseline of a group's services, through a restart of a real coordinator."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from support.mosquitto import Mosquitto
from support.services import listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.programs.allocation import portfolio
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.group import Batch
from wattgram_protocols.mqtt.group_codec import encode_batch

SERVICES = {"id": "s", "op": "services", "regulation_kw": 10, "duration_s": 3600}
PROFILE = {"id": "b", "op": "baseline", "profile_kw": [400], "duration_s": 3600}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Starts the coordinator, and returns its baseline and the part that it gives to north."""
    monkeypatch.setattr(portfolio, "_GATHER_S", 0.5)

    async def main(demands_kw, requests):
        config = CoordinatorConfig(
            name="town", database=tmp_path / "town.db", broker={"url": broker.url}
        )
        async with listening(broker.port) as mqtt, Coordinator(config) as town:
            await until(lambda: town._core.uplink.connected)
            await mqtt.online("town")
            for request in requests:
                assert "result" in await mqtt.ask("town", request)
            for name, kw in demands_kw.items():
                bounds = {"up_kw": 50, "down_kw": 50, "lowest_kwh": -50, "highest_kwh": 50}
                battery = Battery(baseline_kw=kw, energy_kwh=0, leak_per_h=0, **bounds)
                batch = Batch(1, 0, 30, kw, 0.0, 0.0, 1.0, 2.0, (), (), battery=battery)
                await mqtt.client.publish(topics.batch(name, "town"), encode_batch(batch))
            await until(lambda: mqtt.on("town/share/north"))
            given = mqtt.on("town/share/north")[-1]["assignment"]
            return pytest.approx((town.status().baseline_kw, given["baseline_kw"][0]))

    with Mosquitto() as broker:
        yield lambda demands_kw, *requests: asyncio.run(main(demands_kw, requests))


def test_a_restart_keeps_the_baseline_and_an_offline_sites_part(run):
    assert run({"north": 100, "south": 200}, SERVICES) == (300, 100)
    assert run({"north": 200, "south": 200}) == (300, 150)
    assert run({"north": 110}) == (300, 150)


def test_an_offline_site_keeps_its_part_of_an_aggregators_baseline_too(run):
    assert run({"north": 100, "south": 300}, PROFILE, SERVICES) == (400, 100)
    assert run({"north": 100}) == (400, 100)


def test_a_saved_baseline_that_cannot_be_read_is_declared_again(run, tmp_path, caplog):
    run({"north": 100}, SERVICES)
    with closing(sqlite3.connect(tmp_path / "town.db")) as database, database:
        database.execute("UPDATE state SET json = substr(json, 1, 30)")
    assert run({"north": 120}) == (120, 120)
    assert "cannot be read" in caplog.text
