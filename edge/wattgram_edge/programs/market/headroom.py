"""What the market learns about the feeder: the margin to leave, and the energy to keep in store.

Opt-outs start without asking, so a margin of twice their largest recent rise is left unsold. Stores
that enter a congestion empty opt out, and nothing then holds the limit. So they keep more as the
recent peak nears the limit, and only a price spike may spend part of that reserve.
"""

import math

from wattgram_edge.programs.levers import Levers

__all__ = ["Headroom"]

_MARGIN_MEMORY_S = 3600.0
_MARGIN_RISES = 2.0
_LEAST_MARGIN, _MOST_MARGIN = 0.005, 0.1
_DEMAND_MEAN_S = 1800.0
# Slow, because a price spike holds the demand down while the need for a reserve grows.
_DEMAND_MEMORY_S = 12 * 3600.0
# Shares of the limit between which the reserve goes from none to all.
_CALM, _TIGHT = 0.5, 0.75


class Headroom:
    """Both are zero while there is no limit."""

    def __init__(self, levers: Levers) -> None:
        self.margin_w = 0.0
        """Left unsold, for the load that may start and cannot be recalled."""
        self.reserve = 0.0
        """From 0 to 1. Stores that enter a congestion empty opt out, and nothing then holds it."""
        self._levers = levers
        self._seen_s: float | None = None
        self._firm_w = self._rise_w = self._demand_w = self._peak_w = 0.0

    def observe(self, now: float) -> None:
        levers = self._levers
        firm_w = levers.roster.other_w + levers.roster.opted_out_w
        demand_w = levers.roster.other_w + sum(
            board.report.power_w for board in levers.roster if board.kind.is_thermal
        )
        if self._seen_s is None:
            self._demand_w = self._peak_w = demand_w
        else:
            passed_s = now - self._seen_s
            self._rise_w *= math.exp(-passed_s / _MARGIN_MEMORY_S)
            self._rise_w = max(self._rise_w, firm_w - self._firm_w)
            self._demand_w += (demand_w - self._demand_w) * min(1.0, passed_s / _DEMAND_MEAN_S)
            self._peak_w *= math.exp(-passed_s / _DEMAND_MEMORY_S)
            self._peak_w = max(self._peak_w, self._demand_w)
        self._seen_s, self._firm_w = now, firm_w
        limit_w = 1000 * (levers.reference.limit_kw or 0.0)
        self.margin_w = self.reserve = 0.0
        if limit_w:
            margin_w = max(_LEAST_MARGIN * limit_w, _MARGIN_RISES * self._rise_w)
            self.margin_w = min(margin_w, _MOST_MARGIN * limit_w)
            self.reserve = max(0.0, min(1.0, (self._peak_w / limit_w - _CALM) / (_TIGHT - _CALM)))
