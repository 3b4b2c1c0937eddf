"""The linear program: program 5 of Bhattacharya et al., PNNL-28724, 2019, on HiGHS.

It differs from the paper in three ways.

- Each service has its own error, so that a ramp that is too large takes nothing from the reserves.
- The paper's comfort term, the sum of the energies' sizes, costs the same whichever battery gives.
  A solver then loads a few to their bounds, and other ones the next time. Here each battery has a
  fair part, in proportion to its room, and only what it takes beyond that has a cost.
- Frequency response only sheds, so it needs room below and none above.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array

from wattgram_edge.programs.allocation.problem import SERVICES, Allocation, Need, Provider, by_name
from wattgram_edge.programs.schedule import Services

__all__ = ["allocate"]

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]

_EVENT_H = 300 / 3600
"""A battery keeps the energy to give its whole response for this long."""
# For a kW that is missing. The faster service is the dearer.
_WEIGHTS = np.array([100.0, 300.0, 900.0])
_TIME_LIMIT_S = 60.0


class _Rows:
    """Sparse constraints, added a block at a time."""

    def __init__(self) -> None:
        self._entries: list[list[NDArray[np.generic]]] = []
        self.sides: _Floats = np.zeros(0)

    def block(self, shape: tuple[int, ...], sides: _Floats | float) -> _Indices:
        rows: _Indices = len(self.sides) + np.arange(np.prod(shape)).reshape(shape)
        self.sides = np.append(self.sides, np.broadcast_to(sides, shape))
        return rows

    def put(self, rows: _Indices, columns: _Indices, factors: _Floats | float) -> None:
        self._entries.append([each.ravel() for each in np.broadcast_arrays(factors, rows, columns)])

    def matrix(self, columns: int) -> coo_array:
        factors, *places = (np.concatenate(each) for each in zip(*self._entries, strict=True))
        return coo_array((factors, np.array(places, np.int32)), (len(self.sides), columns))


def allocate(providers: Sequence[Provider], needs: Sequence[Need]) -> Allocation:
    """Give as much of each need as the batteries can hold, and say what is missing."""
    signed_kw = np.array([list(by_name(need.services).values()) for need in needs]).reshape(-1, 3).T
    given_kw = np.zeros((3, len(needs), len(providers)))
    if providers and signed_kw.any():
        given_kw = _solve(providers, signed_kw, np.array([n.length_s / 3600 for n in needs]))
    missing_kw = (np.abs(signed_kw) - given_kw.sum(axis=2)).max(axis=1, initial=0)
    given_kw *= np.sign(signed_kw)[:, :, None]
    return Allocation(
        [[Services(*part) for part in step] for step in given_kw.transpose(1, 2, 0).tolist()],
        Services(*missing_kw.round(3).tolist()),
    )


def _solve(providers: Sequence[Provider], signed_kw: _Floats, hours: _Floats) -> _Floats:
    """Return the size of each part, by service, step and provider."""

    def each(field: str) -> _Floats:
        return np.array([getattr(provider.battery, field) for provider in providers], float)

    up_kw, down_kw = np.maximum(0, each("up_kw")), np.maximum(0, each("down_kw"))
    fast_kw = np.maximum(0, np.minimum(up_kw, down_kw) - each("slow_kw"))
    armed_kw = np.maximum(0, down_kw - each("unarmed_kw"))
    # A battery that is already past a bound may stay there, so giving nothing is always possible.
    start_kwh = each("energy_kwh")
    lowest_kwh = np.minimum(each("lowest_kwh"), np.minimum(0, start_kwh))
    highest_kwh = np.maximum(each("highest_kwh"), np.maximum(0, start_kwh))
    leaked = np.maximum(1e-9, hours[:, None] * each("leak_per_h"))
    kept, gain_h = np.exp(-leaked), -np.expm1(-leaked) / leaked * hours[:, None]
    need_kw, sign = np.abs(signed_kw), np.sign(signed_kw[0])[:, None]
    offered = np.array([[name in p.services for p in providers] for name in SERVICES])[:, None, :]

    # A ramp's part follows the energy left, which keeps the occupants equally far from a bound.
    left_kwh = np.where(sign > 0, highest_kwh - start_kwh, start_kwh - lowest_kwh)
    room = offered * np.array(np.broadcast_arrays(left_kwh, fast_kw, armed_kw))
    fair_kw = need_kw[:, :, None] * room / np.maximum(1e-9, room.sum(axis=2, keepdims=True))

    grid = kept.shape
    shapes = (2, 3, *grid), grid, need_kw.shape, (3, 1)
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    blocks = np.split(np.arange(ends[-1]), ends[:-1])
    parts, energy, missing, worst = (b.reshape(s) for b, s in zip(blocks, shapes, strict=True))
    (fair, extra), (ramp, regulation, response) = parts, parts.swapaxes(0, 1)

    cost, low, high = np.zeros(ends[-1]), np.zeros(ends[-1]), np.full(ends[-1], np.inf)
    time_share = hours / hours.sum()
    cost[extra] = time_share[:, None]
    cost[missing] = 0.1 * _WEIGHTS[:, None] * time_share
    # The worst step counts most, so a ramp that cannot last is made smaller and not cut short.
    cost[worst] = _WEIGHTS[:, None]
    high[fair], high[extra] = fair_kw, offered * need_kw[:, :, None]
    low[energy], high[energy] = lowest_kwh, highest_kwh

    equal, most = _Rows(), _Rows()
    carried_kwh = np.zeros(grid)
    carried_kwh[0] = kept[0] * start_kwh
    dynamics = equal.block(grid, carried_kwh)
    equal.put(dynamics, energy, 1.0)
    equal.put(dynamics[1:], energy[:-1], -kept[1:])
    equal.put(dynamics, ramp, -sign * gain_h)
    totals = equal.block(need_kw.shape, need_kw)
    equal.put(totals[:, :, None], parts, 1.0)
    equal.put(totals, missing, 1.0)
    above = most.block(grid, up_kw)
    most.put(above, ramp, np.maximum(0, sign))
    most.put(above, regulation, 1.0)
    below = most.block(grid, down_kw)
    most.put(below, ramp, np.maximum(0, -sign))
    most.put(below, regulation, 1.0)
    most.put(below, response, 1.0)
    for service, able_kw, some in (
        (regulation, fast_kw, each("slow_kw") > 0),
        (response, armed_kw, each("unarmed_kw") > 0),
    ):
        most.put(most.block((len(hours), some.sum()), able_kw[some]), service[..., some], 1.0)
    margin = most.block(grid, -lowest_kwh)
    most.put(margin, energy, -1.0)
    most.put(margin, response, _EVENT_H)
    errors = most.block(need_kw.shape, 0.0)
    most.put(errors, missing, 1.0)
    most.put(errors, worst, -1.0)

    # The simplex method is quicker while there is room, but slower once energy runs short.
    result = linprog(
        cost,
        most.matrix(len(cost)),
        most.sides,
        equal.matrix(len(cost)),
        equal.sides,
        np.column_stack((low, high)),
        method="highs-ipm",
        options={"time_limit": _TIME_LIMIT_S},
    )
    if not result.success:
        # What cannot be shown to hold is not promised.
        return np.zeros(fair_kw.shape)
    given_kw: _Floats = np.maximum(0, result.x[parts].sum(axis=0))
    return given_kw
