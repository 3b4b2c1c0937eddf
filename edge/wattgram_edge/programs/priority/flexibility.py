"""How long a load can wait: 1 is at ease, 0 cannot wait, and below 0 is already too late.

For a store of heat it is the distance from the bound where it opts out, over the width of its band.
For an errand it is 1 - time needed / time left. A battery comes after every load.
"""

from wattgram_edge.devices.resource import Kind, kind_of
from wattgram_edge.programs.board import level_of, time_to_full_s
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

__all__ = ["BATTERY", "calls", "flexibility"]

BATTERY = 9999.0
"""A stationary battery comes after every load (section 3.3.2)."""


def flexibility(report: Report) -> float:
    """Equations 24 and 25 for a thermostatic load, 26 for a vehicle and 27 for an appliance."""
    if kind_of(report) is Kind.BATTERY:
        return BATTERY
    if report.deadline_s:
        return float(1 - time_to_full_s(report) / report.deadline_s)
    return level_of(report)


def calls(report: Report) -> bool:
    """Whether a load that has room wants to start.

    A thermostatic one waits for its set point, or it would cycle at the full end of its band.
    """
    if not kind_of(report).is_thermal:
        return True
    if report.flags & messages.COOLS:
        return bool(report.temperature_mc >= report.set_mc)
    return bool(report.temperature_mc <= report.set_mc)
