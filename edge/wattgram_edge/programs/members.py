"""What a coordinator has heard from each of its gateways, and the sums of it."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from wattgram_edge.programs.exchange import BATCH_EVERY_S
from wattgram_edge.programs.forecast.plan import Fleet
from wattgram_edge.programs.forecast.series import aged, flat, total
from wattgram_edge.programs.status import Flexibility
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import Forecast
from wattgram_protocols.mqtt.group import Batch, Share

HEARD_S = BATCH_EVERY_S + 1
"""Long enough for every gateway to be heard."""

_SILENT_S = 4 * BATCH_EVERY_S
_CONFIRM_S = 3.0
_DESCRIBED_S = 40.0


@dataclass(slots=True)
class Member:
    batch: Batch
    heard_s: float
    renewed_s: float = -math.inf
    leased: bool = False
    bounded: bool = False
    share: Share | None = None
    """Sent, and not yet shown in a batch."""
    spent: int = -1
    """The last batch that a share has drawn on."""
    told: int = -1
    """The last batch that has had any share."""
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
    other_kw: float = 0.0
    shifted_kwh: float = 0.0
    less_kwh: float = 0.0
    more_kwh: float = 0.0
    largest_kw: float = 0.0
    """The highest, and not a sum."""
    heat_pumps: int = 0


class Members:
    """`heard` has the gateways that have sent a batch lately."""

    def __init__(self) -> None:
        self.heard: dict[Hashable, Member] = {}
        self._first_heard_s = math.inf

    def hear(self, now: float, gateway: Hashable, batch: Batch) -> None:
        member = self.heard.setdefault(gateway, Member(batch, now))
        member.batch, member.heard_s = batch, now
        self._first_heard_s = min(self._first_heard_s, now)
        if batch.forecast:
            member.forecast, member.forecast_s = batch.forecast, now
        if member.share and batch.answered == member.share.batch:
            member.share = None

    def expire(self, now: float) -> None:
        """Drop the gateways that are silent, and take for lost a share that no batch confirms."""
        for gateway in [g for g, each in self.heard.items() if now - each.heard_s > _SILENT_S]:
            del self.heard[gateway]
        for member in self.heard.values():
            if member.share and now - member.renewed_s > _CONFIRM_S:
                member.share = None

    def batches(self) -> dict[Hashable, Batch]:
        return {gateway: member.batch for gateway, member in self.heard.items()}

    def free(self) -> list[tuple[Hashable, Batch]]:
        """The batches that no share has drawn on yet."""
        return [
            (gateway, member.batch)
            for gateway, member in self.heard.items()
            if not member.share and member.spent != member.batch.number
        ]

    def totals(self) -> Sums:
        """Shares that are on their way count as granted or recalled."""
        sums = Sums()
        for member in self.heard.values():
            batch = member.batch
            sums.devices += batch.devices
            sums.heat_pumps += batch.heat_pumps
            sums.power_kw += batch.power_kw
            sums.opted_out_kw += batch.opted_out_kw
            sums.doubtful_kw += batch.doubtful_kw
            sums.withheld_kw += batch.withheld_kw
            sums.granting_kw += batch.granting_kw
            sums.recalling_kw += batch.recalling_kw
            sums.stored_kwh += batch.stored_kwh
            sums.capacity_kwh += batch.capacity_kwh
            sums.other_kw += batch.other_kw
            sums.shifted_kwh += batch.shifted_kwh
            sums.less_kwh += batch.less_kwh
            sums.more_kwh += batch.more_kwh
            if batch.largest_kw > sums.largest_kw:
                sums.largest_kw = batch.largest_kw
            if member.share:
                sums.granting_kw += member.share.grant_kw
                sums.recalling_kw += member.share.recall_kw
        return sums

    def flexibility(self, room_kw: float) -> Flexibility:
        batches = self.batches().values()
        return Flexibility(
            increase_kw=max(0.0, min(room_kw, sum(batch.idle_kw for batch in batches))),
            decrease_kw=sum(batch.running_kw for batch in batches),
            stored_kwh=sum(batch.stored_kwh for batch in batches),
            capacity_kwh=sum(batch.capacity_kwh for batch in batches),
        )

    def battery(self) -> Battery:
        """A group offers what any member does, so its battery says how much is not on offer."""
        parts = []
        for batch in self.batches().values():
            if part := batch.battery:
                if "response" not in batch.services:
                    part = part.model_copy(update={"unarmed_kw": part.down_kw})
                if "regulation" not in batch.services:
                    part = part.model_copy(update={"slow_kw": min(part.up_kw, part.down_kw)})
                parts.append(part)
        return Battery.total(parts)

    def forecast(self, now: float, gateways: Iterable[Hashable]) -> Forecast:
        return total([self.heard[gateway].expected(now) for gateway in gateways])

    def survey(self, now: float) -> Fleet | None:
        """None after a start, until every gateway has had time to be heard."""
        described = all(member.forecast for member in self.heard.values())
        if now < self._first_heard_s + (HEARD_S if described else _DESCRIBED_S):
            return None
        totals = self.totals()
        if not totals.devices:
            return None
        lack_kwh = totals.capacity_kwh - totals.stored_kwh
        forecast, slow_share = self.forecast(now, self.heard), totals.heat_pumps / totals.devices
        return Fleet(forecast, totals.devices, totals.capacity_kwh, lack_kwh, slow_share)
