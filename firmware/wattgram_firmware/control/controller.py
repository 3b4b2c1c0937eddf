"""A board's controller. It is handed the time, readings and messages, and does no I/O.

Give it whatever is new, then call `step`. Afterwards `output.state` is what the load must do,
`reason` says why, and nothing will change for `wake_ms` unless there is new input.

Every timer counts down from the last call, so the wrap of the millisecond clock cannot touch it.
"""

from wattgram_firmware.control.automaton import Automaton
from wattgram_firmware.control.comfort import UNIT_RATE, Comfort
from wattgram_firmware.control.config import HEAT, OFF, Config
from wattgram_firmware.control.hygiene import Hygiene
from wattgram_firmware.control.meter import Meter
from wattgram_firmware.control.occupant import Occupant
from wattgram_firmware.control.output import SPENT_MS, Output
from wattgram_firmware.control.recorder import Recorder
from wattgram_firmware.control.relay import Relay
from wattgram_firmware.control.reporter import Reporter, flags_of
from wattgram_firmware.control.safety import Safety
from wattgram_firmware.control.trigger import Trigger
from wattgram_firmware.control.upper import Upper
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK, TYPE_CHECKING, const
from wattgram_protocols.link.messages import Order, Report

if TYPE_CHECKING:
    from collections.abc import Callable

READING_VALID_MS = const(20000)
NO_READING = const(-273150)
# A smaller change is a probe's last bit flickering, and only the safety limit sees it.
FLICKER_MC = const(100)
_LONGEST_SLEEP_MS = const(3600000)
_LONGEST_LEASE_S = const(1800)
_INDEX_SPREAD_S = const(1800)
_LONGEST_TURN_MS = const(1800000)

# Added to a reason when its rule wants the load on.
_ON = const(128)


