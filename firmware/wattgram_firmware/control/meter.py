"""What a power meter adds: the real draw, a welded contactor, and a load that takes nothing."""

from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

# Readings come once a second. This many in a row make a power settled, an alarm certain, and a
# silent meter's last reading stale.
_SETTLED = const(3)
_CERTAIN = const(10)
_STALE = const(5)

_NO_POWER = const(-1)


class Meter:
    """`power_w` is negative with no settled reading. `rated_w` is 0 until the load has run."""

    def __init__(self) -> None:
        self.flags = 0
        self.power_w = _NO_POWER
        self.rated_w = 0
        self._steady = 0
        self._odd = 0
        self._missing = 0

    def switched(self) -> None:
        """The meter averages, so its next readings are partly from before."""
        self.power_w = _NO_POWER
        self._steady = self._odd = 0

    def drawn_w(self, on: bool, nameplate_w: int) -> int:
        if self.power_w >= 0:
            return self.power_w
        return (self.rated_w or nameplate_w) if on else 0

    def read(self, power_w: "int | None", on: bool, nameplate_w: int) -> None:
        if power_w is None:
            self._missing = min(_STALE, self._missing + 1)
            if self._missing == _STALE:
                self.flags = 0
                self.switched()
            return
        self._missing = 0
        self.flags |= messages.METERED
        self._steady = min(_SETTLED, self._steady + 1)
        if self._steady < _SETTLED:
            return
        drawing = power_w > nameplate_w // 10
        self.power_w = power_w if drawing else 0
        alarm = messages.DEAD_LOAD if on else messages.WELDED
        if drawing != on:
            self._odd = min(_CERTAIN, self._odd + 1)
            if self._odd == _CERTAIN:
                self.flags |= alarm
        else:
            self._odd = 0
            self.flags &= ~alarm
            if on:
                self.rated_w = power_w
