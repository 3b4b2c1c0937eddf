"""How much heat a store holds, from its probes, its size and the energy put into it.

With two probes, the lower speaks for the water around it and the upper for the rest. The tank is
empty when the first is at mains temperature and the second at the lower bound. The lower probe's
share is learned from how fast it warms while the element runs.

With one probe, or under 200 L, the charge is the heat above the lower bound. Below it, a tank in
layers counts as empty, and a stirred one as less than empty. A room's charge is its distance from
its bound, times its storage.
"""

import math

from wattgram_edge.devices.resource import Kind, kind_of
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

_WATER_HEATER = Kind.WATER_HEATER
_MAINS_MC = 15_000
# The water nearer to the lower probe than to the upper one, less that below the element.
_LOWER_SHARE = 0.4
_LEAST_SHARE = 0.2
# 200 L. In a smaller tank one bath of 140 L reaches the upper probe, so it has nothing to spare.
_SMALLEST_WH_PER_C = 230
_STIRRED_SHARE = 0.9
# What the first guess at the share weighs, and the most that the past does, in degrees of heating.
_FIRST_MC = 2_000
_REMEMBERED_MC = 200_000
# Water below skin temperature feels cold. Once it is at the upper probe, the tap is next.
_OUTRUN_MC = 35_000
# A top that cools more slowly than in this time was left unheated, and was not drawn off.
_ONE_DRAW_S = 3600.0
_WARY_S = 28 * 86_400.0

WARY_WAIT_S = 3600.0
"""For a household that has emptied its tank. The risk grows with the square of the wait: more
water is missing, and a bath has longer in which to come."""


def is_tank(report: Report) -> bool:
    return kind_of(report) is _WATER_HEATER


class Charge:
    """The lower probe of a tank in layers speaks only for the cold water around it.

    How much water that is shows in how fast the probe warms while the element runs. `level_mc`
    is the store's temperature as if stirred, counted from the lower bound towards more energy.
    It runs from `empty_mc` to `full_mc`. `needy` is set while a small tank has cold water in it,
    although its upper probe keeps it from opting out. `wary_s` counts down from when a household
    last drew off nearly all of its tank.
    """

    __slots__ = (
        "_cool_s",
        "_heated_mc",
        "_risen_mc",
        "_short_s",
        "empty_mc",
        "full_mc",
        "level_mc",
        "needy",
        "wary_s",
    )

    def __init__(self, learned: tuple[float, float] = (0.0, 0.0)) -> None:
        self.level_mc = self.empty_mc = self.full_mc = 0
        self.needy = False
        self.wary_s, self._cool_s, self._short_s = 0.0, _ONE_DRAW_S, 0.0
        self._heated_mc, self._risen_mc = learned

    @property
    def learned(self) -> tuple[float, float]:
        """The heat put in as degrees of the whole tank, and the rise that it made at the probe."""
        return self._heated_mc, self._risen_mc

    @property
    def lower_share(self) -> float:
        """The part of a tank that its lower probe speaks for."""
        return self._share(_LOWER_SHARE)

    @property
    def must_not_wait(self) -> bool:
        """Whether a long wait for heat is likely to end in a cold shower."""
        return self.needy or self.wary_s > 0

    @property
    def may_wait_s(self) -> float:
        """For how long it may be left short of heat."""
        return 0.0 if self.needy else WARY_WAIT_S if self.wary_s > 0 else math.inf

    def hear(self, before: Report, report: Report, span_s: float) -> int:
        """Take a report and the one before it. Return the urgency, from 0 (full) to 100."""
        low_mc, upper_mc = report.low_mc, report.upper_mc
        band_mc = self.full_mc = report.high_mc - low_mc
        self.empty_mc = 0
        if report.flags & messages.NO_TEMPERATURE:
            # The heater has counted its own charge, and its board keeps the household's reserve.
            self.level_mc, self.needy, self.wary_s = report.temperature_mc - low_mc, False, 0.0
            return int(max(0, min(100, 100 - 100 * self.level_mc // band_mc)))
        if report.flags & messages.COOLS:
            level_mc = report.high_mc - report.temperature_mc
        else:
            level_mc = report.temperature_mc - low_mc
            if before.power_w > 0 and before.temperature_mc < low_mc and is_tank(report):
                self._learn(before, report, span_s)
        if upper_mc:
            self._cool_s = 0.0 if upper_mc >= low_mc else self._cool_s + span_s
            outrun = upper_mc < _OUTRUN_MC and self._cool_s < _ONE_DRAW_S
            self.wary_s = _WARY_S if outrun else self.wary_s - span_s if self.wary_s > 0 else 0.0
            self._short_s = self._short_s + span_s if before.temperature_mc < low_mc else 0.0
        used = 100 - 100 * level_mc // band_mc
        small = report.storage_wh_per_c < _SMALLEST_WH_PER_C
        self.needy = bool(upper_mc and small and level_mc <= 0)
        if self.needy:
            level_mc = 0
        elif upper_mc and not small and low_mc > _MAINS_MC:
            share, top_mc = self._share(_LOWER_SHARE), upper_mc - low_mc
            level_mc = round(share * level_mc + (1 - share) * top_mc)
            self.empty_mc = round(share * (_MAINS_MC - low_mc))
            drained = 100 * (band_mc - level_mc) // (band_mc - self.empty_mc)
            # The top cools only through the lower half of the band before the board opts out.
            used = max(drained, 100 - 200 * top_mc // band_mc)
            if self.wary_s > 0 and self._short_s >= WARY_WAIT_S:
                used = 100
        elif level_mc < 0 and self._share(1.0) < _STIRRED_SHARE:
            # The board heats such a tank at once, so what it lacks is demand, and no store of ours.
            level_mc = 0
        self.level_mc = level_mc
        urgency: int = 0 if used < 0 else 100 if used > 100 else used
        return urgency

    def _share(self, first: float) -> float:
        share = (self._heated_mc + first * _FIRST_MC) / (self._risen_mc + _FIRST_MC)
        return min(1.0, max(_LEAST_SHARE, share))

    def _learn(self, before: Report, report: Report, span_s: float) -> None:
        """The heat put in is the lower zone's rise times its share, plus the rest's times its."""
        both = report.upper_mc and before.upper_mc
        upper_mc = report.upper_mc - before.upper_mc if both else 0
        risen_mc = report.temperature_mc - before.temperature_mc - upper_mc
        # A draw that is still running hides the rise, and an upper element makes one of its own.
        if risen_mc <= 0 or report.temperature_mc > report.high_mc or not report.storage_wh_per_c:
            return
        heated_mc = before.power_w * span_s / 3.6 / report.storage_wh_per_c
        kept = _REMEMBERED_MC / (_REMEMBERED_MC + risen_mc)
        self._heated_mc = kept * (self._heated_mc + heated_mc - upper_mc)
        self._risen_mc = kept * (self._risen_mc + risen_mc)
