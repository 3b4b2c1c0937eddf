"""A real gateway against a BACnet stack that others wrote, and against the served office."""

import asyncio
import json
import os
import shutil
import socket
import time
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import tomlkit

from support.services import until
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.gateway.bacnet.config import BuildingConfig
from wattgram_edge.gateway.bacnet.connection import Connection
from wattgram_edge.gateway.bacnet.driver import state_name
from wattgram_edge.programs.building.fan import FanModel
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.building.zones import Zone, ZonesModel
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import validate_request
from wattgram_simulator.building.served import ServedOffice

TESTS = Path(__file__).parents[2]
PRESSURE, WATER, ZONE, HEARTBEAT = "2,1", "2,2", "2,3", "2,4"
TABLE = {
    "address": "127.0.0.1:47808",
    "listen": "127.0.0.1:0",
    "poll_s": 0.1,
    "heartbeat": "analog-value,4",
    "limits": {"pressure_pa": [249.089, 622.7], "zone_c": [21, 25], "water_c": [5, 10]},
    "fans": [{"power": "analog-input,1", "set_point": "analog-value,1"}],
    "chillers": {"power": "analog-input,2", "set_point": "analog-value,2"},
    "zones": [{"temperature": "analog-input,3", "set_point": "analog-value,3"}],
}


class Peer:
    def __init__(self, process, port):
        self.process, self.address, self.writes = process, f"127.0.0.1:{port}", []

    async def listen(self):
        async for line in self.process.stdout:
            self.writes.append(json.loads(line))

    def change(self, point, **changes):
        self.process.stdin.write(json.dumps({"point": point, **changes}).encode() + b"\n")

    def written(self, point):
        return [each["value"] for each in self.writes if each["point"] == point]

    def holds(self, point):
        return (self.written(point) or [None])[-1]


@asynccontextmanager
async def peer():
    folder = Path(os.environ.get("WATTGRAM_BACNET", TESTS.parent / ".venv/bacnet"))
    if not (shutil.which("node") and (folder / "node_modules/@bacnet-js").exists()):
        pytest.skip("the BACnet peer is not installed: make .venv/bacnet")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    pipes = dict.fromkeys(("stdin", "stdout"), asyncio.subprocess.PIPE)
    script = TESTS / "support/bacnet_peer.cjs"
    process = await asyncio.create_subprocess_exec("node", script, folder, str(port), **pipes)
    assert await process.stdout.readline()
    other = Peer(process, port)
    listening = asyncio.create_task(other.listen())
    try:
        yield other
    finally:
        process.stdin.close()
        await listening
        await process.wait()


def configured(folder, table, **top):
    top = {"name": "office", "database": "office.db", "listen": "127.0.0.1:0", **top}
    path = folder / "gateway.toml"
    path.write_text(tomlkit.dumps({**top, "web": {"enabled": False}, "building": table}))
    return GatewayConfig.load(path)


async def taught(folder, table):
    config = configured(folder, table)
    zones = ZonesModel((Zone(1, 600),), 0.01, 0.01, 120, 0.03)
    learned = Learned(fans=(FanModel(5, 15, 1.4, 0.7, 90),), zones=zones)
    store = Store(config.database, "gateway", 1000)
    await store.open()
    store.put_state(state_name(config.building), learned.model_dump_json())
    await store.close()
    return config


async def ask(gateway, op, **fields):
    return await gateway.perform(validate_request({"id": f"{time.time()}", "op": op, **fields}))


def complains(gateway, words):
    return lambda: any(words in each for each in gateway.status().problems)


