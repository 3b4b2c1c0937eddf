"""The market's books, from what the boards report and the site meter reads.

Money is in the currency of the prices. A bill is negative where more was sold than bought.
"""

from collections.abc import Hashable
from typing import NamedTuple

__all__ = ["Account", "Accounts"]

_WS_PER_MWH = 3.6e9


class Account(NamedTuple):
    """Energy, and what it came to."""

    energy_mwh: float = 0.0
    bill: float = 0.0


class _Totals(NamedTuple):
    energy_mwh: float = 0.0
    wholesale_cost: float = 0.0
    rent: float = 0.0


class _Entry(NamedTuple):
    """A board as of its last change."""

    totals: _Totals = _Totals()
    power_w: int = 0
    traded_w: int = 0
    watt: _Totals = _Totals()
    """The steady watt's totals at that time."""


_NEW = _Entry()


class Accounts:
    """Power that is traded settles at the auction's price, and all else at the wholesale price.

    The bills of the boards and of the other load add up to the feeder's, and that is the
    wholesale cost plus the congestion rent.
    """

    def __init__(self) -> None:
        self.feeder = Account()
        self.other = Account()
        self.wholesale_cost = 0.0
        self.congestion_rent = 0.0
        # The totals of a steady watt. A board's are brought up to date from them only on a change.
        self._watt = _Totals()
        self._boards: dict[Hashable, _Entry] = {}
        self._boards_w = self._traded_w = 0

    def run(self, seconds: float, other_w: float, price: float, wholesale: float) -> None:
        """Let time pass at these prices."""
        mwh, watt = seconds / _WS_PER_MWH, self._watt
        cost, rent = mwh * wholesale, mwh * (price - wholesale)
        self._watt = _Totals(watt.energy_mwh + mwh, watt.wholesale_cost + cost, watt.rent + rent)
        feeder_w = other_w + self._boards_w
        self.other = _plus(self.other, other_w * mwh, other_w * cost)
        self.feeder = _plus(self.feeder, feeder_w * mwh, feeder_w * cost + self._traded_w * rent)
        self.wholesale_cost += feeder_w * cost
        self.congestion_rent += self._traded_w * rent

    def draw(self, id: Hashable, power_w: int, traded: bool = True) -> None:
        """From now a board draws this."""
        before, traded_w = self._boards.get(id, _NEW), power_w if traded else 0
        if power_w != before.power_w or traded_w != before.traded_w:
            self._boards[id] = _Entry(self._totals(id), power_w, traded_w, self._watt)
            self._boards_w += power_w - before.power_w
            self._traded_w += traded_w - before.traded_w

    def board(self, id: Hashable) -> Account:
        totals = self._totals(id)
        return Account(totals.energy_mwh, totals.wholesale_cost + totals.rent)

    def rent(self, id: Hashable) -> float:
        """The part of a board's bill that is above the wholesale price."""
        return self._totals(id).rent

    def drawing(self) -> list[Hashable]:
        """The boards that are being billed."""
        return [id for id, entry in self._boards.items() if entry.power_w]

    def _totals(self, id: Hashable) -> _Totals:
        totals, power_w, traded_w, then = self._boards.get(id, _NEW)
        now = self._watt
        return _Totals(
            totals.energy_mwh + power_w * (now.energy_mwh - then.energy_mwh),
            totals.wholesale_cost + power_w * (now.wholesale_cost - then.wholesale_cost),
            totals.rent + traded_w * (now.rent - then.rent),
        )


def _plus(account: Account, energy_mwh: float, bill: float) -> Account:
    return Account(account.energy_mwh + energy_mwh, account.bill + bill)
