"""One auction for the right to switch loads one way: section 3.1.2 of Subbarao et al.

Prices are per MW held for an hour.

The cheapest bids win, ties draw lots, and all get one price. An auction that is short takes every
bid.
"""

import math
from collections.abc import Hashable, Sequence
from itertools import groupby
from operator import attrgetter
from random import Random
from typing import NamedTuple

_PRICE = attrgetter("price")


class Bid(NamedTuple):
    """An offer to switch once. `price` is for each unit of `effective_w`."""

    bidder: Hashable
    price: float
    power_w: int
    quality: float
    """The quality of service. 1 is a sure switch at any moment of the period."""

    @property
    def effective_w(self) -> float:
        return self.power_w * self.quality


class Clearing(NamedTuple):
    """Bids below `price` win, and so does `marginal_share` of what is bid at that price."""

    price: float
    quantity_w: float
    marginal_share: float


def at_quantity(bids: Sequence[Bid], quantity_w: float) -> Clearing:
    """Buy `quantity_w` at least cost, or all there is. The dearest bid taken sets the price."""
    clearing = Clearing(0.0, 0.0, 0.0)
    for price, tied in groupby(sorted(bids, key=_PRICE), key=_PRICE):
        tied_w = math.fsum(bid.effective_w for bid in tied)
        left_w = quantity_w - clearing.quantity_w
        if left_w <= 0:
            break
        if tied_w >= left_w:
            return Clearing(price, quantity_w, left_w / tied_w)
        clearing = Clearing(price, clearing.quantity_w + tied_w, 1.0)
    return clearing


def at_price(bids: Sequence[Bid], price: float) -> Clearing:
    """Buy all that is offered at `price` or less, and pay `price`."""
    return Clearing(price, math.fsum(bid.effective_w for bid in bids if bid.price <= price), 1.0)


def winners(bids: Sequence[Bid], clearing: Clearing, rng: Random) -> list[Bid]:
    """A load cannot be divided, so those at the margin draw lots until the quantity is covered."""
    won = [bid for bid in bids if bid.price < clearing.price]
    tied = [bid for bid in bids if bid.price == clearing.price]
    if clearing.marginal_share >= 1:
        return won + tied
    left_w = clearing.marginal_share * math.fsum(bid.effective_w for bid in tied)
    rng.shuffle(tied)
    for bid in tied:
        if left_w <= 0:
            break
        left_w -= bid.effective_w
        won.append(bid)
    return won
