"""A DS18B20 on three wires. Each call collects a conversion and starts the next.

After a brown-out the part holds 85 °C with a good CRC. To tell that from a tank at 85 °C, the
driver keeps a mark in the two alarm bytes, which the same brown-out reloads from EEPROM.

A part that missed the command to convert would give its last reading again. A genuine one shows
that it has begun by holding the line low, its busy bit. Some clones do so late or never.
"""

from ds18x20 import DS18X20
from micropython import const
from onewire import OneWire

from wattgram_firmware.clock import now_ms, since_ms

_CONVERT = const(0x44)
_CONVERSION_MS = const(750)
# The two alarm bytes, and 12-bit resolution.
_MARK = b"\xa5\x5a\x7f"
# What a part holds until its first conversion. The second is some clones'.
_POWER_ON_MC = (85000, 25000)


class Ds18b20:
    """The part whose id is `rom`. `last_mc` is its reading while there is no `problem`."""

    def __init__(self, bus: OneWire, rom: bytes, alone: bool) -> None:
        self.rom = rom
        self.last_mc = 0
        self.problem = "no reading yet"
        self._bus = bus
        self._chip = DS18X20(bus)
        self._alone = alone
        self._converting = False
        self._started_ms = 0
        self._was_busy = False
        # Whether its busy bit can be relied on. None until it has shown one, or has done without.
        self._shows_busy: bool | None = None
        self.read_mc()

    def read_mc(self) -> int | None:
        if self._converting and since_ms(self._started_ms) < _CONVERSION_MS:
            return None
        collect, self._converting = self._converting, False
        try:
            reading_mc = self._collect() if collect else None
            if reading_mc is None:
                self._chip.write_scratch(self.rom, _MARK)
            self._convert()
            return reading_mc
        except Exception:
            # The stock driver raises a bare Exception for a bad CRC.
            self.problem = "bad data: check the wires and the 4.7k pull-up"
            return None

    def _convert(self) -> None:
        if self._alone:
            self._chip.convert_temp()
        else:
            # Start this probe alone. If both began, one's busy bit would hide the other's failure.
            self._bus.select_rom(self.rom)
            self._bus.writebyte(_CONVERT)
        self._started_ms = now_ms()
        self._converting = True
        self._was_busy = not self._bus.readbit()

    def _collect(self) -> int | None:
        pad = self._chip.read_scratch(self.rom)
        reading_mc: int = (((pad[1] << 8 | pad[0]) ^ 0x8000) - 0x8000) * 125 // 2
        # The zeros of a shorted bus pass the CRC, but lack the mark too.
        if pad[2] != _MARK[0] or pad[3] != _MARK[1] or not -55000 <= reading_mc <= 125000:
            self.problem = "loses power: check its 3.3 V wire"
            return None
        if not self._is_new(reading_mc):
            self.problem = "does not convert: check its 3.3 V wire"
            return None
        self.problem = ""
        self.last_mc = reading_mc
        return reading_mc

    def _is_new(self, reading_mc: int) -> bool:
        """A clone that stops converting passes. The guards on a reading that never moves see it."""
        if self._was_busy:
            self._shows_busy = self._shows_busy is not False
            return True
        if reading_mc == self.last_mc:
            return not self._shows_busy
        if self.problem and reading_mc in _POWER_ON_MC:
            return False
        self._shows_busy = False
        return True