class Controller:
    """One appliance. `random_bits(n)` returns n random bits, for n up to 16."""

    def __init__(self, config: Config, now_ms: int, random_bits: "Callable[[int], int]") -> None:
        self.config = config
        spread_ms = config.boot_spread_s * random_bits(10)
        self.output = Output(config, spread_ms)
        # After a loss of power, a tank that is found cold asks for packets in place of opting out,
        # so that a gateway can bring its tanks back in turn. Set this to 0 after any other boot.
        # It ends early enough for the longest rest to be over within the half hour.
        turn_ms = _LONGEST_TURN_MS - config.min_off_s * 1500 - spread_ms // 2
        self.turn_ms = max(0, turn_ms) if config.tank else 0
        self.comfort = Comfort(config)
        self.safety = Safety()
        self.occupant = Occupant()
        self.hygiene = Hygiene(random_bits(16))
        self.meter = Meter()
        self.relay = Relay(random_bits)
        self.automaton = Automaton(config.request_s, random_bits)
        self.reporter = Reporter(random_bits)
        self.trigger: Trigger | None = None
        self.recorder: Recorder | None = None
        self.upper = Upper(random_bits(10)) if config.probes > 1 else None
        self.reason = messages.SENSOR_FAILED
        self.temperature_mc = NO_READING
        self.wake_ms = 0
        # Set once there is a connection to send reports over.
        self.linked = False
        self.lease_ms = 0
        self._program = messages.USE_THERMOSTAT
        self._random_bits = random_bits
        self._index = self._index_ms = 0
        self._carry_on_s = 0
        self._calling = False
        self._asking = False
        self._now_ms = now_ms
        self._part_ms = 0
        self._answer: messages.Event | None = None

    def configure(self, now_ms: int, config: Config) -> None:
        """Take new settings. The lockout that is running still holds."""
        self._elapse(now_ms)
        if config.mode != self.config.mode:
            self.comfort = Comfort(config)
            self.automaton.packet = 0
            self._calling = False
        self.config = config
        self.automaton.request_s = config.request_s
        self.upper = (self.upper or Upper(self._random_bits(10))) if config.probes > 1 else None
        self.safety.upper_mc = 0
        self._place_band()
        if self.temperature_mc != NO_READING:
            self.safety.reconsider(config)
            self.occupant.sense(config, self.temperature_mc)
        if not config.hygiene:
            self.hygiene.left_s = 0
            self.hygiene.missed = False
        self.relay.update(config)
        self.reporter.news = -1

    def sense(self, now_ms: int, temperature_mc: int, valid_ms: int = READING_VALID_MS) -> None:
        """Take a temperature, to be believed for `valid_ms`."""
        self._elapse(now_ms)
        self.safety.sense(self.config, now_ms, temperature_mc, valid_ms)
        if self.config.hygiene:
            self.hygiene.sense(temperature_mc)
        if abs(temperature_mc - self.temperature_mc) >= FLICKER_MC:
            self.temperature_mc = temperature_mc
            comfort = self.comfort
            comfort.update(self.config, temperature_mc)
            self.occupant.sense(self.config, temperature_mc)
            told = self.reporter
            told.note(told.temperature_mc, temperature_mc, comfort.low_mc, comfort.high_mc)
            self._review_upper()

    def sense_upper(
        self, now_ms: int, temperature_mc: int, valid_ms: int = READING_VALID_MS
    ) -> None:
        """Take the temperature at a tank's upper probe, where `config.probes` is 2."""
        self._elapse(now_ms)
        if self.upper:
            self.upper.sense(self.config, now_ms, temperature_mc, valid_ms)
            self._review_upper()

    def weigh(self, power_w: "int | None") -> None:
        """Take the meter's reading, or None for none. Call it once a second."""
        flags = self.meter.flags
        self.meter.read(power_w, self.output.state != OFF, self.config.rated_w)
        self.reporter.note_meter(self.meter.power_w, flags != self.meter.flags)

    def wish(self, now_ms: int, boost_s: int = 0, pause_s: int = 0) -> None:
        """Start a boost or a pause, or with neither end both."""
        self._elapse(now_ms)
        self.occupant.wish(boost_s, pause_s)

    def measure(self, now_ms: int, millihertz: int) -> None:
        """Take the mains frequency, or 0 if it cannot be told."""
        self._elapse(now_ms)
        if bool(millihertz) != bool(self.relay.millihertz):
            self.recorder = self.recorder or Recorder()
            # Not at once, because a marginal input may come and go.
            self.reporter.timer_ms = min(self.reporter.timer_ms, 3000)
        self.relay.millihertz = millihertz
        self.relay.update(self.config)

    def receive(self, now_ms: int, message: object) -> None:
        """Take a message from the gateway."""
        self._elapse(now_ms)
        if isinstance(message, Order):
            report, program, lease_s, heartbeat_s, verdict, subject, packet_s, index = message
            self.reporter.answered(report, heartbeat_s)
            self.lease_ms = (lease_s if lease_s < _LONGEST_LEASE_S else _LONGEST_LEASE_S) * 1000
            self._program = program
            if index != self._index:
                self._index = index
                self._place_band()
            # If the gateway is lost, a site's bands must not all come home together.
            self._index_ms = index and self.lease_ms + 1 + _INDEX_SPREAD_S * self._random_bits(10)
            if verdict not in (messages.GRANT, messages.EXTEND):
                self._carry_on_s = packet_s
            if verdict and not self.automaton.answer(verdict, subject, packet_s):
                # The gateway is waiting on something that is over.
                self.reporter.news = -1
            elif verdict == messages.DENY:
                self.reporter.subject = 0
        elif isinstance(message, messages.Threshold):
            self.trigger = self.trigger or Trigger(self._random_bits)
            self.trigger.set(message)
            self._place_band()
        elif isinstance(message, messages.Signal):
            free = self.reason == messages.THERMOSTAT and not self.output.lock_ms
            if free and self.trigger and self.trigger.fires(message, self.output.state != OFF):
                self._calling = not self.output.state
        elif isinstance(message, messages.Arm):
            known = self.relay.terms
            if not known or (known.under_mhz, known.over_mhz) != message[1:3]:
                self.reporter.news = -1
            self.relay.arm(message)
            self.relay.update(self.config)
        elif isinstance(message, messages.Query) and message.subject == messages.ABOUT_EVENT:
            self._answer = self.recorder.oldest(message.taken) if self.recorder else None

    def step(self, now_ms: int) -> "Report | messages.Event | None":
        """Decide the output, and return a message if one is to be sent."""
        self._elapse(now_ms)
        config = self.config
        output = self.output
        automaton = self.automaton

        ruling = self._arbitrate()
        if output.wear_ms > SPENT_MS and not output.state and ruling & ~_ON > messages.SHED:
            # What ranks below a shed could only start the load for the grid's sake.
            ruling = messages.LOCKED
        reason = ruling & ~_ON
        wanted = (HEAT if reason == messages.FROST else config.mode) if ruling & _ON else OFF
        if self.recorder and (self.relay.busy or self.recorder.recording):
            self.recorder.follow(self.relay)
        if wanted != output.state:
            if output.drive(config, wanted, reason < messages.LOCKED):
                self.safety.switched(config, output.state)
                self.meter.switched()
                if self.recorder and reason in (messages.SHED, messages.ABSORBING):
                    rated_w = self.meter.rated_w or config.rated_w
                    self.recorder.switched(rated_w if wanted else -rated_w)
                if reason == messages.SHED:
                    # Loads that were shed together would all finish their rest together.
                    output.lock_ms += config.min_off_s * self._random_bits(9)
            if wanted != output.state:
                reason = messages.LOCKED
        self.reason = reason

        self._asking = reason == messages.WAITING
        if not self._asking:
            automaton.request = 0
        elif not output.lock_ms:
            automaton.ask_if_due(self._program == messages.USE_BIDS)

        news = reason << 2 | output.state
        subject = automaton.request or -automaton.packet
        report: Report | messages.Event | None = self._answer
        self._answer = None
        told = self.reporter
        if self.linked and (news != told.news or subject != told.subject or not told.timer_ms):
            told.news = news
            told.subject = subject
            report = self._report()
        self._plan_wake()
        return report

    def _arbitrate(self) -> int:
        """Return the reason of the strongest rule that applies, plus _ON if it wants the load on.

        Minimum on and off times come second, after safety. `Output.drive` enforces them.
        """
        automaton = self.automaton
        comfort = self.comfort
        relay = self.relay
        occupant = self.occupant
        by_packets = self.lease_ms and messages.USE_PACKETS <= self._program <= messages.USE_BIDS

        ruling = self.safety.fault(self.config, self.output.state)
        if self.turn_ms and not (ruling or self._opts_out()):
            # It is warm enough again, so the next tank can have its turn.
            self.turn_ms = automaton.packet = 0
        if ruling:
            pass
        elif occupant.freezing:
            ruling = messages.FROST | _ON
        elif occupant.pause_s or not self.config.mode:
            ruling = messages.PAUSED
        elif self.hygiene.left_s:
            ruling = messages.HYGIENE | _ON if self.hygiene.heating else messages.HYGIENE
        elif comfort.satisfied:
            ruling = messages.SATISFIED
        elif occupant.boost_s:
            ruling = messages.BOOST | _ON
        elif self._opts_out() and not (self.turn_ms and by_packets):
            ruling = messages.OPTED_OUT | _ON
        if ruling:
            automaton.packet = 0
            self._calling = ruling == messages.OPTED_OUT | _ON
            return ruling

        # A load that is running passes between thermostat and packets without a stop.
        if by_packets:
            if self._calling and self._carry_on_s and self.output.state:
                automaton.carry_on(self._carry_on_s)
            self._calling = False
        elif automaton.packet:
            automaton.packet = 0
            self._calling = True
        elif comfort.opted_out:
            self._calling = True

        if relay.busy:
            if relay.shed.active:
                automaton.packet = 0
                return messages.SHED
            # Urgent is short of the set point. Even that waits for a gateway to make room.
            urgent = by_packets and comfort.rate > UNIT_RATE
            if relay.low.active and not (self.output.state or urgent):
                return messages.LOW_FREQUENCY
            # A gateway that grants packets may have a limit, so it must have set the threshold.
            if relay.absorb.active and (relay.told_to_absorb or not by_packets):
                return messages.ABSORBING | _ON
            # Running only to opt out takes many starts, so a load with none to spare is excused.
            holds_back = relay.shed.outlasted or (relay.holdback_ms and not by_packets)
            if holds_back and self.output.wear_ms <= SPENT_MS:
                automaton.packet = 0
                return messages.LOW_FREQUENCY
        if by_packets:
            return messages.PACKET | _ON if automaton.packet else messages.WAITING
        return messages.THERMOSTAT | _ON if self._calling else messages.THERMOSTAT

    def _opts_out(self) -> bool:
        upper = self.upper
        if not (upper and upper.temperature_mc and self.config.mode == HEAT):
            return self.comfort.opted_out
        # A threshold switches a thermostat off, and only an opt-out can hold it on against one.
        held = self.trigger and self.trigger.lease_ms and self.comfort.opted_out
        return upper.needs_heat or bool(held)

    def _review_upper(self) -> None:
        upper, comfort, told = self.upper, self.comfort, self.reporter
        if upper:
            upper.update(comfort, self.temperature_mc)
            self.safety.sense_upper(self.config, upper.read_mc)
            told.note(told.upper_mc, upper.temperature_mc, comfort.low_mc, comfort.high_mc)

    def _place_band(self) -> None:
        trigger = self.trigger
        forced = bool(trigger and trigger.lease_ms and trigger.terms and trigger.terms.forced)
        self.comfort.place(self.config, self._index, forced)
        if self.temperature_mc != NO_READING:
            self.comfort.update(self.config, self.temperature_mc)
        self._review_upper()

    def _elapse(self, now_ms: int) -> None:
        ms = (now_ms - self._now_ms) & TICKS_MASK
        if not ms:
            return
        self._now_ms = now_ms
        output, safety, reporter = self.output, self.safety, self.reporter
        output.lock_ms = output.lock_ms - ms if output.lock_ms > ms else 0
        output.wear_ms = output.wear_ms - ms if output.wear_ms > ms else 0
        safety.valid_ms = safety.valid_ms - ms if safety.valid_ms > ms else 0
        reporter.timer_ms = reporter.timer_ms - ms if reporter.timer_ms > ms else 0
        self.lease_ms = self.lease_ms - ms if self.lease_ms > ms else 0
        self.turn_ms = self.turn_ms - ms if self.turn_ms > ms else 0
        if safety.timer_ms > ms:
            safety.timer_ms -= ms
        elif safety.timer_ms:
            safety.time_up()
        if self.upper and self.upper.elapse(ms):
            self._review_upper()
        occupant = self.occupant
        if self.config.hygiene or occupant.boost_s or occupant.pause_s:
            self._elapse_seconds(ms)
        if self._asking or self.automaton.packet:
            self.automaton.elapse(ms, self.comfort.rate if self._asking else 0)
        if self._index_ms > ms:
            self._index_ms -= ms
        elif self._index_ms:
            self._index = self._index_ms = 0
            self._place_band()
        trigger = self.trigger
        if trigger and trigger.lease_ms:
            trigger.lease_ms = max(0, trigger.lease_ms - ms)
            if not trigger.lease_ms:
                self._place_band()
        relay = self.relay
        if self.recorder:
            self.recorder.elapse(ms, relay.millihertz)
        if relay.busy:
            relay.elapse(ms)
            relay.update(self.config)
        if relay.lease_ms > ms:
            relay.lease_ms -= ms
        elif relay.lease_ms:
            relay.lease_ms, relay.terms = 0, None
            relay.update(self.config)

    def _elapse_seconds(self, ms: int) -> None:
        seconds = (self._part_ms + ms) // 1000
        self._part_ms = (self._part_ms + ms) % 1000
        if seconds:
            self.occupant.elapse(seconds)
            if self.config.hygiene:
                # Beginning a cycle is never urgent, so it waits out a low frequency.
                waits = self.relay.low.active and not self.hygiene.left_s
                may_run = self.config.mode == HEAT and not (self.occupant.pause_s or waits)
                self.hygiene.elapse(seconds, self.safety.valid_ms > 0, may_run)

    def _plan_wake(self) -> None:
        automaton = self.automaton
        wake_ms = _LONGEST_SLEEP_MS
        if self.linked:
            wake_ms = self.reporter.timer_ms
        if self.config.hygiene or self.occupant.boost_s or self.occupant.pause_s:
            wake_ms = min(wake_ms, 1000 - self._part_ms)
        if 0 < self.safety.timer_ms < wake_ms:
            wake_ms = self.safety.timer_ms
        if 0 < self.output.lock_ms < wake_ms:
            wake_ms = self.output.lock_ms
        if 0 < self.output.wear_ms - SPENT_MS < wake_ms:
            wake_ms = self.output.wear_ms - SPENT_MS
        if 0 < self.safety.valid_ms < wake_ms:
            wake_ms = self.safety.valid_ms
        if 0 < self.lease_ms < wake_ms:
            wake_ms = self.lease_ms
        if 0 < self.turn_ms < wake_ms:
            wake_ms = self.turn_ms
        if 0 < self._index_ms < wake_ms:
            wake_ms = self._index_ms
        if self.trigger and 0 < self.trigger.lease_ms < wake_ms:
            wake_ms = self.trigger.lease_ms
        if 0 < self.relay.lease_ms < wake_ms:
            wake_ms = self.relay.lease_ms
        if self.upper:
            wake_ms = self.upper.wake_ms(wake_ms)
        if automaton.packet:
            if automaton.packet_ms < wake_ms:
                wake_ms = automaton.packet_ms
        elif self._asking and self.comfort.rate and automaton.budget and not automaton.request:
            wake_ms = min(wake_ms, automaton.budget // self.comfort.rate + 1)
        self.wake_ms = self.relay.wake_ms(wake_ms) if self.relay.busy else wake_ms

    def flags(self) -> int:
        """As in a report."""
        return flags_of(self)

    def power_w(self) -> int:
        """Measured where there is a meter, else from the nameplate."""
        return self.meter.drawn_w(self.output.state != OFF, self.config.rated_w)

    def _report(self) -> Report:
        return self.reporter.compose(self)
