"""Mains frequency from the times of rising zero crossings, in small integers.

The precise reading is a straight line through the last 33 crossings. It lags by 16 cycles, so a
clear trend is carried forward. The quick reading is the mean of the last 9 periods, and takes over
only when it is far from the precise one.

A phase jump puts its whole error into one or two periods, where a change of frequency shows in
all. So the precise reading replaces an odd period, and the quick one leaves out its worst pair.

On a board, `min` and `max` cost several comparisons each, so an ordinary crossing calls neither.

A doubled edge is dropped and a missing one filled in. The reading is unknown for the first 36
cycles, with no mains, on a noisy input, and more than 4 Hz from 50 or 60 Hz. An unknown reading
trips nothing, and counts as recovered.
"""

from array import array

from wattgram_protocols.link.compat import TICKS_MASK, const

_LONG = const(32)
# The sum of the line's weights, i * (33 - i), over 16. Fine periods are in sixteenths of a µs.
_WEIGHT = const(374)
_SHORT = const(9)
_TREND = const(12)

_SHORTEST_US = const(15000)
_LONGEST_US = const(22500)
_ODD_US = const(160)
_CLIP_US = const(200)
_QUICK_US = const(28)
_TREND_MHZ = const(4)
_MOST_LEAD_MHZ = const(10)
# A reading that is further than this from both 50 and 60 Hz is not the mains.
_FARTHEST_MHZ = const(4000)

# The noise is 32 times the mean change from one period to the next, which is twice the jitter.
_NOISY = const(32 * 150)
_WORST_CHANGE_US = const(400)
# The noise is slow to rise, so a second measure, the roughness, catches a sudden burst. Each stray
# period adds a step to it, and it falls by 1 a cycle. A phase jump gives up to three stray periods.
_ROUGH_STEP = const(8)
_ROUGH = const(24)
_MOST_EXTRA_EDGES = const(8)


