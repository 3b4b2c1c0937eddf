"""Runs every check that the evidence allows.

They follow section 5 and Appendix C of Subbarao et al., "Transactive Control and Coordination of
Distributed Assets for Ancillary Services", 2015. The PJM score is by Manual 12 as of 2017.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from wattgram_edge.verification import findings
from wattgram_edge.verification.correlation import Correlation, correlate
from wattgram_edge.verification.cost import Cost, cost
from wattgram_edge.verification.evidence import Evidence, UncheckableError
from wattgram_edge.verification.mileage import (
    DeviceMileage,
    FleetMileage,
    device_mileage,
    fleet_mileage,
)
from wattgram_edge.verification.report import Finding, Report
from wattgram_edge.verification.request import Request, find_request
from wattgram_edge.verification.savings import Method, Savings, savings
from wattgram_edge.verification.score import Score, score
from wattgram_edge.verification.trace import Trace
from wattgram_protocols.errors import InputError

__all__ = ["verify"]


def verify(evidence: Evidence, confidence: float = 0.95) -> Report:
    """A check that cannot be made is a skipped finding. If none can, this raises InputError."""
    return _Checks(evidence, confidence).report()


class _Checks:
    def __init__(self, evidence: Evidence, confidence: float) -> None:
        self._evidence, self._confidence = evidence, confidence
        self._findings: list[Finding] = []
        self._notes = list(evidence.notes)
        self._series = {"power_kw": evidence.power}
        self._score: Score | None = None
        self._mileage: FleetMileage | None = None
        self._devices: tuple[DeviceMileage, ...] = ()
        self._correlation: Correlation | None = None
        self._savings: list[Savings] = []
        self._cost: Cost | None = None

    def report(self) -> Report:
        evidence = self._evidence
        if evidence.reference or evidence.signal or evidence.substation:
            with self._attempt("Following"):
                self._check_following(find_request(evidence))
        if evidence.limit:
            self._series["limit_kw"] = evidence.limit
            with self._attempt("Limit"):
                limit = findings.of_limit(evidence.power, evidence.limit, evidence.period)
                self._findings.append(limit)
        if evidence.control:
            self._check_savings("control")
        if evidence.weather:
            self._check_savings("temperature")
        if evidence.prices:
            self._series["price_per_mwh"] = evidence.prices
            with self._attempt("Cost"):
                power = evidence.energy or evidence.power
                self._cost = cost(power, evidence.prices, evidence.period)
                self._findings.append(findings.of_cost(self._cost))
        if all(finding.outcome == "skipped" for finding in self._findings):
            why = "; ".join(f"{f.check}: {f.detail.rstrip('.')}" for f in self._findings) or (
                "the record has no reference or limit. Give --signal, --prices, or --event with"
                " --control or --weather"
            )
            raise InputError(f"nothing can be verified. {why[0].upper()}{why[1:]}")
        return Report(
            clock=evidence.clock,
            period=evidence.period,
            confidence=self._confidence,
            findings=tuple(self._findings),
            notes=tuple(self._notes),
            series=self._series,
            pjm=self._score,
            mileage=self._mileage,
            devices=self._devices,
            correlation=self._correlation,
            savings=tuple(self._savings),
            cost=self._cost,
        )

    @contextmanager
    def _attempt(self, check: str) -> Iterator[None]:
        try:
            yield
        except UncheckableError as error:
            self._findings.append(Finding(check, "skipped", "not checked", f"{error}."))

    def _check_following(self, request: Request) -> None:
        evidence, confidence, series = self._evidence, self._confidence, self._series
        self._notes += request.notes
        series |= {"reference_kw": request.reference, "baseline_kw": request.baseline}
        asked_kw = request.reference.values - request.baseline.values
        if np.nanmax(np.abs(asked_kw)) < 1e-5:
            self._findings.append(findings.of_target(request))
            return
        with self._attempt("PJM score"):
            self._check_score(request)
        with self._attempt("Fleet mileage"):
            self._mileage = mileage = fleet_mileage(request.power, request.reference, confidence)
            self._findings.append(findings.of_mileage(mileage, request.capacity_fitted))
            series |= {"asked_mileage_kw": mileage.asked, "delivered_mileage_kw": mileage.delivered}
        with self._attempt("Device mileage"):
            if len(evidence.devices) < 2:
                raise UncheckableError("it needs a column of power for each device. Give --devices")
            self._devices = device_mileage(evidence.devices, request.reference, confidence)
            self._findings.append(findings.of_devices(self._devices))
        asked = replace(request.reference, values=asked_kw)
        if evidence.substation:
            series["substation_kw"] = evidence.substation
        elif evidence.baseline:
            # The fleet's own meter was asked to follow a declared baseline's moves too.
            asked = request.reference
        with self._attempt("Substation correlation" if evidence.substation else "Correlation"):
            result = correlate(evidence.substation or evidence.power, asked, confidence)
            self._correlation, series["correlation_by_lag"] = result, result.by_lag
            self._findings.append(findings.of_correlation(result, bool(evidence.substation)))

    def _check_score(self, request: Request) -> None:
        step_s = request.power.step_s
        self._score = result = score(request, self._confidence)
        self._findings.append(findings.of_score(result))
        if step_s > 10:
            self._notes.append(
                f"Readings are {step_s:g} s apart and PJM's are 10 s, so faster errors and shorter"
                " delays are hidden from the score."
            )
        time_s, scores, precisions = np.array(
            [(hour.start_s, hour.score, hour.precision) for hour in result.hours]
        ).T
        self._series["hourly_score"] = Trace(time_s, scores, 3600)
        self._series["hourly_precision"] = Trace(time_s, precisions, 3600)

    def _check_savings(self, method: Method) -> None:
        with self._attempt(f"Savings ({method})"):
            if not self._evidence.events:
                raise UncheckableError("no event is named. Give --event START/END")
            result = savings(self._evidence, method, self._confidence)
            self._savings.append(result)
            self._findings.append(findings.of_savings(result))
            self._notes += result.notes
            self._series[f"{method}_baseline_kw"] = result.baseline
