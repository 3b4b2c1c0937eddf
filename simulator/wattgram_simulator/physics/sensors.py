"""Temperature probes that jitter and quantise."""

import math

import numpy as np
from numpy.typing import NDArray

from wattgram_firmware.control.controller import NO_READING
from wattgram_protocols.errors import InputError
from wattgram_simulator.physics._arrays import Floats

__all__ = ["Sensors"]


class Sensors:
    """`n` probes. `step_c` defaults to a DS18B20's 12 bits; 0 gives whole millidegrees.

    `jitter_c` is the standard deviation of white noise added before rounding. Its default is
    assumed: enough to make the last bit flicker near a boundary.
    """

    def __init__(
        self, n: int, rng: np.random.Generator, step_c: float = 0.0625, jitter_c: float = 0.02
    ) -> None:
        if not (0 <= step_c < math.inf and 0 <= jitter_c < math.inf):
            raise InputError(
                f"a sensor's step_c and jitter_c must be zero or more, not {step_c} and {jitter_c}"
            )
        self._n = n
        self._rng = np.random.default_rng(rng.integers(2**63))
        self._step_c = max(step_c, 0.001)
        self._jitter_c = jitter_c

    def read_mc(self, true_c: Floats) -> NDArray[np.int64]:
        """A fresh reading from every probe, in millidegrees Celsius. NaN gives `NO_READING`."""
        noisy_c = self._rng.normal(0, self._jitter_c, self._n) + true_c
        steps = np.rint(noisy_c / self._step_c)
        # fmax passes over NaN.
        rounded_mc = np.fmax(np.rint(steps * (1000 * self._step_c)), NO_READING)
        reading_mc: NDArray[np.int64] = rounded_mc.astype(np.int64)
        return reading_mc
