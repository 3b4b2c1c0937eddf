"""The mains frequency of a run."""

from dataclasses import dataclass, replace

import numpy as np

from wattgram_protocols.errors import InputError
from wattgram_simulator.fleet.appliances import Floats
from wattgram_simulator.scenarios.inputs import Inputs

_LONGEST_S = 2 * 86400
_ONSET_MHZ = 50


@dataclass(frozen=True, eq=False)
class Record:
    """Linear between its samples. The last one holds for a step."""

    time_s: Floats
    hz: Floats

    @property
    def nominal_hz(self) -> int:
        return 50 if np.median(self.hz) < 55 else 60

    @property
    def length_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def extreme_s(self) -> float:
        """When it is furthest from nominal: the nadir, in a loss of generation."""
        return float(self.time_s[np.argmax(np.abs(self.hz - self.nominal_hz))])

    @property
    def onset_s(self) -> float:
        """When it was last within 50 mHz of nominal, before that."""
        calm = np.abs(self.hz - self.nominal_hz) * 1000 <= _ONSET_MHZ
        return float(max(self.time_s[calm & (self.time_s <= self.extreme_s)], default=0))

    def at(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self.time_s, self.hz)


def frequency_record(inputs: Inputs) -> Record:
    """The whole of the user's record, or a synthetic event."""
    if "signal" in inputs.files:
        # `step_s` is then the signal's. It would stretch an event whose times have no unit.
        inputs = replace(inputs, options=replace(inputs.options, step_s=None))
    series = inputs.read("frequency")
    if series is None:
        inputs.tell("No --frequency given: using a synthetic event, not a recorded one.")
        return synthetic_event(-0.25, 30, 240)
    end_s = series.time_s[-1] + series.step_s
    if not 0.5 <= end_s <= _LONGEST_S:
        raise InputError(
            f"{inputs.files['frequency']} covers {end_s:g} s, and a run needs from 0.5 s to 2 days."
            " If it has no time column, give its spacing: --set step_s=S"
        )
    return Record(np.append(series.time_s, end_s), np.append(series.values, series.values[-1]))


def synthetic_event(change_hz: float, onset_s: float, length_s: float) -> Record:
    """From 60 Hz to its extreme in 7 s, and most of the way back within a minute."""
    time_s = np.linspace(0, length_s, round(length_s * 10) + 1)
    age = np.maximum(0, time_s - onset_s) / 7
    shape = np.where(age < 1, age * np.exp(1 - age), 1 / (1 + ((age - 1) / 3) ** 2))
    return Record(time_s, 60 + change_hz * shape)
