"""What winners earn for being available and for performing, and what the aggregator owes.

A winner that switches by itself, opts out or is lost is paid for availability only until then, and
the aggregator is refunded the rest. Performance is paid on the rating, for a switch that is
reported within 10 s of a signal.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from wattgram_edge.programs.transactive.auction import Bid

_W_S_PER_MWH = 3.6e9


@dataclass(slots=True)
class Award:
    """A winning bid, and what became of it."""

    bid: Bid
    called_s: float | None = None
    """When it was last sent a signal."""
    delivered: bool = False
    left_s: float | None = None
    """When it stopped being available, other than by delivering."""


@dataclass(slots=True)
class Account:
    availability: float = 0.0
    performance: float = 0.0


class Ledger:
    """The aggregator is `charged` for whole auctions, and `refunded` for winners that left.

    The accounts add up to the difference: the gateway keeps nothing.
    """

    def __init__(self, per_mw_switched: float) -> None:
        self.accounts: defaultdict[Hashable, Account] = defaultdict(Account)
        self.charged = self.refunded = 0.0
        self._per_w_switched = per_mw_switched / 1e6

    def settle(self, awards: Sequence[Award], price: float, start_s: float, end_s: float) -> None:
        """Close one auction's period. A winner that delivered is paid for the whole of it."""
        per_w_s = price / _W_S_PER_MWH
        self.charged += per_w_s * (end_s - start_s) * sum(a.bid.effective_w for a in awards)
        self.charged += self._per_w_switched * sum(a.bid.power_w for a in awards if a.delivered)
        for award in awards:
            bid, account = award.bid, self.accounts[award.bid.bidder]
            until_s = end_s if award.left_s is None else min(end_s, award.left_s)
            account.availability += per_w_s * bid.effective_w * (until_s - start_s)
            self.refunded += per_w_s * bid.effective_w * (end_s - until_s)
            if award.delivered:
                account.performance += self._per_w_switched * bid.power_w

    def total(self) -> Account:
        accounts = self.accounts.values()
        return Account(sum(a.availability for a in accounts), sum(a.performance for a in accounts))
