"""A coordinator's decisions: many gateways follow one reference, from anonymous batches."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from wattgram_edge.programs.allocation.portfolio import Portfolio
from wattgram_edge.programs.branches import Branch, Branches, Load, Offer
from wattgram_edge.programs.exchange import Lead
from wattgram_edge.programs.members import HEARD_S, Member, Members, Sums
from wattgram_edge.programs.packets import WORTH_SWITCHING
from wattgram_edge.programs.passing import Sender
from wattgram_edge.programs.prospect import Prospect, prospect
from wattgram_edge.programs.ramping import Bands, RampingIndex
from wattgram_edge.programs.recovery import Recovery
from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.schedule import Schedule
from wattgram_edge.programs.status import Flexibility, Status, Totals, followed
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import Forecast
from wattgram_protocols.mqtt.group import Assignment, Batch, Share

__all__ = ["HEARD_S", "Group", "Sums"]

_LEASE_S = 30.0
_RENEW_S = 10.0
_INDEX_EVERY_S = 2.0
_TOO_OLD = (
    "gateways too old to take prices, weather, a program or a shed from a coordinator: {}. "
    "Update them, or send those to each"
)


class Group:
    """Ranks every site's offers together, so that many small sites track like one large one."""

    def __init__(
        self,
        limit_kw: float | None = None,
        solver: Executor | None = None,
        branches: Sequence[Branch] = (),
    ) -> None:
        """Without a `solver`, services are allocated within the tick."""
        self.schedule = Schedule()
        self._members = members = Members()
        self._branches = Branches(branches, members)
        self._portfolio = Portfolio(self.schedule, solver, members.forecast)
        self.baselines = self._portfolio.baselines
        self.lead = Lead()
        """What a coordinator above is doing with this group."""
        self.responds = False
        """Whether the larger group that this one is part of has sold frequency response."""
        self._signal = 0.0
        self._gathered_s = -math.inf
        self._reference = Reference(self.schedule, limit_kw, members.survey)
        self.declarations = self._reference.declarations
        self._recovery = Recovery(self._reference, members.survey)
        self._sender = Sender(self.schedule)
        self._ramping = RampingIndex()
        self._index, self._index_s = 0, -math.inf

    @property
    def gateways(self) -> int:
        return len(self._members.heard)

    @property
    def largest_kw(self) -> float:
        return max((each.batch.largest_kw for each in self._members.heard.values()), default=0.0)

    def members(self) -> dict[Hashable, Totals]:
        return {
            gateway: Totals(batch.devices, batch.power_kw, batch.idle_kw, batch.running_kw)
            for gateway, batch in self._members.batches().items()
        }

    def batch(self, now: float, gateway: Hashable, batch: Batch) -> None:
        self._members.hear(now, gateway, batch)

    def expect(self, now: float) -> None:
        """After a start, share nothing out until every gateway has had time to be heard.

        The first few would be given the whole group's target, and all the room under its limit.
        """
        self._gathered_s = now + HEARD_S

    def drop(self, gateway: Hashable) -> None:
        self._members.heard.pop(gateway, None)

    def tick(self, now: float, asked_kw: float = 0.0) -> list[tuple[Any, Share]]:
        """Return (gateway, share) pairs to send. Call four times a second, and on a new signal.

        Under a coordinator of its own, the group rises only by `asked_kw`.
        """
        reference, lead = self._reference, self.lead
        reference.joining = not self._members.heard
        reference.update(now)
        self._sender.review()
        self._members.expire(now)
        totals = self.totals()
        stored_kwh = totals.stored_kwh + totals.shifted_kwh
        reference.baseline.observe(now, totals.power_kw, stored_kwh, totals.capacity_kwh)
        batches = self._members.batches()
        assignments = self._portfolio.tick(now, batches, reference.limit_kw, self.responds)
        if self._portfolio.active:
            self._recovery.follow(now)
            return self._assign(now, self._branches.bound(now, assignments))
        # After a restart in a ramp, wait until its reference is known again. A share sent before
        # then would have an index of 0, and move every band back at once.
        if now < self._gathered_s or (reference.shifting and reference.reference_kw is None):
            return []

        wanted_kw = math.inf if reference.reference_kw is None else reference.reference_kw
        coming_kw = totals.power_kw + totals.withheld_kw + totals.granting_kw - totals.recalling_kw
        shortfall_kw = wanted_kw - coming_kw
        terms = self._lease(now, totals, shortfall_kw)
        renewing = self._review(now, terms)
        if lead.holds(now):
            shortfall_kw = asked_kw if lead.steers(now) else min(asked_kw, shortfall_kw)
        grants: Counter[Hashable] = Counter()
        recalls: Counter[Hashable] = Counter()
        if terms.lease_s:
            room_kw = self.room_kw(totals)
            recalls = self._branches.recalls(now)
            if shortfall_kw < 0 or room_kw + totals.recalling_kw < 0:
                # Both begin with a site's least urgent packet, so the larger covers the other.
                recalls |= self._recall(-shortfall_kw, -room_kw - totals.recalling_kw)
            elif shortfall_kw > 0:
                grants = self._grant(now, shortfall_kw, room_kw)

        shares = []
        for gateway in dict.fromkeys([*grants, *recalls, *renewing]):
            member = self._members.heard[gateway]
            share = replace(
                terms,
                batch=member.batch.number,
                grant_kw=grants[gateway] / 1000,
                recall_kw=recalls[gateway] / 1000,
                assignment=Assignment() if member.batch.assigned else None,
            )
            member.renewed_s, member.told = now, share.batch
            member.leased, member.bounded = terms.lease_s > 0, bool(terms.bounds_only)
            if share.grant_kw or share.recall_kw:
                member.share, member.spent = share, share.batch
            shares.append((gateway, self._sender.add_to(now, share, member.batch)))
        return shares

    def totals(self) -> Sums:
        return self._members.totals()

    def room_kw(self, totals: Sums) -> float:
        limit_kw = math.inf if self._reference.limit_kw is None else self._reference.limit_kw
        room_kw = min(
            limit_kw - max(0.0, totals.withheld_kw), self._recovery.ceiling_kw - totals.withheld_kw
        )
        return room_kw - totals.power_kw - totals.granting_kw

    def services(self) -> tuple[str, ...]:
        """Those that any member offers."""
        batches = self._members.batches().values()
        return tuple(sorted({name for batch in batches for name in batch.services}))

    def branch_loads(self, now: float) -> list[Load]:
        return self._branches.loads(now)

    def free_batches(self) -> list[Batch]:
        return [batch for _, batch in self._members.free()]

    def requests(self, now: float) -> list[Offer]:
        """Those that fit on their branches together, the most urgent first."""
        offers = [
            (urgency, kw, gateway)
            for gateway, batch in self._members.free()
            for kw, urgency in batch.requests
        ]
        return self._branches.fitting(now, sorted(offers, key=lambda offer: -offer[0]))

    def status(self, now: float) -> Status:
        reference = self._reference
        reference.update(now)
        totals, led = self.totals(), self.lead.steers(now)
        power_kw, limit_kw = totals.power_kw, reference.limit_kw
        status = Status(
            devices=totals.devices,
            power_kw=power_kw,
            program=followed(now, reference, self.lead, self._recovery),
            reference_kw=None if led else reference.reference_kw,
            limit_kw=limit_kw,
            baseline_kw=reference.baseline_kw,
            next_baseline_kw=reference.next_baseline_kw,
            opted_out_kw=totals.opted_out_kw,
            doubtful_kw=totals.doubtful_kw,
            over_limit_kw=0.0 if limit_kw is None else max(0.0, power_kw - limit_kw),
            shed_kw=max(0.0, totals.withheld_kw),
            capacity_kw=reference.capacity_kw,
            next_capacity_kw=reference.next_capacity_kw,
            other_kw=totals.other_kw,
            at_limit=limit_kw is not None and limit_kw - power_kw < totals.largest_kw,
            absorbed_kw=max(0.0, -totals.withheld_kw),
        )
        return self._portfolio.describe(now, status)

    def prospect(self, now: float, after_s: float, span_s: float) -> Prospect | None:
        """For a peak event. None until the gateways have been heard."""
        fleet = self._members.survey(now)
        return fleet and prospect(fleet, self.spared_kw(), after_s, span_s, self.battery(now))

    def spared_kw(self) -> float:
        return sum(member.batch.spared_kw for member in self._members.heard.values())

    def problems(self, now: float) -> list[str]:
        count = sum(member.batch.holds is None for member in self._members.heard.values())
        too_old = [_TOO_OLD.format(count)] if count and self._sender.has_any else []
        return too_old + self._branches.problems(now) + self._portfolio.problems(now)

    def battery(self, now: float) -> Battery:
        return self._members.battery()

    def forecast(self, now: float) -> Forecast:
        return self._members.forecast(now, self._members.heard)

    def flexibility(self, now: float) -> Flexibility:
        status = self.status(now)
        room_kw = math.inf if status.limit_kw is None else status.limit_kw - status.power_kw
        return self._members.flexibility(room_kw)

    def _lease(self, now: float, totals: Sums, short_kw: float) -> Share:
        """What every share is to say, besides its batch and its powers."""
        reference, lead, recovery = self._reference, self.lead, self._recovery
        if lead.steers(now):
            recovery.follow(now)
            self._index = lead.index
            return Share(0, _LEASE_S, regulating=lead.regulating or None, index=lead.index or None)
        if now >= self._index_s:
            self._index_s = now + _INDEX_EVERY_S
            bands = Bands(*(getattr(totals, name) for name in Bands._fields))
            kw = totals.power_kw, short_kw
            self._index = self._ramping.update(reference, bands, *kw, _INDEX_EVERY_S)
        if reference.reference_kw is not None:
            recovery.follow(now)
            regulating = reference.regulating or None
            return Share(0, _LEASE_S, regulating=regulating, index=self._index or None)
        if lead.is_just_lost(now):
            recovery.begin(now)
        power_kw = totals.power_kw + totals.granting_kw + totals.withheld_kw
        recovery.update(now, power_kw, reference.limit_kw, totals.largest_kw)
        if reference.limit_kw is not None or self._branches or recovery.active or lead.holds(now):
            return Share(0, _LEASE_S, bounds_only=True)
        return Share(0, 0.0)

    def _review(self, now: float, terms: Share) -> list[Hashable]:
        """Return the gateways whose lease is due."""
        renewing = []
        leased = terms.lease_s > 0
        for gateway, member in self._members.heard.items():
            if not member.share and (
                (member.leased, member.bounded) != (leased, bool(terms.bounds_only))
                or (leased and now - member.renewed_s > _RENEW_S)
                or (member.batch.assigned and member.renewed_s < member.heard_s)
                or self._is_behind(member)
            ):
                renewing.append(gateway)
        return renewing

    def _is_behind(self, member: Member) -> bool:
        """Whether it lacks an instruction that is passed on. Each batch gets one answer."""
        return member.told != member.batch.number and self._sender.is_behind(member.batch)

    def _assign(
        self, now: float, assignments: dict[Hashable, Assignment]
    ) -> list[tuple[Any, Share]]:
        """A new value of the signal goes out at once."""
        signal = self.schedule.signal(now)
        told = self._members.heard if signal != self._signal else assignments
        is_news = signal != self._signal or self.schedule.has_signal(now)
        self._signal, sent = signal, signal if is_news else None
        shares = []
        behind = [
            gateway for gateway, member in self._members.heard.items() if self._is_behind(member)
        ]
        for gateway in dict.fromkeys([*told, *behind]):
            member = self._members.heard[gateway]
            member.renewed_s, member.share = -math.inf, None
            member.leased = member.bounded = False
            member.told = member.batch.number
            share = Share(member.told, 0.0, assignment=assignments.get(gateway), signal=sent)
            shares.append((gateway, self._sender.add_to(now, share, member.batch)))
        return shares

    def _grant(self, now: float, wanted_kw: float, room_kw: float) -> Counter[Hashable]:
        """Watts to grant at each gateway, the most urgent requests first."""
        watts: Counter[Hashable] = Counter()
        for _, kw, gateway in self.requests(now):
            if wanted_kw < WORTH_SWITCHING * kw or kw > room_kw:
                break
            wanted_kw -= kw
            room_kw -= kw
            watts[gateway] += round(kw * 1000)
        return watts

    def _recall(self, wanted_kw: float, needed_kw: float) -> Counter[Hashable]:
        """Watts to recall at each gateway, the least urgent packets first."""
        offers = [
            (urgency, kw, gateway)
            for gateway, batch in self._members.free()
            for kw, urgency in batch.recallable
        ]
        watts: Counter[Hashable] = Counter()
        for _, kw, gateway in sorted(offers, key=lambda offer: offer[0]):
            if needed_kw <= 0 and wanted_kw < WORTH_SWITCHING * kw:
                break
            wanted_kw -= kw
            needed_kw -= kw
            watts[gateway] += round(kw * 1000)
        return watts
