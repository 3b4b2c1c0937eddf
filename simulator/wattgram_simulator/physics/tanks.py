"""Electric water heaters, fully mixed or in two layers.

One node is equation 1.2 of Almassalkhi et al., "Asynchronous coordination of distributed energy
resources with packetized energy management". Two nodes share a draw as NREL's OCHRE does.

Each node follows

    heat capacity * dT/dt = efficiency * power * duty - loss * (T - room) - heat drawn

With two, the top third is separate, and 95 % of a draw's heat comes from the lower node until that
is as cold as the inlet. The two mix when the lower becomes the warmer. Neither model has an upper
element or the tank's own cut-out. `loss_w_per_k` does not follow `volume_l`.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_simulator.physics._arrays import Floats, varied

__all__ = ["TankSpec", "Tanks"]

WATER_J_PER_L_K = 4186 * 0.990  # near 50 °C, from the paper
J_PER_KWH = 3.6e6
_UPPER_VOLUME_SHARE = 1 / 3
_LOWER_DRAW_SHARE = 0.95  # OCHRE's empirical figure

_Height = Annotated[float, Field(ge=0, le=1)]
_Setting = Annotated[float, Field(ge=30, le=90)]


class TankSpec(BaseModel):
    """A population of tanks. Each spread is the half-width of a uniform range, over its mean.

    Attributes
    ----------
    nodes : 1 is fully mixed, as in the paper. 2 keeps hot water above cold. With more, the tank
        is a `LayeredTanks`, to which alone the last attributes here apply.
    power_kw, volume_l : the element and tank of a common North American heater.
    loss_w_per_k : OCHRE's 2.17 W/K for 189 L, scaled by surface area to 250 L.
    efficiency : share of the element's power that heats water; 1 for an immersed element.
    inlet_c, room_c : cold water and the air around the tank; assumed, for a temperate climate.
    delivery_c : if set, flows are of water mixed down to this; if not, of water from the tank.
    elements : with 2, the upper one takes the power while its own thermostat calls.
    element_heights, probe_heights : lower and upper, as shares of the tank's height.
    thermostats_c, deadband_c : where each element's own thermostat opens, and how far below that
        it closes again. The defaults are the settings that the wiring page asks for.
    probe_lag_s, probe_offset_c : a probe's time constant, and the most that it reads high or low.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    nodes: int = Field(default=1, ge=1, le=48)
    power_kw: float = Field(default=4.5, gt=0, le=50)
    volume_l: float = Field(default=250, ge=10, le=5000)
    loss_w_per_k: float = Field(default=2.6, ge=0, le=50)
    efficiency: float = Field(default=1, gt=0, le=1)
    inlet_c: float = Field(default=14, ge=0, le=35)
    room_c: float = Field(default=20, ge=-20, le=50)
    delivery_c: float | None = Field(default=None, gt=35, le=90)
    power_spread: float = Field(default=0.1, ge=0, le=0.8)
    volume_spread: float = Field(default=0.2, ge=0, le=0.8)
    loss_spread: float = Field(default=0.2, ge=0, le=0.8)
    efficiency_spread: float = Field(default=0, ge=0, le=0.8)
    elements: Literal[1, 2] = 1
    element_heights: tuple[_Height, _Height] = (0.1, 0.67)
    probe_heights: tuple[_Height, _Height] = (0.2, 0.7)
    thermostats_c: tuple[_Setting, _Setting] = (65, 52)
    deadband_c: float = Field(default=5, ge=0.5, le=20)
    probe_lag_s: float = Field(default=60, ge=0, le=3600)
    probe_offset_c: float = Field(default=1, ge=0, le=10)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.elements == 2 and self.nodes < 3:
            raise ValueError("two elements need a tank in layers: set nodes to 12")
        for name in ("element_heights", "probe_heights"):
            if getattr(self, name)[0] >= getattr(self, name)[1]:
                raise ValueError(f"{name} is two shares of the height, the lower first")
        return self


