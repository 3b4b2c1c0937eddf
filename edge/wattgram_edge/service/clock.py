"""The two clocks of a service."""

import time
from datetime import tzinfo
from typing import NamedTuple, Self

__all__ = ["Clock", "Now"]


class Now(NamedTuple):
    """UTC is for talking about times, and may step by hours. Timers run on `monotonic_s` alone."""

    monotonic_s: float
    utc_s: float

    @classmethod
    def read(cls) -> Self:
        return cls(time.monotonic(), time.time())

    def to_monotonic(self, utc_s: float) -> float:
        return self.monotonic_s + (utc_s - self.utc_s)

    def reading(self) -> str:
        """For a refusal about time, whose cause may well be this machine's clock."""
        return time.strftime("the clock here reads %Y-%m-%dT%H:%M:%SZ", time.gmtime(self.utc_s))


class Clock:
    """This machine's clocks and time zone. A simulation puts its own in their place."""

    zone: tzinfo | None = None

    def read(self) -> Now:
        return Now.read()
