"""A site's frequency reserve: which boards hold it, and what they have given.

After section 3.1 of Bhattacharya et al., PNNL-28724, 2019. When a packet ends or a board opts out,
its gap in the curve is filled and the other thresholds stay. Fading boards are replaced by fitter
ones. Boards with no place are told to hold still, or their own thresholds would steepen the curve.
Only thresholds that boards have confirmed count as armed.

During an event no thresholds are dealt. What the relays shed is taken off the reference and kept
free under the limit until each board lets go, so no program refills it.

On a generator the frequency can stay high, and absorbing would take a site past its limit. So a
gateway with a limit tells boards not to absorb, unless it has been armed with `over_kw`. What is
armed to absorb stays within the limit.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from random import Random
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs import fitness
from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.frequency.events import EventLog
from wattgram_edge.programs.frequency.gauge import Gauge, is_high
from wattgram_edge.programs.frequency.ladder import Ladder
from wattgram_edge.programs.roster import Board, Roster
from wattgram_edge.programs.schedule import Response
from wattgram_firmware.control.relay import HYSTERESIS_MHZ
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import NEVER, Arm

# Long, so that boards stay armed through an event that also brings the network down.
_LEASE_S = 900
_DISARM = Arm(0, 0, 0, 0, 0, 0)
# Keeps a board from absorbing by its own settings. One that already does lets go within 10 s.
_DO_NOT_ABSORB = Arm(
    lease_s=300, under_mhz=0, over_mhz=NEVER, dwell_ms=0, longest_hold_s=0, release_s=10
)
_REVIEW_S = 5.0
_CONFIRM_S = 0.5
_LOW_LASTS_S = 10.0
_TOLD_PER_TICK = 250
# A board is replaced, if there is a better one, when its fitness falls below this.
_FADING = 0.5
# The boards have this long to answer a frequency before the gateway makes up for them.
_GRACE_TICKS = 6
_SURELY_PAST_MHZ = 20
_BETA_PER_S = 1.0
_LEARNING = 0.3

_Score = Callable[[float, Board, float], float]


class ReservePolicy(BaseModel):
    """The paper allocates once a window. `repair` also fills each gap as it opens."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    window_s: int = Field(default=300, ge=10, le=3600)
    """How far ahead fitness looks."""
    fitness: bool = True
    """If false, thresholds go to boards at random."""
    repair: bool = True
    """Fill each gap as it opens."""


