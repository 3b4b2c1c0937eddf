"""Reads one of OpenADR 3's events. The User Guide's section 7.3 gives the rules of timing."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from wattgram_edge.openadr.event import (
    FOREVER_S,
    Ask,
    Event,
    Signal,
    Span,
    duration_s,
    shown,
    time_s,
)

__all__ = ["read_event", "read_units"]

# By a payload's type, with the unit that it must have.
_SIGNALS: dict[str, tuple[Signal, str | None]] = {
    "SIMPLE": ("level", None),
    "PRICE": ("price", "KWH"),
    "IMPORT_CAPACITY_LIMIT": ("limit", "KW"),
    "DISPATCH_SETPOINT": ("setpoint", "KW"),
    "DISPATCH_SETPOINT_RELATIVE": ("change", "KW"),
}
_EMERGENCY = "ALERT_GRID_EMERGENCY"
_NOW = "0001-01-01"
_OWN_INTERVAL_S = 900
_MOST_VALUES = 10_000
_LARGEST = 1e15

_Count = Annotated[int, Field(ge=-1, lt=2**31)]


class _Object(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, strict=True, frozen=True)


class _Period(_Object):
    start: str | None = None
    duration: str | None = None
    randomize_start: str | None = None


class _Payload(_Object):
    type: str
    values: list[Any]


class _Interval(_Object):
    id: int = Field(ge=-(2**31), lt=2**31)
    interval_period: _Period | None = None
    payloads: list[_Payload]


class _ReportDescriptor(_Object):
    payload_type: str = Field(max_length=128)
    units: str | None = Field(default=None, max_length=128)
    historical: bool = True
    start_interval: _Count = -1
    num_intervals: _Count = -1
    frequency: _Count = -1
    repeat: _Count = 1


class _Event(_Object):
    modification_date_time: str
    duration: str | None = None
    priority: int | None = Field(default=None, ge=0, lt=2**32)
    report_descriptors: list[_ReportDescriptor] | None = Field(default=None, max_length=20)
    interval_period: _Period | None = None
    intervals: list[_Interval] | None = None


class _Timed(NamedTuple):
    interval: _Interval
    start_s: float
    end_s: float
    shift_s: float


def read_units(holder: Any) -> dict[str, str]:
    """The unit of each type of payload, from a program or an event."""
    descriptors = holder.get("payloadDescriptors") if isinstance(holder, dict) else None
    return {
        str(each.get("payloadType")): str(each["units"]).upper()
        for each in (descriptors if isinstance(descriptors, list) else ())
        if isinstance(each, dict) and each.get("units")
        if each.get("objectType") != "REPORT_PAYLOAD_DESCRIPTOR"
    }


def read_event(fields: dict[str, Any], program_units: Mapping[str, str], draw: float) -> Event:
    """`fields` has a usable id. An event with a fault is returned too."""
    try:
        return _read(fields["id"], fields, {**program_units, **read_units(fields)}, draw)
    except ValidationError as error:
        problem = error.errors()[0]
        fault = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except ValueError as error:
        fault = str(error)
    return Event(fields["id"], fault=fault[:300])


def _read(id: str, fields: dict[str, Any], units: dict[str, str], draw: float) -> Event:
    event = _Event.model_validate(fields)
    period, issued_s = event.interval_period or _Period(), time_s(event.modification_date_time)
    if (period.start or "").startswith(_NOW) and period.duration and not _length_s(period.duration):
        # This is how an event is cancelled without being deleted.
        return Event(id, until_s=0.0, listed=False)
    timed = list(_timed(event, issued_s, 2 * draw - 1))
    types = {payload.type for each in timed for payload in each.interval.payloads}
    asks = tuple(map(_ask, event.report_descriptors or ()))
    if not (types & {*_SIGNALS, _EMERGENCY}) and (types or not asks):
        named = ", ".join(map(shown, sorted(types))) or "none"
        raise ValueError(f"it has no payload that can be followed: {named}")
    if sum(len(p.values) for each in timed for p in each.interval.payloads) > _MOST_VALUES:
        raise ValueError(f"it has more than {_MOST_VALUES:,} values")
    spans = tuple(span for each in timed for span in _spans(each, units))
    intervals = tuple((each.interval.id, each.start_s, each.end_s) for each in timed)
    start_s = min((each.start_s for each in timed), default=_start_s(period, issued_s))
    length_s = max((each.end_s for each in timed), default=start_s) - start_s
    shift_s = timed[0].shift_s if timed else 0.0
    asked_s = _length_s(event.duration or "PT0S")
    cycle_s = length_s if asked_s > length_s else 0.0
    if not timed:
        # It only asks for reports: on intervals that its period implies, or else on our own.
        length_s = _length_s(period.duration or "PT0S")
        cycle_s = length_s if 0 < length_s < FOREVER_S else _OWN_INTERVAL_S
        intervals = ((0, start_s, start_s + cycle_s),)
    return Event(
        id,
        spans=spans,
        priority=-1 if _EMERGENCY in types else _or_last(event.priority),
        # A new schedule of prices or limits replaces the one before.
        order=-issued_s,
        issued_s=issued_s,
        shift_s=shift_s,
        cycle_s=cycle_s,
        until_s=start_s + shift_s + asked_s if asked_s else FOREVER_S,
        intervals=intervals if asks else (),
        asks=asks,
    )


def _or_last(priority: int | None) -> float:
    return FOREVER_S if priority is None else priority


def _ask(wanted: _ReportDescriptor) -> Ask:
    counts = wanted.start_interval, wanted.num_intervals, wanted.frequency, wanted.repeat
    return Ask(
        wanted.payload_type, wanted.units and wanted.units.upper(), wanted.historical, *counts
    )


def _length_s(text: str) -> float:
    if (seconds := duration_s(text)) < 0:
        raise ValueError(f"the duration {shown(text)} is negative")
    return seconds


def _start_s(period: _Period, otherwise_s: float) -> float:
    if period.start is None or period.start.startswith(_NOW):
        return otherwise_s
    return time_s(period.start)


def _timed(event: _Event, issued_s: float, draw: float) -> Iterator[_Timed]:
    """An event for "now" starts when it was last changed, so a restart does not begin it anew."""
    default = event.interval_period or _Period()
    next_s = _start_s(default, issued_s)
    spread_s = abs(duration_s(default.randomize_start or "PT0S"))
    for number, interval in enumerate(event.intervals or ()):
        own = interval.interval_period or _Period()
        if not (number or own.start or default.start):
            raise ValueError("it has no start")
        # A server may fill in the specification's default of zero where none was given.
        length_s = _length_s(own.duration or "PT0S") or _length_s(default.duration or "PT0S")
        if not (own.duration or default.duration):
            raise ValueError("an interval has no duration")
        spread_s = abs(duration_s(own.randomize_start or "PT0S")) or spread_s
        start_s = _start_s(own, next_s)
        next_s = start_s + length_s
        yield _Timed(interval, start_s, next_s, round(draw * spread_s))


def _spans(timed: _Timed, units: dict[str, str]) -> Iterator[Span]:
    start_s, length_s = timed.start_s + timed.shift_s, timed.end_s - timed.start_s
    # An emergency comes last, so that it wins over a level in the same interval.
    for payload in sorted(timed.interval.payloads, key=lambda each: each.type == _EMERGENCY):
        if payload.type == _EMERGENCY:
            yield Span("level", start_s, start_s + length_s, 3)
        if payload.type not in _SIGNALS:
            continue
        signal, unit = _SIGNALS[payload.type]
        if unit and units.get(payload.type, "KWH" if signal == "price" else None) != unit:
            raise ValueError(f"the units of {payload.type} are not given as {unit}")
        if not payload.values:
            raise ValueError(f"a {payload.type} has no value")
        # Several values share their interval equally.
        step_s = length_s / len(payload.values)
        for number, value in enumerate(payload.values):
            if type(value) not in (int, float) or not abs(value) < _LARGEST:
                raise ValueError(f"the {payload.type} {shown(value)} is not a usable number")
            yield Span(signal, start_s + number * step_s, start_s + (number + 1) * step_s, value)
