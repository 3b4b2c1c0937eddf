"""Hot-water use, at random or from a recording.

The random process is section 1.5 of Almassalkhi et al., "Asynchronous coordination of distributed
energy resources with packetized energy management", with Poisson starting times.

An event lasts 700 ± 300 s (normal, kept within 1 s and an hour). Its volume is exponential with a
mean of 20 L, and its flow is capped at 30 L/min. The rate of events makes up for the cap, so the
mean is the daily volume asked for. `RESIDENTIAL_SHAPE` is assumed.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from wattgram_protocols.errors import InputError
from wattgram_simulator.physics._arrays import Floats

__all__ = ["RESIDENTIAL_SHAPE", "RandomDraws", "RecordedDraws"]

# Per cent of a day's use in each hour from midnight. Assumed round figures: a morning peak and
# a broader one in the evening.
RESIDENTIAL_SHAPE = (1, 0.5, 0.5, 0.5, 1, 2.5, 6.5, 8.5, 7.5, 6.5, 5.5, 4.5,
                     4, 3.5, 3, 3.5, 4, 5, 6.5, 6.5, 6, 5.5, 4.5, 3)  # fmt: skip

_HOUR_S = 3600
_DAY_S = 86400

# From the paper.
_EVENT_L = 20
_DURATION_S = NormalDist(700, 300)
_SHORTEST_S, _LONGEST_S = 1, 3600
_MAX_L_MIN = 30

_BLOCK_S = 300


def _capped_event_l() -> float:
    """The mean event, a little under 20 L because the cap cuts the short ones."""
    quantiles_s = [_DURATION_S.inv_cdf((i + 0.5) / 2000) for i in range(2000)]
    most_l = np.clip(quantiles_s, _SHORTEST_S, _LONGEST_S) * _MAX_L_MIN / 60
    return float(np.mean(-_EVENT_L * np.expm1(-most_l / _EVENT_L)))


class RandomDraws:
    """Independent events in `n` homes, each of which averages `litres_per_day`.

    `hourly_shape` gives the relative rate at which events start in each hour from midnight, and
    `start_hour` the hour of the day at time 0. Without a shape the rate is steady. The events
    depend on the seed alone, not on the steps in which they are read, and some are already
    running at time 0. The cap of 30 L/min is on each event; those that overlap add up.
    """

    def __init__(
        self,
        n: int,
        litres_per_day: float,
        rng: np.random.Generator,
        hourly_shape: Sequence[float] | None = None,
        start_hour: float = 0,
    ) -> None:
        if not 0 <= litres_per_day < math.inf:
            raise InputError(f"litres_per_day must be zero or more, not {litres_per_day}")
        shape = np.ones(24) if hourly_shape is None else np.array(hourly_shape, dtype=float)
        if shape.shape != (24,) or shape.min() < 0 or not 0 < shape.sum() < math.inf:
            raise InputError("an hourly shape needs 24 values, none negative and not all zero")
        self._n = n
        self._seed = int(rng.integers(2**63))
        self._start_hour = start_hour
        self._share_of_peak = shape / shape.max()
        mean_per_s = n * litres_per_day / _capped_event_l() / _DAY_S
        self._peak_per_s = mean_per_s / float(self._share_of_peak.mean())
        self._next_block: int | None = None
        self._homes = np.empty(0, dtype=np.intp)
        self._events = np.empty((3, 0))  # rows: start in s, end in s, flow in L/min

    def flow_l_min(self, start_s: float, dt_s: float) -> Floats:
        """Each home's mean flow over a step. `start_s` must not fall from call to call."""
        if self._next_block is None:
            self._next_block = math.floor((start_s - _LONGEST_S) / _BLOCK_S)
        while self._next_block * _BLOCK_S < start_s + dt_s:
            self._add_block(self._next_block, start_s)
            self._next_block += 1
        begins_s, ends_s, flows = self._events
        overlap_s = np.minimum(ends_s, start_s + dt_s) - np.maximum(begins_s, start_s)
        shares = flows * np.maximum(overlap_s, 0) / dt_s
        return np.bincount(self._homes, shares, self._n).astype(float, copy=False)

    def _add_block(self, block: int, now_s: float) -> None:
        rng = np.random.default_rng([self._seed, block % 2**32])
        begins_s = (block + rng.random(rng.poisson(self._peak_per_s * _BLOCK_S))) * _BLOCK_S
        hours = np.floor(self._start_hour + begins_s / _HOUR_S).astype(int) % 24
        begins_s = begins_s[rng.random(len(begins_s)) < self._share_of_peak[hours]]
        count = len(begins_s)
        lengths_s = rng.normal(_DURATION_S.mean, _DURATION_S.stdev, count)
        lengths_s = lengths_s.clip(_SHORTEST_S, _LONGEST_S)
        flows = np.minimum(rng.exponential(_EVENT_L, count) * 60 / lengths_s, _MAX_L_MIN)
        unfinished = self._events[1] > now_s
        added = np.array([begins_s, begins_s + lengths_s, flows])
        self._events = np.hstack([self._events[:, unfinished], added])
        self._homes = np.append(self._homes[unfinished], rng.integers(self._n, size=count))


