"""Energy saved in events, against a control group or a temperature baseline.

The mean power in an event's hours is regressed, over days with no event, on the control group's
power or the outdoor temperature in the same hours. Each day is one point, so readings that
resemble their neighbours do not narrow the interval: it is the error of predicting one more day.

It takes the 20 most alike days within 60. With too few, a control group is compared at other hours
instead. The rebound is measured in the two hours after, and the worth is net of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Literal

import numpy as np

from wattgram_edge.verification.cost import worth
from wattgram_edge.verification.estimate import Estimate
from wattgram_edge.verification.evidence import Evidence, UncheckableError
from wattgram_edge.verification.trace import Floats, Span, Trace

__all__ = ["EventSaving", "Method", "Savings", "savings"]

Method = Literal["control", "temperature"]

_DAY_S = 86_400
_REBOUND_S = 2 * 3600
RECOVERY_S = 6 * 3600
_REACH_DAYS = 60
FEWEST_DAYS = 5
# Load bends with temperature, and a line holds only among similar days.
MOST_DAYS = 20


@dataclass(frozen=True)
class EventSaving:
    """A saving is positive when less was used than the baseline."""

    start_s: float
    end_s: float
    saved_kwh: Estimate
    baseline_kwh: float
    rebound_kwh: Estimate | None
    """Used beyond the baseline in the two hours after."""
    compared: int
    """How many days, or periods, the baseline rests on."""


@dataclass(frozen=True, eq=False)
class Savings:
    """The total is over the events that could be measured."""

    method: Method
    saved_kwh: Estimate
    saved_kw: Estimate
    worth: float | None
    """Of the savings less the rebounds that could be measured, where there are prices."""
    events: tuple[EventSaving, ...]
    notes: tuple[str, ...]
    baseline: Trace


@dataclass(frozen=True, eq=False)
class _Prediction:
    """In kWh. `noise` is one period's scatter, and `fit_error` that of the fitted line."""

    baseline: float
    saved: float
    noise: float
    fit_error: float
    peers: list[Span]
    weights: Floats

    def saving(self, confidence: float) -> Estimate:
        error = float(np.hypot(self.noise, self.fit_error))
        return Estimate.around(self.saved, error, len(self.peers) - 2, confidence)


def savings(evidence: Evidence, method: Method, confidence: float) -> Savings:
    """Measure each event that has enough to compare it with, and note the others."""
    guide = evidence.control if method == "control" else evidence.weather
    assert guide is not None
    model = _Model(evidence, guide, method)
    events, predictions, profiles = [], [], []
    left_out = []
    for event in evidence.events:
        try:
            prediction = model.predict(event, model.notes)
        except UncheckableError as error:
            left_out.append(f"the event at {evidence.clock.text(event.start_s)} {error}")
            continue
        rebound = model.rebound(event)
        events.append(
            EventSaving(
                event.start_s,
                event.end_s,
                prediction.saving(confidence),
                prediction.baseline,
                rebound.saving(confidence).times(-1) if rebound else None,
                len(prediction.peers),
            )
        )
        predictions.append(prediction)
        profiles.append(model.profile(event, prediction))
    if not events:
        raise UncheckableError(left_out[0])
    # Events share their comparison days, so the errors of their fits are added in full.
    variance = sum(p.noise**2 for p in predictions) + sum(p.fit_error for p in predictions) ** 2
    freedom = min(len(p.peers) for p in predictions) - 2
    total = Estimate.around(sum(p.saved for p in predictions), variance**0.5, freedom, confidence)
    hours = sum(event.end_s - event.start_s for event in events) / 3600
    time_s, baseline_kw = np.hstack(profiles)
    notes = (*model.notes, *(f"Left out of the savings: {why}." for why in left_out))
    baseline = Trace(time_s, baseline_kw, model.step_s)
    amounts_kwh = [(Span(e.start_s, e.end_s), e.saved_kwh.value) for e in events] + [
        (Span(e.end_s, e.end_s + _REBOUND_S), -e.rebound_kwh.value) for e in events if e.rebound_kwh
    ]
    money = worth(amounts_kwh, evidence.prices) if evidence.prices else None
    return Savings(method, total, total.times(1 / hours), money, tuple(events), notes, baseline)


def like_days(span: Span, zone: tzinfo, days: Iterable[int]) -> list[Span]:
    """The same local hours so many days on: weekdays for a weekday, weekends for a weekend."""
    start = datetime.fromtimestamp(span.start_s, zone)
    moments = [start + timedelta(days=day) for day in days]
    starts_s = [m.timestamp() for m in moments if (m.weekday() >= 5) == (start.weekday() >= 5)]
    return [Span(start_s, start_s + span.length_s) for start_s in starts_s]


def line_weights(guides: Floats, guide: float) -> Floats:
    """The weights of any values that give their least-squares line on `guides`, at `guide`."""
    centred = guides - guides.mean()
    slope = (guide - guides.mean()) / max(float(centred @ centred), 1e-9)
    weights: Floats = 1 / len(guides) + centred * slope
    return weights


