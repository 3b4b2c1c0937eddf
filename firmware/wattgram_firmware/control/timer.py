"""A countdown. `Controller` lists its timers in one table, which runs them all."""

from wattgram_protocols.link.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Timer:
    """Set `left_ms` to start it. It is 0 while the timer is not running."""

    __slots__ = ("left_ms", "on_end")

    def __init__(self, left_ms: int = 0) -> None:
        self.left_ms = left_ms
        self.on_end: Callable[[], None] | None = None

    def then(self, on_end: "Callable[[], None]") -> "Timer":
        """Have `on_end` called each time that the timer runs out."""
        self.on_end = on_end
        return self


def time_left(timer: str) -> "Any":
    """Return a property for the `left_ms` of the timer with this name."""
    return property(
        lambda owner: getattr(owner, timer).left_ms,
        lambda owner, ms: setattr(getattr(owner, timer), "left_ms", ms),
    )
