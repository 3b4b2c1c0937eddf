"""The wholesale prices around one auction, as far ahead as the aggregator has sent them."""

from bisect import bisect_right
from statistics import fmean

from wattgram_edge.programs.schedule import Prices, Schedule

__all__ = ["INTERVAL_S", "Outlook", "quote"]

INTERVAL_S = 300.0

_BEHIND = 6
_AHEAD = 288
# About as long as a room or a tank can put off its demand.
_SOON = 36


def quote(schedule: Schedule, time_s: float) -> tuple[float, float] | None:
    """Return the newest price that covers a time, and when its step ends."""
    for entry in reversed(schedule.entries):
        prices = entry.instruction
        if isinstance(prices, Prices) and entry.start_s <= time_s < entry.end_s:
            step = int((time_s - entry.start_s) // prices.step_s)
            end_s = min(entry.end_s, entry.start_s + (step + 1) * prices.step_s)
            return prices.per_mwh[min(step, len(prices.per_mwh) - 1)], end_s
    return None


class Outlook:
    """One price for each interval. With none in force, `otherwise` holds."""

    def __init__(self, schedule: Schedule, now: float, otherwise: float) -> None:
        quotes = [quote(schedule, now + slot * INTERVAL_S) for slot in range(-_BEHIND, _AHEAD)]
        present = quotes[_BEHIND]
        self.wholesale = present[0] if present else otherwise
        self._first_s = now - _BEHIND * INTERVAL_S
        self._near = [each[0] if each else self.wholesale for each in quotes[: 2 * _BEHIND + 2]]
        self._ahead = [self.wholesale] + [each[0] for each in quotes[_BEHIND + 1 :] if each]
        self._sorted: dict[int, list[float]] = {}
        self.soon = fmean(self._ahead[:_SOON])
        """The mean of the next three hours."""

    def near(self, time_s: float) -> float:
        """The price at a time within half an hour."""
        slot = int((time_s - self._first_s) // INTERVAL_S)
        return self._near[max(0, min(slot, len(self._near) - 1))]

    def quantile(self, share: float, within_s: float = _AHEAD * INTERVAL_S) -> float:
        """The price that buys the cheapest `share` of the time to come."""
        prices = self._cheapest_first(within_s)
        return prices[min(len(prices) - 1, int(share * len(prices)))]

    def time_at_s(self, price: float, within_s: float) -> float:
        """How much of the time to come is at this price or less."""
        return INTERVAL_S * bisect_right(self._cheapest_first(within_s), price)

    def _cheapest_first(self, within_s: float) -> list[float]:
        count = max(1, min(len(self._ahead), int(within_s // INTERVAL_S)))
        if count not in self._sorted:
            self._sorted[count] = sorted(self._ahead[:count])
        return self._sorted[count]