def recorded_litres(time_s: Floats, flow_l_min: Floats) -> tuple[Floats, Floats]:
    """The edges of a recording's samples, from 0, and the litres drawn by each."""
    times, flows = np.asarray(time_s, dtype=float), np.asarray(flow_l_min, dtype=float)
    if times.ndim != 1 or times.shape != flows.shape or len(times) < 2:
        raise InputError("a recording of draws needs at least two times, each with a flow")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("the times of a recording of draws must rise: sort it, drop repeats")
    if not (np.isfinite(flows).all() and (flows >= 0).all()):
        raise InputError("every flow in a recording of draws must be a number, zero or more")
    edges_s = np.append(times, times[-1] + np.median(np.diff(times))) - times[0]
    return edges_s, np.append(0, np.cumsum(flows * np.diff(edges_s) / 60))


class RecordedDraws:
    """One recording, replayed for ever in `n` homes, each from its own place in it.

    Each flow holds until the next time, and the last for the usual spacing. The first sample is
    taken as midnight, and `start_hour` is the hour of the day at time 0. Homes differ by whole
    days and by up to an hour either way, so the daily pattern survives. For the same reason an
    unfinished last day is filled with no flow, or dropped if it is an hour or less. A recording
    of half a day or less has no daily pattern: it loops as it is, from anywhere.
    """

    def __init__(
        self,
        n: int,
        time_s: Floats,
        flow_l_min: Floats,
        rng: np.random.Generator,
        start_hour: float = 0,
    ) -> None:
        self._edges_s, self._drawn_l = recorded_litres(time_s, flow_l_min)
        self._period_s = float(self._edges_s[-1])
        if self._period_s > _DAY_S / 2:
            days = math.ceil((self._period_s - _HOUR_S) / _DAY_S)
            self._period_s = days * _DAY_S
            offsets_s = rng.integers(days, size=n) * _DAY_S + rng.uniform(-_HOUR_S, _HOUR_S, n)
        else:
            offsets_s = rng.uniform(0, self._period_s, n)
        self._period_l = np.interp(self._period_s, self._edges_s, self._drawn_l)
        # np.interp is several times faster on sorted points; the homes are shuffled afterwards.
        self._offsets_s = np.sort(offsets_s) + start_hour * _HOUR_S
        self._order = rng.permutation(n)

    def flow_l_min(self, start_s: float, dt_s: float) -> Floats:
        """Each home's mean flow over a step."""
        laps_before, before_l = self._meter(start_s)
        laps_after, after_l = self._meter(start_s + dt_s)
        drawn_l = (laps_after - laps_before) * self._period_l + after_l - before_l
        flows: Floats = np.maximum(drawn_l, 0) * (60 / dt_s)
        return flows[self._order]

    def _meter(self, time_s: float) -> tuple[Floats, Floats]:
        """Whole replays so far, and litres into the present one."""
        place_s = self._offsets_s + time_s
        laps = np.floor(place_s / self._period_s)
        return laps, np.interp(place_s - laps * self._period_s, self._edges_s, self._drawn_l)
