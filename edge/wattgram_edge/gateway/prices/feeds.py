"""Public price feeds that need no key: where each is, and how it writes its prices."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from wattgram_edge.programs.savings.posting import Quoted

_AHEAD = timedelta(days=2)


@dataclass(frozen=True)
class Feed:
    origin: str
    paths: Callable[[datetime, str], list[str]]
    """From the time and the area. Any but the first may not exist yet."""
    rows: Callable[[Any], Iterable[Quoted]]
    """From one answer's JSON."""
    areas: str = ""
    """A pattern. Empty for a feed that has one area."""
    example: str = ""

    def has(self, area: str) -> bool:
        return re.fullmatch(self.areas, area) is not None


def _unix_s(text: str) -> float:
    time = datetime.fromisoformat(text)
    if time.tzinfo is None:
        raise ValueError("a time has no zone")
    return time.timestamp()


def _awattar_paths(now: datetime, _: str) -> list[str]:
    hour = now.replace(minute=0, second=0, microsecond=0)
    start_ms, end_ms = (round(1000 * each.timestamp()) for each in (hour, hour + _AHEAD))
    return [f"/v1/marketdata?start={start_ms}&end={end_ms}"]


def _awattar_rows(answer: Any) -> Iterable[Quoted]:
    for row in answer["data"]:
        if row["unit"].lower() != "eur/mwh":
            raise ValueError("its unit has changed")
        yield Quoted(row["start_timestamp"] / 1000, row["end_timestamp"] / 1000, row["marketprice"])


def _octopus_paths(now: datetime, tariff: str) -> list[str]:
    """A tariff's code is its product's, between a prefix and the region's letter."""
    product = tariff.removeprefix("E-1R-").rpartition("-")[0]
    since = f"{now.astimezone(UTC):%Y-%m-%dT%H:00Z}"
    return [
        f"/v1/products/{product}/electricity-tariffs/{tariff}/standard-unit-rates/"
        f"?period_from={since}&page_size=200"
    ]


def _octopus_rows(answer: Any) -> Iterable[Quoted]:
    """Pence per kWh. A rate with no end holds until further notice."""
    for row in answer["results"]:
        end_s = _unix_s(row["valid_to"]) if row["valid_to"] else float("inf")
        yield Quoted(_unix_s(row["valid_from"]), end_s, 10.0 * row["value_inc_vat"])


def _elpriset_paths(now: datetime, area: str) -> list[str]:
    today = now.astimezone(ZoneInfo("Europe/Stockholm")).date()
    return [f"/api/v1/prices/{day:%Y/%m-%d}_{area}.json" for day in (today, today + timedelta(1))]


def _elpriset_rows(answer: Any) -> Iterable[Quoted]:
    for row in answer:
        times_s = _unix_s(row["time_start"]), _unix_s(row["time_end"])
        yield Quoted(*times_s, 1000.0 * row["SEK_per_kWh"])


FEEDS = {
    "awattar-at": Feed("https://api.awattar.at", _awattar_paths, _awattar_rows),
    "awattar-de": Feed("https://api.awattar.de", _awattar_paths, _awattar_rows),
    "elpriset": Feed(
        "https://www.elprisetjustnu.se", _elpriset_paths, _elpriset_rows, "SE[1-4]", "SE3"
    ),
    "octopus": Feed(
        "https://api.octopus.energy",
        _octopus_paths,
        _octopus_rows,
        "E-1R-[A-Z0-9-]+-[A-P]",
        "E-1R-AGILE-24-10-01-C",
    ),
}
