"""What happens in one round of the demo."""

from dataclasses import dataclass

from wattgram_simulator.demo._fleet import DRAW_SHARE, RATED_KW

NOMINAL_HZ = 60.0
# Below the deepest threshold that a board draws for itself.
_NADIR_HZ = 59.55
_FALL_SHARE = 0.5
_SHIFT_PER_C = 0.15
_LARGEST_SHIFT = 0.15
# Shares of the rated power. A round must give the tanks what their taps take.
_LOW, _HIGH = DRAW_SHARE - 0.1, DRAW_SHARE + 0.3


@dataclass(frozen=True)
class Scene:
    """A stretch with one instruction.

    `level` is a target as a share of the rated power, or None for a peak event.
    """

    caption: str
    length_s: float
    level: float | None
    dips: bool = False
    follows: bool = False
    """Whether nothing but the target decides the power."""

    def target_kw(self, warmth_c: float) -> int | None:
        """Ask for less while the tanks are warm, or in some hours they would be full or empty."""
        if self.level is None:
            return None
        shift = max(-_LARGEST_SHIFT, min(_LARGEST_SHIFT, -_SHIFT_PER_C * warmth_c))
        return round(RATED_KW * (self.level + shift))

    def mains_hz(self, progress: float) -> float:
        fall = min(1.0, progress / _FALL_SHARE) if self.dips else 0.0
        return NOMINAL_HZ - fall * (NOMINAL_HZ - _NADIR_HZ)


SCENES = (
    Scene("An aggregator sets a target: boards are granted packets", 6, DRAW_SHARE, follows=True),
    Scene("A utility calls a peak event: tanks wait while their water is hot", 6, None),
    Scene("The event is over: a low target brings them back gently", 5, _LOW, follows=True),
    Scene("The target rises: more requests are granted", 10, _HIGH, follows=True),
    Scene("The frequency dips: boards shed by themselves, unasked", 7, _HIGH, dips=True),
    Scene("The frequency is back: each board waits a random time", 12, _HIGH),
)
ROUND_S = sum(scene.length_s for scene in SCENES)
RELEASE_S = 6
