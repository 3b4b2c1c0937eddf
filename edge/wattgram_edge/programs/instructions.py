"""Each kind of instruction as the decisions see it, and which services take it.

A new one has a request in `wattgram_protocols.mqtt.requests`, and a type and a row here. The type's
fields are filled from the request's fields of the same names.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, slots=True)
class Target:
    """Hold total power here."""

    power_kw: float


@dataclass(frozen=True, slots=True)
class Limit:
    """Grant nothing past this, and recall down to it."""

    power_kw: float
    devices_only: bool = False
    """Whether a site meter's other load is left out, as it is in all that a coordinator sends."""


@dataclass(frozen=True, slots=True)
class Regulation:
    """Follow baseline - capacity * signal.

    Without `baseline_kw`, a baseline is declared for each hour from the start. Without
    `capacity_kw`, the capacity is `swing` times the baseline. Without either, each hour's
    capacity is declared too, an hour ahead.
    """

    baseline_kw: float | None = None
    capacity_kw: float | None = None
    swing: float | None = 0.5

    @property
    def sizes_itself(self) -> bool:
        return self.capacity_kw is None and self.swing is None


@dataclass(frozen=True, slots=True)
class Response:
    """Hold a frequency reserve, given in full from `start_mhz` to `full_mhz` away from nominal.

    Equal ends make a block. Ends that are left out come from the grid's preset.
    """

    under_kw: float = 0.0
    over_kw: float = 0.0
    start_mhz: int | None = None
    full_mhz: int | None = None
    dwell_ms: int = 0
    longest_hold_s: int = 900
    release_s: int = 120
    is_backstop: bool = False
    """Whether it only keeps boards from tripping at their own thresholds, and promises nothing."""


@dataclass(frozen=True, slots=True)
class Profile:
    """The aggregator's own baseline: a mean for each step from the start. The last one holds."""

    baseline_kw: tuple[float, ...]
    step_s: float = 300.0
    devices_only: bool = False


@dataclass(frozen=True, slots=True)
class Ramp:
    """Stay `change_kw`, plus `share` of the baseline, above the baseline."""

    change_kw: float = 0.0
    share: float = 0.0


@dataclass(frozen=True, slots=True)
class Shed:
    """A peak event: take this share off what thermostats would draw, as far as comfort allows."""

    share: float = 1.0


@dataclass(frozen=True, slots=True)
class Method:
    """Dispatch with this program, in place of the configured one."""

    program: str


@dataclass(frozen=True, slots=True)
class Services:
    """For a coordinator: share a ramp and two reserves among its gateways."""

    ramp_kw: float = 0.0
    regulation_kw: float = 0.0
    response_kw: float = 0.0


@dataclass(frozen=True, slots=True)
class Prices:
    """Wholesale prices per MWh, one for each step from the start. The last one holds."""

    per_mwh: tuple[float, ...]
    step_s: float = 3600.0


@dataclass(frozen=True, slots=True)
class Weather:
    """The outdoor temperature at the start, and a step apart from there. The last one holds."""

    outdoor_c: tuple[float, ...]
    step_s: float = 3600.0
    present_c: float | None = None
    """As measured at the start."""


Instruction = (
    Target
    | Limit
    | Regulation
    | Response
    | Profile
    | Ramp
    | Method
    | Services
    | Prices
    | Weather
    | Shed
)


@dataclass(frozen=True)
class Kind:
    """The last two say what to do instead, where a gateway or a coordinator does not take it."""

    type: type[Instruction]
    passed_on: bool = False
    """Whether a coordinator hands it to each of its members as it is."""
    renews: bool = False
    """Whether it ends the earlier ones of its kind that it covers."""
    not_for_gateways: str = ""
    not_for_coordinators: str = ""


KINDS = {
    "target": Kind(Target),
    "limit": Kind(Limit),
    "regulation": Kind(Regulation),
    "baseline": Kind(Profile),
    "ramp": Kind(Ramp),
    "arm": Kind(Response, not_for_coordinators="ask it for services with response_kw"),
    "shed": Kind(Shed, passed_on=True),
    "prices": Kind(Prices, passed_on=True),
    "weather": Kind(Weather, passed_on=True, renews=True),
    "program": Kind(Method, passed_on=True),
    "services": Kind(Services, not_for_gateways="use arm, regulation and ramp here"),
}
"""By the request's `op`."""


def from_request(op: str, given: Mapping[str, Any]) -> Instruction:
    """`given` has the fields of a request that has been validated."""
    values: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }
    if op == "baseline":
        values["baseline_kw"] = values["profile_kw"]
    elif op == "regulation":
        values.setdefault("swing", 0.0 if "capacity_kw" in values else None)
    kind = KINDS[op].type
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})
