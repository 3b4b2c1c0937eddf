"""One device in a gateway's books, whether a board or the gateway's own stand-in reports for it.

A report is the link's form, in which a battery's charge travels as a temperature and its discharge
as a negative rating. The properties here are what decisions read in its place.
"""

from collections.abc import Hashable
from typing import NamedTuple

from wattgram_edge.devices.resource import (
    Kind,
    OnOff,
    PowerRange,
    Resource,
    kind_of,
    reported_charge,
)
from wattgram_edge.programs.charge import Charge
from wattgram_edge.programs.doubt import Doubt
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

UNSTEERED = messages.SG_READY | messages.CANNOT_WAIT
"""The flags of a heat pump whose load and store a gateway must not count on."""
_AT_REST = messages.SATISFIED, messages.PAUSED
# The usual backup element, and the charge from which one long draw can bring it on.
_ELEMENT_W, _LOW_CHARGE = 4500, 0.5


def key_of(id: Hashable) -> str:
    """A device's id as users see it."""
    return id.hex() if isinstance(id, bytes) else str(id)


class OwnBand(NamedTuple):
    """The band of a board that is forced past it for a time, either side of its set point.

    A forced board reports the occupant's bounds as its band. Booked like that, its next bid would
    be on another scale than its rivals', and the site's storage would jump with each auction.
    """

    until_s: float
    below_mc: int
    above_mc: int

    def narrow(self, report: Report) -> Report:
        return report._replace(
            low_mc=max(report.low_mc, report.set_mc - self.below_mc),
            high_mc=min(report.high_mc, report.set_mc + self.above_mc),
        )


class Board:
    """A board's last report, and the verdict that it has yet to confirm."""

    __slots__ = (
        "calling", "capacity_wh", "charge", "doubt", "doubtful_w", "free_s", "fresh", "heard_s",
        "id", "opted_out_w", "own_band", "own_index", "packet_s", "power_range", "program",
        "quality", "report", "sent_s", "sized_w", "stored_wh", "subject", "turn", "urgency",
        "verdict", "verdict_w",
    )  # fmt: skip

    def __init__(self, id: Hashable, report: Report) -> None:
        self.id = id
        self.report = report
        self.power_range: PowerRange | None = None
        """Only for a device that can draw less than its rating."""
        self.sized_w = 0
        """What the guard lets such a device draw on a packet. 0 is its rating."""
        self.own_band: OwnBand | None = None
        self.own_index = 0
        """A program's shift of this band alone, as a ramping index."""
        self.heard_s = 0.0
        self.free_s = 0.0
        """When its minimum on or off time ends."""
        self.urgency = 0
        """From 0 (full) to 100 (about to opt out)."""
        self.calling = bool(report.flags & messages.ON)
        """Whether it would be on, or about to start, if it had no gateway."""
        self.quality = 1.0
        """How well it has answered frequency events, from 0 to 1."""
        self.charge = Charge()
        self.doubt = Doubt()
        self.doubtful_w = 0
        """By how much its reported power may be wrong."""
        self.stored_wh = 0
        self.capacity_wh = 0
        self.opted_out_w = 0
        self.turn = 0.0
        """From 0 to 1: its place when boards are handed back to their thermostats."""
        self.program = -1
        """The program that it was last told to use."""
        self.verdict = messages.NO_VERDICT
        self.subject = 0
        """The request or packet that the verdict is about."""
        self.verdict_w = 0
        self.packet_s = 0
        self.sent_s = 0.0
        self.fresh = False
        """Whether the verdict is recent enough to expect it to take effect."""

    @property
    def index(self) -> int:
        """The ramping index that would leave its band where it is."""
        report = self.report
        reach_mc = report.more_mc if report.shift_mc > 0 else report.less_mc
        return max(-1000, min(1000, round(-1000 * report.shift_mc / reach_mc))) if reach_mc else 0

    @property
    def key(self) -> str:
        return key_of(self.id)

    @property
    def kind(self) -> Kind:
        return kind_of(self.report)

    @property
    def discharges(self) -> bool:
        """Whether its request, or its packet, is to give power back."""
        return bool(self.report.rated_w < 0)

    @property
    def size_w(self) -> int:
        """By how much a grant would move the power."""
        return self.sized_w or abs(int(self.report.rated_w))

    @property
    def backup_w(self) -> int:
        """What a heat-pump water heater's elements may soon add, whatever it is told."""
        report = self.report
        if not report.flags & messages.HEAT_PUMP:
            return 0
        charge = reported_charge(report)
        low = report.temperature_mc <= report.low_mc if charge is None else charge <= _LOW_CHARGE
        # With a fault the charge is unknown. An element that shows in the power is counted there.
        at_risk = (low or report.reason < messages.LOCKED) and report.power_w < _ELEMENT_W / 2
        return _ELEMENT_W if at_risk else 0

    @property
    def level(self) -> float:
        """Its place in its band: 0 at the end where it opts out, and 1 when full."""
        return level_of(self.report)

    def note_calling(self) -> None:
        """A thermostat calls from the empty end of its band until the full end.

        An errand calls from when it is ready, and a battery from when it has been drawn on.
        """
        report = self.report
        reason, flags = report.reason, report.flags
        if reason in _AT_REST:
            self.calling = False
        elif flags & messages.SG_READY:
            # Its own controller answers a cold room. Preheating calls, and one boost meets that.
            self.calling &= not flags & (messages.ON | messages.BLOCKED)
        elif report.kind != messages.THERMAL:
            self.calling |= report.kind != messages.BATTERY or report.power_w < 0
        elif reason == messages.THERMOSTAT:
            self.calling = bool(flags & messages.ON)
        elif flags & messages.COOLS:
            self.calling |= report.temperature_mc >= report.high_mc
        elif not self.calling:
            # A heater with a controller of its own reports where that starts as its set point.
            start_mc = report.set_mc if flags & messages.NO_TEMPERATURE else report.low_mc
            self.calling = reason == messages.OPTED_OUT or report.temperature_mc <= start_mc

    def resource(self, now: float, name: str, household: str) -> Resource:
        report, kind = self.report, self.kind
        sensed = kind.is_thermal and report.reason != messages.SENSOR_FAILED
        sensed = sensed and not report.flags & messages.NO_TEMPERATURE
        left_s = max(0.0, report.deadline_s - (now - self.heard_s))
        return Resource(
            id=self.key,
            name=name,
            household=household,
            kind=kind,
            power_range=self.power_range or OnOff(abs(report.rated_w) / 1000),
            power_kw=report.power_w / 1000,
            stored_kwh=self.stored_wh / 1000,
            capacity_kwh=self.capacity_wh / 1000,
            urgency=self.urgency / 100,
            deadline_s=left_s if report.deadline_s else None,
            temperature_c=report.temperature_mc / 1000 if sensed else None,
            calling=self.calling,
            opted_out=bool(self.opted_out_w),
        )


def level_of(report: Report) -> float:
    if report.flags & messages.COOLS:
        level_mc = report.high_mc - report.temperature_mc
    else:
        level_mc = report.temperature_mc - report.low_mc
    return float(level_mc / max(1, report.high_mc - report.low_mc))


def time_to_full_s(report: Report) -> float:
    """For which an errand must still run, at its rating."""
    needed_wh = (report.high_mc - report.temperature_mc) * report.storage_wh_per_c / 1000
    return float(3600 * needed_wh / max(1, report.rated_w))
