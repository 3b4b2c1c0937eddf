"""When each report that an event asks for is due, and what it says. See the User Guide's 7.5."""

from bisect import bisect_right
from typing import Any, NamedTuple

from wattgram_edge.openadr.event import Ask, Event, iso
from wattgram_edge.openadr.usage import Usage

__all__ = ["Series", "can_report", "state_report", "usage_report"]

# The units in which each type of payload can be given. The first is the default.
_UNITS = {"USAGE": ("KWH", "KW"), "DEMAND": ("KW",), "READING": ("KW",)}
_MOST_INTERVALS = 3000
_MOST_REPORTS = 10**9


class _Interval(NamedTuple):
    id: int
    start_s: float
    end_s: float


def can_report(ask: Ask) -> bool:
    return ask.historical and ask.payload in _UNITS and ask.units in (None, *_UNITS[ask.payload])


class Series:
    """The reports of one request, numbered from zero."""

    def __init__(self, event: Event, ask: Ask) -> None:
        self._event = event
        count = len(event.intervals)
        length = ask.length if ask.length > 0 else count - max(0, ask.start)
        if ask.length <= 0 and ask.every > 0:
            length = ask.every
        self._length = length = min(max(1, length), _MOST_INTERVALS)
        self._every = ask.every if ask.every > 0 else length
        if ask.start < 0:
            self._first = max(0, count - length) if ask.repeat == 1 else 0
        elif ask.length <= 0 or ask.start + 1 < length:
            self._first = ask.start
        else:
            # The report is made at the end of the interval that is named.
            self._first = ask.start + 1 - length
        self._count = _MOST_REPORTS if ask.repeat < 0 else ask.repeat

    def intervals(self, number: int) -> list[_Interval]:
        """Those that the event does not reach are left out, and the last may be cut short."""
        first = self._first + number * self._every
        found = map(self._interval, range(first, first + self._length))
        return [each for each in found if each]

    def end_s(self, number: int) -> float:
        return max(each.end_s for each in self.intervals(number))

    def count_due(self, known_s: float) -> int:
        """How many of the reports are about times that have all passed."""
        return bisect_right(range(self._count), False, key=lambda n: not self._is_due(n, known_s))

    def _is_due(self, number: int, known_s: float) -> bool:
        intervals = self.intervals(number)
        return bool(intervals) and all(each.end_s <= known_s for each in intervals)

    def _interval(self, index: int) -> _Interval | None:
        event = self._event
        cycle, index = divmod(index, len(event.intervals))
        id, start_s, end_s = event.intervals[index]
        start_s, end_s = start_s + cycle * event.cycle_s, end_s + cycle * event.cycle_s
        if (cycle and not event.cycle_s) or start_s >= event.until_s:
            return None
        return _Interval(id, start_s, min(end_s, event.until_s))


async def usage_report(ask: Ask, intervals: list[_Interval], usage: Usage) -> dict[str, Any]:
    units = ask.units or _UNITS[ask.payload][0]
    rows = []
    for id, start_s, end_s in intervals:
        used = await usage.between(start_s, end_s)
        quality = "MISSING" if used is None else "OK" if used.whole else "ESTIMATED"
        value = 0.0 if used is None else used.kwh if units == "KWH" else used.kw
        payloads = [_payload(ask.payload, value), _payload("DATA_QUALITY", quality)]
        period = {"start": iso(start_s), "duration": f"PT{end_s - start_s:.0f}S"}
        rows.append({"id": id, "intervalPeriod": period, "payloads": payloads})
    reading = "SUMMED" if units == "KWH" else "MEAN"
    return _report({"payloadType": ask.payload, "readingType": reading, "units": units}, rows)


def state_report(state: str, now_s: float) -> dict[str, Any]:
    payloads = [_payload("OPERATING_STATE", state)]
    row = {"id": 0, "intervalPeriod": {"start": iso(now_s)}, "payloads": payloads}
    return _report({"payloadType": "OPERATING_STATE"}, [row])


def _payload(type: str, value: float | str) -> dict[str, Any]:
    return {"type": type, "values": [value]}


def _report(descriptor: dict[str, str], intervals: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "payloadDescriptors": [{"objectType": "REPORT_PAYLOAD_DESCRIPTOR", **descriptor}],
        "resources": [{"resourceName": "AGGREGATED_REPORT", "intervals": intervals}],
    }
