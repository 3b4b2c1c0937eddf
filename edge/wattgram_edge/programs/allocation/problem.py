"""What the allocation takes and gives. A battery may be a site, or a whole group.

A battery's ramp, regulation and response must fit between its bounds on power together. The ramp
must keep it within its bounds on energy, with five minutes of its response to spare. A ramp that
cannot last is made smaller, and not cut short.
"""

from dataclasses import dataclass

from wattgram_edge.programs.schedule import Services
from wattgram_protocols.mqtt.battery import Battery

SERVICES = ("ramp", "regulation", "response")
"""In the order of the fields of `Services`."""


@dataclass(frozen=True, slots=True)
class Provider:
    battery: Battery
    services: frozenset[str] = frozenset(SERVICES)


@dataclass(frozen=True, slots=True)
class Need:
    """What is asked for through one step of the look-ahead."""

    length_s: float
    services: Services


@dataclass(frozen=True, slots=True)
class Allocation:
    parts: list[list[Services]]
    """For each step, each provider's part."""
    shortfall: Services
    """The most of each service that is missing in any step. None is negative."""


def by_name(services: Services) -> dict[str, float]:
    amounts_kw = services.ramp_kw, services.regulation_kw, services.response_kw
    return dict(zip(SERVICES, amounts_kw, strict=True))
