"""A gateway's decisions. The service and the simulator both hand it reports and the time.

`now` is seconds on a monotonic clock. A board's id is any hashable value.
"""

import math
from collections.abc import Hashable, Sequence
from datetime import tzinfo
from random import Random

from wattgram_edge.programs.battery.learner import Learner
from wattgram_edge.programs.catalogue import POLICY, PROGRAMS, ProgramConfig
from wattgram_edge.programs.commissioning import Commissioning
from wattgram_edge.programs.exchange import BATCH_EVERY_S
from wattgram_edge.programs.filling import Filling
from wattgram_edge.programs.forecast.series import total
from wattgram_edge.programs.frequency.reserve import ReservePolicy
from wattgram_edge.programs.levers import Levers, Message, Outgoing, Program
from wattgram_edge.programs.macro.watcher import Watcher
from wattgram_edge.programs.membership import Membership
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.policy.program import ByPolicy
from wattgram_edge.programs.policy.runner import Runner
from wattgram_edge.programs.prospect import Prospect, prospect
from wattgram_edge.programs.ramping import Bands, RampingIndex
from wattgram_edge.programs.roster import Board
from wattgram_edge.programs.savings.posting import Posting
from wattgram_edge.programs.schedule import Method, Response
from wattgram_edge.programs.status import Flexibility, Status, followed
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import Forecast
from wattgram_protocols.mqtt.group import Batch, Share

TICK_S = 0.25
"""How often to call `Site.tick`."""

_TOLD_PER_TICK = 250
_SLOW_TICK_S = 2.0
_OTHER_LOAD_S = 1800.0


