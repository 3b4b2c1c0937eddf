"""Reads the time columns into seconds on the file's own clock."""

import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._numbers import Floats, parse_numbers
from wattgram_protocols.files._stamp_column import StampColumn, Texts, parse_stamps
from wattgram_protocols.files._stamps import DAY_S, day_number, resolve_dates
from wattgram_protocols.files._table import Table
from wattgram_protocols.files._time_columns import ENDING
from wattgram_protocols.files._zones import exact_offset

_NO_YEAR = 2001
_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class Clock:
    wall_s: Floats
    """Since 1970 as the file's clock shows it if `dated`, else since any start."""
    dated: bool
    offset_s: Floats | None = None
    """Each row's distance from UTC, NaN where it gives none."""
    repeated: NDArray[np.bool_] | None = None
    """The rows marked as the second of two hours with one name."""
    day: Floats | None = None
    """Each row's day number, where intervals have labels such as hour 3 or period 47."""
    ends: bool = False
    """The times are still the ends of their intervals."""
    moved: bool = False
    """The times were the ends of their intervals, and are now the starts."""


class ClockReader:
    """`intervals` says that a value covers a span (a price), not a moment (a temperature)."""

    def __init__(
        self, table: Table, roles: dict[str, int], intervals: bool, notes: list[str]
    ) -> None:
        self._table, self._roles, self._intervals, self._notes = table, roles, intervals, notes
        self._moved = False

    def calendar(self, named_order: str | None, usual_order: str | None) -> Clock:
        """The time from dates, times of day and their parts."""
        stamps = self._stamps("stamp") if "stamp" in self._roles else None
        clocks = self._stamps("clock") if "clock" in self._roles else stamps
        day = self._days(stamps, named_order, usual_order)
        repeated = None
        if "repeat" in self._roles:
            flags = self._cells("repeat")
            repeated = np.array([flag.lower() in ("y", "yes", "true", "1") for flag in flags])
        numbered = bool(self._roles.keys() & {"hour", "interval"})
        ends = False
        if numbered:
            second, marked = self._numbered()
            repeated = marked if marked.any() else repeated
        else:
            second = clocks.second if clocks else np.zeros(len(self._table.rows))
            role = "clock" if "clock" in self._roles else "stamp"
            if day is not None and second.max() > DAY_S + 3600:
                self._refuse(role, int(second.argmax()), "a time of day")
            ends = self._intervals and role in self._roles and self._are_ends(role, second)
            if ends and role == "clock":
                step_s = _shortest(second)
                second = np.where(second == 0, DAY_S, second) if day is None else second
                second, numbered, ends = second - step_s, True, False
                self._moved = True
        if day is None:
            if "day" in self._roles:
                return Clock((self._numbers("day") - 1) * DAY_S + second, dated=False)
            return Clock(_past_midnight(second), dated=False)
        if not self._intervals:
            day = self._one_year(day)
        labelled = day if numbered and self._intervals else None
        offsets = self._offsets(clocks)
        return Clock(day * DAY_S + second, True, offsets, repeated, labelled, ends, self._moved)

    def count(self, step_s: float | None, step_option: str) -> Clock:
        """The time from one column of plain numbers."""
        at = self._roles["count"]
        name, count = self._table.words[at], self._numbers("count")
        spacing = float(np.median(np.diff(np.unique(count)))) if np.ptp(count) else 1.0
        ends = self._intervals and re.search(ENDING, name) is not None
        for per_second in (1, 1e3, 1e6, 1e9):
            if count.min() / per_second > 3e8 and count.max() / per_second < 5e9:
                return Clock(count / per_second, True, np.zeros(len(count)), ends=ends)
        if np.ptp(count) > 1e10:
            self._refuse("count", int(np.abs(count - np.median(count)).argmax()), "a likely time")
        for pattern, unit_s in (
            (r"\b(ms|millis\w*)\b", 0.001),
            (r"\b(s|secs?|seconds?)\b", 1),
            (r"\b(mins?|minutes?)\b", 60),
            (r"\b(h|hrs?|hours?)\b", 3600),
            (r"^days?$|\b(d|days)\b", DAY_S),
        ):
            if re.search(pattern, name):
                from_one = unit_s == 3600 and count.min() == 1 and self._intervals
                return Clock(_each_day((count - from_one) * unit_s, unit_s), dated=False)
        label = self._table.label(at)
        dates = "date" in name or spacing < 0.042 or spacing == 1 and re.search("start|from", name)
        if count.min() > 20_000 and count.max() < 80_000 and dates:
            self._notes.append(f"Took {label} as a spreadsheet's day numbers.")
            wall_s = np.round((count - _EXCEL_1970) * DAY_S, 0 if spacing * DAY_S > 0.9 else 3)
            # Saved with four decimals, a day number is up to 4.3 s from the minute that it means.
            minutes_s = np.round(wall_s / 60) * 60
            rounded = spacing * DAY_S > 50 and np.abs(wall_s - minutes_s).max() < 5
            return Clock(minutes_s if rounded else wall_s, dated=True, ends=ends)
        in_seconds = spacing * DAY_S
        if (
            spacing < 0.001
            and count.max() <= 1
            and abs(in_seconds - max(1, round(in_seconds))) < 0.01
        ):
            self._notes.append(f"Took {label} as a spreadsheet's fractions of a day.")
            return Clock(_past_midnight(np.round(count * DAY_S)), dated=False)
        if step_s:
            self._notes.append(
                f"{label} has no unit, so its usual spacing is taken as {step_s:g} s."
            )
            return Clock(count * step_s / spacing, dated=False)
        if name != "time" or spacing < 0.001 or (self._intervals and spacing < 10):
            self._notes.append(f"Took {label} as seconds; {step_option} gives another spacing.")
        return Clock(count, dated=False)

    def lengths_s(self, end: int) -> Floats:
        """From each row's start to the time of day in column `end`; NaN where that tells none."""
        start = self._roles.get("clock", self._roles.get("stamp", end))
        start_s, end_s = (parse_stamps(self._table.column(at)).second for at in (start, end))
        length_s = (end_s - start_s) % DAY_S
        # 10:00 to 10:59, or to 10:59:59, is an hour.
        length_s += (length_s % 60 == 59) + 60 * (length_s % 300 == 240)
        # Anything longer may span a change of the clock, or several days.
        return np.where((length_s > 0) & (length_s <= 3600), length_s, np.nan)

    def _cells(self, role: str) -> list[str]:
        return self._table.column(self._roles[role])

    def _refuse(self, role: str, row: int, what: str) -> NoReturn:
        cell = self._cells(role)[row][:40]
        raise InputError(
            f"line {self._table.lines[row]}: {cell!r} is not {what}. Correct or remove the line"
        )

    def _stamps(self, role: str) -> StampColumn:
        stamps = parse_stamps(self._cells(role))
        if (wrong := np.isnan(stamps.second)).any():
            self._refuse(role, int(wrong.argmax()), "a date or time")
        return stamps

    def _numbers(self, role: str, most: float = np.inf, cells: list[str] | None = None) -> Floats:
        values = parse_numbers(cells or self._cells(role), self._table.lines, None, ",")
        wrong = np.isnan(values) | (values > most) | ((values < 0) & (role != "count"))
        if wrong.any():
            self._refuse(
                role, int(wrong.argmax()), "a time" if role == "count" else f"a valid {role}"
            )
        return values

    def _days(
        self, stamps: StampColumn | None, named: str | None, usual: str | None
    ) -> Floats | None:
        if stamps:
            header = self._table.words[self._roles["stamp"]]
            hint = "mdy" if "mm dd y" in header else "dmy" if "dd mm y" in header else usual
            texts = list(filter(None, stamps.dates.different))
            days = stamps.dates.numbers(resolve_dates(texts, named, hint, self._notes))
        elif "month" in self._roles:
            month, day = self._numbers("month", 12), self._numbers("day", 31)
            if "year" in self._roles:
                year = self._numbers("year", 9999)
            else:
                year = np.full(len(day), _NO_YEAR - ((month == 2) & (day == 29)).any())
                self._notes.append(f"The file gives no year; took {year[0]}.")
            dates = zip(year, month, day, strict=True)
            days = np.array([day_number(*map(int, date)) for date in dates], np.float64)
        else:
            return None
        if (wrong := np.isnan(days)).any():
            self._refuse("stamp" if stamps else "day", int(wrong.argmax()), "a valid date")
        return days

    def _one_year(self, day: Floats) -> Floats:
        """A typical year takes each month from a different real one."""
        dates = day.astype("datetime64[D]")
        month = dates.astype("datetime64[M]")
        of_month = (dates - month).astype(int)
        months = np.unique(month[of_month > 0].astype(int))
        in_year = np.unique(months % 12)
        if len(months) < 2 or len(in_year) < len(months) or np.ptp(months) < len(months):
            return day
        if np.ptp(in_year) >= len(in_year):
            return day
        leap = bool(((month.astype(int) % 12 == 1) & (of_month == 28)).any())
        year = 1970 + int(month[0].astype(int)) // 12
        year = year - year % 4 if leap else year - (year % 4 == 0)
        self._notes.append(f"The months come from different years; all are dated {year}.")
        moved = ((year - 1970) * 12 + month.astype(int) % 12).astype("datetime64[M]")
        return np.asarray(moved.astype("datetime64[D]").astype(np.float64) + of_month)

    def _are_ends(self, role: str, second: Floats) -> bool:
        named = re.search(ENDING, self._table.words[self._roles[role]]) is not None
        ends = named or bool(second.max() == DAY_S and second.min() > 0)
        if ends:
            self._notes.append("The file's times end their intervals; each is moved to the start.")
        return ends

    def _numbered(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Seconds into the day, and the rows whose hour is marked as repeated."""
        roles = self._roles
        if "hour" not in roles:
            period = self._numbers("interval", 300)
            period_s = next((s for s in (3600, 1800, 900) if period.max() * s <= DAY_S + 3600), 300)
            if "settlement" in self._table.words[roles["interval"]] and period_s == 3600:
                period_s = 1800
            self._notes.append(f"Took the day's numbered periods as {period_s // 60} minutes each.")
            return (period - (period.min() > 0)) * period_s, np.zeros(len(period), bool)
        cells, name = self._cells("hour"), self._table.words[roles["hour"]]
        marked = np.array([cell[-1:] in ("X", "x", "*", "B", "b") for cell in cells])
        hour = self._numbers("hour", 2400, [cell.strip("XxAaBb*HhEe ") for cell in cells])
        packed = hour.max() >= 100 or all(re.fullmatch(r"\d{4}", cell) for cell in cells)
        if packed and (hour % 100 < 60).all():
            second = hour // 100 * 3600 + hour % 100 * 60
            if self._intervals and self._are_ends("hour", second):
                second, self._moved = second - _shortest(second), True
            return second, marked
        if hour.max() > 25:
            self._refuse("hour", int(hour.argmax()), "an hour of the day")
        if 0 < hour.max() < 1:
            return np.round(hour * DAY_S), marked
        if name == "opr hr":  # CAISO numbers the repeated hour 25.
            marked, hour = hour == 25, np.where(hour == 25, 2, hour)
        ending = bool(re.search(f"{ENDING}|hourending|opr|delivery", name)) and hour.min() > 0
        if not re.search("begin|start", name) and hour.min() > 0:
            ending = ending or hour.min() == 1 or hour.max() >= 24
        second = hour * 3600
        if "minute" in roles:
            second += self._numbers("minute", 60) * 60
            second += self._numbers("second", 61) if "second" in roles else 0
            return second - 3600 * (ending and (hour.max() >= 24 or "end" in name)), marked
        if ending and self._intervals:
            self._notes.append(
                "Hour 1 is the hour that ends at 01:00; each is stamped at its start."
            )
            second, self._moved = second - 3600, True
        if "interval" in roles and (part := self._numbers("interval", 12)).max() > 0:
            second += (part - (part.min() > 0)) * (900 if part.max() <= 4 else 300)
        return second, marked

    def _offsets(self, stamps: StampColumn | None) -> Floats | None:
        marks = stamps.zones if stamps else Texts.of([])
        if not any(marks.different) and "zone" in self._roles:
            marks = Texts.of(self._cells("zone"))
        zones = {mark: exact_offset(mark) for mark in marks.different}
        known = {
            m: shift.total_seconds()
            for m, z in zones.items()
            if z and (shift := z.utcoffset(None)) is not None
        }
        # So many "offsets" are the ends of ranges such as 13:00-14:00.
        if not known or len(set(known.values())) > 3 and all(m[:1] == "-" for m in known):
            return None
        return marks.numbers(known)


def _past_midnight(second: Floats) -> Floats:
    """Times of day that run on through midnight, if that puts them in order."""
    steps = np.diff(second, prepend=second[0])
    for way in (1, -1):
        back = way * steps < 0
        if back.mean() < 0.3 and (np.abs(steps[back]) > DAY_S / 2).all():
            return second + way * DAY_S * np.cumsum(back)
    return second


def _shortest(second: Floats) -> float:
    """The length of the intervals that end at these times of day."""
    return float(np.diff(np.unique(np.append(second, 0))).min(initial=3600))


def _each_day(second: Floats, unit_s: float) -> Floats:
    """Hours of the day start again each midnight; other counts never do."""
    return _past_midnight(second) if unit_s == 3600 and second.max() <= DAY_S else second
