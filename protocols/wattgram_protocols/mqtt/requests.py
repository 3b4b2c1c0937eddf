"""What an aggregator may ask. Power is positive when consumed."""

from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from wattgram_protocols.mqtt.repeat import CheckedRepeat

__all__ = [
    "LONGEST_S",
    "MOST_STEPS",
    "PAGE_EVENTS",
    "PAGE_ROWS",
    "ArmRequest",
    "BaselineRequest",
    "CancelRequest",
    "ChangeRequest",
    "EventsRequest",
    "FlexibilityRequest",
    "HistoryRequest",
    "InstructionRequest",
    "InstructionsRequest",
    "LimitRequest",
    "PricesRequest",
    "ProgramRequest",
    "RampRequest",
    "RegulationRequest",
    "Request",
    "RequestId",
    "ShedRequest",
    "SignalRequest",
    "StatusRequest",
    "TargetRequest",
    "Time",
    "WeatherRequest",
]

LONGEST_S = 31 * 86_400
MOST_STEPS = 288
# A full page stays under the 20 kB that the embedded broker allows a message.
PAGE_ROWS = 100
PAGE_EVENTS = 20
# So that one day's occurrence is over before the next, when the clocks go forward too.
_LONGEST_REPEATED_S = 23 * 3600


def _aware(value: object) -> datetime:
    example = "such as 2030-01-31T17:00:00Z"
    try:
        time = datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        time = None
    if not isinstance(time, datetime) or not 1970 <= time.year <= 3000:
        raise ValueError(f"must be an ISO 8601 time {example}")
    if time.utcoffset() is None:
        raise ValueError(f"needs a time zone, {example}")
    return time.astimezone(UTC)


RequestId = (
    Annotated[str, Field(min_length=1, max_length=128)]
    | Annotated[int, Field(ge=-(2**63), lt=2**64)]
)
Time = Annotated[datetime, BeforeValidator(_aware)]
_Power = Annotated[float, Field(ge=0, le=1e9)]
_Outdoors = Annotated[float, Field(ge=-70, le=60)]
_Millihertz = Annotated[int, Field(ge=1, le=2000)]
_Text = Annotated[str, Field(max_length=200)]
_Plain = _Text | bool | int | float | None
_Value = _Plain | list[_Plain]


