"""Arithmetic on the covariances of a Gaussian process, with few large arrays.

Two weeks of record make matrices of 4 MB, and a gateway's control loop waits for this.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wattgram_edge.programs.forecast.typical import Floats

# Below this many rows, splitting a matrix costs more than it saves.
_FEW_ROWS = 48


class Part(NamedTuple):
    """The covariance `alike * (shapes.T @ shapes)` between any two times."""

    shapes: Floats
    """A row for each shape that it is made of, and a column for each time."""
    alike: Floats | None = None
    """How much of a shape's size at one time holds at another. None is all of it."""

    def explains(self, weights: Floats) -> float:
        """`weights @ covariance @ weights`, over the first times."""
        count = len(weights)
        weighted = self.shapes[:, :count] * weights
        if self.alike is None:
            return float((weighted.sum(axis=1) ** 2).sum())
        return float(np.vdot(weighted @ self.alike[:count, :count], weighted))

    def expects(self, inverse: Floats, spare: Floats) -> float:
        """The trace of `inverse @ covariance`, over the first times. `spare` is overwritten."""
        count = len(inverse)
        shapes = self.shapes[:, :count]
        if self.alike is not None:
            inverse = np.multiply(inverse, self.alike[:count, :count], out=spare[:count, :count])
        return float(np.vdot(shapes @ inverse, shapes))


def add_up(sized: Iterable[tuple[float, Part]], total: Floats, spare: Floats) -> None:
    """Put the sum of each size times its part in `total`. `spare` is overwritten."""
    groups: dict[int, list[Part]] = {}
    for size, (shapes, alike) in sized:
        groups.setdefault(id(alike), []).append(Part(size**0.5 * shapes, alike))
    total.fill(0)
    for group in groups.values():
        shapes, alike = np.vstack([part.shapes for part in group]), group[0].alike
        # With a copy, numpy takes its general product, which is the faster for so few rows.
        np.dot(shapes.T.copy(), shapes, out=spare)
        if alike is not None:
            spare *= alike
        total += spare


def invert(matrix: Floats) -> None:
    """In place, for one that is symmetric and positive definite.

    By halves and their Schur complement, that takes half the arithmetic of `numpy.linalg.inv`.
    SciPy's routine for such matrices would add 20 MB to a gateway.
    """
    if len(matrix) <= _FEW_ROWS:
        inverse = np.linalg.inv(matrix)
        matrix[:] = (inverse + inverse.T) / 2
        return
    half = len(matrix) // 2
    first, across, second = matrix[:half, :half], matrix[:half, half:], matrix[half:, half:]
    invert(first)
    solved = first @ across
    second -= across.T @ solved
    invert(second)
    across[:] = -(solved @ second)
    first -= across @ solved.T
    matrix[half:, :half] = across.T
