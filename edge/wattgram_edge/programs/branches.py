"""Limits inside a group, each on the gateways behind one transformer, lateral or feeder head.

Past a limit, the least urgent packets on that branch are recalled. On a full branch a packet also
gives way to a much more urgent request, as a vehicle does to a warm room.
"""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs.members import Members
from wattgram_protocols.mqtt.group import Assignment, Share
from wattgram_protocols.mqtt.topics import Name

__all__ = ["Branch", "Branches", "Load", "Offer", "paths"]

# A gateway that falls silent goes on drawing, so its last load is counted for this long.
_ABSENT_S = 3600.0
# On a full branch, a packet gives way to a request that is more urgent by this much, out of 100.
_MORE_URGENT = 30
_MOST_NAMED = 5
_NO_SHARE = Share(0, 0.0)

Offer = tuple[int, float, Hashable]
"""Urgency, kW and gateway."""


class Branch(BaseModel):
    """A `[[branch]]` table. Its load is that of its `gateways`, and of the branches within it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str = Field(min_length=1, max_length=64)
    """A transformer's or lateral's name."""
    limit_kw: float = Field(ge=0, le=1e9, strict=True)
    """Its limit."""
    gateways: tuple[Name, ...] = ()
    """Those that it feeds."""
    within: str | None = None
    """The branch that feeds it."""


class Load(NamedTuple):
    name: str
    within: str | None
    limit_kw: float
    load_kw: float
    unheard: int
    """How many of the gateways behind it are not heard."""


def paths(branches: Sequence[Branch]) -> dict[Hashable, tuple[str, ...]]:
    """The branches above each gateway, the nearest first. Raise ValueError unless it is a tree."""
    above: dict[str, str | None] = {}
    for branch in branches:
        if branch.name in above:
            raise ValueError(f"two branches are named {branch.name!r}")
        above[branch.name] = branch.within
    found: dict[Hashable, tuple[str, ...]] = {}
    for branch in branches:
        path = [branch.name]
        while (name := above[path[-1]]) is not None:
            if name not in above:
                raise ValueError(f"branch {path[-1]!r} is within {name!r}, which is no branch")
            if name in path:
                raise ValueError(f"branch {name!r} is within itself")
            path.append(name)
        for gateway in branch.gateways:
            if gateway in found:
                raise ValueError(
                    f"gateway {gateway!r} is in both {found[gateway][0]!r} and {branch.name!r}. "
                    "List it in the nearest only, and join branches with `within`"
                )
            found[gateway] = tuple(path)
    used = {name for path in found.values() for name in path}
    if empty := [name for name in above if name not in used]:
        raise ValueError(f"branch {empty[0]!r} has no gateways, and no branch with any within it")
    return found


class Branches:
    """A gateway's load is its devices and whatever else its site meter shows. Powers are in kW."""

    def __init__(self, branches: Sequence[Branch], members: Members) -> None:
        self._limits_kw = {branch.name: branch.limit_kw for branch in branches}
        self._within = {branch.name: branch.within for branch in branches}
        self._paths = paths(branches)
        self._members = members
        self._behind: dict[str, list[Hashable]] = {}
        for gateway, path in self._paths.items():
            for name in path:
                self._behind.setdefault(name, []).append(gateway)
        # A branch comes after all those within it.
        depth = {
            name: -len(path[i:]) for path in self._paths.values() for i, name in enumerate(path)
        }
        self._behind = dict(sorted(self._behind.items(), key=lambda each: depth[each[0]]))
        self._last: dict[Hashable, tuple[float, float]] = {}
        """When each gateway was last heard, and its load then."""

    def __bool__(self) -> bool:
        return bool(self._limits_kw)

    def rooms_kw(self, now: float) -> dict[str, float]:
        """What may still start on each branch. A recall frees no room until it is confirmed."""
        rooms_kw = dict(self._limits_kw)
        for gateway, path in self._paths.items():
            if member := self._members.heard.get(gateway):
                batch = member.batch
                # Load that a frequency event has shed comes back by itself.
                kw = batch.power_kw + batch.other_kw + batch.granting_kw + max(0, batch.withheld_kw)
                self._last[gateway] = member.heard_s, kw + (member.share or _NO_SHARE).grant_kw
            heard_s, load_kw = self._last.get(gateway, (-math.inf, 0.0))
            if now < heard_s + _ABSENT_S:
                for name in path:
                    # Nobody knows whether a silent site still exports.
                    rooms_kw[name] -= load_kw if member else max(0.0, load_kw)
        return rooms_kw

    def loads(self, now: float) -> list[Load]:
        """As they count against the limits, the fullest first."""
        loads = []
        for name, room_kw in self.rooms_kw(now).items():
            limit_kw = self._limits_kw[name]
            unheard = sum(gateway not in self._members.heard for gateway in self._behind[name])
            loads.append(Load(name, self._within[name], limit_kw, limit_kw - room_kw, unheard))
        return sorted(loads, key=lambda each: -each.load_kw / max(0.001, each.limit_kw))

    def fitting(self, now: float, offers: list[Offer]) -> list[Offer]:
        """Of requests in order of urgency, those that fit together.

        One that does not fit closes its branch to the less urgent, or a large load would never run.
        """
        if not self:
            return offers
        rooms_kw, closed, fitting = self.rooms_kw(now), set[Hashable](), []
        for offer in offers:
            _, kw, gateway = offer
            path = self._paths.get(gateway, ())
            full = [name for name in path if kw > rooms_kw[name]]
            if full or gateway in closed:
                closed.add(gateway)
                for name in full:
                    if kw <= self._limits_kw[name]:
                        rooms_kw[name] = -math.inf
                continue
            for name in path:
                rooms_kw[name] -= kw
            fitting.append(offer)
        return fitting

    def recalls(self, now: float) -> Counter[Hashable]:
        """Watts to recall at each gateway: to meet each limit, and to let in an urgent request."""
        watts: Counter[Hashable] = Counter()
        if not self:
            return watts
        rooms_kw, free = self.rooms_kw(now), dict(self._members.free())
        for gateway, member in self._members.heard.items():
            for name in self._paths.get(gateway, ()):
                rooms_kw[name] += member.batch.recalling_kw + (member.share or _NO_SHARE).recall_kw
        taken: Counter[Hashable] = Counter()
        for name, behind in self._behind.items():
            batches = [(gateway, free[gateway]) for gateway in behind if gateway in free]
            asked = ((urgency, kw) for _, batch in batches for kw, urgency in batch.requests)
            asked_urgency, asked_kw = max(asked, default=(0, 0.0))
            if asked_kw <= rooms_kw[name]:
                continue
            packets = sorted(
                (
                    (urgency, kw, gateway)
                    for gateway, batch in batches
                    for kw, urgency in batch.recallable[taken[gateway] :]
                ),
                key=lambda packet: packet[0],
            )
            yielding_kw = sum(p[1] for p in packets if p[0] <= asked_urgency - _MORE_URGENT)
            wanted_kw = asked_kw if asked_kw <= rooms_kw[name] + yielding_kw else 0.0
            for _, kw, gateway in packets:
                if rooms_kw[name] >= wanted_kw:
                    break
                taken[gateway] += 1
                watts[gateway] += round(kw * 1000)
                for each in self._paths[gateway]:
                    rooms_kw[each] += kw
        return watts

    def bound(self, now: float, given: Mapping[Hashable, Assignment]) -> dict[Hashable, Assignment]:
        """Sites that follow assignments ask for no grants, so each gets a part of its branches.

        The parts are in proportion to the most that each site may be asked to draw.
        """
        bounded = dict(given)
        rooms_kw, heard = self.rooms_kw(now), self._members.heard
        for name, behind in self._behind.items():
            peaks_kw = {gateway: _peak_kw(given[gateway]) for gateway in behind if gateway in given}
            devices_kw = sum(heard[gateway].batch.power_kw for gateway in peaks_kw)
            whole_kw = max(0.0, rooms_kw[name] + devices_kw)
            for gateway, peak_kw in peaks_kw.items():
                part_kw, own = whole_kw * peak_kw / sum(peaks_kw.values()), bounded[gateway]
                if own.limit_kw is None or part_kw < own.limit_kw:
                    bounded[gateway] = replace(own, limit_kw=round(part_kw, 3))
        return bounded

    def problems(self, now: float) -> list[str]:
        rooms_kw = self.rooms_kw(now)
        over = [f"{name} by {-kw:.1f} kW" for name, kw in rooms_kw.items() if kw <= -0.05]
        unheard = [str(gateway) for gateway in self._paths if gateway not in self._members.heard]
        return [
            f"{what}: {', '.join(names[:_MOST_NAMED])}"
            + (f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else "")
            for what, names in (
                ("branches over their limits", over),
                ("gateways on a branch that are not heard, so its limit may be passed", unheard),
            )
            if names
        ]


def _peak_kw(assignment: Assignment) -> float:
    """Above zero, so that sites with no baseline share alike."""
    baseline_kw = assignment.baseline_kw[0] if assignment.baseline_kw else 0.0
    return max(0.001, baseline_kw + assignment.ramp_kw + assignment.regulation_kw)
