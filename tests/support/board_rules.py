"""The rules that a board promises, strongest first, as seen from outside its controller."""

from wattgram_firmware.control.config import COOL, HEAT, OFF
from wattgram_firmware.control.output import SPENT_MS
from wattgram_protocols.link import messages

COOL_DOWN_MC = 5000
STILL_MC = 150
RETRY_S = 4 * 3600
STUCK_S = 6 * 3600
TURN_S = 1800
SHIFT_S = 3600
FILL_S = 18 * 3600


class Facts:
    """What has been done to a board, and what its output has done. Every count stops growing once
    no rule can tell the difference, so that there are only so many states."""

    def __init__(self, config):
        self.config = config
        self.state = OFF
        self.pause_s = 0
        # Until the output may switch. Before the first boot, the load has had a long rest.
        self.lock_s = 0
        self.program = None
        self.index = self.carry_on_s = 0

    def boot(self, power_lost):
        if self.state:
            self.lock_s = self.config.min_off_s
        self.state = OFF
        # A board may rest for longer than it must after a boot, but not for longer than this.
        self.boot_rest_s = self.config.min_off_s
        self.turn_s = TURN_S if power_lost and self.config.tank else 0
        self.reading_mc = self.upper_mc = None
        self.reading_s = self.upper_s = self.boost_s = self.lease_s = self.packet_s = 0
        self.by_packets = self.tripped = False
        self.millihertz = self.high_s = self.silent_s = 0
        self.blind_heat_s = self.blind_rest_s = self.still_s = self.unfilled_s = 0

    @property
    def steady(self):
        """Whether repeating the last readings tells the board nothing new."""
        upper_known = self.upper_mc is None or self.upper_s
        return self.reading_s and upper_known and not self.config.rise_s

    def sense(self, reading_mc, valid_s):
        if self.reading_mc is None or abs(reading_mc - self.reading_mc) >= STILL_MC:
            self.blind_heat_s = self.blind_rest_s = self.still_s = 0
        self.reading_mc, self.reading_s = reading_mc, valid_s
        self._watch_the_trip()
        if reading_mc >= self.config.set_mc:
            self.unfilled_s = 0

    def sense_upper(self, reading_mc, valid_s):
        self.upper_mc, self.upper_s = reading_mc, valid_s
        self._watch_the_trip()

    def _watch_the_trip(self):
        hottest_mc = max(self.reading_mc or 0, self.upper_mc if self.upper_s else 0)
        self.tripped = hottest_mc >= self.config.trip_mc - COOL_DOWN_MC * self.tripped

    def measure(self, millihertz):
        if millihertz != self.millihertz:
            self.millihertz, self.high_s = millihertz, 0

    def order(self, lease_s):
        self.silent_s = 0
        self.lease_s, self.by_packets = lease_s, self.program == messages.USE_PACKETS

    def elapse(self, seconds):
        config = self.config
        for name in _COUNTING_DOWN:
            setattr(self, name, max(0, getattr(self, name) - seconds))
        self._watch_the_trip()
        self.by_packets = self.by_packets and self.lease_s > 0
        if config.band_mc:
            self.silent_s = min(SHIFT_S, self.silent_s + seconds)
        if self.millihertz > 60_000:
            self.high_s = min(config.longest_hold_s, self.high_s + seconds)
        if config.probes == 2 and (self.reading_mc or 0) < config.set_mc:
            self.unfilled_s = min(FILL_S, self.unfilled_s + seconds)
        if not config.rise_s:
            return
        self.still_s = min(STUCK_S, self.still_s + seconds)
        if self.state == HEAT:
            self.blind_heat_s += seconds
            self.blind_rest_s = 0
        elif self.blind_heat_s:
            self.blind_rest_s += seconds
            if self.blind_rest_s >= RETRY_S:
                self.blind_heat_s = self.blind_rest_s = 0


_COUNTING_DOWN = (
    "lock_s", "boot_rest_s", "turn_s", "reading_s", "upper_s", "boost_s", "pause_s", "lease_s",
    "packet_s",
)  # fmt: skip


