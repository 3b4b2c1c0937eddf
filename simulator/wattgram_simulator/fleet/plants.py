"""What a plant or a grid that is written outside the project must offer."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError

Floats = NDArray[np.float64]

_ARRAYS = ("rated_w", "volume_l", "lower_c", "upper_c", "outlet_c")


class TankPlant(Protocol):
    """A fleet's water heaters. Each array has one entry for each tank."""

    rated_w: Floats
    volume_l: Floats
    lower_c: Floats
    """At the lower probe. NaN is a probe that gives no reading."""
    upper_c: Floats
    outlet_c: Floats

    def step(self, dt_s: float, duty: Floats, flow_l_min: Floats) -> Floats:
        """Advance by up to 60 s, and return each tank's mean watts.

        `duty` is the share of that time for which each contactor is closed.
        """


Grid = Callable[[float, float], float]
"""Takes the seconds since time 0 and the fleet's last kW, and returns the frequency in Hz."""


def make_tanks(maker: Callable[[int], TankPlant], count: int) -> TankPlant:
    tanks = maker(count)
    name = type(tanks).__name__
    for array in _ARRAYS:
        if np.shape(getattr(tanks, array, ())) != (count,):
            raise InputError(f"{name}.{array} must be an array with {count} entries, one a tank")
    for array in _ARRAYS[:2]:
        if not all(0 < size < np.inf for size in getattr(tanks, array)):
            raise InputError(f"every entry of {name}.{array} must be a number above 0")
    if not callable(getattr(tanks, "step", None)):
        raise InputError(f"{name} needs a method step(dt_s, duty, flow_l_min)")
    return tanks
