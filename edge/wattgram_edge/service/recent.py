"""The last hour of a service's status, in memory: for the dashboard's chart and its live score."""

import math
from collections import deque
from collections.abc import Hashable
from statistics import fmean
from typing import NamedTuple

from wattgram_edge.service.clock import Now
from wattgram_protocols.mqtt.results import Status

__all__ = ["Recent", "Score"]

_EVERY_S = 1.0
_KEPT_S = 3600
_SCORE_EVERY_S = 5.0
_SHORTEST_PJM_S = 310
_SHORTEST_ERROR_S = 10


class _Sample(NamedTuple):
    at_s: float
    power_kw: float
    reference_kw: float | None
    limit_kw: float | None
    frequency_hz: float | None
    baseline_kw: float | None
    withheld_kw: float
    is_known: bool
    """False while a coordinator hears no gateway."""


class Score(NamedTuple):
    """Since the instruction began, for an hour at most. PJM's need five minutes and a baseline."""

    span_s: float
    error_pct: float | None
    """The mean absolute error over the mean absolute reference."""
    pjm_score: float | None = None
    pjm_precision: float | None = None


class Recent:
    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=round(_KEPT_S / _EVERY_S))
        self._score: tuple[float, Score | None] = -_SCORE_EVERY_S, None
        self._following: Hashable = None
        self._since_s = -math.inf

    def sample(self, now: Now, status: Status, following: Hashable = None) -> None:
        """The score begins again whenever `following` changes."""
        if following != self._following:
            self._following, self._since_s = following, now.monotonic_s
            self._score = -math.inf, None
        if not self._samples or now.monotonic_s - self._samples[-1].at_s >= _EVERY_S:
            values = (getattr(status, name) for name in _Sample._fields[1:-2])
            withheld_kw = (status.shed_kw or 0) - (status.absorbed_kw or 0)
            is_known = status.gateways != 0
            self._samples.append(_Sample._make((now.monotonic_s, *values, withheld_kw, is_known)))

    def rows(self, now: Now, span_s: float) -> list[tuple[float | None, ...]]:
        """Seconds from now, then the power, reference, limit and frequency."""
        return [
            (
                round(sample.at_s - now.monotonic_s, 1),
                sample.power_kw if sample.is_known else None,
                *sample[2:5],
            )
            for sample in self._samples
            if now.monotonic_s - sample.at_s <= span_s
        ]

    def score(self, now: Now) -> Score | None:
        """From the power that boards confirm, so it is no settlement. A shed is no error."""
        if now.monotonic_s - self._score[0] >= _SCORE_EVERY_S:
            self._score = now.monotonic_s, self._work_out_score()
        return self._score[1]

    def _work_out_score(self) -> Score | None:
        followed: list[tuple[float, float, float, float | None]] = []
        for at_s, power_kw, reference_kw, _, _, baseline_kw, withheld_kw, _ in self._samples:
            if reference_kw is None or at_s < self._since_s:
                followed = []
            else:
                followed.append((at_s, power_kw + withheld_kw, reference_kw, baseline_kw))
        span_s = followed[-1][0] - followed[0][0] if followed else 0
        if span_s < _SHORTEST_ERROR_S:
            return None
        size_kw = fmean(abs(reference) for _, _, reference, _ in followed)
        error_kw = fmean(abs(power - reference) for _, power, reference, _ in followed)
        score = Score(span_s, 100 * error_kw / size_kw if size_kw else None)
        moves = [
            (at_s, reference - baseline, power - baseline)
            for at_s, power, reference, baseline in followed
            if baseline is not None
        ]
        if not any(asked for _, asked, _ in moves) or moves[-1][0] - moves[0][0] < _SHORTEST_PJM_S:
            return score
        from wattgram_edge.scoring.pjm import pjm_score

        pjm = pjm_score(*zip(*moves, strict=True))
        return score._replace(pjm_score=pjm.score, pjm_precision=pjm.precision)
