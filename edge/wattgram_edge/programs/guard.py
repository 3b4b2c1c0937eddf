"""The one place that a program's commands pass on their way to the devices.

It keeps the limit, the frequency reserve and the recovery, whatever a program asks for. The last
rule, the daily budget of starts, is counted by each device, which stops asking once it is spent.

Programs that steer thermostats by thresholds ask it for the room, and it stops what they leave
running past a limit.

With only a limit or a recovery to keep, a device starts when its thermostat would have, and runs
until it is full. So a limit that never binds changes nothing. Where a limit could bind, a store in
the last eighth of its band may start while the site is at the limit, and one device may heat early
while no other runs. Both spare opt-outs, which would pass the limit.
"""

import math
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import NamedTuple

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs import fitness
from wattgram_edge.programs.exchange import Lead
from wattgram_edge.programs.frequency.reserve import Reserve
from wattgram_edge.programs.leaving import Leavers
from wattgram_edge.programs.packets import CONFIRM_S, WORTH_SWITCHING, Packets
from wattgram_edge.programs.recovery import Recovery
from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.roster import Board, Roster
from wattgram_protocols.link.messages import Signal, Threshold
from wattgram_protocols.mqtt.group import MAX_OFFERS

_URGENCY = attrgetter("urgency")
_SET_POINT_URGENCY = 50
_LAST_QUARTER_URGENCY, _LAST_EIGHTH_URGENCY = 75, 87
# A share of the rating. A smaller change is within a meter's noise.
_LEAST_RESIZE = 0.02
_LETTING_GO_S = 2700.0
# Every program goes over its choices more often than this.
_QUEUED_S = 20.0
_ASK_AGAIN_S = 10.0
_STOP_LEASE_S = 300


class _Queued(NamedTuple):
    packet_s: int
    until_s: float


