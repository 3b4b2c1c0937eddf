"""The retail market: an auction sets the price for five minutes, and the feeder is kept between.

The paper dispatches once an interval on a forecast, and so passes its limit. Here the book is
served again every few seconds from the measured power, and the lowest bids are recalled as soon as
the feeder nears its limit. The paper's devices also all answer a price step at once. Here each
acts on the price of a moment of its own, a little early or late.

Load that cannot be moved is served first, but it neither sets the price nor pays it: no price
would move it, so one could only punish.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.market import bids
from wattgram_edge.programs.market.accounts import Accounts
from wattgram_edge.programs.market.auction import clear, draw_lots
from wattgram_edge.programs.market.headroom import Headroom
from wattgram_edge.programs.market.outlook import INTERVAL_S, Outlook, quote
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

__all__ = ["Market", "MarketPolicy"]

_REVIEW_S = 15.0
_RETRY_S = 2.0
# A packet lasts until it is outbid, because each end costs a rest and a start.
_PACKET_S = 3600, 7200
# Above every bid, as a premium.
_FIRM = 2.0


class MarketPolicy(BaseModel):
    """The `[program.market]` table. Prices are per MWh."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    tariff_per_mwh: float = Field(default=100.0, gt=0)
    """The fixed tariff that bills are compared with.

    It stands in while no prices are in force.
    """
    cap_per_mwh: float = Field(default=10_000.0, gt=0)
    """The most that any load bids.

    It gives way to a wholesale price that comes near it.
    """
    spread_s: int = Field(default=1200, ge=0, le=3600)
    """The time over which devices answer a step in the price."""


