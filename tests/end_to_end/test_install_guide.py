"""The install guide's own commands take blank boards to their first packets."""

import re
from contextlib import ExitStack
from pathlib import Path

import pytest

from support.shared_bus import SharedBus
from support.technician import Technician
from support.virtual_board import VirtualBoard
from wattgram_edge.field.console import BoardConsole
from wattgram_firmware.control.config import Config
from wattgram_firmware.settings.store import Settings

pytestmark = [pytest.mark.slow, pytest.mark.waits]

GUIDE = (Path(__file__).parents[2] / "docs/technician.md").read_text(encoding="utf-8")
LINKS = ["Wi-Fi", "RS-485"]
GRANTED = "It asked for a packet, was granted one, and has switched on."
# Warm enough that a thermostat would stay off.
WARM_C = Config.set_mc / 1000


def command(part):
    (line,) = (line for line in re.findall(r"(?m)^wattgram .*", GUIDE) if part in line)
    return line.partition("  # ")[0]


def answers(link):
    table = GUIDE[GUIDE.index("| Question |") :].split("\n\n")[0]
    rows = [[cell.strip(" `") for cell in row.split("|")[1:]] for row in table.splitlines()[2:]]
    given = {row[0]: row[1 + LINKS.index(link)] for row in rows}
    return lambda line: given.get(line.partition(" ")[0]) if line.endswith("]: \n") else None


def at_a_site(folder, stack, board, link="Wi-Fi", adapter=""):
    technician = Technician(folder, stack, board.port, adapter)
    technician.start_gateway(command(f"# {link}"), command("gateway run"))
    return technician


def rest_briefly(board):
    """Only one of these tests waits out a blank board's three minutes."""
    Settings(f"{board.flash}/", room=False).change({"min_off_s": 10, "boot_spread_s": 10})


@pytest.mark.parametrize("link", LINKS)
def test_one_command_takes_a_pico_to_its_first_packet(tmp_path, link):
    with ExitStack() as stack:
        wire = stack.enter_context(SharedBus())
        options = ("--rs485", wire.tap(tmp_path / "uart")) if link == "RS-485" else ()
        board = VirtualBoard(tmp_path, options=options)
        if options:
            rest_briefly(board)
        board.set_world(temperature_c=WARM_C)
        stack.enter_context(board)
        technician = at_a_site(tmp_path, stack, board, link, wire.tap(tmp_path / "adapter"))
        assert technician.run(command("--board pico-w-water-heater"), answers(link)) == 0
        board.wait_until_seen(output="heat", watchdog=True)
        with BoardConsole(board.port) as console:
            status, settings = console.ask_json("status"), console.ask_json("get")["settings"]
    assert (status["reason"], status["power_w"]) == ("packet", 3000)
    assert status["link"] == link.lower().replace("-", "")
    for name in ("request_s",) if options else ("min_off_s", "boot_spread_s", "request_s"):
        assert settings[name] == getattr(Config, name)
    assert technician.transcript.endswith(f"{GRANTED}\nFlat 2 is installed.\n")
    assert re.search(r"ok +sensor +52.0 C", technician.transcript)
    assert "your password" not in technician.transcript


def test_a_thermostat_keeps_its_compressors_rest_and_needs_a_name(tmp_path):
    class Resting(Exception):
        pass

    names = ["", "Hall"]

    def react(line):
        if rest := re.search(r"Hall rests before it may start, for (\d+) s", line):
            assert int(rest[1]) > 180
            raise Resting
        if line.startswith("name "):
            return names.pop(0)
        return "Home" if line.startswith("ssid ") else "" if line.endswith("]: \n") else None

    with ExitStack() as stack:
        board = stack.enter_context(VirtualBoard(tmp_path))
        technician = at_a_site(tmp_path, stack, board)
        with pytest.raises(Resting):
            technician.run(command("--board pico-w-thermostat"), react)
        assert board.seen()["output"] == "off" and "FAIL" not in technician.transcript


def test_a_sonoff_is_unplugged_before_the_mains_and_tested_through_the_gateway(tmp_path):
    board, asked = VirtualBoard(tmp_path), []
    rest_briefly(board)
    board.set_world(temperature_c=WARM_C, probe_part="wts01")

    def react(line):
        if "unplug the serial adapter" in line:
            asked.append("unplug")
            board.stop()
        elif "Is its mains on" in line:
            asked.append("mains")
            board.start()
        return "yes" if "(yes/no)" in line else answers("Wi-Fi")(line)

    with ExitStack() as stack:
        technician = at_a_site(tmp_path, stack, stack.enter_context(board))
        assert technician.run(command("sonoff"), lambda line: "no" if "(yes/no)" in line else None)
        assert not (board.flash / "main.py").exists()
        assert technician.run(command("sonoff"), react) == 0
        assert asked == ["unplug", "mains"] and GRANTED in technician.transcript
        board.wait_until_seen(output="heat")
        board.set_world(probe_part="wts01", sensor="dead")
        board.power_cycle()
        assert technician.run(command("boards test")) == 1
    assert technician.transcript.endswith(
        "no reading from its sensor: check the probe and its plug\n"
    )


def test_a_building_is_enrolled_from_one_list_and_can_be_taken_up_again(tmp_path):
    (tmp_path / "flats.csv").write_text(re.search(r"```csv\n(.*?)```", GUIDE, re.DOTALL)[1])
    boards = {name: VirtualBoard(tmp_path / name) for name in ("Flat 1", "Flat 2", "Hall")}
    usb = tmp_path / "usb"

    def plugging(*names):
        """Each in its turn. None passes a row over."""
        turns = list(names)

        def react(line):
            if "Plug in the" not in line or "(yes/no)" not in line:
                return None
            if name := turns.pop(0):
                usb.unlink(missing_ok=True)
                usb.symlink_to(boards[name].port)
            return "yes" if name else "no"

        return react

    with ExitStack() as stack:
        for board in boards.values():
            stack.enter_context(board)
        technician = Technician(tmp_path, stack, str(usb))
        technician.start_gateway(command("# Wi-Fi"), command("gateway run"))
        assert technician.run(command("--list"), plugging("Flat 1", None, "Flat 1", "Hall")) == 1
        assert "this board is enrolled as Flat 1" in technician.transcript
        assert technician.transcript.endswith("not finished: Flat 2\n")
        assert technician.run(command("--list"), plugging("Flat 2")) == 0
        technician.run("wattgram boards list --gateway 192.168.1.20 --site-key site.key")
        found = {}
        for name, board in boards.items():
            assert re.search(rf"{board.id} +{name} ", technician.transcript)
            with BoardConsole(board.port) as console:
                settings = console.ask_json("get")["settings"]
            found[name] = [settings[key] for key in ("rated_w", "setpoint", "link", "password")]
    assert found == {
        "Flat 1": [3000, 55, "rs485", False],
        "Flat 2": [4500, 52, "wifi", True],
        "Hall": [6000, 19, "wifi", True],
    }
