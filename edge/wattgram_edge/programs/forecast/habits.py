"""Learns one kind's demand as a Gaussian process about its typical day.

The departure from the typical day is a sum of parts: a level, a daily shape, one for weekends, a
slow change of habits, and so on. How large each part is, and how much is chance, is learned from
the site's own record by maximum likelihood. So the spread is the site's own error, measured.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.programs.forecast.covariance import Part, add_up, invert
from wattgram_edge.programs.forecast.history import COOLING, HEATING, Spell
from wattgram_edge.programs.forecast.typical import DESIGN_C, TYPICAL, Floats, typical_duty
from wattgram_protocols.mqtt.forecast import STEP_S

_PER_DAY = 86400 // STEP_S
_STEP_H = STEP_S / 3600
# Unix time began on a Thursday.
_THURSDAY, SATURDAY = 3, 5
# The first guess at each part's size counts for as much as this many observations.
_GUESS_WEIGHT = 1
_FIRST_ROUNDS = 6
# Even a minute of a bath is less than this many times a heater's rating.
_MOST_DUTY = 100
# Hours in which a house's walls follow the air outside.
_WALLS_H = 3.0


class Times(NamedTuple):
    """For each spell, and then for each step ahead."""

    step: NDArray[np.int64]
    """Half hours of local time since 1970."""
    known: bool
    """Whether that is the real time of day."""
    outdoor_c: Floats | None
    error_c: Floats
    """The outdoor temperature's standard error, for the steps ahead."""


class Expected(NamedTuple):
    """The fields of a `Forecast`, for each step ahead."""

    demand_kw: Floats
    spread_kw: Floats
    shared_kw: Floats
    opted_out_kw: Floats
    thermostats_kw: Floats


class Habits:
    """It works in shares of the rating, so the record still serves when boards come and go."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._typical = TYPICAL[kind]
        self._sizes: dict[str, float] = {}
        """Each part's variance, over the first guess at it."""
        self._usual = np.full(_PER_DAY, self._typical.duty)
        """The duty at each time of day. Chance grows with it."""

    def expect(self, spells: Sequence[Spell], times: Times, rated_kw: float) -> Expected:
        rows = [(*spell[2:6], spell.refill_kw) for spell in spells]
        record = np.array(rows, dtype=float).reshape(-1, 5)
        count, total = len(spells), len(times.step)
        of_day = times.step % _PER_DAY
        hour = (of_day + 0.5) * _STEP_H if times.known else None
        typical = typical_duty(self._kind, hour, times.outdoor_c, total)
        seen = np.clip(record[:, 2:] / record[:, 1:2], -_MOST_DUTY, _MOST_DUTY)
        opted_share = seen[:, 1].sum() / max(1e-6, typical[:count].sum())
        # The demand, the opt-outs, and what thermostats draw.
        seen[:, 2] += seen[:, 0]
        guess = np.outer(typical, (1, opted_share, 1))
        rated_kwh = np.append(record[:, 0] / 3600 * record[:, 1], [_STEP_H * rated_kw] * total)
        # A site that needs far more than is typical also varies by far more.
        parts = dict(self._parts(times, typical, float(seen[:, 0].sum() / max(1, count))))
        joint, spare = np.empty((2, total, total))
        for _ in range(1 if self._sizes else _FIRST_ROUNDS):
            usual = self._usual[of_day] + self._typical.duty / 10
            chance = self._typical.lump_kwh * usual / rated_kwh[:total]
            add_up(((self._sizes.get(name, 1.0), parts[name]) for name in parts), joint, spare)
            noise = self._sizes.get("chance", 1.0) * chance
            inverse = joint[:count, :count]
            inverse[np.diag_indices(count)] += noise[:count]
            invert(inverse)
            weights = inverse @ (seen - guess[:count])
            across = joint[count:, :count]
            mean = np.clip(guess[count:] + across @ weights, 0, 1)
            self._usual[of_day[count:][:_PER_DAY]] = mean[:_PER_DAY, 0]
            self._resize(parts, chance[:count], inverse, weights[:, 0], spare)
        before = np.diag(joint)[count:]
        doubt = np.maximum(0, before - ((across @ inverse) * across).sum(axis=1))
        # Every site starts from the same typical day, and has the same weather.
        shared = doubt**2 / before
        if self._kind in (HEATING, COOLING):
            shared = doubt = doubt + (times.error_c / DESIGN_C) ** 2 * (mean[:, 0] > 0)
        duties = mean[:, 0], np.sqrt(doubt + noise[count:]), np.sqrt(shared), *mean.T[1:]
        return Expected(*(rated_kw * duty for duty in duties))

    def _parts(self, times: Times, typical: Floats, seen: float) -> Iterator[tuple[str, Part]]:
        """The covariance of each part between any two times, at the first guess of its size."""
        duty, step = max(self._typical.duty, seen), times.step
        apart = step[:, None] - step
        np.abs(apart, out=apart)
        hours = np.arange(np.ptp(step) + 1) * _STEP_H
        around = 24 / math.pi * np.sin(math.pi * hours / 24)
        daily = np.exp(-0.5 * (around / self._typical.habit_hours) ** 2)
        weekday = (step // _PER_DAY + _THURSDAY) % 7
        weekend = weekday >= SATURDAY
        by_hour = daily.take(apart)
        even = np.full((1, len(step)), duty)
        # Days differ most in their busy hours.
        busy = even * (1 + typical / max(1e-6, typical.mean())) / 2
        yield "level", Part(0.7 * even)
        yield "typical shape", Part(0.7 * (typical[None] - self._typical.duty))
        yield "own shape", Part(0.5 * even, by_hour)
        yield "weekends", Part(0.2 * busy * [weekend, ~weekend], by_hour)
        yield "weekdays", Part(0.03 * busy * (np.arange(7)[:, None] == weekday), by_hour)
        yield "new habits", Part(0.1 * even, ((1 + daily) * np.exp(-hours / 96)).take(apart))
        yield "today", Part(0.1 * busy, np.exp(-hours / 2).take(apart))
        if self._kind in (HEATING, COOLING) and times.outdoor_c is not None:
            earlier = np.exp(-hours / _WALLS_H).take(apart) * (step[:, None] >= step)
            lag = earlier @ typical / earlier.sum(axis=1) - typical
            yield "walls", Part(0.5 * lag[None])
            warmer_c = times.outdoor_c[:, None] - times.outdoor_c
            yield "bend", Part(0.2 * even, np.exp(-0.5 * (warmer_c / 6) ** 2))

    def _resize(
        self,
        parts: dict[str, Part],
        chance: Floats,
        inverse: Floats,
        weights: Floats,
        spare: Floats,
    ) -> None:
        """One round of MacKay's rule: scale each part by what it explained over what it should."""
        sums = {name: (p.explains(weights), p.expects(inverse, spare)) for name, p in parts.items()}
        sums["chance"] = float(chance @ weights**2), float(chance @ inverse.diagonal())
        for name, (explained, expected) in sums.items():
            size = self._sizes.get(name, 1.0)
            found, due = size**2 * explained, size * expected
            self._sizes[name] = (found + _GUESS_WEIGHT) / (due + _GUESS_WEIGHT)
