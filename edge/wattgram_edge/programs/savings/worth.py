"""What one more kWh in a tank is worth, by the time and by how full the tank is.

It is worked out backwards from the last known price. A kWh is worth what it will later save: the
price at which it would otherwise be bought. Hot water is drawn in bursts at random, so a kWh near
the top of the tank is seldom needed before the next cheap hours, and one near the bottom often is.
"""

import numpy as np

from wattgram_edge.programs.forecast.typical import Floats
from wattgram_edge.programs.savings.tariff import SLOT_S

LEVELS = 24

# The mean heat of one use of hot water: a shower of about 35 L, warmed by 37 °C.
_BURST_KWH = 1.5
_SLOT_H = SLOT_S / 3600


def worth(
    prices: Floats, demand_kw: Floats, capacity_kwh: float, rated_kw: float, at_risk: float = 1.0
) -> Floats:
    """Return a row for each slot, with a value for each of `LEVELS` from empty to full.

    `prices` and one tank's `demand_kw` are by slot. A row is for heat bought in its slot, so it
    rests on the later prices alone. `at_risk` is the share of the tanks that have an upper probe.
    One without it opts out as soon as a thermostat would start, so running low is no risk to it.
    """
    level_kwh = capacity_kwh / LEVELS
    kept = np.exp(-level_kwh / _BURST_KWH)
    fall = np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS))
    # The chance that a burst takes the tank from one level to another, and that it empties it.
    moves = np.where(fall >= 0, (1 - kept) * kept ** np.abs(fall), 0)
    empties = 1 - moves.sum(axis=1)
    heated = np.arange(LEVELS) + rated_kw * _SLOT_H / level_kwh
    bursts = np.minimum(1, demand_kw * _SLOT_H / _BURST_KWH)
    # Running low risks a cold shower. That is counted as paying a usual price once more.
    risk = at_risk * float(np.abs(prices).mean())
    rows = np.empty((len(prices), LEVELS))
    later = np.full(LEVELS, np.quantile(prices, 0.25))
    for slot in reversed(range(len(prices))):
        price = prices[slot]
        after_burst = moves @ later + empties * (price + risk)
        rows[slot] = row = later + bursts[slot] * (after_burst - later)
        # Where heat is worth more than its price it is bought, as far as the element can give it.
        # A tank that can be filled in this slot would have bought its last kWh at this price.
        after_heating = np.interp(heated, np.arange(LEVELS + 1), np.append(row, price))
        later = np.minimum(row, np.maximum(price, after_heating))
    return rows
