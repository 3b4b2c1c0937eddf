"""Stands in for `onewire`: a bus with one or two DS18B20s. Parts that speak together are ANDed."""

from .world import time, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# 85 °C, the factory's alarm bytes and resolution, three reserved bytes, and the CRC.
_POWER_ON = b"\x50\x05\x4b\x46\x7f\xff\x0c\x10\x1c"
# By each probe's key in world.json: its id, and its replacement's. The last has no bit that the
# first lacks, as can happen within a batch, so that Read ROM on the pair gives a sound id.
_ROMS = {
    "sensor": (b"\x28\xff\x64\x1e\x0f\x00\x00\x34", b"\x28\x61\xc3\x52\x0b\x00\x00\x98"),
    "upper_sensor": (b"\x28\xff\x93\xa7\x0d\x00\x00\x8e", b"\x28\xf0\x64\x1e\x0f\x00\x00\x10"),
}
_SEARCH_ROM, _READ_ROM, _MATCH_ROM = 0xF0, 0x33, 0x55
_CONVERT, _WRITE_PAD = 0x44, 0x4E


class OneWireError(Exception):
    pass


class _Part:
    """`listening` lasts from a reset until another part is addressed."""

    def __init__(self, key: str) -> None:
        self._key = key
        self.rom = _ROMS[key][0]
        self.pad = bytearray(_POWER_ON)
        self.fault: object = None
        self.listening = False
        self.done_ms = 0

    def reset(self, powered: bool) -> None:
        fault = self.fault = world.faults.get(self._key) if powered else "dead"
        if world.faults.get("probe_part") == "wts01":
            fault = "dead"
        rom, self.rom = self.rom, _ROMS[self._key][fault == "replaced"]
        self.listening = fault != "dead"
        pad = self.pad
        due = 0 < self.done_ms <= time.ticks_ms()
        if fault == "dead" or rom != self.rom or (due and fault == "brownout"):
            for index in range(9):
                pad[index] = _POWER_ON[index]
            self.done_ms = 0
        elif due:
            sixteenths = world.sensed_mc(self._key) * 2 // 125
            pad[0] = sixteenths & 0xFF
            pad[1] = sixteenths >> 8 & 0xFF
            self.done_ms = 0


class OneWire:
    def __init__(self, pin: "Any") -> None:
        self._wired = pin.id == world.wired("probe")
        self._parts = [_Part(key) for key in ("sensor", "upper_sensor")[: world.probes()]]
        self._shorted = False
        self._command = self._index = self._slot = 0

    def reset(self, required: bool = False) -> bool:
        world.tick()
        powered = world.wired("probe_power") is None or world.high("probe_power")
        self._command = self._index = self._slot = 0
        self._shorted = present = False
        for part in self._parts:
            part.reset(self._wired and powered)
            self._shorted = self._shorted or part.fault == "shorted"
            # A line that is held low looks like a presence pulse.
            present = present or part.listening
        if required and not present:
            raise OneWireError
        return present

    def select_rom(self, rom: "bytes | bytearray") -> None:
        self.reset()
        self.writebyte(_MATCH_ROM)
        self.write(rom)

    def writebyte(self, value: int) -> None:
        index = self._index
        self._index += 1
        if self._command == _MATCH_ROM and index < 8:
            for part in self._parts:
                part.listening = part.listening and value == part.rom[index]
        elif self._command == _WRITE_PAD:
            for part in self._parts:
                if part.listening:
                    part.pad[2 + index] = value
        else:
            self._command, self._index = value, 0
            for part in self._parts:
                if value == _CONVERT and part.listening and part.fault != "stuck":
                    part.done_ms = time.ticks_ms() + 750

    def write(self, data: "bytes | bytearray") -> None:
        for value in data:
            self.writebyte(value)

    def readbit(self) -> int:
        """In a search, a bit of the id and then its complement. Otherwise, 0 while converting."""
        level = 0 if self._shorted else 1
        for part in self._parts:
            if part.listening and self._command == _SEARCH_ROM:
                level &= self._searched_bit(part) ^ self._slot
            elif part.listening and part.done_ms and world.faults.get("probe_part") != "clone":
                level = 0
        self._slot ^= 1
        return level

    def writebit(self, value: int) -> None:
        for part in self._parts:
            part.listening = part.listening and value == self._searched_bit(part)
        self._index += 1

    def _searched_bit(self, part: _Part) -> int:
        return part.rom[self._index >> 3] >> (self._index & 7) & 1

    def readinto(self, buffer: bytearray) -> None:
        for index in range(len(buffer)):
            buffer[index] = 0 if self._shorted else 0xFF
        for part in self._parts:
            if part.listening:
                part.pad[8] = self.crc8(part.pad, 8)
                source = part.rom if self._command == _READ_ROM else part.pad
                for index in range(len(buffer)):
                    buffer[index] &= source[index]
                if part.fault == "noisy" and source is part.pad:
                    buffer[1] ^= 2

    def crc8(self, data: "bytes | bytearray", length: int = 0) -> int:
        crc = 0
        for index in range(length or len(data)):
            crc ^= data[index]
            for _ in range(8):
                crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
        return crc
