"""Puts the firmware on a board, and checks that it starts.

It stops the firmware, checks the chip and the version of MicroPython, copies the files that differ,
removes stale modules, compares each file's SHA-256, reboots, and asks for the status. `main.py` is
removed first and written last, so after an interrupted flash the appliance stays off.
"""

import hashlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from wattgram_edge.field import image, runtime
from wattgram_edge.field.console import BoardConsole
from wattgram_edge.field.ports import NoPort, find_port
from wattgram_edge.field.repl import Chip, Repl, TransportError
from wattgram_protocols.errors import InputError

__all__ = ["PLATFORMS", "Flasher"]

PLATFORMS = {
    "pico-w-water-heater": "rp2",
    "pico-w-cta2045": "rp2",
    "pico-w-thermostat": "rp2",
    "pico-w-heat-pump": "rp2",
    "pico-w-sg-ready": "rp2",
    "sonoff-thr316": "esp32",
}
"""The MicroPython port that each board needs."""

_VIRTUAL = ("linux", "darwin")
_OLDEST = (1, 23)
_REBOOT_S = 30
_REPLUG_S = 180
_REPLUG = "unplug the serial adapter and plug it in again, without holding the button"
_MAIN = "/main.py"


class _NoMicroPython(InputError):
    """It is missing or too old, which an image can mend."""

    def __init__(self, reason: str, answered: bool) -> None:
        super().__init__(f"{reason}: name a MicroPython image for the board with --image")
        self.answered = answered


