"""Each virtual heat-pump board, from its guided set-up to the household and Home Assistant."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from support.mosquitto import Mosquitto
from support.services import gateway_config, listening, until
from support.virtual_board import VirtualBoard
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.gateway import Gateway

pytestmark = [pytest.mark.slow, pytest.mark.waits]

KEY = bytes(range(16))


def set_up(board, answers, port):
    """Return the settings that it asked for, and its self-test."""
    asked = []
    with BoardConsole(board.port) as console:
        answer = console.ask("setup")
        while console.asking:
            asked.append(answer.rpartition("\n")[2].split()[0])
            answer = console.ask({"Save": "yes", "ssid": "Home", **answers}.get(asked[-1], ""))
        assert answer.endswith("Saved.")
        link = {"key": KEY.hex(), "gateway": "127.0.0.1", "port": port}
        console.ask_json(f"load {json.dumps(link)}")
        checks = console.ask_json("selftest")["checks"]
    return asked, {check["part"]: check for check in checks}


def status(board):
    with BoardConsole(board.port) as console:
        return console.ask_json("status")


@asynccontextmanager
async def installed(folder, name, answers):
    with Mosquitto() as broker, VirtualBoard(folder, name) as board:
        config = gateway_config(folder, broker.url, home_assistant={})
        async with listening(broker.port, "#") as listener, Gateway(config) as gateway:

            async def heard(ending, **fields):
                def last():
                    found = [text for topic, text in listener.heard if topic.endswith(ending)]
                    message = json.loads(found[-1]) if found else {}
                    return fields.items() <= message.items() and message

                return await until(last)

            await gateway.enrol(bytes.fromhex(board.id), KEY, "Hall")
            done = await asyncio.to_thread(set_up, board, answers, gateway.address[1])
            yield board, done, heard, listener.client.publish, gateway


def test_a_heat_pump_thermostat(tmp_path):
    async def scenario():
        site = installed(tmp_path, "pico-w-heat-pump", {"valve": "B", "backup_w": "8 kW"})
        async with site as (board, (asked, checks), heard, publish, _):
            assert asked[:6] == ["name", "valve", "mode", "rated_w", "backup_w", "setpoint"]
            assert checks["appliance"]["ok"] and "heat (B)" in checks["appliance"]["detail"]
            climate, switch = await heard("_control/config"), await heard("_emergency/config")
            assert climate["modes"] == ["off", "heat", "cool", "heat_cool"]
            await publish(climate["mode_command_topic"], "heat_cool")
            await publish(climate["fan_mode_command_topic"], "on")
            await heard("/state", mode="heat_cool", fan="on", emergency="OFF")
            await publish(switch["command_topic"], "ON")
            await heard("/state", mode="heat", emergency="ON", backup="OFF")
            await asyncio.to_thread(board.wait_until_seen, fan=True, calls="")
            assert (await asyncio.to_thread(status, board))["cannot_wait"]

    asyncio.run(scenario())


def test_an_sg_ready_board(tmp_path):
    async def scenario():
        site = installed(tmp_path, "pico-w-sg-ready", {"low": "18"})
        async with site as (board, (asked, checks), heard, _, _):
            assert asked[:6] == ["name", "mode", "rated_w", "setpoint", "low", "high"]
            assert checks["appliance"]["detail"] == "SG Ready state 2, normal"
            await heard("/state", reason="on its own control", mode="heat", action=None)
            told = await asyncio.to_thread(status, board)
            assert (told["sg_ready"], told["blocks_left"]) == ("normal", 3)
            assert board.seen()["relays"] == [False, False]

    asyncio.run(scenario())
