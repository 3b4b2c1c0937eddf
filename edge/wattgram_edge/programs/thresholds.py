"""Regulation by thresholds, after section 3.2 of Bhattacharya et al., PNNL-28724, 2019.

Appliances run on their thermostats. The fittest that are off hold thresholds on a rising signal,
and the fittest that are on hold thresholds on a falling one, each a load's width past the last.

In the paper the two signals are the running sums of the reference's rises and falls. Ours sum the
error that remains, which also makes up for thermostats' own cycling and for boards that fail.
The link has no broadcast, so a signal is relayed only to the boards whose thresholds it passes.

Passing a threshold turns the thermostat's call over, once. Thresholds are dealt a little ahead of
the signal and not once a period, so fitness is seconds old. A load is switched at a smaller error
in the direction of the reference's last move than against it: the margin stops chatter, and an even
one would make the power trail.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs import fitness
from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.packets import CONFIRM_S, WORTH_SWITCHING
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Signal, Threshold

_DEAL_EVERY_S = 5.0
# Thresholds are dealt this share of the reference ahead of each signal.
_AHEAD = 0.1
# An even margin against chatter would leave the power this share of a load behind the reference.
_TRAIL = WORTH_SWITCHING - 0.5
# A threshold stays a small integer on a board, and so fits its message.
_MOST_W = (1 << 30) - 1


class ThresholdPolicy(BaseModel):
    """The `[program.thresholds]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    period_s: int = Field(default=300, ge=30, le=900)
    """Both signals start again from zero this often."""


@dataclass(slots=True)
class _Side:
    rising: bool
    can_switch: Callable[[Board], bool]
    score: Callable[[float, Board, float], float]
    signal_w: int = 0
    dealt_w: int = 0
    dealt_s: float = -math.inf
    waiting: deque[tuple[int, Board]] = field(default_factory=deque)


class Thresholds:
    """With no reference, or under a coordinator, packets take over."""

    def __init__(self, levers: Levers, policy: ThresholdPolicy) -> None:
        self._levers = levers
        self._pem = Pem(levers)
        self._period_s = policy.period_s
        self._number = levers.rng.getrandbits(16)
        self._end_s = -math.inf
        self._reference_kw: float | None = None
        self._heading = 0
        """1 if the reference last rose, and -1 if it last fell."""
        self._sides: tuple[_Side, ...] = ()
        self._dealt: dict[Board, int] = {}
        self._switching: dict[Board, tuple[float, int]] = {}
        """When each is taken for lost, and its change in watts."""

    def figures(self) -> dict[str, float]:
        return {}

    def plans(self, now: float) -> bool:
        return False

    def board_program(self, now: float) -> int:
        return messages.USE_THERMOSTAT if self._follows(now) else self._pem.board_program(now)

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        if not self._follows(now):
            return self._pem.hear(now, board)
        _, change_w = self._switching.get(board, (0, 0))
        if change_w and (change_w > 0) == bool(board.report.flags & messages.ON):
            del self._switching[board]
        return (self._levers.order(board),)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        if not self._follows(now):
            return self._pem.tick(now)
        if now >= self._end_s:
            self._end_s = now + self._period_s
            self._dealt.clear()
            self._sides = (
                _Side(True, fitness.can_start, fitness.to_start),
                _Side(False, fitness.can_stop, fitness.to_stop),
            )
        self._switching = {b: each for b, each in self._switching.items() if each[0] > now}
        expected_w = sum(change_w for _, change_w in self._switching.values())
        error_w = min(levers.shortfall_w(), max(0.0, levers.guard.room_w(now))) - expected_w
        self._note_heading(levers.reference.reference_kw)
        rising, falling = self._sides
        outgoing = self._advance(now, rising if error_w > 0 else falling, abs(error_w))
        return self._deal(now, rising) + self._deal(now, falling) + outgoing

    def _follows(self, now: float) -> bool:
        levers = self._levers
        return levers.reference.reference_kw is not None and not levers.lead.holds(now)

    def _note_heading(self, reference_kw: float | None) -> None:
        last_kw, self._reference_kw = self._reference_kw, reference_kw
        if last_kw is not None and reference_kw is not None and reference_kw != last_kw:
            self._heading = 1 if reference_kw > last_kw else -1

    def _advance(self, now: float, side: _Side, wanted_w: float) -> Outgoing:
        """A load is switched sooner with the reference's last move, and later against it."""
        worth = WORTH_SWITCHING - _TRAIL * (self._heading if side.rising else -self._heading)
        passed = []
        while side.waiting:
            threshold_w, board = side.waiting[0]
            rated_w = board.report.rated_w
            if side.can_switch(board) and board.free_s <= now:
                if wanted_w < worth * rated_w:
                    break
                wanted_w -= rated_w
                self._switching[board] = now + CONFIRM_S, rated_w if side.rising else -rated_w
                passed.append((board, self._dealt[board]))
            side.signal_w = threshold_w
            side.waiting.popleft()
            del self._dealt[board]
        rise_w, fall_w = (each.signal_w for each in self._sides)
        return [(board.id, Signal(number, 0, rise_w, fall_w)) for board, number in passed]

    def _deal(self, now: float, side: _Side) -> Outgoing:
        roster = self._levers.roster
        ahead_w = max(_AHEAD * roster.power_w, 20_000)
        left_w = side.dealt_w - side.signal_w
        if left_w > ahead_w / 2 or now - side.dealt_s < (_DEAL_EVERY_S if left_w else 0.5):
            return []
        side.dealt_s = now
        free = [
            board
            for board in roster
            if board.free_s <= now
            and side.can_switch(board)
            and board not in self._dealt
            and board not in self._switching
        ]
        # A switch must last. So the nearer a board is to switching by itself, the better, so long
        # as it is likely to wait for its turn.
        free.sort(
            key=lambda board: side.score(now, board, 30) * _lasting(board, side), reverse=True
        )
        outgoing: Outgoing = []
        lease_s = math.ceil(self._end_s - now) + 2
        for board in free:
            if side.dealt_w - side.signal_w >= ahead_w:
                break
            if abs(side.dealt_w + board.report.rated_w) > _MOST_W:
                continue
            side.dealt_w += board.report.rated_w
            side.waiting.append((side.dealt_w, board))
            self._dealt[board] = self._number = (self._number + 1) & 0xFFFF
            rise_w, fall_w = (side.dealt_w, 0) if side.rising else (0, side.dealt_w)
            outgoing.append((board.id, Threshold(self._number, lease_s, rise_w, fall_w, 0)))
        return outgoing


def _lasting(board: Board, side: _Side) -> int:
    return board.urgency if side.rising else 100 - board.urgency
