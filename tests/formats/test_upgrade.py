"""A whole site of release 0.1.0 is upgraded by the steps of docs/upgrade.md.

That release (commit 48f4a3f) wrote site-0.1 and firmware-0.1.zip, which are kept here since a
checkout may have no history. Never edit them. The first has the gateway's folder and two enrolled
boards' files, all with throwaway keys, and what each board's `get` answered. The second is a
board's flash: the output of `image.compile_library()` under `lib/`, and `image.root_files()`. An
update leaves its boot.py and main.py, so they start the new code too.
"""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import ExitStack
from hashlib import sha256
from pathlib import Path

import pytest
import tomlkit

from support.how_to import DOCS, Laptop
from support.mosquitto import Mosquitto
from support.virtual_board import VirtualBoard
from support.waiting import wait_for
from wattgram_edge.field.console import BoardConsole
from wattgram_firmware import VERSION

HERE = Path(__file__).parent
PAGE = (DOCS / "upgrade.md").read_text(encoding="utf-8")
PASSWORD = "dummy-password"
# What the script printed under release 0.1.0.
SEEN = {
    "online": True,
    "devices": 2,
    "reference_kw": 2,
    "limit_kw": 13.5,
    "stopped_kw": 0,
    "instructions": [],
    "flexible": 2,
    "refusal": "malformed",
}


def console(board, line):
    with BoardConsole(board.port) as session:
        return session.ask_json(line)


def upgraded_rules(site):
    old, new = re.findall(r"`(pattern .+?)`", PAGE)
    rules = (site / "mosquitto.acl").read_text()
    assert old in rules
    return rules.replace(old, new)


def move_here(laptop, site, broker):
    """Give the site this run's ports and a signing key, and the modes that git does not keep."""
    config = tomlkit.parse((site / "gateway.toml").read_text())
    config["listen"], config["admin"]["listen"] = f"127.0.0.1:{laptop.link_port}", laptop.admin
    config["broker"]["url"] = broker.url
    config["updates"] = {"public_key_file": "../signing.key.pub", "settle_s": 5}
    (site / "gateway.toml").write_text(tomlkit.dumps(config))
    for file in site.iterdir():
        file.chmod(0o600)
    laptop.own["/var/lib/wattgram/gateway.toml"] = site / "gateway.toml"
    laptop.write_secret("site.key", (site / "site.key").read_text())
    laptop.run("wattgram update keygen signing.key")


def released_board(folder, port):
    board = VirtualBoard(folder)
    file = board.flash / "settings.dat"
    body = re.sub(rb'"port": \d+', b'"port": %d' % port, file.read_bytes().partition(b"\n")[2])
    file.write_bytes(sha256(body).hexdigest().encode() + b"\n" + body)
    with zipfile.ZipFile(HERE / "firmware-0.1.zip") as released:
        released.extractall(board.flash)
    return board


@pytest.mark.slow
@pytest.mark.waits
def test_a_released_site_works_on_and_its_boards_take_the_update(tmp_path):
    shutil.copytree(HERE / "site-0.1", tmp_path, dirs_exist_ok=True)
    laptop, site = Laptop(tmp_path), tmp_path / "site"
    doctor, backup, build, send, progress = re.findall(r"^ *(wattgram .*)$", PAGE, re.MULTILINE)
    boards = {name: released_board(tmp_path / name, laptop.link_port) for name in ("tank", "room")}
    boards["tank"].set_world(temperature_c=59.5)
    users = dict.fromkeys(("home", "aggregator"), PASSWORD)

    def states():
        return {each["state"] for each in laptop.ask("update_status")["boards"]}

    def linked(board):
        return wait_for(lambda: (s := console(board, "status"))["linked"] and s, "the link")

    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(users=users, acl=upgraded_rules(site)))
        move_here(laptop, site, broker)
        stack.enter_context(laptop.gateway("wattgram gateway run /var/lib/wattgram/gateway.toml"))
        for board in boards.values():
            stack.enter_context(board)
        assert [linked(board)["version"] for board in boards.values()] == ["0.1.0"] * 2
        words = [sys.executable, tmp_path / "aggregator.py", str(broker.port)]
        script = stack.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE))
        stack.callback(script.kill)
        # The doctor also judges this machine's clock and disk, so any exit status will do.
        assert "2 of 2" in laptop.run(doctor, None)
        assert "Boards: 2" in laptop.run(backup)
        assert "update it first" in laptop.at_site("boards set 'Flat 3 room' flexible 50", 1)
        laptop.run(build)
        assert json.loads(script.communicate()[0]) == SEEN

        laptop.run(send)
        wait_for(lambda: states() == {"updated"}, "the update", 400)
        for board in boards.values():
            board.power_cycle()
        # A board that has restarted is asked again what it runs.
        wait_for(lambda: "2 of 2 boards have it" in laptop.run(progress), "both boards' answers")
        for name, board in boards.items():
            status = linked(board)
            assert (status["version"], status["problems"]) == (VERSION, [])
            before = json.loads((tmp_path / name / "settings.json").read_text(encoding="utf-8"))
            before["port"] = laptop.link_port
            assert before.items() <= console(board, "get")["settings"].items()
        assert "flexible 50" in laptop.at_site("boards set 'Flat 3 room' flexible 50")
    assert "ERROR" not in laptop.log.read_text()
