"""Runs each device when that costs its household least.

For a tank, `worth` says what more heat is worth. Gains and losses are shares of the mean price.

- If its thermostat calls, it heats unless waiting saves a fiftieth. So at one price all day it is a
  thermostat. Otherwise it heats if that gains a twentieth.
- A run lasts at least 5 minutes, and ends when the tank is full or waiting saves a tenth.
- A tank whose upper probe fell below 35 °C in the last 28 days waits only for the last hour of a
  dear time, and only to save a half. After a longer wait a bath would run cold. That does not
  hold while it is stored hotter by at least a shower's heat.
- Where the bounds are wider than the band, the band is raised before a dear time.
- A heat pump starts before it calls only in time to be full for a dearer hour, or on spare solar.
- A site's tanks together are granted at most 1.5 times their highest demand, or a third of their
  rating. After a dear time, with no other near, they refill at about the peak of thermostats.

A room runs as a thermostat, in a band that `rooms` moves. It uses the market's bids on spare solar,
and in the hour before a dear time if its band cannot move.

Vehicles and batteries use those bids. A battery's output beyond the site's own load is valued at
the price of export. Where spare solar will refill it and no dearer hour is coming, it discharges
whenever the site can use more than half of its power.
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
from wattgram_edge.programs.savings import rooms
from wattgram_edge.programs.savings.plan import Plan
from wattgram_edge.programs.savings.tariff import SLOT_S
from wattgram_edge.programs.savings.worth import BURST_KWH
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
# As shares of a usual price: the gain for which a tank is heated before its thermostat calls, and
# the losses for which a call is refused and a run is ended. The gaps keep it from chattering.
_EARLY, _REFUSED, _ENDED = 0.05, -0.02, -0.1
# The gain for which a tank waits a little although its household may empty it.
_MUCH = 0.5
# Homes on one tariff must not start together. Each device prepares for a dear time a little
# early, and takes up a lower price up to this late. A tank that is in no hurry takes longest.
_DELAY_S, _IDLE_DELAY_S = 1200.0, 3 * 3600.0
# Tanks that take turns are full again within this long of a dear time.
_REFILL_S = 6 * 3600.0
# Clouds pass in minutes. Solar is judged by its mean over this long, and no run is shorter.
_SUN_S = 300.0
_SUN_SWEEP_S = 30.0
# What is left of a kWh after a battery's losses and wear.
_KEPT = 0.7


class Savings:
    """With no prices, or with a reference to follow, packets take over."""

    def __init__(self, levers: Levers) -> None:
        self._levers = levers
        self._pem = Pem(levers)
        self._plan: Plan | None = None
        self._outlook: Outlook | None = None
        self._quoted: list[Entry] = []
        self._planned_for = 0
        """How many devices there were."""
        self._past: list[tuple[float, float]] = []
        """The recent prices, each with the time at which it ended."""
        self._price = self._other_w = 0.0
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
        self._phase = levers.rng.random()

    def figures(self) -> dict[str, float]:
        return {"price_per_mwh": self._price} if self._plan else {}

    def plans(self, now: float) -> bool:
        return self._plan is not None

    def board_program(self, now: float) -> int:
        return messages.USE_BIDS if self._plan else self._pem.board_program(now)

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        if not self._plan:
            return self._pem.hear(now, board)
        self._review(now, board, self._plan)
        return (self._levers.order(board, extend_s=self._extension_s(board)),)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        passed_s, self._ticked_s = now - self._ticked_s, now
        self._other_w += (levers.roster.other_w - self._other_w) * min(1.0, passed_s / _SUN_S)
        free = levers.reference.reference_kw is None and not levers.lead.steers(now)
        if not (free and (quoted := quote(levers.schedule, now))):
            self._stand_down()
            return self._pem.tick(now)
        plan = self._renew(now, quoted[0])
        sunny = self._other_w < 0 and now >= self._swept_s + _SUN_SWEEP_S
        if now >= self._sweep_s or sunny:
            slot_end_s = now + SLOT_S - (now - plan.start_s) % SLOT_S
            self._swept_s, self._sweep_s = now, min(quoted[1], slot_end_s)
            self._outlook, self._waiting = None, {}
            self._most_w = plan.refill_w if self._refills(now, plan) else plan.most_w
            self._unswept = sorted(levers.roster, key=_URGENCY, reverse=True)
            self._others = [board for board in levers.roster if board.kind is not _WATER_HEATER]
            self._bands.keep_only(self._others)
            self._started_s = {b: s for b, s in self._started_s.items() if now - s < _SUN_S}
        self._others_w = sum(max(0, board.report.power_w) for board in self._others)
        boards = self._take_due()
        told = levers.guard.resize(now, lambda board: self._size_w(now, board, plan))
        return levers.orders(told + [board for board in boards if self._review(now, board, plan)])

    def _extension_s(self, board: Board) -> int:
        """A compressor's run often outlasts a packet, whose end would cost it a start."""
        report, policy = board.report, self._levers.packets.policy
        runs_on = report.flags & messages.HEAT_PUMP and report.packet and not board.verdict
        ending = runs_on and policy.recall and report.packet_s < policy.lease_s
        return _PACKET_S[0] if ending else 0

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
        if plan and price != self._price:
            self._past = [each for each in self._past if each[0] > now - _REFILL_S]
            self._past.append((now, self._price))
        self._price = price
        quoted = [each for each in levers.schedule.entries if isinstance(each.instruction, Prices)]
        devices = len(levers.roster.boards)
        joined = devices > 1.25 * self._planned_for
        if not plan or now >= plan.start_s + _PLAN_EVERY_S or quoted != self._quoted or joined:
            plan = self._plan = Plan(levers, now, self._export_per_mwh())
            self._quoted, self._planned_for, self._sweep_s = quoted, devices, now
        return plan

    def _refills(self, now: float, plan: Plan) -> bool:
        """Whether a dear time has lately ended, and there is time to refill before the next."""
        dear = plan.highest_cost(now, 0) + _EARLY * plan.usual
        return plan.highest_cost(now, _REFILL_S) <= dear < self._highest_price(now, _REFILL_S)

    def _review(self, now: float, board: Board, plan: Plan) -> bool:
        """Switch it if it should be. Return whether there is something to tell it."""
        levers, report = self._levers, board.report
        tank = kind_of(report) is _WATER_HEATER
        if tank:
            moved = bool(report.more_mc and self._place_band(now, board, plan))
        else:
            moved = self._move_room(now, board)
        if board in levers.packets.requests:
            if not (self._heats if tank else self._bids)(now, board, plan):
                return moved
            spared = board.calling and _must_not_wait(board)
            crowded = tank and not spared and self._is_crowded(board)
            if not crowded and levers.guard.switch(now, board, levers.rng.randint(*_PACKET_S)):
                self._started_s[board] = now
                return True
            self._waiting[board] = None
            return moved
        if not levers.packets.may_recall(now, board):
            return moved
        if now - self._started_s.get(board, -math.inf) < _SUN_S:
            return moved
        goes_on = (self._heats if tank else self._bids)(now, board, plan)
        return (not goes_on and levers.guard.switch(now, board)) or moved

    def _move_room(self, now: float, board: Board) -> bool:
        """Return whether its band has moved. It stores nothing extra while a limit binds."""
        before, price = board.own_index, self._price
        if board.report.flags & messages.SG_READY:
            board.own_index = rooms.block_index(price, self._look_ahead(now))
        elif rooms.can_move(board):
            index = self._bands.index(now, board, price, self._look_ahead(now))
            board.own_index = max(0, index) if self._levers.guard.at_limit else index
        return board.own_index != before

    def _look_ahead(self, now: float) -> Outlook:
        self._outlook = self._outlook or Outlook(self._levers.schedule, now, self._price)
        return self._outlook

    def _is_crowded(self, board: Board) -> bool:
        """Whether the site already draws all that its tanks may. One can always run alone."""
        levers = self._levers
        drawn_w = levers.roster.power_w + levers.packets.granting_w + min(0.0, self._other_w)
        tanks_w = drawn_w - self._others_w
        return tanks_w > 0 and tanks_w + board.size_w > self._most_w

    def _heats(self, now: float, board: Board, plan: Plan) -> bool:
        running = bool(board.report.packet)
        if (board.calling or running) and _must_not_wait(board):
            return not self._is_worth_a_short_wait(now, board, plan)
        turn = self._turn(board)
        worth = plan.worth(board, now, turn)
        if worth is None:
            return board.calling
        if running:
            return self._gain(now, board, worth, 0.0) / plan.usual > _ENDED
        gains = self._gain(now, board, worth, _DELAY_S * turn) / plan.usual > _EARLY
        if gains and (board.calling or not self._can_be_topped_up_later(now, board, plan)):
            return True
        if not board.calling:
            return False
        idle_s = _IDLE_DELAY_S * turn * (1 - board.urgency / 100)
        return self._gain(now, board, worth, idle_s) / plan.usual > _REFUSED

    def _can_be_topped_up_later(self, now: float, board: Board, plan: Plan) -> bool:
        """Whether a compressor can spare itself a start, and still be full at no higher cost."""
        if not board.report.flags & messages.HEAT_PUMP:
            return False
        fill_s = 3600 * (board.capacity_wh - board.stored_wh) / (board.size_w or 1)
        later = plan.highest_cost(now, fill_s + plan.lead_s * (1 + self._turn(board)))
        return (later - self._cost(board, self._price)) / plan.usual <= _EARLY

    def _gain(self, now: float, board: Board, worth: float, delay_s: float) -> float:
        price = self._highest_price(now, delay_s) if self._past else self._price
        return worth - (price if self._other_w >= 0 else self._cost(board, price))

    def _is_worth_a_short_wait(self, now: float, board: Board, plan: Plan) -> bool:
        """Whether a much lower price will have reached this tank in the time that it may wait."""
        wait_s, delay_s = board.charge.may_wait_s, _DELAY_S * self._turn(board)
        first, second = (plan.price(now + max(0.0, n * wait_s - delay_s)) for n in (1, 2))
        cost, much = self._cost(board, self._highest_price(now, delay_s)), _MUCH * plan.usual
        # Where the price falls in steps, only the last step is waited for.
        return bool(wait_s) and cost - first > much >= first - second

    def _bids(self, now: float, board: Board, plan: Plan) -> bool:
        """Whether a device that is no tank should run. It bids as in a market with room."""
        outlook = self._look_ahead(now)
        price = self._cost(board, self._highest_price(now, _DELAY_S * self._turn(board)))
        if board.discharges:
            # What it gives beyond the site's own load earns only the price of export.
            used = self._levers.roster.power_w - board.report.power_w + self._other_w
            share = max(0.0, min(1.0, used / board.size_w))
            price = share * self._price + (1 - share) * self._export_per_mwh()
            # The sun will refill it, so it is kept only for a dearer hour.
            refilled = plan.expects_sun and self._price >= outlook.quantile(1.0)
            spent = refilled and share > 0.5 and self._export_per_mwh() < _KEPT * self._price
            return spent or bids.premium(board, price, outlook, 0.0) < 0
        as_thermostat = board.kind.is_thermal and price >= self._price
        if as_thermostat and not rooms.tops_up(now, board, plan, self._turn(board)):
            return board.calling
        return bids.premium(board, price, outlook, 0.0) >= 0

    def _place_band(self, now: float, board: Board, plan: Plan) -> bool:
        """Raise a tank's band while hotter water is worth storing. Return whether it has moved.

        The band only follows the water up. If it ran ahead, the board would opt out.
        """
        report, before = board.report, board.own_index
        worth = plan.worth(board, now, self._turn(board), full=True) or -math.inf
        shift_mc = 0
        if (worth - self._cost(board, self._price)) / plan.usual > _EARLY:
            guarded_mc = report.upper_mc or report.temperature_mc
            shift_mc = guarded_mc - (report.set_mc - report.shift_mc)
        board.own_index = -max(0, min(1000, 1000 * shift_mc // report.more_mc))
        return board.own_index != before

    def _size_w(self, now: float, board: Board, plan: Plan) -> float:
        """A load that can be turned down takes just the solar, unless the grid's price will do."""
        worth = plan.worth(board, now) if board.kind is Kind.WATER_HEATER else None
        if worth is None or board.calling and (worth - self._price) / plan.usual > _REFUSED:
            return math.inf
        gain = (worth - self._price) / plan.usual
        return self._surplus_w(board) if gain <= _EARLY and self._other_w < 0 else math.inf

    def _cost(self, board: Board, price: float) -> float:
        """Of running it now. The part that solar covers costs what exporting that would earn."""
        if self._other_w >= 0:
            return price
        least_w = 1000 * board.power_range.least_kw if board.power_range else board.size_w
        own = max(0.0, min(1.0, self._surplus_w(board) / least_w))
        return price + own * min(0.0, self._export_per_mwh() - price)

    def _surplus_w(self, board: Board) -> float:
        levers = self._levers
        others_w = levers.roster.power_w + levers.packets.expected_w - board.report.power_w
        return -self._other_w - float(others_w)

    def _highest_price(self, now: float, within_s: float) -> float:
        highest = self._price
        for end_s, price in self._past:
            if price > highest and end_s > now - within_s:
                highest = price
        return highest

    def _turn(self, board: Board) -> float:
        """From 0 to 1, evenly spread within a site, and at random between sites."""
        return (board.turn + self._phase) % 1

    def _export_per_mwh(self) -> float:
        tariff = self._levers.tariff
        return 1000 * tariff.export_per_kwh if tariff else 0.0


def _must_not_wait(board: Board) -> bool:
    report, charge = board.report, board.charge
    if charge.needy or not charge.must_not_wait:
        return charge.needy
    hotter_mc = report.upper_mc - (report.high_mc - report.shift_mc)
    return bool(hotter_mc * report.storage_wh_per_c < 1e6 * BURST_KWH)
