"""What it costs to run a device now: the price, less what spare solar covers."""

from wattgram_edge.programs.board import Board
from wattgram_edge.programs.levers import Levers

__all__: list[str] = []

DELAY_S = 1200.0
"""Homes on one tariff must not start together, so each takes up a lower price up to this late."""
SUN_S = 300.0
"""Clouds pass in minutes. Solar is judged by its mean over this long, and no run is shorter."""
REMEMBERED_S = 6 * 3600.0
"""Of past prices. Tanks that take turns are full again within this long of a dear time."""


class Costs:
    """Prices are per MWh."""

    def __init__(self, levers: Levers) -> None:
        self.price = 0.0
        self.other_w = 0.0
        """The recent mean of the site's load beyond the boards. It is negative under solar."""
        self._levers = levers
        self._past: list[tuple[float, float]] = []
        """The recent prices, each with the time at which it ended."""
        self._phase = levers.rng.random()

    @property
    def export_per_mwh(self) -> float:
        tariff = self._levers.tariff
        return 1000 * tariff.export_per_kwh if tariff else 0.0

    def follow_the_meter(self, passed_s: float) -> None:
        self.other_w += (self._levers.roster.other_w - self.other_w) * min(1.0, passed_s / SUN_S)

    def change_price(self, now: float, price: float) -> None:
        self._past = [each for each in self._past if each[0] > now - REMEMBERED_S]
        self._past.append((now, self.price))
        self.price = price

    def highest_price(self, now: float, within_s: float) -> float:
        highest = self.price
        for end_s, price in self._past:
            if price > highest and end_s > now - within_s:
                highest = price
        return highest

    def of(self, board: Board, price: float) -> float:
        """The part that solar covers costs what exporting that would earn."""
        if self.other_w >= 0:
            return price
        least_w = 1000 * board.power_range.least_kw if board.power_range else board.size_w
        own = max(0.0, min(1.0, self.surplus_w(board) / least_w))
        return price + own * min(0.0, self.export_per_mwh - price)

    def surplus_w(self, board: Board) -> float:
        levers = self._levers
        others_w = levers.roster.power_w + levers.packets.expected_w - board.report.power_w
        return -self.other_w - float(others_w)

    def turn(self, board: Board) -> float:
        """From 0 to 1, evenly spread within a site, and at random between sites."""
        return (board.turn + self._phase) % 1