@dataclass(frozen=True)
class Flasher:
    """`say` is told of each step. `spared` names, by their ids, boards that must not be flashed."""

    board: str
    port: str | None
    say: Callable[[str], None]
    micropython: Path | None = None
    drive: Path | None = None
    spared: Mapping[str, str] = field(default_factory=dict)

    def run(self) -> None:
        if self.board not in PLATFORMS:
            raise InputError(f"no board is named {self.board!r}: choose {', '.join(PLATFORMS)}")
        if self.micropython:
            runtime.check_image(self.micropython, PLATFORMS[self.board])
        files = {f"/lib/{path}": data for path, data in image.compile_library().items()}
        files |= {f"/{name}": path.read_bytes() for name, path in image.root_files().items()}
        files["/board.txt"] = self.board.encode()
        try:
            self._flash(files, wait_s=0)
        except (_NoMicroPython, NoPort) as lack:
            if self.micropython is None:
                raise self._with_advice(lack) from None
            self._install(self.micropython, lack)
            self._flash_after_install(files)
        self.say("Rebooting.")
        with BoardConsole(self.port, rebooting=True) as console:
            status = console.ask_json("status")
        if status["board"] != self.board:
            raise InputError(f"the board did not start as a {self.board}: run this again")
        self.say(f"Board {status['id']} runs Wattgram {status['version']} as a {self.board}.")

    def _with_advice(self, lack: InputError) -> InputError:
        if isinstance(lack, NoPort) and PLATFORMS[self.board] == "rp2":
            return InputError(f"{lack}. A new Pico has no port: name MicroPython with --image")
        if isinstance(lack, _NoMicroPython) and not lack.answered and self._is_esp32:
            return InputError(f"{lack}. If it has one, it may be in its boot loader: {_REPLUG}")
        return lack

    @property
    def _is_esp32(self) -> bool:
        return PLATFORMS[self.board] == "esp32"

    def _flash_after_install(self, files: dict[str, bytes]) -> None:
        if self._is_esp32:
            # The THR316's header has no reset line, so esptool leaves the chip in its loader.
            self.say(f"MicroPython is installed. Now {_REPLUG}.")
        try:
            self._flash(files, wait_s=_REPLUG_S if self._is_esp32 else _REBOOT_S)
        except (_NoMicroPython, NoPort) as lack:
            if not self._is_esp32 or isinstance(lack, _NoMicroPython) and lack.answered:
                raise
            raise InputError(
                f"MicroPython is installed, but has not started: {_REPLUG}, and run this again"
            ) from None

    def _install(self, micropython: Path, lack: InputError) -> None:
        self.say(f"Installing {micropython.name}.")
        if PLATFORMS[self.board] == "rp2":
            runtime.install_by_uf2(micropython, self.drive)
        elif isinstance(lack, _NoMicroPython):
            # Another maker's firmware leaves a flash that MicroPython cannot mount.
            runtime.install_by_esptool(micropython, find_port(self.port), erase=not lack.answered)
        else:
            raise lack

    def _flash(self, files: dict[str, bytes], wait_s: float) -> None:
        """Try twice or more, since a board may reboot on its way out of service."""
        deadline = time.monotonic() + wait_s
        failures, answered = 0, False
        while failures < 2 or time.monotonic() < deadline:
            try:
                device = find_port(self.port)
                repl = Repl(device)
            except (InputError, TransportError) as error:
                if time.monotonic() >= deadline:
                    raise error if isinstance(error, InputError) else NoPort(str(error)) from None
                time.sleep(0.25)
                continue
            try:
                with repl:
                    answered = True
                    if self.spared and (name := self.spared.get(repl.board_id())):
                        repl.leave_by("reset")
                        raise InputError(f"this board is enrolled as {name}. Plug in the next one")
                    self._check(repl, device, may_install=not wait_s)
                    self._copy(repl, files)
                    repl.leave_by("reset")
                    return
            except (TransportError, OSError) as error:
                cause = str(error).strip().rpartition("\n")[2]
                failures += 1
                if failures == 1:
                    deadline = max(deadline, time.monotonic() + _REBOOT_S / 3)
                elif not wait_s:
                    break
        if not answered:
            raise _NoMicroPython(f"MicroPython does not answer on {device}", answered)
        raise InputError(
            f"the copy to {device} failed ({cause}): check the cable and that the board's flash "
            "has room, and run this again. The settings are safe"
        )

    def _check(self, repl: Repl, device: str, may_install: bool) -> None:
        chip = repl.chip()
        version = ".".join(map(str, chip.version))
        self.say(f"Found MicroPython {version} on {device}.")
        if not _fits(chip, PLATFORMS[self.board]):
            raise InputError(
                f"{device} is a {chip.machine or chip.platform}, which cannot be a {self.board}: "
                "check --board and --port"
            )
        if chip.version < _OLDEST:
            lack = f"MicroPython {version} is older than {'.'.join(map(str, _OLDEST))}"
        elif not chip.wifi and chip.platform not in _VIRTUAL:
            lack = f"this MicroPython, for {chip.machine}, has no Wi-Fi"
        else:
            return
        if may_install and self.micropython and PLATFORMS[self.board] == "rp2":
            repl.leave_by("bootloader")
        raise _NoMicroPython(lack, answered=True)

    def _copy(self, repl: Repl, files: dict[str, bytes]) -> None:
        wanted = {path: hashlib.sha256(data).hexdigest() for path, data in files.items()}
        folders = {str(folder) for path in files for folder in PurePosixPath(path).parents} - {"/"}
        ours = sorted({"/".join(path.split("/")[:3]) for path in files})
        found = repl.survey(ours)
        stale = [p for p, digest in found.items() if p not in (wanted if digest else folders)]
        changed = [path for path in files if found.get(path) != wanted[path] and path != _MAIN]
        if stale or changed or found.get(_MAIN) != wanted[_MAIN]:
            changed.append(_MAIN)
            self.say(f"Copying {len(changed)} of {len(files)} files.")
            # Until main.py is back nothing starts, so two versions never run mixed.
            if _MAIN in found:
                repl.remove(_MAIN)
            for path in stale:
                repl.remove(path, folder=not found[path])
            for folder in sorted(folders):
                repl.make_folder(folder)
            for path in changed[:-1]:
                repl.write(path, files[path])
            _verify(repl.survey(ours), {p: d for p, d in wanted.items() if p != _MAIN})
            repl.write(_MAIN, files[_MAIN])
            _verify(repl.survey([_MAIN]), {_MAIN: wanted[_MAIN]})
        self.say(f"Verified {len(files)} files.")


def _verify(found: dict[str, str], wanted: dict[str, str]) -> None:
    for path, digest in wanted.items():
        if found.get(path) != digest:
            raise InputError(f"{path} was damaged on its way to the board: run this again")


def _fits(chip: Chip, platform: str) -> bool:
    if chip.platform in _VIRTUAL:
        return True
    # An S2, S3 or C3 runs the same port on other pins.
    return chip.platform == platform and (platform != "esp32" or chip.machine.endswith("ESP32"))
