"""What a site or a group expects to need over the next two days, and the request for it."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_protocols.mqtt.requests import Request

__all__ = ["STEPS", "STEP_S", "Forecast", "ForecastRequest", "ForecastResult"]

STEP_S = 1800
STEPS = 97
"""The half hour that is under way, and 48 hours more."""

_Size = Annotated[float, Field(ge=0, le=1e9)]
_Sizes = Annotated[tuple[_Size, ...], Field(min_length=1, max_length=STEPS)]


class Forecast(BaseModel):
    """Each series has a mean for every half hour. Only the boards' own load is counted."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    age_s: _Size
    """How long ago the first half hour began."""
    demand_kw: _Sizes
    """The power that would keep the stored energy where it is."""
    spread_kw: _Sizes
    """The standard deviation of its error."""
    shared_kw: _Sizes
    """The part of that by which many sites would err together."""
    opted_out_kw: _Sizes
    """The part of the power that will run for the occupants' sake, whatever is asked."""
    rooms_kw: _Sizes
    """The part of the demand that is not for hot water."""
    thermostats_kw: _Sizes | None = None
    """What plain thermostats would draw, if known. They answer the demand late, and in waves."""
    rated_kw: _Size = 0.0
    working_kwh: _Size = 0.0
    """The energy between the two ends of every band."""
    watched_s: _Size = 0.0
    """How long a record it rests on. With none, it is a typical day."""

    @property
    def left_alone_kw(self) -> tuple[float, ...]:
        return self.thermostats_kw or self.demand_kw

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        series = self.demand_kw, self.spread_kw, self.shared_kw, self.opted_out_kw, self.rooms_kw
        if len({len(each) for each in (*series, self.left_alone_kw)}) > 1:
            raise ValueError("the series of a forecast must be of one length")
        return self


class ForecastRequest(Request):
    """Ask for the demand of the next 48 hours, with its spread."""

    op: Literal["forecast"] = "forecast"


class ForecastResult(BaseModel):
    """A mean for each step from `start`. `spread_kw` is the standard deviation of its error.

    `demand_kw` is what the homes use, and `thermostats_kw` what plain thermostats would draw for
    it. `learned_days` is the length of the record behind it.
    """

    start: datetime
    step_s: float
    demand_kw: list[float]
    spread_kw: list[float]
    thermostats_kw: list[float] = []
    """What plain thermostats would draw. It is the baseline of a ramp."""
    learned_days: float
    """How long a record it rests on. With none, it is a typical day."""

    def text(self) -> str:
        lines = [f"From {self.learned_days:.1f} days of record.", "half hour from       kW  spread"]
        for step, (kw, spread_kw) in enumerate(zip(self.demand_kw, self.spread_kw, strict=True)):
            start = (self.start + timedelta(seconds=step * self.step_s)).astimezone()
            lines.append(f"{start:%a %H:%M}    {kw:10.1f} {spread_kw:7.1f}")
        return "\n".join(lines)
