"""Geometries and comparisons that the solver's tests share."""

import numpy as np
from hypothesis import strategies as st

from napari_homog.solver import METHODS

POSED_BOUNDARIES = ("periodic", "mirror")  # a cutout is put together from the mirror problems
ALIGNED_METHODS = tuple(method for method in METHODS if method != "extended")


def four_phases(a, b, c, d):
    """Mortola and Steffé's value along x, for the squares a b / c d."""
    triples = (a * b * c + a * b * d + a * c * d + b * c * d) / (a + b + c + d)
    return np.sqrt((a + c) * (b + d) / ((a + b) * (c + d)) * triples)


EXACT = {
    "checkerboard": ([[0.1, 1], [1, 0.1]], [0.1**0.5] * 2),
    "square inclusion": ([[0.1, 1], [1, 1]], [(1.3 / 3.1) ** 0.5] * 2),
    "insulating inclusion": ([[1, 1], [0, 1]], [3**-0.5] * 2),
    "four phases": ([[1, 2], [10, 0.1]], [four_phases(1, 2, 10, 0.1), four_phases(1, 10, 2, 0.1)]),
    "layers": ([[1], [1], [0.1], [1]], [0.775, 4 / 13]),
}


def random_grid(seed, shape, values):
    """The last value is the commonest, so that insulators often leave a path."""
    odds = np.array([1.0] * (len(values) - 1) + [len(values)])
    return np.random.default_rng(seed).choice(values, shape, p=odds / odds.sum())


def grids(palettes=((0.1, 1), (1e-3, 1), (0, 1), (0, 0.2, 3), (0.5, 7, 1)), ndim=2, most=7):
    shapes = st.tuples(*[st.integers(1, most)] * ndim)
    return st.builds(random_grid, st.integers(0, 2**32 - 1), shapes, st.sampled_from(palettes))


def at_most(smaller, larger, slack=1e-15):
    """As quadratic forms, up to the rounding of the comparison itself."""
    return np.linalg.eigvalsh(np.subtract(larger, smaller))[0] >= -slack * np.abs(larger).max()


def encloses(result, tensor):
    return at_most(result.lower, tensor) and at_most(tensor, result.upper)


def overlap(one, two):
    return at_most(one.lower, two.upper) and at_most(two.lower, one.upper)


def assert_same_tensor(found, expected, tolerance):
    """Relative to the diagonal entries that each entry lies between."""
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert (np.abs(found - expected) <= tolerance * scale).all(), f"{found} is not {expected}"
