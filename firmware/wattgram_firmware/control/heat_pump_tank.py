"""The controller for a heat-pump water heater, which takes commands and keeps its own controller.

Hand it the heater's reports with `hear`, call `step`, and send the heater `command`: at once when
it changes, and again every `RENEW_S`. Each lasts `DURATION_S`, so a dead board holds nothing back.

The heater keeps safety, hygiene and its compressor's times. It gives no temperature, so its charge
stands in for one. The band's top is a full tank, its set point is where the heater starts by
itself, and its bottom is a reserve that the household's largest draws leave warm. There the board
opts out, so that the slow compressor is running well before the elements would be.
"""

from wattgram_firmware.control.config import HEAT, OFF, Config
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.control.timer import Timer
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

# The commands, by their opcodes in CTA-2045.
SHED = const(0x01)
END_SHED = const(0x02)
GRID_EMERGENCY = const(0x0B)
LOAD_UP = const(0x17)
# CTA-2045 can say only durations of 2 n² seconds.
DURATION_S = const(648)
RENEW_S = const(240)
HEARD_VALID_MS = const(180000)

# The states that a heater reports.
_RUNNING = (1, 2, 3, 12)
_OVERRIDDEN = (11, 12)
_ERROR = const(5)
# With no program in force, these rulings need no command.
_LEFT_ALONE = (messages.THERMOSTAT, messages.SATISFIED, messages.OPTED_OUT)

# The time that a heater has to act on a command, and to say so.
_SETTLE_MS = const(90000)
# A compressor takes less than this, and an element more.
_ELEMENT_W = const(1500)
_USUAL_COMPRESSOR_W = const(450)
_STANDBY_W = const(100)
# A tank is heated through about 37 °C, and its compressor gives about 3.5 kWh for each kWh.
_ELECTRIC_MC = const(10600)
# Until it has been seen, a heater is taken to start by itself after one shower.
_FIRST_START = const(850)
_LEAST_START = const(700)
_MOST_START = const(920)
# A full heater may start again, and an opt-out ends, this far inside the band.
_REFILL = const(60)
# The reserve is this much more than the charge has lately fallen while the heater ran. Below it,
# the top of a tank soon cools and the elements come on. It lies between these two.
_SAFE = const(420)
_HALF = const(500)
_MOST_RESERVE = const(850)
_FIRST_FALL = const(300)
# A thousandth of that fall is forgotten in this time.
_FORGET_MS = const(4 * 3600 * 1000)
# As in the controller: added to a reason when its rule wants the load on.
_ON = const(128)


