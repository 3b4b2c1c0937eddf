"""A coordinator's decisions: many gateways follow one reference, from anonymous batches."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from wattgram_edge.programs.allocation.portfolio import Portfolio
from wattgram_edge.programs.exchange import BATCH_EVERY_S
from wattgram_edge.programs.forecast.plan import Fleet
from wattgram_edge.programs.forecast.series import aged, flat, total
from wattgram_edge.programs.packets import WORTH_SWITCHING
from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.schedule import Schedule
from wattgram_edge.programs.status import Flexibility, Status, Totals
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import Forecast
from wattgram_protocols.mqtt.group import Assignment, Batch, Share

_SILENT_S = 4 * BATCH_EVERY_S
_LEASE_S = 30.0
_RENEW_S = 10.0
_CONFIRM_S = 3.0
_HEARD_S = BATCH_EVERY_S + 1
_DESCRIBED_S = 40.0


@dataclass(slots=True)
class _Member:
    batch: Batch
    heard_s: float
    renewed_s: float = -math.inf
    leased: bool = False
    share: Share | None = None
    """Sent, and not yet shown in a batch."""
    spent: int = -1
    """The last batch that a share has drawn on."""
    forecast: Forecast | None = None
    forecast_s: float = 0.0

    def expected(self, now: float) -> Forecast:
        if self.forecast:
            return aged(self.forecast, now - self.forecast_s)
        return flat(self.batch)


@dataclass(slots=True)
class Sums:
    """Over every member, of the fields of a batch."""

    devices: int = 0
    power_kw: float = 0.0
    opted_out_kw: float = 0.0
    withheld_kw: float = 0.0
    granting_kw: float = 0.0
    recalling_kw: float = 0.0
    stored_kwh: float = 0.0
    capacity_kwh: float = 0.0
    doubtful_kw: float = 0.0


class Group:
    """Ranks every site's offers together, so that many small sites track like one large one."""

    def __init__(self, limit_kw: float | None = None, solver: Executor | None = None) -> None:
        """Without a `solver`, services are allocated within the tick."""
        self.schedule = Schedule()
        self._portfolio = Portfolio(self.schedule, solver, self._expect)
        self.baselines = self._portfolio.baselines
        self.led_until_s = -math.inf
        """Until then a coordinator above decides how much to grant."""
        self.led_to_regulate = False
        self.responds = False
        """Whether the larger group that this one is part of has sold frequency response."""
        self._signal = 0.0
        self._first_heard_s = math.inf
        self._reference = Reference(self.schedule, limit_kw, self._survey)
        self.declarations = self._reference.declarations
        self._members: dict[Hashable, _Member] = {}

    @property
    def gateways(self) -> int:
        return len(self._members)

    def members(self) -> dict[Hashable, Totals]:
        batches = {gateway: member.batch for gateway, member in self._members.items()}
        return {
            gateway: Totals(batch.devices, batch.power_kw, batch.idle_kw, batch.running_kw)
            for gateway, batch in batches.items()
        }

    def batch(self, now: float, gateway: Hashable, batch: Batch) -> None:
        member = self._members.setdefault(gateway, _Member(batch, now))
        member.batch, member.heard_s = batch, now
        self._first_heard_s = min(self._first_heard_s, now)
        if batch.forecast:
            member.forecast, member.forecast_s = batch.forecast, now
        if member.share and batch.answered == member.share.batch:
            member.share = None

    def drop(self, gateway: Hashable) -> None:
        self._members.pop(gateway, None)

    def tick(self, now: float, asked_kw: float = 0.0) -> list[tuple[Any, Share]]:
        """Return (gateway, share) pairs to send. Call four times a second, and on a new signal.

        While it is led, the group moves only by `asked_kw`, and to keep its limit.
        """
        reference = self._reference
        reference.update(now)
        for gateway in [g for g, each in self._members.items() if now - each.heard_s > _SILENT_S]:
            self.drop(gateway)
        batches = {gateway: member.batch for gateway, member in self._members.items()}
        assignments = self._portfolio.tick(now, batches, reference.limit_kw, self.responds)
        if self._portfolio.active:
            return self._assign(now, assignments)
        led = now < self.led_until_s
        leading = led or reference.program != "thermostat"
        renewing = self._review(now, leading)
        totals = self.totals()
        reference.baseline.observe(now, totals.power_kw, totals.stored_kwh, totals.capacity_kwh)

        grants: Counter[Hashable] = Counter()
        recalls: Counter[Hashable] = Counter()
        if leading:
            wanted_kw = math.inf if reference.reference_kw is None else reference.reference_kw
            coming_kw = (
                totals.power_kw + totals.withheld_kw + totals.granting_kw - totals.recalling_kw
            )
            shortfall_kw = asked_kw if led else wanted_kw - coming_kw
            room_kw = self.room_kw(totals)
            if shortfall_kw < 0 or room_kw + totals.recalling_kw < 0:
                recalls = self._recall(-shortfall_kw, -room_kw - totals.recalling_kw)
            elif shortfall_kw > 0:
                grants = self._grant(shortfall_kw, room_kw)

        regulating = self.led_to_regulate if led else reference.regulating
        shares = []
        for gateway in dict.fromkeys([*grants, *recalls, *renewing]):
            member = self._members[gateway]
            lease_s = _LEASE_S if leading else 0.0
            share = Share(
                member.batch.number,
                lease_s,
                grants[gateway] / 1000,
                recalls[gateway] / 1000,
                Assignment() if member.batch.assigned else None,
                regulating=regulating or None,
            )
            member.renewed_s, member.leased = now, leading
            if share.grant_kw or share.recall_kw:
                member.share, member.spent = share, share.batch
            shares.append((gateway, share))
        return shares

    def totals(self) -> Sums:
        """Shares that are on their way count as granted or recalled."""
        sums = Sums()
        for member in self._members.values():
            batch = member.batch
            sums.devices += batch.devices
            sums.power_kw += batch.power_kw
            sums.opted_out_kw += batch.opted_out_kw
            sums.doubtful_kw += batch.doubtful_kw
            sums.withheld_kw += batch.withheld_kw
            sums.granting_kw += batch.granting_kw
            sums.recalling_kw += batch.recalling_kw
            sums.stored_kwh += batch.stored_kwh
            sums.capacity_kwh += batch.capacity_kwh
            if member.share:
                sums.granting_kw += member.share.grant_kw
                sums.recalling_kw += member.share.recall_kw
        return sums

    def room_kw(self, totals: Sums) -> float:
        limit_kw = math.inf if self._reference.limit_kw is None else self._reference.limit_kw
        return limit_kw - totals.power_kw - totals.granting_kw - max(0.0, totals.withheld_kw)

    def services(self) -> tuple[str, ...]:
        """Those that any member offers."""
        return tuple(
            sorted({name for each in self._members.values() for name in each.batch.services})
        )

    def free_batches(self) -> list[Batch]:
        return [batch for _, batch in self._free_members()]

    def status(self, now: float) -> Status:
        reference = self._reference
        reference.update(now)
        totals, led = self.totals(), now < self.led_until_s
        power_kw, limit_kw = totals.power_kw, reference.limit_kw
        status = Status(
            devices=totals.devices,
            power_kw=power_kw,
            program="coordinator" if led else reference.program,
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
        )
        return self._portfolio.describe(now, status)

    def battery(self, now: float) -> Battery:
        batteries = [member.batch.battery for member in self._members.values()]
        return Battery.total([battery for battery in batteries if battery])

    def forecast(self, now: float) -> Forecast:
        return self._expect(now, self._members)

    def flexibility(self, now: float) -> Flexibility:
        status = self.status(now)
        batches = [member.batch for member in self._members.values()]
        room_kw = math.inf if status.limit_kw is None else status.limit_kw - status.power_kw
        return Flexibility(
            increase_kw=max(0.0, min(room_kw, sum(batch.idle_kw for batch in batches))),
            decrease_kw=sum(batch.running_kw for batch in batches),
            stored_kwh=sum(batch.stored_kwh for batch in batches),
            capacity_kwh=sum(batch.capacity_kwh for batch in batches),
        )

    def _expect(self, now: float, gateways: Iterable[Hashable]) -> Forecast:
        return total([self._members[gateway].expected(now) for gateway in gateways])

    def _survey(self, now: float) -> Fleet | None:
        """None after a start, until every gateway has had time to be heard."""
        described = all(member.forecast for member in self._members.values())
        if now < self._first_heard_s + (_HEARD_S if described else _DESCRIBED_S):
            return None
        totals = self.totals()
        lack_kwh = totals.capacity_kwh - totals.stored_kwh
        fleet = Fleet(self.forecast(now), totals.devices, totals.capacity_kwh, lack_kwh)
        return fleet if totals.devices else None

    def _review(self, now: float, leading: bool) -> list[Hashable]:
        """Give up on shares that seem lost, and return the gateways whose lease is due."""
        renewing = []
        for gateway, member in self._members.items():
            if member.share:
                if now - member.renewed_s > _CONFIRM_S:
                    member.share = None
            elif (
                member.leased != leading
                or (leading and now - member.renewed_s > _RENEW_S)
                or (member.batch.assigned and member.renewed_s < member.heard_s)
            ):
                renewing.append(gateway)
        return renewing

    def _assign(
        self, now: float, assignments: dict[Hashable, Assignment]
    ) -> list[tuple[Any, Share]]:
        """A new value of the signal goes out at once."""
        signal = self.schedule.signal(now)
        told = self._members if signal != self._signal else assignments
        self._signal = signal
        shares = []
        for gateway in told:
            member = self._members[gateway]
            member.renewed_s, member.leased, member.share = -math.inf, False, None
            given = assignments.get(gateway)
            shares.append((gateway, Share(member.batch.number, 0.0, 0.0, 0.0, given, signal)))
        return shares

    def _free_members(self) -> list[tuple[Hashable, Batch]]:
        return [
            (gateway, member.batch)
            for gateway, member in self._members.items()
            if not member.share and member.spent != member.batch.number
        ]

    def _grant(self, wanted_kw: float, room_kw: float) -> Counter[Hashable]:
        """Watts to grant at each gateway, the most urgent requests first."""
        offers = [
            (urgency, kw, gateway)
            for gateway, batch in self._free_members()
            for kw, urgency in batch.requests
        ]
        watts: Counter[Hashable] = Counter()
        for _, kw, gateway in sorted(offers, key=lambda offer: -offer[0]):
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
            for gateway, batch in self._free_members()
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
