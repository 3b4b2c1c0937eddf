"""What a gateway keeps through a kill, and through a time without its broker."""

import asyncio
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count, pairwise
from random import Random

import pytest

from support.mosquitto import Mosquitto, free_port
from support.services import Heater, gateway_config, listening, process, until, write_config
from support.waiting import wait_for
from wattgram_edge.field.admin import call
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.trust.keys import new_site_key
from wattgram_protocols.errors import InputError


@pytest.mark.slow
def test_a_kill_in_mid_write_loses_no_enrolment_that_was_confirmed(tmp_path):
    rng, numbers, confirmed = Random(0), count(1), []
    address, key_file = f"127.0.0.1:{free_port()}", tmp_path / "site.key"
    new_site_key(key_file)
    top = f'listen = "127.0.0.1:0"\n[admin]\nkey_file = "site.key"\nlisten = "{address}"'
    file = write_config(tmp_path, None, "home", top)

    def enrol_until(killed):
        while not killed.is_set():
            id = next(numbers).to_bytes(8, "big")
            with suppress(InputError):
                call(address, key_file, "enrol", id=id.hex(), key=(id * 2).hex(), name="Tank")
                confirmed.append(id)
                continue
            time.sleep(0.05)

    for _ in range(6):
        killed, enough = threading.Event(), len(confirmed) + 20
        writers = [threading.Thread(target=enrol_until, args=[killed]) for _ in range(3)]
        try:
            with process("gateway", "run", file):
                for writer in writers:
                    writer.start()
                wait_for(lambda enough=enough: len(confirmed) > enough, "enrolments")
                time.sleep(rng.uniform(0, 0.05))
        finally:
            killed.set()
        for writer in writers:
            writer.join()

    async def kept():
        async with Gateway(GatewayConfig.load(file)) as gateway:
            return {id: board.row.key for id, board in gateway.boards.enrolled.items()}

    assert {id: id * 2 for id in confirmed}.items() <= asyncio.run(kept()).items()


@pytest.mark.slow
@pytest.mark.waits
def test_history_from_an_outage_of_the_broker_can_be_fetched_afterwards(tmp_path):
    async def main(broker):
        config = gateway_config(tmp_path, broker.url, limit_kw=5, history={"step_s": 1})
        heater = Heater(1)
        broker.stop()
        async with Gateway(config) as gateway, heater.talking_to(gateway.address):
            await gateway.enrol(heater.id, heater.key, "Tank")
            await until(lambda: gateway.status().power_kw == 4.5)
            await asyncio.sleep(1.5)
            start = datetime.now(UTC).isoformat()
            await asyncio.sleep(4)
            end = datetime.now(UTC).isoformat()
            broker.start()
            async with listening(broker.port) as mqtt:
                await mqtt.online("home")
                page = await mqtt.ask(
                    "home", {"id": 1, "op": "history", "start": start, "end": end}
                )
        rows = page["result"]["rows"]
        assert len(rows) >= 3 and {row["power_kw"] for row in rows} == {4.5}
        assert all(a["time"] < b["time"] for a, b in pairwise(rows))

    with Mosquitto() as broker:
        asyncio.run(main(broker))