class HeatPumpTank(Controller):
    """`charge`, `reserve` and `fall` are in thousandths. An unknown charge is negative.

    `fall` is the most that the charge has lately fallen while the heater ran.
    """

    def __init__(self, config: Config, now_ms: int, random_bits: "Callable[[int], int]") -> None:
        self.command = END_SHED
        self.charge = -1
        self.running = self.overridden = False
        self._heard_w = -1
        self._running_w = 0
        self._start = _FIRST_START
        self._full = 1000
        self.fall, self._fell_from = _FIRST_FALL, 0
        self._forgetting = Timer(_FORGET_MS).then(self._forget)
        self._steered = False
        self._settling = Timer()
        # The load that a frequency event is to switch, until the heater says that it has.
        self._owed_w = 0
        super().__init__(self._adapted(config), now_ms, random_bits)
        self._timers += (self._settling, self._forgetting)
        # A cold tank that waited for its turn would bring on its elements.
        self.turn.left_ms = 0

    def _adapted(self, config: Config) -> Config:
        """Of the installer's settings, the volume and the frequency relay's apply."""
        if config.rise_s:
            # It has not been adapted yet, so its storage is still heat for each real degree.
            config.storage_wh_per_c *= _ELECTRIC_MC
            config.storage_wh_per_c //= messages.CHARGE_SPAN_MC
        self._set_band(config)
        config.rise_s = config.band_mc = 0
        config.hygiene = False
        config.probes = 1
        config.min_on_s = max(config.min_on_s, 600)
        config.min_off_s = max(config.min_off_s, 300)
        if config.rated_w >= _ELEMENT_W:
            config.rated_w = _USUAL_COMPRESSOR_W
        config.rated_w = self._running_w or config.rated_w
        return config

    def _set_band(self, config: Config) -> None:
        self.reserve = max(_HALF, min(_SAFE + self.fall, _MOST_RESERVE))
        # With a large reserve, the tank asks for heat before the heater would start.
        self._calls_at = max(self._start, self.reserve + _REFILL)
        config.low_mc, config.set_mc = _in_band_mc(self.reserve), _in_band_mc(self._calls_at)
        config.high_mc = _in_band_mc(1000)

    def _forget(self) -> None:
        self._forgetting.left_ms = _FORGET_MS
        self.fall = max(0, self.fall - 1)

    def configure(self, now_ms: int, config: Config) -> None:
        super().configure(now_ms, self._adapted(config))

    def sense(self, now_ms: int, temperature_mc: int, valid_ms: int = 0) -> None:
        """There is no probe."""

    def sense_power(self, power_w: "int | None") -> None:
        """There is no meter, and no contactor to weld."""

    def hear(
        self,
        now_ms: int,
        state: int,
        power_w: "int | None",
        capacity_wh: "int | None",
        take_wh: "int | None",
        overridden: bool = False,
        valid_ms: int = HEARD_VALID_MS,
    ) -> None:
        """Take the heater's state, the rate of commodity 0, and the amounts of 6 and 7.

        None is a figure that the heater does not give. Without a charge it is left to itself.
        """
        self.elapse(now_ms)
        running = state in _RUNNING
        started = running and not self.running
        self.running = running
        self.overridden = overridden or state in _OVERRIDDEN
        self._heard_w = min(power_w, 30000) if power_w and power_w > 0 else -1
        if state == _ERROR or not capacity_wh or take_wh is None:
            self.charge = -1
            self.safety.reading.left_ms = 0
            return
        charge = max(0, 1000 - 1000 * take_wh // capacity_wh)
        self.calling |= charge <= self._calls_at < self.charge
        if started and self.charge >= 0 and self.command == END_SHED and not self._steered:
            # The last charge at which it was idle. The new one may be well into a draw.
            self._start += (max(_LEAST_START, min(_MOST_START, self.charge)) - self._start) // 4
        self.charge = charge
        self._learn()
        super().sense(now_ms, _in_band_mc(charge), valid_ms)

    def _learn(self) -> None:
        charge, config, heard_w = self.charge, self.config, self._heard_w
        if self.running and heard_w > _STANDBY_W and charge > _HALF:
            # In air that is too cold for the compressor, a start is an element's.
            known_w = self._running_w if heard_w // 2 < self._running_w < heard_w * 2 else heard_w
            config.rated_w = self._running_w = (7 * known_w + heard_w) // 8
        if charge > self._fell_from or not self.running:
            self._fell_from = min(charge, self._start)
        self.fall = max(self.fall, self._fell_from - charge)
        if charge <= self._full - _REFILL:
            self._full = 1000
        self._set_band(config)
        if (config.low_mc, config.set_mc) != (self.comfort.low_mc, self.comfort.set_mc):
            self._place_band()

    def step(self, now_ms: int) -> "messages.Report | messages.Event | None":
        self.elapse(now_ms)
        if self.running == bool(self.output.state):
            self._settling.left_ms = 0
            if self._owed_w and self.recorder:
                self.recorder.switched(self._owed_w)
            self._owed_w = 0
        told_w = self.reporter.power_w
        if abs(self.power_w() - told_w) > told_w // 4:
            self.reporter.news = True
        return super().step(now_ms)

    def _arbitrate(self) -> int:
        """Choose the command too. Where the heater decides, the output only follows it."""
        output, comfort = self.output, self.comfort
        settled = not self._settling.left_ms
        # A heater that is idle half way through the minimum run has had time to start, and is full.
        waited = output.state and output.lock.left_ms < self.config.min_on_s * 500
        if self.command == LOAD_UP and waited and not self.running:
            self._full = self.charge
        full = self._full - _REFILL + 1 if comfort.satisfied else self._full
        comfort.satisfied = self.charge >= full and self.charge > self.reserve
        least = self.reserve
        if self.reason == messages.OPTED_OUT and self.command != SHED:
            # The coil warms the coldest water first, so a tank kept part full ends up lukewarm.
            least = max(least + _REFILL, _MOST_RESERVE)
        comfort.opted_out = self.charge <= least
        by_packets = self.lease.left_ms and self.program != messages.USE_THERMOSTAT
        self._steered = steered = bool(by_packets or self.trigger.lease.left_ms)
        ruling = super()._arbitrate()
        reason = ruling & ~_ON
        if self.overridden and reason > messages.LOCKED:
            reason = messages.OVERRIDDEN
            self.automaton.packet = 0
        if reason < messages.LOCKED or reason == messages.OVERRIDDEN:
            return self._follow(END_SHED, reason)
        if reason == messages.OPTED_OUT and (steered or self.running):
            # Above half its charge, a heater might not start by itself.
            return self._follow(LOAD_UP if steered and self.charge > _HALF else END_SHED, reason)
        if not steered and reason in _LEFT_ALONE:
            rests = reason == messages.SATISFIED and not self.running
            return self._follow(END_SHED, reason if rests else messages.THERMOSTAT)
        if reason == messages.SHED:
            # The heater guards its own compressor, so an emergency waits for no minimum time.
            self.command = GRID_EMERGENCY
            if output.state and settled and not self._owed_w:
                output.lock.left_ms = 0
            return ruling
        on, locked = ruling & _ON, output.lock.left_ms
        if self.command == SHED and self.running and settled and not (on or locked):
            # It runs in spite of the shed, which is its right.
            return self._follow(SHED, reason if reason == messages.PAUSED else messages.OPTED_OUT)
        if not output.state and (locked or output.spent.left_ms and reason > messages.SHED):
            on = 0
        self.command = LOAD_UP if on else SHED
        return ruling

    def _follow(self, command: int, reason: int) -> int:
        self.command = command
        self.calling = self.running
        if self.running != bool(self.output.state):
            self.output.lock.left_ms = 0
            self.output.drive(self.config, HEAT if self.running else OFF, True)
        self._settling.left_ms = self._owed_w = 0
        return reason | _ON if self.running else reason

    def _switched(self, reason: int) -> None:
        on = bool(self.output.state)
        self._settling.left_ms = _SETTLE_MS if on != self.running else 0
        self._owed_w = 0
        if on != self.running and reason in (messages.SHED, messages.ABSORBING):
            self._owed_w = self.config.rated_w if on else -self._drawn_w()
        if reason == messages.SHED:
            self.output.lock.left_ms += self.config.min_off_s * self.random_bits(9)

    def may_shed(self, now_ms: int) -> bool:
        """No interrupt can stop it."""
        return False

    def flags(self) -> int:
        return super().flags() | messages.HEAT_PUMP | messages.NO_TEMPERATURE

    def power_w(self) -> int:
        """A grant or a recall counts from when it is sent. A frequency event counts once done."""
        if self._settling.left_ms and not self._owed_w:
            return self.config.rated_w if self.output.state else 0
        return self._drawn_w()

    def _drawn_w(self) -> int:
        if not self.running or not self.safety.reading.left_ms and self.charge >= 0:
            return 0
        return self._heard_w if self._heard_w > _STANDBY_W else self.config.rated_w


def _in_band_mc(charge: int) -> int:
    return Config.high_mc - messages.CHARGE_SPAN_MC * (1000 - charge) // 1000
