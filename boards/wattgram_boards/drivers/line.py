"""The RS-485 line: a UART, and the transceiver's driver-enable pin."""

from machine import UART, Pin, Timer

from wattgram_firmware.rs485 import Rs485


class Line:
    def __init__(self, baud: int, unit: int, tx: int, rx: int, enable: int) -> None:
        self._enable = Pin(enable, Pin.OUT, value=0)
        # The transceiver lets RX float while it sends.
        receive = Pin(rx, Pin.IN, Pin.PULL_UP)
        self._uart = UART(
            unit, baudrate=baud, tx=Pin(tx), rx=receive, txbuf=1024, rxbuf=1024, timeout=0
        )
        self._baud = baud
        self._timer = Timer(-1)
        self._on_timer = self._release
        self._sending = 0
        self._heard = False

    def transport(self, address: int) -> Rs485:
        return Rs485(self, address)

    def any(self) -> int:
        return self._uart.any()

    def readinto(self, buffer: bytearray) -> int | None:
        # Asking only for what has come keeps the UART from waiting for more.
        waiting = min(self._uart.any(), len(buffer))
        if not waiting:
            return None
        self._heard = True
        return self._uart.readinto(buffer, waiting)

    def write(self, data: bytes) -> int | None:
        self._timer.deinit()
        self._enable.value(1)
        self._sending += len(data)
        written = self._uart.write(data)
        # A timer frees the bus sooner than the loop would. It goes by the length, because on
        # some versions `txdone` is true while the last byte is still on the wire.
        self._release_in(self._sending * 10000 // self._baud + 1)
        return written

    def _release_in(self, ms: int) -> None:
        self._timer.init(mode=Timer.ONE_SHOT, period=ms, callback=self._on_timer)

    def _release(self, _: Timer) -> None:
        if self._uart.txdone():
            self.close()
        else:
            self._release_in(1)

    def diagnose(self) -> tuple[bool, str]:
        return self._heard, "RS-485 has traffic" if self._heard else "RS-485 is silent: check A, B"

    def close(self) -> None:
        # A timer that was left running would cut short the next `Line`'s sending.
        self._timer.deinit()
        self._enable.value(0)
        self._sending = 0
