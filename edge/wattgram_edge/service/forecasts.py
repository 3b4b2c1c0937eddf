"""Keeps what a service has learned and declared across restarts, and answers for its forecast."""

import logging
import math
from datetime import UTC, datetime, tzinfo
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from wattgram_edge.programs.allocation.baselines import Baselines, Saved, Steps
from wattgram_edge.programs.declarations import Declared
from wattgram_edge.programs.forecast.series import total
from wattgram_edge.programs.forecast.stores import LearnedStores
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_protocols.mqtt.forecast import STEP_S, ForecastResult

__all__ = ["ForecastBook"]

_BASELINES = TypeAdapter(Saved)
_STORES = TypeAdapter(LearnedStores)
# Tanks and rooms are learned slowly, and a large site's record is long, so this spares the disk.
_STORES_EVERY_S = 3600.0

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class ForecastBook:
    """A coordinator learns nothing itself: it sums its gateways' forecasts."""

    def __init__(self, decisions: Site | Group, store: Store, zone: tzinfo | None = None) -> None:
        self._zone = zone
        self._decisions = decisions
        self._store = store
        self._saved: list[Declared] = []
        self._weighed_s: float | None = None
        self._own: Steps | None = None
        self._stores = LearnedStores()
        self._stores_s = math.inf

    async def restore(self, now: Now) -> None:
        decisions = self._decisions
        self._saved = [
            each._replace(start_s=now.to_monotonic(each.start_s))
            for each in await self._store.declared()
        ]
        decisions.declarations.restore(self._saved)
        if isinstance(decisions, Site):
            decisions.set_clock(*now, self._zone)
            decisions.levers.forecaster.history.restore(await self._store.spells())
            self._stores = await self._state("stores", _STORES) or self._stores
            self._stores.restore(decisions.roster, decisions.learner.rooms)
            self._stores_s = now.monotonic_s + _STORES_EVERY_S
        elif saved := await self._state("baselines", _BASELINES):
            decisions.baselines.restore(now.monotonic_s, saved.moved(now.to_monotonic(0)))
            self._own = decisions.baselines.own

    def collect(self, now: Now) -> bool:
        """Hand what is new to the store. Return True if it holds a promise, to be saved at once."""
        decisions = self._decisions
        if isinstance(decisions, Site):
            decisions.set_clock(*now, self._zone)
            changed = decisions.levers.forecaster.history.changed
            while changed:
                self._store.put_spell(changed.popitem()[1])
            if now.monotonic_s >= self._stores_s:
                self._stores_s = now.monotonic_s + _STORES_EVERY_S
                self.keep_stores()
        promised = isinstance(decisions, Group) and self._keep_baselines(now, decisions.baselines)
        made = decisions.declarations.whole()
        if made == self._saved:
            return promised
        self._saved = made
        ahead_s = now.utc_s - now.monotonic_s
        self._store.put_declared([each._replace(start_s=each.start_s + ahead_s) for each in made])
        return True

    def keep_stores(self) -> None:
        """Hand over what has been learned of tanks and rooms. Call it before closing."""
        restored = self._stores_s < math.inf
        if restored and isinstance(site := self._decisions, Site):
            stores = LearnedStores.of(site.roster, site.learner.rooms)
            if stores != self._stores:
                self._stores = stores
                self._store.put_state("stores", stores.model_dump_json())

    def _keep_baselines(self, now: Now, baselines: Baselines) -> bool:
        """A new baseline for the services is a promise. New parts of it can wait for the disk."""
        if (baselines.weighed_s, baselines.own) == (self._weighed_s, self._own):
            return False
        promised = baselines.own != self._own
        self._weighed_s, self._own = baselines.weighed_s, baselines.own
        saved = baselines.saved().moved(now.utc_s - now.monotonic_s)
        self._store.put_state("baselines", _BASELINES.dump_json(saved).decode())
        return promised

    async def _state(self, name: str, kind: TypeAdapter[_T]) -> _T | None:
        json = (await self._store.state()).get(name)
        try:
            return kind.validate_json(json) if json else None
        except ValidationError:
            _log.warning("the saved %s cannot be read, and will be worked out again", name)
            return None

    def answer(self, now: Now) -> ForecastResult:
        forecast = total([self._decisions.forecast(now.monotonic_s)])
        return ForecastResult(
            start=datetime.fromtimestamp(round((now.utc_s - forecast.age_s) / 60) * 60, UTC),
            step_s=STEP_S,
            demand_kw=list(forecast.demand_kw),
            spread_kw=list(forecast.spread_kw),
            thermostats_kw=list(forecast.left_alone_kw),
            learned_days=round(forecast.watched_s / 86400, 2),
        )
