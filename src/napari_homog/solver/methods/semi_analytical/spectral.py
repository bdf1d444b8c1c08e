"""Modest periodic grids of modest contrast, in plain NumPy: they are solved before Numba could have loaded.

The preconditioner inverts the uniform medium, which is one small matrix per spatial frequency.
"""

from functools import lru_cache

import numpy as np

from ....runtime.progress import Monitor
from ...cell import Cell
from ...linear.elements import Answer
from ...options import Options
from .element import Rectangle, SeriesElement, series_element

_MOST_UNKNOWNS = 80_000
_MOST_TERMS = 16
_MOST_CONTRAST = 100
_MOST_ITERATIONS = 200


def suits(cell: Cell, options: Options) -> bool:
    medium, terms = cell.medium, sum(options.abscissas)
    modest = terms <= _MOST_TERMS and terms * medium.phase.size <= _MOST_UNKNOWNS
    return modest and cell.pinned is None and not medium.has_insulator and medium.contrast <= _MOST_CONTRAST


def solve_spectral(cell: Cell, options: Options, accuracy: float, monitor: Monitor) -> Answer:
    """Conjugate gradients for both loads at once, on vectors [load, term, row, column]."""
    medium, top = cell.medium, options.abscissas[0]
    rectangle, size = (
        Rectangle((1, 1), options.abscissas, options.terms),
        tuple(float(h[0]) for h in medium.spacing),
    )
    element, inverse = _uniform_medium(rectangle, size, medium.shape)
    diffusivity = medium.diffusivity()
    affine = (cell.loads @ element.position[0])[:, :, None, None]

    def outflow(local: np.ndarray) -> np.ndarray:
        return (element.matrices[0] @ local.reshape(*local.shape[:2], -1)).reshape(local.shape) * diffusivity

    def dot(one: np.ndarray, two: np.ndarray) -> np.ndarray:
        return np.einsum("ktij,ktij->k", one, two)[:, None, None, None]

    residual = -_sum_sides(outflow(np.broadcast_to(affine, (*affine.shape[:2], *medium.shape))), top)
    psi, direction, image = np.zeros((3, *residual.shape))
    curvature = np.ones((len(psi), 1, 1, 1))
    # The tensor exceeds the harmonic mean; the root makes up for a preconditioner of diffusivity 1.
    enough = accuracy * medium.volume / (1 / diffusivity).mean() * np.sqrt(medium.values[0])
    for step in range(_MOST_ITERATIONS):
        smoothed = _invert(inverse, residual)
        error = np.abs(dot(residual, smoothed)).max()
        if error <= enough:
            break
        monitor.report(min(0.9, step / 25), "Solving")
        direction = smoothed - dot(smoothed, image) / curvature * direction
        image = _sum_sides(outflow(_gather_sides(direction, top)), top)
        curvature = np.maximum(dot(direction, image), np.finfo(float).tiny)
        length = dot(direction, residual) / curvature
        psi += length * direction
        residual -= length * image
    local = _gather_sides(psi, top) + affine
    energy = np.einsum("knij,lnij->kl", local, outflow(local))
    return Answer(np.ascontiguousarray(psi.transpose(0, 2, 1, 3)), energy, step, bool(error <= enough))


def _gather_sides(stored: np.ndarray, top: int) -> np.ndarray:
    left, upper = stored[:, :top], stored[:, top:]
    return np.concatenate([left, np.roll(left, -1, 3), upper, np.roll(upper, -1, 2)], axis=1)


def _sum_sides(local: np.ndarray, top: int) -> np.ndarray:
    (left, right), (upper, lower) = np.split(local[:, : 2 * top], 2, 1), np.split(local[:, 2 * top :], 2, 1)
    return np.concatenate([left + np.roll(right, 1, 3), upper + np.roll(lower, 1, 2)], axis=1)


def _invert(inverse: np.ndarray, residual: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft2(residual.astype(np.float32), norm="ortho")
    product = inverse[:, 0] * spectrum[:, :1]
    for term in range(1, len(inverse)):
        product += inverse[:, term] * spectrum[:, term : term + 1]
    return np.fft.irfft2(product, residual.shape[2:], norm="ortho").astype(float)


@lru_cache(maxsize=4)
def _uniform_medium(
    rectangle: Rectangle, size: tuple[float, ...], shape: tuple[int, ...]
) -> tuple[SeriesElement, np.ndarray]:
    """The element, and [term, term, frequencies]: the inverse of its symmetric part. Slices share both."""
    element = series_element(rectangle, np.array([size]))
    matrix, top = (element.matrices[0] + element.matrices[0].T) / 2, rectangle.abscissas[0]
    terms = sum(rectangle.abscissas)
    own = np.eye(terms)
    down = np.exp(2j * np.pi * np.fft.fftfreq(shape[0]))[:, None, None, None]
    across = np.exp(2j * np.pi * np.fft.rfftfreq(shape[1]))[None, :, None, None]
    here = np.concatenate([own[:top], 0 * own[:top], own[top:], 0 * own[top:]])
    right = np.concatenate([0 * own[:top], own[:top], 0 * own[top:], 0 * own[top:]])
    below = np.concatenate([0 * own[:top], 0 * own[:top], 0 * own[top:], own[top:]])
    parts = ((here, np.ones((1, 1, 1, 1))), (right, across), (below, down))
    symbol = np.zeros((shape[0], across.size, terms, terms), complex)
    for rows, row_phase in parts:
        for columns, column_phase in parts:
            symbol += row_phase.conj() * column_phase * (rows.T @ matrix @ columns)
    constant = element.constant @ here
    symbol[0, 0] += np.outer(constant, constant)  # any constant may be added to ψ
    return element, np.ascontiguousarray(np.linalg.inv(symbol).transpose(2, 3, 0, 1), np.complex64)
