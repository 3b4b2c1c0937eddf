"""Makes tables of the two meter formats that are not tables: NEM12 and Green Button XML."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from xml.etree import ElementTree

from wattgram_protocols.errors import InputError

Rows = list[tuple[str, ...]]
Channel = dict[int, tuple[int, float]]
"""The length in seconds and the mean kW of each interval, by its start in Unix time."""

_MARKET_TIME = timezone(timedelta(hours=10))
_NEM12_UNITS = {"w": 0.001, "kw": 1.0, "mw": 1000.0}
_NEM12_SUFFIXES = {"E": "Import", "B": "Export"}
# Green Button's codes, from the ESPI schema.
_WATT_HOURS, _WATTS = "72", "38"
_DIRECTIONS = {"0": "Import", "1": "Import", "19": "Export", "4": "Net"}
_REGISTER_READINGS = ("1", "2", "3", "9")


def is_nem12(rows: Sequence[tuple[str, ...]]) -> bool:
    records = [row for row in rows[:20] if row and row[0].isdecimal()]
    return any(
        (one[0], other[0]) == ("200", "300") and len(one) > 8 and one[4][:1].isalpha()
        for one, other in pairwise(records)
    )


def nem12(rows: Sequence[tuple[str, ...]]) -> dict[str, Rows]:
    """A table for each meter. A 200 record opens a channel, and each 300 record is one day."""
    meters: dict[str, dict[str, Channel]] = defaultdict(lambda: defaultdict(dict))
    channel: Channel | None = None
    step_s, midnight_s, to_kw = 0, 0, 0.0
    for line, row in enumerate(rows, 1):
        try:
            if row[:1] == ("200",):
                unit, step_s, channel = row[7].lower(), 60 * int(row[8]), None
                direction = _NEM12_SUFFIXES.get(row[4][:1].upper())
                if direction and (to_kw := _NEM12_UNITS.get(unit.removesuffix("h"), 0)):
                    to_kw *= 3600 / step_s if unit.endswith("h") else 1
                    channel = meters[row[1]][f"{direction} {row[4]}"]
            elif row[:1] == ("300",) and channel is not None:
                day = datetime.strptime(row[1], "%Y%m%d").replace(tzinfo=_MARKET_TIME)
                midnight_s, count = int(day.timestamp()), 86_400 // step_s
                quality = row[2 + count]
                if not quality[:1].isalpha():
                    raise ValueError
                for at, cell in enumerate(row[2 : 2 + count]):
                    if cell and quality[0] != "N":  # N is null: the meter gave no data.
                        amount = float(cell.replace(",", "."))  # NEM12 never groups thousands.
                        channel[midnight_s + at * step_s] = (step_s, amount * to_kw)
            elif row[:1] == ("400",) and channel is not None and row[3].startswith("N"):
                for at in range(int(row[1]) - 1, min(int(row[2]), 86_400 // step_s)):
                    channel.pop(midnight_s + at * step_s, None)
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"line {line} is not a whole NEM12 record of type {row[0]}. Download the file again"
            ) from None
    return _tables(meters, _MARKET_TIME)


def green_button(text: str) -> dict[str, Rows]:
    """A table for each electricity meter. Links tie each block of readings to its type."""
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise InputError("declares XML entities, which a Green Button file never does")
    try:
        feed = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"is damaged XML ({error}). Download it again") from None
    entries = feed.findall(".//{*}entry") or [feed]
    series: dict[tuple[str, str], dict[str, Channel]] = defaultdict(lambda: defaultdict(dict))
    for entry in entries:
        if not (readings := entry.findall(".//{*}IntervalReading")):
            continue
        address = next(iter(_links(entry, "self") + _links(entry, "up")), "")
        address = address.partition("/IntervalBlock")[0]
        kind = _reading_type(entries, entry, address)
        unit, direction = _field(kind, "uom"), _DIRECTIONS.get(_field(kind, "flowDirection") or "1")
        if unit not in (_WATT_HOURS, _WATTS) or not direction:
            continue
        if _field(kind, "commodity") not in ("", "0", "1", "2"):  # Gas may be given in Wh too.
            continue
        meter = re.search(r"UsagePoint/([^/]+)", address)
        try:
            if _field(kind, "accumulationBehaviour") in _REGISTER_READINGS and _counts_up(readings):
                continue
            channel = series[meter[1] if meter else "", direction][address]
            scale = 10.0 ** int(_field(kind, "powerOfTenMultiplier") or 0) / 1000
            for reading in (each for each in readings if _field(each, "value")):
                length_s = int(_field(reading, "duration") or _field(kind, "intervalLength") or 0)
                if length_s > 0:
                    hours = length_s / 3600 if unit == _WATT_HOURS else 1
                    power_kw = float(_field(reading, "value")) * scale / hours
                    channel[int(float(_field(reading, "start")))] = (length_s, power_kw)
        except (ValueError, OverflowError):
            raise InputError("has a Green Button reading with no valid start or value") from None
    meters: dict[str, dict[str, Channel]] = defaultdict(dict)
    for (name, direction), channels in series.items():
        if direction != "Net" or (name, "Import") not in series:
            meters[name][direction] = _finest(list(channels.values()))
    return _tables(meters, UTC)


def _field(element: ElementTree.Element, name: str) -> str:
    return (element.findtext(f".//{{*}}{name}") or "").strip()


def _links(entry: ElementTree.Element, relation: str) -> list[str]:
    found = entry.findall("{*}link")
    return [link.get("href", "").rstrip("/") for link in found if link.get("rel") == relation]


def _reading_type(
    entries: Sequence[ElementTree.Element], block: ElementTree.Element, address: str
) -> ElementTree.Element:
    """The only type, or the one that the block's MeterReading links to, or the last before it."""
    types = [entry for entry in entries if entry.find("{*}content/{*}ReadingType") is not None]
    related = {
        link
        for entry in entries
        if address in _links(entry, "self") or {*_links(block, "up")} & {*_links(entry, "related")}
        for link in _links(entry, "related")
    }
    linked = [entry for entry in types if related & {*_links(entry, "self")}]
    earlier = [entry for entry in types if entries.index(entry) < entries.index(block)]
    in_turn = not types or entries.index(types[-1]) - entries.index(types[0]) >= len(types)
    if found := linked or (types if len(types) == 1 else earlier[-1:] if in_turn else []):
        return found[0]
    raise InputError("has Green Button readings with no ReadingType to give their unit")


