"""A tank's one or two DS18B20s on one 1-Wire bus, and which of them is the lower.

With no ids in the settings, the lower probe is the only one on the bus. With ids, a probe that
they do not name is taken for the lower one only while the upper one answers beside it.
"""

from binascii import hexlify, unhexlify

from machine import Pin
from micropython import const
from onewire import OneWire

from wattgram_boards.drivers.ds18b20 import Ds18b20

_SEARCH_ROM = const(0xF0)
# An id's first byte is its part's family.
_DS18B20 = const(0x28)
_DS1822 = const(0x22)


class Probes:
    def __init__(self, data: int, power: int | None) -> None:
        if power is not None:
            Pin(power, Pin.OUT, value=1)
        self._bus = OneWire(Pin(data))
        self._lower_rom = self._upper_rom = b""
        self._lower: Ds18b20 | None = None
        self._upper: Ds18b20 | None = None
        # Probes that have no place yet. They are read so that the set-up can show them.
        self._unplaced: list[Ds18b20] = []
        self._bus_problem = ""
        self.read_mc()

    def place(self, lower_id: str, upper_id: str) -> None:
        """Take the settings' ids, which are hex or empty."""
        lower, upper = unhexlify(lower_id), unhexlify(upper_id)
        if (lower, upper) != (self._lower_rom, self._upper_rom):
            self._lower_rom, self._upper_rom = lower, upper
            self._lower = Ds18b20(self._bus, lower, False) if lower else None
            self._upper = Ds18b20(self._bus, upper, False) if upper else None
            self._unplaced = []

    def read_mc(self) -> int | None:
        reading_mc = self._lower.read_mc() if self._lower else None
        for probe in self._unplaced:
            probe.read_mc()
        if not self._lower or self._lower.problem:
            self._find_lower()
        return reading_mc

    def upper_mc(self) -> int | None:
        return self._upper.read_mc() if self._upper else None

    def survey(self) -> list[tuple[str, int | None]]:
        roms = self._search()
        self._keep_unplaced(roms)
        return [
            (hexlify(probe.rom).decode(), None if probe.problem else probe.last_mc)
            for rom in roms
            for probe in [self._lower, self._upper] + self._unplaced
            if probe and probe.rom == rom
        ]

    def diagnose(self) -> list[tuple[str, bool, str]]:
        roms = self._search()
        found = [self._check("sensor", self._lower, roms)]
        if self._upper:
            found.append(self._check("upper", self._upper, roms))
        named = self._lower_rom, self._upper_rom
        if (self._lower_rom or len(roms) > 1) and any(rom not in named for rom in roms):
            found.append(("probes", False, "a probe is new to this board: run `setup`"))
        elif self._bus_problem and found[0][1]:
            found.append(("probes", False, self._bus_problem))
        return found

    def _check(self, name: str, probe: Ds18b20 | None, roms: list[bytes]) -> tuple[str, bool, str]:
        if probe and not probe.problem:
            return name, True, "%.1f C" % (probe.last_mc / 1000)
        if not roms:
            return name, False, self._bus_problem
        if not probe:
            return name, False, "which probe is the lower?" if roms[1:] else "no reading yet"
        return name, False, probe.problem if probe.rom in roms else "is missing: check its wires"

    def _find_lower(self) -> None:
        roms = self._search()
        if not self._lower_rom:
            rom = roms[0] if len(roms) == 1 else b""
        elif len(roms) == 2 and self._upper_rom in roms:
            rom = roms[1 - roms.index(self._upper_rom)]
        else:
            rom = self._lower.rom if self._lower and self._lower.rom in roms else self._lower_rom
        if not (self._lower and self._lower.rom == rom):
            self._lower = Ds18b20(self._bus, rom, not self._lower_rom) if rom else None
        self._keep_unplaced(roms)

    def _keep_unplaced(self, roms: list[bytes]) -> None:
        placed = [probe.rom for probe in (self._lower, self._upper) if probe]
        known = {probe.rom: probe for probe in self._unplaced}
        self._unplaced = [
            known.get(rom) or Ds18b20(self._bus, rom, False) for rom in roms if rom not in placed
        ]

    def _search(self) -> list[bytes]:
        """Return the ids on the bus, or none and a reason in `_bus_problem`.

        The stock `scan` takes 255 passes over a shorted line, which would stop control for
        seconds. Read ROM gives the AND of two ids, which can be one of them.
        """
        self._bus_problem = ""
        try:
            rom, forked = self._follow(0)
            return [rom, self._follow(1)[0]] if forked else [rom]
        except ValueError as problem:
            self._bus_problem = str(problem)
            return []

    def _follow(self, at_fork: int) -> tuple[bytes, int]:
        """One pass of Search ROM, which takes the bit `at_fork` where two ids differ."""
        bus, rom, forks = self._bus, bytearray(8), 0
        if not bus.reset():
            raise ValueError("no DS18B20 answers: check its wires")
        bus.writebyte(_SEARCH_ROM)
        for index in range(64):
            bit = bus.readbit()
            if bit == bus.readbit():
                forks += 1
                bit = at_fork
            bus.writebit(bit)
            rom[index >> 3] |= bit << (index & 7)
        if bus.crc8(rom) or rom[0] not in (_DS18B20, _DS1822) or forks > 1:
            raise ValueError("data line shorted, or not one or two DS18B20s")
        return bytes(rom), forks
