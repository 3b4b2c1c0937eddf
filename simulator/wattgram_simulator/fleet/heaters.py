"""A fleet's tanks with the households that draw on them: the papers' kind, and real homes'."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import Series
from wattgram_simulator.fleet.plants import TankPlant, make_tanks
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.physics.draws import RESIDENTIAL_SHAPE, RandomDraws, RecordedDraws
from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks
from wattgram_simulator.physics.households import Households, random_days, recorded_days
from wattgram_simulator.physics.layers import LayeredTanks
from wattgram_simulator.physics.tanks import Tanks

Floats = NDArray[np.float64]

COLD_C = 43


class StirredHeaters:
    """Tanks of one or two nodes, whose households are all alike. Call `move_in` before `step`."""

    def __init__(self, spec: FleetSpec, rng: np.random.Generator) -> None:
        self._spec = spec
        heaters = spec.heaters
        self.tanks = Tanks(heaters.tank, rng.uniform(*heaters.working_c, spec.heater_count), rng)
        self.lower_c, self.upper_c = self.tanks.sensor_c, self.tanks.outlet_c

    def move_in(self, recorded: Series | None, rng: np.random.Generator) -> None:
        """Without recorded draws, the paper's random process is used."""
        spec, heaters = self._spec, self._spec.heaters
        count, hour = spec.heater_count, spec.start_hour
        self._draws: RandomDraws | RecordedDraws
        if recorded:
            self._draws = RecordedDraws(count, recorded.time_s, recorded.values, rng, hour)
        else:
            shape = RESIDENTIAL_SHAPE if heaters.draws == "daily" else None
            self._draws = RandomDraws(count, heaters.litres_per_day, rng, shape, hour)

    def step(self, start_s: float, dt_s: float, duty: Floats) -> Floats:
        """Return each tank's mean watts."""
        self.tanks.step(dt_s, duty, self._draws.flow_l_min(start_s, dt_s))
        return duty * np.rint(self.tanks.rated_w)

    def cold_fraction(self) -> float | None:
        """A stirred tank's outlet says nothing of a real tap."""
        return None


class LayeredHeaters:
    """Tanks in layers, in households with habits. The methods are those of `StirredHeaters`."""

    def __init__(
        self,
        spec: FleetSpec,
        rng: np.random.Generator,
        maker: Callable[[int], TankPlant] | None = None,
    ) -> None:
        """`maker` gives a user's tanks. The households are the same as with the built-in ones."""
        self._spec = spec
        initial_c = rng.uniform(*spec.heaters.working_c, spec.heater_count)
        if spec.heaters.kind == "resistance":
            built_in = LayeredTanks(spec.heaters.tank, initial_c, rng)
        elif maker:
            raise InputError("your own tanks have contactors, so heaters.kind must be resistance")
        else:
            built_in = HeatPumpTanks(spec.heaters.tank, initial_c, rng, spec.heaters.set_c)
        self.tanks: TankPlant = make_tanks(maker, spec.heater_count) if maker else built_in
        self._drawn_l = self._cold_l = 0.0
        self.flow_l_min: Floats = np.zeros(spec.heater_count)
        """Over the last step."""

    @property
    def lower_c(self) -> Floats:
        return self.tanks.lower_c

    @property
    def upper_c(self) -> Floats:
        return self.tanks.upper_c

    def move_in(self, recorded: Series | None, rng: np.random.Generator) -> None:
        spec, heaters = self._spec, self._spec.heaters
        if recorded:
            days = recorded_days(recorded.time_s, recorded.values)
        else:
            shape = RESIDENTIAL_SHAPE if heaters.draws == "daily" else None
            days = random_days(heaters.litres_per_day, shape, rng)
        count = spec.heater_count
        self._households = Households(
            count, days, rng, heaters.size_spread, heaters.shift_hours, weekday=spec.weekday
        )
        self._growth = np.where(np.arange(count) < round(heaters.doubling * count), 2.0, 1.0)

    def step(self, start_s: float, dt_s: float, duty: Floats) -> Floats:
        tanks = self.tanks
        flow_l_min = self._households.flow_l_min(self._spec.start_hour * 3600 + start_s, dt_s)
        self.flow_l_min = flow_l_min
        if start_s >= 0:
            flow_l_min *= self._growth
            self._drawn_l += flow_l_min.sum() * dt_s / 60
            self._cold_l += flow_l_min[np.less(tanks.outlet_c, COLD_C)].sum() * dt_s / 60
        drawn_w = tanks.step(dt_s, duty, flow_l_min)
        if np.shape(drawn_w) != duty.shape or not np.isfinite(drawn_w).all():
            raise InputError(f"{type(tanks).__name__}.step must return each tank's mean watts")
        return drawn_w

    def cold_fraction(self) -> float | None:
        """Of the litres drawn in the scored period."""
        return float(self._cold_l / self._drawn_l) if self._drawn_l else 0.0
