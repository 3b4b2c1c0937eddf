"""Each gateway's part of a group's baseline.

The group's baseline is for the gateways that are online when the services start, and one that joins
adds its own. Each part starts from the site's own forecast. Only the difference from the total is
spread, by the room that each has, and that room is not sold again.

A gateway that drops out is counted at the last baseline that reached it. Once that has run out, it
is taken to rise and fall with the others.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveFloat

from wattgram_edge.programs.allocation.division import divided, span
from wattgram_edge.programs.forecast.series import flat, means, total
from wattgram_edge.programs.forecast.typical import Floats
from wattgram_edge.programs.schedule import Entry, Profile
from wattgram_protocols.mqtt.forecast import STEP_S, Forecast
from wattgram_protocols.mqtt.group import LONGEST_BASELINE_S, MAX_STEPS, Assignment, Batch

_OWN_STEPS = round(LONGEST_BASELINE_S / STEP_S) + 1
_LEAST_KW = 0.001
_DIVIDE_EVERY_S = 300.0
# A gateway's first batch may come half a minute before its first forecast.
_DESCRIBED_S = 40.0


@dataclass(frozen=True, slots=True)
class Steps:
    """A baseline in steps. The last one holds until `end_s`."""

    start_s: float
    step_s: PositiveFloat
    end_s: float
    kw: Annotated[tuple[float, ...], Field(min_length=1)]

    def at(self, time_s: Floats) -> Floats:
        return np.take(self.kw, ((time_s - self.start_s) // self.step_s).astype(int), mode="clip")

    def present_kw(self, now: float) -> float:
        return self.kw[min(len(self.kw) - 1, max(0, int((now - self.start_s) // self.step_s)))]

    def middles_s(self, now: float) -> Floats:
        """The middle of each step to come, and the present for the others."""
        starts_s = self.start_s + self.step_s * np.arange(len(self.kw))
        return np.where(starts_s > now, starts_s + self.step_s / 2, now)

    def sent_s(self, now: float) -> float:
        """How much of it an assignment carries."""
        age_s = (now - self.start_s) % self.step_s
        return min(self.end_s - now, LONGEST_BASELINE_S, MAX_STEPS * self.step_s - age_s)

    def sent(self, now: float) -> Self:
        """The steps that an assignment carries."""
        step, age_s = divmod(max(0.0, now - self.start_s), self.step_s)
        first, lasts_s = min(int(step), len(self.kw) - 1), self.sent_s(now)
        kw = self.kw[first : first + max(1, math.ceil((age_s + lasts_s) / self.step_s))]
        return replace(self, start_s=now - age_s, end_s=now + lasts_s, kw=kw)

    def assignment(self, now: float, hold_until_s: float) -> Assignment:
        age_s, lasts_s = max(0.0, now - self.start_s) % self.step_s, self.sent_s(now)
        hold_s = min(max(0.0, hold_until_s - now), lasts_s)
        return Assignment(self.sent(now).kw, self.step_s, age_s, lasts_s, hold_s)

    def moved(self, by_s: float) -> Self:
        return replace(self, start_s=self.start_s + by_s, end_s=self.end_s + by_s)


_NONE = Steps(0, STEP_S, 0, (0.0,))


@dataclass(frozen=True, slots=True)
class Saved:
    """What a coordinator keeps across a restart."""

    own: Steps | None
    given: list[tuple[Steps, dict[str, float]]]
    """The baselines that gateways hold, each with their shares of it by name."""

    def moved(self, by_s: float) -> "Saved":
        given = [(steps.moved(by_s), shares) for steps, shares in self.given]
        return Saved(self.own and self.own.moved(by_s), given)


class Baselines:
    """The gateways that are heard share the baseline, each starting from its own.

    One that drops out goes on following the last part that reached it, so exactly that is counted
    for it. If the others took it over, the meters would show it twice. When that part runs out,
    the site is taken to rise and fall with the others.

    Without a declared profile, the baseline is the gateways' forecast, fixed for each half hour.
    """

    def __init__(
        self, expect: Callable[[float, Iterable[Hashable]], Forecast] | None = None
    ) -> None:
        """`expect` sums the forecasts of some gateways. Without it, present demands go on."""
        self.declared: Entry | None = None
        self.own: Steps | None = None
        self.weighed_s: float | None = None
        self._expect = expect
        self._weighed_for: tuple[Entry | None, set[Hashable]] | None = None
        self._described_s = self._due_s = -math.inf
        self._shared = _NONE
        self._planned: dict[Hashable, Steps] = {}
        """The parts of `_shared`, from its start to its end."""
        self._present_kw: dict[Hashable, float] = {}
        self.moved_kw: dict[Hashable, float] = {}
        """How much of each heard gateway's room its part uses now. Upwards is positive."""
        self._weights_kw: dict[Hashable, float] = {}
        self._parts: dict[Hashable, Steps] = {}
        """What each gateway holds, absent ones included."""
        self._unconfirmed: dict[Hashable, tuple[int, Steps]] = {}
        """Until a gateway is heard again, a new part may not have reached it: the number of its
        last batch, and the part before."""

    def forget(self) -> None:
        self.own = self.weighed_s = self._weighed_for = None
        self._shared = _NONE
        self._weights_kw, self._parts, self._unconfirmed = {}, {}, {}
        self._planned, self._present_kw, self.moved_kw = {}, {}, {}

    def hear(self, now: float, batches: Mapping[Hashable, Batch]) -> None:
        """Call on each tick. It divides when due, and for another profile or set of gateways."""
        for gateway, (number, earlier) in list(self._unconfirmed.items()):
            if gateway not in batches:
                self._parts[gateway] = earlier
            if gateway not in batches or batches[gateway].number != number:
                del self._unconfirmed[gateway]
        stale = now >= self._due_s or (not self.declared and not self._standing(now))
        if stale or self._weighed_for != (self.declared, set(batches)):
            self.divide(now, batches)

    def __contains__(self, gateway: Hashable) -> bool:
        return gateway in self._parts

    def weigh(self, now: float, demands_kw: Mapping[Hashable, float]) -> None:
        """As `divide`, for a caller that has only each gateway's demand."""
        empty = Batch(0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, (), ())
        self.divide(now, {name: replace(empty, power_kw=kw) for name, kw in demands_kw.items()})

    def divide(self, now: float, batches: Mapping[Hashable, Batch]) -> None:
        """Give each gateway that is heard a new part."""
        joined = [gateway for gateway in batches if gateway not in self._weights_kw]
        heard_kw = self._take_demands(batches)
        whole = self._declare(now, batches, joined, heard_kw)
        time_s = whole.middles_s(now)
        held_kw, lapsed_kw = self._absent_kw(batches, time_s)
        shared_kw = np.maximum(0, whole.kw - held_kw) * heard_kw / (heard_kw + lapsed_kw)
        self._shared = replace(whole, kw=tuple(shared_kw.tolist()))
        spans = [span(batches[g], self._forecast(now, batches, [g]), time_s - now) for g in batches]
        if not batches.keys() <= self._planned.keys():
            self._described_s = now + _DESCRIBED_S
        self._due_s = self._described_s if now < self._described_s else now + _DIVIDE_EVERY_S
        self._planned, self._present_kw, self.moved_kw = {}, {}, {}
        for gateway, own, kw in zip(batches, spans, divided(shared_kw, spans), strict=True):
            if earlier := self._parts.get(gateway):
                self._unconfirmed.setdefault(gateway, (batches[gateway].number, earlier))
            part = self._planned[gateway] = replace(whole, kw=tuple(kw.round(3).tolist()))
            self._parts[gateway] = part.sent(now)
            self._present_kw[gateway] = part.present_kw(now)
            self.moved_kw[gateway] = float(own.moved_kw(kw)[0])
        self.weighed_s, self._weighed_for = now, (self.declared, set(batches))

    def share(self, gateway: Hashable) -> float:
        """Of what the gateways that are heard were given for the present."""
        return self._present_kw.get(gateway, 0.0) / (sum(self._present_kw.values()) or 1)

    def unplaced_kw(self, now: float) -> float:
        """How far the baseline is beyond the room of the gateways that are heard."""
        placed_kw = sum(part.present_kw(now) for part in self._planned.values())
        # Each part is rounded to a watt.
        return round(self._shared.present_kw(now) - placed_kw, 1) if self._planned else 0.0

    def total_kw(self, now: float) -> float:
        return (self._profile() or self.own or _NONE).present_kw(now)

    def ahead(self, now: float, hold_until_s: float) -> Assignment:
        """The baseline of the gateways that are heard, from now on, with no services."""
        return self._shared.assignment(now, hold_until_s)

    def part(self, gateway: Hashable, now: float, hold_until_s: float) -> Assignment:
        """The same for one of them."""
        return self._planned[gateway].assignment(now, hold_until_s)

    def saved(self) -> Saved:
        return Saved(self.own, [(part, {str(name): 1.0}) for name, part in self._parts.items()])

    def restore(self, now: float, saved: Saved) -> None:
        """Each gateway then counts as absent, and as holding its part, until it is heard."""
        for steps, shares in saved.given:
            if steps.start_s - STEP_S < now < steps.end_s:
                for gateway, share in shares.items():
                    self._parts[gateway] = replace(steps, kw=tuple(share * kw for kw in steps.kw))
                    self._weights_kw[gateway] = max(_LEAST_KW, share * steps.present_kw(now))
        self.own = saved.own
        self.own = self._standing(now)

    def _profile(self) -> Steps | None:
        if (entry := self.declared) and isinstance(profile := entry.instruction, Profile):
            return Steps(entry.start_s, profile.step_s, entry.end_s, profile.baseline_kw)
        return None

    def _standing(self, now: float) -> Steps | None:
        """The forecast that was declared for this half hour, if any."""
        own = self.own
        return own if own and abs(now - own.start_s) < STEP_S else None

    def _forecast(
        self, now: float, batches: Mapping[Hashable, Batch], gateways: list[Hashable]
    ) -> Forecast:
        expect = self._expect
        return expect(now, gateways) if expect else total([flat(batches[g]) for g in gateways])

    def _take_demands(self, batches: Mapping[Hashable, Batch]) -> float:
        """Return their sum. The weights of absent gateways grow as the others' do."""
        old_kw = self._weights_kw
        new_kw = {gateway: max(_LEAST_KW, batch.demand_kw) for gateway, batch in batches.items()}
        if stayed := [gateway for gateway in new_kw if gateway in old_kw]:
            growth = sum(new_kw[g] for g in stayed) / sum(old_kw[g] for g in stayed)
            old_kw = {gateway: kw * growth for gateway, kw in old_kw.items()}
        self._weights_kw = old_kw | new_kw
        return sum(new_kw.values()) or _LEAST_KW

    def _declare(
        self, now: float, batches: Mapping[Hashable, Batch], joined: list[Hashable], heard_kw: float
    ) -> Steps:
        """The whole group's baseline. Within a half hour, only a new gateway adds to it."""
        if profile := self._profile():
            self.own = None
            return profile
        standing = self._standing(now)
        added = joined if standing else list(batches)
        forecast = self._forecast(now, batches, added)
        start_s = standing.start_s if standing else now - forecast.age_s % STEP_S
        own = Steps(start_s, STEP_S, start_s + _OWN_STEPS * STEP_S, (0.0,) * _OWN_STEPS)
        kw = means(forecast, forecast.demand_kw, start_s - now, STEP_S, _OWN_STEPS)
        if standing:
            kw += standing.kw
        else:
            held_kw, lapsed_kw = self._absent_kw(batches, own.middles_s(now))
            kw += held_kw + lapsed_kw * (kw / heard_kw if batches else 1)
        self.own = replace(own, kw=tuple(kw.tolist()))
        return self.own

    def _absent_kw(self, heard: Mapping[Hashable, Batch], time_s: Floats) -> tuple[Floats, Floats]:
        """At those times: what absent gateways hold, and the weight of those that hold nothing."""
        held_kw, lapsed_kw = np.zeros((2, len(time_s)))
        for gateway, part in self._parts.items():
            if gateway not in heard:
                holds = time_s < part.end_s
                held_kw += holds * part.at(time_s)
                lapsed_kw += ~holds * self._weights_kw[gateway]
        return held_kw, lapsed_kw
