"""The commands of docs/upkeep.md, on virtual boards and a gateway in a process of its own."""

import json
from contextlib import ExitStack

import pytest

from support.how_to import Laptop, commands
from support.shared_bus import SharedBus
from support.virtual_board import VirtualBoard
from support.waiting import wait_for
from wattgram_edge.field.console import BoardConsole

pytestmark = [pytest.mark.slow, pytest.mark.waits]

OLD, NEW = "old password", 'new "password" '
WIFI = '--ssid "Home" --password-file wifi.password'


class Site:
    def __init__(self, folder, stack):
        self.laptop = laptop = Laptop(folder)
        self._folder, self._stack = folder, stack
        laptop.init("site")
        laptop.write_secret("wifi.password", OLD)
        self._wire = stack.enter_context(SharedBus())
        with (folder / "site/gateway.toml").open("a") as file:
            file.write(f"[[rs485]]\nport = '{self._wire.tap(folder / 'adapter')}'\n")
        stack.enter_context(laptop.gateway("wattgram gateway run site/gateway.toml"))

    def board(self, place, wired=False):
        options = ("--rs485", self._wire.tap(self._folder / f"{place}.uart")) if wired else ()
        board = VirtualBoard(self._folder / place, "pico-w-water-heater", options)
        return self._stack.enter_context(board)

    def enrolled(self, name, wired=False):
        board = self.board(name, wired)
        link = "--rs485 3" if wired else WIFI
        self.laptop.at_site(f"enrol --name '{name}' --port '{board.port}' {link}")
        return board


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


def console(board, line="get"):
    with BoardConsole(board.port) as session:
        return session.ask_json(line)


def test_read_and_change_settings(site):
    laptop, boards = site.laptop, [site.enrolled("Flat 2"), site.enrolled("Flat 3", wired=True)]
    shown, *_, last = map(laptop.run, commands("upkeep.md", "Read and change settings"))
    assert "  setpoint 52.0\n" in shown and "  key (set)\n" in shown
    assert last == "Flat 2: setpoint 52.0, rated_w 3000\nFlat 3: setpoint 50.0, rated_w 3000\n"
    assert "console can confirm" in laptop.at_site("boards set all mixing_valve yes", 1)
    laptop.at_site("boards set 'Flat 2' name 'Küche \"2\" 🔥'")
    assert 'Küche "2" 🔥' in laptop.at_site("boards list")
    wifi = "--ssid New --password-file wifi.password --wait 0"
    assert "uses no Wi-Fi" in laptop.at_site(f"boards wifi 'Flat 3' {wifi}", 1)
    assert "Flat 3 is on RS-485, and was left alone" in laptop.at_site(f"boards wifi all {wifi}")
    assert "gateway set" in [event["what"] for event in console(boards[1], "events")["events"]]
    boards[1].power_cycle()
    settings = console(boards[1])["settings"]
    assert [settings[name] for name in ("setpoint", "volume_l", "mixing_valve")] == [50, 200, 0]
    log = laptop.log.read_text()
    assert "(Flat 3): set setpoint from 52.0 to '50'" in log and "confirm a mixing valve" in log


def test_change_the_wifi(site):
    laptop, near, far = site.laptop, site.enrolled("Flat 2"), site.enrolled("Flat 3")
    near.set_world(networks={"Home": OLD, "New": NEW})
    far.set_world(networks={"Home": OLD})
    laptop.write_secret("wifi.password", NEW + "\n")
    move, cancel = commands("upkeep.md", "Change the Wi-Fi")
    printed = laptop.run(move, 1)
    assert "Flat 2 is on the new network" in printed
    assert "Flat 3 did not find the gateway on 'New'" in printed and "back on 'Home'" in printed
    assert laptop.at_site("boards get all ssid next_ssid") == (
        'Flat 2: ssid "New", next_ssid ""\nFlat 3: ssid "Home", next_ssid "New"\n'
    )
    # The router is swapped during a power cut.
    far.stop()
    far.set_world(networks={"New": NEW})
    far.start()
    wait_for(
        lambda: laptop.ask("settings_get", board=far.id)["settings"]["ssid"] == "New", "New", 180
    )
    assert laptop.run(cancel).count("stays on its network") == 2
    kept = b"".join(path.read_bytes() for path in (laptop.folder / "site").iterdir())
    assert b'"password" ' not in kept + laptop.log.read_bytes()


@pytest.mark.parametrize("wired", [False, True], ids=["Wi-Fi", "RS-485"])
def test_replace_a_dead_board(site, wired):
    laptop, old, new = site.laptop, site.enrolled("Flat 3", wired), site.board("new", wired)
    laptop.own["/dev/ttyACM0"] = new.port
    (replace,) = commands("upkeep.md", "Replace a dead board")
    replace = replace.replace(WIFI, "") if wired else replace
    assert "still answers" in laptop.run(replace, 1)
    own = {"mixing_valve": 1, "setpoint": 60, "min_off_s": 30, "rated_w": 2000, "clock_ppm": 9}
    with BoardConsole(old.port) as session:
        session.ask("load " + json.dumps(own))
    before = console(old)["settings"]
    assert json.loads(laptop.at_site("boards get all --json"))["boards"][0]["settings"] == before
    old.stop()
    assert "add --mixing-valve yes" in laptop.run(replace, 1)
    assert not console(new, "status")["enrolled"]
    assert "Flat 3 is connected" in laptop.run(replace + " --mixing-valve yes")
    assert console(new)["settings"] == before | {"clock_ppm": 0}
    (listed,) = json.loads(laptop.at_site("boards list --json"))["boards"]
    assert (listed["id"], listed["name"], listed["online"]) == (new.id, "Flat 3", True)
