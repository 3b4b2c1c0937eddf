"""Decides which columns hold the time, by their names and what is in them."""

import re
from dataclasses import dataclass, field

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._stamps import parse_stamp
from wattgram_protocols.files._table import BLANK, NUMBER, STAMP, TEXT, Table
from wattgram_protocols.files._zones import exact_offset

ENDING = r"\bend(ing)?\b|end ?time|interval ?end|\b(he|to|bis|fin|until)\b|^settlementdate$"
_BOOKKEEPING = r"update|change|publish|creat|modif|issue|retriev|export|version|sunrise|sunset"
_ZONE = r"( (utc|gmt|lst|local|[a-z]{1,3}t))?"
_PARTS = {
    "year": r"year|yr|yyyy|jahr|annee|ano",
    "month": r"month|mo|mon|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|dia|day of month",
    "hour": r"((delivery|opr|trade|trading|operating|market|local) ?)?"
    r"(hours?|hr|he|hh|stunde|heure|hora)"
    r"( ?(end|ending|beginning|start|starting|of day))?( \d+ \d+)?",
    "minute": r"minutes?|min|mi|mn|minute ending",
    "second": r"seconds?|secs?|ss",
    "interval": r"((delivery|opr|trading|settlement) ?)?(interval|period|periodo)( id| number)?|sp",
    "repeat": r"repeated hour( flag)?|dst ?flag",
}
_COUNT = (
    r"((elapsed|unix|epoch|sim|simulation|relative|start|utc) ?)?"
    r"(t|x|time|times|time ?stamp|ts|date|date ?time|zeit|temps|tiempo|epoch|unix|elapsed|offset"
    r"|s|secs?|seconds?|ms|milliseconds?|mins?|minutes?|h|hours?|days?)"
    r"( (in )?(s|secs?|seconds?|ms|millis\w*|mins?|minutes?|h|hrs?|hours?|d|days?|utc|unix|epoch))?"
    r"( (of|since|from|after) .*)?"
)
_EDGE = r"((interval|period) )?(start|begin|beginning|from|end|ending|to)( date)?( time)?( utc)?"
_DURATION = r"^(duration|interval length|length) \w+$"
_ROW_NUMBER = r"|index|idx|row|n|i|no|nr|samples?|step|time ?step|unnamed 0"


@dataclass
class TimeColumns:
    roles: dict[str, int] = field(default_factory=dict)
    """The column for each of: stamp, clock, count, zone, and the parts of a date and time."""
    taken: set[int] = field(default_factory=set)
    """Every column that is about time, used or not."""
    end: int | None = None
    """The column with the end of each row, where another has its start."""
    duration: int | None = None


def find_time_columns(table: Table) -> TimeColumns:
    parts = {
        role: found[0]
        for role, pattern in _PARTS.items()
        if (
            found := [
                at
                for at in table.find(f"^({pattern}){_ZONE}$")
                if table.types[at] not in (STAMP, BLANK)
            ]
        )
    }
    stamps = [at for at, kind in enumerate(table.types) if kind == STAMP]
    taken = {*stamps, *parts.values()}
    stamps = [at for at in stamps if not re.search(_BOOKKEEPING, table.words[at])] or stamps
    stamps.sort(key=lambda at: _preference(table, at))
    forms = {at: _form(table, at) for at in stamps}
    full, dates, clocks = (
        [at for at in stamps if forms[at] == f] for f in ("full", "date", "clock")
    )
    roles = {role: parts[role] for role in ("repeat",) if role in parts}
    for at in table.find(r"^(time ?zone|tz|utc offset|zeitzone( von| bis)?)$"):
        taken.add(at)
        if table.types[at] != BLANK and all(map(exact_offset, table.sample(at))):
            roles.setdefault("zone", at)
    within_day: dict[str, int] = {
        r: parts[r] for r in ("hour", "minute", "second", "interval") if r in parts
    }
    if clocks:
        within_day = {"clock": clocks[0]}
    if full:
        roles["stamp"] = full[0]
    elif dates:
        roles |= {"stamp": dates[0], **(within_day or _packed_clock(table))}
    elif "month" in parts and "day" in parts:
        roles |= {r: parts[r] for r in ("year", "month", "day") if r in parts}
        roles |= within_day or _packed_clock(table)
    elif clocks or ("hour" in parts and len(parts.keys() & {"day", "minute", "interval"}) > 0):
        roles |= within_day | ({"day": parts["day"]} if "day" in parts else {})
    elif (count := _count(table)) is not None:
        roles["count"] = count
    if "count" in roles or not roles.keys() & {"stamp", "month"}:
        _refuse_unread_times(table, taken | set(roles.values()))
    counters = (at for at in table.find(f"^({_ROW_NUMBER})$") if _counts_rows(table, at))
    taken |= {*roles.values(), *counters, *_named_counts(table)}
    start = roles.get("clock", roles.get("stamp"))
    ends = [at for at in table.find(ENDING) if at in forms and forms[at] == forms.get(start or 0)]
    end = ends[0] if ends and start is not None and start not in ends else None
    duration = next((at for at in table.find(_DURATION) if table.types[at] == NUMBER), None)
    return TimeColumns(
        roles, taken | ({duration} if duration is not None else set()), end, duration
    )


