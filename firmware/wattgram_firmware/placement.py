"""Watches for an upper probe that is on another tank. Only the self-test uses the result."""

from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.control.controller import Controller

# A probe under the insulation goes on rising for some minutes after the element stops.
_SETTLED_S = const(900)
_RISE_MC = const(3000)


class Placement:
    """`heated_elsewhere`: the top warmed while the output was off and the bottom did not."""

    def __init__(self) -> None:
        self.heated_elsewhere = False
        self._off_s = self._upper_mc = self._lower_mc = 0

    def watch(self, controller: "Controller") -> None:
        """Call it once a second."""
        upper_mc = controller.upper.temperature_mc if controller.upper else 0
        lower_mc = controller.temperature_mc
        resting = upper_mc and controller.safety.reading.left_ms and not controller.output.state
        # Another source of heat, such as a solar coil, warms the bottom too.
        resting = resting and lower_mc - self._lower_mc < _RISE_MC // 2
        self._off_s = min(_SETTLED_S, self._off_s + 1) if resting else 0
        if not resting or lower_mc < self._lower_mc:
            self._lower_mc = lower_mc
        if self._off_s < _SETTLED_S or upper_mc < self._upper_mc:
            self._upper_mc = upper_mc
        elif upper_mc - self._upper_mc >= _RISE_MC:
            self.heated_elsewhere = True
