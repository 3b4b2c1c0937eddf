"""One local day of wholesale prices, with what comes before and after it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import Series
from wattgram_simulator.scenarios.inputs import Inputs

STEP_S = 300
_DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class PriceDay:
    """`per_mwh` has a price for each five minutes, from a day before its midnight."""

    per_mwh: NDArray[np.float64]
    length_s: int
    """23 or 25 hours when the clocks change."""
    source: str

    first_s = -_DAY_S

    def at(self, time_s: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.per_mwh.take(((time_s - self.first_s) // STEP_S).astype(int))


def chosen_prices(inputs: Inputs, price_date: date | None, day: str | None) -> PriceDay:
    """A run's prices. `day` is the weather's, which `price_date` overrides."""
    series = inputs.read("prices")
    if series is None:
        inputs.tell("No --prices given: using a synthetic day of prices.")
        return synthetic_prices()
    day = price_date.isoformat() if price_date else day
    prices = recorded_prices(series, day)
    which = "the prices of" if day else "the price file's dearest day:"
    inputs.tell(f"Using {which} {prices.source}, of {prices.length_s / 3600:g} hours.")
    return prices


def synthetic_prices() -> PriceDay:
    """Hourly, from about 25 at night to 150 in the early evening."""
    hours = np.arange(72) % 24
    hourly = 25 + 20 * np.exp(-(((hours - 8) / 2) ** 2)) + 125 * np.exp(-(((hours - 18) / 3) ** 2))
    return PriceDay(np.repeat(hourly.round(2), 3600 // STEP_S), _DAY_S, "synthetic")


def recorded_prices(series: Series, day: str | None = None) -> PriceDay:
    """The whole day that `day` names ("2021-02-17" or "02-17"), else the dearest on average."""
    zone = series.zone or UTC
    start = (series.start or datetime(2001, 1, 1, tzinfo=zone)).astimezone(zone)
    lengths_s = series.lengths_s
    if lengths_s is None:
        lengths_s = np.full(len(series.time_s), series.step_s)
    end_s = float(series.time_s[-1] + lengths_s[-1])

    def midnight_s(each: date) -> float:
        return datetime.combine(each, time(), zone).timestamp() - start.timestamp()

    def sampled(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """A gap holds its price. Beyond the file's ends, its nearest day repeats."""
        time_s = np.where(time_s < 0, time_s % _DAY_S, time_s)
        time_s = np.where(time_s >= end_s, end_s - _DAY_S + (time_s - end_s) % _DAY_S, time_s)
        rows = np.searchsorted(series.time_s, time_s, "right") - 1
        return series.values[np.maximum(0, rows)]

    dates = [start.date() + timedelta(days=count) for count in range(int(end_s // _DAY_S) + 3)]
    edges_s = [midnight_s(each) for each in dates]
    priced_s = np.diff(np.append(0, lengths_s.cumsum())[np.searchsorted(series.time_s, edges_s)])
    whole = np.flatnonzero(priced_s >= 0.9 * priced_s.max()).tolist()
    if day:
        if not series.start:
            raise InputError(
                "The price file has no dates. Leave out the date, or use another file."
            )
        example = dates[whole[0]]
        whole = [index for index in whole if dates[index].isoformat().endswith(day)]
        if not whole:
            raise InputError(
                f"The price file has no whole day {day}. "
                f"Set `price_date` to one of its days, such as {example}."
            )
    best = max(whole, key=lambda i: sampled(np.arange(edges_s[i], edges_s[i + 1], STEP_S)).mean())
    length_s = round(edges_s[best + 1] - edges_s[best])
    time_s = edges_s[best] + np.arange(PriceDay.first_s, length_s + _DAY_S, STEP_S, dtype=float)
    source = dates[best].isoformat() if series.start else f"day {best + 1}"
    return PriceDay(sampled(time_s), length_s, source)
