"""Analog Devices' ADE7953 on I2C: one mains voltage, and two current clamps.

A register has a 16-bit address, whose high byte gives its width. Both go most significant byte
first, which no SMBus call does, so the transfers are plain I2C messages.
"""

import errno
from typing import NamedTuple

from wattgram_protocols.errors import InputError, how_to_install

__all__ = ["Ade7953", "Counts"]

_ADDRESS = 0x38
_UNLOCK, _UNLOCK_KEY = 0x0FE, 0xAD
_CONFIG = 0x102
_OPTIMUM, _OPTIMUM_VALUE = 0x120, 0x30
_AWATT, _BWATT, _VRMS = 0x312, 0x313, 0x31C
# The default, which keeps the high-pass filter on, less bit 15: that locks the port to I2C.
_CONFIG_VALUE = 0x0004
# The 32-bit registers hold 24-bit results.
_RANGE = 1 << 24


class Counts(NamedTuple):
    voltage: int
    power: tuple[int, int]


class Ade7953:
    """Every call blocks. `read` raises OSError when the part is absent or talks nonsense."""

    def __init__(self, bus: int) -> None:
        try:
            import smbus2
        except ImportError:
            raise InputError(f"[pi.meter] needs Linux and smbus2. {how_to_install('pi')}") from None
        self._message = smbus2.i2c_msg
        try:
            self._bus = smbus2.SMBus(bus)
        except OSError as error:
            advice = (
                "Put this user in the i2c group"
                if isinstance(error, PermissionError)
                else "On a Raspberry Pi, turn I2C on (sudo raspi-config nonint do_i2c 0). "
                "Elsewhere, remove [pi.meter]"
            )
            raise InputError(f"cannot open /dev/i2c-{bus}: {error.strerror}. {advice}") from None

    def close(self) -> None:
        self._bus.close()

    def read(self) -> Counts | None:
        """None if the part had just been powered up, and so has nothing settled to give."""
        if self._get(_OPTIMUM) != _OPTIMUM_VALUE:
            self._set_up()
            return None
        counts = Counts(self._get(_VRMS), (self._get(_AWATT), self._get(_BWATT)))
        if not 0 <= counts.voltage < _RANGE or max(map(abs, counts.power)) > _RANGE // 2:
            raise OSError(errno.EIO, "a reading is out of range")
        return counts

    def _set_up(self) -> None:
        self._put(_CONFIG, _CONFIG_VALUE)
        # The key opens the register for the next write alone.
        self._put(_UNLOCK, _UNLOCK_KEY)
        self._put(_OPTIMUM, _OPTIMUM_VALUE)
        if self._get(_OPTIMUM) != _OPTIMUM_VALUE:
            raise OSError(errno.EIO, "the part at address 0x38 does not act as an ADE7953")

    def _get(self, register: int) -> int:
        answer = self._message.read(_ADDRESS, _width(register))
        self._bus.i2c_rdwr(self._message.write(_ADDRESS, register.to_bytes(2)), answer)
        return int.from_bytes(bytes(answer), signed=True)

    def _put(self, register: int, value: int) -> None:
        data = register.to_bytes(2) + value.to_bytes(_width(register))
        self._bus.i2c_rdwr(self._message.write(_ADDRESS, data))


def _width(register: int) -> int:
    return (register >> 8) + 1
