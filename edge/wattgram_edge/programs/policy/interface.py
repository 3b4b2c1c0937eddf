"""What a user's policy is given, and what it returns. Power is in kW, positive when consumed."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from wattgram_edge.devices.resource import Resource

__all__ = ["Command", "Policy", "View"]


@dataclass(frozen=True, slots=True)
class View:
    """A copy of what one gateway knows. Changing it changes nothing."""

    time: datetime
    """In the site's own zone."""
    resources: tuple[Resource, ...]
    power_kw: float
    """The whole site's, with `other_kw`. So are the limit and the reference."""
    other_kw: float
    """What a site meter shows beyond the devices. Negative for solar that is left over."""
    limit_kw: float | None
    reference_kw: float | None
    """What an aggregator has asked the site to draw now."""
    step_s: float
    """The spacing of the next two, which begin at `time` and cover at most a day."""
    prices_per_mwh: tuple[float, ...]
    """As far ahead as prices have been sent. Empty with none in force."""
    demand_kw: tuple[float, ...]
    """The forecast of what the devices need, to keep their stores where they are."""


@dataclass(frozen=True, slots=True)
class Command:
    """Have one resource draw about this much, until the next decision.

    0 stops it, and a negative power discharges a battery. Any positive power runs an on/off device.
    """

    id: str
    power_kw: float


class Policy(ABC):
    """Subclass this to dispatch a site your own way, in a simulation or on a gateway."""

    follows_references = False
    """Unless this is set, packets take over while an aggregator has a reference in force."""

    @abstractmethod
    def decide(self, view: View) -> Iterable[Command]:
        """A resource with no command runs as its thermostat would."""
