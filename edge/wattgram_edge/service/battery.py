"""Answers "how many kW, up or down, for how long?" for a gateway or a coordinator."""

from typing import Protocol

from wattgram_edge.programs.battery.offers import longest_s, offer
from wattgram_edge.programs.battery.outlook import under, with_outlook
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_protocols.mqtt.battery import Battery, BatteryRequest, BatteryResult, Hold
from wattgram_protocols.mqtt.forecast import Forecast
from wattgram_protocols.mqtt.operations import Refused

__all__ = ["answer"]

_STANDARD_S = (900.0, 1800.0, 3600.0, 7200.0)
_FORECAST_S = 48 * 3600


class _Decisions(Protocol):
    """A site or a group."""

    def battery(self, now: float) -> Battery: ...

    def forecast(self, now: float) -> Forecast: ...


def answer(decisions: _Decisions, now: Now, request: BatteryRequest) -> BatteryResult:
    battery = decisions.battery(now.monotonic_s)
    after_s = max(0.0, request.start.timestamp() - now.utc_s) if request.start else 0.0
    if after_s + (request.duration_s or 0) > _FORECAST_S:
        raise Refused("too_far", f"an offer must end within 48 hours; {now.reading()}")
    if isinstance(decisions, Group):
        limit_kw = decisions.status(now.monotonic_s).limit_kw
        battery = battery if limit_kw is None else under(battery, limit_kw)
    # A coordinator's targets and limits are on the boards alone.
    site = decisions if isinstance(decisions, Site) else None
    other = site.learner.other_load(now.monotonic_s, after_s) if site else None
    if after_s:
        battery = with_outlook(battery, decisions.forecast(now.monotonic_s), after_s)
    durations_s = (request.duration_s,) if request.duration_s else _STANDARD_S
    hold = None
    if request.change_kw:
        held_s = longest_s(battery, request.change_kw, other)
        if held_s and not after_s and site:
            # The bin model sees how a fleet of heaters is spread, but keeps no margin for chance.
            # So it may shorten the answer, and never lengthen it.
            power_kw = battery.baseline_kw + request.change_kw
            forecast_s = site.watcher.hold_s(now.monotonic_s, power_kw, held_s)
            held_s = held_s if forecast_s is None else min(held_s, forecast_s)
        hold = Hold(change_kw=request.change_kw, duration_s=held_s)
    return BatteryResult(
        battery=battery,
        state_of_charge=round(battery.state_of_charge, 3),
        learning=battery.learning_kw > 0,
        offers=[offer(battery, duration_s, other) for duration_s in durations_s],
        hold=hold,
        other_kw=list(other.kw) if other else [],
    )
