"""What a gateway knows of its boards, with running totals.

Power changes here only when a board reports it. A grant or a recall is carried as unconfirmed
until a report shows what became of it.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from wattgram_edge.devices.resource import OnOff, PowerRange, Resource
from wattgram_edge.programs.board import UNSTEERED, Board, key_of
from wattgram_edge.programs.charge import Charge
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

__all__ = ["Board", "Identity", "Roster"]

_OPTED_OUT = frozenset(range(messages.OPTED_OUT, messages.SHED))
# The fractional parts of its multiples spread evenly from 0 to 1, however many there are.
_GOLDEN = 0.618034
_LARGE_SITE = 2500
_DOUBTFUL = "heaters whose probes contradict the power that they report: {}. See `wattgram doctor`"


class Identity(NamedTuple):
    name: str
    household: str


class Roster:
    """The boards that have been heard lately, the longest silent first."""

    def __init__(self) -> None:
        self.boards: dict[Hashable, Board] = {}
        self.charges: dict[str, Charge] = {}
        """By the `repr` of a board's id. What is learned of a tank outlasts its silences."""
        self.adjustable: dict[Hashable, PowerRange] = {}
        """The devices that can draw less than their ratings."""
        self.identify: Callable[[Hashable], Identity] = _unnamed
        self.power_w = 0
        self.doubtful_w = 0
        self.doubtful: set[Board] = set()
        self.other_w = 0.0
        """What a site meter shows beyond the boards. Targets and limits then include it."""
        self.rated_w = 0
        self.largest_w = 0
        """The highest rating that has been seen."""
        self.unheard_w: dict[Hashable, int] = {}
        """Enrolled boards that may be on, and have not reported since a restart."""
        self.unheard_total_w = 0
        self.opted_out_w = 0
        self.heat_pumps = self.backup_w = 0
        """How many water heaters are heat pumps, and what their elements may soon add."""
        self.stored_wh = 0
        self.capacity_wh = 0
        self.shifted_wh = 0.0
        """Stored, beyond `stored_wh`, by bands that a ramp has moved."""
        self.less_wh = 0.0
        self.more_wh = 0.0
        """What the bands would give up at an index of 1000, and take at -1000."""

    def __iter__(self) -> Iterator[Board]:
        return iter(self.boards.values())

    @property
    def is_large(self) -> bool:
        """Whether going over all of the boards at once would hold up the answers."""
        return len(self.boards) > _LARGE_SITE

    def hear(self, now: float, id: Hashable, report: Report) -> Board:
        if self.unheard_w:
            self.stop_expecting(id)
        if report.rated_w > self.largest_w:
            self.largest_w = report.rated_w
        board = self.boards.pop(id, None)
        if board is None:
            board = Board(id, report)
            board.charge = self.charges.setdefault(repr(id), board.charge)
            board.heard_s, board.turn = now, len(self.boards) * _GOLDEN % 1
            board.power_range = self.adjustable.get(id)
        else:
            self._count(board, -1)
            if board.own_band and now < board.own_band.until_s:
                report = board.own_band.narrow(report)
        self.boards[id] = board
        before, span_s = board.report, now - board.heard_s
        board.report = report
        board.heard_s = now
        board.free_s = now + report.lock_s
        reason, low_mc, high_mc = report.reason, report.low_mc, report.high_mc
        if reason < messages.LOCKED or reason == messages.PAUSED or high_mc <= low_mc:
            # It stores nothing that we can use, and with a fault its reading may be wrong.
            board.capacity_wh = board.stored_wh = board.urgency = 0
        else:
            charge, wh_per_c = board.charge, report.storage_wh_per_c
            board.urgency = charge.hear(before, report, span_s)
            board.capacity_wh = (charge.full_mc - charge.empty_mc) * wh_per_c // 1000
            board.stored_wh = (charge.level_mc - charge.empty_mc) * wh_per_c // 1000
        if report.flags & UNSTEERED:
            board.capacity_wh = board.stored_wh = 0
        firm = reason in _OPTED_OUT or report.flags & messages.CANNOT_WAIT
        board.opted_out_w = report.power_w if firm else 0
        board.doubtful_w = board.doubt.hear(before, report, span_s)
        board.note_calling()
        if board.sized_w and not (report.packet or board.verdict or report.flags & messages.ON):
            board.sized_w = 0
        self._count(board, 1)
        return board

    def set_range(self, id: Hashable, power_range: PowerRange) -> None:
        """Call before the device first reports."""
        if not isinstance(power_range, OnOff):
            self.adjustable[id] = power_range

    def resources(self, now: float) -> tuple[Resource, ...]:
        """In the order of their ids."""
        resources = (board.resource(now, *self.identify(board.id)) for board in self)
        return tuple(sorted(resources, key=lambda resource: resource.id))

    def hand_over(self, old_id: Hashable, new_id: Hashable) -> None:
        """A new board is on the old one's tank, so what was learned of the tank still holds."""
        if old := self.charges.pop(repr(old_id), None):
            self.charges[repr(new_id)] = charge = Charge(old.learned)
            if board := self.boards.get(new_id):
                board.charge = charge

    def expect(self, id: Hashable, rated_w: int) -> None:
        self.stop_expecting(id)
        self.unheard_w[id] = rated_w
        self.unheard_total_w += rated_w

    def stop_expecting(self, id: Hashable) -> None:
        self.unheard_total_w -= self.unheard_w.pop(id, 0)

    def remove(self, board: Board) -> None:
        del self.boards[board.id]
        self._count(board, -1)

    def silent_since(self, then_s: float) -> list[Board]:
        silent = []
        for board in self.boards.values():
            if board.heard_s > then_s:
                break
            silent.append(board)
        return silent

    def idle_w(self, now: float) -> int:
        """What the boards that are off, free to start and not full would draw."""
        idle = (messages.WAITING, messages.THERMOSTAT)
        return sum(
            abs(board.report.rated_w)
            for board in self.boards.values()
            if board.report.reason in idle
            and not board.report.flags & (messages.ON | UNSTEERED)
            and board.free_s <= now
        )

    def spared_w(self) -> int:
        """The ratings of the tanks that never wait."""
        return sum(board.size_w for board in self if board.charge.must_not_wait)

    def problems(self) -> list[str]:
        count = sum(board.doubt.alarm for board in self.doubtful)
        return [_DOUBTFUL.format(count)] if count else []

    def _count(self, board: Board, sign: int) -> None:
        report = board.report
        self.power_w += sign * report.power_w
        if board.doubtful_w:
            self.doubtful_w += sign * board.doubtful_w
            (self.doubtful.add if sign > 0 else self.doubtful.discard)(board)
        self.rated_w += sign * abs(report.rated_w)
        if board.opted_out_w:
            self.opted_out_w += sign * board.opted_out_w
        self.stored_wh += sign * board.stored_wh
        self.capacity_wh += sign * board.capacity_wh
        if report.flags & messages.HEAT_PUMP:
            self.heat_pumps += sign
            self.backup_w += sign * board.backup_w
        if (report.less_mc or report.more_mc) and board.capacity_wh:
            wh_per_mc = sign * report.storage_wh_per_c / 1000
            self.shifted_wh += wh_per_mc * report.shift_mc
            self.less_wh += wh_per_mc * report.less_mc
            self.more_wh += wh_per_mc * report.more_mc


def _unnamed(id: Hashable) -> Identity:
    return Identity(key_of(id), key_of(id))
