"""A battery with the demand that its forecast expects, from now or from a later time."""

import math

from wattgram_edge.programs.forecast.plan import REFILL_H
from wattgram_edge.programs.forecast.series import mean, means
from wattgram_protocols.mqtt.battery import AHEAD_STEP_S, LONGEST_OFFER_S, Battery
from wattgram_protocols.mqtt.forecast import STEP_S, Forecast

_STEPS = LONGEST_OFFER_S // AHEAD_STEP_S
_ERROR_S = 7200


def with_outlook(battery: Battery, forecast: Forecast, after_s: float = 0.0) -> Battery:
    """Until a later time, the stores are taken to stay as they are, but for what is being drawn."""
    demand_kw, rooms_kw = (
        means(forecast, series, after_s, AHEAD_STEP_S, _STEPS)
        for series in (forecast.demand_kw, forecast.rooms_kw)
    )
    spread_kw, doubt_kw = (
        mean(forecast, series, after_s, _ERROR_S)
        for series in (forecast.spread_kw, forecast.shared_kw)
    )
    baseline_kw = float(demand_kw[0])
    rise_kw = baseline_kw - battery.baseline_kw
    tanks_rise_kw = rise_kw - rooms_kw[0] + sum(battery.rooms_kw[:1]) if after_s else 0.0
    outlook = {
        "baseline_kw": baseline_kw,
        "up_kw": max(0.0, battery.up_kw - rise_kw),
        "down_kw": max(0.0, battery.down_kw + rise_kw),
        "energy_kwh": battery.energy_kwh - REFILL_H * float(tanks_rise_kw),
        "ahead_kw": tuple((demand_kw - baseline_kw).round(2).tolist()),
        "trend_kw_per_h": float(demand_kw[3600 // AHEAD_STEP_S]) - baseline_kw,
        "rooms_kw": tuple(rooms_kw.round(2).tolist()) if battery.rooms_rated_kw else (),
        "noise_kw": math.sqrt(max(0.0, spread_kw**2 - doubt_kw**2) * STEP_S / 3600),
        "doubt_kw": doubt_kw,
        "unshaped_kw": baseline_kw * max(0.0, 1 - forecast.watched_s / 86400),
    }
    return battery.model_copy(update=outlook)


def under(battery: Battery, limit_kw: float) -> Battery:
    """With no more power than a limit on the boards leaves."""
    up_kw = max(0.0, min(battery.up_kw, limit_kw - battery.baseline_kw))
    return battery.model_copy(update={"up_kw": up_kw})
