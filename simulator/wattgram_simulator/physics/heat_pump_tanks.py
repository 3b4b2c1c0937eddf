"""Heat-pump water heaters in layers, each with its own controller and its backup elements.

The compressor's map, the dead bands and the spread of the coil's heat are those that Ecotope's
HPWHsim publishes for a 50-gallon Rheem of 2020. The minimum run is OCHRE's. Makers publish neither
the rest nor their answers to commands, so those are assumed, and marked so.
"""

import math
from functools import lru_cache

import numpy as np

from wattgram_firmware.control.heat_pump_tank import END_SHED, GRID_EMERGENCY, LOAD_UP, SHED
from wattgram_simulator.physics._arrays import Floats
from wattgram_simulator.physics.layers import LayeredTanks
from wattgram_simulator.physics.tanks import TankSpec

# A row for each temperature of the air, and a column for each of the water at the coil.
_AIR_C = (2.8, 10, 20, 35, 48.9)
_WATER_C = (0, 14.2, 28.4, 42.7, 56.9)
_COP = (
    (6.11, 5.41, 4.35, 2.93, 1.14),
    (6.22, 5.54, 4.59, 3.39, 1.92),
    (6.37, 5.71, 4.93, 4.02, 3.0),
    (6.6, 5.97, 5.43, 4.98, 4.61),
    (6.81, 6.22, 5.9, 5.87, 6.11),
)
_INPUT_W = (
    (205, 213, 245, 303, 385),
    (233, 246, 281, 340, 422),
    (272, 291, 331, 392, 472),
    (330, 360, 406, 469, 549),
    (384, 424, 476, 541, 619),
)
# How far below the set point the lowest third, the top layer and the top sixth start the heat.
_BOTTOM_K, _STANDBY_K, _ELEMENT_K = 17.8, 5.0, 11.3
_COIL_HEIGHT, _UPPER_ELEMENT_HEIGHT = 5 / 12, 2 / 3
# The coil's heat goes to the water that is within a few degrees of the coldest.
_SPREAD_K, _SPREAD_OFFSET = 1 + 2 * math.log(5), 5 / 1.8
# Each of these litres drawn takes the lowest third of the tank a third of the way to its mean.
_STIRRING_L = 7.57
_MIN_ON_S = 600
_FULL_K = 0.05

# Assumed: the rest, the time to act on a command, the dead band of the lowest third in a load up,
# and that of the upper half in a shed.
_MIN_OFF_S, _ANSWER_S = 180, 5
_LOAD_UP_K, _SHED_K = 2.8, 8.0
_CRITICAL_PEAK = 0x0A
# Rows for no command, a shed, a load up and the override. Columns for idle and running.
_STATES = np.array(((0, 1), (4, 2), (6, 3), (11, 12)))


