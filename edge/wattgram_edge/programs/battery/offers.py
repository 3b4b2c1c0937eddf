"""How many kW, up or down, for how long: from a battery alone, so a group's is as a site's.

Like a cell near the end of its charge, a store gives less power as it nears a bound. If the power
that it can give is the energy left over some time, its lag, then it can hold

    change = energy / (duration + lag)

Tanks and rooms each have a lag, which follows from how they work. The only margin is the
forecast's own error. Offers leave the set points where they are.

- Tanks, downwards: the time in which households draw that energy, and one mean draw each. A draw
  opts its tank out at once, so tanks alone also lose the chance in a five-minute mean. Rooms can
  make up for that, and keep back the energy for it, which costs less.
- Tanks, upwards: the geometric mean of the wait before a request and the time to fill the band.
- Rooms: how far the air runs ahead of the walls. Those that need more than packets and minimum off
  times allow sink through their bands, and take from an offer upwards. Air that drifts past its
  bound in a minimum off time may make up for an error, but is not offered.
"""

import math
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from wattgram_edge.programs.battery.cycles import REQUEST_S
from wattgram_edge.programs.battery.other_load import OtherLoad
from wattgram_protocols.mqtt.battery import AHEAD_STEP_S, DUTIES, LONGEST_OFFER_S, Battery, Offer

_STEP_S = 300
_SHORTEST_S = 600
# Demand is this many standard deviations against the change in one offer out of twenty.
_DEVIATIONS = 1.645
_LITTLE = 1e-6
_ENDS = np.array((0, *DUTIES, 1))


def offer(battery: Battery, duration_s: float, other: OtherLoad | None = None) -> Offer:
    up_kw, down_kw = (
        min(kw for _, kw in _bounds_kw(battery, down, duration_s, other)) for down in (False, True)
    )
    return Offer(duration_s=duration_s, up_kw=up_kw, down_kw=down_kw)


def longest_s(battery: Battery, change_kw: float, other: OtherLoad | None = None) -> float:
    """How long a change is on offer for, in whole five minutes."""
    held_s = 0.0
    for time_s, kw in _bounds_kw(battery, change_kw < 0, LONGEST_OFFER_S, other):
        if abs(change_kw) > kw:
            break
        held_s = time_s
    return held_s


def _bounds_kw(
    battery: Battery, down: bool, duration_s: float, other: OtherLoad | None
) -> Iterator[tuple[float, float]]:
    """Times up to the duration, each with the largest change that would still hold then."""
    known = max(0.0, 1 - battery.learning_kw / max(battery.rated_kw, _LITTLE))
    leak = max(battery.leak_per_h, _LITTLE)
    for time_s in (*range(_SHORTEST_S, math.ceil(duration_s), _STEP_S), duration_s):
        hours, steps = time_s / 3600, range(math.ceil(time_s / AHEAD_STEP_S))
        kept_h = -math.expm1(-leak * hours) / leak
        rooms_kw = [_at(battery.rooms_kw, step) for step in steps]
        demand_kw = [battery.demand_kw(step * AHEAD_STEP_S) for step in steps]
        tanks_kw = [max(_LITTLE, kw - own) for kw, own in zip(demand_kw, rooms_kw, strict=True)]
        by_rooms_kw = _rooms_kw(battery, down, kept_h, rooms_kw[-1])
        by_tanks_kw = (_tanks_down_kw if down else _tanks_up_kw)(battery, hours, tanks_kw)
        kw = by_rooms_kw + by_tanks_kw
        # Any store averages chance out on the way up. On the way down a draw opts its tank out,
        # and only the rooms can make up for that.
        chance_kw = battery.noise_kw / math.sqrt(hours)
        if down:
            kept_back_kw, chance_kw = _cover(battery, hours, by_rooms_kw, rooms_kw[-1])
            kw -= kept_back_kw
        error_kw = math.hypot(chance_kw, battery.doubt_kw)
        # A site's limit caps the change, but has no bearing on what its appliances can take.
        rise_kw = demand_kw[-1] - battery.baseline_kw
        cap_kw = battery.down_kw + rise_kw if down else battery.up_kw - max(0.0, rise_kw)
        if down:
            # Air that drifts past its bound may make up for an error, but is never planned on.
            within_kw = battery.rooms_down_kwh / (kept_h + abs(battery.rooms_lag_h))
            cap_kw = min(cap_kw, by_tanks_kw + within_kw)
        if other:
            error_kw = math.hypot(error_kw, fmean(_at(other.doubt_kw, step) for step in steps))
            # A baseline cannot be less than 0, and the site's limit is on its meter.
            whole_kw = demand_kw[-1] + _at(other.kw, steps[-1])
            cap_kw = min(cap_kw, whole_kw if down else other.limit_kw - whole_kw)
        if not battery.ahead_kw:
            # The change then counts from a flat baseline, and a trend against it uses up the store.
            kw -= max(0.0, battery.trend_kw_per_h * (1 if down else -1)) * hours / 2
        kw = known * min(cap_kw, kw - _DEVIATIONS * error_kw)
        yield time_s, math.floor(max(0.0, kw) * 10) / 10


