"""A DS18B20 on three wires. Each call collects a conversion and starts the next.

After a brown-out the part holds 85 °C with a good CRC. To tell that from a tank at 85 °C, the
driver keeps a mark in the two alarm bytes, which the same brown-out reloads from EEPROM.
"""

from ds18x20 import DS18X20
from micropython import const
from onewire import OneWire

from wattgram_firmware.clock import now_ms, since_ms

_CONVERT = const(0x44)
_CONVERSION_MS = const(750)
# The two alarm bytes, and 12-bit resolution.
_MARK = b"\xa5\x5a\x7f"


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
        # A part that missed the command would give its last reading again.
        self._converting = not self._bus.readbit()
        if not self._converting:
            self.problem = "does not convert: check its 3.3 V wire"

    def _collect(self) -> int | None:
        pad = self._chip.read_scratch(self.rom)
        reading_mc: int = (((pad[1] << 8 | pad[0]) ^ 0x8000) - 0x8000) * 125 // 2
        # The zeros of a shorted bus pass the CRC, but lack the mark too.
        if pad[2] != _MARK[0] or pad[3] != _MARK[1] or not -55000 <= reading_mc <= 125000:
            self.problem = "loses power: check its 3.3 V wire"
            return None
        self.problem = ""
        self.last_mc = reading_mc
        return reading_mc