def check(facts, controller):
    state = controller.output.state
    stopped = _safety(facts, controller)
    if facts.state and controller.automaton.packet and not facts.packet_s:
        # A load that was running has carried on as a packet.
        facts.packet_s = facts.carry_on_s
    if state != facts.state:
        assert not (state and facts.state), "equipment: straight between heating and cooling"
        if state:
            assert not facts.lock_s, "equipment: started within its minimum off time"
        else:
            assert stopped or not facts.lock_s, "equipment: stopped within its minimum on time"
        facts.state = state
        facts.lock_s = facts.config.min_on_s if state else facts.config.min_off_s
    free = not (stopped or facts.lock_s or facts.boot_rest_s)
    rule, allowed = _strongest(facts, controller) if facts.reading_s else ("", ())
    assert not free or state in allowed, f"{rule}: the output is {state}"
    if not facts.lease_s:
        on_orders = controller.reason in (messages.PACKET, messages.WAITING)
        assert not (facts.silent_s == SHIFT_S and controller.comfort.shift_mc), "expiry: a shift"
        assert not on_orders, "expiry: it follows a gateway whose lease has run out"
    if not controller.automaton.packet:
        facts.packet_s = 0


def _safety(facts, controller):
    """Check the stops that must be made, and return whether there is a cause for one."""
    config, state = facts.config, controller.output.state
    if not facts.reading_s:
        assert not state, "safety: on without a reading"
        return True
    if facts.tripped:
        assert state != HEAT, "safety: heating past the trip, or before it has cooled down"
        if config.mode != COOL or facts.state == HEAT:
            return True
    if not config.rise_s:
        return False
    if facts.blind_heat_s >= config.rise_s:
        assert state != HEAT, "safety: heated blind for longer than the guard allows"
    stuck = facts.still_s >= STUCK_S and facts.reading_mc > config.low_mc
    assert not (stuck and state), "safety: on with a stuck probe"
    return stuck or controller.reason == messages.NO_RISE


def _strongest(facts, controller):
    """The strongest rule below the equipment's that applies, and the outputs that it allows."""
    config, reading_mc = facts.config, facts.reading_mc
    on, off, either = (config.mode,), (OFF,), (OFF, config.mode)
    if reading_mc <= config.frost_mc:
        return "frost", (HEAT,)
    if facts.pause_s or config.mode == OFF:
        return "pause", off
    if controller.hygiene.left_s:
        return "hygiene", on if reading_mc < 60_000 else either if reading_mc < 62_500 else off
    short, full = reading_mc <= config.low_mc, reading_mc >= config.high_mc
    if config.mode == COOL:
        short, full = full, short
    if full:
        return "the bound at which it is full", off
    if facts.boost_s:
        return "boost", on
    top_guards = facts.upper_s and facts.upper_mc > reading_mc - 10_000
    if top_guards:
        needs_heat = facts.upper_mc <= config.low_mc or facts.unfilled_s >= FILL_S
        if not needs_heat and controller.upper.needs_heat:
            return "a first fill after a boot", either
        short = needs_heat
    if short:
        return "opt-out", either if facts.turn_s and facts.by_packets else on
    if config.band_mc and (controller.comfort.opted_out or controller.comfort.satisfied):
        return "an end of a band that lies within the bounds", either
    return _for_the_grid(facts, controller, on, off, either)


def _for_the_grid(facts, controller, on, off, either):
    relay = controller.relay
    worn = controller.output.wear.left_ms > SPENT_MS
    if worn and not facts.state:
        return "the budget of starts", off
    if 0 < facts.millihertz <= 59_400 and not worn:
        return "a low frequency", off
    rising = facts.millihertz >= 60_500 and facts.high_s < facts.config.longest_hold_s
    if rising and not (facts.by_packets or relay.shed.active or relay.low.active):
        return "a high frequency", on
    if facts.by_packets and not facts.packet_s:
        return "no packet", off
    if facts.by_packets and not relay.busy:
        return "a packet", on
    return "a thermostat", either
