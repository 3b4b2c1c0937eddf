"""Looks for the request in a meter that mostly measures other load, such as a substation's.

Both are differenced, and trends slower than 0.002 Hz are removed. The paper stops at the
correlation's peak. Here the peak is ranked among those of the request moved to every other time,
which gives a p-value without assuming that the other load is white or Gaussian.

Other load may hide a response, so the check fails only where the range rules out 75 % of the
movement. A far better fit at another time is reported as a clock error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from wattgram_edge.verification.estimate import Estimate, block_sums, ratio
from wattgram_edge.verification.evidence import UncheckableError
from wattgram_edge.verification.trace import Floats, Trace, grid

__all__ = ["Correlation", "correlate"]

_TREND_S = 500
_LONGEST_LAG_S = 60
_SHOWN_LAG_S = 300
_BLOCK_S = 300


@dataclass(frozen=True, eq=False)
class Correlation:
    """At the best lag, from 0 to a minute."""

    found: bool
    correlation: Estimate
    lag_s: float
    share: Estimate
    """Of the asked movement, seen at the meter."""
    p_value: float
    better_offset_s: float | None
    """Where the request is not found but fits well at another time: how much later the meter is."""
    by_lag: Trace


def correlate(meter: Trace, asked: Trace, confidence: float) -> Correlation:
    """`asked` is the movement to look for, in kW of load."""
    step_s = max(meter.step_s, asked.step_s)
    edges_s = grid(asked.span.within(meter.span), step_s)
    lags = int(_LONGEST_LAG_S // step_s) + 1
    # With fewer times to compare, even a perfect match could not reach the confidence.
    if len(edges_s) < (needed := int(lags / (1 - confidence)) + 3):
        raise UncheckableError(f"it needs {needed * step_s / 60:,.0f} minutes of both records")
    moves, seen = (_fast_moves(trace.means(edges_s), step_s) for trace in (asked, meter))
    if np.abs(moves).max() < 1e-5:
        raise UncheckableError("the reference never moves")
    count = len(moves)
    scale = max(float(np.linalg.norm(moves) * np.linalg.norm(seen)), 1e-12)
    by_lag = np.fft.irfft(np.fft.rfft(seen) * np.fft.rfft(moves).conj(), count) / scale
    lag = int(by_lag[:lags].argmax())
    p_value = float((maximum_filter1d(by_lag, lags, mode="wrap") >= by_lag[lag]).mean())
    found = p_value <= 1 - confidence and by_lag[lag] > 0
    size = round(_BLOCK_S / step_s)
    products = block_sums(moves * np.roll(seen, -lag), size)
    share = ratio(products, block_sums(moves**2, size), confidence)
    best = (int(by_lag.argmax()) + count // 2) % count - count // 2
    elsewhere = by_lag[best] > max(0.5, 2 * by_lag[lag])
    reach = min(count // 2, max(3, int(_SHOWN_LAG_S // step_s)))
    shown = np.arange(-reach, reach + 1)
    correlation = share.times(float(moves @ moves) / scale) if np.isfinite(share.low) else None
    low, high = (correlation.low, correlation.high) if correlation else (-1.0, 1.0)
    return Correlation(
        found=bool(found),
        correlation=Estimate(float(by_lag[lag]), max(low, -1.0), min(high, 1.0)),
        lag_s=lag * step_s,
        share=share,
        p_value=p_value,
        better_offset_s=best * step_s if elsewhere else None,
        by_lag=Trace(shown.astype(np.float64) * step_s, by_lag[shown], step_s),
    )


def _fast_moves(values: Floats, step_s: float) -> Floats:
    moves = np.nan_to_num(np.diff(values))
    fast: Floats = moves - uniform_filter1d(moves, max(5, round(_TREND_S / step_s) | 1))
    return fast
