"""A supply fan's answer to its duct pressure set point: how it is learned, and then followed.

The pressure follows its set point after a delay, with a lag. Power moves with the pressure, and
gives part of that back as the zones' dampers restore their flows. With x the pressure over its
normal value, and z the logarithm of x as the dampers have caught up with it,

    power = resting power * x ** gain / exp(given_back * z)
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.programs.building.points import clip

TEST_S = 1200.0
STOPPED_KW = 0.05

_TEST_STEP = 0.25
# Short steps show the delay and the lag, and long ones the dampers.
_TEST_EDGES_S = np.cumsum((60, 30, 30, 60, 60, 180, 180, 20, 20, 40, 40, 150, 150, 30, 30, 60))
_DELAYS_S = range(21)
_LAGS_S = np.geomspace(4, 80, 18)
_DAMPERS_S = (30.0, 60.0, 120.0, 240.0)
_LEAST_EXPLAINED = 0.7
# The meter's noise is averaged over this long.
_METER_S = 12.0
# The set point leads the pressure by no more than would cut its lag to this share.
_HASTE = 0.25


class FanModel(NamedTuple):
    delay_s: float
    lag_s: float
    gain: float
    given_back: float
    damper_s: float


def trial_ratio(elapsed_s: float) -> float:
    """The set point over its normal value, at this time in the test."""
    edge = int(np.searchsorted(_TEST_EDGES_S, elapsed_s, side="right"))
    return 1.0 if edge in (0, len(_TEST_EDGES_S)) else 1 + _TEST_STEP * (-1) ** edge


def fit_fan(
    time_s: Sequence[float], ratios: Sequence[float], power_kw: Sequence[float]
) -> FanModel | None:
    """Each ratio was written just after its reading. None if the power did not follow them."""
    if min(power_kw) < STOPPED_KW:
        return None
    times = np.array(time_s) - time_s[0]
    seconds = np.arange(math.ceil(times[-1]) + 1)
    written = np.array(ratios)[np.searchsorted(times, seconds, side="right") - 1]
    drift = np.linalg.qr(np.vander(times / times[-1], 3))[0]

    def detrended(series: NDArray[np.float64]) -> NDArray[np.float64]:
        left: NDArray[np.float64] = series - drift @ (drift.T @ series)
        return left

    measured = detrended(np.log(power_kw))
    best, least = None, (1 - _LEAST_EXPLAINED) * float(measured @ measured)
    for lag_s, damper_s in product(_LAGS_S.tolist(), _DAMPERS_S):
        pressure = np.log(1 + lagged(written - 1, 1 / lag_s))
        dampers = lagged(pressure, 1 / damper_s)
        for delay_s in _DELAYS_S:
            causes = [np.interp(times - delay_s, seconds, each) for each in (pressure, -dampers)]
            terms = detrended(np.column_stack(causes))
            gains = np.linalg.lstsq(terms, measured, rcond=None)[0]
            error = float(np.sum((measured - terms @ gains) ** 2))
            if error < least and gains[0] > max(0.0, gains[1]):
                gain, given_back = gains.tolist()
                best, least = FanModel(delay_s, lag_s, gain, given_back, damper_s), error
    return best


def lagged(series: NDArray[np.float64], rate: float) -> NDArray[np.float64]:
    """Through a first-order lag of 1 / `rate` steps, from rest. Each value holds for its step."""
    kept = math.exp(-rate)
    answer = np.append(0.0, (1 - kept) * kept ** np.arange(len(series)))
    return np.convolve(series, answer)[: len(series)]


class Fan:
    """Runs the model ahead of the delay, and corrects it by the meter: a Smith predictor."""

    def __init__(self, model: FanModel, now: float, power_kw: float) -> None:
        self.model = model
        self.resting_kw = power_kw
        """What it would draw at its normal pressure."""
        self.ratio = 1.0
        """The set point in force, over its normal value."""
        self._pressure, self._dampers = 1.0, 0.0
        self._past = deque([(now, 1.0)])

    def hear(self, now: float, power_kw: float) -> None:
        model, past = self.model, self._past
        step_s = now - past[-1][0]
        self._dampers += (math.log(self._pressure) - self._dampers) * share(step_s, model.damper_s)
        self._pressure += (self.ratio - self._pressure) * share(step_s, model.lag_s)
        past.append((now, self._pressure**model.gain / math.exp(model.given_back * self._dampers)))
        then_s = now - model.delay_s
        while len(past) > 2 and past[1][0] <= then_s:
            past.popleft()
        (first_s, first), (second_s, second) = past[0], past[1]
        along = clip((then_s - first_s) / max(1e-9, second_s - first_s), 0, 1)
        resting_kw = power_kw / (first + along * (second - first))
        self.resting_kw += (resting_kw - self.resting_kw) * share(step_s, _METER_S)

    @property
    def answer_s(self) -> float:
        """How long the power takes to follow `ratio_for`."""
        return self.model.delay_s + _HASTE * self.model.lag_s

    def ratio_for(self, multiple: float, step_s: float) -> float:
        """The set point that takes the power to this multiple of its resting value."""
        model = self.model
        held = math.log(max(0.05, multiple)) + model.given_back * self._dampers
        wanted = math.exp(min(3.0, held / model.gain))
        lead = share(step_s, _HASTE * model.lag_s) / share(step_s, model.lag_s)
        return self._pressure + lead * (wanted - self._pressure)


def share(step_s: float, lag_s: float) -> float:
    """How much of the way a first-order lag goes in one step."""
    return -math.expm1(-step_s / lag_s)
