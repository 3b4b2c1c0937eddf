"""The tank of a virtual board with two probes. It needs NumPy, so it runs outside the chip.

It learns the board's output from seen.json, and leaves its temperatures in tank.json.
"""

import json
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wattgram_simulator.physics.layers import LayeredTanks
from wattgram_simulator.physics.tanks import TankSpec

__all__ = ["SPEC", "VirtualTank"]

_STEP_S = 0.2
# A host that was suspended does not make up the lost time.
_LONGEST_STEP_S = 2.0
_SHOWER_L_MIN = 8
SPEC = TankSpec(
    nodes=12,
    elements=2,
    power_spread=0,
    volume_spread=0,
    loss_spread=0,
    probe_lag_s=0,
    probe_offset_c=0,
)


class VirtualTank:
    """It keeps its heat through a power cut, as long as `world` lasts."""

    def __init__(self, world: Path, start_c: float, tanks: LayeredTanks | None = None) -> None:
        self._world = world
        self._tanks = tanks or LayeredTanks(SPEC, np.array([start_c]), np.random.default_rng(0))
        with suppress(KeyError, TypeError, ValueError):
            self._tanks.layers_c[:, 0] = self._read("tank")["layers_c"]
        # A shower that is in world.json already was taken before the power cut.
        self._shower_l = _number(self._read("world"), "shower_l")
        self._advanced_s = time.monotonic() - _STEP_S
        self.advance()

    def advance(self) -> None:
        """Call it as often as you like."""
        now_s = time.monotonic()
        if now_s < self._advanced_s + _STEP_S / 2:
            return
        dt_s, self._advanced_s = min(now_s - self._advanced_s, _LONGEST_STEP_S), now_s
        tanks, faults = self._tanks, self._read("world")
        if (held_c := _number(faults, "temperature_c")) is not None:
            tanks.layers_c[:] = held_c
        if (shower_l := _number(faults, "shower_l")) != self._shower_l:
            self._shower_l = shower_l
            self._shower(shower_l or 0)
        power_w = tanks.step(dt_s, np.array([float(self._supply(faults))]), np.zeros(1))
        state = {
            "lower_c": tanks.lower_c[0],
            "upper_c": tanks.upper_c[0],
            "power_w": round(power_w[0]),
            "layers_c": tanks.layers_c[:, 0].round(3).tolist(),
            **self._shown(),
        }
        with suppress(OSError):
            (self._world / "tank.new").write_text(json.dumps(state))
            (self._world / "tank.new").replace(self._world / "tank.json")

    def _supply(self, faults: dict[str, Any]) -> bool:
        """Whether the heater has the mains."""
        powered = faults.get("mains") != "lost" and faults.get("element") != "dead"
        return powered and self._read("seen").get("output") == "heat"

    def _shown(self) -> dict[str, Any]:
        """More for tank.json."""
        return {}

    def _shower(self, litres: float) -> None:
        """All at once, so that nobody has to wait for it."""
        minutes = math.ceil(litres / _SHOWER_L_MIN)
        for _ in range(minutes):
            self._tanks.step(60, np.zeros(1), np.array([litres / minutes]))

    def _read(self, name: str) -> dict[str, Any]:
        try:
            found = json.loads((self._world / f"{name}.json").read_text())
        except (OSError, ValueError):
            return {}
        return found if isinstance(found, dict) else {}


def _number(faults: dict[str, Any], key: str) -> float | None:
    value = faults.get(key)
    return value if isinstance(value, int | float) and -100 < value < 1000 else None
