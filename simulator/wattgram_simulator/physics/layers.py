"""Water heaters in layers, with their own thermostats and with probes on their walls.

A draw moves the water up as a plug, and each layer stays mixed within itself. Heated water rises
until it meets water as warm. That is the scheme of NREL's OCHRE, to whose tank this one is held.

The layers are equal, and the stack is 1.22 m high. Neighbours conduct, and each layer has an equal
share of the loss. The water under the lower element stays cold, the inlet stirs nothing, and there
is no cut-out. The board's contactor feeds the tank's own thermostats, each of which reads its
element's layer. With two elements, the upper has the power until its thermostat opens.

A long step blurs the edge of the cold water less, so it finds less of it at the tap.
"""

import math

import numpy as np

from wattgram_simulator.physics._arrays import Floats, varied
from wattgram_simulator.physics.tanks import J_PER_KWH, WATER_J_PER_L_K, TankSpec

_WATER_W_PER_M_K = 0.64
_HEIGHT_M = 1.22
_ROUNDING_K = 1e-6


class LayeredTanks:
    """One tank for each entry of `initial_c`, which is the water above its lower element.

    Attributes
    ----------
    rated_w, volume_l : each tank's electrical power and size.
    layers_c : a row for each layer, from the bottom.
    lower_c, upper_c : what the probes feel, with their lags and offsets.
    outlet_c : the water at the top, before any mixing.
    delivered_kwh, lost_kwh : heat sent to the taps, counted from the inlet, and lost to the room.
    """

    def __init__(self, spec: TankSpec, initial_c: Floats, rng: np.random.Generator) -> None:
        n, nodes = len(initial_c), spec.nodes
        self.rated_w = varied(1000 * spec.power_kw, spec.power_spread, n, rng)
        self.volume_l = varied(spec.volume_l, spec.volume_spread, n, rng)
        self._loss_w_per_k = varied(spec.loss_w_per_k, spec.loss_spread, n, rng) / nodes
        self._efficiency = np.minimum(varied(spec.efficiency, spec.efficiency_spread, n, rng), 1)
        self._offsets_c = rng.uniform(-spec.probe_offset_c, spec.probe_offset_c, (2, n))
        self._spec = spec
        self._layer_l = self.volume_l / nodes
        self._j_per_k = self._layer_l * WATER_J_PER_L_K
        area_m2 = self.volume_l / 1000 / _HEIGHT_M
        self._conduction_per_s = _WATER_W_PER_M_K * area_m2 * nodes / _HEIGHT_M / self._j_per_k
        self._elements = [self._layer(height) for height in spec.element_heights[: spec.elements]]
        self._probes = [self._layer(height) for height in spec.probe_heights]
        self._counts = np.arange(1.0, nodes + 1)[:, None]
        self._calling = np.zeros((spec.elements, n), dtype=bool)
        self.layers_c: Floats = np.tile(np.asarray(initial_c, dtype=float), (nodes, 1))
        self.layers_c[: self._elements[0]] = spec.inlet_c
        self.outlet_c = self.layers_c[-1]
        self._felt_c = self.layers_c[self._probes]
        self.lower_c: Floats
        self.upper_c: Floats
        self.lower_c, self.upper_c = self._felt_c + self._offsets_c
        self.delivered_kwh, self.lost_kwh = np.zeros((2, n))

    @property
    def mean_c(self) -> Floats:
        """Each tank's temperature if it were stirred: the measure of its stored heat."""
        mean_c: Floats = self.layers_c.mean(axis=0)
        return mean_c

    def step(self, dt_s: float, duty: Floats, flow_l_min: Floats) -> Floats:
        """Advance by up to 60 s, and return each tank's mean watts.

        `duty` is the share of that time for which each contactor is closed.
        """
        spec, layers_c = self._spec, self.layers_c
        self._draw(flow_l_min * (dt_s / 60))
        # The inlet can be warmer than a tank that has stood unheated in a cold room.
        if (layers_c[:-1] > layers_c[1:] + _ROUNDING_K).any():
            for layer in reversed(range(spec.nodes - 1)):
                self._rise(layers_c[layer:])
        rising_k = (layers_c[:-1] - layers_c[1:]) * (self._conduction_per_s * dt_s)
        layers_c[:-1] -= rising_k
        layers_c[1:] += rising_k
        lost_k = (layers_c - spec.room_c) * (self._loss_w_per_k * dt_s / self._j_per_k)
        layers_c -= lost_k
        self.lost_kwh += lost_k.sum(axis=0) * self._j_per_k / J_PER_KWH
        drawn_w = self._heat(dt_s, duty * self.rated_w)
        followed = -math.expm1(-dt_s / spec.probe_lag_s) if spec.probe_lag_s else 1
        self._felt_c += (layers_c[self._probes] - self._felt_c) * followed
        self.lower_c, self.upper_c = self._felt_c + self._offsets_c
        self.outlet_c = layers_c[-1]
        return drawn_w

    def _layer(self, height: float) -> int:
        return min(self._spec.nodes - 1, int(height * self._spec.nodes))

    def _draw(self, drawn_l: Floats) -> None:
        spec, layers_c = self._spec, self.layers_c
        parts = math.ceil((drawn_l / self._layer_l).max(initial=0))
        for _ in range(parts):
            rise_k = layers_c[-1] - spec.inlet_c
            moved = drawn_l / parts / self._layer_l
            if spec.delivery_c is not None:
                wanted_k = spec.delivery_c - spec.inlet_c
                moved *= wanted_k / np.maximum(rise_k, wanted_k)
            self.delivered_kwh += moved * rise_k * self._j_per_k / J_PER_KWH
            layers_c[1:] += (layers_c[:-1] - layers_c[1:]) * moved
            layers_c[0] += (spec.inlet_c - layers_c[0]) * moved

    def _heat(self, dt_s: float, offered_w: Floats) -> Floats:
        """The upper element's thermostat takes the power first, and passes it on when satisfied."""
        spec = self._spec
        drawn_w = np.zeros(len(offered_w))
        for element in reversed(range(spec.elements)):
            above_c = self.layers_c[self._elements[element] :]
            off_c = spec.thermostats_c[element]
            calling = self._calling[element]
            calling[:] = above_c[0] < off_c - spec.deadband_c * ~calling
            element_w = (offered_w - drawn_w) * calling
            drawn_w += element_w
            above_c[0] += element_w * self._efficiency * (dt_s / self._j_per_k)
            self._rise(above_c)
        return drawn_w

    def _rise(self, above_c: Floats) -> None:
        """Mix the first of these layers into the cooler ones over it."""
        # The layers above are in order already, so the mixed zone is the one of least mean.
        above_c[0] = (above_c.cumsum(axis=0) / self._counts[: len(above_c)]).min(axis=0)
        np.maximum(above_c, above_c[0], out=above_c)
