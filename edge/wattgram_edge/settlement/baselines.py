"""What each household would have drawn in an event's hours, had there been no event.

Days and adjustments are chosen for a whole site. Choosing each home's own highest days would
favour its luck, and the homes' baselines would not add up to the site's.

The first column of each `Energy` is the event, and the others are the days to compare it with.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattgram_edge.service.energy import Energy
from wattgram_edge.settlement.calendar import REACH_DAYS
from wattgram_edge.settlement.rules import Rules
from wattgram_edge.verification.savings import FEWEST_DAYS, MOST_DAYS, line_weights
from wattgram_edge.verification.trace import Floats
from wattgram_protocols.mqtt.records import RecordedForecast

__all__ = ["Baseline", "NoBaselineError", "by_control", "by_days", "by_forecast", "lacks_shares"]

# A day serves as a guide if it has a record of about as many devices as the event has.
_LEAST_ALIKE = 0.8
_FEWEST_LIKE_DAYS = 3
_LEFT_ALONE = ("thermostat", "limit", "recovery", "shed", "")


class NoBaselineError(Exception):
    """The message is a sentence that says why."""


class Baseline(NamedTuple):
    kw: Floats
    """By household, for its devices that have a record of the event. NaN where there is none."""
    basis: str
    """Sentences that say how it was found."""


def lacks_shares(hours: Energy) -> bool:
    """Whether there are too few like days to share a forecast out among these households."""
    return len(hours.households) > 1 and len(_whole_days(hours)) < _FEWEST_LIKE_DAYS


def by_forecast(hours: Energy, forecast: RecordedForecast | None, rules: Rules) -> Baseline:
    """The site's forecast is shared out by what each household draws in the other periods."""
    if forecast is None or not forecast.devices:
        raise NoBaselineError("No forecast was recorded before it. Try --baseline days.")
    days = _whole_days(hours)[: rules.of_days]
    usual = _mean_of_known(_per_device(hours)[:, days])
    sizes, known = _sizes(hours), np.isfinite(usual)
    mean = sizes[known] @ usual[known] / max(1, sizes[known].sum())
    shares = np.where(known, usual / mean, 1.0) if mean > 0 else np.ones(len(usual))
    basis = (
        f"The forecast of {forecast.kw:,.1f} kW, from {forecast.learned_days:.1f} days of record."
    )
    if forecast.learned_days < 1:
        basis += " That is little more than a typical day."
    if len(shares) > 1 and not mean > 0:
        basis += " With no earlier day on record, each device has an equal share."
    if forecast.program not in _LEFT_ALONE:
        basis += f" It is for plain thermostats, though the site was following {forecast.program}."
    return Baseline(forecast.kw / forecast.devices * shares * hours.devices[:, 0], basis)


def by_days(hours: Energy, before: Energy | None, rules: Rules) -> Baseline:
    """The highest X of the last Y like days. `before` has the hours of the same-day adjustment."""
    last = _whole_days(hours)[: rules.of_days]
    _need(len(last), min(_FEWEST_LIKE_DAYS, rules.of_days))
    site_kw = hours.kw.sum(axis=0) / np.maximum(1, hours.devices.sum(axis=0))
    # With fewer days than Y, the same share of them is taken.
    count = max(1, round(len(last) * rules.highest / rules.of_days))
    days = sorted(last, key=lambda day: -site_kw[day])[:count]
    weights = np.full(count, 1 / count)
    basis = f"The highest {count} of" if count < len(last) else "The mean of"
    basis += f" {len(last)} like days."
    factor = 1.0
    if before is not None:
        usual_kw = _weighted(before, days, weights)
        both = np.isfinite(usual_kw) & (before.devices[:, 0] > 0)
        if usual_kw[both].sum() > 0:
            ratio = float(before.kw[both, 0].sum() / usual_kw[both].sum())
            factor = float(np.clip(ratio, 1 - rules.adjust, 1 + rules.adjust))
            basis += f" Adjusted by {factor - 1:+.1%}{', the most allowed' * (factor != ratio)}."
        else:
            basis += " The hours before it have no load on record, so it is not adjusted."
    return Baseline(factor * _weighted(hours, days, weights), basis)


def by_control(hours: Energy, control: Energy) -> Baseline:
    """A line on the control group's power over like days, as `wattgram verify` fits it."""
    devices = control.devices.sum(axis=0)
    if not devices[0]:
        raise NoBaselineError("The control group has no record of its hours.")
    guides = control.kw.sum(axis=0) / np.maximum(1, devices)
    days = sorted({*_whole_days(hours)} & {*_whole_days(control)})[:MOST_DAYS]
    _need(len(days), FEWEST_DAYS)
    weights = line_weights(guides[days], guides[0])
    basis = f"A control group of {devices[0]:,}, compared over {len(days)} like days."
    if not guides[days].min() <= guides[0] <= guides[days].max():
        basis += " Its power was beyond that of those days, so the line is extrapolated."
    return Baseline(_weighted(hours, days, weights), basis)


def _need(days: int, fewest: int) -> None:
    if days < fewest:
        raise NoBaselineError(
            f"It needs {fewest} like days with a record and no event, and the {REACH_DAYS} days"
            f" before it have {days}."
        )


def _whole_days(energy: Energy) -> list[int]:
    """The columns of the like days on which most of the site has a record."""
    devices = energy.devices.sum(axis=0)
    least = max(1, _LEAST_ALIKE * devices[0])
    return [day for day in range(1, len(devices)) if devices[day] >= least]


def _sizes(energy: Energy) -> Floats:
    """Each household's devices in the event, or if it has no record of that, on other days."""
    return np.where(energy.devices[:, 0], energy.devices[:, 0], energy.devices.max(axis=1))


def _per_device(energy: Energy) -> Floats:
    """NaN on a day when a household had other devices on record than in the event."""
    devices, sizes = energy.devices, _sizes(energy)[:, None]
    alike = np.minimum(devices, sizes) >= np.maximum(1, _LEAST_ALIKE * np.maximum(devices, sizes))
    return np.where(alike, energy.kw / np.maximum(1, devices), np.nan)


def _mean_of_known(kw: Floats) -> Floats:
    counts = np.isfinite(kw).sum(axis=1)
    return np.where(counts, np.nansum(kw, axis=1) / np.maximum(1, counts), np.nan)


def _weighted(energy: Energy, days: Sequence[int], weights: Floats) -> Floats:
    """A household's own mean stands in for a day that it lacks."""
    kw = _per_device(energy)[:, days]
    filled = np.where(np.isnan(kw), _mean_of_known(kw)[:, None], kw)
    weighted: Floats = filled @ weights * energy.devices[:, 0]
    return weighted
