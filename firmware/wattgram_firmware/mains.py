"""The path from a zero crossing to the output, which does not wait for the main loop.

A board calls `Mains.read` from a hard interrupt, so a shed is on time while the loop is held
up by a command, an update or the radio. Where no interrupts come, the loop reads the crossings.

The interrupt may come between any two steps of the loop, and the loop never runs inside it. So the
interrupt allocates nothing, only reads the controller, and can only switch off. The loop tells the
controller afterwards, and leaves an output that is on untouched, so it cannot undo a shed.

Erasing a sector of flash holds off every interrupt, typically for 45 ms and at worst for 400, and a
shed waits for that. Noise that brings edges less than 4 ms apart turns the interrupt off for a
second at a time, so that it cannot starve the loop.
"""

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.control.config import OFF
from wattgram_firmware.control.estimator import Estimator
from wattgram_firmware.control.relay import BETWEEN_GRIDS_MHZ
from wattgram_protocols.link.compat import TICKS_MASK, TYPE_CHECKING, const

if TYPE_CHECKING:
    from wattgram_firmware.control.controller import Controller
    from wattgram_firmware.ports import Appliance

# With no crossing for this long, the loop looks for itself, in case the interrupts have stopped.
_OVERDUE_MS = const(30)
_LOST_MS = const(200)
# Noise can bring edges faster than they are read.
_MOST_AT_ONCE = const(128)
_NOT_LOW = const(-1)


class Mains:
    def __init__(self, controller: "Controller", hardware: "Appliance") -> None:
        self.estimator = Estimator()
        self._controller = controller
        self._hardware = hardware
        self._driven = OFF
        self._crossed_ms = now_ms()
        # When the frequency passed the threshold.
        self._low_us = _NOT_LOW
        # What the controller has yet to hear: a reading that trips it, and that the load is off.
        self._trip_mhz = 0
        self._switched_off = False
        self._interrupted = self._loop_reads = self._stale = False

    def read(self, by_interrupt: bool = True) -> None:
        """Take the new crossings, and shed if that is due."""
        if by_interrupt and self._loop_reads:
            return
        self._interrupted = by_interrupt
        estimator = self.estimator
        if self._stale:
            # An exception, such as Ctrl-C, has left its sums half updated.
            estimator.restart()
        self._stale = True
        for _ in range(_MOST_AT_ONCE):
            time_us = self._hardware.next_crossing_us()
            if time_us < 0:
                break
            self._crossed_ms = now_ms()
            estimator.edge(time_us)
            self._judge(time_us, estimator.millihertz)
        self._stale = False

    def tell(self) -> int:
        """Bring the controller up to date, and return the time that it was given."""
        controller = self._controller
        if not self._interrupted or since_ms(self._crossed_ms) > _OVERDUE_MS:
            self._loop_reads = True
            self.read(False)
            if since_ms(self._crossed_ms) > _LOST_MS:
                self.estimator.restart()
            self._loop_reads = False
        time_ms = now_ms()
        if trip_mhz := self._trip_mhz:
            self._trip_mhz = 0
            switched_off = self._switched_off
            controller.trip(time_ms, trip_mhz, switched_off)
            if switched_off:
                self._switched_off = False
        millihertz = self.estimator.millihertz
        if millihertz != controller.relay.millihertz:
            controller.measure(time_ms, millihertz)
        return time_ms

    def drive(self, state: int) -> None:
        if not state or state != self._driven:
            self._hardware.drive(state)
            self._driven = state

    def _judge(self, time_us: int, millihertz: int) -> None:
        controller = self._controller
        shed = controller.relay.shed
        fall_mhz = (50000 if millihertz < BETWEEN_GRIDS_MHZ else 60000) - millihertz
        if not (millihertz and fall_mhz >= shed.threshold_mhz > 0) or shed.outlasted:
            self._low_us = _NOT_LOW
            return
        if self._low_us == _NOT_LOW:
            self._low_us = time_us
        terms = controller.relay.terms or controller.config
        if (time_us - self._low_us) & TICKS_MASK < terms.dwell_ms * 1000:
            return
        if self._driven and controller.may_shed(self._crossed_ms):
            self._hardware.drive(OFF)
            self._switched_off = True
        if self._switched_off or not shed.active:
            self._trip_mhz = millihertz
