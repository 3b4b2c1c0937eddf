"""From a utility's server to a relay and on to a statement, with the coordinator killed midway.

The broker, the coordinator, the gateway and the board are processes of their own.
"""

import asyncio
import csv
import json
import socket
import time
from contextlib import ExitStack
from datetime import datetime

import pytest

from support.certificates import Authority
from support.how_to import free_port
from support.mosquitto import Mosquitto
from support.services import listening, process, until, write_config
from support.virtual_board import VirtualBoard
from support.vtn import Vtn2, Vtn3
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_firmware.settings.store import Settings

KEY = bytes(range(16))
EVENT_S = 65
# Longer than the 30 s for which a gateway goes on following a silent coordinator.
DEAD_S = 40


async def start_site(folder, broker, stack):
    """A gateway, and a board whose thermostat is heating a tank that has left its cold bound."""
    port = free_port(socket.SOCK_DGRAM)
    top = f'coordinator = "town"\nlisten = "127.0.0.1:{port}"'
    file = write_config(folder, broker, "home", top)
    board = VirtualBoard(folder, "pico-w-water-heater")
    quick = {"min_on_s": 10, "min_off_s": 10, "boot_spread_s": 10}
    Settings(f"{board.flash}/", room=False).change(quick)
    board.set_world(temperature_c=48.5)
    stack.enter_context(board)
    async with Gateway(GatewayConfig.load(file)) as gateway:
        assert await gateway.enrol(bytes.fromhex(board.id), KEY, "Cellar")
    stack.enter_context(process("gateway", "run", file))
    with BoardConsole(board.port) as console:
        link = {"ssid": "Home", "gateway": "127.0.0.1", "port": port, "key": KEY.hex()}
        console.ask_json("load " + json.dumps(link))
    await until(lambda: board.seen().get("output") == "heat")
    board.set_world(temperature_c=50.5)
    return board


def rows(file):
    return list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))


async def stays_off(board, until_s):
    while time.time() < until_s:
        assert board.seen().get("output") != "heat"
        await asyncio.sleep(0.2)


async def run_event(folder, broker, vtn, mqtt, stack):
    def status():
        return [{}, *mqtt.on("town/status")][-1]

    lines = (f"{key} = {json.dumps(value)}\n" for key, value in (vtn.table | {"poll_s": 1}).items())
    file = write_config(folder, broker, "town", "[openadr]\n" + "".join(lines))
    coordinator = stack.enter_context(process("coordinator", "run", file))
    board = await start_site(folder, broker, stack)
    await until(lambda: status().get("power_kw"))

    start_s = int(time.time()) + 10
    vtn.put("peak", start_s, [(EVENT_S, 3)])
    await until(lambda: vtn.opt("peak") == "")
    await until(lambda: board.seen().get("output") == "off")
    assert time.time() >= start_s - 1
    (held,) = (await mqtt.ask("town", {"id": 1, "op": "status"}))["result"]["instructions"]

    coordinator.kill()
    await mqtt.online("town", False)
    await stays_off(board, time.time() + DEAD_S)
    assert mqtt.on("home/status")[-1]["program"] == "shed"
    requests = vtn.requests
    stack.enter_context(process("coordinator", "run", file))
    await stays_off(board, start_s + EVENT_S - 1)
    await until(lambda: vtn.requests > requests)
    await until(lambda: mqtt.on("home/status")[-1]["program"] != "shed")
    assert (held["id"], vtn.opt("peak")) == ("openadr:peak", "")
    return start_s


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.usefixtures("micropython")
@pytest.mark.parametrize("kind", [Vtn2, Vtn3], ids=["2.0b", "3.1"])
def test_an_event_reaches_a_relay_and_a_statement_though_the_coordinator_dies(tmp_path, kind):
    async def scenario(broker, stack):
        vtn = kind(tmp_path, Authority(tmp_path, "utility"))
        async with vtn, listening(broker.port) as mqtt:
            return await run_event(tmp_path, broker, vtn, mqtt, stack)

    with Mosquitto() as broker, ExitStack() as stack:
        start_s = asyncio.run(scenario(broker, stack))
        out = tmp_path / "statement"
        with process("settle", "--site", "home", "--broker", broker.url, "--out", out) as settle:
            assert settle.wait(60) == 0, settle.stderr.read()
    (line,) = rows(out / "sites.csv")
    assert (line["event"], line["site"], line["outcome"]) == ("openadr:peak", "home", "ran")
    times_s = [datetime.fromisoformat(line[name]).timestamp() for name in ("start", "end")]
    assert times_s == [start_s, start_s + EVENT_S]
    # Energy is kept by the quarter hour, so an event this short shares in the heating before it.
    assert float(line["baseline_kwh"]) > 0 and float(line["used_kwh"]) < 3 * EVENT_S / 3600
    outcomes = [row["outcome"] for row in rows(out / "instructions.csv")]
    assert outcomes == ["accepted", "started", "ran"], "the restart repeated nothing"
    assert "openadr:peak" in (out / "statement.html").read_text("utf-8")