def _preference(table: Table, at: int) -> tuple[bool, bool]:
    """An absolute time before a local one, then a start before an end."""
    stamp = parse_stamp(table.sample(at)[0])
    absolute = bool(stamp and stamp.zone) or re.search("utc|gmt", table.words[at]) is not None
    return not absolute, re.search(ENDING, table.words[at]) is not None


def _form(table: Table, at: int) -> str:
    sample = [stamp for stamp in map(parse_stamp, table.sample(at)) if stamp]
    if not any(stamp.date for stamp in sample):
        return "clock"
    # A spreadsheet shows midnight as a bare date, and a bare date as midnight.
    if any(stamp.second or stamp.zone for stamp in sample):
        return "full"
    others = map(parse_stamp, set(table.column(at)))
    return "full" if any(stamp and stamp.second for stamp in others) else "date"


def _packed_clock(table: Table) -> dict[str, int]:
    """Beside a date, a column called time may hold 13, or 1300, or a fraction of a day."""
    found = table.find(rf"^(time|zeit|uhrzeit|hhmm|hr ?mn|interval ending){_ZONE}$")
    return next(({"hour": at} for at in found if table.types[at] in (NUMBER, TEXT)), {})


def _named_counts(table: Table) -> list[int]:
    found = [at for at in table.find(f"^({_COUNT})$") if table.types[at] == NUMBER]
    # After another time column, T is a temperature.
    timed = STAMP in table.types or table.find(f"^({_PARTS['hour']})$")
    if timed:
        # Another lone letter may be a device's name.
        found = [at for at in found if len(table.words[at]) > 1 or _rises(table, at)]
    else:
        edges = [at for at in table.find(f"^{_EDGE}$") if table.types[at] == NUMBER]
        found += sorted({*edges} - {*found}, key=lambda at: at in table.find(ENDING))
    return [at for at in found if table.words[at] != "t" or (at == found[0] and not timed)]


def _count(table: Table) -> int | None:
    """A column of plain numbers that gives the time."""
    numeric = [at for at, kind in enumerate(table.types) if kind == NUMBER]
    if len(numeric) < 2:
        return None
    if named := _named_counts(table):
        return named[0]
    for at in numeric:
        nameless = not table.names[at] and not (any(table.names) and _counts_rows(table, at))
        if nameless and at in (numeric[0], numeric[-1]) and _rises(table, at):
            return at
    return None


def _rises(table: Table, at: int) -> bool:
    try:
        values = [float(cell.replace(",", ".")) for cell in table.column(at)]
    except ValueError:
        return False
    return len(values) > 1 and values == sorted(set(values))


def _counts_rows(table: Table, at: int) -> bool:
    cells = table.sample(at)
    counted = any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
    return counted and table.types.count(NUMBER) > 1 and len(cells) > 1


def _refuse_unread_times(table: Table, taken: set[int]) -> None:
    """Assuming a spacing would be a misreading where the file has times in a form unknown here."""
    named = table.find(r"\b(time|timestamp|date|datetime|datum|zeit|heure|fecha)\b")
    for at, kind in enumerate(table.types):
        if kind == TEXT and at not in taken:
            cell = table.sample(at)[0]
            if at in named or re.search(r"\d:\d\d", cell):
                raise InputError(
                    f"line {table.lines[table.column(at).index(cell)]}: cannot read {cell[:40]!r} "
                    "as a time. Write it like 2024-03-31 14:30:00, or as seconds"
                )