class Guard:
    """Powers are in watts."""

    def __init__(
        self,
        roster: Roster,
        packets: Packets,
        reserve: Reserve,
        reference: Reference,
        recovery: Recovery,
        lead: Lead,
        turn: float = 0.0,
    ) -> None:
        """`turn`, from 0 to 1, is this site's place among others that act on the same event."""
        self._turn = turn
        self.leavers = Leavers(reference.schedule, _LETTING_GO_S)
        self.as_thermostats = True
        """False while there is a reason to start early: a reference, prices or a user's policy."""
        self.at_limit = False
        """Whether the limit has bound in the last minute."""
        self.queued: dict[Board, _Queued] = {}
        """Starts that wait for room under a coordinator's limit."""
        self.waiting = False
        """Whether a device whose thermostat would be on is held back."""
        self.under_test: set[Hashable] = set()
        """The ids of boards whose installers have asked for a packet."""
        self.filling: dict[Hashable, bool] = {}
        """The ids of tanks that must be hot by a time. True for one that can wait no longer."""
        self._roster = roster
        self._packets = packets
        self._reserve = reserve
        self._reference = reference
        self._recovery = recovery
        self._lead = lead
        self._ramp_limit_w = math.inf
        self._stopping: dict[Board, float] = {}
        self._number = 0

    def is_needed(self, now: float) -> bool:
        """Whether devices must ask before they start, even if the program has nothing to do."""
        bounded = self._reference.limit_kw is not None or self._recovery.active
        bounded |= self._held_kw(now) is not None
        return bounded or self._lead.holds(now)

    def limit_room_w(self) -> float:
        limit_kw = self._reference.limit_kw
        if limit_kw is None:
            return math.inf
        roster = self._roster
        taken_w = roster.power_w + self._packets.granting_w + roster.unheard_total_w
        taken_w += roster.backup_w
        # A load that was shed comes back by itself.
        return limit_kw * 1000 - taken_w - self._reserve.shed_w - roster.other_w

    def room_w(self, now: float) -> float:
        """The most that may be started now."""
        reserve = self._reserve
        taken_w = self._roster.power_w + self._packets.granting_w
        room_w = min(self.limit_room_w(), self._ceiling_room_w(now), self._ramp_limit_w - taken_w)
        if now >= reserve.low_until_s or self._reference.reference_kw is not None:
            return room_w
        # With no reference to hold it down, a site must not grow while the frequency is low: a
        # start may only replace load that has ended. The margin lets in a load that nearly fits.
        return min(room_w, reserve.before_w * 1.002 - taken_w - reserve.withheld_w)

    def may_start(self, board: Board) -> bool:
        """Whether there is a reason to raise this device's power, given room."""
        if not self.as_thermostats or board.calling or board.discharges:
            return True
        if board.id in self.under_test or self._nears_its_bound(board):
            return True
        if self.at_limit and board.urgency >= _LAST_EIGHTH_URGENCY:
            # It would soon opt out, and pass the limit.
            return True
        # One device at a time may heat early where the limit could bind, so that it can wait later.
        roster, limit_kw = self._roster, self._reference.limit_kw
        alone = not (roster.power_w or self._packets.granting_w or self.queued)
        could_bind = limit_kw is not None and (
            roster.other_w > 0 or roster.rated_w + roster.unheard_total_w > limit_kw * 1000
        )
        return alone and could_bind and board.urgency >= _SET_POINT_URGENCY

    def switch(self, now: float, board: Board, packet_s: int = 0) -> bool:
        """Grant a device's request, or else recall its packet. Return False if that must wait."""
        if (board in self._packets.requests) != board.discharges:
            if not self.may_start(board) or board.size_w > self._room_for_w(now, board):
                return False
            if self._lead.bounds(now):
                self.queued[board] = _Queued(packet_s, now + _QUEUED_S)
                return False
        elif board.id in self.filling:
            return False
        self._packets.switch(now, board, packet_s)
        return True

    def raise_by(self, now: float, wanted_w: float) -> list[Board]:
        """Raise the power by about so much, the most urgent devices first."""
        room_w = self.room_w(now)
        if not (self.as_thermostats or self._lead.bounds(now) or self._held_kw(now) is not None):
            return self._packets.grant_up_to(now, wanted_w, room_w)
        offers = self._packets.grantable(now, math.inf, self.may_start)
        started = []
        for board in offers:
            size_w = board.size_w
            if (
                size_w <= room_w or self._is_spared(now, board)
            ) and wanted_w >= WORTH_SWITCHING * size_w:
                wanted_w, room_w = wanted_w - size_w, room_w - size_w
                if self.switch(now, board):
                    started.append(board)
        self.waiting = len(started) < len(offers)
        return started

    def lower_by(self, now: float, wanted_w: float) -> list[Board]:
        """Lower the power by about so much, the least urgent devices first."""
        return self._packets.recall_up_to(now, wanted_w, self.excess_w())

    def resize(self, now: float, wanted_w: Callable[[Board], float]) -> list[Board]:
        """Bring each adjustable device's packet, or its request, as near as fits to what is wanted.

        It goes no lower than its least power. Only a recall stops it.
        """
        resized = []
        for id, power_range in self._roster.adjustable.items():
            board = self._roster.boards.get(id)
            if not board or not (running := board.report.packet) and not board.report.request:
                continue
            most_w = board.report.power_w + self._room_for_w(now, board)
            if running and self._lead.holds(now):
                # It cannot grow without the coordinator's grant.
                most_w = min(most_w, board.size_w)
            size_kw = power_range.fit(min(most_w, wanted_w(board)) / 1000) or power_range.least_kw
            change_w = abs(round(1000 * size_kw) - board.size_w)
            needed = change_w and most_w < board.size_w
            worth_it = change_w >= _LEAST_RESIZE * board.report.rated_w
            if (needed or worth_it) and self._packets.resize(board, round(1000 * size_kw)):
                resized.append(board)
        return resized

    def offers(self, now: float) -> list[Board]:
        """What a coordinator may start here, the most urgent first, as far as a batch lists it."""
        if not self._lead.bounds(now):
            return self._packets.grantable(now, self.room_w(now), None, MAX_OFFERS)
        self.queued = {board: each for board, each in self.queued.items() if each.until_s > now}
        # What waits here has already been let past a peak event.
        room_w = self.room_w(now) if self._held_kw(now) is None else self.limit_room_w()
        return self._packets.grantable(now, room_w, self.queued.__contains__, MAX_OFFERS)

    def release(self, now: float, granted_w: float) -> list[Board]:
        """Start about as much of `offers` as a coordinator has granted."""
        started = []
        for board in self.offers(now) if granted_w > 0 else ():
            size_w = board.size_w
            if granted_w < WORTH_SWITCHING * size_w:
                break
            granted_w -= size_w
            queued = self.queued.pop(board, None)
            started.append(self._packets.switch(now, board, queued.packet_s if queued else 0))
        return started

    def recalls(self, now: float) -> list[Board]:
        """Recall whatever a program has left running past the limit, a recovery or a peak event."""
        packets = self._packets
        if (excess_w := self.excess_w()) > 0:
            return packets.recall_up_to(now, 0.0, excess_w)
        if (excess_w := -self._ceiling_room_w(now)) <= 0:
            return []
        excess_w -= packets.recalling_w
        recalled = []
        # No battery is drained for a recovery.
        for board in packets.recallable(now, for_limit=True):
            if excess_w > 0 and board.report.power_w > 0 and not self._is_spared(now, board):
                excess_w -= board.report.power_w
                recalled.append(packets.recall(now, board))
        return recalled

    def stops(self, now: float) -> list[tuple[Hashable, Threshold | Signal]]:
        """The same for devices that a program steers on their thermostats, by thresholds."""
        excess_w = self.excess_w()
        if excess_w <= 0:
            return []
        self._stopping = {b: s for b, s in self._stopping.items() if now - s < _ASK_AGAIN_S}
        excess_w -= sum(b.report.power_w for b, s in self._stopping.items() if now - s < CONFIRM_S)
        running = [
            board
            for board in self._roster
            if board.report.power_w > 0
            and board.free_s <= now
            and fitness.can_stop(board)
            and board not in self._stopping
        ]
        outgoing: list[tuple[Hashable, Threshold | Signal]] = []
        for board in sorted(running, key=_URGENCY):
            if excess_w <= 0:
                break
            excess_w -= board.report.power_w
            self._stopping[board] = now
            number = self._number = (self._number + 1) & 0xFFFF
            outgoing.append((board.id, Threshold(number, _STOP_LEASE_S, 0, 1, 0)))
            outgoing.append((board.id, Signal(number, 0, 0, 1)))
        return outgoing

    def limit_the_ramp(self, step_s: float) -> None:
        """Let the power rise by another step of the policy's `ramp_kw_per_min`."""
        if ramp_kw_per_min := self._packets.policy.ramp_kw_per_min:
            # Unused rise is saved only until the largest request fits.
            largest_w = max((b.size_w for b in self._packets.requests), default=0)
            level_w = min(self._ramp_limit_w, self._roster.power_w + largest_w)
            self._ramp_limit_w = level_w + ramp_kw_per_min * 1000 * step_s / 60

    def excess_w(self) -> float:
        """What must still be recalled to meet the limit.

        Room is kept for devices that have not reported since a restart, but nothing is recalled to
        make it: they may well be off.
        """
        excess_w = -self.limit_room_w() - self._roster.unheard_total_w
        return excess_w - self._packets.recalling_w if excess_w > 0 else excess_w

    def _held_kw(self, now: float) -> float | None:
        """Under a peak event."""
        shedding = self._recovery.shedding
        late = shedding.ends_s <= now < self._lets_go_s(now)
        return 0.0 if shedding.held_kw is None and late else shedding.held_kw

    def _lets_go_s(self, now: float) -> float:
        """With no coordinator, a small site lets go of an event at a time of its own."""
        shedding = self._recovery.shedding
        small = shedding.ceiling_kw * 1000 < self._roster.largest_w and not self._lead.holds(now)
        return shedding.ends_s + small * self._turn * _LETTING_GO_S

    def _is_spared(self, now: float, board: Board) -> bool:
        """Whether only the limit may hold it back."""
        if self.filling.get(board.id) or self._nears_its_bound(board):
            return True
        held = self._held_kw(now) is not None
        if self.leavers.free and board.key in self.leavers.free:
            return held or self._recovery.shedding.coming is not None
        if not (held and board.charge.must_not_wait):
            return False
        wait_s = min(board.charge.may_wait_s, self._recovery.shedding.wary_wait_s)
        return now + wait_s <= self._lets_go_s(now)

    def _nears_its_bound(self, board: Board) -> bool:
        """Around a peak event a room cycles in the emptier half of its band.

        Left to opt out, it would pass the occupant's bound in each of its rests.
        """
        if not self._recovery.shedding.disturbs or board.kind is not Kind.ROOM:
            return False
        return board.urgency >= (
            _SET_POINT_URGENCY if board.report.packet else _LAST_QUARTER_URGENCY
        )

    def _room_for_w(self, now: float, board: Board) -> float:
        return self.limit_room_w() if self._is_spared(now, board) else self.room_w(now)

    def _ceiling_room_w(self, now: float) -> float:
        """A frequency response is not made up for: what it has shed or absorbed is left out."""
        taken_w = self._roster.power_w + self._packets.granting_w + self._reserve.withheld_w
        held_kw = self._held_kw(now)
        return (self._recovery.ceiling_kw if held_kw is None else held_kw) * 1000 - taken_w
