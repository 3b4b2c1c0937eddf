"""Accepts a peak event, and answers with what to expect of it."""

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.ledger import Ledger, period_s
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import ShedRequest
from wattgram_protocols.mqtt.results import Instruction

_FORECAST_S = 48 * 3600


def accept(decisions: Site | Group, ledger: Ledger, now: Now, request: ShedRequest) -> Instruction:
    """An amount is kept as a share of the forecast, which means the same at every site."""
    start_s, end_s = period_s(now, request)
    start_s, ahead = max(start_s, now.utc_s), None
    if start_s < end_s <= now.utc_s + _FORECAST_S:
        ahead = decisions.prospect(now.monotonic_s, start_s - now.utc_s, end_s - start_s)
    if request.reduce_kw and end_s > now.utc_s + _FORECAST_S:
        raise Refused("too_far", "with reduce_kw it must end within 48 hours; give a share instead")
    if request.reduce_kw and start_s < end_s:
        if ahead is None:
            raise Refused("unavailable", "no devices have been heard yet, so there is no forecast")
        share = request.reduce_kw / max(request.reduce_kw, ahead.baseline_kw)
        request = request.model_copy(update={"reduce_kw": None, "share": share})
    accepted = ledger.instruct(now, request)
    if ahead is None:
        return accepted
    expected_kw = min(ahead.most_kw, (request.share or 1) * ahead.baseline_kw)
    figures = {"baseline_kw": round(ahead.baseline_kw, 3), "expected_kw": round(expected_kw, 3)}
    return accepted.model_copy(update=figures)
