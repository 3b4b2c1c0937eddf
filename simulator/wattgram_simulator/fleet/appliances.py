"""The physical side of a fleet: what boards switch and sense, and what occupants feel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattgram_firmware.control.config import COOL, HEAT, Config, thermostat
from wattgram_firmware.control.controller import NO_READING, Controller
from wattgram_firmware.control.heat_pump_room import HeatPumpRoom
from wattgram_firmware.control.heat_pump_tank import HeatPumpTank
from wattgram_protocols.files.series import Series
from wattgram_simulator.fleet.heaters import LayeredHeaters, StirredHeaters
from wattgram_simulator.fleet.others import Maker, Others
from wattgram_simulator.fleet.plants import TankPlant
from wattgram_simulator.fleet.spec import Bounded, FleetSpec
from wattgram_simulator.fleet.weather import Weather
from wattgram_simulator.physics.houses import HeatPumpHouses, Houses
from wattgram_simulator.physics.sensors import Sensors

Floats = NDArray[np.float64]

_WATER_WH_PER_L_K = 1.151


@dataclass(frozen=True)
class Surroundings:
    """Without recorded draws, the paper's random process is used."""

    weather: Weather
    draws: Series | None = None
    tanks: Callable[[int], TankPlant] | None = None
    """Makes a user's tanks, in place of the built-in ones."""


class Appliances:
    """Every array is in the order of `spec.slices`. Time 0 is `spec.start_hour`."""

    def __init__(self, spec: FleetSpec, surroundings: Surroundings, seed: int) -> None:
        rng = np.random.default_rng([seed, 1])
        heaters, homes = spec.heaters, spec.homes
        self.heaters = count = spec.heater_count
        self._thermal = thermal = spec.slices["homes"].stop
        self._spec = spec
        self._willing = np.random.default_rng([seed, 4]).random(spec.devices).tolist()
        self._weather = surroundings.weather
        self.water = (
            LayeredHeaters(spec, rng, surroundings.tanks)
            if heaters.layered or surroundings.tanks
            else StirredHeaters(spec, rng)
        )
        self.tanks: Any = self.water.tanks
        """A `TankPlant`, or else stirred `Tanks`."""
        houses = HeatPumpHouses if homes.kind == "heat-pump" else Houses
        self.room_backup_kwh = 0.0
        """What the backup heat of rooms' heat pumps has taken since time 0."""
        self.houses = houses(homes.house, rng.uniform(*homes.working_c, thermal - count), rng)
        self.rated_w: Floats = np.rint(np.append(self.tanks.rated_w, self.houses.rated_w))
        self.others = Others(spec, seed) if thermal < spec.devices else None
        if self.others:
            self.rated_w = np.append(self.rated_w, self.others.rated_w)
        self._sensors = Sensors(thermal, rng)
        self.water.move_in(surroundings.draws, rng)
        self.heat_pumps = count if heaters.kind == "heat-pump" else 0
        """How many of the water heaters have a socket, in place of a contactor and probes."""
        two_probes = heaters.probes == 2 and not self.heat_pumps
        self._upper_sensors = Sensors(count, rng) if two_probes else None

    def makers(self) -> list[Maker]:
        thermal: list[Maker] = [
            partial(HeatPumpTank if index < self.heat_pumps else Controller, config)
            for index, config in enumerate(self._configs())
        ]
        if isinstance(self.houses, HeatPumpHouses):
            rooms = zip(self._configs()[self.heaters :], self.houses.backup_w.tolist(), strict=True)
            thermal[self.heaters :] = [partial(_heat_pump, *each) for each in rooms]
        return thermal + (self.others.makers() if self.others else [])

    def _configs(self) -> list[Config]:
        """What an installer would enter on each board, from the nameplates."""
        mode = COOL if self._spec.homes.house.mode == "cool" else HEAT
        configs = []
        for index, rated_w in enumerate(self.rated_w[: self._thermal].tolist()):
            if index < self.heaters:
                config = _with_bounds(Config(), self._spec.heaters, self._willing[index])
                config.probes = self._spec.heaters.probes
                config.storage_wh_per_c = round(_WATER_WH_PER_L_K * self.tanks.volume_l[index])
            else:
                config = _with_bounds(thermostat(mode), self._spec.homes, self._willing[index])
            config.rated_w = int(rated_w)
            configs.append(config)
        return configs

    def step(
        self, start_s: float, dt_s: float, duty: Floats, backup_duty: Floats | None = None
    ) -> Floats:
        """Return the mean watts that each drew. A battery's duty is negative to discharge."""
        drawn_w = duty * self.rated_w
        if self.heaters:
            drawn_w[: self.heaters] = self.water.step(start_s, dt_s, duty[: self.heaters])
        if self.heaters < self._thermal:
            outdoors = self._weather.at(self._spec.start_hour * 3600 + start_s)
            rooms, houses = slice(self.heaters, self._thermal), self.houses
            if isinstance(houses, HeatPumpHouses):
                backup = (0 * duty if backup_duty is None else backup_duty)[rooms]
                drawn_w[rooms] = houses.heat(dt_s, duty[rooms], backup, *outdoors)
                if start_s >= 0:
                    self.room_backup_kwh += float(houses.backup_w @ backup) * dt_s / 3.6e6
            else:
                houses.step(dt_s, duty[rooms], *outdoors)
        if self.others:
            self.others.step(dt_s, duty, drawn_w)
        return drawn_w

    def read_mc(self) -> NDArray[np.int64]:
        read = self._sensors.read_mc(np.concatenate((self.water.lower_c, self.houses.sensor_c)))
        read[: self.heat_pumps] = NO_READING
        return np.concatenate((read, self.others.read_mc())) if self.others else read

    def read_upper_mc(self) -> NDArray[np.int64] | None:
        """The tanks' upper probes, if they have them."""
        return self._upper_sensors.read_mc(self.water.upper_c) if self._upper_sensors else None

    def uncomfortable(self) -> int:
        """How many occupants have cooler water, a worse room or warmer food than they allow."""
        homes = self._spec.homes
        rooms_c = self.houses.sensor_c
        bad_rooms = rooms_c > homes.high_c if homes.house.mode == "cool" else rooms_c < homes.low_c
        cool_taps = np.less(self.tanks.outlet_c, self._spec.heaters.low_c)
        warm_food = self.others.too_warm() if self.others else 0
        return int(np.count_nonzero(cool_taps) + np.count_nonzero(bad_rooms)) + warm_food


def _heat_pump(
    config: Config, backup_w: float, now_ms: int, random_bits: Callable[[int], int]
) -> HeatPumpRoom:
    room = HeatPumpRoom(config, now_ms, random_bits)
    room.backup_w = int(backup_w)
    return room


def _with_bounds(config: Config, bounds: Bounded, willing: float) -> Config:
    least, most = bounds.flexible
    config.flexible_pct = round(100 * (least + willing * (most - least)))
    config.band_mc = round(bounds.band_c * 1000)
    config.low_mc = round(bounds.low_c * 1000)
    config.set_mc = round(bounds.set_c * 1000)
    config.high_mc = round(bounds.high_c * 1000)
    return config