class _Model:
    def __init__(self, evidence: Evidence, guide: Trace, method: Method) -> None:
        self._evidence, self._guide, self._method = evidence, guide, method
        self.step_s = max(60.0, evidence.power.step_s)
        self.notes: list[str] = []

    def predict(self, span: Span, notes: list[str]) -> _Prediction:
        when = self._evidence.clock.text(span.start_s)
        if span.length_s < self._evidence.power.step_s:
            raise UncheckableError("is shorter than the meter's spacing")
        (power_kw,), (guide,) = self._means([span])
        if np.isnan(power_kw + guide):
            raise UncheckableError("has over a fifth of its readings missing")
        peers = self._usable(self._other_days(span))
        if len(peers) < FEWEST_DAYS and self._method == "control":
            peers = self._usable(self._other_hours(span))
            notes.append(
                f"With too few like days, the event at {when} is compared with other hours."
                " Its range holds only if the groups keep in step all day."
            )
        if len(peers) < FEWEST_DAYS:
            like = "periods as long" if self._method == "control" else "days of its kind"
            raise UncheckableError(
                f"has {len(peers)} {like} with no event to compare with, and needs {FEWEST_DAYS}"
            )
        powers_kw, guides = self._means(peers)
        nearest = np.argsort(np.abs(guides - guide), kind="stable")[:MOST_DAYS]
        powers_kw, guides = powers_kw[nearest], guides[nearest]
        centred = guides - guides.mean()
        if np.ptp(guides) < 1e-5 < abs(guide - guides.mean()):
            raise UncheckableError(
                f"cannot be predicted: the {self._method} is flat at other times"
            )
        if max(guide - guides.max(), guides.min() - guide) > 0.25 * np.ptp(guides) + 1e-5:
            notes.append(
                f"The {self._method} at {when} is beyond that of the times it is compared with,"
                " so that baseline is extrapolated and may be further off than its range."
            )
        spread = max(float(centred @ centred), 1e-9)
        weights = line_weights(guides, guide)
        residuals = powers_kw - powers_kw.mean() - centred * (centred @ powers_kw) / spread
        hours = span.length_s / 3600
        noise = float(np.sqrt(residuals @ residuals / (len(guides) - 2))) * hours
        baseline = float(weights @ powers_kw) * hours
        fit_error = noise * float(np.linalg.norm(weights))
        saved = baseline - float(power_kw) * hours
        return _Prediction(baseline, saved, noise, fit_error, [peers[i] for i in nearest], weights)

    def rebound(self, event: Span) -> _Prediction | None:
        after = Span(event.end_s, event.end_s + _REBOUND_S)
        if any(after.within(other).length_s > 0 for other in self._evidence.events):
            return None
        try:
            return self.predict(after, [])
        except UncheckableError:
            return None

    def profile(self, event: Span, prediction: _Prediction) -> Floats:
        """Times and baseline through the event: its peers' shapes, weighted as their means were."""
        offsets_s = np.append(np.arange(0, event.length_s, self.step_s), event.length_s)
        power = self._evidence.power
        shapes = np.array([power.means(peer.start_s + offsets_s) for peer in prediction.peers])
        shapes = np.where(np.isnan(shapes), np.nanmean(shapes, axis=1, keepdims=True), shapes)
        return np.array([event.start_s + offsets_s[:-1], prediction.weights @ shapes])

    def _other_days(self, span: Span) -> list[Span]:
        clock, days = self._evidence.clock, range(-_REACH_DAYS, _REACH_DAYS + 1)
        if clock.dated:
            return like_days(span, clock.zone, days)
        return [Span(span.start_s + _DAY_S * day, span.end_s + _DAY_S * day) for day in days]

    def _other_hours(self, span: Span) -> list[Span]:
        starts_s = span.start_s + span.length_s * np.arange(-200, 201)
        return [Span(start_s, start_s + span.length_s) for start_s in starts_s.tolist()]

    def _usable(self, spans: list[Span]) -> list[Span]:
        evidence = self._evidence
        disturbed = [Span(event.start_s, event.end_s + RECOVERY_S) for event in evidence.events]
        quiet = [
            span
            for span in spans
            if span.within(evidence.period) == span
            and all(span.within(other).length_s <= 0 for other in disturbed)
        ]
        known = np.isfinite(self._means(quiet).sum(axis=0))
        return [span for span, whole in zip(quiet, known, strict=True) if whole]

    def _means(self, spans: list[Span]) -> Floats:
        """The power's means and the guide's."""
        if not spans:
            return np.zeros((2, 0))
        edges_s = np.array([(span.start_s, span.end_s) for span in spans]).ravel()
        return np.array([t.means(edges_s)[::2] for t in (self._evidence.power, self._guide)])
