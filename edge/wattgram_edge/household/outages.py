"""Fills the gaps in a board's record from the energy that the board counts by itself."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from wattgram_edge.programs.board import Board
from wattgram_edge.service.clock import Now
from wattgram_edge.service.usage_table import DeviceRow
from wattgram_protocols.link.energy import Count

_ASK_EVERY_S = 300.0
# A board's seconds and the gateway's may differ by this much, and by this share.
_SLACK_S, _SLACK = 60.0, 0.01
# A Pi may boot with its clock behind. A gap waits this long for the clock to be set.
_CLOCK_PATIENCE_S = 3600.0
# High mains takes an element a fifth past its rating. No count is believed beyond this.
_MOST_OF_RATING = 1.5


@dataclass(slots=True)
class _Gap:
    before: Count
    start_s: float
    """In Unix time."""
    end_monotonic_s: float
    recorded_wh: float = 0.0
    """Since its end."""


@dataclass(slots=True)
class _Tally:
    until: Now
    """Where the device's record ends."""
    count: Count | None = None
    """What the board's own count was then: its last answer, and all that was recorded since."""
    gap: _Gap | None = None
    rated_w: int = 0
    ask_s: float = -math.inf


class Outages:
    """`ask` sends a board the query for its count. Devices go by the keys of their records."""

    def __init__(self, ask: Callable[[Board], None]) -> None:
        self._ask = ask
        self._tallies: dict[str, _Tally] = {}

    def restore(self, rows: Iterable[DeviceRow]) -> None:
        for device, _, counted_s, uptime_s, wh in rows:
            if counted_s is not None and uptime_s is not None and wh is not None:
                self._tallies[device] = _Tally(Now(-math.inf, counted_s), Count(uptime_s, wh))

    def row(self, key: str, household: str) -> DeviceRow:
        """To be saved in the same commit as the energy that has been noted."""
        tally = self._tallies.get(key)
        if not (tally and tally.count):
            return DeviceRow(key, household)
        return DeviceRow(key, household, *map(round, (tally.until.utc_s, *tally.count)))

    def note(self, board: Board, key: str, now: Now, span_s: float, wh: float) -> None:
        """Take a span that ends now, and has been recorded."""
        tally = self._tallies.get(key) or self._tallies.setdefault(key, _Tally(now))
        start_s = now.monotonic_s - span_s
        if start_s > tally.until.monotonic_s + 1:
            tally.gap = tally.count and _Gap(tally.count, tally.until.utc_s, start_s)
            tally.count, tally.ask_s = None, -math.inf
        tally.until, tally.rated_w = now, board.report.rated_w
        if tally.count:
            tally.count = Count(tally.count.uptime_s + span_s, tally.count.wh + wh)
        elif tally.gap:
            tally.gap.recorded_wh += wh
        if now.monotonic_s >= tally.ask_s:
            # While a gap is open the query is repeated at each span, for its first minute.
            urgent = tally.gap and start_s < tally.gap.end_monotonic_s + 60
            tally.ask_s = now.monotonic_s + (0 if urgent else _ASK_EVERY_S)
            self._ask(board)

    def hear(self, key: str, now: Now, count: Count) -> tuple[float, float, float] | None:
        """Take a board's answer. If it fills a gap, return the start, the end and the Wh."""
        tally = self._tallies.get(key)
        if tally is None or now.monotonic_s > tally.until.monotonic_s + _SLACK_S:
            return None
        gap = tally.gap
        if gap is None:
            tally.count = count
            return None
        since_s, elapsed_s = now.monotonic_s - gap.end_monotonic_s, now.utc_s - gap.start_s
        ahead_s = count.uptime_s - gap.before.uptime_s - elapsed_s
        slack_s = _SLACK_S + _SLACK * abs(elapsed_s)
        if ahead_s > slack_s and since_s < _CLOCK_PATIENCE_S:
            return None
        tally.gap, tally.count = None, count
        if abs(ahead_s) <= slack_s:
            start_s, wh = gap.start_s, count.wh - gap.before.wh
        elif count.uptime_s <= elapsed_s + slack_s:
            # It has booted in the gap, and what it used before that is lost.
            start_s, wh = max(gap.start_s, now.utc_s - count.uptime_s), count.wh
        else:
            return None
        end_s = now.utc_s - since_s
        most_wh = _MOST_OF_RATING * tally.rated_w * (end_s - start_s) / 3600
        wh = max(0.0, min(most_wh, wh - gap.recorded_wh))
        return (start_s, end_s, wh) if end_s >= start_s + 1 else None
