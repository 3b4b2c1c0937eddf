"""What a gateway saves of each device's plans."""

import logging
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator

from wattgram_edge.household.week import DAYS, Week
from wattgram_edge.service.store import Store

_log = logging.getLogger(__name__)


class Plan(BaseModel):
    """Times are Unix seconds."""

    model_config = ConfigDict(frozen=True)

    hot_by: Week = ()
    filled_for_s: float | None = None
    """The last time for which the tank was filled."""
    set_points: dict[str, Week] = {}
    """A room's, by the mode to which they belong."""
    overruled_until_s: float | None = None
    """A set point that was chosen by hand holds until the schedule's next step."""
    away_until_s: float | None = None
    returning: bool = False
    """Whether the pause of that absence has been ended."""
    hygiene_s: float | None = None
    """When the hygiene cycle was last held. A board forgets that when it restarts."""

    @model_validator(mode="before")
    @classmethod
    def _reads_a_daily_time(cls, saved: Any) -> Any:
        """Before there were weeks, `hot_by` was one time of day, or null."""
        if isinstance(saved, dict) and isinstance(at := saved.get("hot_by", ()), str | None):
            return {**saved, "hot_by": [{"days": DAYS, "at": at[:5]}] if at else ()}
        return saved


_SAVED = TypeAdapter(dict[str, Plan])
_NONE = Plan()


class PlanBook:
    """By the id under which a device is shown, so a replacement board takes its plan over."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._plans: dict[str, Plan] = {}
        self._changed = False

    def restore(self, state: Mapping[str, str]) -> None:
        try:
            self._plans = _SAVED.validate_json(state.get("plans", "{}"))
        except ValidationError:
            _log.warning('the saved schedules and "away until" cannot be read: set them again')

    def of(self, key: str) -> Plan:
        return self._plans.get(key, _NONE)

    def put(self, key: str, **changes: object) -> None:
        before = self.of(key)
        plan = self._plans[key] = before.model_copy(update=changes)
        self._changed |= plan != before
        if plan == _NONE:
            del self._plans[key]

    def hand_to_store(self) -> bool:
        """Say whether there was a change. It goes to the disk with the store's next write."""
        changed, self._changed = self._changed, False
        if changed:
            saved = _SAVED.dump_json(self._plans, exclude_defaults=True)
            self._store.put_state("plans", saved.decode())
        return changed
