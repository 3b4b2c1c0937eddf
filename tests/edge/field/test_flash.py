"""`wattgram flash` and `mpremote mip install`, with the real mpremote and a virtual board."""

import json
import struct
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support.shared_bus import SharedBus
from support.virtual_board import VirtualBoard
from support.waiting import wait_for
from wattgram_edge.field import image, package, runtime
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.field.flash import Flasher
from wattgram_edge.field.repl import Chip, Repl
from wattgram_protocols.errors import InputError

ROOT = Path(__file__).parents[3]
HEATER = "pico-w-water-heater"
# Longer than the watchdog's time-out.
NAP = "import time\nfor _ in range(10): time.sleep(1)\nprint('awake')"
RP2040, RP2350 = 0xE48BFF56, 0xE48BFF59


def flash_command(board, name=HEATER):
    return [sys.executable, "-m", "wattgram_tools", "flash", "--port", board.port, "--board", name]


def flash(board, name=HEATER):
    done = subprocess.run(flash_command(board, name), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def ask(board, line):
    with BoardConsole(board.port) as console:
        return console.ask_json(line)


def library_on(board):
    files = (path for path in (board.flash / "lib").rglob("*") if path.is_file())
    return {path.relative_to(board.flash / "lib").as_posix(): path.read_bytes() for path in files}


def uf2(folder, family):
    block = b"UF2\nWQ]\x9e" + struct.pack("<6I", 0x2000, 0x10000000, 256, 0, 1, family)
    (folder / "new.uf2").write_bytes(block.ljust(512, b"\0"))
    return folder / "new.uf2"


def boot_drive(folder):
    (folder / "drive").mkdir()
    (folder / "drive/INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nBoard-ID: RPI-RP2\n")
    return folder / "drive"


def pretend(monkeypatch, *chips):
    """The board describes itself as these in turn, and then as it is."""
    chips, real = list(chips), Repl.chip
    monkeypatch.setattr(Repl, "chip", lambda self: chips.pop(0) if chips else real(self))


def test_package_json_lists_exactly_the_image():
    listed = json.loads((ROOT / "package.json").read_text())["urls"]
    wanted = image.library_sources() | {f"../{n}": p for n, p in image.root_files().items()}
    advice = "run: python -m wattgram_edge.field.package"
    assert {target: ROOT / source for target, source in listed} == wanted, advice
    assert (ROOT / "package.json").read_text() == package.render(ROOT), advice


@pytest.mark.slow
@pytest.mark.waits
def test_a_blank_board_is_flashed_and_a_running_one_keeps_its_settings(tmp_path):
    with VirtualBoard(tmp_path) as board:
        assert board.id in flash(board)
        ask(board, "set name Cellar")
        (board.flash / "lib/wattgram_firmware/retired").mkdir()
        (board.flash / "lib/wattgram_firmware/retired/old.mpy").write_bytes(b"old")
        (board.flash / "lib/wattgram_firmware/loop.py").write_text("raise OSError")
        (board.flash / "lib/theirs.py").write_text("kept")
        flash(board)
        assert ask(board, "status")["name"] == "Cellar"
        assert library_on(board) == image.compile_library() | {"theirs.py": b"kept"}


@pytest.mark.slow
@pytest.mark.waits
def test_an_interrupted_flash_starts_nothing_and_can_be_run_again(tmp_path):
    with VirtualBoard(tmp_path, HEATER) as board:
        ask(board, "set name Cellar")
        board.stop()
        for path in (board.flash / "lib/wattgram_firmware").rglob("*.mpy"):
            path.unlink()
        board.start()
        with subprocess.Popen(flash_command(board), stdout=subprocess.DEVNULL) as process:
            wait_for((board.flash / "lib/wattgram_firmware/app.mpy").exists, "the copy to begin")
            process.kill()
        assert not (board.flash / "main.py").exists()
        flash(board)
        assert ask(board, "status")["name"] == "Cellar"


@pytest.mark.slow
@pytest.mark.waits
def test_mip_installs_on_a_blank_board_and_a_running_one(tmp_path):
    with VirtualBoard(tmp_path) as board:
        board.mpremote("mip", "install", ROOT / "package.json", "+", "reset")
        with BoardConsole(board.port) as console:
            console.ask_json(f"board {HEATER}")
            console.ask_json("set name Cellar")
        board.mpremote("mip", "install", ROOT / "package.json")
        assert ask(board, "status")["name"] == "Cellar"
        flash(board, "pico-w-thermostat")
        assert library_on(board) == image.compile_library()


@pytest.mark.slow
@pytest.mark.waits
def test_maintenance_has_the_outputs_off_and_no_watchdog_to_cut_an_upload(tmp_path):
    board = VirtualBoard(tmp_path, HEATER)
    # Only to skip the random wait after a boot.
    with open(board.flash / "boot.py", "a") as boot:
        boot.write(
            "from wattgram_firmware.control.config import Config\nConfig.boot_spread_s = 1\n"
        )
    with board:
        ask(board, "set min_off_s 10")
        ask(board, "boost")
        board.wait_until_seen(timeout_s=300, output="heat", watchdog=True)
        # First with no soft reset, which would hide a watchdog that was left running.
        assert board.mpremote("resume", "exec", NAP).split() == ["awake"]
        assert (board.seen()["output"], board.seen()["watchdog"]) == ("off", False)
        assert board.mpremote("exec", NAP).split() == ["awake"]
        assert (board.seen()["output"], board.seen()["watchdog"]) == ("off", False)


@pytest.mark.slow
@pytest.mark.waits
def test_ctrl_c_works_at_any_moment_of_a_boot(tmp_path):
    with VirtualBoard(tmp_path, HEATER) as board:
        for turn in range(12):
            board.mpremote("reset")
            time.sleep(0.15 + 0.04 * turn)
            assert board.mpremote("eval", "6 * 7").strip() == "42"


def test_a_damaged_copy_is_caught_before_anything_can_start(tmp_path, monkeypatch):
    write = Repl.write
    monkeypatch.setattr(Repl, "write", lambda self, path, data: write(self, path, data[:-1]))
    with VirtualBoard(tmp_path, HEATER) as board:
        with pytest.raises(InputError, match="board.txt was damaged"):
            Flasher("pico-w-thermostat", board.port, print).run()
        assert not (board.flash / "main.py").exists()


@pytest.mark.parametrize(
    ("name", "chip", "complaint"),
    [
        (HEATER, Chip((1, 25, 0), "esp32", "Generic module with ESP32", True), "cannot be a"),
        ("sonoff-thr316", Chip((1, 25, 0), "esp32", "Generic with ESP32C3", True), "cannot be a"),
        (HEATER, Chip((1, 22, 2), "rp2", "Pico W with RP2040", True), "older than 1.23.*--image"),
        (HEATER, Chip((1, 25, 0), "rp2", "Pico with RP2040", False), "no Wi-Fi"),
        ("toaster", None, "no board is named 'toaster'"),
    ],
)
def test_an_unfit_board_is_left_alone(tmp_path, monkeypatch, name, chip, complaint):
    pretend(monkeypatch, chip)
    with VirtualBoard(tmp_path) as board:
        with pytest.raises(InputError, match=complaint):
            Flasher(name, board.port, print).run()
        assert not list(board.flash.iterdir())


@pytest.mark.slow
@pytest.mark.waits
def test_a_new_pico_gets_micropython_by_uf2_and_then_the_firmware(tmp_path):
    board, drive = VirtualBoard(tmp_path), boot_drive(tmp_path)
    command = [*flash_command(board), "--image", uf2(tmp_path, RP2040), "--drive", drive]
    with subprocess.Popen(command) as process:
        wait_for((drive / "micropython.uf2").exists, "the image")
        with board:
            assert process.wait(300) == 0
    assert (drive / "micropython.uf2").read_bytes() == (tmp_path / "new.uf2").read_bytes()


def test_an_image_for_another_chip_is_refused(tmp_path):
    with pytest.raises(InputError, match="RPI_PICO_W"):
        runtime.install_by_uf2(uf2(tmp_path, RP2350), boot_drive(tmp_path))
    with pytest.raises(InputError, match="not an ESP32 image"):
        runtime.check_image(tmp_path / "new.uf2", "esp32")
    assert not (tmp_path / "drive/micropython.uf2").exists()


@pytest.mark.slow
@pytest.mark.waits
def test_an_old_esp32_gets_micropython_by_esptool(tmp_path, monkeypatch):
    mock = tmp_path / "esptool.py"
    mock.write_text("import sys; open(__file__ + '.words', 'w').write(' '.join(sys.argv[1:]))")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    new = tmp_path / "new.bin"
    new.write_bytes(b"\xe9" + bytes(99))
    pretend(monkeypatch, Chip((1, 19, 1), "esp32", "ESP32 module with ESP32", True))
    with VirtualBoard(tmp_path) as board:
        said = []
        Flasher("sonoff-thr316", board.port, said.append, new).run()
    assert "without holding the button" in said[said.index("Installing new.bin.") + 1]
    words = (tmp_path / "esptool.py.words").read_text()
    assert words == f"--chip esp32 --port {board.port} write_flash 0x1000 {new}"
    mock.write_text("raise SystemExit('A fatal error occurred: Failed to connect')")
    with pytest.raises(InputError, match="Failed to connect.*mains disconnected"):
        runtime.install_by_esptool(new, board.port, erase=True)


def test_a_sonoff_that_stays_in_its_loader_is_to_be_plugged_in_again(tmp_path, monkeypatch):
    monkeypatch.setattr(runtime, "install_by_esptool", lambda *_, erase: None)
    monkeypatch.setattr(image, "compile_library", dict)
    for name in "repl._PATIENCE_S", "flash._REPLUG_S", "flash._REBOOT_S":
        monkeypatch.setattr(f"wattgram_edge.field.{name}", 0.2)
    new = tmp_path / "new.bin"
    new.write_bytes(b"\xe9")
    with SharedBus() as silent:
        port = str(silent.tap(tmp_path / "port"))
        with pytest.raises(InputError, match="is installed, but.*plug it in again"):
            Flasher("sonoff-thr316", port, print, new).run()
        with pytest.raises(InputError, match="boot loader.*plug it in again"):
            Flasher("sonoff-thr316", port, print).run()
