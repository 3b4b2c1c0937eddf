"""A water heater's CTA-2045 socket, which is sold as EcoPort, behind an RS-485 transceiver."""

import time

from machine import UART, Pin

from wattgram_firmware.cta2045.module import Module
from wattgram_protocols.cta2045 import BAUD
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from wattgram_boards.pinmaps import PinMap

# In thousandths of the charge. Forgetting this much takes three days, so the flash is spared.
_WORTH_SAVING = const(20)


class EcoPort(Module):
    """It is its module's line too, and keeps the household's largest draw over a restart."""

    def __init__(self, pins: "PinMap") -> None:
        assert pins.socket
        unit, tx, rx, enable = pins.socket
        self._enable = Pin(enable, Pin.OUT, value=0)
        # The transceiver lets RX float while it sends.
        receive = Pin(rx, Pin.IN, Pin.PULL_UP)
        self._uart = UART(unit, baudrate=BAUD, tx=Pin(tx), rx=receive, rxbuf=512, timeout=0)
        self._saved = -1
        super().__init__(self)

    def poll(self) -> None:
        """The first call reads the record too. Another method would not fit this board's heap."""
        tank, starting = self._tank, self._saved < 0
        if starting or abs(tank.fall - self._saved) >= _WORTH_SAVING:
            try:
                with open("/fall.txt", "r" if starting else "w") as file:
                    if starting:
                        tank.fall = max(0, min(1000, int(file.read(4))))
                    else:
                        file.write(str(tank.fall))
            except (OSError, ValueError):
                pass  # With no record, the tank learns afresh.
            self._saved = tank.fall
        super().poll()

    def readinto(self, buffer: bytearray) -> int | None:
        # Asking only for what has come keeps the UART from waiting for more.
        waiting = min(self._uart.any(), len(buffer))
        return self._uart.readinto(buffer, waiting) if waiting else None

    def write(self, data: bytes) -> None:
        """Waits out the frame, 5 ms at most. A timer could free the line too late for an answer."""
        try:
            self._enable.value(1)
            self._uart.write(data)
            # Ten bits a byte, and four to spare. On some versions `txdone` is true too soon.
            time.sleep_us((len(data) * 10 + 4) * 1000000 // BAUD)
        finally:
            self._enable.value(0)
