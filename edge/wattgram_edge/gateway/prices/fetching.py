"""Gets one set of prices from where a `[prices]` table says."""

import asyncio
import json
import math
import tempfile
from datetime import datetime
from pathlib import Path

import aiohttp

from wattgram_edge.gateway.prices.config import PricesConfig
from wattgram_edge.gateway.prices.feeds import FEEDS, Feed
from wattgram_edge.programs.savings.posting import Quoted
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import ReadOptions

_PATIENCE = aiohttp.ClientTimeout(total=30)
_MOST_BYTES = 2_000_000


class _NotThere(InputError):
    """The server has no such page."""


async def fetch(config: PricesConfig, now: datetime) -> list[Quoted]:
    """Return the household's own prices, or raise InputError with the cause."""
    if config.file:
        rows = await asyncio.to_thread(_read_table, config, config.file)
    elif config.feed:
        rows = await _read_feed(FEEDS[config.feed], config, now)
    else:
        with tempfile.TemporaryDirectory(prefix="wattgram-") as folder:
            (file := Path(folder, "prices")).write_bytes(await _get(config.url or ""))
            rows = await asyncio.to_thread(_read_table, config, file)
    added = 1000 * config.add_per_kwh
    return sorted(row._replace(per_mwh=config.factor * row.per_mwh + added) for row in rows)


async def _read_feed(feed: Feed, config: PricesConfig, now: datetime) -> list[Quoted]:
    rows: list[Quoted] = []
    for number, path in enumerate(feed.paths(now, config.area)):
        try:
            rows += feed.rows(
                json.loads(await _get((config.url or feed.origin).rstrip("/") + path))
            )
            if not all(row.start_s < row.end_s and math.isfinite(row.per_mwh) for row in rows):
                raise ValueError
        except _NotThere:
            if not number:
                raise
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError("its answer is not in the form that this release knows") from None
    return rows


async def _get(url: str) -> bytes:
    """A message never has the URL, which may hold a key."""
    body = b""
    try:
        async with aiohttp.request("GET", url, timeout=_PATIENCE) as response:
            if response.status != 200:
                error = _NotThere if response.status == 404 else InputError
                raise error(f"the server answered {response.status}")
            async for part in response.content.iter_chunked(65_536):
                if len(body := body + part) > _MOST_BYTES:
                    raise InputError(f"its answer is longer than {_MOST_BYTES:,} bytes")
    except (aiohttp.ClientError, TimeoutError) as error:
        raise InputError(f"the server cannot be reached: {type(error).__name__}") from None
    return body


def _read_table(config: PricesConfig, file: Path) -> list[Quoted]:
    # Here, so that a gateway with no such table does not load the readers.
    from wattgram_protocols.files.reader import read_series

    options = ReadOptions(select=config.select, timezone=config.timezone, unit=config.unit)
    try:
        series = read_series("prices", file, options)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{file}: ")) from None
    if series.start is None or series.lengths_s is None:
        raise InputError("its rows have no dates")
    starts_s = series.start.timestamp() + series.time_s
    columns = starts_s.tolist(), (starts_s + series.lengths_s).tolist(), series.values.tolist()
    return [Quoted(*row) for row in zip(*columns, strict=True)]
