"""The short cuts give what the matrices give when they are written out."""

import numpy as np
import pytest

from wattgram_edge.programs.forecast.covariance import Part, add_up, invert

TIMES = 230


def parts():
    rng, steps = np.random.default_rng(0), np.arange(TIMES)
    alike = np.exp(-np.abs(steps[:, None] - steps) / 20)
    return [
        Part(rng.random((1, TIMES))),
        Part(rng.random((2, TIMES)), alike),
        Part(rng.random((7, TIMES)), alike),
        Part(rng.random((1, TIMES)), alike**4),
    ]


def written_out(part):
    return (1 if part.alike is None else part.alike) * sum(np.outer(s, s) for s in part.shapes)


def test_parts_add_up_by_their_sizes():
    sized = list(zip((0.5, 2, 3, 0.1), parts(), strict=True))
    total, spare = np.full((2, TIMES, TIMES), np.nan)
    add_up(sized, total, spare)
    np.testing.assert_allclose(total, sum(size * written_out(part) for size, part in sized))


@pytest.mark.parametrize("part", parts())
def test_a_part_is_judged_over_the_first_times_alone(part):
    rng, count = np.random.default_rng(1), 100
    weights, inverse = rng.normal(size=count), rng.random((count, count))
    block = written_out(part)[:count, :count]
    assert part.explains(weights) == pytest.approx(weights @ block @ weights)
    spare = np.empty((TIMES, TIMES))
    assert part.expects(inverse, spare) == pytest.approx(np.trace(inverse @ block))


@pytest.mark.parametrize("count", [0, 1, 49, 201])
@pytest.mark.parametrize("noise", [1, 1e-6])
def test_a_corner_of_a_matrix_is_inverted_in_place(count, noise):
    whole = sum(map(written_out, parts())) + noise * np.eye(TIMES)
    expected = whole.copy()
    expected[:count, :count] = np.linalg.inv(whole[:count, :count])
    invert(whole[:count, :count])
    np.testing.assert_allclose(whole, expected, atol=1e-9)
