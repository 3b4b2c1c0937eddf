"""Households that differ in size and in their hours, and keep those habits.

Without a record of draws, they pick from 280 days of the random process in `draws`.
"""

import math

import numpy as np

from wattgram_simulator.physics._arrays import Floats, varied
from wattgram_simulator.physics.draws import RandomDraws, recorded_litres

_DAY_MIN = 1440
_BLOCK_MIN = 60
_SATURDAY = 5
_SYNTHETIC_DAYS = 280


def recorded_days(time_s: Floats, flow_l_min: Floats) -> Floats:
    """A row of litres by the minute for each day of a record, whose first sample is midnight.

    A last part of a day is filled with no flow if it is over 12 hours, and else dropped. A record
    of up to 12 hours repeats to fill a day.
    """
    edges_s, drawn_l = recorded_litres(time_s, flow_l_min)
    minutes = max(1, round(edges_s[-1] / 60))
    litres = np.diff(np.interp(np.arange(minutes + 1) * 60, edges_s, drawn_l))
    if minutes <= _DAY_MIN / 2:
        return np.resize(litres, (1, _DAY_MIN))
    # A record that lists only its draws ends with the last of them, some hours before midnight.
    days = max(1, round(minutes / _DAY_MIN))
    return np.append(litres, np.zeros(_DAY_MIN))[: days * _DAY_MIN].reshape(days, _DAY_MIN)


def random_days(
    litres_per_day: float, shape: tuple[float, ...] | None, rng: np.random.Generator
) -> Floats:
    """The same, from the paper's random process."""
    draws = RandomDraws(_SYNTHETIC_DAYS, litres_per_day, rng, shape)
    return np.array([draws.flow_l_min(60 * minute, 60) for minute in range(_DAY_MIN)]).T


class Households:
    """Each day, each of `n` homes lives one of `days`, picked at random.

    It lives a working day on a working day, and a weekend's at the weekend, where there is a week
    to pick from. It does so at its own `size` and some minutes early or late, which never change.
    So habits can be learned, and tomorrow cannot be known. `first_weekday` is that of the first of
    `days`, and `weekday` that of the midnight at time 0, with Monday as 0.
    """

    def __init__(
        self,
        n: int,
        days: Floats,
        rng: np.random.Generator,
        size_spread: float = 0.5,
        shift_hours: float = 1.5,
        first_weekday: int = 0,
        weekday: int = 0,
    ) -> None:
        self.size = varied(1, size_spread, n, rng)
        self._late_min = np.rint(60 * rng.uniform(-shift_hours, shift_hours, n)).astype(int)
        self._seed = int(rng.integers(2**63))
        self._days = days
        self._weekday = weekday
        weekend = (first_weekday + np.arange(len(days))) % 7 >= _SATURDAY
        self._choices = [np.flatnonzero((weekend == kind) | (len(days) < 7)) for kind in (0, 1)]
        self._block: int | None = None
        self._litres = np.empty((0, n))

    def flow_l_min(self, start_s: float, dt_s: float) -> Floats:
        """Each home's mean flow over a step."""
        flow_l_min = np.zeros(len(self.size))
        for minute in range(math.floor(start_s / 60), math.ceil((start_s + dt_s) / 60)):
            overlap_s = min(start_s + dt_s, 60 * minute + 60) - max(start_s, 60 * minute)
            flow_l_min += self._minute(minute) * (overlap_s / dt_s)
        return flow_l_min * self.size

    def _minute(self, minute: int) -> Floats:
        block, row = divmod(minute, _BLOCK_MIN)
        if block != self._block:
            own_min = block * _BLOCK_MIN + np.arange(_BLOCK_MIN)[:, None] - self._late_min
            day, of_day = np.divmod(own_min, _DAY_MIN)
            first = int(day.min())
            picks = np.array([self._pick(each) for each in range(first, day.max() + 1)])
            self._litres = self._days[picks[day - first, np.arange(len(self.size))], of_day]
            self._block = block
        litres: Floats = self._litres[row]
        return litres

    def _pick(self, day: int) -> np.ndarray:
        choices = self._choices[(self._weekday + day) % 7 >= _SATURDAY]
        return np.random.default_rng([self._seed, day % 2**32]).choice(choices, len(self.size))