def _counts_up(readings: Sequence[ElementTree.Element]) -> bool:
    """Some utilities mark intervals as register readings, which only the values disprove."""
    values = [float(_field(reading, "value") or 0) for reading in readings]
    return values == sorted(values) and values[0] < values[-1]


def _finest(channels: Sequence[Channel]) -> Channel:
    """A download may give the same energy by the day and by the hour. The shortest are kept."""
    intervals = [(start_s, *rest) for each in channels for start_s, rest in each.items()]
    kept: Channel = {}
    for length_s in sorted({interval[1] for interval in intervals}):
        finer = sorted(kept)
        for start_s, _, power_kw in (each for each in intervals if each[1] == length_s):
            if bisect_left(finer, start_s) == bisect_left(finer, start_s + length_s):
                kept[start_s] = (length_s, power_kw)
    return kept


def _tables(meters: Mapping[str, Mapping[str, Channel]], zone: tzinfo) -> dict[str, Rows]:
    found = {name: rows for name, each in meters.items() if len(rows := _table(each, zone)) > 1}
    if not found:
        raise InputError("has no readings of the electricity used in each interval")
    return found


def _table(channels: Mapping[str, Channel], zone: tzinfo) -> Rows:
    """Where channels have intervals of different lengths, the longer are cut to the shorter."""
    spans = {(start_s, each[0]) for c in channels.values() for start_s, each in c.items()}
    edges_s = sorted(
        {edge for start_s, length_s in spans for edge in (start_s, start_s + length_s)}
    )
    if edges_s and not 0 < edges_s[0] <= edges_s[-1] < 5e9:
        raise InputError("has a reading whose time is before 1970 or far in the future")
    rows: Rows = [("start", "duration (s)", *(f"{name} (kW)" for name in channels))]
    held = dict.fromkeys(channels, (0, ""))
    for start_s, end_s in pairwise(edges_s):
        for name, channel in channels.items():
            if start_s in channel:
                held[name] = (start_s + channel[start_s][0], f"{channel[start_s][1]:.10g}")
        cells = [cell if start_s < until_s else "" for until_s, cell in held.values()]
        if any(cells):
            start = datetime.fromtimestamp(start_s, zone).isoformat()
            rows.append((start, str(end_s - start_s), *cells))
    return rows
