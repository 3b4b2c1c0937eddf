"""An hour's baseline, and the regulation that can be sold about it.

The baseline is the steadiest power that keeps the stores in range through the next day of the
forecast. So it fills them ahead of a peak, and draws on them ahead of a quiet night. The hot water
that an upper probe guards below the band is the occupant's reserve, and no plan counts on it.

The capacity is the least of these:

- The baseline less the load that may opt out, since that cannot be recalled.
- What the stores can take or give while the signal leans one way.
- What the allowed starts can follow, at the signal's recent mileage. Until a signal has been seen,
  it is taken to be as fast as RegD.
- Half of the rating above the baseline, and the room under a limit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattgram_edge.programs.forecast.series import mean, means
from wattgram_edge.programs.forecast.typical import Floats
from wattgram_protocols.mqtt.forecast import Forecast

HOUR_S = 3600.0
_HORIZON_H = 24
# What the fleet is planned to lack, as shares of its bands' energy. With less, too few appliances
# would ask. With more, it would be emptier than thermostats keep it, and showers would be colder.
_LEAST_LACK, _MOST_LACK = 0.2, 0.35
# A small fleet makes room down to the middle of its bands, where thermostats would keep it.
_RESTING_LACK = 0.5
# With less than this, so many are full that the power cannot be raised.
_FULL_LACK = 0.1
# It also lacks the last minutes of demand, which are still being made good.
REFILL_H = 0.15
_CORRECTION_H = 2.0
# A signal that is meant to be neutral still leans one way: by this many hours of full capacity.
LEAN_H = 0.3
# And that may use up this share of the bands' energy.
_LEAN_SHARE = 0.04
# An hour is a peak if its hot water is more than this share of the bands' energy.
_PEAK_SHARE = 0.4
# Starts for each appliance and hour that regulation may cause.
_STARTS_PER_H = 0.6
# With fewer appliances' worth than this, whole loads cannot follow a signal well enough.
_FEWEST_LOADS = 2


class Fleet(NamedTuple):
    """What a plan starts from. `lack_kwh` is how far the stores are from full."""

    forecast: Forecast
    devices: int
    capacity_kwh: float
    lack_kwh: float
    slow_share: float = 0.0
    """Of the devices, those that are heat-pump water heaters."""


def baseline_kw(fleet: Fleet, after_s: float, capacity_kw: float | None = None) -> float:
    """For the hour from `after_s` ahead. Give `capacity_kw` if this plan has sized that hour."""
    most_lack = _RESTING_LACK if capacity_kw == 0 else _MOST_LACK
    lowest_kw, highest_kw = _range_kw(fleet, after_s, most_lack)
    if capacity_kw == 0:
        # Nothing is sold, so the stores make room for an hour that is.
        return max(float(lowest_kw[0]), _floor_kw(fleet, after_s, 0))
    kw, safe_kw = _steadiest_kw(lowest_kw, highest_kw), _room_kw(fleet, after_s, _FULL_LACK)
    if capacity_kw is None:
        return min(kw, max(0.0, safe_kw))
    # Demand may come out low, and by the most in a small fleet or on a site's first day.
    spread_kw = _hour_kw(fleet, fleet.forecast.spread_kw, after_s)
    safe_kw -= spread_kw
    # It lies the capacity above the load that is beyond recall: well above, if there is room.
    least_kw, ample_kw = (capacity_kw + _floor_kw(fleet, after_s, z) for z in (1, 3))
    kw = max(min(kw, safe_kw), least_kw, min(ample_kw, float(highest_kw[0]), safe_kw))
    # Stores that are full miss all of a signal, and opt-outs only its lowest part. But the opt-outs
    # that are expected count for more than a chance of being full.
    room_kw, bare_kw = _room_kw(fleet, after_s, 0), capacity_kw + _floor_kw(fleet, after_s, 0)
    return min(kw, max(capacity_kw, room_kw - spread_kw, min(room_kw, bare_kw)))


def capacity_kw(
    fleet: Fleet, after_s: float, mileage_per_h: float, limit_kw: float, sold_kwh: float
) -> float:
    """The regulation to offer for that hour, or 0.

    `mileage_per_h` is how far the signal travels, and `sold_kwh` the capacity of the last day.
    """
    forecast = fleet.forecast
    demand_kw = _hour_kw(fleet, forecast.demand_kw, after_s)
    hot_water_kw = demand_kw - _hour_kw(fleet, forecast.rooms_kw, after_s)
    if forecast.watched_s < 24 * HOUR_S and hot_water_kw > _PEAK_SHARE * forecast.working_kwh:
        # On its first day a site cannot know when a peak will end.
        return 0.0
    planned_kw, floor_kw = baseline_kw(fleet, after_s), _floor_kw(fleet, after_s, 0.5)
    spread_kw = _hour_kw(fleet, forecast.spread_kw, after_s)
    room_kwh = _room_kw(fleet, after_s, _FULL_LACK) - spread_kw / 2 - floor_kw
    lifted_kw = min(room_kwh / (1 + LEAN_H), _room_kw(fleet, after_s, _LEAST_LACK) - floor_kw)
    left_kwh = fleet.capacity_kwh - fleet.lack_kwh - demand_kw - spread_kw + planned_kw
    wear_kw, least_kw = _wear_kw(fleet, mileage_per_h), _FEWEST_LOADS * _load_kw(fleet)
    # A small fleet spends a day's starts on fewer hours.
    if wear_kw < least_kw <= _HORIZON_H * wear_kw - sold_kwh:
        wear_kw = least_kw
    kw = min(
        wear_kw,
        max(planned_kw - floor_kw, lifted_kw),
        min(room_kwh, left_kwh) / LEAN_H,
        max(least_kw, _LEAN_SHARE * forecast.working_kwh / LEAN_H),
        (forecast.rated_kw - planned_kw) / 2,
        min(limit_kw - planned_kw, (limit_kw - floor_kw) / 2),
    )
    kw *= 1 - fleet.slow_share
    # In a steep hour the opt-outs at its start or end would swamp a small capacity.
    edges_kw = means(forecast, forecast.opted_out_kw, after_s - HOUR_S / 4, HOUR_S / 2, 3)
    return kw if least_kw and kw >= max(least_kw, edges_kw.max() - floor_kw) else 0.0


def makes_room(fleet: Fleet, mileage_per_h: float) -> bool:
    """Whether to draw little in an hour that is not sold, for the sake of the next.

    A small fleet must. A large one does only where a wrong forecast cannot drain a reserve below
    the bands, because the boards would opt out first.
    """
    small = _wear_kw(fleet, mileage_per_h) < _FEWEST_LOADS * _load_kw(fleet)
    return small or fleet.capacity_kwh < 1.5 * fleet.forecast.working_kwh


def _wear_kw(fleet: Fleet, mileage_per_h: float) -> float:
    """Half of the signal's travel is upwards, and each load's worth of that is a start."""
    return 2 * _STARTS_PER_H * fleet.forecast.rated_kw / max(1.0, mileage_per_h)


def _range_kw(fleet: Fleet, after_s: float, most_lack: float) -> tuple[Floats, Floats]:
    """The lowest and highest steady powers that leave the stores in range after each hour."""
    forecast, lack_kwh = fleet.forecast, fleet.lack_kwh
    # A site looks no further ahead than it has watched, since beyond that it only has a guess.
    count = round(min(_HORIZON_H, max(_CORRECTION_H, forecast.watched_s / HOUR_S)))
    hours = np.arange(1, count + 1)
    demand_kw = means(forecast, forecast.demand_kw, after_s, HOUR_S, count)
    working_kwh = min(forecast.working_kwh, fleet.capacity_kwh)
    refill_kwh = _refill_kwh(fleet, demand_kw)
    least_kwh, most_kwh = (share * working_kwh + refill_kwh for share in (_LEAST_LACK, most_lack))
    # A fleet that is out of range is brought back gradually.
    excused = np.maximum(0, 1 - hours / _CORRECTION_H)
    most_kwh += max(0, lack_kwh - most_kwh[0]) * excused
    least_kwh -= max(0, least_kwh[0] - lack_kwh) * excused
    needed_kwh = lack_kwh + demand_kw.cumsum()
    return (needed_kwh - most_kwh) / hours, (needed_kwh - least_kwh) / hours


def _steadiest_kw(lowest_kw: Floats, highest_kw: Floats) -> float:
    """The power that serves for longest. So it stores heat ahead of a peak."""
    floor_kw, ceiling_kw = 0.0, math.inf
    for low_kw, high_kw in zip(lowest_kw.tolist(), highest_kw.tolist(), strict=True):
        if low_kw > ceiling_kw or high_kw < floor_kw:
            return ceiling_kw if low_kw > ceiling_kw else floor_kw
        floor_kw, ceiling_kw = max(floor_kw, low_kw), min(ceiling_kw, high_kw)
    return min(ceiling_kw, max(floor_kw, float(lowest_kw[-1] + highest_kw[-1]) / 2))


def _floor_kw(fleet: Fleet, after_s: float, deviations: float) -> float:
    """The load that may be beyond recall in that hour. Homes opt out independently."""
    forecast = fleet.forecast
    opted_out_kw = float(means(forecast, forecast.opted_out_kw, after_s, HOUR_S / 2, 2).max())
    return opted_out_kw + deviations * math.sqrt(opted_out_kw * _load_kw(fleet))


def _room_kw(fleet: Fleet, after_s: float, lack: float) -> float:
    """The most that the stores could take all through that hour, and still lack that share."""
    forecast = fleet.forecast
    demand_kw = means(forecast, forecast.demand_kw, after_s, HOUR_S / 2, 2)
    full_kwh = lack * min(forecast.working_kwh, fleet.capacity_kwh) + _refill_kwh(fleet, demand_kw)
    room_kwh = fleet.lack_kwh + demand_kw.cumsum() / 2 - full_kwh
    return float(np.min(room_kwh / (0.5, 1)))


def _refill_kwh(fleet: Fleet, demand_kw: Floats) -> Floats:
    return np.minimum(REFILL_H * demand_kw, fleet.forecast.working_kwh / 4)


def _hour_kw(fleet: Fleet, series: Sequence[float], after_s: float) -> float:
    return mean(fleet.forecast, series, after_s, HOUR_S)


def _load_kw(fleet: Fleet) -> float:
    return fleet.forecast.rated_kw / max(1, fleet.devices)
