"""A Pico that runs MicroPython's rp2 port in rp2040py, in emulated time."""

import operator
import os
import sys
from functools import cache
from pathlib import Path
from random import Random

from elftools.elf.elffile import ELFFile
from littlefs import LittleFS
from rp2040py.clock.simulation_clock import SimulationClock
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from chip.emulator.mends import Flash, LazyPio, RingOscillator, Uart

BUILD = Path(os.environ.get("WATTGRAM_CHIP", Path(__file__).parents[3] / ".venv/chip"))
sys.path.append(str(BUILD))
from fast_chip import FastChip  # noqa: E402

UNIQUE_ID = bytes.fromhex("e6614104032b5c21")
_FLASH_BYTES, _FILES_BYTES, _SECTOR = 2 << 20, 848 << 10, 4096
_FLASH_AT, _RAM_AT = 0x10000000, 0x20000000


@cache
def _symbols():
    with open(BUILD / "firmware.elf", "rb") as file:
        table = ELFFile(file).get_section_by_name(".symtab")
        return {symbol.name: symbol["st_value"] & ~1 for symbol in table.iter_symbols()}


def flash_image(files):
    """The port, and a file system that holds `files`, which are bytes by path."""
    layout = {"block_size": _SECTOR, "block_count": _FILES_BYTES // _SECTOR, "prog_size": 256}
    system = LittleFS(**layout, disk_version=0x20000)
    for path, data in files.items():
        if folder := os.path.dirname(path):
            system.makedirs(folder, exist_ok=True)
        with system.open(path, "wb") as file:
            file.write(data)
    port = (BUILD / "firmware.bin").read_bytes()
    return port.ljust(_FLASH_BYTES - _FILES_BYTES, b"\xff") + system.context.buffer


class Pico:
    """Each part's `attach` is given the Pico at every reset, since `chip` is then a new one."""

    def __init__(self, image, parts, seed=0):
        self.printed = bytearray()
        self.writes = self.resets = self.turns = self.most_heap = 0
        # The number of the write to flash during which the power is to fail.
        self.cut_at_write = None
        self.powered = True
        self._parts, self._random = parts, Random(seed)
        self._start(image, 0)

    @property
    def now_s(self):
        return self.chip.clock.nanos / 1e9

    @property
    def image(self):
        return bytes(self.chip.flash[:_FLASH_BYTES])

    @property
    def stack_left(self):
        """The least that has been free since the last reset, in bytes."""
        return self.chip.lowest_sp - _symbols()["__StackBottom"]

    def run(self, seconds):
        until_ns = self.chip.clock.nanos + seconds * 1e9
        while self.powered and self.chip.clock.nanos < until_ns:
            chip = self.chip
            if chip.run(until_ns):
                self._watch_collection()
            elif chip.halted and self.powered:
                self.resets += 1
                self._start(self.image, chip.clock.nanos)
                self.chip.watchdog.scratch_data = chip.watchdog.scratch_data
                self.chip.watchdog._reason = chip.watchdog._reason

    def power_cycle(self):
        self.powered = True
        self._start(self.image, self.chip.clock.nanos)

    def _start(self, image, now_ns):
        clock = SimulationClock()
        clock.tick(now_ns)
        chip = self.chip = FastChip(clock)
        chip.logger = ConsoleLogger(LogLevel.ERROR, True)
        chip.load_bootrom(BOOTROM_B1)
        chip.flash[:_FLASH_BYTES] = image
        chip.booted_ns, chip.lowest_sp = now_ns, 0xFFFFFFFF
        chip.trap = _symbols()["gc_collect_end"]
        chip.core.pc = _FLASH_AT
        # This hook is called at every function call, so it had better be one of C's.
        chip.core.bl_taken = operator.is_
        chip.watchdog.on_watchdog_trigger = lambda: setattr(chip, "halted", True)
        load = chip.watchdog.timer.set

        def feed(count):
            self.turns += 1
            load(count)

        chip.watchdog.timer.set = feed
        self.console = Uart(chip, 1, self.printed.append, instant=True)
        self.pio = LazyPio(chip)
        Flash(chip, UNIQUE_ID, self._note_write)
        RingOscillator(chip, self._random)
        for part in self._parts:
            part.attach(self)

    def _note_write(self, span, before):
        self.writes += 1
        if self.writes == self.cut_at_write:
            # Each bit that was to change has done so or not.
            changes = int.from_bytes(self.chip.flash[span]) ^ int.from_bytes(before)
            torn = int.from_bytes(before) ^ changes & self._random.getrandbits(8 * len(before))
            self.chip.flash[span] = torn.to_bytes(len(before))
            self.powered, self.chip.halted = False, True

    def _watch_collection(self):
        """Count the heap's blocks in use as each collection of garbage ends."""
        chip, symbols = self.chip, _symbols()
        if chip.trap == symbols["gc_collect_end"]:
            chip.trap = chip.core.lr & ~1
            return
        chip.trap = symbols["gc_collect_end"]
        start, end = symbols["__GcHeapStart"] - _RAM_AT, symbols["__GcHeapEnd"] - _RAM_AT
        # The heap begins with two bits for each 16-byte block. Another bit marks finalisers.
        length = (end - start - 1) * 8 // (8 + 4 + 4 * 16 * 8)
        table = int.from_bytes(chip.sram[start : start + length])
        used = (table | table >> 1) & int.from_bytes(b"\x55" * length)
        self.most_heap = max(self.most_heap, 16 * used.bit_count())
