"""Arithmetic on forecasts: means over other periods, and sums over sites.

Chance cancels between sites. The typical day and the weather do not, so their errors add in full.
"""

from collections.abc import Sequence

import numpy as np

from wattgram_edge.programs.forecast.typical import Floats
from wattgram_protocols.mqtt.forecast import STEP_S, STEPS, Forecast
from wattgram_protocols.mqtt.group import Batch


def means(
    forecast: Forecast, series: Sequence[float], after_s: float, step_s: float, count: int
) -> Floats:
    """One of its series over `count` steps, from `after_s` ahead. Each end holds beyond itself."""
    edges_s = forecast.age_s + after_s + step_s * np.arange(count + 1)
    within_s = np.clip(edges_s, 0, STEP_S * len(series))
    sums = np.interp(within_s / STEP_S, range(len(series) + 1), np.append(0, np.cumsum(series)))
    sums += (edges_s - within_s) / STEP_S * np.where(edges_s < 0, series[0], series[-1])
    result: Floats = np.diff(sums) * (STEP_S / step_s)
    return result


def mean(forecast: Forecast, series: Sequence[float], after_s: float, span_s: float) -> float:
    """The same for a single step."""
    return float(means(forecast, series, after_s, span_s, 1)[0])


def aged(forecast: Forecast, by_s: float) -> Forecast:
    return forecast.model_copy(update={"age_s": forecast.age_s + by_s})


def flat(batch: Batch) -> Forecast:
    """For a gateway that sends no forecast: the present goes on, give or take half."""
    demand_kw = max(0.0, batch.demand_kw)
    return Forecast(
        age_s=0,
        demand_kw=(demand_kw,),
        spread_kw=(demand_kw / 2,),
        shared_kw=(demand_kw / 2,),
        opted_out_kw=(abs(batch.opted_out_kw),),
        rooms_kw=(0.0,),
        rated_kw=abs(batch.battery.rated_kw) if batch.battery else demand_kw,
        working_kwh=batch.capacity_kwh,
    )


def total(parts: Sequence[Forecast]) -> Forecast:
    """What is shared adds up in full, and the rest of the spread as independent errors do."""
    age_s = max(parts, key=lambda part: len(part.demand_kw)).age_s % STEP_S if parts else 0.0
    demand, own, shared, opted_out, rooms, thermostats = np.zeros((6, STEPS))
    for part in parts:
        series = part.demand_kw, part.spread_kw, part.shared_kw, part.opted_out_kw
        kw, spread_kw, shared_kw, opted_kw = (means(part, s, -age_s, STEP_S, STEPS) for s in series)
        demand += kw
        own += np.maximum(0, spread_kw**2 - shared_kw**2)
        shared += shared_kw
        opted_out += opted_kw
        rooms += means(part, part.rooms_kw, -age_s, STEP_S, STEPS)
        thermostats += means(part, part.left_alone_kw, -age_s, STEP_S, STEPS)
    rated_kw = sum(part.rated_kw for part in parts)
    return Forecast.model_construct(
        age_s=age_s,
        demand_kw=_rounded(demand),
        spread_kw=_rounded(np.sqrt(own + shared**2)),
        shared_kw=_rounded(shared),
        opted_out_kw=_rounded(opted_out),
        rooms_kw=_rounded(rooms),
        thermostats_kw=_rounded(thermostats),
        rated_kw=rated_kw,
        working_kwh=sum(part.working_kwh for part in parts),
        watched_s=sum(part.watched_s * part.rated_kw for part in parts) / (rated_kw or 1),
    )


def _rounded(kw: Floats) -> tuple[float, ...]:
    return tuple(np.round(np.maximum(kw, 0), 3).tolist())
