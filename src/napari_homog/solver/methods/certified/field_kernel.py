"""Evaluate certified elements at pixels, between rings that are computed only where needed."""

import math

import numpy as np

from ...jit import kernel

STEP = 0.125  # in τ, from ring to ring; nearer the corner than the last ring, values are extrapolated
DOUBLINGS = 5
_RINGS = 1 << DOUBLINGS

Pair = tuple[np.ndarray, np.ndarray]


@kernel
def _product(matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    for load in range(len(vectors)):
        for a in range(len(matrix)):
            total = 0.0
            for c in range(len(matrix)):
                total += matrix[a, c] * vectors[load, c]
            out[load, a] = total


@kernel
def _reach(ring: int, steps: np.ndarray, gradient: bool, rings: np.ndarray, ready: np.ndarray) -> None:
    """rings[ring, 0] becomes u there and, for gradients, rings[ring, 1] its radial slope M u."""
    reached = 0
    for bit in range(DOUBLINGS - 1, -1, -1):
        if ring >> bit & 1:
            following = reached + (1 << bit)
            if not ready[following, 0]:
                _product(steps[bit], rings[reached, 0], rings[following, 0])
                ready[following, 0] = True
            reached = following
    if gradient and not ready[ring, 1]:
        _product(steps[DOUBLINGS], rings[ring, 0], rings[ring, 1])
        ready[ring, 1] = True


@kernel
def sample_elements(
    corners: np.ndarray,
    columns: int,
    kind: np.ndarray,
    unknowns: np.ndarray,
    steps: np.ndarray,
    sizes: np.ndarray,
    loads: np.ndarray,
    segments: np.ndarray,
    powers: np.ndarray,
    halves: Pair,
    offsets: Pair,
    out: np.ndarray,
) -> None:
    """Add to out[load, component]. A pixel on the border between elements or triangles gets their mean."""
    gradient = out.shape[1] == 2
    rings, ready = np.zeros((_RINGS, 2, *unknowns.shape[1:])), np.zeros((_RINGS, 2), np.bool_)
    radii = np.exp(-STEP * np.arange(_RINGS))
    shapes, slopes = np.empty(len(powers)), np.empty(len(powers))
    for e in range(len(kind)):
        own = steps[kind[e]]
        _product(own[DOUBLINGS + 1], unknowns[e], rings[0, 0])
        ready[:] = False
        for quadrant in range(4):
            height, width = sizes[kind[e], quadrant, 0], sizes[kind[e], quadrant, 1]
            if height == 0:
                continue
            below, right = quadrant >> 1, quadrant & 1
            down, across = 2 * below - 1, 2 * right - 1
            row, column = corners[e, quadrant] // columns, corners[e, quadrant] % columns
            for i in range(halves[0][row, 1 - below, 0], halves[0][row, 1 - below, 1]):
                for j in range(halves[1][column, 1 - right, 0], halves[1][column, 1 - right, 1]):
                    y = max(0.0, 1 + down * offsets[0][i] / height)
                    x = max(0.0, 1 + across * offsets[1][j] / width)
                    radius, on_diagonal = max(x, y), abs(x - y) < 1e-9
                    share = 0.5 ** (int(y == 1) + int(x == 1) + int(on_diagonal))
                    ring = min(int(-math.log(max(radius, 1e-9)) / STEP), _RINGS - 2)
                    blend = (radii[ring] - radius) / (radii[ring] - radii[ring + 1])
                    if gradient:  # it has no limit at a singular corner
                        blend = min(blend, 1.0)
                    _reach(ring, own, gradient, rings, ready)
                    if blend != 0:
                        _reach(ring + 1, own, gradient, rings, ready)
                    sideways = 1.0 if on_diagonal else min(x, y) / radius
                    for a in range(len(powers)):  # Horner's rule in 2s − 1, with s = 1 − sideways
                        value, slope = 0.0, 0.0
                        for p in range(len(powers) - 1, -1, -1):
                            slope = slope * (1 - 2 * sideways) + value
                            value = value * (1 - 2 * sideways) + powers[a, p]
                        shapes[a], slopes[a] = value, 2 * slope
                    for level in (True, False):  # the triangle of the level or of the upright segment
                        if not on_diagonal and level != (y > x):
                            continue
                        segment = quadrant if level else 4 + 2 * right + below
                        for load in range(len(loads)):
                            value, slope, radial = 0.0, 0.0, 0.0
                            for a in range(len(powers)):
                                dof = segments[segment, a]
                                u = (1 - blend) * rings[ring, 0, load, dof] + blend * rings[
                                    ring + 1, 0, load, dof
                                ]
                                m = (1 - blend) * rings[ring, 1, load, dof] + blend * rings[
                                    ring + 1, 1, load, dof
                                ]
                                value, slope, radial = (
                                    value + shapes[a] * u,
                                    slope + slopes[a] * u,
                                    radial + shapes[a] * m,
                                )
                            if gradient:
                                gain = share / max(radius, radii[-1])
                                outwards, along = gain * (radial + sideways * slope), -gain * slope
                                out[load, 0, i, j] += (outwards if level else along) * down / height
                                out[load, 1, i, j] += (along if level else outwards) * across / width
                            else:
                                affine = (
                                    loads[load, 0] * down * y * height + loads[load, 1] * across * x * width
                                )
                                out[load, 0, i, j] += share * (value - affine)
