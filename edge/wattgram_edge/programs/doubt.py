"""Checks the power that a board with no meter reports against what its tank's probes show.

Such a board reports its nameplate whenever its contactor is closed. That is wrong while the tank's
own thermostat is open, its element is dead, or the contactor has welded.

A heater is in doubt after heat for 2 °C that moves neither probe, until such stalls are within 5 %
of the heat since or the water is 10 °C hotter. One stall of 8 °C in hot water, or a rise of 2 °C at
rest, raises an alarm for a day. A slow draw hides heat too, so a sound heater is in doubt now and
then. The heat booked before a doubt arises, 0.6 kWh or more, is not marked, and a gateway that
restarts gathers its evidence afresh.
"""

from wattgram_edge.devices.resource import COOLEST_TANK_MC
from wattgram_edge.programs.charge import is_tank
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

# Heat is counted as the rise that it would give the whole tank: a degree is about four minutes of
# heating. Cold water between an element and its probe can hide that much for a while.
_STALL_MC = 1000
# Several of a probe's steps, so that no flicker passes for a move.
_MOVED_MC = 300
# The books may be out by a twentieth. Of a household's daily heat, that is about 2 °C.
_TOLERANCE = 0.05
_TOLERATED_MC = 2000
_MOST_UNEXPLAINED_MC = 4000
# A tank's own thermostat closes again within this distance of where it opened.
_WIDEST_DEADBAND_MC = 10_000
# A tank that warms by this much in one spell of rest is being heated. Settling water is slower.
_WARMED_MC = 2000
_REST_S = 900
# Half an hour of heat in hot water that leaves the reading where it was is no draw.
_LONG_STALL_MC = 8000
_ALARM_LASTS_S = 86_400.0
_BLIND_S = 60
_BLIND_REASONS = (messages.SENSOR_FAILED, messages.NO_RISE)


class Doubt:
    """The evidence against one board's reports."""

    __slots__ = (
        "_alarm_left_s", "_blind_s", "_mark_mc", "_rest_mc", "_rest_s", "_stalled_at_mc",
        "_unexplained_mc", "_unseen_mc", "_upper_mark_mc",
    )  # fmt: skip

    def __init__(self) -> None:
        self._blind_s = self._alarm_left_s = self._rest_s = 0.0
        self._unseen_mc = self._unexplained_mc = 0.0
        self._mark_mc = self._upper_mark_mc = self._stalled_at_mc = 0
        self._rest_mc: int | None = None

    @property
    def alarm(self) -> bool:
        """Whether the evidence is strong enough to send for a technician."""
        return self._alarm_left_s > 0

    def hear(self, before: Report, report: Report, span_s: float) -> int:
        """Take a report and the one before it. Return the watts by which it may be wrong."""
        if report.flags & (messages.METERED | messages.HEAT_PUMP) or not is_tank(report):
            self._alarm_left_s = 0.0
            return 0
        self._alarm_left_s -= span_s
        if before.reason in _BLIND_REASONS:
            # The last reading is old, so a change from it says nothing about heat.
            self._blind_s = self._blind_s + span_s if report.reason in _BLIND_REASONS else 0.0
            self._rest_s, self._rest_mc = 0.0, None
        else:
            self._watch_heating(before, report, span_s)
            self._watch_rest(before, report, span_s)
        stalls = self._unexplained_mc >= _TOLERATED_MC
        doubted = stalls or self._alarm_left_s > 0 or self._blind_s >= _BLIND_S
        return report.rated_w if doubted else 0

    def _watch_heating(self, before: Report, report: Report, span_s: float) -> None:
        """Heat that moves neither probe is a stall. Stalls add up, less what is tolerated."""
        lower_mc, upper_mc = report.temperature_mc, report.upper_mc
        heat_mc = 0.0
        if before.power_w > 0 and report.storage_wh_per_c:
            heat_mc = before.power_w * span_s / 3.6 / report.storage_wh_per_c
            self._unexplained_mc = max(0.0, self._unexplained_mc - _TOLERANCE * heat_mc)
        # A fall is a draw of water, which hides the heat and so proves nothing.
        if (
            abs(lower_mc - self._mark_mc) >= _MOVED_MC
            or upper_mc - self._upper_mark_mc >= _MOVED_MC
        ):
            self._unseen_mc = 0.0
            self._mark_mc, self._upper_mark_mc = lower_mc, upper_mc
            if lower_mc > self._stalled_at_mc + _WIDEST_DEADBAND_MC:
                # No thermostat was open. An upper element, or a long bath, had taken the heat.
                self._unexplained_mc = 0.0
        elif heat_mc:
            self._upper_mark_mc = min(self._upper_mark_mc, upper_mc)
            self._count_unseen(heat_mc, lower_mc)

    def _count_unseen(self, heat_mc: float, lower_mc: int) -> None:
        counted_mc = self._unseen_mc if self._unseen_mc >= _STALL_MC else 0
        self._unseen_mc += heat_mc
        if self._unseen_mc < _STALL_MC:
            return
        if not self._unexplained_mc or lower_mc > self._stalled_at_mc:
            self._stalled_at_mc = lower_mc
        unexplained_mc = self._unexplained_mc + self._unseen_mc - counted_mc
        self._unexplained_mc = min(_MOST_UNEXPLAINED_MC, unexplained_mc)
        if self._unseen_mc >= _LONG_STALL_MC and lower_mc >= COOLEST_TANK_MC:
            self._alarm_left_s = _ALARM_LASTS_S

    def _watch_rest(self, before: Report, report: Report, span_s: float) -> None:
        """The first spell after a run is left out, because a probe lags."""
        if before.power_w:
            self._rest_s, self._rest_mc = 0.0, None
            return
        self._rest_s += span_s
        if self._rest_mc is not None and report.temperature_mc - self._rest_mc >= _WARMED_MC:
            self._alarm_left_s = _ALARM_LASTS_S
        if self._rest_s >= _REST_S:
            self._rest_s, self._rest_mc = 0.0, report.temperature_mc