class HeatPumpTanks(LayeredTanks):
    """`step` takes as its duty the share of the time for which each heater has mains.

    Attributes
    ----------
    rated_w : each element's power. Only one runs at a time, beside the compressor.
    state, power_w, capacity_wh, take_wh : what CTA-2045 would report, at once and exactly.
    overridden : set it where the occupant has told the heater to ignore commands.
    may_compress, may_resist : clear them to lock out the compressor, or the elements.
    air_c : at the evaporator. The compressor runs only within its map.
    element_kwh : the electricity that the elements have taken.
    """

    def __init__(
        self, spec: TankSpec, initial_c: Floats, rng: np.random.Generator, set_c: float = 52.0
    ) -> None:
        super().__init__(spec, np.minimum(initial_c, set_c), rng)
        n = len(initial_c)
        self.layers_c[:] = self.layers_c[-1]
        self.set_c, self.air_c = set_c, spec.room_c
        self.capacity_wh: Floats = self._j_per_k * spec.nodes * (set_c - spec.inlet_c) / 3600
        self.power_w, self.element_kwh = np.zeros((2, n))
        self.overridden = np.zeros(n, dtype=bool)
        self.may_compress, self.may_resist = np.ones((2, n), dtype=bool)
        self._wanted, self._compressing, self._upper_on, self._lower_on = np.zeros((4, n), bool)
        self._command, self._told = np.full((2, n), END_SHED)
        self._left_s, self._told_s, self._lock_s = np.zeros((3, n))
        self._third = max(1, round(spec.nodes / 3))

    @property
    def take_wh(self) -> Floats:
        short_k = (self.set_c - self.layers_c).clip(0).sum(axis=0)
        take_wh: Floats = short_k * self._j_per_k / 3600
        return take_wh

    @property
    def state(self) -> np.ndarray:
        commanded = np.where(self._command == LOAD_UP, 2, self._command != END_SHED)
        state: np.ndarray = _STATES[np.where(self.overridden, 3, commanded), 1 * (self.power_w > 0)]
        return state

    def tell(self, which: int | np.ndarray, opcode: int | np.ndarray, duration_s: float) -> None:
        """Give some heaters a command, which they drop when its time is up."""
        self._told_s[which] *= self._told[which] == opcode
        self._told[which] = opcode
        self._left_s[which] = duration_s

    def _draw(self, drawn_l: Floats) -> None:
        super()._draw(drawn_l)
        lowest_c = self.layers_c[: self._third]
        lowest_c += (lowest_c.mean(axis=0) - lowest_c) * (1 - (2 / 3) ** (drawn_l / _STIRRING_L))

    def _heat(self, dt_s: float, offered_w: Floats) -> Floats:
        mains = offered_w / self.rated_w
        self._take_commands(dt_s)
        self._decide(dt_s, mains > 0)
        nodes = self._spec.nodes
        element_w = self._resist(dt_s, offered_w, self._upper_on, self._upper_layer)
        element_w += self._resist(dt_s, offered_w, self._lower_on, 0)
        self._wanted &= self.layers_c[0] < self.set_c - _FULL_K
        self.element_kwh += element_w * dt_s / 3.6e6
        coil_c = self.layers_c[: max(1, round(_COIL_HEIGHT * nodes))].mean(axis=0)
        cops, inputs_w = _at_air(self.air_c)
        input_w = np.interp(coil_c, _WATER_C, inputs_w) * mains * self._compressing
        self._spread(np.interp(coil_c, _WATER_C, cops) * input_w * dt_s / self._j_per_k)
        drawn_w: Floats = element_w + input_w
        self.power_w = drawn_w
        return drawn_w

    @property
    def _upper_layer(self) -> int:
        return self._layer(_UPPER_ELEMENT_HEIGHT)

    def _take_commands(self, dt_s: float) -> None:
        self._told[self._left_s <= 0] = END_SHED
        self._left_s -= dt_s
        self._told_s += dt_s
        self._command = np.where(self._told_s > _ANSWER_S, self._told, self._command)
        self._command[self.overridden] = END_SHED

    def _decide(self, dt_s: float, supplied: np.ndarray) -> None:
        nodes, command = self._spec.nodes, self._command
        short_k = self.set_c - self.layers_c
        bottom_k = short_k[: self._third].mean(axis=0)
        alive = supplied & (command != GRID_EMERGENCY)
        can_compress = alive & self.may_compress & (_AIR_C[0] <= self.air_c <= _AIR_C[-1])
        can_resist = alive & self.may_resist

        top_is_cold = short_k[-max(1, nodes // 6) :].mean(axis=0) > _ELEMENT_K
        self._upper_on = can_resist & (self._upper_on | top_is_cold)
        wanted = self._wanted | (bottom_k > _BOTTOM_K) | (short_k[-1] > _STANDBY_K)
        wanted |= (command == LOAD_UP) & (bottom_k > _LOAD_UP_K)
        # In a shed it keeps only its upper half warm, and stops half way back.
        needed = short_k[nodes // 2 :].mean(axis=0) > _SHED_K / (1 + self._wanted)
        wanted = np.where((command == SHED) | (command == _CRITICAL_PEAK), needed, wanted)
        full = short_k[0] <= _FULL_K
        wanted = (wanted | self._upper_on) & ~full
        self._lower_on = wanted & can_resist & ~can_compress & ~self._upper_on
        self._wanted = wanted

        self._lock_s -= dt_s
        runs = np.where(self._lock_s > 0, self._compressing, wanted) & can_compress & ~full
        switched = runs != self._compressing
        self._lock_s[switched] = np.where(runs[switched], _MIN_ON_S, _MIN_OFF_S)
        self._compressing = runs

    def _resist(self, dt_s: float, offered_w: Floats, on: np.ndarray, layer: int) -> Floats:
        """An element stops within the step, once the water over it is at the set point."""
        if not on.any():
            return np.zeros(len(on))
        above_c = self.layers_c[layer:]
        room_w = (self.set_c - above_c).clip(0).sum(axis=0) * self._j_per_k / dt_s
        element_w: Floats = np.minimum(offered_w * on, room_w)
        on &= room_w > offered_w
        above_c[0] += element_w * dt_s / self._j_per_k
        self._rise(above_c)
        return element_w

    def _spread(self, rise_k: Floats) -> None:
        """`rise_k` is what the coil's heat would do to one layer."""
        layers_c = self.layers_c
        nearness = 1 + np.exp((layers_c - layers_c[0]) / _SPREAD_K - _SPREAD_OFFSET)
        shares = (self.set_c - layers_c).clip(1e-9) / nearness
        layers_c += shares * (rise_k / shares.sum(axis=0))


@lru_cache(maxsize=1)
def _at_air(air_c: float) -> Floats:
    """The rows of `_COP` and `_INPUT_W` for this air."""
    columns = np.transpose((_COP, _INPUT_W), (0, 2, 1))
    return np.array([[np.interp(air_c, _AIR_C, column) for column in each] for each in columns])
