"""A board with release 0.1.0 is updated over the link to this firmware, and keeps its settings.

firmware-0.1.zip is that release's flash: the output of its `image.compile_library()` under `lib/`,
and its `image.root_files()`, from commit 48f4a3f. It is kept here, since a checkout may have no
history. Never edit it. An update leaves its boot.py and main.py, so they start the new code too.
"""

import json
import zipfile
from pathlib import Path

import pytest

from support.how_to import Laptop
from support.virtual_board import VirtualBoard
from support.waiting import wait_for
from wattgram_edge.field.console import BoardConsole
from wattgram_firmware import VERSION

HEATER = {"mixing_valve": 1, "setpoint": 60, "volume_l": 120, "rated_w": 2000, "rise_s": 7200}
ROOM = {"mode": "cool", "setpoint": 25.5, "band": 0.8, "flexible": 40, "min_off_s": 600}
BOTH = {"frost": 8, "under_mhz": 250, "clock_ppm": -12, "country": "DE"}


def console(board, line):
    with BoardConsole(board.port) as session:
        return session.ask_json(line)


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize(
    ("kind", "own"),
    [("pico-w-water-heater", HEATER), ("pico-w-thermostat", ROOM)],
    ids=["heater", "room"],
)
def test_a_released_board_is_updated_and_keeps_its_settings(tmp_path, kind, own):
    laptop, board = Laptop(tmp_path), VirtualBoard(tmp_path)
    with zipfile.ZipFile(Path(__file__).with_name("firmware-0.1.zip")) as released:
        released.extractall(board.flash)
    (board.flash / "board.txt").write_text(kind)
    laptop.init("site")
    laptop.write_secret("wifi.password", "12345678")
    laptop.run("wattgram update keygen signing.key")
    with (tmp_path / "site/gateway.toml").open("a") as file:
        file.write('[updates]\npublic_key_file = "../signing.key.pub"\nsettle_s = 5\n')

    def updated():
        return laptop.ask("update_status")["boards"][0]["state"] == "updated"

    with board, laptop.gateway("wattgram gateway run site/gateway.toml"):
        assert console(board, "status")["version"] == "0.1.0" != VERSION
        console(board, "load " + json.dumps(own | BOTH))
        network = "--ssid Café --password-file wifi.password"
        laptop.at_site(f"enrol --name 'Flat 3' --port {board.port} {network}")
        before = console(board, "get")["settings"]
        assert (own | BOTH).items() <= before.items()
        assert "update it first" in laptop.at_site("boards set 'Flat 3' flexible 50", 1)

        laptop.run("wattgram update build firmware.bundle --key signing.key")
        laptop.at_site("update send firmware.bundle")
        wait_for(updated, "the update", 400)
        board.power_cycle()
        status = wait_for(lambda: (s := console(board, "status"))["linked"] and s, "the link")
        assert (status["version"], status["problems"]) == (VERSION, [])
        assert before.items() <= console(board, "get")["settings"].items()
        assert "flexible 50" in laptop.at_site("boards set 'Flat 3' flexible 50")
