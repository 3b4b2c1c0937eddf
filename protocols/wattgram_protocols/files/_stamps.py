"""Reads one cell that holds a date, a time of day or both, and settles the order of dates."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from wattgram_protocols.errors import InputError

DAY_S = 86_400
ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    "jan", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai", "jun|juin",
    "jul|juil", "aug|aoû", "sep", "oct|okt", "nov", "dec|dez|déc",
)  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zé]{{0,6}}\.?"
_PACKED = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_DATE = rf"""\d{{4}}[-/.]\d\d?[-/.]\d\d? | \d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?
    | \d\d?(?:[-/]\d\d?[-/]|\.\ ?\d\d?\.\ ?)(?:\d{{4}}|\d\d)
    | \d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]{{0,2}}(?:\d{{4}}|\d\d)
    | {_MONTH}[- ]\d\d?(?:st|nd|rd|th)?[-, ]{{1,2}}\d{{4}} | {_PACKED}"""
_STAMP = re.compile(
    rf"""(?ix) '? (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?: (?P<date>{_DATE}) (?:\s+at\s+|[T\s:_,]*) )?
    (?: (?P<clock> \d{{1,3}}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)? | \d\d?\s*[ap]m
        | (?(date) (?:[01]\d|2[0-4])(?:[0-5]\d){{0,2}} | (?!) )
        | (?<=\s)\d\d?[.h]\d\d(?:\.\d\d)? )
      \s* (?P<zone> Z | (?:utc|gmt)?[-+]\d\d?(?::?\d\d)? | \(?(?:utc|[a-z]{{1,4}}t)\)? )?
      (?:\s+(?:utc|[a-z]{{2,4}}t) | \[[\w/]+\])? )?"""
)
_PLAIN_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\1(?:\d{4}|\d\d)")
_ANY_DATE = "2001-01-01"
_RANGE = re.compile(r"\s+(?:[-–]|to)\s+(?=\d)|–(?=\d)|(?<=[\dZ])/(?=\d{4}-\d\d-\d\dT)")
_CLOCK_RANGE = re.compile(r"(\d\d?)(:\d\d)?\s*[-–]\s*\d\d?(?::\d\d)?")


class Stamp(NamedTuple):
    """Dates stay as text until the whole column has shown their order."""

    date: str | None
    second: float | None
    zone: str | None


def parse_stamp(cell: str) -> Stamp | None:
    """The moment in a cell, or the start of a range. None if it is neither."""
    if not 3 <= len(cell) <= 90:
        return None
    found = _STAMP.fullmatch(cell)
    if not (found and found["date"]):
        if (hours := _CLOCK_RANGE.fullmatch(cell)) and int(hours[1]) <= 24:
            cell = hours[1] + (hours[2] or ":00")
        found = _STAMP.fullmatch(_RANGE.split(cell)[0])
    if found is None:
        return None
    day, clock, zone = found.group("date", "clock", "zone")
    second = _second(clock) if clock else None
    if second is None and (clock or not day):
        return None
    return Stamp(day, second, zone)


def is_plain_date(text: str) -> bool:
    """Whether the text is three numbers that make a date, whatever time of day follows it."""
    return _PLAIN_DATE.fullmatch(text) is not None


def parse_after_date(text: str) -> Stamp | None:
    """The time of day and zone that this text gives after any plain date, if it gives them."""
    found = _STAMP.fullmatch(_ANY_DATE + text) if len(text) < 70 else None
    if found is None or found["date"] != _ANY_DATE or not found["clock"]:
        return None
    second = _second(found["clock"])
    return None if second is None else Stamp(None, second, found["zone"])


@lru_cache(maxsize=100_000)
def _second(clock: str) -> float | None:
    half = re.search("[ap]", clock.lower())
    if clock.isdecimal():
        parts = re.findall("..", clock)
    else:
        parts = re.findall(r"\d+(?:[.,]\d+)?" if ":" in clock else r"\d+", clock)
    hour, minute, second = (float(part.replace(",", ".")) for part in [*parts, "0", "0"][:3])
    if minute > 59 or second >= 61 or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + (12 if half[0] == "p" else 0)
    return hour * 3600 + minute * 60 + second


def day_number(year: int, month: int, day: int) -> int | None:
    """Days since 1970, or None if there is no such date in a plausible year."""
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days if 1800 < year < 2300 else None
    except (ValueError, OverflowError):
        return None


def resolve_dates(
    texts: Collection[str], named: str | None, hint: str | None, notes: list[str]
) -> dict[str, int | None]:
    """The day number of each text. `named` is the user's order, `hint` the file's."""
    readings = {order: {text: _day(text, order) for text in texts} for order in ORDERS}
    if named:
        return readings[named]
    faults = {order: list(days.values()).count(None) for order, days in readings.items()}
    orders = [order for order in ORDERS if faults[order] == min(faults.values())]
    sample = next((t for t in texts if len({readings[o][t] for o in orders}) > 1), None)
    if sample is None or faults[orders[0]]:
        return readings[orders[0]]
    # Nobody puts the month first with dots, and a short year comes first only with dashes.
    hint = hint or ("dmy" if "." in sample or re.search("[A-Za-z]", sample) else None)
    if hint and hint in orders:
        return readings[hint]
    if "-" not in sample and "ymd" in orders:
        orders.remove("ymd")
    if len({tuple(readings[order].values()) for order in orders}) == 1:
        return readings[orders[0]]
    unbroken = [order for order in orders if _consecutive(readings[order].values())]
    if len(unbroken) != 1:
        choices = " or ".join(
            f"--dates {order} for {_spell(readings[order][sample])}" for order in orders
        )
        raise InputError(f"the date {sample} may have the day or the month first. Give {choices}")
    notes.append(
        f"Took {sample} as {_spell(readings[unbroken[0]][sample])}, which makes the days "
        "consecutive; --dates changes that."
    )
    return readings[unbroken[0]]


def _consecutive(days: Collection[int | None]) -> bool:
    known = {day for day in days if day is not None}
    return max(known) - min(known) == len(known) - 1


def _spell(day: int | None) -> str:
    moment = date.fromordinal(date(1970, 1, 1).toordinal() + (day or 0))
    return f"{moment.day} {moment:%B %Y}"


def _day(text: str, order: str) -> int | None:
    if text.isdecimal():
        return day_number(int(text[:4]), int(text[4:6]), int(text[6:]))
    parts = re.findall(r"\d+", text)
    if len(parts) == 2:
        month = next(n for n, name in enumerate(_MONTHS, 1) if re.search(name, text.lower()))
        parts.insert(1, str(month))
        order = "ymd" if order == "ymd" else "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    elif len(parts[2]) == 4 and order == "ymd":
        return None
    year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
    if year < 100:
        year += 2000 if year < 60 else 1900
    return day_number(year, month, day)
