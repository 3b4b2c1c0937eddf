"""The best that a tank could have done, had every draw, price and cloud been known."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from wattgram_simulator.fleet.appliances import Floats


def least_cost(prices: Floats, used_kwh: Floats, most_kwh: float, store_kwh: float) -> float:
    """`prices` per kWh and `used_kwh` are by row, and the element gives `most_kwh` in a row.

    The tank is an ideal store that starts and ends half full, and loses as much heat whatever it
    holds. Where even a full tank could not have met a draw, the rest is bought at once.
    """
    rows = len(prices)
    one, half_kwh = sparse.identity(rows), store_kwh / 2
    rise = one - sparse.eye(rows, k=-1)
    balance_kwh = used_kwh.copy()
    balance_kwh[0] -= half_kwh
    # The columns are the heat bought, the heat that the element was too slow for, and the store.
    limits = np.repeat([(0, most_kwh), (0, np.inf), (0, store_kwh)], rows, axis=0)
    limits[-1] = half_kwh
    costs = np.concatenate([prices, np.full(rows, 10 * np.abs(prices).max() + 1), np.zeros(rows)])
    found = linprog(costs, A_eq=sparse.hstack([one, one, -rise]), b_eq=balance_kwh, bounds=limits)
    return float(prices @ (found.x[:rows] + found.x[rows : 2 * rows]))


def most_solar_kwh(surplus_kwh: Floats, element_kwh: float, needed_kwh: float) -> float:
    """Of a day's surplus by row, the most that elements can take while they give `needed_kwh`.

    An element draws `element_kwh` in a row or nothing, so the grid makes up a smaller surplus.
    The tanks' size is left out.
    """
    parts_kwh = np.sort(surplus_kwh % element_kwh)[::-1]
    whole_kwh = float(surplus_kwh.sum() - parts_kwh.sum())
    drawn_kwh = whole_kwh + element_kwh * np.arange(len(parts_kwh) + 1)
    taken_kwh = whole_kwh + np.append(0, parts_kwh.cumsum())
    return min(needed_kwh, float(np.interp(needed_kwh, drawn_kwh, taken_kwh)))
