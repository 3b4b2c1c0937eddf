"""The result of a verification, for a terminal, a file or a page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from wattgram_edge.verification.correlation import Correlation
from wattgram_edge.verification.cost import Cost
from wattgram_edge.verification.mileage import DeviceMileage, FleetMileage
from wattgram_edge.verification.savings import Savings
from wattgram_edge.verification.score import Score
from wattgram_edge.verification.trace import Clock, Span, Trace

__all__ = ["Finding", "Outcome", "Report"]

Outcome = Literal["pass", "fail", "undecided", "measured", "skipped"]
"""A figure that has no mark to reach, such as a cost, is only measured."""

_WORDS: dict[Outcome, str] = {
    "fail": "Failed",
    "pass": "Passed",
    "undecided": "Undecided",
    "measured": "Measured",
}


@dataclass(frozen=True)
class Finding:
    """What one check found. The text is plain, and may hold any device's name: escape it."""

    check: str
    outcome: Outcome
    headline: str
    """A few words, with no figures to interpret."""
    detail: str = ""


@dataclass(frozen=True, eq=False)
class Report:
    """A check that was not made is None, or empty."""

    clock: Clock
    period: Span
    confidence: float
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    series: Mapping[str, Trace]
    """Where they apply: power_kw, reference_kw, baseline_kw, limit_kw, substation_kw, hourly_score,
    hourly_precision, asked_mileage_kw, delivered_mileage_kw, control_baseline_kw,
    temperature_baseline_kw, price_per_mwh, and correlation_by_lag, whose times are lags."""
    pjm: Score | None
    mileage: FleetMileage | None
    devices: tuple[DeviceMileage, ...]
    correlation: Correlation | None
    savings: tuple[Savings, ...]
    cost: Cost | None

    @property
    def outcome(self) -> Outcome:
        """Failed if any check failed, and else passed if any passed."""
        outcomes = {finding.outcome for finding in self.findings}
        return next(outcome for outcome in _WORDS if outcome in outcomes)

    @property
    def verdict(self) -> str:
        """The outcome in plain words, with any failures first."""
        failed, others = (
            "; ".join(f.headline for o in outcomes for f in self.findings if f.outcome == o)
            for outcomes in (["fail"], list(_WORDS)[1:])
        )
        if failed and others:
            return f"Failed: {failed}. Otherwise, {others}."
        return f"{_WORDS[self.outcome]}: {failed or others}."
