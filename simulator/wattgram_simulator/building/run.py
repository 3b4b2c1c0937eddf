"""Joins the office to the shipped decisions, which see only its meters and probes."""

import numpy as np

from wattgram_edge.programs.building.fan import TEST_S
from wattgram_edge.programs.building.points import Limits, Sample, SetPoints
from wattgram_edge.programs.building.site import BuildingSite
from wattgram_simulator.fleet.weather import Weather, synthetic_day
from wattgram_simulator.physics.office import (
    FLOORS,
    NORMAL_PA,
    NORMAL_WATER_C,
    NORMAL_ZONE_C,
    ZONES,
    Office,
)

LIMITS = Limits(pressure_pa=(125, 750), zone_c=(21, 25), water_c=(5, 11))
NORMAL = SetPoints((NORMAL_PA,) * FLOORS, (NORMAL_ZONE_C,) * ZONES, NORMAL_WATER_C)
DAY_S = 86400
POLL_S = 2.0

_INSTALLED_S = 9 * 3600
_IDLE_STEP_S = 60.0


class Run:
    """The gateway is installed at 09:00, `days` before the day in question, and runs its tests.

    `now` counts from the midnight that begins that day.
    """

    def __init__(
        self,
        seed: int,
        limits: Limits = LIMITS,
        weather: Weather | None = None,
        days: int = 2,
        midnight_unix_s: float = 19_900 * DAY_S,
    ) -> None:
        self.plant, self.site = Office(seed), BuildingSite(limits)
        self.site.set_clock(0.0, midnight_unix_s)
        self.written = SetPoints((None,) * FLOORS, (None,) * ZONES, None)
        self._weather = weather or synthetic_day(cooling=True)
        # Made-up weather repeats, so each day is made a little warmer or cooler than the last.
        spread_c = 0.0 if weather else 1.0
        self._warmer_c = np.random.default_rng([seed, 18]).normal(0, spread_c, 64)
        self._start_s = -days * DAY_S
        while self.plant.time_s < _INSTALLED_S:
            self.advance(_IDLE_STEP_S)
        self.run_until(self.now + TEST_S + _IDLE_STEP_S, POLL_S)

    @property
    def now(self) -> float:
        return self._start_s + self.plant.time_s

    def run_until(self, time_s: float, step_s: float = _IDLE_STEP_S) -> None:
        while self.now < time_s - 1e-6:
            self.step(min(step_s, time_s - self.now))

    def step(self, dt_s: float) -> None:
        """One poll of the building, and the time until the next."""
        self.poll()
        self.advance(dt_s)

    def poll(self) -> None:
        fans_kw, chillers_kw, zones_c = self.plant.read()
        self.site.levers.reference.update(self.now)
        sample = Sample(tuple(fans_kw), chillers_kw, tuple(zones_c), NORMAL)
        self.write(self.site.sense(self.now, sample))

    def write(self, points: SetPoints) -> None:
        self.written = points
        self.plant.set_pa = [pa or NORMAL_PA for pa in points.pressures_pa]
        self.plant.set_c = np.array([c or NORMAL_ZONE_C for c in points.zones_c])
        self.plant.set_water_c = points.water_c or NORMAL_WATER_C

    def advance(self, dt_s: float) -> None:
        outdoor_c, ghi_w_m2 = self._weather.at(self.now)
        warmer_c = np.interp(self.plant.time_s / DAY_S, np.arange(64), self._warmer_c)
        self.plant.step(dt_s, outdoor_c + float(warmer_c), ghi_w_m2)