class Reserve:
    """`withheld_w` is what the site must stay below its reference by: negative when absorbing."""

    def __init__(self, policy: ReservePolicy, roster: Roster, rng: Random) -> None:
        self.under = Ladder(True, fitness.can_stop)
        self.over = Ladder(False, fitness.can_start)
        self.gauge = Gauge()
        self.log = EventLog()
        self.busy = False
        """Whether there is anything to do on a tick."""
        self.shed_w = 0
        self.withheld_w = 0.0
        self.before_w = 0
        """The site's power as the event began."""
        self.low_until_s = -math.inf
        self._policy = policy
        self._roster = roster
        self._rng = rng
        self._response: Response | None = None
        self._curve: Curve | None = None
        self._switched_w: dict[Board, int] = {}
        self._absorbed_w = 0
        self._falls_mhz: deque[float] = deque([0.0], maxlen=_GRACE_TICKS)
        self._deepest_mhz = 0.0
        self._review_s = -math.inf
        self._ranked: dict[Ladder, list[Board]] = {}
        self._untold: dict[Board, None] = {}
        self._told: dict[Board, tuple[float, Arm]] = {}
        self._unconfirmed: dict[Board, float] = {}
        self._running: dict[Board, int] = {}
        """What each drew when last heard: negative for a discharge."""
        self._limited = False
        self._seeing_high: dict[Board, None] = {}
        # Kept by id, since a board that is cut off before its receipt comes back as a new entry.
        self._taken: dict[Hashable, tuple[int, int, int]] = {}

    def hear(self, now: float, board: Board) -> list[tuple[Any, ...]]:
        """Take a board's latest report, and return what to send it beside its order."""
        report = board.report
        self._count_switch(board)
        low = report.millihertz and self.gauge.hear(now, board.id, report.millihertz)
        if low or self._has_shed(now):
            self._note_low(now)
        for ladder in (self.under, self.over):
            lost = board in ladder.levels and not ladder.is_ready(now, board)
            if lost and board not in self._switched_w and self._policy.repair:
                ladder.remove(board)
        answers: list[tuple[Any, ...]] = []
        self._unconfirmed.pop(board, None)
        if is_high(report.millihertz) or report.reason == messages.ABSORBING:
            self._seeing_high[board] = None
            self.busy = True
        elif self._seeing_high:
            self._seeing_high.pop(board, None)
        if self._response or report.under_mhz or report.over_mhz or self._must_not_absorb(board):
            arm = self._arm(board)
            told_s, told = self._told.get(board, (-math.inf, None))
            stale = now - told_s > _LEASE_S / 8 or told != arm
            if stale or (report.under_mhz, report.over_mhz) != (arm.under_mhz, arm.over_mhz):
                answers.append(self._tell(now, board))
        if report.flags & messages.HAS_EVENT:
            answers.append(messages.Query(messages.ABOUT_EVENT, 0))
        return answers

    def take(self, now: float, board: Board, record: messages.Event) -> messages.Query:
        """Take a board's record of an event, once, and return the receipt."""
        mark = record.number, record.held_s, record.extreme_mhz
        if self._taken.get(board.id) != mark:
            self._taken[board.id] = mark
            self.log.add(now, record)
            if record.change_w:
                _learn(board, math.exp(-_BETA_PER_S * record.delay_ms / 1000))
        return messages.Query(messages.ABOUT_EVENT, record.number)

    def forget(self, board: Board) -> None:
        self._set_switch(board, 0)
        self._running.pop(board, None)
        for ladder in (self.under, self.over):
            ladder.forget(board)
        for book in (self._unconfirmed, self._untold, self._told, self._seeing_high):
            book.pop(board, None)
        self._ranked.clear()

    def tick(self, now: float, response: Response | None, room_w: float) -> list[tuple[Any, Any]]:
        """Return (board id, message) pairs to send."""
        self._follow_event(now)
        self._take_terms(now, response if self.gauge.nominal_hz else None)
        if self._limited != (room_w < math.inf):
            self._limited = not self._limited
            self._untold |= self._seeing_high
        if self._response and self._curve and not self._is_in_event(self._curve):
            if now >= self._review_s:
                self._review(now)
            # Absorbing must not take the site past its limit.
            over_w = min(self._response.over_kw * 1000, max(0.0, room_w))
            self._fill(now, self.under, fitness.to_stop, self._response.under_kw * 1000)
            self._fill(now, self.over, fitness.to_start, over_w)
        told = {**self.under.changed, **self.over.changed}
        self.under.changed.clear()
        self.over.changed.clear()
        told |= {board: None for board, due_s in self._unconfirmed.items() if due_s <= now}
        while self._untold and len(told) < _TOLD_PER_TICK:
            told[self._untold.popitem()[0]] = None
        waiting = self._response or self._switched_w or self._untold or self.withheld_w
        self.busy = bool(waiting or self._seeing_high) or now < self.low_until_s
        return [(board.id, self._tell(now, board)) for board in told]

    def _is_in_event(self, curve: Curve) -> bool:
        """A threshold dealt during an event would trip at once, on top of the one it replaces.

        A small site may have too few readings to follow the event by. Its relays then tell.
        """
        tripped = self._switched_w and self.gauge.newest_away_mhz() >= curve.start_mhz
        return bool(self._deepest_mhz or tripped)

    def _has_shed(self, now: float) -> bool:
        return bool(self.shed_w) and len(self._switched_w) >= self.gauge.witnesses(now)

    def _note_low(self, now: float) -> None:
        if now >= self.low_until_s:
            self.before_w = self._roster.power_w + self.shed_w
        self.low_until_s = now + _LOW_LASTS_S
        self.busy = True

    def _count_switch(self, board: Board) -> None:
        """A relay's reason counts only on a board that it has switched."""
        report = board.report
        on = bool(report.flags & messages.ON)
        before_w = self._running.pop(board, 0)
        # Starting a discharge lowers the power, and stopping one raises it.
        raises = on != (board.discharges if on else before_w < 0)
        if report.kind == messages.BATTERY and not (on or before_w):
            raises = self._switched_w.get(board, 0) > 0
        if report.reason != (messages.ABSORBING if raises else messages.SHED):
            if board in self._switched_w:
                self._set_switch(board, 0)
        elif on != bool(before_w):
            size_w = abs(before_w if before_w and board.power_range else report.rated_w)
            self._set_switch(board, size_w if raises else -size_w)
        if on:
            size_w = max(1, fitness.switched_w(board))
            self._running[board] = -size_w if board.discharges else size_w

    def _set_switch(self, board: Board, change_w: int) -> None:
        old_w = self._switched_w.pop(board, 0)
        if change_w:
            self._switched_w[board] = change_w
            self.busy = True
        self.shed_w += max(0, -change_w) - max(0, -old_w)
        self._absorbed_w += max(0, change_w) - max(0, old_w)
        # Count it now. Otherwise a grant before the next tick would make up for the shed load.
        self._withhold()

    def _withhold(self) -> None:
        shed_w, absorbed_w = float(self.shed_w), float(self._absorbed_w)
        if self._response and self._curve and self._switched_w:
            under_share = self._curve.share(min(self._falls_mhz))
            over_share = self._curve.share(-max(self._falls_mhz))
            shed_w = max(shed_w, under_share * self._response.under_kw * 1000)
            absorbed_w = max(absorbed_w, over_share * self._response.over_kw * 1000)
        self.withheld_w = shed_w - absorbed_w

    def _follow_event(self, now: float) -> None:
        fall_mhz = self.gauge.fall_mhz(now)
        self._falls_mhz.append(fall_mhz or 0.0)
        self._withhold()
        if self._has_shed(now):
            self._note_low(now)
        if self._curve is None:
            return
        away_mhz = min(self._falls_mhz, key=abs)
        over_mhz = self._curve.start_mhz - (HYSTERESIS_MHZ if self._deepest_mhz else 0)
        if abs(fall_mhz or 0) >= max(over_mhz, self._curve.start_mhz / 2):
            self._deepest_mhz = max(self._deepest_mhz, away_mhz, 1e-3, key=abs)
        elif self._deepest_mhz:
            self._mark_absent(now)
            self._deepest_mhz = 0.0

    def _mark_absent(self, now: float) -> None:
        """A board that sat through its threshold has failed, whatever it says of itself."""
        ladder = self.under if self._deepest_mhz > 0 else self.over
        for board, level in list(ladder.levels.items()):
            passed = level + _SURELY_PAST_MHZ < abs(self._deepest_mhz)
            if passed and ladder.is_ready(now, board):
                _learn(board, 0.0)
                ladder.remove(board)

    def _take_terms(self, now: float, response: Response | None) -> None:
        if response == self._response:
            return
        curve = Curve.of(response, self.gauge.nominal_hz) if response else None
        if curve != self._curve:
            self.under.clear()
            self.over.clear()
            self._untold = {b: None for b in self._roster if b.report.millihertz}
            self._deepest_mhz = 0.0
        self._response, self._curve = response, curve
        self.log.note_terms(now, response)
        self._review_s = -math.inf

    def _review(self, now: float) -> None:
        policy = self._policy
        self._review_s = now + (_REVIEW_S if policy.repair else policy.window_s)
        self._ranked.clear()
        for ladder, score in ((self.under, fitness.to_stop), (self.over, fitness.to_start)):
            ladder.whole = False
            if not policy.repair:
                ladder.clear()
                continue
            # A board that has switched is spent until it is released. Another can cover for it.
            for board in [b for b in ladder.levels if not ladder.is_ready(now, b)]:
                ladder.remove(board)
            if policy.fitness and ladder.levels:
                scores = {board: score(now, board, policy.window_s) for board in ladder.levels}
                fading = sorted((b for b in scores if scores[b] < _FADING), key=scores.__getitem__)
                for board, other in zip(fading, self._fittest(now, ladder, score), strict=False):
                    if score(now, other, policy.window_s) > scores[board] + 0.1:
                        ladder.remove(board)

    def _fill(self, now: float, ladder: Ladder, score: _Score, capacity_w: float) -> None:
        if not ladder.whole and self._curve:
            fittest = self._fittest(now, ladder, score) if capacity_w else ()
            ladder.fill(self._curve, capacity_w, fittest)
            ladder.whole |= not self._policy.repair

    def _fittest(self, now: float, ladder: Ladder, score: _Score) -> Iterator[Board]:
        """The free boards, as they ranked at the last review."""
        if ladder not in self._ranked:
            ready = [b for b in self._roster if b not in ladder.levels and ladder.is_ready(now, b)]
            if self._policy.fitness:
                ready.sort(key=lambda board: -score(now, board, self._policy.window_s))
            else:
                self._rng.shuffle(ready)
            self._ranked[ladder] = ready
        ranked = self._ranked[ladder]
        return (b for b in ranked if b not in ladder.levels and ladder.is_ready(now, b))

    def _must_not_absorb(self, board: Board) -> bool:
        """On a generator the frequency can stay high, and every board would start at once."""
        sold = self._response and self._response.over_kw
        return self._limited and board in self._seeing_high and not sold

    def _arm(self, board: Board) -> Arm:
        """On an armed site a board with no level holds still, or the curve would be steeper."""
        response = self._response
        if self._must_not_absorb(board):
            return _DO_NOT_ABSORB
        if response is None:
            return _DISARM
        return Arm(
            _LEASE_S,
            self.under.levels.get(board, NEVER) if response.under_kw else 0,
            self.over.levels.get(board, NEVER) if response.over_kw or self._limited else 0,
            response.dwell_ms,
            response.longest_hold_s,
            response.release_s,
        )

    def _tell(self, now: float, board: Board) -> Arm:
        arm = self._arm(board)
        self._told[board] = now, arm
        if (board.report.under_mhz, board.report.over_mhz) == (arm.under_mhz, arm.over_mhz):
            self._unconfirmed.pop(board, None)
        else:
            # The longer a board has been silent, the less often it is worth telling again.
            self._unconfirmed[board] = now + _CONFIRM_S + (now - board.heard_s) / 32
        return arm


def _learn(board: Board, quality: float) -> None:
    board.quality += _LEARNING * (quality - board.quality)
