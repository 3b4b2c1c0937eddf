"""A site or a group as a virtual battery, and the request for its offers."""

import math
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_protocols.mqtt.requests import Request, Time

__all__ = [
    "AHEAD_STEP_S",
    "DUTIES",
    "LONGEST_OFFER_S",
    "Battery",
    "BatteryRequest",
    "BatteryResult",
    "Hold",
    "Offer",
]

LONGEST_OFFER_S = 4 * 3600
AHEAD_STEP_S = 900
DUTIES = (0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95)
"""Shares of the time that rooms may run."""


class Battery(BaseModel):
    """d(energy)/dt = (power - baseline) - leak * energy, within the bounds on both.

    It describes the boards alone. `baseline_kw` is their demand now, and `ahead_kw` its expected
    change in each coming quarter hour. Power can be held up to `up_kw` above that and `down_kw`
    below. `energy_kwh` counts from the middle of the bands, between `lowest_kwh` and `highest_kwh`.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    baseline_kw: float
    """The boards' demand now, as learned: the power that would keep the energy where it is."""
    up_kw: float
    """How far above the baseline the power can be held."""
    down_kw: float
    """How far below it, as a positive number."""
    energy_kwh: float
    """Held beyond the middle of the bands, near which plain thermostats keep it."""
    lowest_kwh: float
    highest_kwh: float
    leak_per_h: float
    less_kwh: float = 0.0
    """The part of the way to `lowest_kwh` that only moving set points can reach."""
    more_kwh: float = 0.0
    """And of the way to `highest_kwh`."""
    trend_kw_per_h: float = 0.0
    """How fast demand is expected to leave the baseline."""
    noise_kw: float = 0.0
    """The chance variation in demand: the standard deviation of its mean over an hour."""
    rated_kw: float = 0.0
    """The rating of the appliances in service."""
    learning_kw: float = 0.0
    """The rating of the appliances that have not reported for long enough to be offered."""
    ahead_kw: tuple[float, ...] = Field(default=(), max_length=LONGEST_OFFER_S // AHEAD_STEP_S)
    """How far demand usually is from the baseline in each coming quarter hour, once known."""
    unshaped_kw: float = 0.0
    """The part of the baseline whose daily shape is not yet known."""
    doubt_kw: float = 0.0
    """The standard deviation of the forecast's error that lasts for hours."""
    tanks: float = 0
    """How many. All that is not in rooms is taken to be in tanks."""
    rooms_rated_kw: float = 0.0
    rooms_kw: tuple[float, ...] = Field(default=(), max_length=LONGEST_OFFER_S // AHEAD_STEP_S)
    """The rooms' part of the demand in each coming quarter hour."""
    rooms_up_kwh: float = 0.0
    """What the rooms could take, within their bands."""
    rooms_down_kwh: float = 0.0
    rooms_up_by_duty_kwh: tuple[float, ...] = Field(default=(), max_length=len(DUTIES))
    """The same if they end up running for each of `DUTIES`, which sets how far their air swings."""
    rooms_down_by_duty_kwh: tuple[float, ...] = Field(default=(), max_length=len(DUTIES))
    """This counts air that drifts past its bound in a minimum off time."""
    rooms_lag_h: float = 0.0
    """Their air meets a bound while their walls still hold this many hours of a change."""
    slow_kw: float = 0.0
    """The part of the power each way that is too slow for regulation, such as a chiller's."""
    unarmed_kw: float = 0.0
    """The part of `down_kw` that gives no frequency response: a site's, or a slow device's."""

    @property
    def state_of_charge(self) -> float:
        """From 0 at the lowest energy to 1 at the highest."""
        span_kwh = self.highest_kwh - self.lowest_kwh
        if span_kwh <= 0:
            return 0.0
        return min(1.0, max(0.0, (self.energy_kwh - self.lowest_kwh) / span_kwh))

    def demand_kw(self, after_s: float) -> float:
        """The baseline that offers count from, this long from now."""
        steps_kw = self.ahead_kw or (0.0,)
        step = min(len(steps_kw) - 1, int(after_s // AHEAD_STEP_S))
        return max(0.0, self.baseline_kw + steps_kw[step])

    @classmethod
    def total(cls, batteries: Iterable["Battery"]) -> Self:
        """Powers and energies add. Leak and lag are weighted by size. Noise is independent."""
        parts = list(batteries)
        series = {
            name: zip_longest(*(getattr(part, name) for part in parts), fillvalue=0.0)
            for name in ("ahead_kw", "rooms_kw", "rooms_up_by_duty_kwh", "rooms_down_by_duty_kwh")
        }
        names = cls.model_fields.keys() - series.keys()
        sums: dict[str, Any] = {
            name: math.fsum(getattr(part, name) for part in parts) for name in names
        }
        span_kwh = sums["highest_kwh"] - sums["lowest_kwh"]
        leak_kw = sum(part.leak_per_h * (part.highest_kwh - part.lowest_kwh) for part in parts)
        sums["leak_per_h"] = leak_kw / span_kwh if span_kwh > 0 else 0.0
        sums["noise_kw"] = math.hypot(*(part.noise_kw for part in parts))
        lag_kwh = sum(part.rooms_lag_h * abs(part.rooms_rated_kw) for part in parts)
        sums["rooms_lag_h"] = lag_kwh / (sum(abs(part.rooms_rated_kw) for part in parts) or 1)
        for name, steps_kw in series.items():
            sums[name] = tuple(round(math.fsum(step), 2) for step in steps_kw)
        return cls(**sums)


class BatteryRequest(Request):
    """Ask how many kW the power could be moved, up or down, and for how long."""

    op: Literal["battery"] = "battery"
    duration_s: float | None = Field(
        default=None, ge=600, le=LONGEST_OFFER_S, description="Without it, a few standard ones."
    )
    change_kw: float | None = Field(
        default=None, ge=-1e9, le=1e9, description="Ask how long this could be held. Down is < 0."
    )
    start: Time | None = Field(
        default=None, description="Ask about a later time, within two days. Without it, now."
    )

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.change_kw == 0:
            raise ValueError("change_kw must be above 0 for more load, or below 0 for less")
        return self


class Offer(BaseModel):
    """Either change from the baseline can be held for this long, from the time asked about."""

    duration_s: float
    up_kw: float
    down_kw: float


class Hold(BaseModel):
    """How long a change from the baseline can be held. 0 if it cannot."""

    change_kw: float
    duration_s: float


class BatteryResult(BaseModel):
    """While `learning`, the offers are cut by the share of the fleet that is still new.

    `offers` are for the duration asked about, or else for 15, 30, 60 and 120 minutes. `hold`
    answers a request's `change_kw`, up to 4 hours.
    """

    battery: Battery
    state_of_charge: float
    learning: bool
    offers: list[Offer]
    hold: Hold | None = None
    other_kw: list[float] = Field(
        default=[],
        description="What a gateway's site meter is expected to show beyond the boards, in each"
        " quarter hour. Add it to a baseline. Empty where targets count the boards alone.",
    )

    def profile_kw(self, change_kw: float, duration_s: float) -> list[float]:
        """For the `baseline` request that takes up an offer, at a `step_s` of 900."""
        others_kw = self.other_kw or [0.0]
        return [
            self.battery.demand_kw(step * AHEAD_STEP_S)
            + others_kw[min(step, len(others_kw) - 1)]
            + change_kw
            for step in range(math.ceil(duration_s / AHEAD_STEP_S))
        ]

    def text(self) -> str:
        battery = self.battery
        lines = [
            f"baseline      {battery.baseline_kw:.1f} kW",
            f"power         {battery.up_kw:.1f} kW up, {battery.down_kw:.1f} kW down, at most",
            f"energy        {battery.energy_kwh:.1f} kWh, between {battery.lowest_kwh:.1f}"
            f" and {battery.highest_kwh:.1f}",
            f"charge        {self.state_of_charge:.0%}",
            f"leakage       {battery.leak_per_h:.1%} an hour",
        ]
        if self.other_kw:
            lines.insert(1, f"other load    {self.other_kw[0]:.1f} kW, which a target must include")
        lines += [
            f"{'for ' + _span(offer.duration_s):<13} {offer.up_kw:.1f} kW up,"
            f" or {offer.down_kw:.1f} kW down"
            for offer in self.offers
        ]
        if hold := self.hold:
            change = f"{abs(hold.change_kw):g} kW {'up' if hold.change_kw > 0 else 'down'}"
            more = " or more" if hold.duration_s >= LONGEST_OFFER_S else ""
            held = f"can be held for {_span(hold.duration_s)}{more}"
            lines.append(f"{change} {held if hold.duration_s else 'cannot be held'}.")
        if self.learning:
            lines.append(
                f"Still learning: appliances rated at {battery.learning_kw:.1f} kW are not offered."
                " Ask again when they have reported for an hour."
            )
        return "\n".join(lines)


def _span(duration_s: float) -> str:
    return f"{duration_s / 60:g} min" if duration_s % 3600 else f"{duration_s / 3600:g} h"
