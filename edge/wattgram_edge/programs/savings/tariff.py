"""A household's tariff: prices by hour, weekday, month and holiday, on its own clocks."""

from datetime import date, datetime, time, tzinfo
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

__all__ = ["SLOT_S", "Period", "Tariff"]

SLOT_S = 900
"""A price holds for at least this long."""

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_TABLE = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


def _clock(value: object) -> time:
    """People write 7:00 and 24:00 too."""
    try:
        if isinstance(value, str):
            hour, minute, *second = map(int, value.split(":"))
            value = time(0) if (hour, minute) == (24, 0) else time(hour, minute, sum(second))
    except (ValueError, OverflowError):
        pass
    if not isinstance(value, time) or value.tzinfo:
        raise ValueError('must be a time on the 24-hour clock, such as "16:30"')
    if (60 * value.minute + value.second) % SLOT_S:
        raise ValueError("must be on a quarter of an hour")
    return value


_Clock = Annotated[time, BeforeValidator(_clock)]
_Price = Annotated[float, Field(ge=-1e6, le=1e6)]
_Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]


class Period(BaseModel):
    """One that passes midnight belongs to the day on which it starts."""

    model_config = _TABLE

    per_kwh: _Price
    """Its price."""
    start: _Clock = Field(default=time(0), alias="from")
    """When it starts."""
    end: _Clock = Field(default=time(0), alias="to")
    """When it ends."""
    days: tuple[_Day, ...] | None = Field(default=None, min_length=1)
    """Such as `["mon", "holiday"]`; without it, all."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = Field(
        default=None, min_length=1
    )
    """From 1 to 12; without it, all."""

    def covers(self, local: datetime, holidays: tuple[date, ...]) -> bool:
        clock, day = local.time(), local.date()
        if self.start < self.end:
            if not self.start <= clock < self.end:
                return False
        elif clock < self.end:
            day = date.fromordinal(day.toordinal() - 1)
        elif clock < self.start:
            return False
        name = "holiday" if day in holidays else _DAYS[day.weekday()]
        return name in (self.days or (name,)) and day.month in (self.months or (day.month,))


class Tariff(BaseModel):
    """The `[tariff]` table. Of the periods that cover a time, the last one listed holds."""

    model_config = _TABLE

    per_kwh: _Price | None = None
    """Outside every period. Without it, only the prices that are sent count."""
    export_per_kwh: _Price = 0.0
    """What spare solar earns."""
    currency: str | None = Field(default=None, pattern=r"^[A-Z]{3}$")
    """Such as EUR. It only labels the page's figures."""
    timezone: str | None = None
    """Without it, the gateway's own."""
    holidays: tuple[date, ...] = ()
    """Dates that count as the day `holiday`."""
    periods: tuple[Period, ...] = ()
    """Where they overlap, the last holds."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone, such as Europe/London") from None

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.periods and self.per_kwh is None:
            raise ValueError("give per_kwh too: the price outside every period")
        return self

    def per_mwh(self, unix_s: float, zone: tzinfo | None) -> float:
        """`zone` is the site's, and serves if the tariff names none."""
        local = datetime.fromtimestamp(unix_s, ZoneInfo(self.timezone) if self.timezone else zone)
        covering = (p.per_kwh for p in reversed(self.periods) if p.covers(local, self.holidays))
        return 1000 * next(covering, self.per_kwh or 0.0)
