"""An office of three floors and 15 zones, with an air handler to a floor and a chiller plant.

The layout, the fans' 436 Pa and 3.93 kW, and their delays are from section 4 of Bhattacharya et
al., PNNL-28724, 2019. It gives no other coefficients. The mass and its coupling to the air are
ISO 13790's for a medium building, and the rest are usual design values. Each is drawn from a seed.
The building's own controls are part of the plant, and it is conditioned around the clock.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

__all__ = ["NORMAL_PA", "NORMAL_WATER_C", "NORMAL_ZONE_C", "Office"]

NORMAL_PA, NORMAL_ZONE_C, NORMAL_WATER_C = 436.0, 23.0, 6.7
FLOORS, ZONES = 3, 15

_Floats = NDArray[np.float64]

# The core, then the south, east, north and west sides.
_AREAS_M2 = np.tile((984.0, 207.0, 131.0, 207.0, 131.0), (FLOORS, 1))
_OUTSIDE = np.array((0.0, 1, 1, 1, 1))
_SUNNIEST_H = np.array((12.0, 12, 9, 12, 15))
_SUN_W_M2 = np.array((0.0, 22, 30, 8, 30))
_SUPPLY_C = 12.8
_AIR_KJ_KG_K = 1.006
_LEAST_FLOW = 0.1
_FAN_KW = 3.93
_DRIVE_S = 2.0
# The drive may speed up by 5 % a second, and pressure goes with the square of speed.
_FASTEST_PA_S = 0.1 * NORMAL_PA
_METER_NOISE, _PROBE_NOISE_C = 0.02, 0.02


class Office:
    """Write the set points `set_pa`, `set_c` and `set_water_c`, and call `step`."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 17])
        self._days, self._meters = (np.random.default_rng([seed, 17, n]) for n in (1, 2))

        def about(value: float, spread: float = 0.15) -> _Floats:
            """For each zone. The whole building leans one way, and each zone further."""
            lean = rng.uniform(1 - spread, 1 + spread)
            return value * lean * rng.uniform(1 - spread, 1 + spread, _AREAS_M2.shape)

        self._air_kj_k = about(20) * _AREAS_M2
        self._mass_kj_k = about(165) * _AREAS_M2
        self._mass_kw_k = about(0.0092) * _AREAS_M2
        self._wall_kw_k = (about(0.001) * _OUTSIDE + 0.0001) * _AREAS_M2
        self._use_kw = about(0.018) * _AREAS_M2
        self._sun_kw = about(0.001) * _SUN_W_M2 * _AREAS_M2
        design_kw = self._use_kw + self._sun_kw + 14 * self._wall_kw_k
        self._most_kg_s = 1.3 * design_kw / (_AIR_KJ_KG_K * (NORMAL_ZONE_C - _SUPPLY_C))
        self._band_c, self._reset_s = about(1.5), about(900)
        self._damper_s = about(90, 0.25)
        self._fan_kg_s = 0.65 * self._most_kg_s.sum(axis=1)
        self._fan_kw = _FAN_KW * rng.uniform(0.85, 1.15, FLOORS)
        self._coil_pa = rng.uniform(180, 320, FLOORS)
        self._cop = rng.uniform(4.0, 5.0)
        self._chiller_s = rng.uniform(90, 180)
        self.delays_s: list[int] = rng.integers(4, 7, FLOORS).tolist()
        self.ramps_s: list[float] = rng.uniform(38, 64, FLOORS).tolist()
        """From the first answer until 95 % of a step."""

        self.time_s = 0.0
        self.set_pa = [NORMAL_PA] * FLOORS
        self.set_c = np.full(ZONES, NORMAL_ZONE_C)
        self.set_water_c = self._water_c = NORMAL_WATER_C
        self.fans_kw = self._fan_kw / 2
        self.chillers_kw = 25.0
        self._air_c = np.full(_AREAS_M2.shape, NORMAL_ZONE_C)
        self._mass_c = self._air_c + 0.5
        self._integral = np.full(_AREAS_M2.shape, 0.3)
        self._opening = self._integral.copy()
        self._pa, self._drive_pa = list(self.set_pa), list(self.set_pa)
        self._written = deque([tuple(self.set_pa)] * 7, maxlen=7)
        self._minute, self._busy = -1, np.zeros(_AREAS_M2.shape)
        self._gains_kw, self._occupied = self._busy, 0.0

    @property
    def zones_c(self) -> _Floats:
        return self._air_c.ravel()

    @property
    def power_kw(self) -> float:
        return float(self.fans_kw.sum()) + self.chillers_kw

    def read(self) -> tuple[list[float], float, list[float]]:
        """The fans' meters, the chillers' and the zones' probes, with their noise."""
        noise = self._meters.standard_normal(FLOORS + 1 + ZONES)
        return (
            (self.fans_kw * (1 + _METER_NOISE * noise[:FLOORS])).tolist(),
            float(self.chillers_kw * (1 + _METER_NOISE / 2 * noise[FLOORS])),
            (self.zones_c + _PROBE_NOISE_C * noise[-ZONES:]).tolist(),
        )

    def step(self, dt_s: float, outdoor_c: float, ghi_w_m2: float) -> None:
        """Advance by up to a minute. `time_s` 0 is a midnight."""
        for _ in range(int(self.time_s + dt_s) - int(self.time_s)):
            self._move_pressures()
        self.time_s += dt_s
        while self._minute < self.time_s // 60:
            self._next_minute(ghi_w_m2)
        pressure_pa = np.array(self._pa)
        flow_kg_s = self._move_dampers(dt_s, pressure_pa)
        floor_kg_s = flow_kg_s.sum(axis=1)
        load = floor_kg_s / self._fan_kg_s
        air_power = load * (pressure_pa + self._coil_pa * load**2) / (NORMAL_PA + self._coil_pa)
        self.fans_kw = self._fan_kw * (0.05 + 0.95 * air_power)

        # A coil with more air through it cannot bring that air as near to its water.
        supply_c = np.maximum(_SUPPLY_C, self._water_c + 2 + 3 * load)[:, None]
        cooling_kw = flow_kg_s * _AIR_KJ_KG_K * (self._air_c - supply_c)
        stored_kw = self._mass_kw_k * (self._air_c - self._mass_c)
        gained_kw = self._gains_kw / 2 + self._wall_kw_k * (outdoor_c - self._air_c)
        self._air_c = self._air_c + dt_s * (gained_kw - stored_kw - cooling_kw) / self._air_kj_k
        self._mass_c = self._mass_c + dt_s * (self._gains_kw / 2 + stored_kw) / self._mass_kj_k
        self._run_chillers(dt_s, float(cooling_kw.sum()), float(floor_kg_s.sum()), outdoor_c)

    def _move_pressures(self) -> None:
        """One second of each fan's own pressure loop."""
        self._written.appendleft(tuple(self.set_pa))
        for n, (delay_s, ramp_s) in enumerate(zip(self.delays_s, self.ramps_s, strict=True)):
            self._drive_pa[n] += (self._written[delay_s][n] - self._drive_pa[n]) / _DRIVE_S
            move_pa = (self._drive_pa[n] - self._pa[n]) * -math.expm1(-3 / (ramp_s - 1))
            self._pa[n] += min(move_pa, _FASTEST_PA_S)

    def _move_dampers(self, dt_s: float, pressure_pa: _Floats) -> _Floats:
        """Each zone's PI loop asks for a flow, and its damper seeks that at any pressure."""
        error = (self._air_c - self.set_c.reshape(FLOORS, -1)) / self._band_c
        integral = self._integral + error * (dt_s / self._reset_s)
        self._integral = np.minimum(1.0, np.maximum(_LEAST_FLOW, integral))
        wanted = np.minimum(1.0, np.maximum(_LEAST_FLOW, self._integral + error))
        # A box gives its full flow down to 60 % of the normal pressure.
        push = np.sqrt(pressure_pa / NORMAL_PA)[:, None]
        opening = np.minimum(wanted / push, 0.6**-0.5)
        self._opening += (opening - self._opening) * -np.expm1(-dt_s / self._damper_s)
        flow_kg_s: _Floats = self._most_kg_s * self._opening * push
        return flow_kg_s

    def _run_chillers(
        self, dt_s: float, zones_kw: float, air_kg_s: float, outdoor_c: float
    ) -> None:
        follow = -math.expm1(-dt_s / self._chiller_s)
        self._water_c += (self.set_water_c - self._water_c) * follow
        # Outdoor air is a fifth of the supply, and colder water wrings more moisture from it.
        moisture_kj_kg = max(0.0, 2.0 * (16 - self._water_c))
        fresh_kw = 0.2 * air_kg_s * (max(0.0, outdoor_c - NORMAL_ZONE_C) + moisture_kj_kg)
        coil_kw = zones_kw + fresh_kw + float(self.fans_kw.sum())
        cop = self._cop * (1 + 0.025 * (self._water_c - NORMAL_WATER_C) - 0.015 * (outdoor_c - 31))
        # The constant is the primary pumps and the towers.
        self.chillers_kw += (5 + coil_kw / cop - self.chillers_kw) * follow

    def _next_minute(self, ghi_w_m2: float) -> None:
        """People come and go at random, and no two days are as busy."""
        self._minute += 1
        hour = self._minute / 60 % 24
        if self._minute % 1440 == 0:
            self._occupied = self._days.uniform(0.9, 1.1)
        self._busy = 0.98 * self._busy + 0.03 * self._days.standard_normal(self._busy.shape)
        present = self._occupied * np.interp(hour, (6, 9, 17, 21), (0, 1, 1, 0))
        facing = np.maximum(0.3, np.cos((hour - _SUNNIEST_H) * math.pi / 12))
        use_kw = self._use_kw * (0.3 + 0.7 * present * (1 + self._busy))
        self._gains_kw = use_kw + self._sun_kw * facing * ghi_w_m2 / 900
