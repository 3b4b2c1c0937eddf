"""The button and the status LED."""

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.control.controller import Controller
    from wattgram_firmware.ports import Hardware

BOOST_S = const(3600)
PAUSE_S = const(86400)
ALARMS = messages.WELDED | messages.DEAD_LOAD | messages.HYGIENE_MISSED | messages.UPPER_LOST

_PRESS_MS = const(50)
_HOLD_MS = const(3000)
# A button that is down for longer is stuck, or something leans on it.
_STUCK_MS = const(15000)

# Blink patterns. The LED shows each bit in turn, lowest first.
_BITS = const(16)
_BIT_MS = const(128)
_FAULT = const(0x5555)
_PAUSED = const(0x00FF)
_NO_GATEWAY = const(0x0005)
_IDLE = const(0x0001)
_RUNNING = const(0xFFFF)


class Panel:
    """A press boosts, and a hold of 3 s pauses. A press during either ends it."""

    def __init__(self, hardware: "Hardware") -> None:
        self._hardware = hardware
        self._down = False
        self._down_ms = 0

    def poll(self, controller: "Controller", linked: bool) -> None:
        down = self._hardware.pressed()
        if down and not self._down:
            self._down_ms = now_ms()
        elif self._down and not down:
            held_ms = since_ms(self._down_ms)
            busy = controller.occupant.boost_s or controller.occupant.pause_s
            if _HOLD_MS <= held_ms < _STUCK_MS:
                controller.wish(now_ms(), 0, PAUSE_S)
            elif _PRESS_MS <= held_ms < _HOLD_MS:
                controller.wish(now_ms(), 0 if busy else BOOST_S)
        self._down = down

        if controller.reason < messages.LOCKED or controller.flags() & ALARMS:
            pattern = _FAULT
        elif controller.reason == messages.PAUSED:
            pattern = _PAUSED
        elif controller.output.state:
            pattern = _RUNNING
        else:
            pattern = _IDLE if linked else _NO_GATEWAY
        bit = now_ms() // _BIT_MS % _BITS
        self._hardware.light(pattern >> bit & 1 == 1)
