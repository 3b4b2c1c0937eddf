"""Each period, buy the right to stop some loads and to start others, then switch them by chance.

The paper's probabilities follow the signal's changes alone. Ours follow the error that remains in
the site's power, which also makes up for the draws, lost messages and thermostats' own cycling.

Each winner switches once, so an auction must buy all of a period's movement one way. A signal that
crosses its whole range moves twice the capacity, hence the default `cover`. Unforced winners are
the nearest to switching, so many switch by themselves before they are called.

Terms expire at random times after the period, with or without a gateway. Signals to start go only
to as many boards as fit under the limit, and an excess is shed from winners and losers alike.
"""

import math
from collections.abc import Hashable, Sequence

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs.board import OwnBand
from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.packets import WORTH_SWITCHING
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.roster import Board
from wattgram_edge.programs.transactive import auction, bids
from wattgram_edge.programs.transactive.payments import Ledger
from wattgram_edge.programs.transactive.pool import Pool
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Threshold

_TOLD_PER_TICK = 250
# Terms outlast their period by a random time, so that a board that wins again is held without a
# break, and the others do not all go back to their thermostats together.
_RELEASE_S = (10, 120)
_REVIEW_S = 10.0


class TransactivePolicy(BaseModel):
    """The `[program.transactive]` table. Prices are per MW held for an hour."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    period_s: int = Field(default=300, ge=60, le=900)
    """The market period."""
    forced: bool = True
    """A winner runs past its band, to the occupant's bounds."""
    cover: float = Field(default=2, gt=0, le=20)
    """Each auction buys this many times the capacity.

    It is 1 / f in the paper.
    """
    price: float | None = Field(default=None, ge=0)
    """Buy all that is offered at this price, in place of a fixed quantity."""
    highest_bid: float = Field(default=40, gt=0)
    """The bid at the band's far end."""
    per_mw_switched: float = Field(default=1, ge=0)
    """The payment for performance."""
    signal_s: float = Field(default=1, ge=0.5, le=30)
    """The least time between signals. Boards must be able to answer within it."""


class Transactive:
    """It runs while a regulation instruction is in force. Packets follow any other instruction."""

    def __init__(self, levers: Levers, policy: TransactivePolicy) -> None:
        self.ledger = Ledger(policy.per_mw_switched)
        self._levers, self._policy = levers, policy
        self._pem = Pem(levers)
        self._number = levers.rng.getrandbits(16)
        self._pools: tuple[Pool, ...] = ()
        """Off-to-on, then on-to-off."""
        self._start_s = self._review_s = self._signal_s = -math.inf
        self._untold: list[tuple[Pool, Hashable]] = []
        self._told_once: dict[Hashable, Pool] = {}
        self._present = 0
        """How many boards there were at the auctions."""

    def plans(self, now: float) -> bool:
        return False

    def board_program(self, now: float) -> int:
        if self._capacity_w(now) is None:
            return self._pem.board_program(now)
        return messages.USE_THERMOSTAT

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        if not self._pools:
            return self._pem.hear(now, board)
        for each in self._pools:
            each.hear(now, board)
        order = self._levers.order(board)
        # No report shows whether terms arrived, so they go twice.
        pool = self._told_once.pop(board.id, None)
        return (
            (order, self._terms(now, pool, board)) if pool and board.id in pool.open else (order,)
        )

    def tick(self, now: float) -> Outgoing:
        capacity_w = self._capacity_w(now)
        if self._pools and (capacity_w is None or now >= self._start_s + self._policy.period_s):
            self._settle(now)
        if now >= self._review_s:
            self._review(now)
        if capacity_w is None:
            return self._pem.tick(now)
        if not self._pools:
            self._hold_auctions(now, capacity_w)
        outgoing = self._tell(now)
        if self._pools and now >= self._signal_s and (signals := self._switch(now)):
            self._signal_s = now + self._policy.signal_s
            outgoing += signals
        return outgoing

    def figures(self) -> dict[str, float]:
        """The auctions of this period, and the payments for those that are over."""
        paid = self.ledger.total()
        figures = {"paid_availability": paid.availability, "paid_performance": paid.performance}
        for pool in self._pools:
            name = "off_to_on" if pool.starts else "on_to_off"
            figures[f"{name}_price"] = pool.price
            figures[f"{name}_kw"] = pool.procured_w / 1000
            figures[f"{name}_winners"] = len(pool.awards)
        return figures

    def _capacity_w(self, now: float) -> float | None:
        """None unless there is regulation to do."""
        reference = self._levers.reference
        regulating = reference.regulating and not self._levers.lead.holds(now)
        return 1000 * (reference.capacity_kw or 0.0) if regulating else None

    def _hold_auctions(self, now: float, capacity_w: float) -> None:
        levers, policy = self._levers, self._policy
        pools = []
        for starts in (True, False):
            book = [
                bid
                for board in levers.roster
                if (bid := bids.bid(now, board, starts, policy.period_s, policy.highest_bid))
            ]
            if policy.price is None:
                clearing = auction.at_quantity(book, policy.cover * capacity_w)
            else:
                clearing = auction.at_price(book, policy.price)
            won = auction.winners(book, clearing, levers.rng)
            pools.append(Pool(starts, self._next_number(), clearing.price, won))
        self._start_s, self._pools = now, tuple(pools)
        self._present = len(levers.roster.boards)
        self._untold = [(pool, id) for pool in pools for id in pool.open]
        levers.rng.shuffle(self._untold)

    def _settle(self, now: float) -> None:
        for pool in self._pools:
            self.ledger.settle(pool.awards, pool.price, self._start_s, now)
        self._pools, self._untold, self._told_once = (), [], {}

    def _review(self, now: float) -> None:
        self._review_s = now + _REVIEW_S
        roster = self._levers.roster
        for pool in self._pools:
            pool.drop_missing(now, roster)
        # Auctions held while boards were still joining, or resting after a power cut, do not stand.
        if len(roster.boards) > 2 * self._present or not any(pool.awards for pool in self._pools):
            self._settle(now)

    def _tell(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        while self._untold and len(outgoing) < _TOLD_PER_TICK:
            pool, id = self._untold.pop()
            if id in pool.open and (board := self._levers.roster.boards.get(id)):
                pool.admit(id)
                self._told_once[id] = pool
                outgoing.append((id, self._terms(now, pool, board)))
        return outgoing

    def _terms(self, now: float, pool: Pool, board: Board) -> Threshold:
        policy, report = self._policy, board.report
        left_s = max(0, math.ceil(self._start_s + policy.period_s - now))
        lease_s = left_s + self._levers.rng.randint(*_RELEASE_S)
        if policy.forced:
            until_s = now + left_s + _RELEASE_S[1] + _REVIEW_S
            band_mc = report.set_mc - report.low_mc, report.high_mc - report.set_mc
            board.own_band = OwnBand(until_s, *band_mc)
        rise, fall = (messages.DRAWN, 0) if pool.starts else (0, messages.DRAWN)
        return Threshold(pool.number, lease_s, rise, fall, int(policy.forced))

    def _switch(self, now: float) -> Outgoing:
        levers = self._levers
        room_w = levers.guard.room_w(now)
        error_w = min(levers.shortfall_w(), max(0.0, room_w))
        pool = self._pools[error_w < 0]
        if abs(error_w) < WORTH_SWITCHING * pool.typical_w:
            return []
        most_w = room_w if pool.starts else math.inf
        return pool.call(now, levers.roster, abs(error_w), most_w, levers.rng)

    def _next_number(self) -> int:
        self._number = (self._number + 1) & 0xFFFF
        return self._number
