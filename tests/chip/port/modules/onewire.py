"""Stands in for micropython-lib's `onewire`, over the port's own timing routines."""

import _onewire


class OneWireError(Exception):
    pass


class OneWire:
    def __init__(self, pin):
        self._pin = pin
        pin.init(pin.OPEN_DRAIN, pin.PULL_UP)

    def reset(self, required=False):
        present = _onewire.reset(self._pin)
        if required and not present:
            raise OneWireError
        return present

    def readbit(self):
        return _onewire.readbit(self._pin)

    def readbyte(self):
        return _onewire.readbyte(self._pin)

    def readinto(self, buffer):
        for index in range(len(buffer)):
            buffer[index] = _onewire.readbyte(self._pin)

    def writebit(self, value):
        _onewire.writebit(self._pin, value)

    def writebyte(self, value):
        _onewire.writebyte(self._pin, value)

    def write(self, data):
        for value in data:
            _onewire.writebyte(self._pin, value)

    def select_rom(self, rom):
        self.reset()
        self.writebyte(0x55)
        self.write(rom)

    def crc8(self, data):
        return _onewire.crc8(data)
