"""Kills and restarts every part in a seeded order, over a bad network, and watches the heaters."""

import asyncio
import time
from contextlib import AsyncExitStack, ExitStack
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from support.lossy import LossyPath
from support.mosquitto import Mosquitto
from support.services import listening, process, until, write_config
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_firmware.control.config import Config
from wattgram_simulator.virtual.heater import Heater, HeaterSpec
from wattgram_simulator.virtual.interpreter import find_micropython
from wattgram_simulator.virtual.process import MicroPythonHeater

LOCK_S, SPREAD_S = 4, 2
SETTINGS = {"min_on_s": LOCK_S, "min_off_s": LOCK_S, "boot_spread_s": SPREAD_S, "request_s": 1}
# A cold tank here opts out at once after a boot. Its wait after a power cut has tests of its own.
SETTINGS["tank"] = False
# For the time between a switch and our seeing it.
SLACK_S = 1.5
STORM_S = 45
KW = Config.rated_w / 1000


class Board:
    """The shipped firmware on a tank, and the rules that it must keep whatever else fails."""

    def __init__(self, spec, interpreter=None):
        self.spec, self._interpreter = spec, interpreter
        self.on, self.starts = False, 0
        self._heater = None
        self._switched_s = time.monotonic()

    def start(self):
        self._stack = ExitStack()
        if self._interpreter:
            heater = self._stack.enter_context(MicroPythonHeater(self._interpreter, self.spec))
        else:
            heater = Heater(self.spec)
            self._stack.callback(asyncio.create_task(heater.run(50)).cancel)
        self._heater, self._booted_s = heater, time.monotonic()

    def stop(self):
        if self._heater:
            self._stack.close()
            self._heater = None
        if self.on:
            self.on, self._switched_s = False, time.monotonic()

    def check(self, now):
        if not self._heater:
            return
        reading, name = self._heater.reading, self.spec.board_id
        if reading.on != self.on:
            assert now - self._switched_s > LOCK_S - SLACK_S, f"{name} broke a lockout"
            self.on, self._switched_s = reading.on, now
            self.starts += reading.on
        assert not (self.on and reading.temperature_mc >= Config.trip_mc), f"{name} overheats"
        free_s = max(self._switched_s, self._booted_s) + LOCK_S + SPREAD_S + 3 * SLACK_S
        cold = 0 < reading.temperature_mc < Config.low_mc - 500
        assert self.on or not cold or now < free_s, f"{name} is left cold"


class Service:
    def __init__(self, role, file):
        self._words, self._stack = (role, "run", file), ExitStack()

    def start(self):
        self.child = self._stack.enter_context(process(*self._words))

    def stop(self):
        self._stack.close()


async def build_site(stack, folder, broker, name, temperatures_mc, rng):
    """Return the gateway, the path to it and its boards. The first runs MicroPython."""
    top = 'coordinator = "town"\nlisten = "127.0.0.1:%d"'
    async with Gateway(GatewayConfig.load(write_config(folder, broker, name, top % 0))) as gateway:
        path = stack.enter_context(LossyPath(gateway.address[1], Random(rng.random())))
        boards = []
        for temperature_mc in temperatures_mc:
            id, key = rng.randbytes(8), rng.randbytes(16)
            await gateway.enrol(id, key, "Tank")
            spec = HeaterSpec(id.hex(), key.hex(), path.port, temperature_mc, 1500, SETTINGS)
            boards.append(Board(spec, None if boards else find_micropython()))
    file = write_config(folder, broker, name, top % gateway.address[1])
    return Service("gateway", file), path, boards


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize("seed", [1, 2])
def test_the_rules_hold_throughout_and_tracking_resumes_within_a_minute(tmp_path, seed):
    rng = Random(seed)

    async def main(broker, stack):
        # One tank is past its safety limit, and one is too cold.
        north = await build_site(stack, tmp_path, broker, "north", [51_000] * 9 + [72_000], rng)
        south = await build_site(stack, tmp_path, broker, "south", [51_000] * 9 + [45_000], rng)
        services = [
            north[0],
            south[0],
            Service("coordinator", write_config(tmp_path, broker, "town")),
        ]
        paths, boards = [north[1], south[1]], north[2] + south[2]
        for part in services + boards:
            part.start()
            stack.callback(part.stop)

        async def watch():
            while True:
                for board in boards:
                    board.check(time.monotonic())
                await asyncio.sleep(0.05)

        async def tracks(count):
            """Three seconds in a row at the reference."""
            since_s = time.monotonic()
            while time.monotonic() < since_s + 3:
                if sum(board.on for board in boards) != count:
                    since_s = time.monotonic()
                await asyncio.sleep(0.05)

        async def outage(part):
            after_s, for_s = rng.uniform(0, STORM_S - 12), rng.uniform(0.5, 12)
            await asyncio.sleep(after_s)
            part.stop()
            await asyncio.sleep(for_s)
            await asyncio.to_thread(part.start) if part is broker else part.start()

        async def storm():
            async with listening(broker.port) as mqtt:
                await mqtt.online("town")
                order = {"op": "target", "duration_s": 900}
                assert "result" in await mqtt.ask("town", order | {"id": 1, "power_kw": 12 * KW})
                await asyncio.wait_for(tracks(12), 90)
                # The reference moves in mid-storm, so standing still is no way to pass.
                start = (datetime.now(UTC) + timedelta(seconds=STORM_S / 2)).isoformat()
                later = order | {"id": 2, "power_kw": 4 * KW, "start": start}
                assert "result" in await mqtt.ask("town", later)
            for path in paths:
                path.bad = True
            victims = [
                broker,
                *services,
                boards[0],
                boards[9],
                boards[19],
                *rng.sample(boards[1:9], 3),
            ]
            await asyncio.gather(asyncio.sleep(STORM_S), *map(outage, victims))
            for path in paths:
                path.bad = False
            ended_s = time.monotonic()
            await asyncio.wait_for(tracks(4), 60 + 3)
            print(f"Tracking resumed after {time.monotonic() - ended_s - 3:.1f} s.")
            await until(lambda: boards[19].starts == 2)
            async with listening(broker.port) as mqtt:
                await until(lambda: [s["devices"] for s in mqtt.on("town/status")][-1:] == [20])
                await until(lambda: mqtt.on("town/status")[-1]["power_kw"] == 4 * KW)

        async with asyncio.TaskGroup() as tasks:
            watching = tasks.create_task(watch())
            await storm()
            watching.cancel()
        assert boards[9].starts == 0
        assert all(path.dropped > 10 and path.doubled > 5 for path in paths)
        assert [service.child.poll() for service in services] == [None] * 3

    async def run(broker):
        async with AsyncExitStack() as stack:
            await main(broker, stack)

    with Mosquitto() as broker:
        asyncio.run(run(broker))
