"""The two clocks of a service."""

import time
from datetime import tzinfo
from typing import NamedTuple, Self

__all__ = ["Clock", "Now", "StepWatch"]

_LEAST_STEP_S = 5.0


class Now(NamedTuple):
    """UTC is for talking about times, and may step by hours. Timers run on `monotonic_s` alone."""

    monotonic_s: float
    utc_s: float

    @classmethod
    def read(cls) -> Self:
        return cls(time.monotonic(), time.time())

    @property
    def ahead_s(self) -> float:
        """Add it to a monotonic time to get Unix time."""
        return self.utc_s - self.monotonic_s

    def to_monotonic(self, utc_s: float) -> float:
        return self.monotonic_s + (utc_s - self.utc_s)

    def reading(self) -> str:
        """For a refusal about time, whose cause may well be this machine's clock."""
        return time.strftime("the clock here reads %Y-%m-%dT%H:%M:%SZ", time.gmtime(self.utc_s))


class StepWatch:
    """Notices when the wall clock is set."""

    def __init__(self) -> None:
        self._ahead_s: float | None = None

    def has_stepped(self, now: Now) -> bool:
        """True once for each step."""
        stepped = self._ahead_s is not None and abs(now.ahead_s - self._ahead_s) > _LEAST_STEP_S
        if stepped or self._ahead_s is None:
            self._ahead_s = now.ahead_s
        return stepped


class Clock:
    """This machine's clocks and time zone. A simulation puts its own in their place."""

    zone: tzinfo | None = None

    def read(self) -> Now:
        return Now.read()
