"""The controller for a heat pump that runs itself, and takes advice by two SG Ready contacts.

A packet, or a shift towards more load, is a boost. A shift towards less load is a block. All else
is normal operation, and so is a room at its bound. The output is on during a boost alone, because
the board cannot tell when the heat pump runs otherwise.
"""

from wattgram_firmware.control.config import OFF, Config
from wattgram_firmware.control.controller import NO_READING, Controller
from wattgram_firmware.control.timer import Timer
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

# The interface's four states. START may bring on resistance heat, so it is the occupant's alone.
BLOCK = const(1)
NORMAL = const(2)
BOOST = const(3)
START = const(4)

SHORTEST_S = const(600)
LONGEST_BLOCK_S = const(7200)
BLOCKS_A_DAY = const(3)
DAY_S = const(86400)

# As in `Controller._arbitrate`.
_ON = const(128)
# A ramping index of this size, of 1000, begins a block or a boost.
_BEGINS = const(400)
# A gateway sends an index only to a board whose band can move.
_REACH_MC = const(1000)
_FREE = (messages.SATISFIED, messages.PACKET, messages.WAITING, messages.THERMOSTAT)


class SgReady(Controller):
    """After `step`, `state` is what the contacts must say.

    A block counts against the day's three for 24 hours. A rest as long as itself follows it.
    """

    def __init__(self, config: Config, now_ms: int, random_bits: "Callable[[int], int]") -> None:
        super().__init__(_fitted(config), now_ms, random_bits)
        self.state = NORMAL
        # Saves what `counted_s` gives, and returns whether it could. If not, no block begins.
        self.keep: Callable[[list[int]], bool] = lambda _: True
        # Boards differ in both, so that a street's heat pumps do not all come back together.
        self._ends = 100 + random_bits(8)
        self._longest_ms = (LONGEST_BLOCK_S - 1 - random_bits(9)) * 1000
        self._block, self._rest = Timer(), Timer()
        self._counted = tuple(Timer() for _ in range(BLOCKS_A_DAY))
        self._timers += (self._block, self._rest) + self._counted

    def counted_s(self) -> "list[int]":
        """For how long each of the last three blocks still counts."""
        return [(timer.left_ms + 999) // 1000 for timer in self._counted]

    def restore(self, counted_s: "list[int]") -> None:
        """Take up what was kept. The time without power is unknown, and is taken as none."""
        for place in range(BLOCKS_A_DAY):
            self._counted[place].left_ms = counted_s[place] * 1000
        if max(counted_s) > DAY_S - 2 * LONGEST_BLOCK_S:
            self._rest.left_ms = LONGEST_BLOCK_S * 1000

    def configure(self, now_ms: int, config: Config) -> None:
        super().configure(now_ms, _fitted(config))

    def flags(self) -> int:
        blocked = messages.BLOCKED if self.state == BLOCK else 0
        return super().flags() | messages.SG_READY | blocked

    def _place_band(self) -> None:
        """The bounds say when to stop advising, so no shift moves them."""
        comfort = self.comfort
        comfort.place(self.config, 0, True)
        comfort.less_mc = comfort.more_mc = _REACH_MC
        if self.temperature_mc != NO_READING:
            comfort.update(self.config, self.temperature_mc)

    def _arbitrate(self) -> int:
        self.calling = False
        reason = super()._arbitrate() & ~_ON
        index = self._index if self.lease.left_ms else 0
        wanted, fault = self._wanted(reason, index), reason < messages.LOCKED
        if wanted != self.state and (fault or not self.output.lock.left_ms):
            self._enter(wanted)
        if not fault and (wanted != self.state or wanted == BLOCK):
            reason = messages.LOCKED
        elif reason == messages.WAITING and (index > 0 or wanted == BOOST):
            # It has no use for a packet.
            reason = messages.THERMOSTAT
        return reason | _ON if self.state > NORMAL else reason

    def _wanted(self, reason: int, index: int) -> int:
        state, output = self.state, self.output
        if output.state and output.state != self.config.mode:
            return NORMAL
        if reason == messages.BOOST:
            return START
        if reason not in _FREE:
            return NORMAL
        if index >= (self._ends if state == BLOCK else _BEGINS):
            if state == BLOCK:
                return BLOCK if self._block.left_ms else NORMAL
            return BLOCK if not self._rest.left_ms and self._uncounted() else NORMAL
        asked = reason == messages.PACKET or -index >= (self._ends if state == BOOST else _BEGINS)
        worn = output.spent.left_ms and not output.state
        return BOOST if asked and reason != messages.SATISFIED and not worn else NORMAL

    def _uncounted(self) -> "Timer | None":
        for timer in self._counted:
            if not timer.left_ms:
                return timer
        return None

    def _enter(self, state: int) -> None:
        if state == BLOCK and (timer := self._uncounted()):
            timer.left_ms = DAY_S * 1000
            self._block.left_ms = self._longest_ms
            if not self.keep(self.counted_s()):
                state, self._rest.left_ms = NORMAL, LONGEST_BLOCK_S * 1000
        elif self.state == BLOCK:
            self._rest.left_ms = self._longest_ms - self._block.left_ms
        self.state = state
        self.output.drive(self.config, self.config.mode if state > NORMAL else OFF, True)
        self.output.lock.left_ms = SHORTEST_S * 1000
        self.reporter.news = True


def _fitted(config: Config) -> Config:
    config.min_on_s = config.min_off_s = SHORTEST_S
    # The least that a gateway accepts: the house's heat is not the board's to offer.
    config.storage_wh_per_c = 1
    return config
