"""The controller for a room's heat pump: compressor, reversing valve and backup (resistance) heat.

Three rules keep a program from bringing on the backup.

- The backup starts only once the compressor has failed a trial: it runs, the room is below the
  occupant's own band, and it gets no warmer. Being cold after a wait is no reason.
- A compressor with little to spare could not win back what a wait has cost. So it works as a plain
  thermostat, whatever the gateway says. Only the frequency relay can still stop it.
- The board cannot tell just what a wait has cost. So for a day after any wait, the backup holds the
  room a little cooler, inside the occupant's bounds.
"""

from wattgram_firmware.control.config import COOL, HEAT, Config
from wattgram_firmware.control.controller import NO_READING, Controller
from wattgram_firmware.control.timer import Timer
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK, const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

# The occupant's modes after OFF, HEAT and COOL.
AUTO = const(3)
EMERGENCY = const(4)

# As in `Controller._arbitrate`.
_ON = const(128)
# The valve moves this long before the compressor starts.
_VALVE_MS = const(5000)
# A run's overshoot fades in this time, so it cannot cause a changeover.
_CHANGEOVER_MS = const(900000)
# A gateway takes a higher set point for a tank's.
_WARMEST_SET_MC = const(32000)
# After this long a running compressor fails its trial if the room loses _TRIAL_MC. It also fails if
# the room takes longer than _GAIN_MS to gain as much.
_SETTLE_MS = const(600000)
_TRIAL_MC = const(200)
_GAIN_MS = const(3600000)
# The backup's shortest run and rest.
_BACKUP_MS = const(120000)
# It warms the room by this much.
_BACKUP_MC = const(300)
_SPARED_MC = const(200)
_SPARING_MS = const(86400000)
_WAITS = (messages.WAITING, messages.SHED, messages.LOW_FREQUENCY)
# The share of about the last hour for which the compressor has heated, in parts of _ALWAYS.
_ALWAYS = const(100000)
_DUTY_S = const(3600)
_PRESSED = const(75000)
_EASED = const(60000)


