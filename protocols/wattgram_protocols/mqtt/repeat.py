"""When a peak event repeats: a time of day on certain weekdays, by the clocks of a named zone."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

__all__ = ["WEEKDAYS", "CheckedRepeat", "Repeat"]

_Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS = get_args(_Weekday)


def _date(value: object) -> date:
    with suppress(ValueError):
        day = date.fromisoformat(value) if isinstance(value, str) else value
        if type(day) is date and 1970 <= day.year <= 3000:
            return day
    raise ValueError("must be a date such as 2030-01-31")


def _time_of_day(value: object) -> str:
    with suppress(ValueError):
        return f"{datetime.strptime(str(value), '%H:%M'):%H:%M}"
    raise ValueError("must be a time of day such as 17:00")


_Date = Annotated[date, BeforeValidator(_date)]


class Repeat(BaseModel):
    """Each occurrence starts when the zone's clocks read `at`."""

    model_config = ConfigDict(frozen=True)

    at: Annotated[str, BeforeValidator(_time_of_day)] = Field(description="Such as 17:00.")
    days: list[_Weekday] = Field(min_length=1, max_length=7)
    zone: str = Field(max_length=64, description="Such as America/New_York.")
    first_day: _Date | None = None
    last_day: _Date | None = Field(default=None, description="Without it, it never ends.")
    skip: list[_Date] = Field(default=[], max_length=100, description="Days to leave out.")

    def starts(self, since: datetime) -> Iterator[tuple[date, datetime]]:
        """Each day and its start in UTC, from `since` on.

        A time that a clock change skips falls as much later. One that it doubles is the first.
        """
        zone, at = ZoneInfo(self.zone), time.fromisoformat(self.at)
        day = max(self.first_day or date.min, since.astimezone(zone).date() - timedelta(days=1))
        while day <= (self.last_day or date.max):
            start = datetime.combine(day, at, zone).astimezone(UTC)
            if WEEKDAYS[day.weekday()] in self.days and day not in self.skip and start >= since:
                yield day, start
            day += timedelta(days=1)


class CheckedRepeat(Repeat):
    """As a request gives it. Unknown fields are refused."""

    model_config = ConfigDict(strict=True, extra="forbid")

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        try:
            ZoneInfo(self.zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{self.zone!r} is not a zone such as America/New_York") from None
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day")
        return self
