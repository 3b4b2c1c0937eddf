"""A group as a member of a larger one. From above it looks like one site."""

import heapq
import math
from collections.abc import Iterable
from operator import itemgetter
from random import Random
from typing import Any

from wattgram_edge.programs.exchange import Description, Exchange
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.passing import Receiver
from wattgram_edge.programs.schedule import (
    Entry,
    Instruction,
    Limit,
    Profile,
    Services,
    internal_id,
)
from wattgram_protocols.mqtt.group import LONGEST_BASELINE_S, MAX_OFFERS, Assignment, Batch, Share

_ID = internal_id("from above")
_LONGEST_LEASE_S = 120.0
_SAME_TIME_S = 10.0
_SETTLE_S = 6.0
_URGENCY = itemgetter(1)


class Subgroup:
    """Passes the best offers up, and shares and assignments down. Call it after each tick."""

    def __init__(self, group: Group, rng: Random) -> None:
        self._group = group
        self._exchange = Exchange(rng.randrange(1 << 30), group.lead)
        self._held: dict[type, Entry] = {}
        self._services_until_s = math.inf
        self._description = Description(_SETTLE_S)
        self._receiver = Receiver(group.schedule)

    def batch(self, now: float) -> Batch | None:
        """Return a batch for the coordinator above, if one is due."""
        group, exchange = self._group, self._exchange
        if now >= self._services_until_s:
            self._services_until_s = math.inf
            self._hold(Services, None)
        if group.lead.holds(now):
            exchange.note_change()
        if now < exchange.due_s:
            return None
        totals, flexibility, free = group.totals(), group.flexibility(now), group.free_batches()
        requests = [(kw, urgency) for urgency, kw, _ in group.requests(now)[:MAX_OFFERS]]
        joining = not (self._description.battery or group.battery(now).rated_kw)
        renewed = self._description.renew(now, joining, group.battery)
        return Batch(
            number=exchange.next_batch(now),
            answered=exchange.answered,
            devices=totals.devices,
            power_kw=totals.power_kw,
            granting_kw=totals.granting_kw,
            recalling_kw=totals.recalling_kw,
            stored_kwh=totals.stored_kwh,
            capacity_kwh=totals.capacity_kwh,
            requests=_fitting(requests, group.room_kw(totals)),
            recallable=tuple(
                heapq.nsmallest(MAX_OFFERS, (o for b in free for o in b.recallable), _URGENCY)
            ),
            idle_kw=flexibility.increase_kw,
            running_kw=flexibility.decrease_kw,
            opted_out_kw=totals.opted_out_kw,
            doubtful_kw=totals.doubtful_kw,
            withheld_kw=totals.withheld_kw,
            battery=self._description.battery,
            services=group.services(),
            assigned=bool(self._held),
            forecast=group.forecast(now) if renewed else None,
            other_kw=totals.other_kw,
            shifted_kwh=totals.shifted_kwh,
            less_kwh=totals.less_kwh,
            more_kwh=totals.more_kwh,
            largest_kw=totals.largest_kw,
            spared_kw=group.spared_kw(),
            heat_pumps=totals.heat_pumps,
            holds=self._receiver.holds,
        )

    def share(self, now: float, share: Share) -> list[tuple[Any, Share]]:
        """Take a share from above, and return those to send on."""
        group, exchange = self._group, self._exchange
        if not exchange.take_lease(now, share):
            return []
        if self._receiver.take(now, share):
            exchange.note_change()
        if share.assignment:
            self._take(now, share.assignment)
        if share.signal is not None:
            group.schedule.set_signal(now, share.signal)
        spent = exchange.spend(now, share)
        return group.tick(now, share.grant_kw - share.recall_kw if spent else 0.0)

    def _take(self, now: float, given: Assignment) -> None:
        """Services are planned to their end, and withdrawn if their lease is not renewed."""

        def hold(kind: type, instruction: Instruction, for_s: float, age_s: float = 0.0) -> None:
            entry = Entry(_ID, instruction, now - age_s, now + min(for_s, LONGEST_BASELINE_S))
            self._hold(kind, entry if given.baseline_kw and for_s > 0 else None)

        self._group.responds = given.group_responds
        self._services_until_s = now + min(given.lease_s, _LONGEST_LEASE_S)
        sold = Services(
            *(round(kw, 3) for kw in (given.ramp_kw, given.regulation_kw, given.response_kw))
        )
        hold(Profile, Profile(given.baseline_kw, given.step_s), given.baseline_s, given.age_s)
        hold(Services, sold, given.hold_s if given.lease_s else 0)
        hold(Limit, Limit(given.limit_kw or 0), 0 if given.limit_kw is None else _LONGEST_LEASE_S)

    def _hold(self, kind: type, entry: Entry | None) -> None:
        """A mere renewal leaves the schedule alone, since each change calls for a new plan."""
        old = self._held.get(kind)
        same = old and entry and old.instruction == entry.instruction
        if same and old and entry and abs(old.end_s - entry.end_s) < _SAME_TIME_S:
            return
        schedule = self._group.schedule
        schedule.entries = [each for each in schedule.entries if each is not old]
        self._held.pop(kind, None)
        if entry:
            self._held[kind] = entry
            schedule.entries.append(entry)


def _fitting(offers: Iterable[tuple[float, int]], room_kw: float) -> tuple[tuple[float, int], ...]:
    fitting = []
    for offer in offers:
        room_kw -= offer[0]
        if room_kw < 0:
            break
        fitting.append(offer)
    return tuple(fitting)
