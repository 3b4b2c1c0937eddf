"""The outdoor temperature: as it was, as an aggregator forecasts it, or else as on recent days.

Where the present temperature is sent too, the site checks the forecasts against it. It then knows
their error, and how far to trust them against the way that its own days usually go.

Until it has checked them for a day, and further ahead than it checks, it assumes an error. The
present temperature's difference from the forecast fades over about three hours.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wattgram_edge.programs.forecast.changes import by_half_hour, changes, usual_changes
from wattgram_edge.programs.forecast.history import FORETOLD, MEASURED, History, Spell
from wattgram_edge.programs.forecast.typical import Floats
from wattgram_edge.programs.schedule import Entry, Weather
from wattgram_protocols.mqtt.forecast import STEP_S

_DAY_S = 86400
_RECENT_S = 3 * _DAY_S
# A forecast's present error fades over about this long.
_ERROR_LIFE_S = 3 * 3600
# Assumed, with and without a forecast, where the site cannot measure it.
_ERROR_C, _UNFORECAST_ERROR_C = 1.5, 3.0
# Forecasts are checked this far ahead, while the last measurement is no older than an hour.
_CHECKED_STEPS = 4
_CHECKED_S = _CHECKED_STEPS * STEP_S
_FRESH_S = 3600
_FEWEST_CHECKS = _DAY_S // STEP_S


class Expected(NamedTuple):
    outdoor_c: Floats
    """NaN where no forecast reaches."""
    error_c: Floats
    """The standard deviation of its error."""


def forecast_c(entries: Sequence[Entry], time_s: Floats) -> Floats:
    """From the newest weather forecast that covers each time, else NaN."""
    outdoor_c = np.full(len(time_s), math.nan)
    for entry in entries:
        if isinstance(weather := entry.instruction, Weather):
            steps_s = entry.start_s + weather.step_s * np.arange(len(weather.outdoor_c))
            told_c = np.interp(time_s, steps_s, weather.outdoor_c)
            if weather.present_c is not None:
                fading = np.exp(-np.abs(time_s - entry.start_s) / _ERROR_LIFE_S)
                told_c += (weather.present_c - weather.outdoor_c[0]) * fading
            covered = (entry.start_s <= time_s) & (time_s < entry.end_s)
            outdoor_c[covered] = told_c[covered]
    return outdoor_c


def checks(entries: Sequence[Entry], now: float, unix_s: int, span_s: float) -> Iterator[Spell]:
    """To be recorded: the temperature as measured, and what is foretold for two hours later."""
    if _measured(entries, now):
        present_c, later_c = forecast_c(entries, np.array([now, now + _CHECKED_S])).tolist()
        yield Spell(unix_s, MEASURED, span_s, 1, 0, 0, present_c)
        if not math.isnan(later_c):
            yield Spell(unix_s + _CHECKED_S, FORETOLD, span_s, 1, 0, 0, later_c)


def expect(
    entries: Sequence[Entry], history: History, now: float, unix_s: float, ahead_s: Floats
) -> Expected:
    """At each of `ahead_s` from now."""
    told_c = forecast_c(entries, now + ahead_s)
    assumed_c = np.where(np.isnan(told_c), _UNFORECAST_ERROR_C, _ERROR_C)
    measured, foretold = (
        {s.start_s: s.outdoor_c for s in history.of(kind, unix_s) if s.outdoor_c is not None}
        for kind in (MEASURED, FORETOLD)
    )
    record_c = by_half_hour(measured, unix_s)
    starts_s = unix_s // STEP_S * STEP_S + STEP_S * np.arange(1 - len(record_c), 1)
    foretold_c = np.array([foretold.get(int(s) + _CHECKED_S, math.nan) for s in starts_s])
    errors_c = foretold_c - record_c - changes(record_c, _CHECKED_STEPS)
    checked = ~np.isnan(errors_c)
    if not _measured(entries, now) or checked.sum() < _FEWEST_CHECKS:
        return Expected(told_c, assumed_c * -np.expm1(-ahead_s / _ERROR_LIFE_S))
    # Least squares gives the share of the way from the forecast to the usual change.
    apart_c = record_c + usual_changes(record_c, _CHECKED_STEPS) - foretold_c
    errors_c, apart_c = errors_c[checked], np.nan_to_num(apart_c[checked])
    share = float(np.clip(-errors_c @ apart_c / max(1e-6, apart_c @ apart_c), 0, 1))
    checked_c = math.sqrt(np.mean((errors_c + share * apart_c) ** 2))

    usual_c = _usual_change_c(record_c, starts_s + STEP_S / 2 - unix_s, ahead_s)
    usual_c += forecast_c(entries, np.array([now]))
    beyond = -np.expm1(-np.maximum(0, ahead_s - _CHECKED_S) / _ERROR_LIFE_S)
    outdoor_c = told_c + share * (1 - beyond) * np.nan_to_num(usual_c - told_c)
    # The error grows as a random walk as far as it was checked, and then to the assumed one.
    error_c = checked_c * np.sqrt(np.minimum(1, ahead_s / _CHECKED_S))
    error_c += np.maximum(0, assumed_c - checked_c) * np.where(np.isnan(told_c), 1, beyond)
    return Expected(outdoor_c, error_c)


def _measured(entries: Sequence[Entry], now: float) -> bool:
    """Whether the forecast in force came with a recent measurement."""
    for entry in reversed(entries):
        if isinstance(entry.instruction, Weather) and entry.start_s <= now < entry.end_s:
            return entry.instruction.present_c is not None and now - entry.start_s <= _FRESH_S
    return False


def _usual_change_c(record_c: Floats, record_s: Floats, ahead_s: Floats) -> Floats:
    """The mean change from this time of day on the recorded days. Times count from now."""
    back_s = _DAY_S * np.arange(1, 1 + len(record_s) * STEP_S // _DAY_S)[:, None]
    then_c = np.interp(np.append(0, ahead_s) - back_s, record_s, record_c, math.nan, math.nan)
    changes_c = then_c[:, 1:] - then_c[:, :1]
    days = np.count_nonzero(~np.isnan(changes_c), axis=0)
    usual_c: Floats = np.nansum(changes_c, axis=0) / np.where(days, days, math.nan)
    return usual_c


def filled_c(spells: Sequence[Spell], ahead_s: Floats, ahead_c: Floats) -> Floats | None:
    """A temperature for each spell and each step ahead. None if too few are known to be of use.

    A gap takes the same time of day on the last days that are known.
    """
    time_s = np.append([spell.start_s for spell in spells], ahead_s)
    past_c = [math.nan if spell.outdoor_c is None else spell.outdoor_c for spell in spells]
    outdoor_c = np.append(past_c, ahead_c)
    known = ~np.isnan(outdoor_c)
    if not known.any() or time_s[known].max() < ahead_s[0] - _RECENT_S:
        return None
    recent = known & (time_s > time_s[known].max() - _RECENT_S)
    steps, places = np.unique(time_s[recent] % _DAY_S // STEP_S, return_inverse=True)
    usual_c = np.bincount(places, outdoor_c[recent]) / np.bincount(places)
    outdoor_c[~known] = np.interp(time_s[~known] % _DAY_S, steps * STEP_S, usual_c, period=_DAY_S)
    return outdoor_c