def _rooms_kw(battery: Battery, down: bool, hours: float, demand_kw: float) -> float:
    """A room's air runs ahead of its walls, and meets the bound first."""
    left_kwh = battery.rooms_down_by_duty_kwh if down else battery.rooms_up_by_duty_kwh
    if len(left_kwh) != len(DUTIES):
        return 0.0
    # From all off to all on, or the reverse: the first change that takes more than is left.
    duties = _ENDS[::-1] if down else _ENDS
    change_kw = (duties * battery.rooms_rated_kw - demand_kw) * (-1 if down else 1)
    over_kwh = change_kw * (hours + abs(battery.rooms_lag_h)) - np.interp(duties, DUTIES, left_kwh)
    return float(np.interp(0, np.maximum.accumulate(over_kwh), change_kw))


def _cover(
    battery: Battery, hours: float, by_rooms_kw: float, rooms_kw: float
) -> tuple[float, float]:
    """What rooms keep back to make up for a busy five minutes, and the chance that is then left."""
    step_h = _STEP_S / 3600
    chance_kw = battery.noise_kw / math.sqrt(step_h)
    burst_kw = max(_LITTLE, _DEVIATIONS * chance_kw)
    # Each kW of a burst moves their air as far as this many kW do when held throughout.
    lag_h = max(step_h, abs(battery.rooms_lag_h))
    cost = lag_h / (hours + lag_h)
    covered_kw = max(0.0, min(burst_kw, rooms_kw - by_rooms_kw, by_rooms_kw / cost))
    covered = covered_kw / burst_kw
    return covered_kw * cost, chance_kw * (1 - covered + covered * math.sqrt(step_h / hours))


def _tanks_down_kw(battery: Battery, hours: float, demand_kw: list[float]) -> float:
    """A tank gives only as its household draws, and only the part of a draw that it holds."""
    left_kwh = battery.energy_kwh - battery.lowest_kwh - battery.less_kwh - battery.rooms_down_kwh
    # Draws that come at random, with a mean size of d, have a variance of 2 d for each kWh.
    draw_kwh = battery.noise_kw**2 / demand_kw[0] / 2
    left_kwh = max(0.0, left_kwh)
    lag_h = (left_kwh + abs(battery.tanks) * draw_kwh) / demand_kw[-1]
    return left_kwh / (hours + lag_h)


def _tanks_up_kw(battery: Battery, hours: float, demand_kw: list[float]) -> float:
    """The fuller a tank, the longer it waits to ask, and the sooner it is full again."""
    left_kwh = battery.highest_kwh - battery.more_kwh - battery.energy_kwh - battery.rooms_up_kwh
    rated_kw = max(_LITTLE, battery.rated_kw - battery.rooms_rated_kw)
    span_kwh = battery.highest_kwh - battery.more_kwh - battery.lowest_kwh - battery.less_kwh
    span_kwh -= battery.rooms_up_kwh + battery.rooms_down_kwh
    lag_h = math.sqrt(REQUEST_S / 3600 * max(0.0, span_kwh) / rated_kw)
    # By the end of the first step, a tank that is half full has had this chance to ask.
    reach_kw = -math.expm1(-_STEP_S / REQUEST_S) * rated_kw / 2 - demand_kw[-1]
    # Some tanks are always making up for a draw: the mean backlog of a queue at each.
    chance_kw2 = battery.noise_kw**2 * demand_kw[-1] / fmean(demand_kw)
    left_kwh -= abs(battery.tanks) * chance_kw2 / 2 / max(_LITTLE, rated_kw - demand_kw[-1])
    return min(reach_kw, (left_kwh - lag_h * demand_kw[-1]) / (hours + lag_h))


def _at(steps_kw: tuple[float, ...], step: int) -> float:
    return steps_kw[min(step, len(steps_kw) - 1)] if steps_kw else 0.0
