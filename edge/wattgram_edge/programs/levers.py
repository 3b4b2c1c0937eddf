"""What every program has to work with: the site's books, its goal, and its guard."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from random import Random
from typing import Any, Protocol

from wattgram_edge.devices.resource import Kind
from wattgram_edge.devices.stand_in import SizedOrder
from wattgram_edge.programs.exchange import Lead
from wattgram_edge.programs.forecast.forecaster import FRESH_S, Forecaster
from wattgram_edge.programs.forecast.history import kind_of
from wattgram_edge.programs.forecast.plan import Fleet
from wattgram_edge.programs.frequency.reserve import Reserve, ReservePolicy
from wattgram_edge.programs.guard import Guard
from wattgram_edge.programs.packets import PacketPolicy, Packets
from wattgram_edge.programs.preheating import Preheating
from wattgram_edge.programs.recovery import Recovery
from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.roster import Board, Roster
from wattgram_edge.programs.savings.posting import Quoted
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.schedule import Schedule
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Order

Message = tuple[Any, ...]
Outgoing = list[tuple[Any, Message]]
"""(board id, message) pairs to send."""

_EXTEND_AHEAD_S = 3.0


class Program(Protocol):
    """One method of dispatch. It chooses what to switch, and `Levers.guard` does the switching."""

    def board_program(self, now: float) -> int:
        """What the boards are to use, as in an order."""

    def plans(self, now: float) -> bool:
        """Whether it has a reason of its own to move load in time, such as prices."""

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        """Act on a board's report, and return the answers: its order, at least."""

    def tick(self, now: float) -> Outgoing: ...

    def figures(self) -> dict[str, float]:
        """Totals for the site's status."""


