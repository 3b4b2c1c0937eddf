"""A virtual board: real MicroPython behind a serial port, with a folder for its flash.

A reset runs boot.py and then main.py. A soft reset in the raw REPL, which is how mpremote starts,
runs boot.py only. Unlike a real board's, a soft reset starts a new interpreter, so it also clears
the pins and the watchdog. `sys.platform` is the host's, and any pin map fits. The REPL has no
history or completion. Output that no client takes is dropped. The chip's id is kept in
DIR.world/id.
"""

import fcntl
import os
import secrets
import select
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import wattgram_simulator
from wattgram_protocols.errors import InputError, how_to_install
from wattgram_simulator.virtual._repl import RAW_SOFT_RESET, SOFT_RESET
from wattgram_simulator.virtual.chip import Chip
from wattgram_simulator.virtual.interpreter import find_micropython
from wattgram_simulator.virtual.serial_port import SerialPort

if TYPE_CHECKING:
    from wattgram_simulator.virtual.heat_pump import VirtualHeatPump

__all__ = ["VirtualBoard"]

_TURN_S = 0.01
_TYPED_BYTES = 1 << 16
_START_TEMPERATURE_C = 45.0


@dataclass(frozen=True)
class VirtualBoard:
    flash: Path
    port: Path
    rs485: Path | None = None
    hz: int = 60
    heap_kb: int = 1024
    probes: int = 1
    """With 2, the tank is in layers."""

    @property
    def world(self) -> Path:
        """The folder of everything outside the chip: the appliance, and the injected faults."""
        return Path(f"{self.flash.resolve()}.world")

    def run(self, stopped: Callable[[], bool], announce: Callable[[str], None]) -> None:
        """Boot it, and again after each reset, until `stopped()`. `announce` is told its id."""
        interpreter = find_micropython()
        if interpreter is None:
            raise InputError(
                "a virtual board needs MicroPython's Unix port. "
                f"{how_to_install('sim')}, or name one in WATTGRAM_MICROPYTHON"
            )
        if self.rs485 and not self.rs485.is_char_device():
            raise InputError(f"{self.rs485} is not a serial device: give --rs485 one that exists")
        with self._claim() as board_id, SerialPort(self.port) as port, ExitStack() as stack:
            (self.world / "port").write_text(os.fspath(self.port.readlink()))
            own_tank = self._surroundings()
            heat_pump: VirtualHeatPump | None = None
            announce(board_id)
            typed = bytearray()
            status: int | None = None
            while not stopped():
                if status not in (SOFT_RESET, RAW_SOFT_RESET):
                    typed.clear()
                advance, line = own_tank, self.rs485
                if self._is_module():
                    heat_pump = heat_pump or stack.enter_context(closing(self._heat_pump()))
                    advance, line = heat_pump.advance, heat_pump.device
                boot = self._boot(board_id, status, line)
                with closing(Chip(interpreter, self.heap_kb, boot)) as chip:
                    status = _serve(chip, port, typed, stopped, advance)
                if status is not None and not chip.started and not stopped():
                    cause = chip.complaint.strip().rpartition("\n")[2] or f"status {status}"
                    raise InputError(
                        f"{interpreter} cannot start the board ({cause}). It needs the Unix port "
                        "of MicroPython 1.23 or later, and a --heap that holds the peripherals"
                    )

    def _surroundings(self) -> Callable[[], None]:
        """Return what moves the part of the world that runs outside the chip."""
        if self.probes == 1:
            return lambda: None
        # A board with one probe starts sooner without NumPy.
        from wattgram_simulator.virtual.tank import VirtualTank

        return VirtualTank(self.world, _START_TEMPERATURE_C).advance

    def _is_module(self) -> bool:
        """Whether it has been flashed as a CTA-2045 module, which is then given a heater."""
        with suppress(OSError):
            return (self.flash / "board.txt").read_bytes().strip() == b"pico-w-cta2045"
        return False

    def _heat_pump(self) -> "VirtualHeatPump":
        from wattgram_simulator.virtual.heat_pump import VirtualHeatPump

        return VirtualHeatPump(self.world, _START_TEMPERATURE_C)

    def _boot(self, board_id: str, last_status: int | None, line: Path | None) -> dict[str, object]:
        return {
            "packages": str(Path(wattgram_simulator.__file__).resolve().parent.parent),
            "flash": str(self.flash.resolve()),
            "world": str(self.world),
            "raw": last_status == RAW_SOFT_RESET,
            "options": {
                "id": board_id,
                "was_reset": last_status is not None,
                "hz": self.hz,
                "probes": self.probes,
                "temperature_c": _START_TEMPERATURE_C,
                "rs485": line and str(line.absolute()),
            },
        }

    @contextmanager
    def _claim(self) -> Iterator[str]:
        """Keep other boards out of this flash, and yield the id that goes with it."""
        if self.flash.exists() and not self.flash.is_dir():
            raise InputError(f"{self.flash} is a file: give --flash a folder, or a new name")
        self.flash.mkdir(parents=True, exist_ok=True)
        self.world.mkdir(exist_ok=True)
        with open(self.world / "id", "a+") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another virtual board is running on {self.flash}: "
                    "stop it, or give --flash another folder"
                ) from None
            file.seek(0)
            if not (board_id := file.read().strip()):
                board_id = secrets.token_hex(8)
                print(board_id, file=file, flush=True)
            # A board that was killed leaves its link, and that pty may be someone else's by now.
            last_port = self.world / "port"
            with suppress(OSError):
                if last_port.read_text() == os.fspath(self.port.readlink()):
                    self.port.unlink()
            try:
                yield board_id
            finally:
                last_port.unlink(missing_ok=True)


def _serve(
    chip: Chip,
    port: SerialPort,
    typed: bytearray,
    stopped: Callable[[], bool],
    advance: Callable[[], None],
) -> int | None:
    """Carry bytes both ways, and return the chip's exit status if it ends by itself."""
    while not stopped():
        readers = [*chip.outputs, port.fileno()] if port.open else chip.outputs
        select.select(readers, [port.fileno()] if port.backlog else [], [], _TURN_S)
        advance()
        status = chip.status
        typed += port.read()
        del typed[:-_TYPED_BYTES]
        port.write(chip.read())
        if status is not None:
            return status
        chip.feed(typed)
    return None
