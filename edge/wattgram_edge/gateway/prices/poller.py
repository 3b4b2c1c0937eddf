"""Keeps a site's fetched prices fresh and saved, and says when their source is dead."""

import asyncio
import hashlib
import logging
import random
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Self

from pydantic import TypeAdapter, ValidationError

from wattgram_edge.gateway.prices.config import PricesConfig
from wattgram_edge.gateway.prices.fetching import fetch
from wattgram_edge.programs.levers import Levers
from wattgram_edge.programs.savings.posting import AHEAD_S, Quoted
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError

__all__ = ["PricePoller"]

# One public feed allows 100 requests a day.
_RETRY_S = 900.0
_SAVED = TypeAdapter(tuple[str, tuple[Quoted, ...]])

_log = logging.getLogger(__name__)


class PricePoller:
    """Runs inside `async with`. The prices that it has stay in force until they end."""

    def __init__(self, config: PricesConfig, levers: Levers, store: Store) -> None:
        self._config, self._levers, self._store = config, levers, store
        self._source = hashlib.sha256(
            config.model_dump_json(exclude={"every_s"}).encode()
        ).hexdigest()
        """Prices that were saved for another table are not used."""
        self._failure = ""

    async def __aenter__(self) -> Self:
        with suppress(KeyError, ValidationError):
            source, saved = _SAVED.validate_json((await self._store.state())["prices"])
            if source == self._source:
                self._levers.fetched = saved
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    def problems(self) -> list[str]:
        if not self._failure:
            return []
        tariff = self._levers.tariff
        then = "the tariff holds" if tariff and tariff.per_kwh is not None else "thermostats run"
        left_s = max((row.end_s for row in self._levers.fetched), default=0) - time.time()
        if left_s > 0:
            then = f"the last ones hold for {left_s / 3600:.0f} h more, and then {then}"
        return [f"no prices can be fetched ({self._failure}), so {then}"]

    async def _run(self) -> None:
        while True:
            try:
                await self._poll()
                self._failure = ""
            except (InputError, OSError) as error:
                if str(error) != self._failure:
                    _log.warning("no prices can be fetched: %s", error)
                self._failure = str(error)
            wait_s = min(self._config.every_s, _RETRY_S) if self._failure else self._config.every_s
            # Gateways that started together must not go on asking together.
            await asyncio.sleep(wait_s * random.uniform(1, 1.1))

    async def _poll(self) -> None:
        now_s = time.time()
        until_s = (now_s // 86_400 + 1) * 86_400 + AHEAD_S
        rows = tuple(
            row._replace(end_s=min(row.end_s, until_s))
            for row in await fetch(self._config, datetime.fromtimestamp(now_s, UTC))
            if row.end_s > now_s and row.start_s < until_s
        )
        if not rows:
            raise InputError("it has none that are still to come")
        if rows != self._levers.fetched:
            self._levers.fetched = rows
            # It goes to disk with the next history.
            self._store.put_state("prices", _SAVED.dump_json((self._source, rows)).decode())