class HeatPumpRoom(Controller):
    """After `step`, `compressor`, `valve` and `backup` say which relays must be closed.

    `config.mode` may be AUTO or EMERGENCY. It is replaced by the mode that the room is then in.
    """

    # Whether the valve is energised to cool (O), or to heat (B).
    valve_cools = True
    # 0 where there is no backup heat.
    backup_w = 0
    # In AUTO, between the high bound for heating and the low bound for cooling.
    dead_band_mc = 1000

    def __init__(self, config: Config, now_ms: int, random_bits: "Callable[[int], int]") -> None:
        self.choice = config.mode
        if config.mode > COOL:
            config.mode = HEAT
        super().__init__(config, now_ms, random_bits)
        self.valve = self.backup = False
        self.cannot_wait = False
        # Until the compressor has been watched, it is taken to have little to spare.
        self.duty = (_PRESSED + _ALWAYS) // 2
        self._backup_only = False
        self._heated_ms = self._watched_ms = 0
        self._best_mc = self._mark_mc = 0
        self._backup_mc = self._to_cool_mc = self._to_heat_mc = 0
        self._settling, self._gaining = Timer(), Timer()
        self._backup_lock, self._changeover = Timer(), Timer()
        # A boot has made it wait.
        self._sparing = Timer(_SPARING_MS)
        self._timers += (self._settling, self._gaining, self._backup_lock)
        self._timers += (self._changeover, self._sparing)
        self._place_band()

    @property
    def compressor(self) -> bool:
        return bool(self.output.state) and not self._backup_only

    @property
    def emergency(self) -> bool:
        """With no backup, the compressor goes on heating."""
        return self.choice == EMERGENCY and self.backup_w > 0

    def fit(self, valve_cools: bool, backup_w: int, dead_band_mc: int) -> None:
        self.valve_cools, self.backup_w, self.dead_band_mc = valve_cools, backup_w, dead_band_mc
        self._place_band()

    def configure(self, now_ms: int, config: Config) -> None:
        # A set point that is held comes with the same config again.
        if config is not self.config:
            self.choice = config.mode
            if config.mode > COOL:
                cools = self.choice == AUTO and self.config.mode == COOL
                config.mode = COOL if cools else HEAT
        super().configure(now_ms, config)

    def receive(self, now_ms: int, message: object) -> None:
        if not (self.cannot_wait and isinstance(message, messages.Signal)):
            super().receive(now_ms, message)

    def elapse(self, now_ms: int) -> None:
        ms = (now_ms - self.clock_ms) & TICKS_MASK
        self._watched_ms += ms
        if self.output.state == HEAT:
            self._heated_ms += ms
        if self._watched_ms >= 60000:
            span_s = min(_DUTY_S, self._watched_ms // 1000)
            share = min(_ALWAYS, self._heated_ms // (self._watched_ms // 1000) * (_ALWAYS // 1000))
            self.duty += (share - self.duty) * span_s // (span_s + _DUTY_S)
            self._heated_ms = self._watched_ms = 0
        super().elapse(now_ms)

    def flags(self) -> int:
        backup = messages.BACKUP if self.backup else 0
        return super().flags() | backup | (messages.CANNOT_WAIT if self.cannot_wait else 0)

    def power_w(self) -> int:
        return self.compressor * self.config.rated_w + self.backup * self.backup_w

    def _arbitrate(self) -> int:
        output = self.output
        if self.choice == AUTO and not (output.state or self._changeover.left_ms):
            self._change_over()
        self._judge_spare()
        program = self.program
        # An installer's test, or a bid, may still start it early.
        bids = program == messages.USE_BIDS and not self.emergency
        bids = bids and bool(not output.state or self.automaton.packet and output.lock.left_ms)
        if self.cannot_wait and not bids:
            self.program = messages.USE_THERMOSTAT
        ruling = super()._arbitrate()
        self.program = program
        if self.cannot_wait and output.state and ruling == messages.LOW_FREQUENCY:
            ruling = messages.OPTED_OUT | _ON
        elif self.emergency and ruling == messages.ABSORBING | _ON:
            ruling = messages.THERMOSTAT | (_ON if self.calling else 0)
        if ruling in _WAITS or self.comfort.shift_mc or self.own_band or self.trigger.lease.left_ms:
            self._sparing.left_ms = _SPARING_MS
        self._stage(ruling)
        return self._prepare(ruling) if ruling & _ON else ruling

    def _prepare(self, ruling: int) -> int:
        """The valve, and the choice of compressor or backup, change only after a full rest."""
        output = self.output
        cools = self.config.mode == COOL and ruling != messages.FROST | _ON
        valve = self.valve if self.emergency else cools == self.valve_cools
        if valve == self.valve and self.emergency == self._backup_only:
            return ruling
        if not (output.state or output.lock.left_ms):
            self.valve, self._backup_only = valve, self.emergency
            output.lock.left_ms = _VALVE_MS
        return messages.LOCKED

    def _stage(self, ruling: int) -> None:
        """Decide on the backup beside a running compressor."""
        if self.output.state != HEAT or self._backup_only:
            return
        room_mc = self.temperature_mc
        cold_mc = self._backup_mc - (_SPARED_MC if self._sparing.left_ms else 0)
        if self._settling.left_ms or self.backup:
            self._best_mc = self._mark_mc = room_mc
        elif room_mc >= self._mark_mc + _TRIAL_MC:
            self._mark_mc, self._gaining.left_ms = room_mc, _GAIN_MS
        self._best_mc = max(self._best_mc, room_mc)
        if self.occupant.freezing or not self.backup_w:
            wanted = self.backup_w > 0
        elif not ruling & _ON or self.config.mode != HEAT:
            wanted = False
        elif self.backup:
            wanted = room_mc < cold_mc + _BACKUP_MC
        else:
            failed = room_mc <= self._best_mc - _TRIAL_MC or not self._gaining.left_ms
            wanted = failed and room_mc <= cold_mc
        if wanted != self.backup and not self._backup_lock.left_ms:
            self.backup, self._backup_lock.left_ms = wanted, _BACKUP_MS
            self._gaining.left_ms = _GAIN_MS
            self.reporter.news = True

    def _switched(self, reason: int) -> None:
        super()._switched(reason)
        if reason == messages.SHED:
            self._sparing.left_ms = _SPARING_MS
        heats = self.output.state == HEAT and self.backup_w > 0
        self.backup = heats and (self._backup_only or self.occupant.freezing)
        self._settling.left_ms = _SETTLE_MS if heats else 0
        self._gaining.left_ms = _SETTLE_MS + _GAIN_MS if heats else 0
        self._best_mc = self._mark_mc = self.temperature_mc
        self._changeover.left_ms = _CHANGEOVER_MS if self.choice == AUTO else 0

    def _judge_spare(self) -> None:
        pressed = self.backup_w > 0 and self.duty >= (_EASED if self.cannot_wait else _PRESSED)
        cannot_wait = self.config.mode == HEAT and (pressed or self.emergency)
        # The rating in reports.
        self.meter.rated_w = self.backup_w if self.emergency else 0
        if cannot_wait != self.cannot_wait or self.own_band is not self._placed_own:
            self.cannot_wait = cannot_wait
            self.reporter.news = True
            self._place_band()

    def _change_over(self) -> None:
        config, room_mc = self.config, self.temperature_mc
        heats = config.mode == HEAT
        due = room_mc >= self._to_cool_mc if heats else room_mc <= self._to_heat_mc
        if due and self.safety.reading.left_ms:
            config.mode = COOL if heats else HEAT
            self.comfort.opted_out = self.comfort.satisfied = self.calling = False
            self.automaton.packet = 0
            self.reporter.news = True
            self._place_band()

    def _place_band(self) -> None:
        config, comfort = self.config, self.comfort
        held = config.low_mc, config.set_mc, config.high_mc
        own = self.own_band or held
        self._placed_own = self.own_band
        # No shift moves the backup's band, and a held set point can only lower it.
        self._place(min(own, held), 0, 0)
        self._backup_mc = max(comfort.low_mc, min(own, held)[0] + _SPARED_MC)
        # A schedule's setback lowers the heating band, and leaves the one for cooling where it is.
        gap_mc = own[2] - own[0] + self.dead_band_mc
        self._to_heat_mc, self._to_cool_mc = min(own, held)[1], own[1] + gap_mc
        if self._to_cool_mc > _WARMEST_SET_MC:
            self._to_cool_mc = TICKS_MASK
        if self.choice == AUTO and config.mode == COOL:
            self._place(own, min(gap_mc, _WARMEST_SET_MC - own[1]), self._index)
        elif self.cannot_wait:
            self._place(held if self.emergency else max(own, held), 0, 0)
            comfort.less_mc = comfort.more_mc = 0
        else:
            super()._place_band()
        if self.temperature_mc != NO_READING:
            comfort.update(config, self.temperature_mc)

    def _place(self, band: "tuple[int, int, int]", above_mc: int, index: int) -> None:
        moved = Config()
        moved.mode, moved.band_mc = self.config.mode, self.config.band_mc
        moved.flexible_pct = self.config.flexible_pct
        moved.low_mc, moved.set_mc, moved.high_mc = (mc + above_mc for mc in band)
        self.comfort.place(moved, index, False)
