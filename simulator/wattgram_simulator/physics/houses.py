"""Houses as two heat stores, the air and the structure, with on-off heating or cooling.

The equations are from chapter 3 of Rivetta et al., "Powernet: Cloud-Based Method to Manage
Distributed Energy Resources", 2021:

    C_air  dT_air/dt  = U (T_out - T_air) + H (T_mass - T_air) + Q_air
    C_mass dT_mass/dt = H (T_air - T_mass) + Q_mass

The equipment acts on the air. Internal and solar gains go half to each store, and the structure
starts in equilibrium with the air. A compressor's COP falls by 2 % of its rating for each kelvin of
harder weather, and never below 1. `HeatPumpHouses` follow DOE-2's curves instead, which at -8.3 °C
give 52 % of the rated capacity and 67 % of the COP. Their backup is sized as resistance heating is.
"""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_simulator.physics._arrays import Floats, varied

__all__ = ["HouseSpec", "HeatPumpHouses", "Houses"]

_GAINS_TO_MASS = 0.5
_COP_FALL_PER_K = 0.02


class _Mode(NamedTuple):
    sign: int
    cop: float
    rating_c: float  # where the COP is quoted: 95 °F and 47 °F
    design_outdoor_c: float
    design_indoor_c: float


_MODES = {"cool": _Mode(-1, 3.0, 35.0, 43.0, 24.0), "heat": _Mode(1, 1.0, 8.3, -20.0, 21.0)}
_DESIGN_GHI_W_M2 = 900

# DOE-2's curves for a single-speed heat pump (HEAT-CAP-FT and HEAT-EIR-FT of its system RESYS), as
# in GridLAB-D's house. Each is a polynomial in the outdoor °F, lowest power first, and 1 at 47 °F.
_CAPACITY = (0.34148808, 0.00894102, 0.00010787)
_INPUT_RATIO = (2.03914613, -0.03906753, 0.00045617, -0.00000203)
# Beyond these the polynomials turn back.
_CURVES_F = (-40, 80)
_HEAT_PUMP_COP = 3.5
# 17 °F, the colder of the two points at which a data sheet gives the power.
_NAMEPLATE_C = -8.3


