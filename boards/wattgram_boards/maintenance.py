"""The state for uploads and the REPL: outputs off, no watchdog, and a way back into service.

On both ports a soft reset leaves pins and the watchdog as they are, and cancels timers. So
`begin` runs at every boot, and when the firmware stops.
"""

import sys

import machine
from micropython import const

from wattgram_boards.drivers.outputs import Outputs
from wattgram_boards.pinmaps import chosen

_TIMEOUT_S = const(900)
_WATCHDOG_MS = const(8000)

_timer: "machine.Timer | None" = None


def begin(timeout_s: int = _TIMEOUT_S) -> None:
    global _timer
    Outputs(chosen())
    if _timer:
        _timer.deinit()
    esp32 = sys.platform == "esp32"
    # The ESP32 has hardware timers only.
    _timer = machine.Timer(0 if esp32 else -1)
    _timer.init(mode=_timer.ONE_SHOT, period=timeout_s * 1000, callback=lambda _: machine.reset())
    if esp32:
        # Its watchdog cannot be stopped, but takes a new time-out of any length.
        machine.WDT(timeout=(timeout_s + 60) * 1000).feed()
    else:
        # A Pico's cannot be set past 8.3 s, and has no method to stop it. Clear the ENABLE
        # bit of its CTRL register, through the alias that clears bits.
        rp2350 = "RP2350" in getattr(sys.implementation, "_machine", "")
        machine.mem32[0x400DB000 if rp2350 else 0x4005B000] = 1 << 30


def end() -> machine.WDT:
    """Enter service. The watchdog returned must be fed from now on."""
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    if _timer:
        _timer.deinit()
    return watchdog