class Estimator:
    """`millihertz` is 0 while it cannot be told. A positive `clock_ppm` is a fast crystal."""

    def __init__(self) -> None:
        self.millihertz = 0
        self.clock_ppm = 0
        self._long = array("H", [0] * _LONG)
        self._short = array("H", [0] * _SHORT)
        self._past = array("H", [0] * _TREND)
        self._edge_us = self._last_us = self._turn = 0
        self.restart()

    def restart(self) -> None:
        """Forget everything, as when the mains is lost."""
        self.millihertz = self._count = self._extra = self._noise = self._expected_us = 0
        self._sum = self._sum_age = self._sum_age2 = self._short_sum = self._odd = self._rough = 0

    def edge(self, time_us: int) -> None:
        period = (time_us - self._edge_us) & TICKS_MASK
        if period < _SHORTEST_US:
            self._extra += 1
            if self._extra > _MOST_EXTRA_EDGES:
                self.restart()
            return
        self._edge_us = time_us
        self._extra = 0
        if period <= _LONGEST_US:
            self._take(period)
        elif abs(period - 2 * self._expected_us) < 2 * _CLIP_US:
            self._take(period >> 1)
            self._take(period - (period >> 1))
        elif self._expected_us and period < 4 * _LONGEST_US and self._rough <= _ROUGH:
            self._rough += _ROUGH_STEP
        else:
            self.restart()

    def _take(self, period: int) -> None:
        change = abs(period - self._last_us)
        if change > _WORST_CHANGE_US:
            change = _WORST_CHANGE_US
        self._last_us = period
        expected = self._expected_us
        if not expected:
            self._lock(period, change)
            return
        self._noise += change - (self._noise >> 5)
        away = period - expected
        if -_ODD_US <= away <= _ODD_US or abs(away) <= self._noise // 10:
            self._odd = 0
        else:
            self._odd = min(3, self._odd + 1) if change < _ODD_US else 1
        if change == _WORST_CHANGE_US or (self._odd and change >= _ODD_US):
            self._rough = min(2 * _ROUGH, self._rough + _ROUGH_STEP)
        elif self._rough:
            self._rough -= 1
        # Three odd periods in a row that agree with each other are a real change of frequency.
        fine = self._fit(expected if 0 < self._odd < 3 else period)
        slot = self._turn % _SHORT
        clipped = expected + (
            _CLIP_US if away > _CLIP_US else -_CLIP_US if away < -_CLIP_US else away
        )
        self._short_sum += clipped - self._short[slot]
        self._short[slot] = clipped

        precise = self._millihertz(fine)
        slot = self._turn % _TREND
        trend = precise - self._past[slot] if self._count > _LONG + _TREND else 0
        self._past[slot] = precise
        self._turn = (self._turn + 1) % (_LONG * _SHORT)
        if self._count < 2 * _LONG:
            self._count += 1

        quick_us = 0 if self._rough > _ROUGH_STEP else self._quick_us((fine + 8) >> 4)
        self._expected_us = quick_us or (fine + 8) >> 4
        unsure = self._count < _LONG or self._noise > _NOISY or self._rough > _ROUGH
        nominal = 50000 if precise < 55000 else 60000
        if unsure or not -_FARTHEST_MHZ <= precise - nominal <= _FARTHEST_MHZ:
            self.millihertz = 0
        elif quick_us:
            self.millihertz = self._millihertz(quick_us << 4)
        elif trend > _TREND_MHZ:
            self.millihertz = precise + min(trend - _TREND_MHZ, _MOST_LEAD_MHZ)
        elif trend < -_TREND_MHZ:
            self.millihertz = precise + max(trend + _TREND_MHZ, -_MOST_LEAD_MHZ)
        else:
            self.millihertz = precise

    def _lock(self, period: int, change: int) -> None:
        """Start from the fourth period in a row that agrees with the one before."""
        self._count = self._count + 1 if change < _ODD_US else 0
        if self._count < 4:
            return
        for slot in range(_LONG):
            self._long[slot] = period
        for slot in range(_SHORT):
            self._short[slot] = period
        # The sums of 1, of the age and of its square, over the ages 1 to 32.
        self._sum, self._sum_age, self._sum_age2 = 32 * period, 528 * period, 11440 * period
        self._short_sum = _SHORT * period
        self._expected_us = period
        self._noise = _NOISY * 2 // 3
        self._count = 0

    def _fit(self, period: int) -> int:
        """Add a period to the running sums, where the newest has age 1. Return the fine period."""
        slot = self._turn % _LONG
        oldest = self._long[slot]
        self._long[slot] = period
        self._sum_age2 += 2 * self._sum_age + self._sum + period - 1089 * oldest
        self._sum_age += self._sum + period - 33 * oldest
        self._sum += period - oldest
        return (33 * self._sum_age - self._sum_age2 + _WEIGHT // 2) // _WEIGHT

    def _quick_us(self, precise_us: int) -> int:
        """Return the quick period if it stands clear of the precise one and the noise, else 0."""
        needed_us = self._noise >> 6
        if needed_us < _QUICK_US:
            needed_us = _QUICK_US
        away = self._short_sum - _SHORT * precise_us
        if -_SHORT * needed_us < away < _SHORT * needed_us:
            return 0
        sign = 1 if away > 0 else -1
        worst = scatter = 0
        for slot in range(_SHORT):
            one, other = self._short[slot], self._short[slot - 1]
            worst = max(worst, sign * (one + other - 2 * precise_us))
            scatter += abs(one - other)
        needed_us = max(needed_us, scatter // (3 * _SHORT))
        rest_us = (abs(away) - worst) // (_SHORT - 2)
        return precise_us + sign * rest_us if rest_us >= needed_us else 0

    def _millihertz(self, fine: int) -> int:
        fine -= (fine * self.clock_ppm + 500000) // 1000000
        # 16 * 10^9 / fine, in two steps that stay small integers.
        millihertz = 1000000000 // fine * 16 + (1000000000 % fine * 16 + fine // 2) // fine
        return millihertz if millihertz < 65535 else 65535
