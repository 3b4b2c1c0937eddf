"""A Sonoff's probe socket, which takes DS18B20s or a WTS01 on the same data wire.

A WTS01 is not asked: once a second it sends nine bytes at 9600 baud. 1-Wire would pull against
its output, so the socket first listens, and leaves the wire alone once it has heard one.
"""

from machine import UART, Pin
from micropython import const

from wattgram_boards.drivers.probes import Probes
from wattgram_firmware.clock import now_ms, since_ms

_LISTEN_MS = const(2500)
_SILENT_MS = const(5000)
# After it come two bytes that are not used, whole degrees, hundredths, and the sum of the rest.
_HEAD = b"\x55\x01\x01\x04"
_DEGREES = const(6)
_HUNDREDTHS = const(7)
_SUM = const(8)
_BELOW_ZERO = const(0x80)
# Eight of these empty the UART's buffer, so that the newest frame is the one that counts.
_CHUNK = const(32)


class Rj9(Probes):
    def __init__(self, data: int, power: int | None, uart: int) -> None:
        # The UART goes first. 1-Wire then makes the pin open-drain, and the UART still hears it.
        self._uart = UART(uart, baudrate=9600, rx=Pin(data), timeout=0)
        self._chunk = bytearray(_CHUNK)
        self._frame = bytearray(_SUM)
        self._count = 0
        self._listening = True
        self._heard_ms = now_ms()
        self._wts01_mc: int | None = None
        self._ids = "", ""
        super().__init__(data, power)

    def place(self, lower_id: str, upper_id: str) -> None:
        self._ids = lower_id, upper_id
        if not self._listening:
            super().place(lower_id, upper_id)

    def read_mc(self) -> int | None:
        if self._hear():
            self._listening = True
            return self._wts01_mc
        if self._wts01_mc is None and self._listening and since_ms(self._heard_ms) >= _LISTEN_MS:
            self._listening = False
            self.place(*self._ids)
        return None if self._listening else super().read_mc()

    def upper_mc(self) -> int | None:
        return None if self._listening else super().upper_mc()

    def survey(self) -> list[tuple[str, int | None]]:
        return [] if self._listening else super().survey()

    def diagnose(self) -> list[tuple[str, bool, str]]:
        if not self._listening:
            return super().diagnose()
        if self._wts01_mc is None:
            return [("sensor", False, "no reading yet")]
        if since_ms(self._heard_ms) > _SILENT_MS:
            return [("sensor", False, "the WTS01 is silent: check its plug, and reboot")]
        found = [("sensor", True, "%.1f C, from a WTS01" % (self._wts01_mc / 1000))]
        if self._ids[1]:
            found.append(("upper", False, "a WTS01 cannot share its wire: clear upper_probe"))
        return found

    def _hear(self) -> bool:
        """Return whether a sound frame has come since the last call."""
        heard, frame = False, self._frame
        for _ in range(8):
            waiting = min(self._uart.any(), _CHUNK)
            for index in range(waiting and self._uart.readinto(self._chunk, waiting) or 0):
                byte, count = self._chunk[index], self._count
                if count == _SUM and byte == sum(frame) & 0xFF and frame[_HUNDREDTHS] < 100:
                    size_mc = frame[_DEGREES] % _BELOW_ZERO * 1000 + frame[_HUNDREDTHS] * 10
                    self._wts01_mc = -size_mc if frame[_DEGREES] & _BELOW_ZERO else size_mc
                    self._heard_ms, heard = now_ms(), True
                if count == _SUM or count < len(_HEAD) and byte != _HEAD[count]:
                    count = 0
                frame[count] = byte
                self._count = count + 1 if count or byte == _HEAD[0] else 0
        return heard
