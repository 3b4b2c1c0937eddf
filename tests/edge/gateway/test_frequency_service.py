"""Arming, event reports and the other instructions, through a real gateway and Mosquitto."""

import asyncio
import json
import os
import socket
import sqlite3
import time
from contextlib import asynccontextmanager, closing, suppress
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from support.mosquitto import Mosquitto
from support.services import gateway_config, listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_protocols.link import messages
from wattgram_protocols.link.board_end import BoardEnd
from wattgram_protocols.mqtt.operations import Refused, validate_request
from wattgram_tools.cli import main as wattgram

ID, KEY = bytes(range(8)), bytes(range(16))


class Board:
    """The shipped controller, heating, over a real socket. `skip` moves its clock on."""

    def __init__(self):
        config = Config()
        config.boot_spread_s = config.rise_s = 0
        self.controller = Controller(config, 0, Random(0).getrandbits)
        self.now_ms, self.millihertz = 0, 60_000
        self.skip(120, config.low_mc - 200)
        self.skip(60)

    def skip(self, seconds, temperature_mc=52_000):
        linked, self.controller.linked = self.controller.linked, False
        for _ in range(seconds * 4):
            self._step(250, temperature_mc)
        self.controller.linked = linked

    def _step(self, ms, temperature_mc=52_000):
        self.now_ms += ms
        self.controller.sense(self.now_ms, temperature_mc)
        self.controller.measure(self.now_ms, self.millihertz)
        return self.controller.step(self.now_ms)

    @asynccontextmanager
    async def talking_to(self, gateway):
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.connect(gateway.address)
            udp.setblocking(False)
            task = asyncio.create_task(self._run(udp))
            try:
                yield
            finally:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task

    async def _run(self, udp):
        link = BoardEnd(ID, KEY, os.urandom)
        self.controller.reporter.timer_ms = 0
        while True:
            self.controller.linked = link.connected
            if not link.connected:
                udp.send(link.hello())
            elif message := self._step(50):
                udp.send(link.seal(messages.encode(message)))
            await asyncio.sleep(0.05)
            with suppress(BlockingIOError):
                while True:
                    if payload := link.open(udp.recv(2048)):
                        self.controller.receive(self.now_ms, messages.decode(payload))


@pytest.fixture
def broker(monkeypatch):
    with Mosquitto() as running:
        monkeypatch.setenv("WATTGRAM_BROKER", running.url)
        yield running


@pytest.fixture
def shell(capsys):
    async def run(line, succeeds=True):
        assert (await asyncio.to_thread(wattgram, line.split()) == 0) == succeeds
        printed = capsys.readouterr()
        return printed.out if succeeds else printed.err

    return run


def saved_events(folder):
    with closing(sqlite3.connect(folder / "home.db")) as database:
        return database.execute("SELECT count(*) FROM events").fetchone()[0]


def test_an_event_is_armed_shed_reported_and_kept(tmp_path, broker, shell):
    async def main():
        board, config = Board(), gateway_config(tmp_path, broker.url)
        async with listening(broker.port) as mqtt:
            async with Gateway(config) as gateway, board.talking_to(gateway):
                await gateway.enrol(ID, KEY, "Tank")
                await mqtt.online("home")
                await until(lambda: gateway.status().frequency_hz)
                # From before the seconds that the board will skip.
                period = (
                    f"--start {(datetime.now(UTC) - timedelta(minutes=5)).isoformat()} --for 1h"
                )
                arm = f"dispatch home arm --under-kw 4.5 --release 10s {period} --full-mhz"
                assert "wander of a 60 Hz grid" in await shell(f"{arm} 40", succeeds=False)
                assert "start 150 mHz" in await shell(f"{arm} 150 --start-mhz 150")
                await until(lambda: gateway.status().armed_under_kw == 4.5)
                assert "armed under   4.50 kW" in await shell("poll home")
                board.millihertz = 59_800
                await until(lambda: gateway.status().shed_kw == 4.5)
                assert not board.controller.output.state
                board.skip(2)
            await mqtt.online("home", False)

            # The event ends while the gateway is away.
            board.millihertz = 60_000
            board.skip(12)
            age_s = board.controller.recorder.oldest(0).age_s
            began_s = time.time() - age_s
            async with Gateway(config) as gateway, board.talking_to(gateway):
                await until(lambda: saved_events(tmp_path))
                await until(lambda: not board.controller.recorder.events)
                reported_s = time.time() - age_s
            await mqtt.online("home", False)

            async with Gateway(config):
                await mqtt.online("home")
                (event,) = json.loads(await shell("poll home events --since 1h --json"))["events"]
                assert "59.800        4.50          4.50" in await shell("poll home events")
                assert "no frequency events" in await shell("poll home events --until 1h")
        assert (event["direction"], event["devices"], event["response_ms"]) == ("under", 1, 0)
        assert began_s - 2 < datetime.fromisoformat(event["start"]).timestamp() < reported_s + 2
        assert (event["trace_hz"][0], min(event["trace_hz"])) == (60, 59.8)

    asyncio.run(main())


