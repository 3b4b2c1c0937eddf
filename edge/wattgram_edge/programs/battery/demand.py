"""What a fleet uses, where that is heading, and how much it varies by chance.

The gateway itself uses `programs.forecast`. This stays for programs written against release 0.1.0.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.mqtt.battery import AHEAD_STEP_S, LONGEST_OFFER_S

_Floats = NDArray[np.float64]

_KEPT = 120
_FORGET_H = 0.6
_BLOCK = 10
_SHORTEST_FIT = 20
_DAY_S = 86_400
_KEPT_DAYS = 7
_SMOOTHING_S = 2000.0
# Yesterday's record must reach this far before the present hour.
_LEAD_IN_S = 3600.0


class Use(NamedTuple):
    """A spell of a fleet's energy. Rooms are apart, since their storage is being learned."""

    end_s: float
    span_s: float
    drawn_wh: float
    tanks_stored_wh: float
    rooms_stored_w_c: float
    """Each room's change in temperature, towards more stored, times its rating."""
    rooms_settled_w: float
    """The change in the rooms' power, as their air has felt it."""


class Outlook(NamedTuple):
    """`trend_kw_per_h` is what the shape of the day, once it is known, does not explain."""

    kw: float
    trend_kw_per_h: float
    noise_kw: float
    ahead_kw: tuple[float, ...]


class Demand:
    """Demand is the energy drawn less the energy stored, so it shows through any control."""

    def __init__(self) -> None:
        self._minutes: deque[Use] = deque(maxlen=_KEPT)
        self._blocks: deque[Use] = deque(maxlen=(_KEPT_DAYS * 24 + 3) * 60 // _BLOCK)
        self._unblocked = 0

    def add(self, use: Use) -> None:
        """Take about a minute."""
        self._minutes.append(use)
        self._unblocked += 1
        if self._unblocked == _BLOCK:
            self._unblocked = 0
            _, *sums = map(sum, zip(*list(self._minutes)[-_BLOCK:], strict=True))
            self._blocks.append(Use(use.end_s, *sums))

    def forget(self) -> None:
        self._minutes.clear()
        self._blocks.clear()
        self._unblocked = 0

    def outlook(self, hours_per_c: float, swing_c: float) -> Outlook | None:
        """Fit a line that favours the last half hour. The arguments describe the rooms."""
        if len(self._minutes) < _SHORTEST_FIT:
            return None
        now = self._minutes[-1].end_s
        time_s, kw = _demand(self._minutes, hours_per_c, swing_c)
        ahead_s = now + np.arange(AHEAD_STEP_S / 2, LONGEST_OFFER_S, AHEAD_STEP_S)
        ahead_kw: list[float] = []
        days = int((now - self._blocks[0].end_s - _LEAD_IN_S) // _DAY_S) if self._blocks else 0
        if days > 0:
            past = _demand(self._blocks, hours_per_c, swing_c)
            wanted_s = np.concatenate(([now], time_s[::_BLOCK], ahead_s))
            usual_kw = np.mean(
                [_smoothed(*past, wanted_s - d * _DAY_S) for d in range(1, days + 1)], 0
            )
            order = np.argsort(wanted_s)
            kw = kw - np.interp(time_s, wanted_s[order], usual_kw[order]) + usual_kw[0]
            ahead_kw = np.round(usual_kw[-len(ahead_s) :] - usual_kw[0], 2).tolist()
        hours = (time_s - now) / 3600
        trend, level = np.polyfit(hours, kw, 1, w=np.exp(hours / _FORGET_H / 2))
        # A draw lasts some minutes, so only longer blocks are independent.
        errors = kw - level - trend * hours
        blocks = errors[len(errors) % _BLOCK :].reshape(-1, _BLOCK).mean(axis=1)
        noise = np.sqrt(np.mean(np.diff(blocks) ** 2) / 2 * _BLOCK / 60)
        if ahead_kw:
            # With the day's shape taken out, a line would mostly follow chance.
            level = np.average(kw, weights=np.exp(hours / _FORGET_H))
        return Outlook(max(0.0, float(level)), float(trend), float(noise), tuple(ahead_kw))


def _demand(uses: deque[Use], hours_per_c: float, swing_c: float) -> tuple[_Floats, _Floats]:
    """The middle of each spell, and its kW."""
    end_s, span_s, drawn, tanks, rooms, settled = np.array(uses).T
    kw = (drawn - tanks - hours_per_c * (rooms - swing_c * settled)) * 3.6 / span_s
    return end_s - span_s / 2, kw


def _smoothed(time_s: _Floats, kw: _Floats, at_s: _Floats) -> _Floats:
    weights = np.exp(-0.5 * ((at_s[:, None] - time_s) / _SMOOTHING_S) ** 2) + 1e-12
    means: _Floats = weights @ kw / weights.sum(axis=1)
    return means
