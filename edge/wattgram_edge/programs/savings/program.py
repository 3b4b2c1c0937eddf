"""Runs each device when that costs its household least.

`tanks` has the rules for a tank. A site's tanks together are granted at most 1.5 times their
highest demand, or a third of their rating. After a dear time they refill at about the peak that
thermostats would make. No run is shorter than 5 minutes.

A room runs as a thermostat, in a band that `rooms` moves. If its band cannot move, it uses the
market's bids in the hour before a dear time. Spare solar is left to the others: a room could keep
little of it, and its cycles would be short all day.

`errands` has the rule for vehicles. Batteries use the market's bids, and their output beyond the
site's own load is valued at the price of export. Where spare solar will refill one and no dearer
hour is coming, it discharges whenever the site can use more than half of its power.
"""

import math
from collections.abc import Sequence
from operator import attrgetter

from wattgram_edge.devices.resource import Kind, kind_of
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.market import bids
from wattgram_edge.programs.market.outlook import Outlook, quote
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.savings import errands, rooms, tanks
from wattgram_edge.programs.savings.costs import DELAY_S, SUN_S, Costs
from wattgram_edge.programs.savings.plan import Plan
from wattgram_edge.programs.savings.tariff import SLOT_S
from wattgram_edge.programs.schedule import Entry, Prices
from wattgram_protocols.link import messages

__all__ = ["Savings"]

_PLAN_EVERY_S = 2 * 3600.0
# At a large site, of the boards that wait and of those in a sweep. Each report is reviewed anyway.
_REVIEWS_PER_TICK = 200
_URGENCY = attrgetter("urgency")
_WATER_HEATER = Kind.WATER_HEATER
# A load runs until it is full or recalled, so its packet is only a backstop.
_PACKET_S = 5400, 7200
_SUN_SWEEP_S = 30.0
# What is left of a kWh after a battery's losses and wear.
_KEPT = 0.7


