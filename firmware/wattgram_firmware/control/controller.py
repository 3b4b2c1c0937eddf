"""A board's controller. It is handed the time, readings and messages, and does no I/O.

Give it whatever is new, then call `step`. Afterwards `output.state` is what the load must do,
`reason` says why, and nothing will change for `wake_ms` unless there is new input.

Every timer counts down from the last call, so the wrap of the millisecond clock cannot touch it.
They are listed once, in `Controller._timers`.
"""

from wattgram_firmware.control.automaton import Automaton
from wattgram_firmware.control.comfort import UNIT_RATE, Comfort
from wattgram_firmware.control.config import COOL, HEAT, OFF, Config
from wattgram_firmware.control.hygiene import Hygiene
from wattgram_firmware.control.meter import Meter
from wattgram_firmware.control.occupant import Occupant
from wattgram_firmware.control.output import Output
from wattgram_firmware.control.recorder import Recorder
from wattgram_firmware.control.relay import Relay
from wattgram_firmware.control.reporter import Reporter
from wattgram_firmware.control.safety import Safety
from wattgram_firmware.control.timer import Timer, time_left
from wattgram_firmware.control.trigger import Trigger
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK, TYPE_CHECKING, const
from wattgram_protocols.link.messages import Order, Report

if TYPE_CHECKING:
    from collections.abc import Callable

    from wattgram_firmware.control.upper import Upper

READING_VALID_MS = const(20000)
NO_READING = const(-273150)
# A smaller change is a probe's last bit flickering, and only the safety limit sees it.
FLICKER_MC = const(100)
_LONGEST_SLEEP_MS = const(3600000)
_LONGEST_LEASE_S = const(1800)
# Without its gateway a band stays shifted for a random time of up to about this long, so that a
# site's loads do not all switch together.
_SHIFT_SPREAD_S = const(1800)
# Gaining or losing the mains is reported after this long, since a weak input may come and go.
_MAINS_NEWS_MS = const(3000)
_LONGEST_TURN_MS = const(1800000)

# Added to a reason when its rule wants the load on.
_ON = const(128)
_BY_PACKETS = (messages.USE_PACKETS, messages.USE_BIDS)


def _upper(bits: int) -> "Upper":
    """Only a board with two probes has this class in its heap."""
    from wattgram_firmware.control.upper import Upper

    return Upper(bits)


