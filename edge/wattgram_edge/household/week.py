"""Times that come round every week, on the home's own clocks.

A time that the clocks skip comes an hour later, and one that they repeat comes once.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

_Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[_Day, ...] = get_args(_Day)


class Step(BaseModel):
    """A tank is hot by this time. A room works to `set_c` from it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    days: tuple[_Day, ...] = Field(min_length=1, max_length=7)
    at: str = Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")
    set_c: float | None = Field(default=None, ge=-100, le=200)


def _in_order(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    taken = [(day, step.at) for step in steps for day in step.days]
    for day, at in taken:
        if taken.count((day, at)) > 1:
            raise ValueError(f"{at} on {day.title()} is listed twice")
    return tuple(sorted(steps, key=lambda step: (min(map(DAYS.index, step.days)), step.at)))


Week = Annotated[tuple[Step, ...], Field(max_length=42), AfterValidator(_in_order)]


class Due(NamedTuple):
    at_s: float
    step: Step


def coming(week: Sequence[Step], utc_s: float, zone: tzinfo | None) -> Due:
    """The first step after this time."""
    later = (due for due in _around(week, utc_s, zone) if due.at_s > utc_s)
    return min(later, key=lambda due: due.at_s)


def latest(week: Sequence[Step], utc_s: float, zone: tzinfo | None) -> Due:
    """The step in force. One that the clocks have put off does not undo one listed after it."""
    return [due for due in _around(week, utc_s, zone) if due.at_s <= utc_s][-1]


def _around(week: Sequence[Step], utc_s: float, zone: tzinfo | None) -> Iterator[Due]:
    """A week either way, in the order of the calendar and the clock's face."""
    today = datetime.fromtimestamp(utc_s, zone).date()
    steps = sorted(week, key=lambda step: step.at)
    for day in (today + timedelta(n) for n in range(-7, 8)):
        for step in steps:
            if DAYS[day.weekday()] in step.days:
                local = datetime.combine(day, time.fromisoformat(step.at), zone)
                yield Due(local.timestamp(), step)
