"""Learns what a fleet needs, and declares an hour's baseline from it.

This serves until there is a forecast: the demand so far, corrected towards a middling charge.
"""

from collections import deque

SAMPLE_S = 60.0
_WINDOW_SAMPLES = 120
_SHORTEST_HISTORY_S = 300.0
_WANTED_CHARGE = 0.55
_CORRECTION_HOURS = 2.0
_LARGEST_CORRECTION = 0.25


class Baseline:
    """Demand is the energy drawn less the energy stored, so it shows through any control.

    A baseline of demand alone would let the stores drift until requests dry up or boards opt out.
    So a declaration also steers the state of charge back to a little above the middle.
    """

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=_WINDOW_SAMPLES + 1)
        self._drawn_kwh = 0.0
        self._power_kw = 0.0
        self._capacity_kwh = 0.0
        self._charge = 0.0
        self._seen_s = 0.0

    def observe(self, now: float, power_kw: float, stored_kwh: float, capacity_kwh: float) -> None:
        """Note the fleet's totals. Call it every few seconds."""
        self._drawn_kwh += self._power_kw * (now - self._seen_s) / 3600
        self._seen_s = now
        self._power_kw = power_kw
        if abs(capacity_kwh - self._capacity_kwh) > 0.1 * capacity_kwh:
            # The fleet has changed: boards are still joining, or a site has left.
            self._samples.clear()
        if capacity_kwh <= 0:
            return
        self._charge = stored_kwh / capacity_kwh
        if not self._samples or now - self._samples[-1][0] >= SAMPLE_S:
            self._samples.append((now, self._drawn_kwh, self._charge))
            self._capacity_kwh = capacity_kwh

    @property
    def has_record(self) -> bool:
        return bool(self._samples) and self._seen_s - self._samples[0][0] >= _SHORTEST_HISTORY_S

    def demand_kw(self) -> float:
        """The power that would hold the state of charge steady."""
        if not self.has_record:
            return self._power_kw
        then_s, drawn_kwh, charge = self._samples[0]
        used_kwh = self._drawn_kwh - drawn_kwh - (self._charge - charge) * self._capacity_kwh
        return max(0.0, used_kwh * 3600 / (self._seen_s - then_s))

    def declare_kw(self) -> float:
        """The baseline to promise for the coming hour."""
        demand_kw = self.demand_kw()
        correction_kw = (_WANTED_CHARGE - self._charge) * self._capacity_kwh / _CORRECTION_HOURS
        bound_kw = _LARGEST_CORRECTION * demand_kw
        return demand_kw + min(bound_kw, max(-bound_kw, correction_kw))
