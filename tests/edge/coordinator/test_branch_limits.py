import asyncio
from contextlib import AsyncExitStack

import pytest

from support.mosquitto import Mosquitto
from support.services import Heater, gateway_config, listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_protocols.errors import InputError

FILE = """
name = "town"
database = "town.db"
gateways = ["north", "south", "east"]
broker.url = "{url}"
web.enabled = false

[[branch]]
name = "lateral"
limit_kw = 14
gateways = ["east"]

[[branch]]
name = "transformer"
limit_kw = 5
gateways = ["north", "{second}"]
within = "lateral"
"""


def load(folder, url="mqtt://127.0.0.1:1883", second="south"):
    path = folder / "town.toml"
    path.write_text(FILE.format(url=url, second=second))
    return CoordinatorConfig.load(path)


def test_a_live_coordinator_tracks_only_as_far_as_its_branches_allow(tmp_path):
    async def main(port):
        url = f"mqtt://127.0.0.1:{port}"
        heaters = [Heater(number) for number in range(1, 6)]
        homes = {"north": heaters[:1], "south": heaters[1:2], "east": heaters[2:]}
        async with AsyncExitStack() as stack:
            mqtt = await stack.enter_async_context(listening(port))
            town = await stack.enter_async_context(Coordinator(load(tmp_path, url)))
            await mqtt.online("town")
            for name, own in homes.items():
                config = gateway_config(tmp_path, url, name, coordinator="town")
                gateway = await stack.enter_async_context(Gateway(config))
                for heater in own:
                    gateway.enrol(heater.id, heater.key, "Cellar")
                    await stack.enter_async_context(heater.talking_to(gateway.address))
            await until(lambda: town.status().devices == 5)
            target = {"id": "t", "op": "target", "power_kw": 100, "duration_s": 600}
            assert "result" in await mqtt.ask("town", target)
            await until(lambda: town.status().power_kw == 13.5)
            await asyncio.sleep(2)
            running = [bool(heater.packet) for heater in heaters]
            assert sum(running) == 3 and sum(running[:2]) <= 1

    with Mosquitto() as broker:
        asyncio.run(main(broker.port))


def test_a_gateway_that_may_not_join_is_refused_on_a_branch(tmp_path):
    with pytest.raises(InputError, match="'suoth' of branch 'transformer' is not in `gateways`"):
        load(tmp_path, second="suoth")