class HouseSpec(BaseModel):
    """A population of houses. Each spread is the half-width of a uniform range, over its mean.

    U, H and the heat capacities are those of house 5 in the report's figure 21, per square metre
    of floor. The gains and the equipment are assumed round figures.

    Attributes
    ----------
    floor_m2 : with its spread, 100 to 260 m², inside the report's 1,000 to 4,000 ft².
    envelope_w_per_k_m2 : U, the conductance to outdoors, leaks included.
    coupling_w_per_k_m2 : H, the conductance between the air and the structure.
    air_kj_per_k_m2 : C_air; more than the air's own, for light furnishings.
    mass_kj_per_k_m2 : C_mass, the part of the structure that follows a day's swing.
    internal_w_per_m2 : heat from people and appliances.
    solar_share : solar gain over the global horizontal irradiance on the floor area.
    cop : sensible heat moved per unit of electricity. Unset, it is 3 at 35 °C for cooling, and 1
        (resistance) for heating. Above 1, heating is by a heat pump rated at 8.3 °C.
    design_outdoor_c : the weather that equipment is sized for. Unset, it is 43 °C in full sun
        (a Phoenix summer) for cooling, and -20 °C with no gains (a Chicago winter) for heating.
    oversize : capacity over the load in that weather.
    balance_c : for `HeatPumpHouses`, where the compressor just meets the load with no gains.
        Assumed: it gives the mean house 10.6 kW at 8.3 °C, which is the common size of three tons.
    thermal_spread : applies separately to U, H, both heat capacities and both gains.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: Literal["cool", "heat"] = "cool"
    floor_m2: float = Field(default=180, ge=10, le=2000)
    envelope_w_per_k_m2: float = Field(default=1.36, ge=0.1, le=10)
    coupling_w_per_k_m2: float = Field(default=20.7, ge=1, le=50)
    air_kj_per_k_m2: float = Field(default=8.7, ge=2, le=50)
    mass_kj_per_k_m2: float = Field(default=35, ge=15, le=1000)
    internal_w_per_m2: float = Field(default=4, ge=0, le=50)
    solar_share: float = Field(default=0.02, ge=0, le=0.2)
    cop: float | None = Field(default=None, ge=1, le=8)
    design_outdoor_c: float | None = Field(default=None, ge=-50, le=55)
    oversize: float = Field(default=1.25, ge=0.5, le=4)
    balance_c: float = Field(default=-5, ge=-35, le=15)
    floor_spread: float = Field(default=0.45, ge=0, le=0.8)
    thermal_spread: float = Field(default=0.25, ge=0, le=0.6)
    oversize_spread: float = Field(default=0.12, ge=0, le=0.5)

    @model_validator(mode="after")
    def _design_day_has_a_load(self) -> Self:
        mode, outdoor_c = _MODES[self.mode], self.design_outdoor_c
        if outdoor_c is not None and mode.sign * (mode.design_indoor_c - outdoor_c) <= 0:
            side = "above" if self.mode == "cool" else "below"
            raise ValueError(
                f"design_outdoor_c must be {side} {mode.design_indoor_c:g} °C to {self.mode}"
            )
        return self


class Houses:
    """One house for each entry of `initial_c`. `step` updates the arrays in place.

    Attributes
    ----------
    rated_w : electrical power while on. It is constant; the weather changes the heat moved.
    sensor_c : the air temperature.
    """

    def __init__(self, spec: HouseSpec, initial_c: Floats, rng: np.random.Generator) -> None:
        n = len(initial_c)
        floor_m2 = varied(spec.floor_m2, spec.floor_spread, n, rng)

        def whole_house(per_m2: float) -> Floats:
            return floor_m2 * varied(per_m2, spec.thermal_spread, n, rng)

        self._envelope_w_per_k = whole_house(spec.envelope_w_per_k_m2)
        self._coupling_w_per_k = whole_house(spec.coupling_w_per_k_m2)
        self._air_j_per_k = whole_house(1000 * spec.air_kj_per_k_m2)
        self._mass_j_per_k = whole_house(1000 * spec.mass_kj_per_k_m2)
        self._internal_w = whole_house(spec.internal_w_per_m2)
        self._solar_m2 = whole_house(spec.solar_share)
        self._mode = mode = _MODES[spec.mode]
        self._rated_cop = spec.cop or mode.cop

        design_c = mode.design_outdoor_c if spec.design_outdoor_c is None else spec.design_outdoor_c
        load_w = self._envelope_w_per_k * abs(design_c - mode.design_indoor_c)
        if spec.mode == "cool":
            load_w += self._gains_w(_DESIGN_GHI_W_M2)
        oversize = varied(spec.oversize, spec.oversize_spread, n, rng)
        self.rated_w: Floats = load_w * oversize / self._cop(design_c)
        self.sensor_c: Floats = np.array(initial_c, dtype=float)
        self._mass_c: Floats | None = None

    def step(self, dt_s: float, duty: Floats, outdoor_c: float, ghi_w_m2: float) -> None:
        """Advance by up to 60 s, with the equipment on for the share `duty` of that time."""
        heat_w = self._mode.sign * self._cop(outdoor_c) * self.rated_w * duty
        self._advance(dt_s, heat_w, outdoor_c, ghi_w_m2)

    def _advance(self, dt_s: float, heat_w: Floats, outdoor_c: float, ghi_w_m2: float) -> None:
        gains_w = self._gains_w(ghi_w_m2)
        to_mass_w = _GAINS_TO_MASS * gains_w
        if self._mass_c is None:
            # Its equilibrium depends on the sun, which is not known before the first step.
            self._mass_c = self.sensor_c + to_mass_w / self._coupling_w_per_k
        air_w = (
            self._envelope_w_per_k * (outdoor_c - self.sensor_c)
            + self._coupling_w_per_k * (self._mass_c - self.sensor_c)
            + (gains_w - to_mass_w)
            + heat_w
        )
        # Backward Euler for the air, which can settle within one long step.
        conductance_w_per_k = self._envelope_w_per_k + self._coupling_w_per_k
        self.sensor_c += air_w / (self._air_j_per_k / dt_s + conductance_w_per_k)
        mass_w = self._coupling_w_per_k * (self.sensor_c - self._mass_c) + to_mass_w
        self._mass_c += mass_w * dt_s / self._mass_j_per_k

    def _gains_w(self, ghi_w_m2: float) -> Floats:
        return self._internal_w + self._solar_m2 * ghi_w_m2

    def _cop(self, outdoor_c: float) -> float:
        if self._rated_cop == 1:
            return 1
        harder_k = self._mode.sign * (self._mode.rating_c - outdoor_c)
        return max(1, self._rated_cop * (1 - _COP_FALL_PER_K * harder_k))


class HeatPumpHouses(Houses):
    """Houses heated by a single-speed compressor, with resistance heat as its backup.

    Capacity and COP fall with the outdoor temperature along DOE-2's curves. Without `cop`, the COP
    at 8.3 °C is 3.5, GridLAB-D's default. Defrosting is not modelled.

    Attributes
    ----------
    rated_w : the compressor's electrical power at -8.3 °C.
    backup_w : sized as a resistance-heated house's equipment is, so it can carry the house alone.
    """

    def __init__(self, spec: HouseSpec, initial_c: Floats, rng: np.random.Generator) -> None:
        super().__init__(spec.model_copy(update={"cop": 1}), initial_c, rng)
        self.backup_w: Floats = np.rint(self.rated_w)
        load_w = self._envelope_w_per_k * (self._mode.design_indoor_c - spec.balance_c)
        size = varied(1, spec.oversize_spread, len(initial_c), rng)
        self._capacity_w = size * load_w / _curve(_CAPACITY, spec.balance_c)
        self._rated_cop = spec.cop or _HEAT_PUMP_COP
        self.rated_w = self.compressor_w(_NAMEPLATE_C)[1]

    def compressor_w(self, outdoor_c: float) -> tuple[Floats, Floats]:
        """The heat that each gives while it runs, and the electricity that it takes."""
        heat_w = self._capacity_w * _curve(_CAPACITY, outdoor_c)
        return heat_w, heat_w * min(1, _curve(_INPUT_RATIO, outdoor_c) / self._rated_cop)

    def heat(
        self, dt_s: float, duty: Floats, backup_duty: Floats, outdoor_c: float, ghi_w_m2: float
    ) -> Floats:
        """As `step`, with the backup's share of the time too. Return the mean watts drawn."""
        heat_w, drawn_w = self.compressor_w(outdoor_c)
        backup_w = self.backup_w * backup_duty
        self._advance(dt_s, heat_w * duty + backup_w, outdoor_c, ghi_w_m2)
        return drawn_w * duty + backup_w


def _curve(coefficients: tuple[float, ...], outdoor_c: float) -> float:
    outdoor_f = min(max(32 + 1.8 * outdoor_c, _CURVES_F[0]), _CURVES_F[1])
    return sum(each * outdoor_f**power for power, each in enumerate(coefficients))
