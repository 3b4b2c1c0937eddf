"""How a policy is configured and called. The gateway and the simulator each supply a `Runner`."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from itertools import islice
from numbers import Real
from typing import Any, Protocol

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs.policy.interface import Command, Policy, View

ENTRY_POINTS = "wattgram.policies"

# Room for a policy's own rounding, and for a metered rating that has moved.
_OVER_RATING = 1.05

Answer = list[tuple[str, float]] | None
"""Each command's id and power. None leaves the site to packets."""


class PolicyConfig(BaseModel):
    """The `[program.policy]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    source: str = ""
    """`file.py:Class`, `package.module:Class`, or an entry point in `wattgram.policies`."""
    options: dict[str, Any] = {}
    """Keyword arguments for the class."""
    every_s: float = Field(default=10, ge=1, le=900)
    """The time between decisions."""
    patience_s: float = Field(default=5, ge=0.1, le=60)
    """The longest that one decision may take."""


class Failed(Exception):
    """The message continues "the policy ...". It goes upstream, so it names no device."""


class Runner(Protocol):
    def ask(self, view: View) -> Future[Answer]:
        """The future is sure to end, with an answer or with `Failed`. A failure starts afresh."""


def consult(make: Callable[[], Policy], view: View) -> Answer:
    """Return a policy's answer, or raise Failed with the policy's own error as its cause."""
    try:
        policy = make()
        if view.reference_kw is not None and not policy.follows_references:
            return None
        # One more than it may give, so that an endless generator ends.
        commands = list(islice(policy.decide(view), len(view.resources) + 1))
    except (Exception, SystemExit) as error:  # It is a user's code, and may raise anything.
        raise Failed(f"raised {type(error).__name__}") from error
    if not all(isinstance(c, Command) and isinstance(c.power_kw, Real) for c in commands):
        raise Failed("returned something that is not a Command with a number")
    return [(str(command.id), float(command.power_kw)) for command in commands]


def check(answer: list[tuple[str, float]], view: View) -> None:
    """Raise Failed unless each command is for another resource, and within its range."""
    left = {resource.id: resource for resource in view.resources}
    for id, power_kw in answer:
        resource = left.pop(id, None)
        if resource is None:
            raise Failed("gave a command for an unknown resource, or two for one")
        most_kw = _OVER_RATING * resource.power_range.most_kw
        least_kw = -most_kw if resource.kind is Kind.BATTERY else 0
        if math.isnan(power_kw) or not least_kw <= power_kw <= most_kw:
            raise Failed("asked a resource for a power outside its range")
