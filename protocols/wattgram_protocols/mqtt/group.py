"""What a gateway and its coordinator tell each other. Nothing here identifies a device.

A gateway sends a batch when it has news, at most twice a second, and otherwise every 5 s, and at
once after acting on a share. A share names one recent batch and counts once. Both go at QoS 0,
since the next replaces a lost one. Retained or unsound ones are ignored.
"""

from dataclasses import dataclass
from typing import Any

from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.forecast import Forecast

MAX_OFFERS = 100
"""Most requests, and most recallable packets, in one batch."""
MAX_STEPS = 100
"""Most steps of a baseline in one assignment."""
MAX_PASSED = 50
"""Most instructions that a member holds for its coordinator."""
LONGEST_BASELINE_S = 4 * 3600.0


@dataclass(frozen=True, slots=True)
class Batch:
    """A site's totals, and what it could grant or recall now."""

    number: int
    answered: int
    """The number of the last batch whose share the gateway has acted on."""
    devices: int
    power_kw: float
    """Confirmed by the boards."""
    granting_kw: float
    """Granted, and not yet confirmed."""
    recalling_kw: float
    """Recalled a moment ago, and not yet confirmed."""
    stored_kwh: float
    capacity_kwh: float
    requests: tuple[tuple[float, int], ...]
    """(kW, urgency from 0 to 100), in the order in which the gateway would grant them."""
    recallable: tuple[tuple[float, int], ...]
    """(kW, urgency), in the order in which the gateway would recall them."""
    idle_kw: float = 0.0
    """What the boards that are off and free to start would draw."""
    running_kw: float = 0.0
    """All that could be recalled, beyond the offers listed too."""
    opted_out_kw: float = 0.0
    withheld_kw: float = 0.0
    """Given up to a frequency event, and not to be made up elsewhere. Negative when absorbed."""
    battery: Battery | None = None
    services: tuple[str, ...] = ()
    """Those that the site offers."""
    assigned: bool = False
    """Whether it holds an assignment."""
    forecast: Forecast | None = None
    """In a batch every half minute. The last one stands in between."""
    doubtful_kw: float = 0.0
    """By how much `power_kw` may be wrong."""
    other_kw: float = 0.0
    """What a site meter shows beyond the devices. No other field includes it."""
    shifted_kwh: float = 0.0
    """Stored, beyond `stored_kwh`, by bands that a ramp has moved."""
    less_kwh: float = 0.0
    more_kwh: float = 0.0
    """What the bands would give up at a ramping index of 1000, and take at -1000."""
    largest_kw: float = 0.0
    """The rating of the largest device."""
    spared_kw: float = 0.0
    """The ratings of the tanks that never wait."""
    holds: tuple[int, ...] | None = None
    """The keys of the instructions passed to it. None from a release that takes none."""
    heat_pumps: int = 0
    """How many of the devices are heat-pump water heaters, which are too slow for regulation."""

    @property
    def demand_kw(self) -> float:
        """What the site would draw if it were left alone."""
        return self.battery.baseline_kw if self.battery else self.power_kw


@dataclass(frozen=True, slots=True)
class Assignment:
    """A site's part of its group's baseline and services. An empty one withdraws the last."""

    baseline_kw: tuple[float, ...] = ()
    step_s: float = 300.0
    age_s: float = 0.0
    """How long ago the first step began."""
    baseline_s: float = 0.0
    """How long the baseline holds if nothing more is heard."""
    hold_s: float = 0.0
    """For this long the site keeps to the baseline, and does not recover from a ramp."""
    lease_s: float = 0.0
    """How long the services hold."""
    ramp_kw: float = 0.0
    regulation_kw: float = 0.0
    response_kw: float = 0.0
    limit_kw: float | None = None
    group_responds: bool = False
    """Whether the group has sold frequency response, here or at other sites."""


@dataclass(frozen=True, slots=True)
class Passed:
    """One of a coordinator's instructions, for a member to follow as it is."""

    key: int
    request: dict[str, Any]
    """As an aggregator would send it, without its id and its times."""
    starts_in_s: float
    ends_in_s: float
    instruction: str = "unnamed"
    occurrence: str = "unnamed"
    """The ids by which the coordinator knows it."""


@dataclass(frozen=True, slots=True)
class Share:
    """How much of one batch to grant or recall, or else what the site is to follow by itself."""

    batch: int
    lease_s: float
    """For this long the gateway leaves its requests to the coordinator. 0 frees it."""
    grant_kw: float = 0.0
    recall_kw: float = 0.0
    assignment: Assignment | None = None
    signal: float | None = None
    regulating: bool | None = None
    """Whether the grants and recalls of this lease follow a regulation signal."""
    bounds_only: bool | None = None
    """Whether the lease only keeps a limit. The site then offers what it would start by itself."""
    index: int | None = None
    """The ramping index, from -1000 to 1000."""
    keep: tuple[int, ...] | None = None
    """The keys of all that the member is to hold, oldest first. None changes nothing."""
    passed: Passed | None = None
    """One of those that its batch lacked."""
