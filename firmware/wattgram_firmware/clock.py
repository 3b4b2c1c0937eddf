"""MicroPython's tick clocks and millisecond sleeps, on either runtime."""

import asyncio
import sys
import time

from wattgram_protocols.link.compat import TICKS_MASK, const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

    _ticks_ms: Callable[[], Any]
    sleep_ms: Callable[[int], Awaitable[Any]]

# Each runtime's stubs lack what the other's branch uses.
if sys.implementation.name == "micropython":
    _ticks_ms = time.ticks_ms  # type: ignore[attr-defined, unused-ignore]
    sleep_ms = asyncio.sleep_ms  # type: ignore[attr-defined, unused-ignore]
else:
    _ticks_ms = lambda: time.monotonic_ns() // 1000000  # type: ignore[attr-defined, unused-ignore]  # noqa: E731
    sleep_ms = lambda ms: asyncio.sleep(ms / 1000)  # noqa: E731


def now_ms() -> int:
    """Milliseconds that wrap at 2^30, on 64-bit ports too."""
    return int(_ticks_ms() & TICKS_MASK)


def since_ms(then_ms: int) -> int:
    return (now_ms() - then_ms) & TICKS_MASK
