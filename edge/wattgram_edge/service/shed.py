"""Accepts a peak event, and says what to expect of it.

An amount is kept as a share of the forecast, which means the same at every site.

What to expect is the forecast, less what must be drawn all the same, less 1.65 standard deviations
of the forecast's error. Beyond the forecast's 48 hours, an amount is measured from the same time of
day within them, and the event is sized again a day before it starts.
"""

import math

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service import occurrences
from wattgram_edge.service.clock import Now
from wattgram_edge.service.ledger import Ledger
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import ShedRequest
from wattgram_protocols.mqtt.results import Instruction, Occurrence

__all__ = ["Sizing"]

_DAY_S = 86_400
_FORECAST_S = 2 * _DAY_S
# Also the wait after a start, in which the devices are heard.
_REVIEW_S = 300.0


class Sizing:
    """An occurrence beyond the forecast is sized by the same time of day, and again a day ahead."""

    def __init__(self, decisions: Site | Group, ledger: Ledger) -> None:
        self._decisions, self._ledger = decisions, ledger
        self._review_s = math.inf

    def accept(self, now: Now, request: ShedRequest) -> Instruction:
        draft = self._ledger.draft(now, request)
        first = occurrences.coming(draft, now.utc_s)[0]
        sized = self._size(now, draft, first)
        if sized is None and request.reduce_kw:
            raise Refused("unavailable", "no devices have been heard yet, so there is no forecast")
        if sized:
            near = first.end.timestamp() <= now.utc_s + _FORECAST_S
            draft = draft.model_copy(
                update={"share": sized.share, "sized": sized if near else None}
            )
        return self._ledger.accept(now, draft)

    def preview(self, now: Now, request: ShedRequest) -> Occurrence:
        """The first occurrence that `accept` would give, with its figures if there are any."""
        draft = self._ledger.draft(now, request)
        first = occurrences.coming(draft, now.utc_s)[0]
        return self._size(now, draft, first) or first

    def review(self, now: Now) -> None:
        self._review_s = min(self._review_s, now.monotonic_s + _REVIEW_S)
        if now.monotonic_s < self._review_s:
            return
        self._review_s = math.inf
        for event in [each for each in self._ledger.listing() if each.op == "shed"]:
            first = (event.occurrences or [])[0]
            due = first.expected_kw is None and 0 < first.start.timestamp() - now.utc_s <= _DAY_S
            if due and (sized := self._size(now, event, first)):
                self._ledger.resize(now, event.id, sized)

    def _size(self, now: Now, event: Instruction, occurrence: Occurrence) -> Occurrence | None:
        """None while there is no forecast."""
        after_s = max(0.0, occurrence.start.timestamp() - now.utc_s)
        span_s = occurrence.end.timestamp() - now.utc_s - after_s
        if after_s + span_s > _FORECAST_S:
            after_s, span_s = after_s % _DAY_S, min(span_s, _DAY_S)
        ahead = self._decisions.prospect(now.monotonic_s, after_s, max(1.0, span_s))
        if ahead is None:
            return None
        share = occurrence.share
        if event.reduce_kw:
            share = event.reduce_kw / max(event.reduce_kw, ahead.baseline_kw)
        expected_kw = min(ahead.most_kw, (share or 1) * ahead.baseline_kw)
        figures = {"baseline_kw": round(ahead.baseline_kw, 3), "expected_kw": round(expected_kw, 3)}
        return occurrence.model_copy(update={"share": share, **figures})
