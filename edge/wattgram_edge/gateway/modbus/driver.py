"""The controller of one battery or charger: readings in, a set point and reports out. No I/O."""

import math
from datetime import datetime, timedelta
from random import Random

from wattgram_edge.devices.battery import Battery
from wattgram_edge.devices.errand import Errand
from wattgram_edge.devices.settings import FULL, battery, store
from wattgram_edge.gateway.modbus.config import BatteryConfig, ChargerConfig
from wattgram_edge.gateway.modbus.registers import Fault
from wattgram_edge.programs.levers import Message
from wattgram_firmware.control.config import COOL, HEAT
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Report

__all__ = ["Driver"]

# Until a device has had this long to follow, it is taken to draw what it was told to.
_SETTLE_S = 20.0
_NEAR = 0.1
_DISTRUST_S = 600.0
# A request costs no radio time here, and a site may have only this device to grant to.
_REQUEST_S = 5


class Driver:
    """`setpoint_w` is what the device must do after each `step`."""

    def __init__(self, config: BatteryConfig | ChargerConfig, now: float, rng: Random) -> None:
        self._config = config
        self._rng = rng
        self._rated_w = round(1000 * config.power_kw)
        self._delivered_wh = 0.0
        self._distrusted_until_s = -math.inf
        self.restart(now)

    def restart(self, now: float) -> None:
        """After a fault: at rest, with no packet, and with its minimum off time to run."""
        config = self._config
        sizes = config.power_kw, config.capacity_kwh
        if isinstance(config, BatteryConfig):
            settings = battery(*sizes, config.low_pct / 100, config.high_pct / 100)
        else:
            # A bound below empty lets a vehicle that has had nothing yet be in no hurry.
            settings = store(*sizes, -0.01, 1)
        settings.min_on_s, settings.min_off_s = config.min_on_s, config.min_off_s
        settings.boot_spread_s, settings.request_s = 0, _REQUEST_S
        self._controller: Battery | Errand
        if isinstance(config, BatteryConfig):
            self._controller = Battery(settings, _ms(now), self._rng.getrandbits)
        else:
            self._controller = Errand(settings, _ms(now), self._rng.getrandbits, messages.VEHICLE)
        self._controller.linked = True
        self.setpoint_w = self._measured_w = self._reported_w = 0
        self._read_s = self._switched_s = self._agreed_s = now
        self._plugged = self._settled = False
        self.problem = ""

    def read_battery(self, now: float, power_w: float, charge_pct: float) -> None:
        if not 0 <= charge_pct <= 101:
            raise Fault(f"reads a charge of {charge_pct:g} %. Check that register's type and scale")
        self._weigh(now, power_w)
        self._controller.sense(_ms(now), min(FULL, round(charge_pct * FULL / 100)))

    def read_charger(self, now: float, power_w: float, plugged: bool, local: datetime) -> None:
        """A charger does not know the vehicle's charge, so the level is the energy delivered."""
        config, controller = self._config, self._controller
        assert isinstance(config, ChargerConfig) and isinstance(controller, Errand)
        hours = (now - self._read_s) / 3600
        self._weigh(now, power_w)
        self._delivered_wh = self._delivered_wh + max(0, power_w) * hours if plugged else 0.0
        level = min(1.0, self._delivered_wh / 1000 / config.capacity_kwh)
        controller.sense(_ms(now), int(FULL * level))
        if plugged != self._plugged:
            self._plugged = plugged
            due = datetime.combine(local.date(), config.ready_by)
            due += timedelta(days=due <= local)
            # Timestamps, because a night may have a change of the clocks in it.
            controller.plan(_ms(now), due.timestamp() - local.timestamp() if plugged else None)

    def receive(self, now: float, message: Message) -> None:
        self._controller.receive(_ms(now), message)

    def step(self, now: float) -> Report | None:
        controller = self._controller
        if abs(self._power_w() - self._reported_w) > self._rated_w / 50:
            controller.reporter.news = True
        report = controller.step(_ms(now))
        setpoint_w = {HEAT: self._rated_w, COOL: -self._rated_w}.get(controller.output.state, 0)
        if setpoint_w != self.setpoint_w:
            self.setpoint_w, self._settled = setpoint_w, False
            self._switched_s = self._agreed_s = now
        if not isinstance(report, Report):
            return None
        self._reported_w = self._power_w()
        return report._replace(power_w=self._reported_w, flags=report.flags | messages.METERED)

    @property
    def ignored(self) -> bool:
        """Whether the device has had time to follow its set point, and is far from it."""
        idle = self._settled and self.setpoint_w and abs(self._measured_w) < _NEAR * self._rated_w
        return bool(idle or self.problem)

    def _power_w(self) -> int:
        return self._measured_w if self._settled else self.setpoint_w

    def _weigh(self, now: float, power_w: float) -> None:
        if abs(power_w) > 5 * self._rated_w:
            raise Fault(f"reads {power_w:g} W. Check that register's type, word order and scale")
        self._read_s, self._measured_w = now, round(power_w)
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