class Controller:
    """One appliance. `random_bits(n)` returns n random bits, for n up to 16."""

    lease_ms = time_left("lease")

    def __init__(self, config: Config, now_ms: int, random_bits: "Callable[[int], int]") -> None:
        self.config = config
        spread_ms = config.boot_spread_s * random_bits(10)
        self.output = Output(config, spread_ms)
        # After a loss of power, a tank that is found cold asks for packets in place of opting out,
        # so that a gateway can bring its tanks back in turn. Stop this timer after any other boot.
        # It ends early enough for the longest rest to be over within the half hour.
        longest_rest_ms = config.min_off_s * 1500 + spread_ms // 2
        self.turn = Timer(max(0, _LONGEST_TURN_MS - longest_rest_ms) if config.tank else 0)
        self.comfort = Comfort(config)
        self.safety = Safety()
        self.occupant = Occupant()
        self.hygiene = Hygiene(random_bits(16))
        self.meter = Meter()
        self.relay = Relay(random_bits)
        self.automaton = Automaton(config.request_s, random_bits)
        self.reporter = Reporter(random_bits)
        self.trigger = Trigger(random_bits)
        self.recorder: Recorder | None = None
        self.upper = _upper(random_bits(10)) if config.probes > 1 else None
        self.reason = messages.SENSOR_FAILED
        self.temperature_mc = NO_READING
        self.wake_ms = 0
        # Set once there is a connection to send reports over.
        self.linked = False
        self.lease = Timer()
        self.program = messages.USE_THERMOSTAT
        self.random_bits = random_bits
        # The gateway's ramping index, which shifts the band.
        self._index = 0
        self._shift = Timer()
        # The saved low bound, set point and high bound, while `config` has a schedule's.
        self.own_band: tuple[int, int, int] | None = None
        self.hold = Timer()
        self._carry_on_s = 0
        # Whether a plain thermostat would be calling for the load to run.
        self.calling = False
        self.clock_ms = now_ms
        self._part_ms = 0
        self._answer: messages.Event | None = None
        # `elapse` counts each of these down, and `_plan_wake` wakes the board for the first.
        self._timers: tuple[Timer, ...] = (
            self.output.lock,  # the minimum on or off time
            self.output.wear,  # until all recent starts are forgotten
            self.output.spent,  # until the budget of starts has room again
            self.safety.reading,  # how long the last temperature is believed
            self.safety.rise.then(self.safety.time_up),  # the no-rise guard
            self.reporter.timer,  # the next heartbeat, or the next try of a report
            self.turn,  # a cold tank's wait after a loss of power
            self.lease,  # how long the gateway's program holds
            self._shift.then(self._end_shift),  # its shift of the band
            self.hold.then(self.end_hold),  # its scheduled set point
            self.trigger.lease.then(self._place_band),  # its threshold on a relayed value
            self.relay.lease.then(self._disarm),  # its terms for the frequency relay
        )

    def configure(self, now_ms: int, config: Config) -> None:
        """Take new settings. The lockout that is running still holds."""
        self.elapse(now_ms)
        if config.mode != self.config.mode:
            self.comfort = Comfort(config)
            self.automaton.packet = 0
            self.calling = False
        self.config = config
        self.own_band = None
        self.automaton.request_s = config.request_s
        self.upper = (self.upper or _upper(self.random_bits(10))) if config.probes > 1 else None
        self.safety.upper_mc = 0
        self._place_band()
        if self.temperature_mc != NO_READING:
            self.safety.reconsider(config)
            self.occupant.sense(config, self.temperature_mc)
        if not config.hygiene:
            self.hygiene.left_s = 0
            self.hygiene.missed = False
        self.relay.update(config)
        self.reporter.news = True

    def sense(self, now_ms: int, temperature_mc: int, valid_ms: int = READING_VALID_MS) -> None:
        """Take a temperature, to be believed for `valid_ms`."""
        self.elapse(now_ms)
        self.safety.sense(self.config, temperature_mc, valid_ms, now_ms)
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
        self.elapse(now_ms)
        if self.upper:
            self.upper.sense(self.config, now_ms, temperature_mc, valid_ms)
            self._review_upper()

    def sense_power(self, power_w: "int | None") -> None:
        """Take the meter's reading, or None for none. Call it once a second."""
        flags = self.meter.flags
        self.meter.read(power_w, self.output.state != OFF, self.config.rated_w)
        self.reporter.note_meter(self.meter.power_w, flags != self.meter.flags)

    # Its name in release 0.1.0.
    weigh = sense_power

    def wish(self, now_ms: int, boost_s: int = 0, pause_s: int = 0) -> None:
        """Start a boost or a pause, or with neither end both."""
        self.elapse(now_ms)
        self.occupant.wish(boost_s, pause_s)

    def end_hold(self) -> None:
        """Go back to the saved set point."""
        if self.own_band:
            config = self.config
            config.low_mc, config.set_mc, config.high_mc = self.own_band
            self.configure(self.clock_ms, config)

    def measure(self, now_ms: int, millihertz: int) -> None:
        """Take the mains frequency, or 0 if it cannot be told."""
        self.elapse(now_ms)
        if bool(millihertz) != bool(self.relay.millihertz):
            self.recorder = self.recorder or Recorder()
            self.reporter.timer.left_ms = min(self.reporter.timer.left_ms, _MAINS_NEWS_MS)
        self.relay.millihertz = millihertz
        self.relay.update(self.config)

    def may_shed(self, now_ms: int) -> bool:
        """Whether the load runs, and no rule that outranks a shed would keep it running.

        It changes and allocates nothing, so an interrupt may ask in the middle of another call.
        """
        locked = self.output.lock.left_ms > (now_ms - self.clock_ms) & TICKS_MASK
        occupant = self.occupant
        if locked or occupant.freezing or occupant.boost_s or self.hygiene.left_s:
            return False
        upper = self.upper
        opts_out = self._opts_out_by_two_probes(upper) if upper else self.comfort.opted_out
        waits = self.turn.left_ms and self.lease.left_ms and self.program in _BY_PACKETS
        return bool(self.output.state and (waits or not opts_out))

    def trip(self, now_ms: int, millihertz: int, switched_off: bool) -> None:
        """Take a frequency that has been past the threshold for the dwell.

        If the load has been switched off for it, its rest begins, whatever has happened since.
        """
        self.measure(now_ms, millihertz)
        self.relay.shed.end_dwell()
        self.relay.update(self.config)
        if self.recorder:
            self.recorder.follow(self.relay)
        if switched_off and self.output.drive(self.config, OFF, True):
            self._switched(messages.SHED)

    def receive(self, now_ms: int, message: object) -> None:
        """Take a message from the gateway."""
        self.elapse(now_ms)
        if isinstance(message, Order):
            report, program, lease_s, heartbeat_s, verdict, subject, packet_s, index = message
            self.reporter.answered(report, heartbeat_s)
            self.lease.left_ms = (
                lease_s if lease_s < _LONGEST_LEASE_S else _LONGEST_LEASE_S
            ) * 1000
            self.program = program
            if index != self._index:
                self._index = index
                self._place_band()
            if index:
                # Ten random bits give 0 to 1023, which also turns seconds into milliseconds.
                spread_ms = 1 + _SHIFT_SPREAD_S * self.random_bits(10)
                self._shift.left_ms = self.lease.left_ms + spread_ms
            else:
                self._shift.left_ms = 0
            if verdict not in (messages.GRANT, messages.EXTEND):
                self._carry_on_s = packet_s
            if verdict and not self.automaton.answer(verdict, subject, packet_s):
                # A report tells the gateway what has become of its verdict.
                self.reporter.news = True
            elif verdict == messages.DENY:
                # The gateway has closed the request, so it needs no report of that.
                self.reporter.request = 0
        elif isinstance(message, messages.Threshold):
            self.trigger.set(message)
            self._place_band()
        elif isinstance(message, messages.Signal):
            free = self.reason == messages.THERMOSTAT and not self.output.lock.left_ms
            if free and self.trigger.fires(message, self.output.state != OFF):
                self.calling = not self.output.state
        elif isinstance(message, messages.Arm):
            known = self.relay.terms
            thresholds = message.under_mhz, message.over_mhz
            if not known or (known.under_mhz, known.over_mhz) != thresholds:
                self.reporter.news = True
            self.relay.arm(message)
            self.relay.update(self.config)
        elif isinstance(message, messages.Query) and message.subject == messages.ABOUT_EVENT:
            self._answer = self.recorder.oldest(message.taken) if self.recorder else None

    def step(self, now_ms: int) -> "Report | messages.Event | None":
        """Decide the output, and return a message if one is to be sent."""
        if now_ms != self.clock_ms:
            self.elapse(now_ms)
        config = self.config
        output = self.output
        automaton = self.automaton

        ruling = self._arbitrate()
        reason = ruling & ~_ON
        if output.spent.left_ms and not output.state and reason > messages.SHED:
            # With the budget of starts spent, no rule that is weaker than a shed may start it.
            ruling = reason = messages.LOCKED
        wanted = (HEAT if reason == messages.FROST else config.mode) if ruling & _ON else OFF
        if self.recorder and (self.relay.busy or self.recorder.recording):
            self.recorder.follow(self.relay)
        if wanted != output.state:
            if output.drive(config, wanted, reason < messages.LOCKED):
                self._switched(reason)
            if wanted != output.state:
                reason = messages.LOCKED
        self.reason = reason

        if reason != messages.WAITING:
            automaton.request = 0
        elif not output.lock.left_ms:
            automaton.ask_if_due(self.program == messages.USE_BIDS)

        report: Report | messages.Event | None = self._answer
        self._answer = None
        told = self.reporter
        if self.linked and (
            told.news
            or not told.timer.left_ms
            or told.reason != reason
            or told.state != output.state
            or told.request != automaton.request
            or told.packet != automaton.packet
        ):
            report = self.compose_report()
        self._plan_wake()
        return report

    def _switched(self, reason: int) -> None:
        config, output = self.config, self.output
        self.safety.switched(config, output.state)
        self.meter.switched()
        if self.recorder and reason in (messages.SHED, messages.ABSORBING):
            rated_w = self.meter.rated_w or config.rated_w
            self.recorder.switched(rated_w if output.state else -rated_w)
        if reason == messages.SHED:
            # Add up to half of the rest again, so that loads do not restart together.
            output.lock.left_ms += config.min_off_s * self.random_bits(9)

    def _arbitrate(self) -> int:
        """Return the reason of the strongest rule that applies, plus _ON if it wants the load on.

        Minimum on and off times come second, after safety. `Output.drive` enforces them.
        """
        automaton = self.automaton
        comfort = self.comfort
        relay = self.relay
        occupant = self.occupant
        by_packets = self.lease.left_ms and self.program in _BY_PACKETS

        ruling = self.safety.fault(self.config, self.output.state)
        opts_out = self._opts_out_by_two_probes(self.upper) if self.upper else comfort.opted_out
        if self.turn.left_ms and not (ruling or opts_out):
            # It is warm enough again, so the next tank can have its turn.
            self.turn.left_ms = automaton.packet = 0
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
        elif opts_out and not (self.turn.left_ms and by_packets):
            ruling = messages.OPTED_OUT | _ON
        if ruling:
            automaton.packet = 0
            self.calling = ruling == messages.OPTED_OUT | _ON
            return ruling

        # A load that is running passes between thermostat and packets without a stop.
        if by_packets:
            if self.calling and self._carry_on_s and self.output.state:
                automaton.carry_on(self._carry_on_s)
            self.calling = False
        elif automaton.packet:
            automaton.packet = 0
            self.calling = True
        elif comfort.opted_out:
            self.calling = True

        if relay.busy:
            if relay.shed.active:
                automaton.packet = 0
                return messages.SHED
            # A low frequency stops new starts. A load that is short of its set point may still
            # ask for a packet, which a gateway grants only if it has room.
            urgent = by_packets and comfort.rate > UNIT_RATE
            if relay.low.active and not (self.output.state or urgent):
                return messages.LOW_FREQUENCY
            # A gateway that grants packets may have a limit to keep. So under packets a board
            # absorbs only on a threshold that the gateway gave it.
            if relay.absorb.active and (relay.told_to_absorb or not by_packets):
                return messages.ABSORBING | _ON
            # A load that holds back runs only in short opt-outs, which take many starts. So one
            # whose budget of starts is spent does not hold back.
            holds_back = relay.shed.outlasted or (relay.holdback_ms and not by_packets)
            if holds_back and not self.output.spent.left_ms:
                automaton.packet = 0
                return messages.LOW_FREQUENCY
        if by_packets:
            return messages.PACKET | _ON if automaton.packet else messages.WAITING
        return messages.THERMOSTAT | _ON if self.calling else messages.THERMOSTAT

    def _opts_out_by_two_probes(self, upper: "Upper") -> bool:
        if not (upper.temperature_mc and self.config.mode == HEAT):
            return self.comfort.opted_out
        # A gateway's threshold can switch the thermostat off again and again. While one is set, the
        # lower probe may opt out too, so that the tank is still heated.
        held = self.trigger.lease.left_ms and self.comfort.opted_out
        return upper.needs_heat or bool(held)

    def _review_upper(self) -> None:
        upper, comfort, told = self.upper, self.comfort, self.reporter
        if upper:
            upper.update(comfort, self.temperature_mc)
            self.safety.sense_upper(self.config, upper.read_mc)
            told.note(told.upper_mc, upper.temperature_mc, comfort.low_mc, comfort.high_mc)

    def _place_band(self) -> None:
        trigger = self.trigger
        forced = bool(trigger.lease.left_ms and trigger.terms and trigger.terms.forced)
        self.comfort.place(self.config, self._index, forced)
        if self.temperature_mc != NO_READING:
            self.comfort.update(self.config, self.temperature_mc)
        self._review_upper()

    def elapse(self, now_ms: int) -> None:
        """Bring every timer up to this time. Each call that takes the time does this first."""
        ms = (now_ms - self.clock_ms) & TICKS_MASK
        if not ms:
            return
        self.clock_ms = now_ms
        # First the parts that keep time only while they are in use, under the conditions that
        # held while it passed. A timer that ends may then change those conditions.
        if self.upper and self.upper.elapse(ms):
            self._review_upper()
        occupant = self.occupant
        if self.config.hygiene or occupant.boost_s or occupant.pause_s:
            self._elapse_seconds(ms)
        if self.reason == messages.WAITING:
            self.automaton.elapse(ms, self.comfort.rate)
        elif self.automaton.packet:
            self.automaton.elapse(ms, 0)
        relay = self.relay
        if self.recorder:
            self.recorder.elapse(ms, relay.millihertz)
        if relay.busy:
            relay.elapse(ms)
            relay.update(self.config)
        for timer in self._timers:
            left_ms = timer.left_ms
            if not left_ms:
                continue
            if left_ms > ms:
                timer.left_ms = left_ms - ms
            else:
                timer.left_ms = 0
                if timer.on_end:
                    timer.on_end()

    def _end_shift(self) -> None:
        self._index = 0
        self._place_band()

    def _disarm(self) -> None:
        self.relay.terms = None
        self.relay.update(self.config)

    def _elapse_seconds(self, ms: int) -> None:
        seconds = (self._part_ms + ms) // 1000
        self._part_ms = (self._part_ms + ms) % 1000
        if seconds:
            self.occupant.elapse(seconds)
            if self.config.hygiene:
                # Beginning a cycle is never urgent, so it waits out a low frequency.
                waits = self.relay.low.active and not self.hygiene.left_s
                may_run = self.config.mode == HEAT and not (self.occupant.pause_s or waits)
                self.hygiene.elapse(seconds, self.safety.reading.left_ms > ms, may_run)

    def _plan_wake(self) -> None:
        automaton = self.automaton
        wake_ms = _LONGEST_SLEEP_MS
        for timer in self._timers:
            if timer.left_ms and timer.left_ms < wake_ms:
                wake_ms = timer.left_ms
        if self.config.hygiene or self.occupant.boost_s or self.occupant.pause_s:
            wake_ms = min(wake_ms, 1000 - self._part_ms)
        if self.upper:
            wake_ms = self.upper.wake_ms(wake_ms)
        due_ms = wake_ms
        if automaton.packet:
            due_ms = automaton.packet_ms
        elif self.reason == messages.WAITING and not automaton.request:
            rate = self.comfort.rate
            if rate and automaton.budget:
                due_ms = automaton.budget // rate + 1
        if due_ms < wake_ms:
            wake_ms = due_ms
        self.wake_ms = self.relay.wake_ms(wake_ms) if self.relay.busy else wake_ms

    def flags(self) -> int:
        """As in a report."""
        flags = self.meter.flags | (messages.ON if self.output.state else 0)
        if self.config.mode == COOL:
            flags |= messages.COOLS
        if self.relay.millihertz:
            flags |= messages.SENSES_MAINS
        if self.recorder and self.recorder.events:
            flags |= messages.HAS_EVENT
        if self.upper and self.upper.lost():
            flags |= messages.UPPER_LOST
        return flags | messages.HYGIENE_MISSED if self.hygiene.missed else flags

    def power_w(self) -> int:
        """Measured where there is a meter, else from the nameplate."""
        return self.meter.drawn_w(self.output.state != OFF, self.config.rated_w)

    def compose_report(self) -> Report:
        config, comfort, automaton = self.config, self.comfort, self.automaton
        told, terms = self.reporter, self.relay.terms
        told.reason, told.state = self.reason, self.output.state
        told.request, told.packet = automaton.request, automaton.packet
        told.temperature_mc = self.temperature_mc
        told.upper_mc = self.upper.temperature_mc if self.upper else 0
        told.power_w = self.power_w()
        return Report(
            told.sent(),
            self.flags(),
            self.reason,
            automaton.request,
            automaton.packet,
            (self.output.lock.left_ms + 999) // 1000,
            told.power_w,
            self.meter.rated_w or config.rated_w,
            self.temperature_mc,
            comfort.low_mc,
            comfort.set_mc,
            comfort.high_mc,
            config.storage_wh_per_c,
            min(0xFFFF, automaton.packet_ms // 1000) if automaton.packet else 0,
            self.relay.millihertz,
            terms.under_mhz if terms else 0,
            terms.over_mhz if terms else 0,
            comfort.shift_mc,
            comfort.less_mc,
            comfort.more_mc,
            messages.THERMAL,
            0,  # deadline_s
            told.upper_mc,
        )
