"""Corner contacts: two good conductors that touch only at a corner, between two poorer ones.

The flux through such a point is singular, like r^(λ − 1) with λ = (4/π) arctan(contrast^−½). A method that
resolves distances down to h misses a share of about h^2λ of the contact's conductance, √(good · poor).
"""

from typing import Any

import numpy as np

from .cell import Cell, Solution
from .options import Options

_SAMPLED_PLANES = 16


def contact_error(cell: Cell, solution: Solution, options: Options) -> float:
    """A rough estimate of the relative error that corner contacts cause in the diagonal of the tensor."""
    medium = cell.medium
    if medium.contrast < 1.5:
        return 0.0
    psi = solution.field.block_values()
    error = np.zeros(len(cell.loads))
    if medium.ndim == 2:
        error += _plane_error(cell, options, medium.phase, psi, (0, 1))
    else:
        # In a volume the contacts are edges; a sample of the planes across them is enough.
        for normal, count in enumerate(medium.shape):
            first, second = (axis for axis in range(3) if axis != normal)
            planes = range(0, count, -(-count // _SAMPLED_PLANES))
            for plane in planes:
                index: Any = (*[slice(None)] * normal, plane)
                section = psi[(slice(None), *index)]
                in_plane = _plane_error(cell, options, medium.phase[index], section, (first, second))
                error += in_plane * medium.size[normal] / len(planes)
    return float((error / (medium.volume * np.abs(np.diag(solution.tensor)))).max())


def _plane_error(
    cell: Cell, options: Options, phase: np.ndarray, psi: np.ndarray, axes: tuple[int, int]
) -> np.ndarray:
    """Per load, the energy that is wrong at the contacts of one plane."""
    error = np.zeros(len(psi))
    spacing = [cell.medium.spacing[axis] for axis in axes]
    below = np.roll(phase, -1, 0)
    for step in (1, -1):  # the good pair lies on the falling or the rising diagonal
        good = np.minimum(phase, np.roll(below, -step, 1))
        poor = np.maximum(below, np.roll(phase, -step, 1))
        rows, columns = np.nonzero((good > poor) & (poor >= int(cell.medium.has_insulator)))
        if cell.pinned is not None:
            inside = (rows + 1 < phase.shape[0]) & (columns + step >= 0) & (columns + step < phase.shape[1])
            rows, columns = rows[inside], columns[inside]
        next_rows, next_columns = (rows + 1) % phase.shape[0], (columns + step) % phase.shape[1]
        height = (spacing[0][rows] + spacing[0][next_rows]) / 2
        width = step * (spacing[1][columns] + spacing[1][next_columns]) / 2
        drop = psi[:, next_rows, next_columns] - psi[:, rows, columns] + cell.loads[:, axes] @ [height, width]
        values = cell.medium.values
        error += drop**2 @ _wrong_conductance(
            values[good[rows, columns]], values[poor[rows, columns]], options
        )
    return error


def _wrong_conductance(good: np.ndarray, poor: np.ndarray, options: Options) -> np.ndarray:
    resolution = 1 if options.method == "voxel" else min(options.abscissas)
    exponent = 4 / np.pi * np.arctan(np.sqrt(poor / good))
    conductance = np.sqrt(good * poor)
    if options.method == "finite-volume":
        # Its node at the corner shorts the contact, so the drop that it finds is too small.
        shorted = good / (1 + 4 / np.pi * np.log(resolution))
        conductance = np.maximum(conductance, shorted**2 / conductance)
    return conductance * (1 - exponent) ** 0.5 * (2.0 * resolution) ** (-2 * exponent)
