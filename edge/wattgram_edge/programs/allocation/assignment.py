"""A site's side: an assignment becomes ordinary instructions, each of which expires.

Without renewal, the services hold for 25 s, a part of the group's limit for 2 minutes, and the
baseline for up to 4 hours. If the group sells response, a site with no part of it holds a backstop
until the services end: it sheds only from 0.5 Hz below nominal, and not at its boards' own
thresholds, which would add to what was sold.
"""

from wattgram_edge.programs.schedule import (
    Instruction,
    Limit,
    Profile,
    Ramp,
    Regulation,
    Response,
    Schedule,
    internal_id,
)
from wattgram_protocols.mqtt.group import LONGEST_BASELINE_S, Assignment

_ID = internal_id("assignment")
_LONGEST_LEASE_S = 120.0
# Beyond the far end of both preset curves.
_BACKSTOP_MHZ = 500, 700


def is_assigned(schedule: Schedule) -> bool:
    return any(entry.id == _ID for entry in schedule.entries)


def take(schedule: Schedule, now: float, given: Assignment, offered: frozenset[str]) -> None:
    """Replace the last assignment. A service that the site does not offer is left out."""
    schedule.cancel(_ID)
    if not given.baseline_kw:
        return

    def add(instruction: Instruction, for_s: float, age_s: float = 0.0) -> None:
        if for_s > 0:
            schedule.add(_ID, instruction, now - age_s, now + min(for_s, LONGEST_BASELINE_S))

    add(Profile(given.baseline_kw, given.step_s, devices_only=True), given.baseline_s, given.age_s)
    # Regulation puts off the recovery from a ramp, which the other sites could not make up for.
    add(Regulation(capacity_kw=0.0), given.hold_s)
    if given.group_responds:
        # Unarmed boards would shed at their own thresholds, on top of the group's curve.
        add(Response(given.baseline_kw[0] / 2, 0.0, *_BACKSTOP_MHZ, is_backstop=True), given.hold_s)
    lease_s = min(given.lease_s, _LONGEST_LEASE_S)
    if given.ramp_kw and "ramp" in offered:
        add(Ramp(given.ramp_kw), lease_s)
    if given.regulation_kw and "regulation" in offered:
        add(Regulation(capacity_kw=given.regulation_kw), lease_s)
    if given.response_kw and "response" in offered:
        add(Response(under_kw=given.response_kw), lease_s)
    if given.limit_kw is not None:
        add(Limit(given.limit_kw, devices_only=True), _LONGEST_LEASE_S)