class Site:
    """Follows a coordinator, else its own instructions, and never grants past its limit."""

    def __init__(
        self,
        policy: PacketPolicy,
        limit_kw: float | None = None,
        rng: Random | None = None,
        reserve: ReservePolicy | None = None,
        program: ProgramConfig | None = None,
        runner: Runner | None = None,
    ) -> None:
        """`runner` calls the user's policy, where `program` names one."""
        self.levers = levers = Levers(policy, limit_kw, rng or Random(), reserve or ReservePolicy())
        self.schedule, self.roster, self.reserve = levers.schedule, levers.roster, levers.reserve
        self.declarations = levers.reference.declarations
        self._config = program or ProgramConfig()
        self.own_program = self._method = self._config.name
        """In force while no aggregator has chosen another."""
        own = self._config.policy
        # Made once, so that a decision that is under way is never asked for twice.
        self._by_policy = ByPolicy(levers, own, runner) if own and runner else None
        self.programs = (*PROGRAMS, POLICY) if self._by_policy else tuple(PROGRAMS)
        """The names that an aggregator may choose from."""
        self.program = self._make_program()
        self._posting = Posting(self.schedule, levers.forecaster)
        self._index = RampingIndex()
        self.learner = Learner(levers)
        self.watcher = Watcher(levers)
        self.commissioning = Commissioning(levers)
        self._filling = Filling(levers)
        self._membership = Membership(levers, self.learner)
        self._lease_s = policy.lease_s
        self._drawn_w = self._ticks = 0
        self._planned = False
        self._untold: list[Board] = []
        self._unheard_until_s: dict[Hashable, float] = {}
        self._slow_s = -math.inf
        self._metered_s = math.inf
        self._counted: Flexibility | None = None
        self._count_s = -math.inf

    @property
    def largest_kw(self) -> float:
        return self.roster.largest_w / 1000

    def expect(self, now: float, id: Hashable, rated_w: int) -> None:
        """After a restart, keep room under the limit for a board that may be on, until heard."""
        self.roster.expect(id, rated_w)
        self._unheard_until_s[id] = now + self._lease_s

    def set_clock(self, now: float, unix_s: float, zone: tzinfo | None = None) -> None:
        """Say what the time is. Habits follow the clocks of `zone`, or else this machine's."""
        self.levers.forecaster.set_clock(now, unix_s, zone)

    def set_local_limit(self, limit_kw: float | None) -> None:
        """Take the limit that a utility's contact or a site meter puts on the boards."""
        self.levers.reference.local_limit_kw = limit_kw

    def meter(self, now: float, power_kw: float) -> None:
        """Take a site meter's reading: the mean of the whole site since its last one.

        If the readings stop, the last estimate of the other load stands.
        """
        boards_w = self._drawn_w / self._ticks if self._ticks else self.roster.power_w
        self._drawn_w = self._ticks = 0
        self.roster.other_w = power_kw * 1000 - boards_w
        self._metered_s = min(self._metered_s, now)

    def connect(self, id: Hashable) -> None:
        """A board has made a new connection, so no verdict sent before can still reach it."""
        if board := self.roster.boards.get(id):
            self.levers.packets.forget(board)

    def remove(self, id: Hashable) -> None:
        """Forget a board."""
        if board := self.roster.boards.get(id):
            self.levers.packets.forget(board)
            self.reserve.forget(board)
            self.roster.remove(board)
            self._membership.exchange.note_change()

    def report(self, now: float, id: Hashable, message: Message) -> Sequence[Message]:
        """Take a message from a board, and return the answers to it."""
        levers, roster = self.levers, self.roster
        if not isinstance(message, Report):
            board = roster.boards.get(id)
            if board and isinstance(message, messages.Event):
                return [self.reserve.take(now, board, message)]
            return []
        power_w = roster.power_w
        board = roster.hear(now, id, message)
        levers.packets.hear(now, board)
        if id in levers.guard.under_test:
            self.commissioning.hear(now, board)
        if id in levers.guard.filling:
            self._filling.hear(now, board)
        if message.request or power_w != roster.power_w:
            self._membership.exchange.note_change()
        if message.millihertz or self.reserve.busy:
            more = self.reserve.hear(now, board)
            return [*self.program.hear(now, board), *more]
        return self.program.hear(now, board)

    def tick(self, now: float) -> Outgoing:
        """Act on the time and on the instructions in force."""
        levers = self.levers
        self._drawn_w += self.roster.power_w
        self._ticks += 1
        if now >= self._slow_s:
            self._slow_tick(now)
        else:
            self.learner.catch_up()
        self._update_reference(now)
        self._choose_program(now)
        self._tend_recovery(now)
        arms = self._tend_reserve(now)
        told = self._announce_program(now)
        if levers.packets.unconfirmed:
            told += levers.packets.overdue(now)
        guard = levers.guard
        standing = len(levers.packets.requests), len(guard.queued)
        outgoing = levers.orders(told) + (self._filling.tick(now) if guard.filling else [])
        outgoing += self.program.tick(now)
        if levers.board_program == messages.USE_THERMOSTAT:
            outgoing += guard.stops(now)
        else:
            outgoing += levers.orders(guard.recalls(now))
        if standing != (len(levers.packets.requests), len(guard.queued)):
            self._membership.exchange.note_change()
        return outgoing + arms

    def batch(self, now: float) -> Batch | None:
        """Return a batch for the coordinator if one is due. Call after `tick` and `share`."""
        if now < self._membership.exchange.due_s:
            return None
        # The coordinator only shows this, so a large site counts it only every few seconds.
        if self._counted is None or not self.roster.is_large or now >= self._count_s:
            self._counted, self._count_s = self.flexibility(now), now + BATCH_EVERY_S
        return self._membership.batch(now, self._counted)

    def share(self, now: float, share: Share) -> Outgoing:
        """Grant and recall what the coordinator asks, within the site's own limit."""
        return self._membership.obey(now, share)

    def status(self, now: float) -> Status:
        self._update_reference(now)
        reference = self.levers.reference
        power_kw = (self.roster.power_w + self.roster.other_w) / 1000
        led = self.levers.lead.steers(now)
        limit_kw = reference.limit_kw
        return Status(
            devices=len(self.roster.boards),
            power_kw=power_kw,
            program=followed(now, reference, self.levers.lead, self.levers.recovery),
            reference_kw=None if led else reference.reference_kw,
            limit_kw=limit_kw,
            baseline_kw=None if led else reference.baseline_kw,
            next_baseline_kw=None if led else reference.next_baseline_kw,
            opted_out_kw=self.roster.opted_out_w / 1000,
            doubtful_kw=self.roster.doubtful_w / 1000,
            over_limit_kw=0.0 if limit_kw is None else max(0.0, power_kw - limit_kw),
            armed_under_kw=self.reserve.under.confirmed_w(now) / 1000,
            armed_over_kw=self.reserve.over.confirmed_w(now) / 1000,
            shed_kw=self.reserve.shed_w / 1000,
            frequency_hz=self.reserve.gauge.hertz(now),
            method=self._method,
            figures=self.program.figures() or None,
            capacity_kw=None if led else reference.capacity_kw,
            next_capacity_kw=None if led else reference.next_capacity_kw,
            other_kw=self.roster.other_w / 1000,
            at_limit=self.roster.power_w < self.roster.rated_w
            and self.levers.guard.limit_room_w() < self.roster.largest_w,
            absorbed_kw=max(0.0, -self.reserve.withheld_w) / 1000,
        )

    def flexibility(self, now: float) -> Flexibility:
        # A thermostat that is on becomes a packet as soon as there is a program to follow.
        thermostats_w = sum(
            board.report.power_w
            for board in self.roster
            if board.report.reason == messages.THERMOSTAT and board.free_s <= now
        )
        packets_w = sum(b.size_w for b in self.levers.packets.recallable(now))
        room_w = self.levers.guard.limit_room_w()
        return Flexibility(
            increase_kw=max(0.0, min(self.roster.idle_w(now), room_w)) / 1000,
            decrease_kw=(packets_w + thermostats_w) / 1000,
            stored_kwh=self.roster.stored_wh / 1000,
            capacity_kwh=self.roster.capacity_wh / 1000,
        )

    def prospect(self, now: float, after_s: float, span_s: float) -> Prospect | None:
        """For a peak event. None while there are no devices."""
        fleet = self.levers.survey(now)
        spared_kw = self.roster.spared_w() / 1000
        return fleet and prospect(fleet, spared_kw, after_s, span_s, self.battery(now))

    def problems(self, now: float) -> list[str]:
        own = self.program.problems(now) if isinstance(self.program, ByPolicy) else []
        return self.roster.problems() + own

    def battery(self, now: float) -> Battery:
        return self.learner.battery(now)

    def forecast(self, now: float) -> Forecast:
        fleet = self.levers.survey(now)
        return fleet.forecast if fleet else total([])

    def _slow_tick(self, now: float) -> None:
        levers, roster = self.levers, self.roster
        self._slow_s = now + _SLOW_TICK_S
        self._posting.renew(now, levers.tariff, levers.fetched)
        for board in roster.silent_since(now - self._lease_s):
            self.remove(board.id)
        for id in [id for id, until_s in self._unheard_until_s.items() if until_s <= now]:
            del self._unheard_until_s[id]
            roster.stop_expecting(id)
        stored_kwh = (roster.stored_wh + roster.shifted_wh) / 1000
        reference = levers.reference
        power_kw = (roster.power_w + roster.other_w) / 1000
        reference.baseline.observe(now, power_kw, stored_kwh, roster.capacity_wh / 1000)
        window_s = min(_OTHER_LOAD_S, max(_SLOW_TICK_S, now - self._metered_s))
        gap_kw = roster.other_w / 1000 - reference.declarations.other_kw
        reference.declarations.other_kw += gap_kw * _SLOW_TICK_S / window_s
        self.learner.observe(now)
        self.watcher.observe(now)
        levers.index = self._ramping_index(now)
        levers.guard.limit_the_ramp(_SLOW_TICK_S)
        levers.guard.leavers.update(now)
        levers.preheating.update(now)

    def _update_reference(self, now: float) -> None:
        reference, roster = self.levers.reference, self.roster
        reference.other_kw = roster.other_w / 1000
        reference.joining = bool(roster.unheard_w or not roster.boards)
        reference.update(now)

    def _ramping_index(self, now: float) -> int | None:
        levers, roster, reference = self.levers, self.roster, self.levers.reference
        if levers.lead.steers(now):
            # Note the ramp here too, so that the site recovers alone if its coordinator is lost.
            if levers.lead.index:
                reference.note_ramp(now)
            else:
                reference.forget_ramp()
            return levers.lead.index
        self._update_reference(now)
        if reference.shifting and reference.joining:
            return None
        held_wh = roster.stored_wh, roster.capacity_wh, roster.shifted_wh
        bands = Bands(*(wh / 1000 for wh in (*held_wh, roster.less_wh, roster.more_wh)))
        kw = roster.power_w / 1000, levers.shortfall_w() / 1000
        return self._index.update(reference, bands, *kw, _SLOW_TICK_S)

    def _tend_recovery(self, now: float) -> None:
        levers, roster, reference = self.levers, self.roster, self.levers.reference
        planned, self._planned = self._planned, self.program.plans(now)
        if levers.lead.is_just_lost(now) or (planned and not self._planned):
            levers.recovery.begin(now)
        follows = reference.reference_kw is not None or levers.lead.steers(now)
        levers.guard.as_thermostats = not (follows or self._planned)
        if follows:
            levers.recovery.follow(now)
            return
        limit_kw = reference.limit_kw
        if limit_kw is not None:
            limit_kw = max(0.0, limit_kw - reference.declarations.other_kw)
        power_w = roster.power_w + levers.packets.granting_w + self.reserve.withheld_w
        levers.recovery.update(now, power_w / 1000, limit_kw, roster.largest_w / 1000)
        levers.guard.at_limit = limit_kw is not None and levers.recovery.is_held(now)

    def _choose_program(self, now: float) -> None:
        chosen = self.schedule.newest(now, Method) if self.schedule.entries else None
        name = chosen.program if chosen and chosen.program in self.programs else self.own_program
        if name != self._method:
            self._method = name
            self.levers.packets.patient = False
            for board in self.roster:
                board.own_index = 0
            self.program = self._make_program()

    def _make_program(self) -> Program:
        if self._method == POLICY and self._by_policy:
            return self._by_policy
        return PROGRAMS[self._method](self.levers, self._config)

    def _tend_reserve(self, now: float) -> Outgoing:
        levers, reserve = self.levers, self.reserve
        response = self.schedule.newest(now, Response) if self.schedule.entries else None
        if not (response or reserve.busy):
            return []
        withheld_w = reserve.withheld_w
        outgoing: Outgoing = reserve.tick(now, response, levers.guard.limit_room_w())
        if withheld_w != reserve.withheld_w:
            self._membership.exchange.note_change()
        if now < reserve.low_until_s and levers.packets.policy.recall:
            # While the frequency is low few boards ask for a packet. One that ran out could not
            # be replaced, and the site would give more than its curve.
            outgoing += levers.extensions(now)
        return outgoing

    def _announce_program(self, now: float) -> list[Board]:
        program = self.program.board_program(now)
        if program != self.levers.board_program:
            self.levers.board_program = program
            self._untold = list(self.roster)
        if not self._untold:
            return []
        told, self._untold = self._untold[:_TOLD_PER_TICK], self._untold[_TOLD_PER_TICK:]
        return [board for board in told if board.program != program]
