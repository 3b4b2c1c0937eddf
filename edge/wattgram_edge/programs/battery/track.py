"""One board's energy between two counts of the fleet."""

import math

from wattgram_edge.devices.resource import COOLEST_TANK_MC
from wattgram_edge.programs.battery.rooms import House, Reading
from wattgram_edge.programs.forecast.history import kind_of
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

_DUTY_S = 2400.0
# Until the site's houses have been learned.
_FIRST_WALLS_S = 1800.0


def _level_c(board: Board) -> float:
    """Rises as energy is stored, wherever the band lies."""
    report = board.report
    bound_mc: int = -report.high_mc if report.flags & messages.COOLS else report.low_mc
    return (bound_mc + board.charge.level_mc) / 1000


class Track:
    """`drawn_wh`, `stored_c` and `walls_stored_c` add up until the learner takes them."""

    __slots__ = (
        "_heard_s", "_level_c", "_power_w", "drawn_wh", "kind", "lock_s",
        "mean_w", "since_s", "stored_c", "tank", "trace", "walls_behind_c", "walls_stored_c",
    )  # fmt: skip

    def __init__(self, board: Board) -> None:
        report = board.report
        self.tank: bool = report.set_mc >= COOLEST_TANK_MC
        self.kind = kind_of(report)
        self.since_s = self._heard_s = board.heard_s
        self.drawn_wh = self.stored_c = self.walls_stored_c = 0.0
        self.walls_behind_c = 0.0
        """How much less charged a room's structure is than its air."""
        self.mean_w = 0.0
        self.lock_s = [0, 0]
        """The longest that it has been held off, and on."""
        self.trace: list[Reading] | None = None
        self._power_w = float(report.power_w)
        self._level_c = _level_c(board) if board.capacity_wh else None

    def fits(self, report: Report) -> bool:
        """False once the board has been set up for another job."""
        return kind_of(report) == self.kind

    def stored_wh(self, report: Report, house: House | None) -> float:
        """A tank's volume is on its nameplate. A house's storage has to be learned."""
        if self.tank:
            return float(self.stored_c * report.storage_wh_per_c)
        if house is None:
            return 0.0
        stored_c = house.stirred_c(self.stored_c, self.walls_stored_c)
        return float(house.hours_per_c * report.rated_w * stored_c)

    def hear(self, board: Board, house: House | None) -> None:
        report, span_s = board.report, board.heard_s - self._heard_s
        if span_s > 0:
            self.drawn_wh += self._power_w * span_s / 3600
            window_s = max(span_s, min(_DUTY_S, board.heard_s - self.since_s))
            self.mean_w += (self._power_w - self.mean_w) * span_s / window_s
        self._heard_s, self._power_w = board.heard_s, float(report.power_w)
        on = bool(report.flags & messages.ON)
        if report.lock_s > self.lock_s[on] and board.heard_s - self.since_s > 900:
            # A boot adds a random wait, which says nothing of the minimum off time.
            self.lock_s[on] = report.lock_s
        if not board.capacity_wh:
            # A faulty sensor's reading, or a paused appliance's, is no store of ours.
            self._level_c = self.trace = None
            return
        level_c = _level_c(board)
        if self._level_c is not None:
            self.stored_c += level_c - self._level_c
            if not self.tank:
                self._follow_air(level_c - self._level_c, span_s, house)
        self._level_c = level_c
        if self.trace is not None and span_s > 0:
            self.trace.append(Reading(board.heard_s, level_c, on))

    def _follow_air(self, risen_c: float, span_s: float, house: House | None) -> None:
        """The air is taken to have moved evenly since the last report."""
        lags = max(1e-6, span_s / (house.walls_s if house else _FIRST_WALLS_S))
        behind_c = self.walls_behind_c * math.exp(-lags) - risen_c * math.expm1(-lags) / lags
        self.walls_stored_c += risen_c + self.walls_behind_c - behind_c
        self.walls_behind_c = behind_c
