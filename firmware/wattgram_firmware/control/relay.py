"""The frequency relay: sheds below one threshold and absorbs above another.

1. The frequency stays past the threshold for the dwell, and the board trips.
2. It holds until the frequency is back inside by the hysteresis, or for the longest hold.
3. It lets go after a random time, from an eighth of the release time to all of it.
4. If the frequency is still low then, the load runs only for the occupant's sake. Otherwise every
   load would make up what it had missed, on a grid that is still short. A load that has used up its
   starts for the day is excused.
5. After such an event, a thermostat goes on holding back for a random time, of up to four times the
   event's length. Under packets the gateway decides.

A board does not absorb on its own settings while a gateway grants its packets, since on a generator
the frequency can stay high.
"""

from wattgram_firmware.control.config import Config
from wattgram_firmware.control.timer import Timer, time_left
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

HYSTERESIS_MHZ = const(20)
# Where a frequency counts as low. 50 Hz grids wander twice as far in ordinary running.
LOW_50_MHZ = const(250)
LOW_60_MHZ = const(120)
BETWEEN_GRIDS_MHZ = const(55000)
# With no threshold set, a board draws one from this far to 255 mHz further beyond "low".
_DEFAULT_GAP_MHZ = const(30)
_LONGEST_LEASE_S = const(3600)
_SHORTEST_RELEASE_S = const(10)
_LONGEST_RELEASE_S = const(900)
# The wait after an event grows with the event's length, which is counted up to this.
_LONGEST_COUNTED_MS = const(2 * 3600 * 1000)

_CLEAR = const(0)
_DWELLING = const(1)
_HOLDING = const(2)
_RELEASING = const(3)
# The longest hold has run out. The trip stays quiet until the frequency has recovered.
_SPENT = const(4)


class Trip:
    """One threshold, with a dwell before it acts and a random delay before it lets go."""

    def __init__(self, random_bits: "Callable[[int], int]") -> None:
        self.active = False
        # Whether the frequency is still past the threshold after the longest hold.
        self.outlasted = False
        self.timer_ms = 0
        self.threshold_mhz = 0
        self.state = _CLEAR
        # The time since it acted. This counts on past the longest hold, to the recovery.
        self.held_ms = 0
        self._random_bits = random_bits

    def elapse(self, ms: int) -> None:
        self.timer_ms = max(0, self.timer_ms - ms)
        if self.state >= _HOLDING:
            self.held_ms += min(ms, _LONGEST_COUNTED_MS - self.held_ms)

    def end_dwell(self) -> None:
        if self.state == _DWELLING:
            self.timer_ms = 0

    def update(self, terms: "Config | messages.Arm", away_mhz: int, threshold_mhz: int) -> None:
        """`away_mhz` and `threshold_mhz` are distances from the nominal frequency.

        A trip that has acted keeps the threshold that it acted on.
        """
        if not self.active:
            self.threshold_mhz = threshold_mhz
        excess_mhz = away_mhz - self.threshold_mhz
        recovered = away_mhz <= max(0, self.threshold_mhz - HYSTERESIS_MHZ)
        state = self.state
        if state == _CLEAR and excess_mhz >= 0:
            state = _DWELLING
            self.timer_ms = terms.dwell_ms
            self.held_ms = 0
        left_ms = min(terms.longest_hold_s, _LONGEST_LEASE_S) * 1000 - self.held_ms
        if state == _DWELLING:
            if excess_mhz < 0:
                state = _CLEAR
            elif not self.timer_ms:
                state = _HOLDING
        elif state == _RELEASING and excess_mhz >= 0 and left_ms > 0:
            state = _HOLDING
        if state == _HOLDING:
            self.timer_ms = left_ms
            if recovered or left_ms <= 0:
                state = _RELEASING
                # From an eighth of `release_s` to all of it.
                release_s = min(max(terms.release_s, _SHORTEST_RELEASE_S), _LONGEST_RELEASE_S)
                self.timer_ms = release_s * (125 + self._random_bits(10) * 875 // 1023)
        if state == _RELEASING and not self.timer_ms:
            state = _SPENT if left_ms <= 0 else _CLEAR
        if state == _SPENT and recovered:
            state = _CLEAR
        self.state = state
        self.active = state in (_HOLDING, _RELEASING)
        self.outlasted = state == _SPENT
        if state in (_CLEAR, _SPENT):
            self.timer_ms = 0


class Relay:
    """`low` is a shallower trip that only keeps the board from starting.

    A gateway's terms take the place of the board's own for as long as their lease runs.

    A low frequency may outlast the longest hold. Loads that then made up what they had missed would
    draw more than before it. So they go on holding back, and after the recovery a thermostat does
    so for `holdback_ms` more: a random time of up to four times the event's length.
    """

    lease_ms = time_left("lease")

    def __init__(self, random_bits: "Callable[[int], int]") -> None:
        self.shed = Trip(random_bits)
        self.absorb = Trip(random_bits)
        self.low = Trip(random_bits)
        self.busy = False
        # Whether a gateway gave the threshold on which `absorb` acts.
        self.told_to_absorb = False
        self.millihertz = 0
        self.terms: messages.Arm | None = None
        self.lease = Timer()
        self.holdback_ms = 0
        self._random_bits = random_bits
        self._trips = (self.shed, self.absorb, self.low)
        self._drawn_mhz = random_bits(8)

    def arm(self, terms: messages.Arm) -> None:
        self.lease.left_ms = min(terms.lease_s, _LONGEST_LEASE_S) * 1000
        self.terms = terms if self.lease.left_ms else None

    def elapse(self, ms: int) -> None:
        self.holdback_ms = max(0, self.holdback_ms - ms)
        for trip in self._trips:
            trip.elapse(ms)

    def wake_ms(self, soonest_ms: int) -> int:
        for trip in self._trips:
            if 0 < trip.timer_ms < soonest_ms:
                soonest_ms = trip.timer_ms
        return self.holdback_ms if 0 < self.holdback_ms < soonest_ms else soonest_ms

    def update(self, config: Config) -> None:
        """Act on `millihertz`. A reading of 0 means unknown, which trips nothing."""
        fifty = self.millihertz < BETWEEN_GRIDS_MHZ
        fall_mhz = (50000 if fifty else 60000) - self.millihertz if self.millihertz else 0
        edge_mhz = LOW_50_MHZ if fifty else LOW_60_MHZ
        default_mhz = edge_mhz + _DEFAULT_GAP_MHZ + self._drawn_mhz
        terms = self.terms or config
        under_mhz = terms.under_mhz or default_mhz
        over_mhz = terms.over_mhz or default_mhz
        low_mhz = edge_mhz if edge_mhz < under_mhz else under_mhz
        shed = self.shed
        if not self.absorb.active:
            self.told_to_absorb = bool(self.terms and self.terms.over_mhz)
        if not self.busy and -over_mhz < fall_mhz < low_mhz:
            # An ordinary reading, which leaves every trip clear.
            shed.threshold_mhz = under_mhz
            self.low.threshold_mhz = low_mhz
            self.absorb.threshold_mhz = over_mhz
            return
        outlasted = shed.outlasted
        shed.update(terms, fall_mhz, under_mhz)
        if outlasted and not shed.outlasted:
            self.holdback_ms = max(self.holdback_ms, shed.held_ms // 64 * self._random_bits(8))
        self.low.update(terms, fall_mhz, low_mhz)
        self.absorb.update(terms, -fall_mhz, over_mhz)
        self.busy = bool(shed.state or self.absorb.state or self.low.state or self.holdback_ms)
