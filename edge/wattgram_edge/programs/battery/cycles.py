"""How near to a bound rooms can be kept on average, given the share of the time that they run.

A room at a bound still cycles, and its air swings with each cycle. The minimum on and off times
set the shortest cycle, and the learned house sets the swing.
"""

import math
from typing import NamedTuple

from wattgram_edge.programs.battery.rooms import House
from wattgram_firmware.control.config import Config

REQUEST_S = Config.request_s
"""A board's mean wait before it asks for a packet, in the middle of its band, unless it is set."""
HYSTERESIS = 1 / 8
"""A board that has met a bound stays there until it is this share of its band away again."""


class Cycles(NamedTuple):
    """Of a site's mean room. Until a `house` has been learned, only the hysteresis is known."""

    house: House | None
    band_c: float
    off_s: float
    on_s: float
    packet_s: float

    def from_full_c(self, duty: float) -> float:
        """When every request is granted: it runs to the bound, rests, and asks again."""
        least_c = HYSTERESIS * self.band_c / 2
        if duty * self.off_s > (1 - duty) * self.packet_s:
            # It needs more than the rests between packets allow, so it sinks until it opts out.
            return self.band_c - least_c
        off_s = self.off_s + REQUEST_S
        return min(self.band_c, max(least_c, self._peak_c(duty, off_s / (1 - duty))))

    def from_empty_c(self, duty: float) -> float:
        """When none is granted: it opts out at the bound, and runs for as little as it can.

        This is negative where the air drifts past the bound in each minimum off time.
        """
        stop_c = HYSTERESIS * self.band_c
        if (1 - duty) * self.on_s > duty * self.off_s:
            return min(self.band_c, max(stop_c / 2, self._peak_c(1 - duty, self.on_s / duty)))
        return min(stop_c / 2, stop_c - self._peak_c(duty, self.off_s / (1 - duty)))

    def _peak_c(self, share: float, period_s: float) -> float:
        """How far the air ends from its mean, after a state that lasts for `share` of a cycle."""
        house = self.house
        if house is None or not period_s:
            return 0.0
        lags = period_s / house.lag_s
        felt = math.expm1(-share * lags) / math.expm1(-lags)
        stored_c = share * (1 - share) * period_s / 3600 / house.hours_per_c
        return house.swing_c * (felt - share) + stored_c / 2
