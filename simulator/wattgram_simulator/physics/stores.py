"""Stores of electricity: equation 1.1 of Almassalkhi et al., with a loss each way.

They draw their rated power until full, with no taper and no standing loss. Charging stores power *
efficiency, and discharging takes power / efficiency. An appliance's cycle is a store with no loss,
at a constant power.
"""

import numpy as np

from wattgram_simulator.physics._arrays import Floats

__all__ = ["Stores"]


class Stores:
    """`charge` is from 0 to 1. An appliance's cycle is a store too, which its running fills."""

    def __init__(
        self, rated_w: Floats, capacity_wh: Floats, efficiency: Floats, charge: Floats
    ) -> None:
        self.rated_w = rated_w
        self.capacity_wh = capacity_wh
        self.efficiency = efficiency
        self.charge = charge

    @property
    def filling_s(self) -> Floats:
        """How long each takes from empty to full."""
        return 3600 * self.capacity_wh / (self.rated_w * self.efficiency)

    def step(self, dt_s: float, duty: Floats) -> Floats:
        """A negative duty discharges. Return the mean watts drawn, which stop at full or empty."""
        gain = np.where(duty < 0, 1 / self.efficiency, self.efficiency)
        per_w = gain * dt_s / (3600 * self.capacity_wh)
        before = self.charge
        self.charge = np.clip(before + duty * self.rated_w * per_w, 0, 1)
        drawn_w: Floats = (self.charge - before) / per_w
        return drawn_w
