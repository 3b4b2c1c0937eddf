"""Stands in for micropython-lib's `ds18x20`."""


class DS18X20:
    def __init__(self, bus):
        self._bus = bus
        self._pad = bytearray(9)

    def convert_temp(self):
        self._bus.reset(True)
        self._bus.write(b"\xcc\x44")

    def write_scratch(self, rom, data):
        self._bus.select_rom(rom)
        self._bus.writebyte(0x4E)
        self._bus.write(data)

    def read_scratch(self, rom):
        self._bus.select_rom(rom)
        self._bus.writebyte(0xBE)
        self._bus.readinto(self._pad)
        if self._bus.crc8(self._pad):
            raise Exception("CRC error")
        return self._pad
