"""Keeps a pause on the flash, so that a restart or a power cut does not end a holiday.

A board has no calendar. It saves the time that is left, and takes that up again at boot.
"""

import os

from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from wattgram_firmware.control.occupant import Occupant

_SOONEST_S = const(60)
_HOURLY_S = const(3600)
_DAY_S = const(86400)
# This spares the flash from an automation that pauses again and again.
_WRITES_A_DAY = const(96)


class Holiday:
    def __init__(self, root: str, occupant: "Occupant") -> None:
        self._path = root + "pause.txt"
        self._occupant = occupant
        self._day = self._writes = 0
        try:
            with open(self._path) as file:
                occupant.wish(0, max(0, int(file.read(12))))
        except (OSError, ValueError):
            pass
        self._saved_s = occupant.pause_s

    def keep(self, uptime_s: int) -> None:
        """Call it in every turn."""
        left_s = self._occupant.pause_s
        # Save more often just after a boot, or a board that often restarts would never count down.
        every_s = min(max(_SOONEST_S, uptime_s // 2), _HOURLY_S)
        if left_s == self._saved_s or left_s and 0 < self._saved_s - left_s < every_s:
            return
        self._saved_s = left_s
        if uptime_s // _DAY_S != self._day:
            self._day, self._writes = uptime_s // _DAY_S, 0
        if left_s and self._writes < _WRITES_A_DAY:
            self._writes += 1
            try:
                with open(self._path + ".new", "w") as file:
                    file.write(str(left_s))
                os.rename(self._path + ".new", self._path)
                return
            except OSError:
                pass
        # An old pause that came back after a restart would be worse than none.
        try:  # noqa: SIM105
            os.remove(self._path)
        except OSError:
            pass
