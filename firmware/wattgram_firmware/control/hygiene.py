"""The weekly cycle that holds a tank at 60 °C for 30 minutes, against Legionella."""

from wattgram_protocols.link.compat import const

_HOT_MC = const(60000)
# The element cycles above the mark, so that a small draw does not restart the count.
_REHEAT_MC = const(61000)
_ENOUGH_MC = const(62500)
_HOLD_S = const(1800)
_EVERY_S = const(7 * 86400)
_TIME_OUT_S = const(6 * 3600)
_RETRY_S = const(86400)


class Hygiene:
    """A board has no calendar, so the first cycle comes within a day of each boot."""

    def __init__(self, random_16: int) -> None:
        self.due_s = 3600 + random_16
        self.left_s = 0
        self.missed = False
        self.heating = False
        self._hot = False
        self._held_s = 0

    def since_s(self) -> int:
        """The age of the last cycle, or -1. Only one that was held puts the next so far off."""
        return _EVERY_S - self.due_s if self.due_s > _RETRY_S else -1

    def sense(self, temperature_mc: int) -> None:
        self._hot = temperature_mc >= _HOT_MC
        self.heating = temperature_mc < (_ENOUGH_MC if self.heating else _REHEAT_MC)
        if not self._hot:
            self._held_s = 0

    def elapse(self, seconds: int, sensing: bool, may_run: bool) -> None:
        """A cycle that may not run is put off. A tank that is hot enough anyway needs none."""
        self._held_s = self._held_s + seconds if self._hot and sensing else 0
        self.due_s = max(0, self.due_s - seconds)
        if self._held_s >= _HOLD_S:
            self.due_s = _EVERY_S
            self._held_s = self.left_s = 0
            self.missed = False
        elif not may_run:
            self.left_s = 0
        elif self.left_s > seconds:
            self.left_s -= seconds
        elif self.left_s:
            self.due_s = _RETRY_S
            self.left_s = 0
            self.missed = True
        elif not self.due_s:
            self.left_s = _TIME_OUT_S
