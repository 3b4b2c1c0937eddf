"""Every gateway that has joined a coordinator, heard now or not, and what each says of itself."""

import logging
import math
from collections.abc import Collection

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from wattgram_edge.programs.group import HEARD_S, Group
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.web.fleet import GatewayRow
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.group import Batch
from wattgram_protocols.mqtt.results import Status

__all__ = ["Register"]

_MOST_KEPT = 10_000
_NAMED = 5
# The times at which gateways were heard go to the disk with the history, and cost no write.
_KEEP_EVERY_S = 60.0

_log = logging.getLogger(__name__)


class _Last(BaseModel):
    """A gateway's last batch, at a Unix time, and the address of its page."""

    model_config = ConfigDict(allow_inf_nan=False)

    heard_s: float
    devices: int
    power_kw: float
    page: str | None = None


_SAVED = TypeAdapter(dict[str, _Last])


class Register:
    """A gateway stays in it until the operator forgets it. `listed` is the configured list."""

    def __init__(self, core: Core, group: Group, listed: Collection[str] | None) -> None:
        self._core, self._group, self._listed = core, group, listed
        self._last: dict[str, _Last] = {}
        self._statuses: dict[str, Status] = {}
        self._batches: dict[str, Batch] = {}
        self._offline: list[str] = []
        self._gathered_s = math.inf
        self._keep_s = -math.inf
        self._is_restored = self._has_news = False

    async def restore(self) -> None:
        try:
            saved = _SAVED.validate_json((await self._core.store.state()).get("gateways", "{}"))
        except ValidationError:
            _log.warning("the saved list of gateways cannot be read, and begins again")
            saved = {}
        listed = self._listed
        self._last = {name: each for name, each in saved.items() if not listed or name in listed}
        self._is_restored = True

    def hear_batch(self, now: Now, name: str, batch: Batch) -> None:
        self._has_news |= name not in self._last
        self._batches[name] = batch
        page = self._last[name].page if name in self._last else None
        self._last[name] = _Last(
            heard_s=now.utc_s, devices=batch.devices, power_kw=batch.power_kw, page=page
        )

    def hear_status(self, name: str, status: Status) -> None:
        if name in self._last:
            self._statuses[name] = status
            if status.online:
                self._last[name].page = status.page if len(status.page or "") <= 300 else None

    def review(self, now: Now) -> None:
        """Call about once a second."""
        core, online = self._core, self._group.members()
        if not core.uplink.connected:
            self._gathered_s = math.inf
        self._gathered_s = min(self._gathered_s, now.monotonic_s + HEARD_S)
        away = sorted({*self._last, *(self._listed or ())} - online.keys())
        # Just after connecting, a gateway that has not been heard has not had the time.
        offline = away if now.monotonic_s >= self._gathered_s else []
        offline = offline or [name for name in away if self._has_said_farewell(name)]
        self._has_news |= not set(offline) <= set(self._offline)
        self._offline = offline
        for name in away[: max(0, len(self._last) - _MOST_KEPT)]:
            self._drop(name)
        statuses = [status for name, status in self._statuses.items() if name in online]
        core.delivery.unarmed_kw = sum(
            duty.short_kw for each in statuses for duty in each.duties if duty.what == "response"
        )
        core.extras |= {
            "gateways_offline": len(offline),
            "armed_under_kw": round(sum(each.armed_under_kw or 0 for each in statuses), 3),
            "armed_over_kw": round(sum(each.armed_over_kw or 0 for each in statuses), 3),
        }
        if self._has_news or now.monotonic_s >= self._keep_s:
            self._keep_s = now.monotonic_s + _KEEP_EVERY_S
            self.keep()
        if self._has_news:
            self._has_news = False
            core.save_soon()

    def keep(self) -> None:
        if self._is_restored:
            self._core.store.put_state("gateways", _SAVED.dump_json(self._last).decode())

    def problems(self) -> list[str]:
        names, more = ", ".join(self._offline[:_NAMED]), len(self._offline) - _NAMED
        if not names:
            return []
        return [f"gateways offline: {names}" + (f" and {more} more" if more > 0 else "")]

    def rows(self) -> list[GatewayRow]:
        online, offline, rows = self._group.members(), set(self._offline), []
        for name in {*self._last, *(self._listed or ())}:
            last, heard, status = self._last.get(name), name in online, self._statuses.get(name)
            rows.append(
                GatewayRow(
                    name=name,
                    link="online" if heard else "offline" if name in offline else "unknown",
                    heard_s=last.heard_s if last else None,
                    devices=last.devices if last else 0,
                    power_kw=last.power_kw if last else 0.0,
                    batch=self._batches.get(name) if heard else None,
                    status=status if heard and status and status.online else None,
                    page=last.page if last else None,
                )
            )
        return rows

    async def forget(self, name: str) -> None:
        """Raise InputError unless it is gone from the list, on the disk too."""
        if name in self._group.members():
            raise InputError(f"{name} is online, so it stays. Stop it or make it leave first.")
        if self._listed and name in self._listed:
            raise InputError(
                f"{name} is under `gateways` in the coordinator's file. "
                "Remove it there, and restart the coordinator."
            )
        self._drop(name)
        self.review(Now.read())
        self.keep()
        if not await self._core.save_within_budget():
            raise InputError(f"The database cannot be written, so a restart would list {name}.")

    def _drop(self, name: str) -> None:
        for by_name in self._last, self._statuses, self._batches:
            by_name.pop(name, None)

    def _has_said_farewell(self, name: str) -> bool:
        return name in self._statuses and not self._statuses[name].online
