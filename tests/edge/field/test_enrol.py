"""`wattgram enrol` between a virtual board and a real gateway."""

import asyncio
import json

import pytest

from support.admin_site import admin_site
from support.services import until
from support.shared_bus import SharedBus
from support.virtual_board import VirtualBoard
from wattgram_edge.field import enrol
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.gateway import enrolment
from wattgram_edge.gateway.rs485 import Bus, BusConfig
from wattgram_edge.trust.keys import write_secret
from wattgram_protocols.errors import InputError

HEATER = "pico-w-water-heater"


def key_of(site):
    (board,) = site.gateway.boards.enrolled.values()
    return board.row.key


@pytest.mark.slow
@pytest.mark.waits
def test_enrol_and_rekey_over_wifi(tmp_path, capsys, monkeypatch):
    async def scenario(board):
        words = "enrol", "--port", board.port, "--name", "Küche 2"
        async with admin_site(tmp_path) as site:
            assert await site.command(*words) == 1
            assert "--ssid" in capsys.readouterr().err

            monkeypatch.setenv("WATTGRAM_WIFI_PASSWORD", "short")
            assert await site.command(*words, "--ssid", "Café net") == 1
            assert "nothing was changed: password" in capsys.readouterr().err
            assert not site.gateway.boards.enrolled

            write_secret(secret := tmp_path / "wifi", 'sésame "ouvre" toi\n')
            assert await site.command(*words, "--ssid", "Café net", "--password-file", secret) == 0
            first = key_of(site)
            printed = "".join(capsys.readouterr())
            assert "is connected" in printed
            assert "ouvre" not in printed and first.hex() not in printed
            await until(lambda: site.gateway.boards.enrolled[bytes.fromhex(board.id)].board)
            await site.command("boards", "list", "--json")
            (listed,) = json.loads(capsys.readouterr().out)["boards"]
            assert (listed["name"], listed["board"], listed["online"]) == ("Küche 2", HEATER, True)
            assert listed["abilities"] == ["frequency"]

            assert await site.command(*words, "--ssid", "Another") == 1
            assert key_of(site) == first

            assert await site.command(*words) == 0
            assert "Rekeyed" in capsys.readouterr().out
            assert key_of(site) != first

    with VirtualBoard(tmp_path, HEATER) as board:
        asyncio.run(scenario(board))


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize("delivered", [False, True])
def test_a_cable_pulled_during_a_rekey_leaves_the_board_working(
    tmp_path, capsys, monkeypatch, delivered
):
    ask = BoardConsole.ask

    def pulled(console, line):
        answer = "" if line.startswith("load") and not delivered else ask(console, line)
        if line.startswith("load"):
            raise InputError("the port has gone")
        return answer

    async def scenario(board):
        words = "enrol", "--port", board.port, "--name", "Flat 2"
        async with admin_site(tmp_path) as site:
            assert await site.command(*words, "--ssid", "Home") == 0
            first, connections = key_of(site), []
            site.gateway.boards.on_connect.append(connections.append)
            monkeypatch.setattr(BoardConsole, "ask", pulled)
            assert await site.command(*words) == 1
            assert "stopped answering" in capsys.readouterr().err
            # Or it would take a heartbeat to notice that its connection has gone.
            await asyncio.to_thread(board.power_cycle)
            await until(lambda: connections)
            assert (key_of(site) != first) == delivered

    monkeypatch.setenv("WATTGRAM_WIFI_PASSWORD", "a long password")
    monkeypatch.setattr(enrolment, "_TURN_S", 4)
    with VirtualBoard(tmp_path, HEATER) as board:
        asyncio.run(scenario(board))


@pytest.mark.slow
@pytest.mark.waits
def test_enrol_over_rs485(tmp_path, capsys):
    async def scenario(board, adapter):
        words = "enrol", "--port", board.port, "--name", "Plant room"
        async with admin_site(tmp_path) as site:
            assert await site.command(*words, "--rs485", 7, "--wait", 1) == 1
            assert "[[rs485]] table" in capsys.readouterr().err
            async with Bus(BusConfig(port=adapter), site.gateway.boards.on_frame):
                assert await site.command(*words) == 0

    with SharedBus() as wire:
        options = "--rs485", wire.tap(tmp_path / "uart")
        with VirtualBoard(tmp_path, HEATER, options) as board:
            asyncio.run(scenario(board, wire.tap(tmp_path / "adapter")))


@pytest.mark.parametrize(
    ("gateway", "port", "address"),
    [
        ("192.0.2.7:9000", "/dev/ttyACM0", "192.0.2.7"),
        ("127.0.0.1", "/dev/ttyACM0", ""),
        ("127.0.0.1", None, ""),
        ("127.0.0.2", "/dev/pts/99", "127.0.0.2"),
    ],
)
def test_a_real_board_is_never_given_a_loopback_address(tmp_path, gateway, port, address):
    assert enrol._address_for_board(enrol.Plan(port, gateway, tmp_path, "a")) == address


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--name", "a", "--rs485", 248), "1 to 247"),
        (("--name", "é" * 25), "48 bytes"),
        (("--name", "a", "--ssid", "Home"), "--password-file"),
        (("--name", "a", "--password-file", "x"), "needs --ssid"),
    ],
)
def test_bad_arguments_change_nothing(tmp_path, capsys, monkeypatch, words, cause):
    async def scenario():
        async with admin_site(tmp_path) as site:
            assert await site.command("enrol", "--port", tmp_path / "none", *words) == 1
            assert cause in capsys.readouterr().err
            assert not site.gateway.boards.enrolled

    monkeypatch.delenv("WATTGRAM_WIFI_PASSWORD", raising=False)
    asyncio.run(scenario())
