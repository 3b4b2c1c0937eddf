"""A coordinator's gateways as its page shows them, and where a shortfall comes from."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol
from urllib.parse import urlsplit

from wattgram_edge.programs.allocation.problem import SERVICES
from wattgram_protocols.mqtt.group import Batch
from wattgram_protocols.mqtt.results import Status

__all__ = ["Fleet", "GatewayRow", "causes"]

_NAMED = 3
# A gateway of release 0.1.0 does not say whether its limit holds it. This near, it is taken to.
_NEAR_LIMIT = 0.9


class GatewayRow(NamedTuple):
    """`devices` and `power_kw` are as last heard, at `heard_s`. The batch and status are live."""

    name: str
    link: Literal["online", "offline", "unknown"]
    """Unknown while the coordinator has no broker, or has only just connected."""
    heard_s: float | None
    devices: int
    power_kw: float
    batch: Batch | None
    status: Status | None
    page: str | None

    @property
    def is_held(self) -> bool:
        status = self.status
        if status is None or status.limit_kw is None:
            return False
        if status.at_limit is None:
            return status.power_kw >= _NEAR_LIMIT * status.limit_kw
        return status.at_limit

    @property
    def short_kw(self) -> float:
        duties = self.status.duties if self.status else []
        return max((duty.short_kw for duty in duties if duty.state == "short"), default=0.0)

    @property
    def is_troubled(self) -> bool:
        status = self.status
        own = status and (status.problems or status.delivery == "short" or not status.devices)
        return self.link == "offline" or bool(own)

    def shown(self) -> dict[str, object]:
        batch, status = self.batch, self.status
        return self._asdict() | {
            "batch": batch and {"idle_kw": batch.idle_kw, "running_kw": batch.running_kw},
            "status": status and status.model_dump(exclude={"instructions", "page"}),
            "is_held": self.is_held,
            "short_kw": self.short_kw,
            "page": _web_address(self.page),
        }


class Fleet(Protocol):
    def rows(self) -> list[GatewayRow]: ...

    async def forget(self, name: str) -> None:
        """May raise InputError."""


def causes(rows: Sequence[GatewayRow]) -> dict[str, object]:
    """For each thing that can hold a fleet back: how many gateways, the largest, and their kW."""
    heard = [(row, row.batch) for row in rows if row.batch]
    found = {
        "offline": [(row, row.power_kw) for row in rows if row.link == "offline"],
        "held": [(row, row.status.limit_kw or 0) for row in rows if row.status and row.is_held],
        "short": [(row, row.short_kw) for row in rows if row.short_kw],
        "comfort": [(row, kw) for row in rows if row.status and (kw := row.status.opted_out_kw)],
        "troubled": [(row, 0.0) for row in rows if row.status and row.status.problems],
        "learning": [
            (row, batch.battery.learning_kw)
            for row, batch in heard
            if batch.battery and batch.battery.learning_kw
        ],
    }
    for service in SERVICES:
        found[f"no_{service}"] = [(row, 0.0) for row, b in heard if service not in b.services]
    for pairs in found.values():
        pairs.sort(key=lambda pair: (-pair[1], pair[0].name))
    return {
        cause: {
            "count": len(pairs),
            "names": [row.name for row, _ in pairs[:_NAMED]],
            "devices": sum(row.devices for row, _ in pairs),
            "kw": sum(kw for _, kw in pairs),
        }
        for cause, pairs in found.items()
        if pairs
    }


def _web_address(text: str | None) -> str | None:
    """It comes from another machine, and becomes a link."""
    try:
        parts = urlsplit(text or "")
    except ValueError:
        return None
    return parts.geturl() if parts.scheme in ("http", "https") and parts.hostname else None
