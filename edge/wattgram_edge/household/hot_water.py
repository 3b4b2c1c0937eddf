"""How much hot water a tank holds, in the litres that a shower would get from it.

tests/edge/household/test_estimates.py compares this, and the page's saving, with simulated tanks.
"""

from typing import NamedTuple

from wattgram_edge.programs.board import Board

_WH_PER_LITRE_C = 1.163
_MAINS_C, _SHOWER_C = 15.0, 40.0
_SHOWER_L = 50
# About a tenth of a tank lies below its element, and is never heated.
_HEATED_SHARE = 0.9
# Where docs/boards.md has it fitted.
_UPPER_PROBE_HEIGHT = 0.7


class HotWater(NamedTuple):
    litres: int
    """At 40 °C, once it is mixed with cold."""
    showers: int
    percent: int
    """Of what it holds at the top of the occupant's own band."""
    at_least: bool
    """With one probe the water above it is unseen, and can only be warmer."""


def hot_water(board: Board) -> HotWater | None:
    """None for a tank whose size is not known."""
    report = board.report
    tank_l = _HEATED_SHARE * report.storage_wh_per_c / _WH_PER_LITRE_C
    if not tank_l:
        return None
    share = board.charge.lower_share if report.upper_mc else 1.0
    held = share * _mixed(report.temperature_mc) + (1 - share) * _mixed(report.upper_mc)
    full = max(1.0, _mixed(report.high_mc - report.shift_mc))
    litres = 5 * round(tank_l * held / 5)
    percent = min(100, round(100 * held / full))
    return HotWater(litres, litres // _SHOWER_L, percent, at_least=not report.upper_mc)


def heating_s(board: Board, from_cold: bool = False, to_c: float | None = None) -> float:
    """How long it must run to be full. With one probe, all of it counts as being that cool."""
    report = board.report
    share = board.charge.lower_share if report.upper_mc else 1.0
    mean_mc = share * report.temperature_mc + (1 - share) * report.upper_mc
    short_c = (to_c or report.high_mc / 1000) - mean_mc / 1000
    if from_cold:
        short_c = (to_c or (report.high_mc - report.shift_mc) / 1000) - _MAINS_C
    return float(3600 * max(0.0, short_c) * report.storage_wh_per_c / max(1, report.rated_w))


def longest_heating_s(board: Board) -> float:
    """As `heating_s`, if cold water reaches right up to the upper probe."""
    report = board.report
    hidden_c = max(0, report.upper_mc - report.temperature_mc) / 1000
    hidden_c *= max(0.0, _UPPER_PROBE_HEIGHT - board.charge.lower_share)
    return heating_s(board, to_c=report.high_mc / 1000 + hidden_c)


def _mixed(water_mc: int) -> float:
    """The litres of shower that one litre makes. Water that is too cool makes none."""
    water_c = water_mc / 1000
    return (water_c - _MAINS_C) / (_SHOWER_C - _MAINS_C) if water_c >= _SHOWER_C else 0.0
