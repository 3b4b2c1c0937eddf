"""Keeps a board that floods or lies from harming the others. Its key proves only who it is."""

import logging

from wattgram_firmware.control.controller import NO_READING
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

__all__ = ["Doorman"]

# An honest board sends a report every few seconds at its busiest.
_GAP_S = 0.04
_BURST_S = 100 * _GAP_S
_COLDEST_MC, _HOTTEST_MC = -60_000, 150_000
_WIDTH_MC = _HOTTEST_MC - _COLDEST_MC
_REMEMBERED_S = 300.0
# An element on mains that is 10 % high draws 21 % more than its nameplate.
_HIGH_MAINS = 1.25

_log = logging.getLogger(__name__)


class Doorman:
    """A board that is turned away gets no orders, and so falls back on its thermostat."""

    def __init__(self, largest_kw: float) -> None:
        self._largest_w = largest_kw * 1000 * _HIGH_MAINS
        self._spent_until_s: dict[bytes, float] = {}
        self._suspects: dict[bytes, tuple[float, str]] = {}

    def has_turn(self, now: float, board_id: bytes) -> bool:
        spent_until_s = self._spent_until_s.get(board_id, now)
        if spent_until_s - now > _BURST_S:
            self._suspect(now, board_id, "send too many messages")
            return False
        self._spent_until_s[board_id] = (spent_until_s if spent_until_s > now else now) + _GAP_S
        return True

    def believes(self, now: float, board_id: bytes, report: Report) -> bool:
        if not (0 <= report.power_w <= self._largest_w and 0 < report.rated_w <= self._largest_w):
            self._suspect(now, board_id, "report a power beyond largest_board_kw")
            return False
        sound: bool = (
            _COLDEST_MC <= report.low_mc <= report.set_mc <= report.high_mc <= _HOTTEST_MC
            and (
                _COLDEST_MC <= report.temperature_mc <= _HOTTEST_MC
                or (report.temperature_mc == NO_READING and report.reason < messages.LOCKED)
            )
            and _COLDEST_MC <= report.upper_mc <= _HOTTEST_MC
            and -_WIDTH_MC <= report.shift_mc <= _WIDTH_MC
            and 0 <= report.less_mc <= _WIDTH_MC
            and 0 <= report.more_mc <= _WIDTH_MC
            and report.storage_wh_per_c > 0
        )
        if not sound:
            self._suspect(now, board_id, "report values that cannot be")
        return sound

    def problems(self, now: float) -> list[str]:
        """These go upstream, so only the log names the boards."""
        self._suspects = {id: seen for id, seen in self._suspects.items() if seen[0] > now}
        faults = sorted({fault for _, fault in self._suspects.values()})
        return [f"some boards {fault}: the log names them" for fault in faults]

    def _suspect(self, now: float, board_id: bytes, fault: str) -> None:
        if board_id not in self._suspects:
            _log.warning(
                "board %s is among those that %s, and goes unanswered", board_id.hex(), fault
            )
        self._suspects[board_id] = now + _REMEMBERED_S, fault
