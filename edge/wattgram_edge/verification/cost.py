"""What the energy cost at wholesale prices, and what the events' savings were worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wattgram_edge.verification.evidence import UncheckableError
from wattgram_edge.verification.trace import Span, Trace, grid

__all__ = ["Cost", "cost", "worth"]


@dataclass(frozen=True)
class Cost:
    """In the price file's currency, over the time that has both a reading and a price."""

    priced_s: float
    energy_kwh: float
    cost: float
    flat_cost: float
    """Of the same energy, drawn evenly."""


def cost(power: Trace, prices: Trace, period: Span) -> Cost:
    span = period.within(prices.span)
    # A fast meter is taken by the minute, so that a few lost readings lose no energy.
    rows_s = grid(span, 60) if power.step_s < 60 else power.edges_s
    edges_s = np.concatenate([rows_s, prices.edges_s, [span.start_s, span.end_s]])
    edges_s = np.unique(np.round(np.clip(edges_s, span.start_s, span.end_s), 3))
    lengths_s = np.diff(edges_s)
    energy_kwh, price = power.means(edges_s) * lengths_s / 3600, prices.means(edges_s) / 1000
    known = np.isfinite(energy_kwh + price)
    if not known.any():
        raise UncheckableError("no reading has a price")
    energy_kwh, price, lengths_s = energy_kwh[known], price[known], lengths_s[known]
    total_kwh = float(energy_kwh.sum())
    return Cost(
        priced_s=float(lengths_s.sum()),
        energy_kwh=total_kwh,
        cost=float(energy_kwh @ price),
        flat_cost=total_kwh * float(np.average(price, weights=lengths_s)),
    )


def worth(amounts_kwh: Sequence[tuple[Span, float]], prices: Trace) -> float | None:
    """Each amount at the mean price of its own hours. None if a price is missing."""
    total = sum(
        kwh / 1000 * float(prices.means(np.array([span.start_s, span.end_s]))[0])
        for span, kwh in amounts_kwh
    )
    return total if np.isfinite(total) else None
