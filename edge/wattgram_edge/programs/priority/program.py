"""Runs the allocation in rounds, and turns its permissions into grants and recalls.

The limit is on the site meter's net power, so whatever solar and wind give is added to the supply
(equation 10) with no forecast.

1. Load that cannot be moved is served first: whatever has no board, opt-outs, and loads within a
   minimum on time.
2. The rest are permitted from the least flexible up. One that does not fit is passed over.
3. Above the threshold price, the total is cut to threshold / price of itself, in the same order.
4. Running loads that lost their place are recalled. Others start once that is confirmed.

Batteries discharge when the supply cannot cover the urgent loads. They charge from what is left
over, but not in dear hours or while another discharges. That urgency, the margin and the weight for
running loads are additions to the paper.
"""

import math
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.priority.allocation import Claim, allocate
from wattgram_edge.programs.priority.flexibility import BATTERY, calls, flexibility
from wattgram_edge.programs.roster import Board
from wattgram_edge.programs.schedule import Prices
from wattgram_protocols.link import messages

__all__ = ["Priority", "PriorityPolicy"]

# A load runs until it is satisfied or recalled, so its packet is only a backstop.
_PACKET_S = 7200
# Batteries discharge for loads with less flexibility than this, and not for those that can wait.
_PRESSING = 0.2
# With this share of the margin used up, a round is held at once.
_ALARM = 0.5
_SHORTEST_ROUND_S = 1.0


class PriorityPolicy(BaseModel):
    """The `[program.priority]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    threshold_per_mwh: float = Field(default=150.0, gt=0)
    """Above this price the cost limit applies."""
    margin: float = Field(default=0.03, ge=0, le=0.5)
    """The share of the limit kept for unasked starts."""
    round_s: float = Field(default=15.0, ge=1, le=300)
    """The time between allocations."""
    running_weight: float = Field(default=0.6, gt=0, le=1)
    """Multiplies a running load's flexibility.

    Otherwise equals would swap every round.
    """


class Priority:
    """A target counts as one more limit: no load is started only to reach it."""

    def __init__(self, levers: Levers, policy: PriorityPolicy) -> None:
        self._levers = levers
        self._policy = policy
        self._pem = Pem(levers)
        self._round_s = -math.inf
        self._starting: list[Board] = []
        self._waiting_w = 0.0
        self._price: float | None = None

    def plans(self, now: float) -> bool:
        return self._levers.schedule.newest(now, Prices) is not None

    def board_program(self, now: float) -> int:
        return messages.USE_BIDS if self._allocates(now) else self._pem.board_program(now)

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        return (self._levers.order(board),) if self._allocates(now) else self._pem.hear(now, board)

    def tick(self, now: float) -> Outgoing:
        if not self._allocates(now):
            return self._pem.tick(now)
        since_s, switched = now - self._round_s, []
        if since_s >= self._policy.round_s or (
            since_s >= _SHORTEST_ROUND_S and self._spare_w(1 - _ALARM) < 0
        ):
            self._round_s = now
            switched = self._hold_round(now)
        if self._starting:
            switched += self._start(now)
        return self._levers.orders(switched)

    def figures(self) -> dict[str, float]:
        """`waiting_kw` is the paper's demand response: what was asked for and not permitted."""
        figures = {"waiting_kw": self._waiting_w / 1000}
        return figures if self._price is None else {**figures, "price_per_mwh": self._price}

    def _allocates(self, now: float) -> bool:
        """Packets take over with nothing to keep to, or while a coordinator steers."""
        levers = self._levers
        wanted = levers.reference.program != "thermostat" or self.plans(now)
        return wanted and not levers.lead.steers(now)

    def _hold_round(self, now: float) -> list[Board]:
        levers, packets = self._levers, self._levers.packets
        claims: list[Claim[Board]] = []
        batteries: list[Board] = []
        running: dict[Board, None] = {}
        running_w, pressing_w, discharge_w = 0, 0, 0
        for board in levers.roster:
            report = board.report
            asks = board in packets.requests
            if report.power_w < 0:
                discharge_w -= report.power_w
            wants = asks and calls(report) and levers.guard.may_start(board)
            if not (wants if asks else packets.may_recall(now, board)):
                continue
            if board.discharges:
                batteries.append(board)
                continue
            power_w, ease = board.size_w if asks else report.power_w, flexibility(report)
            if ease < _PRESSING:
                pressing_w += power_w
            if not asks:
                running[board] = None
                running_w += power_w
                ease *= self._policy.running_weight
            claims.append(Claim(board, power_w, ease))

        free_w = self._spare_w(1) + running_w
        switched = self._steer(now, batteries, pressing_w - free_w)
        # What the batteries give is for loads, and not for charging one another.
        free_w -= sum(-board.report.power_w for board in switched)
        self._price, _ = quote(levers.schedule, now) or (None, None)
        dearness = (self._price or 0) / self._policy.threshold_per_mwh
        if discharge_w or dearness > 1:
            claims = [c for c in claims if c.flexibility < BATTERY * self._policy.running_weight]
        urgent_w = levers.roster.power_w + discharge_w - running_w + max(0.0, levers.roster.other_w)
        permitted = allocate(claims, free_w + urgent_w, urgent_w, dearness)

        self._waiting_w = sum(c.power_w for c in claims) - sum(c.power_w for c in permitted)
        self._starting = [claim.load for claim in permitted if claim.load not in running]
        for claim in permitted:
            running.pop(claim.load, None)
        return switched + [board for board in running if levers.guard.switch(now, board)]

    def _steer(self, now: float, batteries: list[Board], short_w: float) -> list[Board]:
        """Discharge the fullest to cover a shortage, or rest the emptiest once it has passed."""
        packets, guard, switched = self._levers.packets, self._levers.guard, []
        for board in sorted(batteries, key=lambda b: b.level, reverse=short_w > 0):
            asks, size_w = board in packets.requests, board.size_w
            wanted = short_w > 0 if asks else short_w + size_w <= 0
            if wanted and guard.switch(now, board, _PACKET_S):
                short_w += -size_w if asks else size_w
                switched.append(board)
        return switched

    def _start(self, now: float) -> list[Board]:
        """A permitted load waits here until the recalls that make its room are confirmed."""
        levers, packets = self._levers, self._levers.packets
        room_w = self._spare_w(1) - packets.recalling_w
        started, waiting = [], []
        for board in self._starting:
            if board not in packets.requests or board.discharges:
                continue
            if board.size_w <= room_w and levers.guard.switch(now, board, _PACKET_S):
                room_w -= board.size_w
                started.append(board)
            else:
                waiting.append(board)
        self._starting = waiting
        return started

    def _spare_w(self, margins: float) -> float:
        """What is left under the limit and the target, once the recalls on their way are done."""
        levers = self._levers
        margin_w = margins * self._policy.margin * 1000 * abs(levers.reference.limit_kw or 0)
        room_w = levers.guard.limit_room_w() + levers.roster.unheard_total_w
        room_w += levers.packets.recalling_w
        return min(room_w - margin_w, levers.shortfall_w())