class Tanks:
    """One tank for each entry of `initial_c`. `step` updates the arrays in place.

    Attributes
    ----------
    rated_w, volume_l : each tank's electrical power and size.
    sensor_c : the water at the probe, which is beside the element in the lower node.
    outlet_c : the water at the top, before any mixing. With one node it is `sensor_c`.
    inlet_c, room_c : may be set between steps, to a number or to one value per tank.
    """

    def __init__(self, spec: TankSpec, initial_c: Floats, rng: np.random.Generator) -> None:
        if spec.nodes > 2:
            raise ValueError("a tank of more than two nodes is a LayeredTanks")
        n = len(initial_c)
        self.rated_w = varied(1000 * spec.power_kw, spec.power_spread, n, rng)
        self.volume_l = varied(spec.volume_l, spec.volume_spread, n, rng)
        self.sensor_c: Floats = np.array(initial_c, dtype=float)
        self.outlet_c = self.sensor_c if spec.nodes == 1 else self.sensor_c.copy()
        self.inlet_c: float | Floats = spec.inlet_c
        self.room_c: float | Floats = spec.room_c
        self._spec = spec
        self._loss_w_per_k = varied(spec.loss_w_per_k, spec.loss_spread, n, rng)
        efficiency = varied(spec.efficiency, spec.efficiency_spread, n, rng)
        self._heat_w = self.rated_w * np.minimum(efficiency, 1)
        self._j_per_k = self.volume_l * WATER_J_PER_L_K
        self._upper_j_per_k = self._j_per_k * _UPPER_VOLUME_SHARE
        self._lower_j_per_k = self._j_per_k - self._upper_j_per_k
        self._delivered_j = np.zeros(n)
        self._lost_j = np.zeros(n)

    @property
    def delivered_kwh(self) -> Floats:
        """Heat that each tank has sent to the taps, counted from the inlet temperature."""
        return self._delivered_j / J_PER_KWH

    @property
    def lost_kwh(self) -> Floats:
        """Heat that each tank has lost to its room."""
        return self._lost_j / J_PER_KWH

    @property
    def mean_c(self) -> Floats:
        """Each tank's temperature if it were stirred: the measure of its stored heat."""
        return self.sensor_c + _UPPER_VOLUME_SHARE * (self.outlet_c - self.sensor_c)

    def step(self, dt_s: float, duty: Floats, flow_l_min: Floats) -> None:
        """Advance by up to 60 s, with each element on for the share `duty` of that time."""
        drawn_j_per_k = flow_l_min * (dt_s / 60 * WATER_J_PER_L_K)
        if self._spec.nodes == 1:
            self._step_mixed(dt_s, duty, drawn_j_per_k)
        else:
            self._step_layered(dt_s, duty, drawn_j_per_k)

    def _step_mixed(self, dt_s: float, duty: Floats, drawn_j_per_k: Floats) -> None:
        # The outlet cools while it runs, so no draw can take the tank below the inlet.
        flushed = -np.expm1(-drawn_j_per_k / self._j_per_k)
        hot_j = flushed * self._j_per_k * (self.sensor_c - self.inlet_c)
        delivered_j = self._tempered_j(hot_j, drawn_j_per_k)
        self.sensor_c -= delivered_j / self._j_per_k
        lost_j = self._loss_w_per_k * dt_s * (self.sensor_c - self.room_c)
        self.sensor_c += (self._heat_w * dt_s * duty - lost_j) / self._j_per_k
        self._delivered_j += delivered_j
        self._lost_j += lost_j

    def _step_layered(self, dt_s: float, duty: Floats, drawn_j_per_k: Floats) -> None:
        upper_c, lower_c = self.outlet_c, self.sensor_c
        rise_k = upper_c - self.inlet_c
        wanted_j = self._tempered_j(drawn_j_per_k * rise_k, drawn_j_per_k)
        lower_holds_j = self._lower_j_per_k * np.maximum(lower_c - self.inlet_c, 0)
        from_lower_j = np.minimum(_LOWER_DRAW_SHARE * wanted_j, lower_holds_j)
        upper_holds_j = self._upper_j_per_k * np.maximum(rise_k, 0)
        from_upper_j = np.minimum(wanted_j - from_lower_j, upper_holds_j)
        upper_c -= from_upper_j / self._upper_j_per_k
        lower_c -= from_lower_j / self._lower_j_per_k

        loss_j_per_k = self._loss_w_per_k * dt_s
        upper_lost_j = _UPPER_VOLUME_SHARE * loss_j_per_k * (upper_c - self.room_c)
        lower_lost_j = (1 - _UPPER_VOLUME_SHARE) * loss_j_per_k * (lower_c - self.room_c)
        upper_c -= upper_lost_j / self._upper_j_per_k
        lower_c += (self._heat_w * dt_s * duty - lower_lost_j) / self._lower_j_per_k

        # Warm water under cooler water rises until the two are level.
        inversion_k = np.maximum(lower_c - upper_c, 0)
        upper_c += (1 - _UPPER_VOLUME_SHARE) * inversion_k
        lower_c -= _UPPER_VOLUME_SHARE * inversion_k
        self._delivered_j += from_lower_j + from_upper_j
        self._lost_j += upper_lost_j + lower_lost_j

    def _tempered_j(self, hot_j: Floats, drawn_j_per_k: Floats) -> Floats:
        if self._spec.delivery_c is None:
            return hot_j
        return np.minimum(hot_j, drawn_j_per_k * (self._spec.delivery_c - self.inlet_c))
