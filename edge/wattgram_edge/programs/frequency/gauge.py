"""The frequency as a gateway knows it: from its boards' reports."""

from collections.abc import Hashable
from statistics import median_low

from wattgram_firmware.control.relay import LOW_50_MHZ, LOW_60_MHZ

_FRESH_S = 90.0
_NOW_S = 2.0
_KEPT = 9
_QUORUM = 3


def _is_low(millihertz: int) -> bool:
    return millihertz <= 50000 - LOW_50_MHZ or 55000 <= millihertz <= 60000 - LOW_60_MHZ


def is_high(millihertz: int) -> bool:
    """As far above nominal as a low frequency is below it, and short of any board's default."""
    return 50000 + LOW_50_MHZ <= millihertz < 55000 or millihertz >= 60000 + LOW_60_MHZ


class Gauge:
    """A median of the last boards heard, one reading each, so that one cannot mislead a site."""

    def __init__(self) -> None:
        self.nominal_hz = 0
        """50 or 60, or 0 until a board has sensed the mains."""
        self._readings: dict[Hashable, tuple[float, int]] = {}
        self._newest_mhz = 0
        self._settled = False

    def hertz(self, now: float, within_s: float = _FRESH_S) -> float | None:
        fresh = self._fresh(now, within_s)
        return median_low(fresh) / 1000 if fresh else None

    def witnesses(self, now: float) -> int:
        """How many boards must agree on an event. Among fewer than three, none can be outvoted."""
        return 2 if len(self._fresh(now, _FRESH_S)) >= _QUORUM else 1

    def newest_away_mhz(self) -> int:
        """How far the last reading was from nominal, however old it is."""
        return abs(self._newest_mhz - 1000 * self.nominal_hz)

    def hear(self, now: float, board_id: Hashable, millihertz: int) -> bool:
        """Take a reading, and say whether it shows, with its fellows, a low frequency."""
        readings = self._readings
        readings.pop(board_id, None)
        readings[board_id] = now, millihertz
        self._newest_mhz = millihertz
        if len(readings) > _KEPT:
            del readings[next(iter(readings))]
        if not self._settled:
            self.nominal_hz = 50 if (self.hertz(now) or 0) < 55 else 60
            self._settled = len(readings) == _KEPT
        return (
            _is_low(millihertz)
            and _is_low(median_low(self._fresh(now, _NOW_S)))
            and sum(map(_is_low, self._fresh(now, _FRESH_S))) >= self.witnesses(now)
        )

    def fall_mhz(self, now: float) -> float | None:
        """How far it is below nominal, if enough boards have said so in the last seconds."""
        fresh = self._fresh(now, _NOW_S)
        return self.nominal_hz * 1000 - median_low(fresh) if len(fresh) >= _QUORUM else None

    def _fresh(self, now: float, within_s: float) -> list[int]:
        return [mhz for heard_s, mhz in self._readings.values() if now - heard_s <= within_s]
