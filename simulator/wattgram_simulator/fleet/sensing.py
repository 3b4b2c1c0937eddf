"""Brings the mains frequency to a fleet's boards.

Boards share a pool of shipped estimators, each with its own jitter and crystal. One for each board
would cost minutes, and sharing only makes the errors add up more.
"""

from random import Random

import numpy as np

from wattgram_firmware.control.estimator import Estimator
from wattgram_firmware.control.relay import HYSTERESIS_MHZ
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.fleet.boards import Boards
from wattgram_simulator.fleet.events import Events
from wattgram_simulator.physics.mains import crossings_s

JITTER_US = 25
_CRYSTAL_PPM = 20
_TRACE_EVERY_MS = 1000


class Sensing:
    """A board is handed a reading whenever it runs, and when the reading passes a threshold.

    With a pool of 0 the sensing is ideal: the true frequency, to the millihertz, at each crossing.
    """

    def __init__(self, boards: Boards, events: Events, nominal_hz: int, seed: int) -> None:
        count = len(boards.controllers)
        self._boards = boards
        self._events = events
        self._nominal_mhz = nominal_hz * 1000
        self._rng = Random(f"sensing {seed}")
        self._pool: list[tuple[Estimator, float]] = []
        self._readings = [self._nominal_mhz]
        self._which = np.zeros(count, int)
        self._quiet_mhz = np.zeros((2, count), int)
        self._narrowest_mhz: tuple[int, int] | None = None
        self._traced_ms = 0
        self._phase = 0.0
        self._recording: dict[int, None] = {}
        for controller in boards.controllers:
            controller.measure(boards.now_ms & TICKS_MASK, self._nominal_mhz)

    def begin(self, now_ms: int, pool: int, hz: float) -> None:
        """Start to follow the crossings, with estimators that have settled at `hz`."""
        uniform = self._rng.uniform
        rates = [1e6 + uniform(-_CRYSTAL_PPM, _CRYSTAL_PPM) for _ in range(pool)]
        self._pool = [(Estimator(), rate) for rate in rates]
        self._readings = [round(hz * 1000)] * max(1, pool)
        self._which = np.arange(len(self._which)) % len(self._readings)
        for cycle in range(-100, 0):
            self._read(now_ms / 1000 + cycle / hz, hz)
        self._boards.watch(self._refresh, self._note)
        for index in range(len(self._which)):
            self._note(index)

    def cross(self, time_s: float, hz: float) -> None:
        """Schedule a crossing, at which the true frequency is `hz`."""
        self._events.add(int(time_s * 1000), self._take_crossing, time_s, hz)

    def sweep(self, from_s: float, span_s: float, from_hz: float, to_hz: float) -> None:
        """Schedule the crossings of a span that follows on from the last."""
        span_hz = np.array([from_hz, to_hz])
        # Counted from the span's start, or rounding could put one crossing in two spans.
        for edge_s in crossings_s(np.array([0, span_s]), span_hz, self._phase).tolist():
            self.cross(from_s + edge_s, to_hz)
        self._phase = (self._phase + span_s * span_hz.mean()) % 1

    def _read(self, time_s: float, hz: float) -> None:
        if not self._pool:
            self._readings[0] = round(hz * 1000)
        gauss = self._rng.gauss
        for place, (estimator, rate) in enumerate(self._pool):
            estimator.edge(round(time_s * rate + gauss(0, JITTER_US)) & TICKS_MASK)
            self._readings[place] = estimator.millihertz

    def _take_crossing(self, now_ms: int, time_s: float, hz: float) -> None:
        self._read(time_s, hz)
        lowest, highest = self._quiet_mhz
        if self._narrowest_mhz is None:
            self._narrowest_mhz = int(lowest.max()), int(highest.min())
        low_mhz, high_mhz = self._narrowest_mhz
        if min(self._readings) < low_mhz or high_mhz < max(self._readings):
            readings = np.array(self._readings)[self._which]
            for index in np.flatnonzero((readings < lowest) | (readings > highest)).tolist():
                self._boards.step(now_ms, index)
        if now_ms - self._traced_ms >= _TRACE_EVERY_MS:
            self._traced_ms = now_ms
            for index in self._recording:
                self._refresh(now_ms, index)

    def _refresh(self, now_ms: int, index: int) -> None:
        reading = self._readings[index % len(self._readings)]
        self._boards.controllers[index].measure(now_ms & TICKS_MASK, reading)

    def _note(self, index: int) -> None:
        """Find the readings either side between which none of the board's trips can change."""
        relay = self._boards.controllers[index].relay
        if relay.shed.active or relay.absorb.active:
            self._recording[index] = None
        else:
            self._recording.pop(index, None)
        nominal, reading = self._nominal_mhz, relay.millihertz
        steps = [1]
        for trip in (relay.shed, relay.low):
            steps.append(nominal - trip.threshold_mhz + 1)
            if trip.state:
                steps.append(nominal - max(0, trip.threshold_mhz - HYSTERESIS_MHZ))
        steps.append(nominal + relay.absorb.threshold_mhz)
        if relay.absorb.state:
            steps.append(nominal + max(0, relay.absorb.threshold_mhz - HYSTERESIS_MHZ) + 1)
        self._quiet_mhz[0, index] = max((step for step in steps if step <= reading), default=0)
        self._quiet_mhz[1, index] = min(step for step in (*steps, 1 << 17) if step > reading) - 1
        self._narrowest_mhz = None
