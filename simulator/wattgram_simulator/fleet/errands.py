"""The daily round of vehicles and of appliances that may wait: ready, then done or due.

A vehicle never arrives needing more than 95 % of its stay, so every deadline can be met.
"""

import numpy as np
from numpy.typing import NDArray

from wattgram_simulator.fleet.spec import ApplianceGroup, VehicleGroup
from wattgram_simulator.physics.stores import Stores

Floats = NDArray[np.float64]

_DAY_S = 86400
_FULL = 1 - 1e-9
# A vehicle never comes home needing more than this share of its stay.
_TIGHTEST = 0.95


class Errands:
    """Each keeps its own hours from day to day, and every deadline can be met.

    Times count from midnight. Before `begin`, each has run as soon as it was ready.
    """

    def __init__(
        self, stores: Stores, ready_s: Floats, window_s: Floats, interruptible: bool
    ) -> None:
        self.stores = stores
        self.met = self.missed = 0
        self.pending = np.zeros(len(ready_s), bool)
        self._ready_s, self._window_s = ready_s, window_s
        self._interruptible = interruptible
        self._first_charge = np.maximum(stores.charge, 1 - _TIGHTEST * window_s / stores.filling_s)
        self._due_s = np.zeros(len(ready_s))
        self._untold = self.pending.copy()

    def begin(self, clock_s: float) -> None:
        since_s = (clock_s - self._ready_s) % _DAY_S
        self._due_s = clock_s - since_s + self._window_s
        self._ready_s = clock_s - since_s + _DAY_S
        charge = self._first_charge + since_s / self.stores.filling_s
        self.pending = (charge < _FULL) & self._interruptible
        self.stores.charge = np.where(self.pending, charge, 1.0)
        self._untold = self.pending.copy()

    def changes(self, clock_s: float) -> list[tuple[int, float | None]]:
        """Return who has become ready, with the time that they have, or has ended, with None."""
        done = self.pending & (self.stores.charge >= _FULL)
        late = self.pending & ~done & (self._due_s <= clock_s)
        ready = self._ready_s <= clock_s
        changed = np.flatnonzero(done | late | ready | self._untold).tolist()
        if changed:
            self.met += int(done.sum())
            self.missed += int(late.sum())
            self.pending = self.pending & ~(done | late) | ready
            self.stores.charge[ready] = self._first_charge[ready]
            self._due_s[ready] = (self._ready_s + self._window_s)[ready]
            self._ready_s[ready] += _DAY_S
            self._untold[:] = False
        return [(i, float(self._due_s[i]) - clock_s if self.pending[i] else None) for i in changed]

    def beyond_saving(self, clock_s: float) -> int:
        """How many are not yet due, but can no longer be done in time."""
        needed_s = (1 - self.stores.charge) * self.stores.filling_s
        return int(np.count_nonzero(self.pending & (clock_s + needed_s > self._due_s)))


def vehicles(group: VehicleGroup, count: int, rng: np.random.Generator) -> Errands:
    stores = Stores(
        np.rint(1000 * rng.uniform(*group.power_kw, count)),
        1000 * rng.uniform(*group.capacity_kwh, count),
        rng.uniform(*group.efficiency, count),
        rng.uniform(*group.charge, count),
    )
    ready_s = 3600 * rng.uniform(*group.arrive_hours, count)
    window_s = (3600 * rng.uniform(*group.depart_hours, count) - ready_s) % _DAY_S
    return Errands(stores, ready_s, np.maximum(window_s, 600), interruptible=True)


def appliances(group: ApplianceGroup, count: int, rng: np.random.Generator) -> Errands:
    rated_w = np.rint(1000 * rng.uniform(*group.power_kw, count))
    cycle_s = np.rint(3600 * rng.uniform(*group.cycle_hours, count))
    stores = Stores(rated_w, rated_w * cycle_s / 3600, np.ones(count), np.zeros(count))
    ready_s = 3600 * rng.uniform(*group.ready_hours, count)
    window_s = cycle_s / _TIGHTEST + 3600 * rng.uniform(*group.wait_hours, count)
    return Errands(stores, ready_s, window_s, interruptible=False)