def test_many_events_come_in_small_pages_and_a_late_record_joins_its_own(tmp_path, broker, shell):
    def record(age_s):
        return messages.Event(1, age_s, 60, -150, 59_777, 12_345, -4567, 8, b"\xe9\x81" * 48)

    async def main():
        config = gateway_config(tmp_path, broker.url)
        async with Gateway(config) as gateway:
            for age_s in range(4500, 0, -100):
                gateway._site.reserve.log.add(time.monotonic(), record(age_s))
        async with listening(broker.port) as mqtt, Gateway(config) as gateway:
            gateway._site.reserve.log.add(time.monotonic(), record(110))
            await mqtt.online("home")
            events = json.loads(await shell("poll home events --since 1d --json"))["events"]
            await until(lambda: len(mqtt.on("home/response")) == 3)
        assert [event["number"] for event in events] == list(range(1, 46))
        assert [event["devices"] for event in events] == [1] * 44 + [2]
        assert max(len(payload) for _, payload in mqtt.heard) < 20_000

    asyncio.run(main())


def test_a_baseline_a_ramp_and_a_program_survive_a_restart(tmp_path, broker, shell):
    async def main():
        config = gateway_config(tmp_path, broker.url)
        async with listening(broker.port) as mqtt, Gateway(config) as gateway:
            await mqtt.online("home")
            for _ in range(12):
                await ask(gateway, "baseline", profile_kw=[1234.567] * 288)
            await shell("dispatch home baseline 40 50 --step 1h --for 2h")
            await shell("dispatch home ramp --share -0.25 --for 1h --id down")
            await shell("dispatch home program thresholds --for 1h")
            refusal = await shell("dispatch home program magic --for 1h", succeeds=False)
            assert "packets, thresholds" in refusal
            offers = await shell("poll home battery --for 30m --change-kw -5")
            assert "for 30 min" in offers and "5 kW down cannot be held" in offers
        async with Gateway(config) as gateway:
            status = gateway.status()
            assert (status.baseline_kw, status.reference_kw) == (40, 30)
            assert (status.program, status.method) == ("ramp", "thresholds")
            assert len(status.model_dump_json()) < 20_000
            await ask(gateway, "ramp", change_kw=5)
            assert gateway.status().reference_kw == 45

    asyncio.run(main())


def ask(service, op, **fields):
    period = {} if op == "events" else {"duration_s": 60}
    id = datetime.now(UTC).isoformat()
    return service.perform(validate_request({"id": id, "op": op, **period, **fields}))


@pytest.mark.parametrize(
    ("op", "fields", "code"),
    [
        ("arm", {}, "malformed"),
        ("arm", {"under_kw": 1, "start_mhz": 300, "full_mhz": 200}, "malformed"),
        ("arm", {"under_kw": 1, "dwell_ms": 70_000}, "malformed"),
        ("arm", {"under_kw": 1, "start_mhz": 150}, "wander"),
        ("baseline", {"profile_kw": []}, "malformed"),
        ("ramp", {"change_kw": 1, "share": 0.1}, "malformed"),
        ("services", {"ramp_kw": 1}, "unsupported"),
    ],
)
def test_a_gateway_refuses(tmp_path, op, fields, code):
    async def main():
        async with Gateway(gateway_config(tmp_path)) as gateway:
            with pytest.raises(Refused) as refusal:
                await ask(gateway, op, **fields)
            assert (refusal.value.code, gateway.status().instructions) == (code, [])
            await ask(gateway, "arm", under_kw=1, start_mhz=20, allow_wander=True)

    asyncio.run(main())


def test_a_coordinator_takes_services_and_refuses_what_is_a_gateways(tmp_path, broker, shell):
    async def main():
        config = CoordinatorConfig(
            name="town", database=tmp_path / "db", broker={"url": broker.url}
        )
        async with listening(broker.port) as mqtt, Coordinator(config):
            await mqtt.online("town")
            line = "dispatch town arm --under-kw 5 --for 1h"
            assert "only a gateway" in await shell(line, succeeds=False)
            assert "no frequency events" in await shell("poll town events")
            assert "baseline" in await shell("poll town battery")
            await shell("dispatch town services --ramp-kw -20 --response-kw 30 --for 1h")
        async with Coordinator(config) as coordinator:
            (held,) = coordinator.status().instructions
            assert (held.ramp_kw, held.regulation_kw, held.response_kw) == (-20, 0, 30)

    asyncio.run(main())