class Request(BaseModel):
    """Unknown fields are refused: a misspelt `start` must not become "now"."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)

    id: RequestId = Field(description="Echoed in the response. A change needs a fresh one.")
    op: str
    expires: Time | None = Field(default=None, description="After this time the request is void.")
    sender: _Text | None = Field(default=None, description="A name for the records. Not checked.")


class StatusRequest(Request):
    """Ask for the power now, and the instructions in force."""

    op: Literal["status"] = "status"


class FlexibilityRequest(Request):
    """Ask how far the power could move."""

    op: Literal["flexibility"] = "flexibility"


class InstructionsRequest(Request):
    """Ask for one page of the unexpired instructions, in full."""

    op: Literal["instructions"] = "instructions"
    after: _Text | None = Field(default=None, description="The `next` of the page before.")


class _PageRequest(Request):
    """The oldest from `start`, or else the newest."""

    start: Time | None = None
    end: Time | None = None
    limit: int = Field(default=PAGE_ROWS, ge=1, description="The most wanted.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("end is before start")
        return self


class HistoryRequest(_PageRequest):
    """Ask for one page of past power."""

    op: Literal["history"] = "history"


class EventsRequest(_PageRequest):
    """Ask for one page of reports on frequency events."""

    op: Literal["events"] = "events"


class InstructionRequest(Request):
    """Holds from `start` (or now) until `expires`, or for `duration_s`."""

    start: Time | None = None
    """Without it, now."""
    duration_s: float | None = Field(default=None, gt=0, le=LONGEST_S)
    """From the start. Give this or `expires`."""

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if (self.expires is None) == (self.duration_s is None):
            raise ValueError("give either expires or duration_s, so that the instruction ends")
        if self.start and self.expires and self.expires <= self.start:
            raise ValueError("expires must be after start")
        return self


class TargetRequest(InstructionRequest):
    """Hold the power at `power_kw`. Below zero, a site with a battery exports."""

    op: Literal["target"] = "target"
    power_kw: float = Field(ge=-1e9, le=1e9)


class LimitRequest(InstructionRequest):
    """Keep the power at or below `power_kw`."""

    op: Literal["limit"] = "limit"
    power_kw: _Power


class RegulationRequest(InstructionRequest):
    """Follow the streamed signal: the reference is baseline - capacity * signal.

    With neither `capacity_kw` nor `swing`, the service declares each hour's capacity an hour ahead.
    """

    op: Literal["regulation"] = "regulation"
    baseline_kw: _Power | None = Field(
        default=None, description="Without it, the service declares one."
    )
    capacity_kw: _Power | None = None
    swing: float | None = Field(
        default=None, ge=0, le=1, description="Capacity as a share of baseline."
    )

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self.capacity_kw is not None and self.swing is not None:
            raise ValueError("give either capacity_kw or swing, or neither to have it declared")
        if self.baseline_kw is not None and self.capacity_kw is None and self.swing is None:
            raise ValueError("with your own baseline_kw, give either capacity_kw or swing")
        return self


class ArmRequest(InstructionRequest):
    """Hold a frequency reserve, on a droop curve from `start_mhz` to `full_mhz` off nominal.

    Equal ends make a block. An end that is left out comes from the grid's preset.
    """

    op: Literal["arm"] = "arm"
    under_kw: _Power = Field(default=0.0, description="To shed as the frequency falls.")
    over_kw: _Power = Field(default=0.0, description="To absorb as it rises.")
    start_mhz: _Millihertz | None = None
    full_mhz: _Millihertz | None = None
    dwell_ms: int = Field(default=0, ge=0, le=60_000, description="The wait past a threshold.")
    longest_hold_s: int = Field(
        default=900, ge=10, le=3600, description="When a board lets go, recovered or not."
    )
    release_s: int = Field(
        default=120, ge=10, le=900, description="The time over which loads come back."
    )
    allow_wander: bool = Field(
        default=False, description="Accept a start that ordinary running will pass."
    )

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if not (self.under_kw or self.over_kw):
            raise ValueError("give under_kw, over_kw or both; to disarm, cancel the instruction")
        if self.start_mhz and self.full_mhz and self.full_mhz < self.start_mhz:
            raise ValueError("full_mhz is less than start_mhz; both are distances from nominal")
        return self


class BaselineRequest(InstructionRequest):
    """Follow this baseline: one mean for each `step_s` from the start. The last one holds."""

    op: Literal["baseline"] = "baseline"
    profile_kw: list[_Power] = Field(min_length=1, max_length=MOST_STEPS)
    step_s: float = Field(default=300.0, ge=1, le=86_400)


class RampRequest(InstructionRequest):
    """Stay above the baseline by `change_kw`, or by `share` of it. Negative is below."""

    op: Literal["ramp"] = "ramp"
    change_kw: float | None = Field(default=None, ge=-1e9, le=1e9)
    share: float | None = Field(default=None, ge=-1, le=1)

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if (self.change_kw is None) == (self.share is None):
            raise ValueError("give either change_kw or share")
        return self


class ShedRequest(InstructionRequest):
    """Call a peak event: store heat before it, hold the load down, and recover gently.

    With no amount, it takes as much as comfort allows.
    """

    op: Literal["shed"] = "shed"
    reduce_kw: float | None = Field(
        default=None, gt=0, le=1e9, description="Below what thermostats would draw."
    )
    share: float | None = Field(default=None, gt=0, le=1, description="Or that share of it.")
    repeat: CheckedRepeat | None = Field(default=None, description="In place of `start`.")

    @model_validator(mode="after")
    def _repeats(self) -> Self:
        if self.repeat and (self.start or self.expires):
            raise ValueError("a repeat gives its own times: give duration_s, not start or expires")
        if self.repeat and (self.duration_s or 0) > _LONGEST_REPEATED_S:
            raise ValueError("an event that repeats may last at most 23 hours")
        return self

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self.reduce_kw and self.share:
            raise ValueError("give either reduce_kw or share, or neither for all that can be shed")
        return self


class ProgramRequest(InstructionRequest):
    """Dispatch with this program, in place of the configured one."""

    op: Literal["program"] = "program"
    program: str = Field(
        min_length=1, max_length=64, description="As `name` under `[program]` in a gateway's file."
    )


class PricesRequest(InstructionRequest):
    """Wholesale prices: one for each `step_s` from the start. The last one holds."""

    op: Literal["prices"] = "prices"
    per_mwh: list[Annotated[float, Field(ge=-1e9, le=1e9)]] = Field(
        min_length=1, max_length=MOST_STEPS
    )
    step_s: float = Field(default=3600.0, ge=60, le=86_400)


class WeatherRequest(InstructionRequest):
    """A forecast of the outdoor temperature: at the start, and each `step_s` after it.

    It replaces the earlier forecasts that it outlasts.
    """

    op: Literal["weather"] = "weather"
    outdoor_c: list[_Outdoors] = Field(min_length=1, max_length=MOST_STEPS)
    step_s: float = Field(default=3600.0, ge=60, le=86_400)
    present_c: _Outdoors | None = Field(default=None, description="As measured at the start.")


class SignalRequest(Request):
    """One value of the regulation signal. Positive asks for less load."""

    op: Literal["signal"] = "signal"
    value: float = Field(ge=-1, le=1)


class ChangeRequest(Request):
    """Change some fields of an instruction, named by the id of its request, which it keeps."""

    op: Literal["change"] = "change"
    instruction: RequestId
    set: dict[_Text, _Value | dict[_Text, _Value]] = Field(
        min_length=1, description="As in its request. Null removes a field."
    )

    @model_validator(mode="after")
    def _stays_itself(self) -> Self:
        if fixed := sorted({"id", "op", "sender"} & self.set.keys()):
            raise ValueError(f"{fixed[0]} cannot be changed; cancel it and send another")
        return self


class CancelRequest(Request):
    """End one instruction, named by the id of its request, or all of them."""

    op: Literal["cancel"] = "cancel"
    instruction: RequestId | None = None
    all: bool = False

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if (self.instruction is not None) == self.all:
            raise ValueError('give either "instruction": ID or "all": true')
        return self