class Levers:
    """Powers are in watts."""

    def __init__(
        self, policy: PacketPolicy, limit_kw: float | None, rng: Random, reserve: ReservePolicy
    ) -> None:
        self.rng = rng
        self.schedule = Schedule()
        self.roster = roster = Roster()
        self.packets = Packets(policy, rng)
        self.reserve = Reserve(reserve, roster, rng)
        self.forecaster = Forecaster(self.schedule)
        self.reference = reference = Reference(self.schedule, limit_kw, self._survey_when_heard)
        self.recovery = Recovery(reference, self._survey_when_heard)
        self.tariff: Tariff | None = None
        self.fetched: tuple[Quoted, ...] = ()
        """Prices that the gateway has fetched for itself."""
        self.lead = Lead()
        turn = _turn(rng)
        self.guard = Guard(
            roster, self.packets, self.reserve, reference, self.recovery, self.lead, turn
        )
        self.preheating = Preheating(roster, self.recovery.shedding, self.guard.leavers, turn)
        self.board_program = messages.USE_THERMOSTAT if limit_kw is None else messages.USE_PACKETS
        self.services = frozenset(("response", "regulation", "ramp"))
        """What the site offers to a coordinator."""
        self.index: int | None = 0
        """The ramping index. None leaves each band where it is."""
        self._lease_s = policy.lease_s

    def survey(self, now: float, fresh_s: float = FRESH_S) -> Fleet | None:
        """The boards as they stand, and what they are expected to need."""
        roster = self.roster
        if not roster.boards:
            return None
        rated_kw: defaultdict[str, float] = defaultdict(float)
        working_wh = 0.0
        for board in roster:
            report = board.report
            rated_kw[kind_of(report)] += abs(report.rated_w) / 1000
            if board.capacity_wh:
                working_wh += board.charge.full_mc * report.storage_wh_per_c / 1000
        lack_wh = roster.capacity_wh - roster.stored_wh - roster.shifted_wh
        forecast = self.forecaster.forecast(now, rated_kw, working_wh / 1000, fresh_s)
        count, capacity_kwh = len(roster.boards), roster.capacity_wh / 1000
        return Fleet(forecast, count, capacity_kwh, lack_wh / 1000, roster.heat_pumps / count)

    def _survey_when_heard(self, now: float) -> Fleet | None:
        return None if self.roster.unheard_w else self.survey(now)

    def regulating(self, now: float) -> bool:
        """Whether the power follows a regulation signal, here or at a coordinator."""
        return self.lead.regulating if self.lead.steers(now) else self.reference.regulating

    def shortfall_w(self) -> float:
        """How far the power is below the reference. Infinite with no reference."""
        reference_kw = self.reference.reference_kw
        if reference_kw is None:
            return math.inf
        roster = self.roster
        wanted_w = reference_kw * 1000 - self.reserve.withheld_w - roster.other_w
        if roster.unheard_total_w:
            # After a restart, the boards that have yet to report are taken to draw their part.
            wanted_w *= roster.rated_w / (roster.rated_w + roster.unheard_total_w)
        return wanted_w - roster.power_w - self.packets.expected_w

    def excess_w(self) -> float:
        return self.guard.excess_w()

    def limit_room_w(self) -> float:
        return self.guard.limit_room_w()

    def room_w(self, now: float) -> float:
        return self.guard.room_w(now)

    def order(self, board: Board, deny: bool = False, extend_s: int = 0) -> Order | SizedOrder:
        """The order that carries a board's verdict, if it has one, and renews its lease."""
        policy, report = self.packets.policy, board.report
        program = board.program = self.board_program
        if program == messages.USE_PACKETS and board.turn < self.reference.handed_back:
            # A vehicle or an appliance would start at once, so it waits for the guard.
            free = board.kind.is_thermal and not self.guard.is_needed(board.heard_s)
            program = messages.USE_THERMOSTAT if free else program
        # Where a request is denied at once, one that is always open would flood the link.
        filling = board.id in self.guard.filling and (
            policy.hold_s or program == messages.USE_THERMOSTAT
        )
        if filling or board.id in self.guard.under_test:
            program = messages.USE_BIDS
        verdict, subject, packet_s = board.verdict, board.subject, board.packet_s
        if deny:
            verdict, subject = messages.DENY, report.request
        if verdict != messages.GRANT:
            # A load that is already running may carry on as a packet. Without recall only a
            # thermostat may, so that the first packets do not all start, and end, together.
            carry_on = policy.recall or report.reason == messages.THERMOSTAT
            packet_s = policy.packet_s if carry_on else 0
        if report.packet and not verdict and self._runs_until_full(board):
            verdict, subject = messages.EXTEND, report.packet
            packet_s = policy.packet_s + 2 * self._lease_s
        if extend_s:
            verdict, subject, packet_s = messages.EXTEND, report.packet, extend_s
        order = Order(
            report.number,
            program,
            self._lease_s,
            policy.heartbeat_s,
            verdict,
            subject,
            packet_s,
            self._index(board),
        )
        return SizedOrder(order, board.size_w) if board.power_range else order

    def _index(self, board: Board) -> int:
        if self.index is None:
            return board.index
        index = self.index or board.own_index
        if self.index or not board.report.less_mc or board.kind is not Kind.ROOM:
            return index
        left = board.key in self.guard.leavers.free
        by_event = 0 if left else self.recovery.shedding.room_index(board.heard_s)
        return max(index, by_event) if by_event else index

    def _runs_until_full(self, board: Board) -> bool:
        """A thermostat would not stop when the packet ends. But others get their turn."""
        guard = self.guard
        ending = board.calling and board.report.packet_s < self._lease_s
        # Turns would wear a compressor, and leave its tank lukewarm.
        yields = guard.waiting and not board.report.flags & messages.HEAT_PUMP
        return bool(guard.as_thermostats and ending and not yields and self.packets.policy.recall)

    def extensions(self, now: float) -> Outgoing:
        """Orders that prolong the packets that are about to end."""
        return [
            (board.id, self.order(board, extend_s=self.rng.randint(30, 300)))
            for board in self.packets.ending_by(now + _EXTEND_AHEAD_S)
        ]

    def orders(self, boards: Iterable[Board], deny: bool = False) -> Outgoing:
        return [(board.id, self.order(board, deny)) for board in boards]


def _turn(rng: Random) -> float:
    """Drawn from a copy, which leaves the site's other draws as they were."""
    return copy.copy(rng).random()
