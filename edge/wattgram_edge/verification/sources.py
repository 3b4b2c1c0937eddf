"""Reads the user's files, and puts them on one clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from wattgram_edge.verification.evidence import Evidence
from wattgram_edge.verification.history import read_history
from wattgram_edge.verification.trace import Clock, Span, Trace, grid
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_power_columns, read_series, user_zone
from wattgram_protocols.files.series import ReadOptions, Series

__all__ = ["Sources", "load"]

_UNIT = r"[ _]*[(\[]?([mk]?wh?)?[)\]]?"
_ROLES = {
    "power": rf"(power|total|sum|total[ _]power){_UNIT}",
    "reference": rf"(reference|target){_UNIT}",
    "baseline": rf"baseline{_UNIT}",
    "limit": rf"limit{_UNIT}",
    "signal": r"signal|reg[ad]",
}
_LEAST_REPORTING = 0.9
# No market's usual price comes near this, so a unit that leads to it was meant for the meter.
_MOST_USUAL_PER_MWH = 5000


@dataclass(frozen=True)
class Sources:
    """The files and the facts that `wattgram verify` is given, named as its options are."""

    power: Path
    signal: Path | None = None
    devices: Path | None = None
    substation: Path | None = None
    control: Path | None = None
    weather: Path | None = None
    prices: Path | None = None
    capacity_kw: float | None = None
    baseline_kw: float | None = None
    events: Sequence[str] = ()
    begins: str | None = None
    start: str | None = None
    end: str | None = None


@dataclass(frozen=True, eq=False)
class _File:
    """A `Trace` for each role that a column has, and for each device."""

    roles: dict[str, Trace]
    devices: dict[str, Trace]
    dated: bool
    zone: tzinfo | None = None
    unit_given: bool = False
    filled: "_File | None" = None
    """The same, with the rise of each running total spread over its gaps, where it has any."""


def load(sources: Sources, options: ReadOptions) -> Evidence:
    """Read everything. Files that cannot be lined up raise InputError."""
    return _Loading(sources, options).evidence()


class _Loading:
    def __init__(self, sources: Sources, options: ReadOptions) -> None:
        self._sources, self._options = sources, options
        self._notes: list[str] = []
        zone = user_zone(options.timezone) if options.timezone else None
        self._begins_s = Clock(True, zone or UTC).parse(sources.begins) if sources.begins else None
        self._main = main = self._meter(sources.power)
        self._clock = clock = Clock(main.dated, zone or main.zone or UTC)
        self._power = self._total(sources.power, main)
        self._energy = self._total(sources.power, main.filled) if main.filled else None
        whole = (self._energy or self._power).span
        chosen = Span(
            clock.parse(sources.start) if sources.start else whole.start_s,
            clock.parse(sources.end) if sources.end else whole.end_s,
        )
        self._period = whole.within(chosen)
        if self._period.length_s <= 0:
            raise InputError(
                f"--start and --end leave nothing: {sources.power} covers {clock.between(whole)}"
            )

    def evidence(self) -> Evidence:
        sources, roles, whole = self._sources, self._main.roles, self._power.span
        baseline = roles.get("baseline")
        if sources.baseline_kw is not None:
            level = np.array([sources.baseline_kw])
            baseline = Trace(np.array([whole.start_s]), level, whole.length_s)
        return Evidence(
            clock=self._clock,
            period=self._period,
            power=self._power,
            reference=roles.get("reference"),
            baseline=baseline,
            limit=roles.get("limit"),
            devices=self._devices(sources.devices) if sources.devices else self._main.devices,
            signal=self._series("signal", sources.signal),
            capacity_kw=sources.capacity_kw,
            substation=self._other_meter(sources.substation),
            control=self._other_meter(sources.control),
            weather=self._series("weather", sources.weather),
            prices=self._series("prices", sources.prices),
            events=self._events(),
            notes=tuple(dict.fromkeys(self._notes)),
            energy=self._energy,
        )

    def _meter(self, path: Path) -> _File:
        if history := read_history(path):
            return _File({name.removesuffix("_kw"): t for name, t in history.items()}, {}, True)
        columns = read_power_columns(path, self._options, net=True)
        first = next(iter(columns.values()))
        dated = first.start is not None or self._begins_s is not None
        if first.start and self._begins_s is not None:
            self._notes.append(f"{path.name}: It has dates of its own, and keeps them.")
        roles: dict[str, Series] = {}
        devices: dict[str, Series] = {}
        for name, series in columns.items():
            role = next((r for r, form in _ROLES.items() if re.fullmatch(form, name.lower())), None)
            if role in roles:
                raise InputError(f"{path} has two columns of {role}. Remove one, or use --select")
            (roles if role else devices)[role or name] = series
        if (
            "power" in roles
            and devices
            and (len(devices) < 3 or roles.keys() - {"power", "signal"})
        ):
            self._notes.append(f"{path.name}: Not taken as devices: {', '.join(devices)}.")
            columns = {name: series for name, series in columns.items() if name not in devices}
            devices = {}
        notes = list(dict.fromkeys(note for series in columns.values() for note in series.notes))
        # A thousand columns may each have a note of their own.
        self._notes += [f"{path.name}: {note}" for note in notes[:6]]
        if len(notes) > 6:
            self._notes.append(f"{path.name}: There are {len(notes) - 6} more such notes.")

        def file(filled: bool) -> _File:
            by_role, by_device = (
                {
                    name: trace_of(each, self._begins_s or 0.0, filled)
                    for name, each in group.items()
                }
                for group in (roles, devices)
            )
            unit_given = any(series.unit_given for series in columns.values())
            return _File(by_role, by_device, dated, first.zone, unit_given)

        gaps = any(each.spread is not None and each.spread.any() for each in columns.values())
        return replace(file(False), filled=file(True) if gaps else None)

    def _total(self, path: Path, file: _File) -> Trace:
        if "power" in file.roles:
            return file.roles["power"]
        traces = list(file.devices.values())
        if not traces:
            raise InputError(f"{path} has no column of measured power. Name it power_kw")
        if len(traces) == 1:
            return traces[0]
        spans, step_s = [trace.span for trace in traces], traces[0].step_s
        whole = Span(min(s.start_s for s in spans), max(s.end_s for s in spans))
        # Rows shorter than the usual step keep their own edges, and so does the end of the last.
        rows_s = traces[0].time_s[:-1][np.diff(traces[0].time_s) < 0.6 * step_s]
        edges_s = np.concatenate([grid(whole, step_s), rows_s if step_s >= 60 else []])
        if whole.end_s - edges_s.max() > 0.01 * step_s:
            edges_s = np.append(edges_s, whole.end_s)
        edges_s = np.unique(np.round(edges_s, 6))
        total_kw, reporting = np.zeros((2, len(edges_s) - 1))
        for trace in traces:
            power_kw = trace.means(edges_s)
            total_kw += np.where(np.isnan(power_kw), trace.values.mean(), power_kw)
            reporting += np.isfinite(power_kw)
        enough = reporting >= _LEAST_REPORTING * len(traces)
        if not enough.any():
            raise InputError(f"{path}: its columns cover different times. Give them a total column")
        self._notes.append(f"{path.name}: Took the power as the sum of {len(traces)} columns.")
        if filled := int((reporting[enough] < len(traces)).sum()):
            self._notes.append(f"{path.name}: In {filled} sums a silent meter counts as its mean.")
        return Trace(edges_s[:-1], np.where(enough, total_kw, np.nan), step_s, np.diff(edges_s))

    def _devices(self, path: Path) -> dict[str, Trace]:
        file = self._meter(path)
        if not file.devices:
            raise InputError(f"{path} has no devices. Give each a column, headed by its name")
        self._line_up(path, self._total(path, file), file.dated)
        return file.devices

    def _other_meter(self, path: Path | None) -> Trace | None:
        if path is None:
            return None
        file = self._meter(path)
        return self._line_up(path, self._total(path, file), file.dated)

    def _series(self, kind: str, path: Path | None) -> Trace | None:
        if path is None:
            return None
        series = read_series(kind, path, self._options)
        shared = kind == "prices" and series.unit_given and self._main.unit_given
        if shared and np.median(np.abs(series.values)) > _MOST_USUAL_PER_MWH:
            series = read_series(kind, path, replace(self._options, unit=None))
        self._notes += [f"{path.name}: {note}" for note in series.notes]
        trace, dated = trace_of(series), series.start is not None
        if not dated and self._begins_s is not None:
            trace, dated = trace.shifted(self._begins_s), True
        elif kind == "weather" and dated and self._clock.dated:
            trace = self._in_these_years(path, trace)
        if kind == "signal" and not (dated and self._clock.dated):
            # Published signals often have no dates, and a simulation plays one from its start.
            start_s = self._period.start_s if self._clock.dated else 0.0
            if dated or self._clock.dated:
                self._notes.append(
                    f"Only one of {path.name} and {self._sources.power.name} has dates, so the"
                    f" signal is taken to begin at {self._clock.text(start_s)}."
                    + ("" if dated else " --start changes that.")
                )
            trace, dated = trace.shifted(start_s - trace.span.start_s), self._clock.dated
        return self._line_up(path, trace, dated)

    def _in_these_years(self, path: Path, weather: Trace) -> Trace:
        """A typical year has the dates of some year long past, and stands for any other."""
        span, period = weather.span, self._period
        if span.within(period).length_s > 0 or not 364 <= span.length_s / 86_400 <= 367:
            return weather
        self._notes.append(
            f"{path.name} is a whole year, but not the meter's, so it is moved to the same dates."
            " It is not the weather of those days, so the baseline is little better than the mean"
            " of other days. Measured weather gives a narrower range."
        )
        own = datetime.fromtimestamp(span.start_s + span.length_s / 2, UTC).year
        first, last = (datetime.fromtimestamp(s, UTC).year for s in (period.start_s, period.end_s))
        shifts = (
            datetime(year, 7, 1, tzinfo=UTC) - datetime(own, 7, 1, tzinfo=UTC)
            for year in range(first - 1, last + 2)
        )
        copies_s = np.array([weather.time_s + shift.total_seconds() for shift in shifts])
        time_s, rows = np.unique(copies_s, return_index=True)
        return Trace(time_s, weather.values[rows % len(weather.values)], weather.step_s)

    def _line_up(self, path: Path, trace: Trace, dated: bool) -> Trace:
        clock, power = self._clock, self._sources.power
        if dated != clock.dated:
            raise InputError(
                f"{power if dated else path} has no dates, so it cannot be lined up with"
                f" {path if dated else power}. Say when it starts with --begins, or give it dates"
            )
        shared = trace.span.within(self._period)
        if shared.length_s <= 0:
            raise InputError(
                f"{path} covers {clock.between(trace.span)} and {power} covers"
                f" {clock.between(self._period)}, so they share no time. Give files of the same"
                " days, with --timezone if one is in local time"
            )
        if shared.length_s < 0.99 * self._period.length_s:
            self._notes.append(f"{path.name} overlaps the power only from {clock.between(shared)}.")
        return trace

    def _events(self) -> tuple[Span, ...]:
        events = sorted(map(self._event, self._sources.events), key=lambda span: span.start_s)
        for one, other in pairwise(events):
            if other.start_s < one.end_s:
                raise InputError(
                    f"two events overlap at {self._clock.text(other.start_s)}. Give them as one"
                )
        return tuple(events)

    def _event(self, text: str) -> Span:
        event = parse_event(text, self._clock)
        if event.within(self._period) != event:
            raise InputError(
                f"--event {text} is not inside the record, which covers"
                f" {self._clock.between(self._period)}. Check its date and --timezone"
            )
        return event


def parse_event(text: str, clock: Clock) -> Span:
    """START/END, where the end may be a length."""
    start, _, end = text.partition("/")
    if not end:
        raise InputError(f"--event {text} needs an end or a length, as in 2025-07-01T17:00/2h")
    event = Span(clock.parse(start), 0)
    if length := re.fullmatch(r"(\d+\.?\d*) ?(s|m|min|h)", end):
        unit_s = {"s": 1, "m": 60, "h": 3600}[length[2][0]]
        event = replace(event, end_s=event.start_s + float(length[1]) * unit_s)
    else:
        event = replace(event, end_s=clock.parse(end))
    if event.length_s <= 0:
        raise InputError(f"--event {text} does not end after it starts")
    return event


def trace_of(series: Series, begins_s: float = 0.0, filled: bool = False) -> Trace:
    """A gap in a running total stays a gap unless `filled`: nothing shows when it was used."""
    zero_s = series.start.timestamp() if series.start else begins_s
    values = series.values
    if series.spread is not None and not (filled or series.spread.all()):
        values = np.where(series.spread, np.nan, values)
    return Trace(series.time_s + zero_s, values, series.step_s, series.lengths_s)
