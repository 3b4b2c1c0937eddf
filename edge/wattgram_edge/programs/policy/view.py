"""Makes the view that a policy is given."""

from wattgram_edge.programs.forecast.series import means
from wattgram_edge.programs.levers import Levers
from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.policy.interface import View

_STEP_S = 900.0
_STEPS = 96


def view_of(levers: Levers, now: float) -> View:
    roster, reference = levers.roster, levers.reference
    prices: list[float] = []
    while len(prices) < _STEPS and (quoted := quote(levers.schedule, now + len(prices) * _STEP_S)):
        prices.append(quoted[0])
    demand_kw = [0.0] * _STEPS
    if fleet := levers.survey(now):
        demand_kw = means(fleet.forecast, fleet.forecast.demand_kw, 0, _STEP_S, _STEPS).tolist()
    return View(
        time=levers.forecaster.local_time(now),
        resources=roster.resources(now),
        power_kw=(roster.power_w + roster.other_w) / 1000,
        other_kw=roster.other_w / 1000,
        limit_kw=reference.limit_kw,
        reference_kw=reference.reference_kw,
        step_s=_STEP_S,
        prices_per_mwh=tuple(prices),
        demand_kw=tuple(demand_kw),
    )
