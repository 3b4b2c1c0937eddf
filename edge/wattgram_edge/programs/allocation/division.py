"""Divides a total among sites so that each stays as near as it can to what it expects itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattgram_edge.programs.forecast.typical import Floats
from wattgram_protocols.mqtt.battery import AHEAD_STEP_S
from wattgram_protocols.mqtt.forecast import STEP_S, Forecast
from wattgram_protocols.mqtt.group import Batch


class Span(NamedTuple):
    """What a site can draw at some times. The four rise in this order.

    A site gives its demand twice, in its battery and in its forecast, and those of a new site can
    be far apart. `low_kw` and `high_kw` are the two. Its room reaches beyond them.
    """

    least_kw: Floats
    low_kw: Floats
    high_kw: Floats
    most_kw: Floats

    def moved_kw(self, part_kw: Floats) -> Floats:
        """How much of its room a part uses. Upwards is positive."""
        return part_kw - np.clip(part_kw, self.low_kw, self.high_kw)


def span(batch: Batch, forecast: Forecast, after_s: Floats) -> Span:
    def at(steps_kw: Sequence[float], time_s: Floats, step_s: float) -> Floats:
        return np.take(steps_kw, (time_s // step_s).astype(int), mode="clip")

    battery = batch.battery
    ahead_kw = at((battery and battery.ahead_kw) or (0.0,), after_s, AHEAD_STEP_S)
    forecast_kw = at(forecast.demand_kw, forecast.age_s + after_s, STEP_S)
    low_kw, high_kw = np.sort([np.maximum(0, batch.demand_kw + ahead_kw), forecast_kw], axis=0)
    down_kw, up_kw = (battery.down_kw, battery.up_kw) if battery else (batch.demand_kw,) * 2
    least_kw = np.maximum(0, low_kw - max(0.0, down_kw))
    return Span(least_kw, low_kw, high_kw, high_kw + max(0.0, up_kw))


def divided(total_kw: Floats, spans: Sequence[Span]) -> list[Floats]:
    """Every site goes the same share of the way between the same two marks of its span.

    The parts add up to the total, unless that is beyond the room of all the sites together.
    """
    if not spans:
        return []
    marks_kw = np.array(spans)
    sums_kw, gaps_kw = marks_kw.sum(axis=0), np.diff(marks_kw, axis=1)
    shares = np.clip((total_kw - sums_kw[:-1]) / np.maximum(1e-9, gaps_kw.sum(axis=0)), 0, 1)
    return list(marks_kw[:, 0] + (shares * gaps_kw).sum(axis=1))