class Market:
    """While there is a reference to follow, or neither a price nor a limit, packets take over."""

    def __init__(self, levers: Levers, policy: MarketPolicy) -> None:
        self.accounts = Accounts()
        self._levers = levers
        self._policy = policy
        self._pem = Pem(levers)
        self._headroom = Headroom(levers)
        self._outlook = Outlook(levers.schedule, -math.inf, policy.tariff_per_mwh)
        self.price = policy.tariff_per_mwh
        """The last auction's."""
        self._premium = 0.0
        self._quoted: float | None = None
        self._open = False
        self._premiums: dict[Board, float] = {}
        self._offsets_s: dict[Board, float] = {}
        self._starts: deque[tuple[Board, int]] = deque()
        """Winners that wait for room, the highest first, each with its request or packet."""
        self._auction_s = self._review_s = self._retry_s = -math.inf
        self._billed_s: float | None = None
        for board in levers.roster:
            self.accounts.draw(board.id, board.report.power_w, traded=False)

    def figures(self) -> dict[str, float]:
        accounts = self.accounts
        return {
            "price_per_mwh": self.price,
            "wholesale_per_mwh": self._outlook.wholesale,
            "margin_kw": self._headroom.margin_w / 1000,
            "bills": accounts.feeder.bill,
            "congestion_rent": accounts.congestion_rent,
            "fixed_tariff_bills": accounts.feeder.energy_mwh * self._policy.tariff_per_mwh,
        }

    def plans(self, now: float) -> bool:
        return self._quoted is not None

    def board_program(self, now: float) -> int:
        return messages.USE_BIDS if self._trading(now) else self._pem.board_program(now)

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        if self._open:
            self._bid(now, board)
        self._bill(now, board)
        return (self._levers.order(board),) if self._open else self._pem.hear(now, board)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        if self._billed_s is not None:
            wholesale = self._outlook.wholesale
            self.accounts.run(now - self._billed_s, levers.roster.other_w, self.price, wholesale)
        self._billed_s = now
        quoted, step_end_s = quote(levers.schedule, now) or (None, math.inf)
        if quoted != self._quoted:
            self._quoted, self._auction_s = quoted, now
        if self._open != self._trading(now):
            self._open, self._auction_s = not self._open, now
        due = now >= min(self._review_s, self._auction_s)
        outgoing = self._review(now, step_end_s) if due else []
        if not self._open:
            return self._pem.tick(now)
        return outgoing + levers.orders(self._correct(now) or self._start(now))

    def _trading(self, now: float) -> bool:
        reference = self._levers.reference
        wanted = reference.limit_kw is not None or self._quoted is not None
        return wanted and reference.reference_kw is None and not self._levers.lead.steers(now)

    def _review(self, now: float, step_end_s: float) -> Outgoing:
        levers = self._levers
        self._review_s = now + _REVIEW_S
        self._headroom.observe(now)
        auction = now >= self._auction_s
        if auction:
            self._auction_s = min(now + INTERVAL_S, step_end_s)
            self._outlook = Outlook(levers.schedule, now, self._policy.tariff_per_mwh)
            self.price, self._premium = self._outlook.wholesale, 0.0
        self._forget_the_lost()
        if not self._open:
            return []
        if auction:
            for board in levers.roster:
                self._bid(now, board)
        outgoing, premium = self._serve(now)
        if auction:
            self.price, self._premium = self._in_money(premium), premium
        if self._premium:
            for board in levers.roster:
                self._bill(now, board)
        return outgoing

    def _bill(self, now: float, board: Board) -> None:
        """A sale is traded, and so is a packet that could be recalled and bids the price."""
        levers, report = self._levers, board.report
        traded = bool(report.packet) and (
            board.discharges
            or self._premiums.get(board, -math.inf) >= self._premium
            and levers.packets.may_recall(now, board)
            and board.id not in levers.guard.filling
        )
        self.accounts.draw(board.id, report.power_w, traded)

    def _bid(self, now: float, board: Board) -> None:
        if board.report.request or board.report.packet:
            price, reserve = self._price_for(now, board), self._headroom.reserve
            self._premiums[board] = bids.premium(board, price, self._outlook, reserve)

    def _price_for(self, now: float, board: Board) -> float:
        if board not in self._offsets_s:
            self._offsets_s[board] = (self._levers.rng.random() - 0.5) * self._policy.spread_s
        return self._outlook.near(now + self._offsets_s[board])

    def _in_money(self, premium: float) -> float:
        """A premium of 1 adds the wholesale price again, or the tariff if that is more."""
        wholesale, tariff = self._outlook.wholesale, self._policy.tariff_per_mwh
        most = max(tariff, self._policy.cap_per_mwh - wholesale)
        return wholesale + min(1.0, premium) * min(most, max(tariff, wholesale))

    def _serve(self, now: float) -> tuple[Outgoing, float]:
        """Clear the book as it stands. Return the orders that lower the power, and the premium."""
        levers, premiums = self._levers, self._premiums
        packets = levers.packets
        lowering = packets.recallable(now)
        boards = lowering + packets.grantable(now, math.inf, levers.guard.may_start)
        running_w = sum(_size_w(board) for board in boards if board.report.packet)
        firm_w = levers.roster.other_w + levers.roster.power_w + packets.expected_w - running_w
        feeder_w = math.inf
        if (limit_kw := levers.reference.limit_kw) is not None:
            # Room kept for boards unheard since a restart delays starts, and outbids nobody.
            feeder_w = limit_kw * 1000 - levers.reserve.shed_w
            # Load that cannot be moved may use the margin, so no battery is drained to keep it.
            feeder_w = max(feeder_w - self._headroom.margin_w, min(feeder_w, firm_w))
        prices = np.array([*map(premiums.__getitem__, boards), math.copysign(_FIRM, firm_w)])
        power_w = np.array([*map(_size_w, boards), firm_w], dtype=np.float64)
        clearing = clear(prices, power_w, 0.0, feeder_w)
        traded_w = draw_lots(prices, power_w, clearing, levers.rng).tolist()
        switched = [
            board
            for board, won_w in zip(boards, traded_w, strict=False)
            if bool(won_w) != bool(board.report.packet)
        ]
        lowers = set(lowering)
        starts = sorted((b for b in switched if b not in lowers), key=lambda b: -premiums[b])
        self._starts = deque((board, _subject(board)) for board in starts)
        stopped = [board for board in switched if board in lowers and self._switch(now, board)]
        highest = max(map(premiums.__getitem__, boards), default=0.0)
        return levers.orders(stopped), max(0.0, min(clearing.price, highest))

    def _correct(self, now: float) -> list[Board]:
        """Once half the margin is used, recall the lowest bids and take the lowest offers."""
        levers, premiums = self._levers, self._premiums
        room_w = levers.guard.limit_room_w() + levers.roster.unheard_total_w
        over_w = self._headroom.margin_w / 2 - room_w
        if over_w > 0:
            over_w -= levers.packets.recalling_w
        if over_w <= 0 or now < self._retry_s:
            return []
        switched = []
        for board in sorted(levers.packets.recallable(now), key=premiums.__getitem__):
            over_w -= abs(_size_w(board))
            self._switch(now, board)
            switched.append(board)
            if over_w <= 0:
                return switched
        self._retry_s = now + _RETRY_S
        return switched

    def _start(self, now: float) -> list[Board]:
        """Room that a recall frees is given out only once the board has confirmed it."""
        levers, starts = self._levers, self._starts
        started = []
        while starts:
            board, subject = starts[0]
            open_ = board in levers.packets.requests or board.report.packet
            present = levers.roster.boards.get(board.id) is board
            if present and open_ and not board.verdict and subject == _subject(board):
                spare_w = levers.guard.limit_room_w() - self._headroom.margin_w / 2
                if abs(_size_w(board)) > min(levers.guard.room_w(now), spare_w):
                    break
                if self._switch(now, board):
                    started.append(board)
            starts.popleft()
        return started

    def _switch(self, now: float, board: Board) -> bool:
        packets, guard = self._levers.packets, self._levers.guard
        if board not in packets.requests:
            return guard.switch(now, board)
        length_s = self._levers.rng.randint(*_PACKET_S) if packets.policy.recall else INTERVAL_S
        return guard.switch(now, board, int(length_s))

    def _forget_the_lost(self) -> None:
        boards = self._levers.roster.boards
        for id in self.accounts.drawing():
            if id not in boards:
                self.accounts.draw(id, 0)
        for board in [each for each in self._offsets_s if boards.get(each.id) is not each]:
            del self._offsets_s[board]
            self._premiums.pop(board, None)


def _size_w(board: Board) -> int:
    """Negative for a discharge."""
    if board.report.packet and board.report.power_w:
        return int(board.report.power_w)
    return -board.size_w if board.discharges else board.size_w


def _subject(board: Board) -> int:
    """A packet has its request's number, so the sign tells them apart."""
    return int(board.report.request or -board.report.packet)
