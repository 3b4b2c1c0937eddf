"""The ramping index, after section 3.3 of Bhattacharya et al., PNNL-28724, 2019.

The paper finds the index at which the fleet's demand curve meets the power wanted. Here packets
hold the power, and the index is where the occupants' summed response curves hold the energy that
the fleet has taken. That keeps every appliance in the middle of its band, free to go either way.

One index moves every band, from -1 (most load) to 1 (least). If the power still leaves the
reference, the index runs ahead until it is back. After a ramp and its recovery, boards return to
their thermostats in turn, so that they do not cycle in step. If the gateway is lost, each band
returns at a random time in the 30 minutes after its lease.
"""

import math
from typing import NamedTuple

from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.roster import Roster

_MIDDLE = 0.5
_STEP = 5
# The lead is a share of the band. An error of 1 % of the power builds a tenth in 200 s.
_LEAD_S = 20.0
_FORGET_S = 3600.0
_MOST_LEAD = 0.5
# A step in the reference is no sign of trouble, so a large error counts for no more than this.
_MOST_ERROR = 0.02


def surplus_wh(roster: Roster) -> float:
    """A site's `Bands.surplus_kwh`, in watt-hours."""
    return roster.stored_wh + roster.shifted_wh - _MIDDLE * roster.capacity_wh


class Bands(NamedTuple):
    """The energy in the comfort bands of a site or a group."""

    stored_kwh: float
    capacity_kwh: float
    shifted_kwh: float
    """Stored, beyond `stored_kwh`, by bands that a ramp has moved."""
    less_kwh: float
    more_kwh: float
    """What the bands would give up at an index of 1000, and take at -1000."""

    @property
    def surplus_kwh(self) -> float:
        """What the fleet holds beyond what it would under plain thermostats."""
        return self.stored_kwh + self.shifted_kwh - _MIDDLE * self.capacity_kwh


class RampingIndex:
    """Appliances differ, so some reach the end of their band while the mean is in the middle.

    The power then leaves its reference, and the bands move ahead of the energy until it is back.
    """

    def __init__(self) -> None:
        self._lead = 0.0
        self._last = 0

    def update(
        self, reference: Reference, bands: Bands, power_kw: float, short_kw: float, step_s: float
    ) -> int:
        """From -1000 to 1000. A positive index moves set points towards less load.

        `short_kw` is how far the power is below the reference.
        """
        reference.surplus_kwh, reference.shifted_kwh = bands.surplus_kwh, bands.shifted_kwh
        if reference.recovered:
            return round(self._last * (1 - reference.recovered))
        if not reference.shifting:
            return 0
        error = short_kw / max(power_kw, 0.001) if math.isfinite(short_kw) else 0.0
        error = max(-_MOST_ERROR, min(_MOST_ERROR, error))
        lead = self._lead * (1 - step_s / _FORGET_S) + error * step_s / _LEAD_S
        self._lead = max(-_MOST_LEAD, min(_MOST_LEAD, lead))
        held_kwh = bands.surplus_kwh + self._lead * bands.capacity_kwh
        reach_kwh = bands.more_kwh if held_kwh > 0 else bands.less_kwh
        share = max(-1.0, min(1.0, held_kwh / reach_kwh)) if reach_kwh >= 0.001 else 0.0
        self._last = -_STEP * round(1000 * share / _STEP)
        return self._last
