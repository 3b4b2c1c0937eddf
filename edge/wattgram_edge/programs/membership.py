"""A site's side of the exchange with a coordinator: its batches, and what a share does.

A share counts once, only for a recent batch, and never past the site's limit. A coordinator with
only a limit to keep leaves each site to its own program, and grants the starts that the program
wants.
"""

import math

from wattgram_edge.programs.allocation import assignment
from wattgram_edge.programs.battery.learner import Learner
from wattgram_edge.programs.exchange import Description, Exchange
from wattgram_edge.programs.levers import Levers, Outgoing
from wattgram_edge.programs.passing import Receiver
from wattgram_edge.programs.status import Flexibility
from wattgram_protocols.mqtt.group import MAX_OFFERS, Batch, Share

_SETTLE_S = 3.0


class Membership:
    def __init__(self, levers: Levers, learner: Learner) -> None:
        self._levers = levers
        self.exchange = Exchange(levers.rng.randrange(1 << 30), levers.lead)
        self._learner = learner
        self._description = Description(_SETTLE_S)
        self._receiver = Receiver(levers.schedule)
        self._joined_s = math.inf
        self._spared_kw = 0.0

    def batch(self, now: float, flexibility: Flexibility) -> Batch:
        levers = self._levers
        roster, packets = levers.roster, levers.packets
        requests = levers.guard.offers(now)
        recallable = packets.recallable(now)[:MAX_OFFERS]
        self._joined_s = min(self._joined_s, now + packets.policy.lease_s)
        joining = not roster.boards or (bool(roster.unheard_w) and now < self._joined_s)
        renewed = self._description.renew(now, joining, self._learner.battery)
        fleet = levers.survey(now) if renewed else None
        if renewed:
            self._spared_kw = roster.spared_w() / 1000
        return Batch(
            number=self.exchange.next_batch(now),
            answered=self.exchange.answered,
            devices=len(roster.boards),
            power_kw=roster.power_w / 1000,
            granting_kw=packets.granting_w / 1000,
            recalling_kw=packets.recalling_w / 1000,
            stored_kwh=roster.stored_wh / 1000,
            capacity_kwh=roster.capacity_wh / 1000,
            requests=tuple((b.size_w / 1000, b.urgency) for b in requests),
            recallable=tuple(
                (abs(b.report.power_w or b.size_w) / 1000, b.urgency) for b in recallable
            ),
            idle_kw=flexibility.increase_kw,
            running_kw=flexibility.decrease_kw,
            opted_out_kw=roster.opted_out_w / 1000,
            doubtful_kw=roster.doubtful_w / 1000,
            withheld_kw=levers.reserve.withheld_w / 1000,
            battery=self._description.battery,
            services=tuple(sorted(levers.services)),
            assigned=assignment.is_assigned(levers.schedule),
            forecast=fleet.forecast if fleet else None,
            other_kw=roster.other_w / 1000,
            shifted_kwh=roster.shifted_wh / 1000,
            less_kwh=roster.less_wh / 1000,
            more_kwh=roster.more_wh / 1000,
            largest_kw=roster.largest_w / 1000,
            spared_kw=self._spared_kw,
            heat_pumps=roster.heat_pumps,
            holds=self._receiver.holds,
        )

    def obey(self, now: float, share: Share) -> Outgoing:
        levers, exchange = self._levers, self.exchange
        if not exchange.take_lease(now, share):
            return []
        if self._receiver.take(now, share):
            exchange.note_change()
        if share.assignment:
            assignment.take(levers.schedule, now, share.assignment, levers.services)
        if share.signal is not None:
            levers.schedule.set_signal(now, share.signal)
        if not exchange.spend(now, share):
            return []
        told = levers.guard.release(now, share.grant_kw * 1000)
        if share.recall_kw > 0:
            told += levers.guard.lower_by(now, share.recall_kw * 1000)
        return levers.orders(told)
