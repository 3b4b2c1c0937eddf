"""What a file says about its place: the station's position, its zone, or who published it."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from itertools import pairwise

from wattgram_protocols.files._table import Table, words
from wattgram_protocols.files._zones import find_zone, zones_named_in

# Publishers that leave the zone unsaid: a mark in the header or title, the zone, the date order.
_PUBLISHERS = (
    ("ERCOT", r"settlement ?point|repeated hour flag", "America/Chicago", "mdy"),
    ("NYISO", r"\blbmp\b", "America/New_York", "mdy"),
    ("PJM", r"\bept\b", "America/New_York", "mdy"),
    ("CAISO", r"\bopr (dt|date)\b", "America/Los_Angeles", "mdy"),
    ("ISO New England", r"hour ending.*location id|hr end.*da lmp", "America/New_York", "mdy"),
    ("MISO", r"ex ?(post|ante) lm ?ps|market day.*node.*type", "UTC-05:00", "mdy"),
    ("SPP", r"settlement location.*pnode", "America/Chicago", "mdy"),
    ("IESO", r"\bhoep\b", "UTC-05:00", None),
    ("AEMO", r"settlementdate.*\brrp\b", "UTC+10:00", "dmy"),
    ("Elexon", r"settlement ?date.*settlement ?period", "Europe/London", "dmy"),
    ("ENTSO-E", r"\bmtu\b", None, "dmy"),
    ("Nord Pool", r"\belspot\b|delivery start cet", "Europe/Oslo", "dmy"),
    (
        "SMARD",
        r"datum.*deutschland luxemburg|start date.*germany luxembourg",
        "Europe/Berlin",
        "dmy",
    ),
    ("RTE", r"frequence en hz", "Europe/Paris", "dmy"),
    ("Enedis", r"\b(horodate valeur|valeur horodate)\b", "Europe/Paris", "dmy"),
    ("ESB Networks", r"\bmprn\b.*read date and end time", "Europe/Dublin", "dmy"),
    ("Home Assistant", r"entity id state last (changed|updated)", None, None),
    ("PVGIS", r"latitude decimal degrees", "UTC", None),
    ("NOAA", r"station.*date.*report type.*\btmp\b", "UTC", None),
    ("DWD", r"mess datum", "UTC", None),
)
_KEYS = {
    "latitude": r"lat(itude)?( deg| decimal degrees| y)?",
    "longitude": r"(lon|lng|longitude)( deg| decimal degrees| x)?",
    "offset_s": r"utc offset seconds",
    "zone": r"time ?zone|tz|utc offset",
    "local": r"local time zone",
    "unit": r"units?|unite|uom|unit of measure(ment)?|einheit|eenheid",
}


@dataclass(frozen=True)
class Site:
    latitude_deg: float | None
    longitude_deg: float | None
    stated: tuple[tzinfo, ...]
    """The zone of the times according to the lines above the table, likeliest reading first."""
    local: tzinfo | None
    """The site's own zone, where the times may be in another."""
    publisher: str | None
    usual: tzinfo | None
    """The zone that the publisher uses."""
    dates: str | None
    unit: str
    """What the lines above the table give as the unit, if anything."""

    @property
    def lists_changes(self) -> bool:
        """Home Assistant writes a row when a state changes, so each holds until the next."""
        return self.publisher == "Home Assistant"

    def stamps_ends(self, step_s: float) -> bool:
        """NYISO's five-minute prices do, but not its hourly ones. Enedis's load curves all do."""
        return step_s < {"NYISO": 3600, "Enedis": 3601}.get(self.publisher or "", 0)


def find_site(table: Table) -> Site:
    facts = _facts(table)
    title = [" ".join(row) for row in table.preamble]
    everything = words(" ".join([*title, *table.names]))
    known = (entry for entry in _PUBLISHERS if re.search(entry[1], everything))
    publisher, _, usual, dates = next(known, (None, None, None, None))
    offset_s = _number(facts.get("offset_s"), 15 * 3600)
    zone = _zone(facts.get("zone")) if offset_s is None else timezone(timedelta(seconds=offset_s))
    stated: tuple[tzinfo, ...] = (zone,) if zone else ()
    for line in title:
        if not stated and re.search(r"(?i)\b(times?|timestamps?|hours?|time ?zone)\b", line):
            stated = zones_named_in(line)
    return Site(
        _number(facts.get("latitude"), 90),
        _number(facts.get("longitude"), 180),
        stated,
        _zone(facts.get("local")),
        publisher,
        _zone(usual),
        dates,
        facts.get("unit", ""),
    )


def _facts(table: Table) -> dict[str, str]:
    pairs: list[tuple[str, str]] = []
    for row in table.preamble:
        if row[0].upper() == "LOCATION" and len(row) > 8:  # EnergyPlus
            pairs += zip(("latitude", "longitude", "tz"), row[6:9], strict=True)
        elif re.fullmatch(r"\d{6}", row[0]) and len(row) > 6:  # A TMY3 station line
            pairs += zip(("tz", "latitude", "longitude"), row[3:6], strict=True)
        elif len(row) > 1 and not any(row[2:]):
            pairs.append((row[0], row[1]))
        pairs += re.findall(r"([A-Za-z][A-Za-z _()]{1,30})[:=]\s*(\S+)", " ".join(row))
        pairs += re.findall(r"(?i)(latitude|longitude)\s+(-?[\d.]+)", row[0])
    for names, values in pairwise(table.preamble):
        if len(names) > 2:
            pairs += zip(names, values, strict=False)
    for at, name in enumerate(table.words):
        if len(set(table.sample(at))) == 1:
            pairs.append(("local time zone" if name == "timezone" else name, table.sample(at)[0]))
    return {
        key: value
        for name, value in reversed(pairs)
        for key, pattern in _KEYS.items()
        if re.fullmatch(pattern, words(name))
    }


def _number(text: str | None, most: float) -> float | None:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) <= most else None


def _zone(text: str | None) -> tzinfo | None:
    hours = _number(text, 14)
    return timezone(timedelta(hours=hours)) if hours is not None else find_zone(text or "")
