"""Turns the services that a group has sold into an assignment for each of its gateways."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace

from wattgram_edge.programs.allocation.baselines import Baselines
from wattgram_edge.programs.allocation.planner import Planner, wanted
from wattgram_edge.programs.allocation.problem import SERVICES, Provider, by_name
from wattgram_edge.programs.exchange import BATCH_EVERY_S
from wattgram_edge.programs.schedule import Profile, Ramp, Regulation, Schedule, Services, Target
from wattgram_edge.programs.status import Status
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import Forecast
from wattgram_protocols.mqtt.group import Assignment, Batch

_RENEW_S = 5.0
_LEASE_S = 25.0
# After a start, the first gateway to be heard must not be handed the whole group's baseline.
_GATHER_S = BATCH_EVERY_S + 1


class Portfolio:
    """While `active`, each gateway follows its own assignment and no packets are shared out."""

    def __init__(
        self,
        schedule: Schedule,
        executor: Executor | None,
        expect: Callable[[float, Iterable[Hashable]], Forecast] | None = None,
    ) -> None:
        """`expect` sums the forecasts of some gateways."""
        self.active = False
        self._schedule = schedule
        self._planner = Planner(executor)
        self.baselines = Baselines(expect)
        self._gathered_s = math.inf
        self._selling = False
        self._parts: dict[Hashable, Services] = {}
        self._sent: object = None
        self._renew_s = -math.inf

    def tick(
        self, now: float, batches: Mapping[Hashable, Batch], limit_kw: float | None, responds: bool
    ) -> dict[Hashable, Assignment]:
        """Return the assignments that are due. `responds` is as in an assignment from above."""
        # A gateway that has yet to learn its size counts as absent.
        batches = {gateway: batch for gateway, batch in batches.items() if batch.battery}
        if batches:
            self._gathered_s = min(self._gathered_s, now + _GATHER_S)
        entries = [e for e in self._schedule.entries if isinstance(e.instruction, Services)]
        self._take_instructions(now)
        if now < self._gathered_s or not (entries or self.active):
            self._planner.forget()
            return {}
        offers = {gateway: batch.services for gateway, batch in batches.items()}
        if self.active:
            self.baselines.hear(now, batches)
        terms = offers, limit_kw, self.active
        self._planner.update(now, entries, terms, lambda: self._providers(now, batches, limit_kw))
        plan = self._planner.plan
        sent = plan and (plan.edges_s, plan.step(now)), terms, self.baselines.weighed_s
        if not self.active or (sent == self._sent and now < self._renew_s):
            return {}
        self._sent, self._renew_s = sent, now + _RENEW_S
        parts = plan.parts(now) if plan else {}
        self._parts = {gateway: parts.get(gateway, Services()) for gateway in batches}
        ends_s = [entry.end_s for entry in entries if entry.start_s <= now]
        return self._assignments(now, max(ends_s, default=now), limit_kw, responds)

    def describe(self, now: float, status: Status) -> Status:
        """Add the services to a group's status."""
        entries, plan = self._schedule.entries, self._planner.plan
        if not (self.active or any(isinstance(e.instruction, Services) for e in entries)):
            return status
        parts = [by_name(part) for part in self._parts.values()]
        given_kw = {name: math.fsum(part[name] for part in parts) for name in SERVICES}
        ahead_kw = by_name(plan.allocation.shortfall if plan else Services())
        shortfall_kw = {
            name: round(max(ahead_kw[name], abs(kw) - abs(given_kw[name])), 3)
            for name, kw in by_name(wanted(entries, now)).items()
        }
        status = replace(status, reserves=given_kw, shortfall_kw=shortfall_kw)
        if not self.active:
            return status
        baseline_kw = self.baselines.total_kw(now)
        change_kw = given_kw["ramp"] - given_kw["regulation"] * self._schedule.signal(now)
        change_kw -= self.baselines.unplaced_kw(now)
        return replace(
            status,
            program="services" if self._selling else "recovery",
            baseline_kw=baseline_kw,
            next_baseline_kw=None,
            reference_kw=baseline_kw + change_kw if self._selling else None,
        )

    def problems(self, now: float) -> list[str]:
        kw = self.baselines.unplaced_kw(now) if self.active else 0.0
        side = "above the most" if kw > 0 else "below the least"
        beyond = f"the baseline is {abs(kw):.1f} kW {side} that the sites can hold: declare another"
        return [beyond] if kw else []

    def _take_instructions(self, now: float) -> None:
        """The newest of services and a plain instruction wins.

        When services end, the gateways keep their parts of a declared baseline, and each recovers
        from its ramp around that.
        """
        declared = newest = None
        for entry in self._schedule.in_force(now):
            if isinstance(entry.instruction, Profile):
                declared = entry
            elif isinstance(entry.instruction, Services | Target | Regulation | Ramp):
                newest = entry.instruction
        self._selling = isinstance(newest, Services)
        recovering = self.active and newest is None and declared is not None
        # What was saved is kept for a while after a start, for a coordinator above to be heard.
        settled = self.active or now > self._gathered_s + _LEASE_S
        if settled and not (self._selling or recovering):
            self.baselines.forget()
            self._parts = {}
        self.active = self._selling or recovering
        self.baselines.declared = declared

    def _providers(
        self, now: float, batches: Mapping[Hashable, Batch], limit_kw: float | None
    ) -> dict[Hashable, Provider]:
        baselines = self.baselines
        if self.active and baselines.weighed_s != now:
            baselines.divide(now, batches)
        moved_kw = baselines.moved_kw if self.active else {}
        batteries = {
            gateway: _left(batch.battery, moved_kw.get(gateway, 0.0))
            for gateway, batch in batches.items()
            if batch.battery
        }
        up_kw = sum(battery.up_kw for battery in batteries.values())
        scale = 1.0
        if limit_kw is not None and up_kw > 0:
            demand_kw = sum(batch.demand_kw for batch in batches.values())
            room_kw = limit_kw - (baselines.total_kw(now) if self.active else demand_kw)
            scale = min(1.0, max(0.0, room_kw) / up_kw)
        return {
            gateway: Provider(
                battery.model_copy(update={"up_kw": battery.up_kw * scale}),
                frozenset(batches[gateway].services),
            )
            for gateway, battery in batteries.items()
        }

    def _assignments(
        self, now: float, end_s: float, limit_kw: float | None, responds: bool
    ) -> dict[Hashable, Assignment]:
        baselines = self.baselines
        own = {gateway: baselines.part(gateway, now, end_s) for gateway in self._parts}
        # A limit is divided by the most that each site may be asked to draw, absent ones included.
        peaks_kw = {
            gateway: max(0.0, own[gateway].baseline_kw[0] + p.ramp_kw + p.regulation_kw)
            for gateway, p in self._parts.items()
        }
        absent_kw = baselines.total_kw(now) - baselines.ahead(now, end_s).baseline_kw[0]
        responds = responds or any(part.response_kw for part in self._parts.values())
        live_kw = max(1e-9, sum(peaks_kw.values()))
        room_kw = None if limit_kw is None else max(0.0, limit_kw - absent_kw)
        return {
            gateway: replace(
                own[gateway],
                lease_s=min(_LEASE_S, end_s - now),
                ramp_kw=part.ramp_kw,
                regulation_kw=part.regulation_kw,
                response_kw=part.response_kw,
                group_responds=responds,
                limit_kw=None if room_kw is None else room_kw * peaks_kw[gateway] / live_kw,
            )
            for gateway, part in self._parts.items()
        }


def _left(battery: Battery, moved_kw: float) -> Battery:
    """Room that a site's part of the baseline has used cannot be sold as well."""
    side = "up_kw" if moved_kw > 0 else "down_kw"
    return battery.model_copy(update={side: max(0.0, getattr(battery, side) - abs(moved_kw))})
