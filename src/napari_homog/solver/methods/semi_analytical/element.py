"""The paper's element: the series solution of Laplace's equation on a rectangle, as a small matrix.

Sides are ordered left, right, top, bottom; x runs right and y down. An outward flux cos(kπs/L) on one side
of length L, with none on the others, has the potential `cos(kπs/L) * profile(k, depth)`. The local unknowns
are the potentials at the abscissas, held as a cosine transform per block side: the first is the side's mean.

The tensor is taken as the energy of the solution, which is the flux through the cell's faces. On a grid of
blocks that equals the paper's closed form, whose extra terms cancel between neighbours, and it is far less
sensitive to an inexact solve.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rectangle:
    """A rectangle of `blocks` (rows, columns), with `abscissas` per block side (along y, along x)."""

    blocks: tuple[int, int]
    abscissas: tuple[int, int]
    block_terms: int

    def points(self, axis: int) -> int:
        return self.blocks[axis] * self.abscissas[axis]

    def terms(self, axis: int) -> int:
        """At the default, this is 2n − 3 for a side with n abscissas."""
        return self.blocks[axis] * (self.block_terms + 3) - 3


@dataclass(frozen=True)
class SeriesElement:
    """For several sizes of one `Rectangle`. n is the number of local unknowns."""

    matrices: np.ndarray  # (kinds, n, n): potentials -> outflow at unit diffusivity
    position: np.ndarray  # (kinds, 2, n): the potentials y and x, from the rectangle's centre
    series: np.ndarray  # (kinds, coefficients + 1, n): potentials -> each side's cosine terms, and the mean
    constant: np.ndarray  # (n,)


SIDE_AXES = (0, 0, 1, 1)  # the array axis along which each side runs


def series_element(rectangle: Rectangle, sizes: np.ndarray) -> SeriesElement:
    """`sizes` (kinds, 2) are the heights and widths of the whole rectangle."""
    unit = [(np.arange(rectangle.points(axis)) + 0.5) / rectangle.points(axis) for axis in (0, 1)]
    y = np.concatenate([unit[0], unit[0], 0 * unit[1], 0 * unit[1] + 1])
    x = np.concatenate([0 * unit[0], 0 * unit[0] + 1, unit[1], unit[1]])
    count, kinds = len(x), len(sizes)
    edges = np.cumsum([0, *(rectangle.points(axis) for axis in SIDE_AXES)])

    # The potentials at the abscissas are `response @ q + mean`, for outward gradients q that sum to zero.
    bordered = np.zeros((kinds, count + 1, count + 1))
    bordered[:, :count, count] = 1
    weights = bordered[:, count, :count]
    quadratures = []
    for side, (axis, across, depth) in enumerate(
        zip(SIDE_AXES, (y, y, x, x), (x, 1 - x, y, 1 - y), strict=True)
    ):
        own = slice(edges[side], edges[side + 1])
        length, thickness = sizes[:, axis], sizes[:, 1 - axis]
        k = np.arange(rectangle.terms(axis) + 1)
        quadrature = np.cos(np.pi * np.outer(k, unit[axis])) * np.where(k, 2, 1)[:, None] / len(unit[axis])
        potential = _profile(k, depth, length, thickness) * np.cos(np.pi * np.outer(across, k))
        bordered[:, :count, own] = potential @ quadrature
        weights[:, own] = length[:, None] / len(unit[axis])
        quadratures.append((own, quadrature))

    cosines = _cosine_basis(rectangle)
    inverse = np.linalg.solve(bordered, np.vstack([cosines, np.zeros(count)])[None])
    outward, mean = inverse[:, :count], inverse[:, count:]
    position = np.linalg.solve(cosines, np.stack([y, x], axis=1) - 0.5).T * sizes[:, :, None]
    return SeriesElement(
        matrices=cosines.T @ (weights[:, :, None] * outward),
        position=position,
        series=np.concatenate([*(quadrature @ outward[:, own] for own, quadrature in quadratures), mean], 1),
        constant=np.concatenate(
            [np.arange(rectangle.points(a)) % rectangle.abscissas[a] == 0 for a in SIDE_AXES]
        )
        * 1.0,
    )


def _profile(k: np.ndarray, depth: np.ndarray, length: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """(kinds, points, terms) at relative depths from a side. Every term has zero mean over the rectangle."""
    thickness, depth = thickness[:, None, None], depth[None, :, None]
    rate = np.pi * k[1:] / length[:, None, None]
    # cosh / sinh, in decaying exponentials so that long rectangles do not overflow.
    near, far = np.exp(-rate * thickness * depth), np.exp(-rate * thickness * (2 - depth))
    waves = (near + far) / (rate * -np.expm1(-2 * rate * thickness))
    return np.concatenate([thickness * ((1 - depth) ** 2 / 2 - 1 / 6), waves], axis=2)


def _cosine_basis(rectangle: Rectangle) -> np.ndarray:
    """Local unknowns -> potentials at the abscissas."""
    count = 2 * (rectangle.points(0) + rectangle.points(1))
    basis, start = np.zeros((count, count)), 0
    for axis in SIDE_AXES:
        k = np.arange(rectangle.abscissas[axis])
        for _ in range(rectangle.blocks[axis]):
            own = slice(start, start + len(k))
            basis[own, own] = np.cos(np.pi * np.outer(k + 0.5, k) / len(k))
            start += len(k)
    return basis
