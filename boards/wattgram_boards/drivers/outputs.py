"""A contactor, or a thermostat's heat, cool and fan relays.

Every boot loads this, so it imports nothing of the firmware.
"""

from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_boards.pinmaps import PinMap

_HEAT = const(1)
_COOL = const(2)


class Outputs:
    """Creating it switches everything off, with no pulse: the level is set before the direction."""

    def __init__(self, pins: "PinMap") -> None:
        self._heat, self._cool, self._fan = (
            None if number is None else Pin(number, Pin.OUT, value=0)
            for number in (pins.heat, pins.cool, pins.fan)
        )
        for relay in pins.relays:
            Pin(relay, Pin.OUT, value=0)

    def drive(self, state: int) -> None:
        """Break before make. The fan runs with heat too, as an electric air handler needs."""
        wanted = self._heat if state == _HEAT else self._cool if state == _COOL else None
        if self._heat and self._heat is not wanted:
            self._heat.value(0)
        if self._cool and self._cool is not wanted:
            self._cool.value(0)
        if self._fan:
            self._fan.value(wanted is not None)
        if wanted:
            wanted.value(1)