class Savings:
    """With no prices, or with a reference to follow, packets take over."""

    def __init__(self, levers: Levers) -> None:
        self._levers = levers
        self._pem = Pem(levers)
        self._costs = Costs(levers)
        self._plan: Plan | None = None
        self._outlook: Outlook | None = None
        self._quoted: list[Entry] = []
        self._planned_for = 0
        """How many devices there were."""
        self._swept_s = self._sweep_s = self._ticked_s = -math.inf
        self._waiting: dict[Board, None] = {}
        """Those that should run, and have found no room."""
        self._unswept: list[Board] = []
        self._others: list[Board] = []
        """The devices that are no tanks."""
        self._others_w = 0
        self._bands = rooms.Bands()
        self._most_w = math.inf
        """What the tanks may draw from the grid together."""
        self._started_s: dict[Board, float] = {}

    def figures(self) -> dict[str, float]:
        return {"price_per_mwh": self._costs.price} if self._plan else {}

    def plans(self, now: float) -> bool:
        return self._plan is not None

    def board_program(self, now: float) -> int:
        return messages.USE_BIDS if self._plan else self._pem.board_program(now)

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        if not self._plan:
            return self._pem.hear(now, board)
        self._review(now, board, self._plan)
        extend_s = self._extension_s(board) if board.report.packet else 0
        return (self._levers.order(board, False, extend_s),)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        self._costs.follow_the_meter(now - self._ticked_s)
        self._ticked_s = now
        free = levers.reference.reference_kw is None and not levers.lead.steers(now)
        if not (free and (quoted := quote(levers.schedule, now))):
            self._stand_down()
            return self._pem.tick(now)
        plan = self._renew(now, quoted[0])
        sunny = self._costs.other_w < 0 and now >= self._swept_s + _SUN_SWEEP_S
        if now >= self._sweep_s or sunny:
            slot_end_s = now + SLOT_S - (now - plan.start_s) % SLOT_S
            self._swept_s, self._sweep_s = now, min(quoted[1], slot_end_s)
            self._outlook, self._waiting = None, {}
            self._most_w = tanks.most_w(now, plan, self._costs)
            self._unswept = sorted(levers.roster, key=_URGENCY, reverse=True)
            self._others = [board for board in levers.roster if board.kind is not _WATER_HEATER]
            self._bands.keep_only(self._others)
            self._started_s = {b: s for b, s in self._started_s.items() if now - s < SUN_S}
        self._others_w = sum(max(0, board.report.power_w) for board in self._others)
        boards = self._take_due()
        told = levers.guard.resize(now, lambda board: self._size_w(now, board, plan))
        return levers.orders(told + [board for board in boards if self._review(now, board, plan)])

    def _extension_s(self, board: Board) -> int:
        """Compressors and vehicles outlast a packet. Only a vehicle gives way to one that waits."""
        report, policy = board.report, self._levers.packets.policy
        runs_on = report.flags & messages.HEAT_PUMP or report.deadline_s and not self._waiting
        ending = runs_on and policy.recall and report.packet_s < policy.lease_s
        return _PACKET_S[0] if ending and not board.verdict else 0

    def _take_due(self) -> list[Board]:
        """The boards to review in this tick, the most urgent first."""
        if not (self._waiting or self._unswept):
            return []
        roster, waiting = self._levers.roster, sorted(self._waiting, key=_URGENCY, reverse=True)
        most = _REVIEWS_PER_TICK if roster.is_large else len(waiting) + len(self._unswept)
        due = waiting[:most] + self._unswept[:most]
        self._waiting, self._unswept = dict.fromkeys(waiting[most:]), self._unswept[most:]
        return [board for board in due if roster.boards.get(board.id) is board]

    def _stand_down(self) -> None:
        if self._plan:
            self._plan, self._bands = None, rooms.Bands()
            for board in self._levers.roster:
                board.own_index = 0

    def _renew(self, now: float, price: float) -> Plan:
        levers, plan = self._levers, self._plan
        if not plan:
            self._costs.price = price
        elif price != self._costs.price:
            self._costs.change_price(now, price)
        quoted = [each for each in levers.schedule.entries if isinstance(each.instruction, Prices)]
        devices = len(levers.roster.boards)
        joined = devices > 1.25 * self._planned_for
        if not plan or now >= plan.start_s + _PLAN_EVERY_S or quoted != self._quoted or joined:
            plan = self._plan = Plan(levers, now, self._costs.export_per_mwh)
            self._quoted, self._planned_for, self._sweep_s = quoted, devices, now
        return plan

    def _review(self, now: float, board: Board, plan: Plan) -> bool:
        """Switch it if it should be. Return whether there is something to tell it."""
        levers, report = self._levers, board.report
        kind, index = kind_of(report), board.own_index
        if kind is not _WATER_HEATER:
            board.own_index = self._room_index(now, board)
        elif report.more_mc:
            board.own_index = tanks.band_index(now, board, plan, self._costs)
        moved = board.own_index != index
        if board in levers.packets.requests:
            if not self._should_run(now, board, plan, kind):
                return moved
            spared = board.calling and tanks.must_not_wait(board)
            crowded = kind is _WATER_HEATER and not spared and self._is_crowded(board)
            if not crowded and levers.guard.switch(now, board, levers.rng.randint(*_PACKET_S)):
                self._started_s[board] = now
                return True
            self._waiting[board] = None
            return moved
        if not levers.packets.may_recall(now, board):
            return moved
        if now - self._started_s.get(board, -math.inf) < SUN_S:
            return moved
        goes_on = self._should_run(now, board, plan, kind)
        return (not goes_on and levers.guard.switch(now, board)) or moved

    def _should_run(self, now: float, board: Board, plan: Plan, kind: Kind) -> bool:
        costs = self._costs
        if kind is _WATER_HEATER:
            return tanks.heats(now, board, plan, costs)
        if kind.is_thermal and not rooms.tops_up(now, board, plan, costs.turn(board)):
            return board.calling
        if kind.is_thermal or kind is Kind.BATTERY:
            return self._bids(now, board, plan)
        limited = self._levers.guard.is_needed(now)
        return errands.runs(now, board, costs, self._look_ahead(now), limited)

    def _room_index(self, now: float, board: Board) -> int:
        """A room stores nothing extra while a limit binds."""
        if board.report.flags & messages.SG_READY:
            return rooms.block_index(self._costs.price, self._look_ahead(now))
        if not rooms.can_move(board):
            return 0
        index = self._bands.index(now, board, self._costs.price, self._look_ahead(now))
        return max(0, index) if self._levers.guard.at_limit else index

    def _look_ahead(self, now: float) -> Outlook:
        self._outlook = self._outlook or Outlook(self._levers.schedule, now, self._costs.price)
        return self._outlook

    def _is_crowded(self, board: Board) -> bool:
        """Whether the site already draws all that its tanks may. One can always run alone."""
        levers = self._levers
        drawn_w = levers.roster.power_w + levers.packets.granting_w + min(0.0, self._costs.other_w)
        tanks_w = drawn_w - self._others_w
        return tanks_w > 0 and tanks_w + board.size_w > self._most_w

    def _bids(self, now: float, board: Board, plan: Plan) -> bool:
        """Whether a room or a battery would run in a market with room to spare."""
        outlook, costs = self._look_ahead(now), self._costs
        price = costs.of(board, costs.highest_price(now, DELAY_S * costs.turn(board)))
        if board.discharges:
            # What it gives beyond the site's own load earns only the price of export.
            used = self._levers.roster.power_w - board.report.power_w + costs.other_w
            share = max(0.0, min(1.0, used / board.size_w))
            price = share * costs.price + (1 - share) * costs.export_per_mwh
            # The sun will refill it, so it is kept only for a dearer hour.
            refilled = plan.expects_sun and costs.price >= outlook.quantile(1.0)
            spent = refilled and share > 0.5 and costs.export_per_mwh < _KEPT * costs.price
            return spent or bids.premium(board, price, outlook, 0.0) < 0
        return bids.premium(board, price, outlook, 0.0) >= 0

    def _size_w(self, now: float, board: Board, plan: Plan) -> float:
        tank = board.kind is _WATER_HEATER
        return tanks.size_w(now, board, plan, self._costs) if tank else math.inf
