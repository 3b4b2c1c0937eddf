"""Stands in for `machine`: pins, timers, the watchdog and reset. The buses are in `buses`."""

import _thread
import os

from .buses import I2C, UART
from .world import time, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

__all__ = ("I2C", "UART", "WDT", "Pin", "Timer", "mem32", "reset", "reset_cause", "unique_id")

PWRON_RESET = 1
WDT_RESET = 3

_timers: "list[Timer]" = []


def unique_id() -> bytes:
    return bytes.fromhex(world.options["id"])


def reset_cause() -> int:
    return WDT_RESET if world.options.get("was_reset") else PWRON_RESET


def reset() -> None:
    """End the interpreter at once. A SystemExit could be caught, and would run `finally`."""
    world.tick()
    world.levels.clear()
    world.watchdog = False
    world.show()
    os.system("kill -KILL $PPID")


class Pin:
    IN = 0
    OUT = 1
    PULL_UP = 1
    IRQ_RISING = 8

    def __init__(self, id: object, mode: int = -1, pull: int = -1, value: int = 0) -> None:
        self.id = id
        world.tick()
        if mode == Pin.OUT:
            self.value(value)

    def irq(self, handler: object, trigger: int = 0, hard: bool = False) -> None:
        """It never fires, so the main loop reads the zero crossings."""

    def value(self, level: "int | None" = None) -> "int | None":
        _run_timers()
        world.tick()
        if level is None:
            if self.id == world.wired("button"):
                return 0 if world.faults.get("button") else 1
            return world.levels.get(self.id, 0)
        if world.levels.get(self.id) != level:
            world.advance()
            world.levels[self.id] = int(level)
            line = world.line()
            if not line or self.id != line[3]:
                world.show()
        return None


class Timer:
    """One-shot only. It fires when a driver next touches a pin, or else from a thread."""

    ONE_SHOT = 0
    _overseen = False

    def __init__(self, id: int = -1) -> None:
        self.due_ms = 0

    def init(self, mode: int, period: int, callback: "Callable[[Timer], None]") -> None:
        self.callback = callback
        self.due_ms = time.ticks_ms() + period
        if self not in _timers:
            _enlist(self)
        if not Timer._overseen:
            Timer._overseen = True
            _thread.start_new_thread(_oversee, ())

    def deinit(self) -> None:
        self.due_ms = 0


def _enlist(timer: Timer) -> None:
    """It takes the place of a stopped timer, which a board too would leave to the collector."""
    for index, other in enumerate(_timers):
        if not other.due_ms:
            _timers[index] = timer
            return
    _timers.append(timer)


def _run_timers(late_ms: int = 0) -> None:
    for timer in _timers:
        if 0 < timer.due_ms <= time.ticks_ms() - late_ms:
            timer.due_ms = 0
            timer.callback(timer)


def _oversee() -> None:
    """There is no interpreter lock, so it acts only for a main thread that is stuck or idle."""
    while True:
        time.sleep_ms(100)
        _run_timers(500)


_bite = Timer()


class WDT:
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        self._timeout_ms = timeout
        _bite.init(Timer.ONE_SHOT, timeout, lambda _: reset())
        world.tick()
        world.watchdog = True
        world.show()

    def feed(self) -> None:
        _run_timers()
        world.tick()
        if world.watchdog:
            _bite.due_ms = time.ticks_ms() + self._timeout_ms


class _Registers:
    """The one register that the drivers write: the clearing alias of an RP2040's watchdog."""

    def __setitem__(self, address: int, value: int) -> None:
        if address == 0x40058000 + 0x3000 and value & 1 << 30:
            _bite.deinit()
            world.tick()
            world.watchdog = False
            world.show()


mem32 = _Registers()
