"""The instructions that a gateway or a coordinator takes, and the checks that need its state."""

from collections.abc import Collection
from functools import partial
from typing import NoReturn

from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_edge.programs.frequency.curve import wander_mhz
from wattgram_edge.programs.instructions import KINDS, Kind
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.desk import Handler
from wattgram_edge.service.events import EventBook
from wattgram_edge.service.ledger import Ledger
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import ArmRequest, ProgramRequest, Request
from wattgram_protocols.mqtt.results import Instruction

__all__ = ["coordinator_handlers", "gateway_handlers"]


def gateway_handlers(site: Site, ledger: Ledger, events: EventBook) -> dict[str, Handler]:
    return {
        **{op: _taking(ledger, k, "a coordinator", k.not_for_gateways) for op, k in KINDS.items()},
        "arm": partial(_arm, site, ledger),
        "program": partial(_choose_program, site.programs, ledger),
        "events": events.page,
    }


def coordinator_handlers(ledger: Ledger) -> dict[str, Handler]:
    return {
        **{op: _taking(ledger, k, "a gateway", k.not_for_coordinators) for op, k in KINDS.items()},
        "program": partial(_choose_program, PROGRAMS, ledger),
    }


def _taking(ledger: Ledger, kind: Kind, other_role: str, advice: str) -> Handler:
    if advice:
        return partial(_refuse, other_role, advice)
    return ledger.renew if kind.renews else ledger.instruct


def _refuse(role: str, advice: str, now: Now, request: Request) -> NoReturn:
    raise Refused("unsupported", f"only {role} takes {request.op}; {advice}")


def _arm(site: Site, ledger: Ledger, now: Now, request: ArmRequest) -> Instruction:
    nominal_hz = site.reserve.gauge.nominal_hz
    start_mhz, least_mhz = request.start_mhz or request.full_mhz, wander_mhz(nominal_hz)
    if start_mhz and start_mhz < least_mhz and not request.allow_wander:
        grid = f"a {nominal_hz} Hz grid" if nominal_hz else "a grid that no board has sensed yet"
        raise Refused(
            "wander",
            f"{start_mhz} mHz from nominal is inside the ordinary wander of {grid}, and would wear "
            f"out contactors; keep to {least_mhz} mHz, or set allow_wander (--allow-wander)",
        )
    return ledger.instruct(now, request)


def _choose_program(
    names: Collection[str], ledger: Ledger, now: Now, request: ProgramRequest
) -> Instruction:
    if request.program not in names:
        raise Refused("malformed", f"program: must be one of {', '.join(names)}")
    return ledger.instruct(now, request)
