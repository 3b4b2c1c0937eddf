"""What more heat in a tank is worth, by the time and by how full the tank is.

The cost still to come is worked out backwards from the last known price, and heat is worth what it
takes off that cost. Hot water is drawn in bursts at random. One that empties the tank makes the
board opt out, and a single element must then heat nearly the whole tank, whatever the price.
"""

import math

import numpy as np

from wattgram_edge.programs.forecast.typical import Floats
from wattgram_edge.programs.savings.tariff import SLOT_S

LEVELS = 24
BURST_KWH = 1.5
"""The mean heat of one use of hot water: a shower of about 35 L, warmed by 37 °C."""

# The heat that a compressor gives for each kWh.
_COP = 3.5
_SLOT_H = SLOT_S / 3600


def worth(
    prices: Floats,
    demand_kw: Floats,
    capacity_kwh: float,
    rated_kw: float,
    at_risk: float = 1.0,
    heat_pumps: float = 0.0,
) -> Floats:
    """Return a row for each slot, with a price for each of `LEVELS` from empty to nearly full.

    `prices` and one tank's `demand_kw` are by slot. A row is for heat bought in its slot, so it
    rests on the later prices alone. `at_risk` is the share of the tanks that have an upper probe.
    One without it opts out as soon as a thermostat would start, so running low is no risk to it.
    `heat_pumps` is the share that have a compressor. All energies are of electricity.
    """
    burst_kwh = BURST_KWH * (1 - heat_pumps + heat_pumps / _COP)
    held_kwh = np.linspace(0, capacity_kwh, LEVELS + 1)
    # The chance that a burst takes the tank from one level to another, and that it empties it.
    kept = burst_kwh / (burst_kwh + held_kwh[1])
    fall = np.subtract.outer(np.arange(LEVELS + 1), np.arange(LEVELS + 1))
    moves = np.where(fall >= 0, (1 - kept) * kept ** np.abs(fall), 0)
    empties = 1 - moves.sum(axis=1)
    bursts = np.minimum(1, demand_kw * _SLOT_H / burst_kwh)
    heat_kwh = np.minimum(capacity_kwh - held_kwh, rated_kw * _SLOT_H)
    refill_kwh = capacity_kwh + burst_kwh
    refill_slots = math.ceil(refill_kwh / (rated_kw * _SLOT_H))
    # Running low risks a cold shower. That is counted as paying a usual price once more,
    # for the whole of a burst's heat: a heat pump that runs low falls back on its elements.
    risk = at_risk * BURST_KWH * float(np.abs(prices).mean())

    count, last_price = len(prices), float(np.quantile(prices, 0.25))
    padded = np.append(prices, np.full(refill_slots, last_price))
    refill_prices = np.convolve(padded[1:], np.full(refill_slots, 1 / refill_slots), "valid")
    refill_costs = (refill_kwh + demand_kw * _SLOT_H * refill_slots) * refill_prices + risk
    to_come = np.tile((capacity_kwh - held_kwh) * last_price, (count + refill_slots + 1, 1))
    rows = np.empty((count, LEVELS))
    for slot in reversed(range(count)):
        later = to_come[slot + 1]
        emptied = refill_costs[slot] + to_come[slot + 1 + refill_slots, -1]
        waiting = later + bursts[slot] * (moves @ later + empties * emptied - later)
        heated = np.interp(held_kwh + heat_kwh, held_kwh, waiting)
        rows[slot] = (waiting - heated)[:-1] / heat_kwh[:-1]
        to_come[slot] = np.minimum(waiting, heated + heat_kwh * prices[slot])
    return rows
