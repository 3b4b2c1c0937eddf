"""A shipped controller for each appliance, run only when something is new or due."""

from array import array
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.devices.battery import Battery
from wattgram_edge.devices.errand import Errand
from wattgram_firmware.control.config import COOL
from wattgram_firmware.control.controller import FLICKER_MC, NO_READING, READING_VALID_MS
from wattgram_firmware.control.heat_pump_room import HeatPumpRoom
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.fleet.events import Events
from wattgram_simulator.fleet.others import Maker

# A board renews its reading every second. Here it is handed over only when the controller would
# notice the change, so it has to stay valid in between.
_VALID_MS = TICKS_MASK


class Boards:
    """`send(now_ms, index, message)` takes what the boards say to their gateways."""

    def __init__(self, makers: list[Maker], events: Events, seed: int, now_ms: int) -> None:
        bits = Random(f"boards {seed}").getrandbits
        self.controllers = [make(now_ms & TICKS_MASK, bits) for make in makers]
        self.send: Callable[[int, int, Any], None] = _unheard
        self.on = np.zeros(len(makers))
        """1 for a load that is on, and -1 for a battery that discharges."""
        self._is_on = [0] * len(makers)
        self.backup_duty = np.zeros(len(makers))
        """As the array from `begin`, for the backup heat of rooms' heat pumps."""
        self._backup_on = np.zeros(len(makers))
        self._events = events
        self._held_mc = np.full(len(makers), NO_READING)
        self._held_upper_mc = np.full(len(makers), NO_READING)
        # One array of times: written an entry at a time, and searched whole.
        self._due_ms = array("q", [now_ms] * len(makers))
        self._duty = np.zeros(len(makers))
        self._end_ms = now_ms
        self._step_ms = 1
        self._before: Callable[[int, int], None] | None = None
        self._after: Callable[[int], None] | None = None

    @property
    def now_ms(self) -> int:
        """Between steps of the physics."""
        return self._end_ms

    def watch(self, before: Callable[[int, int], None], after: Callable[[int], None]) -> None:
        """Have `before(now_ms, index)` and `after(index)` called around each step of a board."""
        self._before, self._after = before, after

    def begin(self, now_ms: int, step_ms: int) -> NDArray[np.float64]:
        """Start a step of the physics. The array returned holds each load's duty once it ends."""
        self._end_ms, self._step_ms = now_ms + step_ms, step_ms
        self._duty, self.backup_duty = self.on.copy(), self._backup_on.copy()
        all_due_ms = np.asarray(self._due_ms)
        (due,) = (all_due_ms < self._end_ms).nonzero()
        if len(due):
            due = due[all_due_ms[due].argsort(kind="stable")]
            events, wake = self._events, self._wake
            for index, due_ms in zip(due.tolist(), all_due_ms[due].tolist(), strict=True):
                events.add(due_ms, wake, index, None, events.alarms)
        return self._duty

    def sense(
        self,
        now_ms: int,
        readings_mc: NDArray[np.int64],
        upper_mc: NDArray[np.int64] | None = None,
    ) -> None:
        """`upper_mc` is for the first boards, which are on tanks."""
        news = _news(readings_mc, self._held_mc)
        upper_news = {} if upper_mc is None else _news(upper_mc, self._held_upper_mc)
        for index, reading in news.items():
            self.controllers[index].sense(now_ms & TICKS_MASK, *reading)
        for index, reading in upper_news.items():
            self.controllers[index].sense_upper(now_ms & TICKS_MASK, *reading)
        for index in news | upper_news:
            self.step(now_ms, index)

    def measure(self, now_ms: int, millihertz: int) -> None:
        for index, controller in enumerate(self.controllers):
            controller.measure(now_ms & TICKS_MASK, millihertz)
            self.step(now_ms, index)

    def plan(self, now_ms: int, index: int, deadline_s: float | None) -> None:
        controller = self.controllers[index]
        assert isinstance(controller, Errand)
        controller.plan(now_ms & TICKS_MASK, deadline_s)
        self.step(now_ms, index)

    def receive(self, now_ms: int, index: int, message: object) -> None:
        self.controllers[index].receive(now_ms & TICKS_MASK, message)
        self.step(now_ms, index)

    def step(self, now_ms: int, index: int) -> None:
        controller = self.controllers[index]
        if self._before:
            self._before(now_ms, index)
        report = controller.step(now_ms & TICKS_MASK)
        if self._after:
            self._after(index)
        on = controller.output.state
        if on == COOL:
            on = -1 if isinstance(controller, Battery) else 1
        if change := on - self._is_on[index]:
            self._is_on[index] = self.on[index] = on
            self._duty[index] += change * (self._end_ms - now_ms) / self._step_ms
        if type(controller) is HeatPumpRoom and controller.backup != self._backup_on[index]:
            more = 1 if controller.backup else -1
            self._backup_on[index] = controller.backup
            self.backup_duty[index] += more * (self._end_ms - now_ms) / self._step_ms
        due_ms = now_ms + controller.wake_ms
        if due_ms < self._end_ms and (due_ms != self._due_ms[index] or due_ms == now_ms):
            self._events.add(due_ms, self._wake, index)
        self._due_ms[index] = due_ms
        if report:
            self.send(now_ms, index, report)

    def starts(self) -> int:
        return sum(controller.output.starts for controller in self.controllers)

    def _wake(self, now_ms: int, index: int, _: None) -> None:
        if self._due_ms[index] == now_ms:
            self.step(now_ms, index)


def _unheard(now_ms: int, index: int, message: Any) -> None:
    """There is no gateway."""


def _news(readings_mc: NDArray[np.int64], held_mc: NDArray[np.int64]) -> dict[int, tuple[int, int]]:
    """The readings that a controller would notice, by board, each with how long it is valid.

    They become the ones held. A probe that falls silent leaves its last reading to run out.
    """
    (changed,) = (np.abs(readings_mc - held_mc[: len(readings_mc)]) >= FLICKER_MC).nonzero()
    if not len(changed):
        return {}
    pairs = zip(readings_mc[changed].tolist(), held_mc[changed].tolist(), strict=True)
    held_mc[changed] = readings_mc[changed]
    return {
        index: (last_mc, READING_VALID_MS) if read_mc == NO_READING else (read_mc, _VALID_MS)
        for index, (read_mc, last_mc) in zip(changed.tolist(), pairs, strict=True)
    }