@pytest.mark.slow
@pytest.mark.waits
def test_it_writes_within_limits_gives_way_and_relinquishes(tmp_path, monkeypatch):
    monkeypatch.setattr("wattgram_edge.gateway.bacnet.driver._ROUND_S", 0.3)

    async def story():
        async with peer() as other:
            other.change(ZONE, priority=14, value=77)
            config = await taught(tmp_path, TABLE | {"address": other.address})
            async with Gateway(config) as gateway:
                await until(lambda: other.holds(HEARTBEAT))
                assert other.written(ZONE) == other.written(PRESSURE) == [None]
                status = gateway.status()
                assert (status.power_kw, status.problems) == (pytest.approx(63.9), [])
                assert status.figures["warmest_zone_c"] == pytest.approx(23, abs=0.001)

                await ask(gateway, "target", power_kw=10, duration_s=600)
                await until(lambda: other.holds(ZONE) == pytest.approx(76.82, abs=0.02))
                await until(lambda: other.holds(WATER) == pytest.approx(50, abs=0.02))
                await until(lambda: other.holds(PRESSURE) == pytest.approx(1, abs=0.005))

                other.change(ZONE, priority=8, value=70)
                await until(lambda: other.holds(ZONE) is None)
                await until(complains(gateway, "left alone: analog-value,3"))
                other.change(ZONE, priority=8, value=None)
                await until(lambda: other.holds(ZONE))

                other.change("0,3", fault=True)
                await until(complains(gateway, "marks analog-input,3 as faulty"))
                await until(lambda: not any(map(other.holds, (ZONE, WATER, PRESSURE))))
                other.change("0,3", fault=False)
                await until(lambda: all(map(other.holds, (ZONE, WATER, PRESSURE))))
        assert not any(map(other.holds, (ZONE, WATER, PRESSURE)))
        assert {each["priority"] for each in other.writes} == {14}
        assert min(filter(None, other.written(PRESSURE))) >= 0.9999

    asyncio.run(story())


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize(
    ("fan", "cause"),
    [
        ({"set_point": "analog-value,5"}, "refused a read of the priority-array of analog-value,5"),
        ({"power": "analog-input,6"}, "gives analog-input,6 in percent"),
        ({"power": "analog-input,99"}, "refused a read of the units of analog-input,99"),
    ],
)
def test_a_wrong_point_is_named_and_nothing_is_set(tmp_path, fan, cause):
    async def story():
        async with peer() as other:
            table = TABLE | {"address": other.address, "fans": [TABLE["fans"][0] | fan]}
            async with Gateway(await taught(tmp_path, table)) as gateway:
                await ask(gateway, "target", power_kw=10, duration_s=600)
                await until(complains(gateway, cause))
        assert {each["value"] for each in other.writes} == {None}

    asyncio.run(story())


@pytest.mark.slow
@pytest.mark.waits
def test_a_building_that_falls_silent_is_reported(tmp_path):
    async def story():
        async with peer() as other:
            config = await taught(tmp_path, TABLE | {"address": other.address})
            async with Gateway(config) as gateway:
                await until(lambda: gateway.status().devices)
                other.process.stdin.close()
                await until(complains(gateway, "Its own watchdog must clear"))
                assert gateway.status().devices == 0

    asyncio.run(story())


@pytest.mark.slow
@pytest.mark.waits
def test_the_served_office_regulates_and_its_watchdog_clears_what_is_left(tmp_path):
    async def story():
        async with ServedOffice(watchdog_s=3) as office:
            config = configured(tmp_path, office.table() | {"poll_s": 1})
            await office.teach(config.database)
            async with Gateway(config) as gateway:
                await until(lambda: gateway.status().devices)
                await ask(gateway, "regulation", duration_s=3600)
                await ask(gateway, "signal", value=1)
                status = gateway.status()
                baseline_kw = status.figures["fans_baseline_kw"]
                assert status.capacity_kw == pytest.approx(0.35 * baseline_kw, abs=0.01)
                await until(lambda: office.plant.fans_kw.sum() < 0.75 * baseline_kw)
                assert (await ask(gateway, "battery")).offers[-1].down_kw > 10
            await until(lambda: office.plant.set_pa == [436] * 3)

            dying = Connection(BuildingConfig.model_validate(office.table()))
            await dying.write(config.building.heartbeat, 0.5)
            await dying.write("analog-value,0", 200)
            await dying.close()
            await until(lambda: office.plant.set_pa[0] == 200)
            await until(lambda: office.plant.set_pa[0] == 436)

    asyncio.run(story())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"priority": 8}, "operator's 8 outranks"),
        ({"address": "building.example.org"}, "IPv4 address"),
        ({"heartbeat": "analog-value,01"}, "analog-value,1 is listed more than once"),
        ({"heartbeat": "analog-input,9"}, "cannot be written"),
        ({"heartbeat": "AV9"}, "must be like"),
        ({"limits": TABLE["limits"] | {"zone_c": [25, 21]}}, "zone_c must be"),
        ({"limits": TABLE["limits"] | {"zone_c": [70, 77]}}, "zone_c"),
        ({"zones": []}, "zones"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        configured(tmp_path, TABLE | changes)
