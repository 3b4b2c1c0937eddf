"""What a service has on record: its instructions, its past peak events, and its devices' energy."""

from datetime import datetime
from enum import IntFlag
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from wattgram_protocols.mqtt.requests import Request, Time

__all__ = [
    "MOST_PERIODS",
    "EnergyRequest",
    "EnergyResult",
    "EnergyRow",
    "Log",
    "LogLine",
    "LogRequest",
    "Mark",
    "PastShed",
    "RecordedForecast",
    "Sheds",
    "ShedsRequest",
]

MOST_PERIODS = 24
_LONGEST_TOTAL_S = 7 * 86_400

_UnixTime = Annotated[int, Field(ge=0, le=2**35)]
_Period = Annotated[list[_UnixTime], Field(min_length=2, max_length=2)]
_Cursor = Annotated[int, Field(ge=0, le=2**62, description="The `next` of the page before.")]


class Mark(IntFlag):
    """Where a figure of energy came from. One for several devices or intervals may have several."""

    METERED = 1
    NAMEPLATE = 2
    FILLED = 4
    """A board counted it while its gateway was away, so its timing is not known."""
    DOUBTFUL = 8
    """The tank's probes contradict the nameplate."""

    def __str__(self) -> str:
        return " ".join(str(each.name).lower() for each in self)


class LogRequest(Request):
    """Ask what happened to every instruction, a page at a time."""

    op: Literal["log"] = "log"
    start: Time | None = None
    end: Time | None = None
    after: _Cursor = 0


class LogLine(BaseModel):
    time: datetime
    outcome: str
    instruction: str
    op: str
    sender: str
    occurrence: str
    start: datetime | None
    end: datetime | None
    fields: dict[str, Any]
    reason: str
    household: str = Field(description="Who left or rejoined, if the site's owner shares that.")


class Log(BaseModel):
    lines: list[LogLine]
    next: int | None = None


class ShedsRequest(Request):
    """Ask for the peak events that started in a period, a page at a time."""

    op: Literal["sheds"] = "sheds"
    start: Time | None = None
    end: Time | None = None
    after: _Cursor = 0


class RecordedForecast(BaseModel):
    """What thermostats were expected to draw, as recorded before any heat was stored."""

    time: datetime
    kw: float = Field(description="The mean over the event.")
    devices: int
    learned_days: float
    program: str = Field(description="What the site was following at the time.")


class PastShed(BaseModel):
    """Where two overlap, the later one is listed from the end of the earlier."""

    id: str
    sender: str
    outcome: str = Field(description="running, ran, cut short, lapsed or called off.")
    stored_from: datetime = Field(description="When the storing of heat could begin.")
    start: datetime
    end: datetime
    expected_kw: float | None = None
    forecast: RecordedForecast | None = None
    left_count: int = Field(default=0, description="Households that left it.")
    left: list[str] = Field(default=[], description="Their names, if the site's owner shares them.")


class Sheds(BaseModel):
    sheds: list[PastShed]
    zone: str | None = Field(default=None, description="The site's time zone, if it has a name.")
    next: int | None = None


class EnergyRequest(Request):
    """Ask a gateway for its devices' mean power in some past periods."""

    op: Literal["energy"] = "energy"
    periods: list[_Period] = Field(
        min_length=1, max_length=MOST_PERIODS, description="Each is [start, end] in Unix seconds."
    )
    after: _Cursor = 0

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        lengths_s = [end_s - start_s for start_s, end_s in self.periods]
        if min(lengths_s) <= 0 or sum(lengths_s) > _LONGEST_TOTAL_S:
            raise ValueError(
                "each period must end after it starts, and all add up to 7 days at most"
            )
        return self


class EnergyRow(BaseModel):
    """Each list has a value for each period."""

    household: str = Field(description="Empty for the whole site, unless its owner shares more.")
    devices: list[int] = Field(description="How many have a record that is good enough to settle.")
    kw: list[float] = Field(description="Their mean power.")
    other_kw: list[float] = Field(description="What is on record of the other devices.")
    marks: list[int] = Field(description="1 metered, 2 nameplate, 4 filled, 8 doubtful, added up.")


class EnergyResult(BaseModel):
    rows: list[EnergyRow]
    next: int | None = None
