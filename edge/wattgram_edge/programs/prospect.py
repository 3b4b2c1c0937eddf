"""What a site or a group can promise to give in a peak event."""

import math
from typing import NamedTuple

from wattgram_edge.programs.forecast.plan import HOUR_S, Fleet
from wattgram_edge.programs.forecast.series import mean
from wattgram_edge.programs.shedding import wary_wait_s
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import STEP_S

# An error of the forecast is larger than this many standard deviations in one case of twenty.
_SURE = 1.65
# The half hours of an event err by chance, but share the error of the learned habits and of the
# day's own level. So four of them count as three that are independent.
_INDEPENDENT = 0.75


class Prospect(NamedTuple):
    baseline_kw: float
    """The mean that thermostats are expected to draw during an event."""
    most_kw: float
    """A cautious estimate of how much of that can be shed."""


def prospect(
    fleet: Fleet, spared_kw: float, after_s: float, span_s: float, battery: Battery | None = None
) -> Prospect:
    """`spared_kw` is the rating of the tanks that wait only for an event's last hour.

    A tank gives what its household draws. A room gives only the cold or the heat that it holds.
    """
    forecast, span_h = fleet.forecast, span_s / HOUR_S
    baseline_kw, rooms_kw, opted_out_kw, spread_kw, shared_kw = (
        mean(forecast, getattr(forecast, name), after_s, span_s)
        for name in ("left_alone_kw", "rooms_kw", "opted_out_kw", "spread_kw", "shared_kw")
    )
    rooms_kwh = battery.rooms_down_kwh if battery else 0.0
    # A room is held between the middle of its band and half way from there to its bound.
    by_rooms_kw = max(0.0, min(rooms_kw, rooms_kwh / 4 / span_h))
    tanks_kw = baseline_kw - rooms_kw
    rated_kw = forecast.rated_kw - (battery.rooms_rated_kw if battery else 0.0)
    if tanks_kw <= 0 or rated_kw <= 0:
        return Prospect(baseline_kw, min(baseline_kw, by_rooms_kw))
    # Homes need very different amounts. Taking those as exponential, this share fits their stores.
    fits = 1 - math.exp(-max(0.0, fleet.capacity_kwh - 2 * rooms_kwh) / (tanks_kw * span_h))
    wait_s = wary_wait_s(forecast, after_s + span_s)
    waiting = 1 - min(1.0, spared_kw / rated_kw) * max(0.0, 1 - wait_s / span_s)
    steps = max(1.0, _INDEPENDENT * span_s / STEP_S)
    chance_kw = math.sqrt(max(0.0, spread_kw**2 - shared_kw**2) / steps)
    # The tanks' part of the error, and of the opt-outs.
    part = tanks_kw / baseline_kw
    error_kw, opted_out_kw = math.hypot(chance_kw, part * shared_kw), part * opted_out_kw
    # Opt-outs come at random, and each one refills a whole store.
    refill_kw = fleet.capacity_kwh / max(1, fleet.devices) / span_h
    error_kw = math.hypot(waiting * error_kw, math.sqrt(max(0.0, opted_out_kw * refill_kw)))
    sure_kw = waiting * tanks_kw - opted_out_kw - _SURE * error_kw
    return Prospect(baseline_kw, by_rooms_kw + max(0.0, fits * sure_kw))
