"""A board's controller, run on the gateway for a device that has none. No I/O.

Readings and orders go in, and a set point and reports come out. So every device keeps the same
rules: its occupant's bounds, its minimum times, and orders that expire.
"""

import math
from random import Random
from typing import Any, NamedTuple

from wattgram_edge.devices import settings
from wattgram_edge.devices.battery import Battery
from wattgram_edge.devices.driver import Fault, Nameplate, Reading
from wattgram_edge.devices.errand import Errand
from wattgram_edge.devices.resource import Kind
from wattgram_firmware.control.config import COOL, OFF
from wattgram_firmware.control.controller import Controller
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Event, Order, Report

__all__ = ["SizedOrder", "StandIn"]

# Until a device has had this long to follow, it is taken to draw what it was told to.
_SETTLE_S = 20.0
_NEAR = 0.1
_DISTRUST_S = 600.0
# A request costs no radio time here, and a site may have only this device to grant to.
_REQUEST_S = 5
# A deadline that has moved by more than this is a new one.
_SAME_DEADLINE_S = 120.0


class SizedOrder(NamedTuple):
    """An order for a device that can draw less than its rating. It never goes over the link."""

    order: Order
    power_w: int


class StandIn:
    """`setpoint_w` is what the device must do after each `step`."""

    _CHECK_READING = "Check the scale of its reading"

    def __init__(self, nameplate: Nameplate, now: float, rng: Random) -> None:
        self.nameplate = nameplate
        self._rng = rng
        self._rated_w = round(1000 * nameplate.power_range.most_kw)
        self._distrusted_until_s = -math.inf
        self.restart(now)

    def restart(self, now: float) -> None:
        """After a fault: at rest, with no packet, and with its minimum off time to run."""
        kind, config = self.nameplate.kind, settings.for_nameplate(self.nameplate)
        config.boot_spread_s, config.request_s = 0, _REQUEST_S
        made = config, _ms(now), self._rng.getrandbits
        if kind.is_thermal:
            self._controller = Controller(*made)
            self._controller.turn.left_ms = 0
        elif kind is Kind.BATTERY:
            self._controller = Battery(*made)
        else:
            job = messages.VEHICLE if kind is Kind.VEHICLE else messages.APPLIANCE
            self._controller = Errand(*made, job)
        self._controller.linked = True
        self.setpoint_w = self._measured_w = self._reported_w = 0
        self._size_w = self._rated_w
        self._switched_s = self._agreed_s = now
        self._due_s: float | None = None
        self._settled = False
        self.problem = self.mains_problem = ""

    def sense(self, now: float, reading: Reading) -> None:
        """Raises Fault for a reading that cannot be, or a device that goes against its orders."""
        if self.nameplate.kind.is_thermal:
            celsius = reading.temperature_c
            if celsius is None or not -55 <= celsius <= 125:
                raise Fault(f"gives no sound temperature. {self._CHECK_READING}")
            level = round(1000 * celsius)
        elif reading.charge is None or not 0 <= reading.charge <= 1:
            raise Fault(f"gives no charge from 0 to 1. {self._CHECK_READING}")
        else:
            # Down, or a vehicle would stop a hair short of full.
            level = int(settings.FULL * reading.charge + 1e-6)
        self._compare(now, 1000 * reading.power_kw)
        self._controller.sense(_ms(now), level)
        if isinstance(self._controller, Errand):
            self._plan(now, self._controller, reading.deadline_s)
        self._measure(now, reading.frequency_hz or 0.0)

    def receive(self, now: float, message: tuple[Any, ...]) -> None:
        if isinstance(message, SizedOrder):
            # The gateway waits for a report of each new size.
            self._controller.reporter.news |= message.power_w != self._size_w
            message, self._size_w = message
        self._controller.receive(_ms(now), message)

    def step(self, now: float) -> Report | Event | None:
        controller = self._controller
        if abs(self._power_w() - self._reported_w) > self._rated_w / 50:
            controller.reporter.news = True
        report = controller.step(_ms(now))
        if (setpoint_w := self._wanted_w()) != self.setpoint_w:
            self.setpoint_w, self._settled = setpoint_w, False
            self._switched_s = self._agreed_s = now
        if not isinstance(report, Report):
            return report
        self._reported_w = self._power_w()
        return report._replace(power_w=self._reported_w, flags=report.flags | messages.METERED)

    @property
    def is_behind(self) -> bool:
        """Whether a new size has come since the last `step`."""
        return self._wanted_w() != self.setpoint_w

    @property
    def ignored(self) -> bool:
        """Whether the device has had time to follow its set point, and is far from it."""
        idle = self._settled and self.setpoint_w and abs(self._measured_w) < _NEAR * self._rated_w
        return bool(idle or self.problem)

    def _wanted_w(self) -> int:
        """Only a packet has a size. For its occupant, or on its thermostat, it runs in full."""
        controller = self._controller
        if controller.output.state == OFF:
            return 0
        if isinstance(controller, Battery) and controller.output.state == COOL:
            return -self._rated_w
        sized = controller.reason in (messages.PACKET, messages.LOCKED)
        return self._size_w if sized else self._rated_w

    def _power_w(self) -> int:
        return self._measured_w if self._settled else self.setpoint_w

    def _measure(self, now: float, hertz: float) -> None:
        """A frequency that cannot be is no fault, which would cost a vehicle its charge."""
        sound = 45 <= hertz <= 65
        self._controller.measure(_ms(now), round(1000 * hertz) if sound else 0)
        self.mains_problem = ""
        if hertz and not sound:
            self.mains_problem = (
                f"reads {hertz:g} Hz, so it gives no frequency response. {self._CHECK_READING}"
            )

    def _plan(self, now: float, errand: Errand, deadline_s: float | None) -> None:
        due_s, known_s = None if deadline_s is None else now + max(0, deadline_s), self._due_s
        if due_s is None or known_s is None:
            changed = due_s != known_s
        else:
            changed = abs(due_s - max(now, known_s)) > _SAME_DEADLINE_S
        if changed:
            self._due_s = due_s
            errand.plan(_ms(now), None if due_s is None else due_s - now)

    def _compare(self, now: float, power_w: float) -> None:
        """Hold the measured power against the set point."""
        if not abs(power_w) <= 5 * self._rated_w:
            raise Fault(f"reads {power_w:g} W. {self._CHECK_READING}")
        self._measured_w = round(power_w)
        near_w, setpoint_w = _NEAR * self._rated_w, self.setpoint_w
        if abs(power_w - setpoint_w) <= near_w or now - self._switched_s >= _SETTLE_S:
            self._settled = True
        # Less than was asked for is usual: a full vehicle, or a cold battery.
        if min(0, setpoint_w) - near_w <= power_w <= max(0, setpoint_w) + near_w:
            self._agreed_s = now
        self.problem = ""
        if now - self._agreed_s >= _SETTLE_S:
            self.problem = (
                f"draws {power_w / 1000:.0f} kW when set to {setpoint_w / 1000:g} kW. "
                "Check that it is under remote control"
            )
            if setpoint_w:
                self._distrusted_until_s = now + _DISTRUST_S
        if now < self._distrusted_until_s:
            raise Fault("went against or past its set point. Check both signs and both scales")


def _ms(now: float) -> int:
    return int(now * 1000) & TICKS_MASK
