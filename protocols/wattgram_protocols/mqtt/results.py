"""What a gateway or coordinator answers: totals only, never a device's identity or temperature.

Readers ignore fields that they do not know, so that a later release can add some.
"""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from wattgram_protocols.mqtt.repeat import Repeat
from wattgram_protocols.mqtt.requests import RequestId

__all__ = [
    "Cancelled",
    "Duty",
    "EventReport",
    "Events",
    "Failure",
    "Flexibility",
    "History",
    "HistoryRow",
    "Instruction",
    "Instructions",
    "Occurrence",
    "SignalTaken",
    "Status",
]

_Rounded = Annotated[float, AfterValidator(lambda amount: round(amount, 3))]


class _WithoutNulls(BaseModel):
    @model_serializer(mode="wrap")
    def _without_nulls(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        return {name: value for name, value in dump(self).items() if value is not None}


class Occurrence(_WithoutNulls):
    """One period in which an instruction is in force. A peak event's has figures a day ahead."""

    id: str = Field(description="The instruction's id, and for a repeat `/` and the local date.")
    start: datetime
    end: datetime
    share: float | None = None
    baseline_kw: float | None = None
    expected_kw: float | None = None


class Instruction(_WithoutNulls):
    """An accepted instruction, with the fields of its request. The others are not sent.

    The times and figures of a repeat are those of its present or next occurrence.
    """

    # The fields of an instruction that is not listed here travel as they are.
    model_config = ConfigDict(extra="allow")

    id: RequestId
    op: str
    start: datetime
    expires: datetime
    power_kw: float | None = None
    baseline_kw: float | None = None
    capacity_kw: float | None = None
    swing: float | None = None
    under_kw: float | None = None
    over_kw: float | None = None
    start_mhz: int | None = None
    full_mhz: int | None = None
    dwell_ms: int | None = None
    longest_hold_s: int | None = None
    release_s: int | None = None
    profile_kw: list[float] | None = Field(default=None, description="Left out of a status.")
    per_mwh: list[float] | None = Field(default=None, description="Left out of a status.")
    outdoor_c: list[float] | None = Field(default=None, description="Left out of a status.")
    present_c: float | None = None
    step_s: float | None = None
    change_kw: float | None = None
    share: float | None = None
    program: str | None = None
    ramp_kw: float | None = None
    regulation_kw: float | None = None
    response_kw: float | None = None
    expected_kw: float | None = Field(default=None, description="Of a `shed`.")
    reduce_kw: float | None = None
    repeat: Repeat | None = Field(default=None, description="A status leaves its `skip` empty.")
    sender: str | None = Field(default=None, description="In a listing.")
    passed_on: bool | None = Field(default=None, description="In a listing: from a coordinator.")
    occurrences: list[Occurrence] | None = Field(default=None, description="In a listing.")
    revision: int | None = Field(default=None, description="For standbys: a count of changes.")
    sized: Occurrence | None = Field(default=None, description="For standbys: the last sized.")
    ran: str | None = Field(default=None, description="For standbys: the last that ended.")


class Instructions(BaseModel):
    """Where there are more, ask again with `next` as `after`."""

    instructions: list[Instruction]
    next: str | None = None


class EventReport(BaseModel):
    """A site's or a group's answer to a frequency event. It grows as boards report.

    `number` counts the gateway's events. `extreme_hz` is the furthest reading, and `delivered_kw`
    the load that switched. The trace has up to 48 readings, null where the board could not tell.
    """

    number: int
    direction: Literal["under", "over"]
    start: datetime = Field(description="The first trip.")
    end: datetime = Field(description="The last release.")
    extreme_hz: float
    asked_kw: _Rounded = Field(description="What the curve calls for at the extreme.")
    delivered_kw: _Rounded
    devices: int = Field(description="Boards that switched.")
    response_ms: int | None = Field(description="The slowest board, from its trip to its output.")
    trace_start: datetime
    trace_step_s: float
    trace_hz: list[float | None] = Field(description="From the board that was tripped longest.")


class Duty(BaseModel):
    """One thing that is asked now, and how much of it is given.

    For `power` and `limit`, the reference or the lowest limit is asked, and the power is given.
    A `shed` gives the forecast for thermostats less the power. `ramp` and `regulation` give what is
    allocated to gateways. `response` and `absorption` give what boards have confirmed or switched.
    """

    what: str = Field(
        description="`power`, `limit`, `shed`, `ramp`, `regulation`, `response` or `absorption`."
    )
    state: str = Field(description="`met`, `settling` for a gap's first 10 s, and then `short`.")
    asked_kw: _Rounded
    given_kw: _Rounded
    short_kw: _Rounded


class Status(BaseModel):
    """Also the payload of the retained `status` topic."""

    online: bool = Field(description="If false, the other fields are zero or null.")
    devices: int = Field(default=0, description="Boards that are reporting.")
    power_kw: _Rounded = 0.0
    other_kw: _Rounded | None = Field(
        default=None,
        description="Metered load beyond the devices. A gateway's powers include it, and a "
        "coordinator's do not.",
    )
    time: datetime | None = None
    program: str | None = Field(
        default=None,
        description="What is followed: `thermostat`, `limit`, `target`, `baseline`, `regulation`, "
        "`ramp`, `shed`, `recovery`, `services` or `coordinator`.",
    )
    delivery: str | None = Field(
        default=None,
        description="`short`, `no_signal`, `settling` or `met`. Null while nothing is asked.",
    )
    duties: list[Duty] = []
    signal: _Rounded | None = Field(default=None, description="Null if none has come for 30 s.")
    reference_kw: _Rounded | None = Field(default=None, description="The power being followed.")
    baseline_kw: _Rounded | None = None
    next_baseline_kw: _Rounded | None = Field(
        default=None, description="Declared ahead of the next hour."
    )
    capacity_kw: _Rounded | None = Field(default=None, description="Of the regulation in force.")
    next_capacity_kw: _Rounded | None = Field(
        default=None, description="Declared for the next hour, where regulation sizes itself."
    )
    limit_kw: _Rounded | None = Field(default=None, description="The lowest limit in force.")
    opted_out_kw: _Rounded | None = Field(
        default=None, description="Drawn for comfort, whatever is asked."
    )
    over_limit_kw: _Rounded | None = None
    at_limit: bool | None = Field(
        default=None, description="Whether the limit leaves no room for another device."
    )
    doubtful_kw: _Rounded | None = Field(
        default=None, description="By how much `power_kw` may be wrong."
    )
    method: str | None = Field(default=None, description="The program that dispatches.")
    figures: dict[str, _Rounded] | None = Field(
        default=None, description="That program's own, such as `price_per_mwh`."
    )
    armed_under_kw: _Rounded | None = Field(default=None, description="Ready to shed.")
    armed_over_kw: _Rounded | None = Field(default=None, description="Ready to absorb.")
    shed_kw: _Rounded | None = Field(default=None, description="Held off by the relays now.")
    absorbed_kw: _Rounded | None = Field(default=None, description="Held on by the relays now.")
    frequency_hz: _Rounded | None = Field(default=None, description="The boards' median.")
    last_event: EventReport | None = Field(
        default=None, description="The latest frequency event, without its trace."
    )
    reserves: dict[str, _Rounded] | None = Field(
        default=None, description="From a coordinator: the kW allocated to each service."
    )
    shortfall_kw: dict[str, _Rounded] | None = Field(
        default=None, description="From a coordinator: what it cannot promise of each."
    )
    gateways: int | None = Field(default=None, description="From a coordinator: those it can hear.")
    gateways_offline: int | None = Field(
        default=None, description="From a coordinator: those it knows of and cannot hear."
    )
    page: str | None = Field(default=None, description="The address of its operator's page.")
    coordinator: str | None = Field(default=None, description="The group that it belongs to.")
    instructions: list[Instruction] = Field(
        default=[], description="Unexpired: the first few to start, less those passed on to it."
    )
    instruction_count: int = 0
    problems: list[str] = []
    fingerprint: str | None = Field(
        default=None, description="Tells apart two services that were given one name."
    )


class Flexibility(BaseModel):
    """How far the power could move now."""

    time: datetime
    devices: int
    power_kw: _Rounded
    increase_kw: _Rounded
    decrease_kw: _Rounded
    stored_kwh: _Rounded = Field(description="Energy that can be used before boards opt out.")
    capacity_kwh: _Rounded


class HistoryRow(BaseModel):
    """Means over the step that begins at `time`. The fields are those of the status."""

    time: datetime
    power_kw: float
    reference_kw: float | None
    limit_kw: float | None
    devices: int
    doubtful_kw: float | None = None


class History(BaseModel):
    """Rows in time order. Where there are more, ask again with `next` as the start."""

    step_s: int
    rows: list[HistoryRow]
    next: datetime | None = None


class Events(BaseModel):
    """In time order. Where there are more, ask again with `next` as the start."""

    events: list[EventReport]
    next: datetime | None = None


class SignalTaken(BaseModel):
    value: float


class Cancelled(BaseModel):
    cancelled: int = Field(description="How many instructions ended.")


class Failure(BaseModel):
    """The `error` of a response. Nothing has changed, unless the code is `unsaved`."""

    code: str
    message: str
