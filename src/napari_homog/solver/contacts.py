"""Corner contacts: two good conductors that touch only at a corner, between two poorer ones.

The flux through such a point is singular, like r^(λ − 1) with λ = (4/π) arctan(contrast^−½). A method that
resolves distances down to h misses a share of about h^2λ of the contact's conductance, √(good · poor).
"""

from collections.abc import Callable

import numpy as np

from .cell import Cell, DeferredField, Solution
from .options import Options

Index = tuple[np.ndarray, ...]

_LEAST_CONTRAST = 1.5
_SAMPLED_PLANES = 16
_MOST_SAMPLED_VOXELS = 1 << 20


def contact_error(cell: Cell, solution: Solution, options: Options) -> float:
    """A rough estimate of the relative error that corner contacts cause in the diagonal of the tensor."""
    if solution.contact_error is not None or cell.medium.contrast < _LEAST_CONTRAST:
        return solution.contact_error or 0.0
    assert not isinstance(solution.field, DeferredField)
    psi = solution.field.block_values()
    loss = contact_loss(cell, options, lambda index: np.array([each[index] for each in psi]))
    return float((loss / (cell.medium.volume * np.abs(np.diag(solution.tensor)))).max())


def contact_loss(
    cell: Cell,
    options: Options,
    psi_at: Callable[[Index], np.ndarray],
    on_a_path: Callable[[Index], np.ndarray] | None = None,
) -> np.ndarray:
    """Per load, the energy that is wrong at the contacts. In a volume these are edges, of which some do."""
    medium, loss = cell.medium, np.zeros(len(cell.loads))
    if medium.contrast < _LEAST_CONTRAST:
        return loss
    for normal in range(3) if medium.ndim == 3 else [None]:
        axes = [axis for axis in range(medium.ndim) if axis != normal]
        planes, sections, thickness = np.zeros(1, int), medium.phase[None], 1.0
        if normal is not None:
            count = medium.shape[normal]
            wanted = np.clip(_MOST_SAMPLED_VOXELS * count // medium.phase.size, 4, _SAMPLED_PLANES)
            planes = np.arange(0, count, -(-count // wanted))
            sections, thickness = (
                np.moveaxis(medium.phase, normal, 0)[planes],
                medium.size[normal] / len(planes),
            )
        for step in (1, -1):  # the good pair lies on the falling or the rising diagonal
            (plane, *here), there, good, poor = _contacts(cell, sections, step)
            if not len(plane):
                continue
            lengths = [
                (medium.spacing[axis][a] + medium.spacing[axis][b]) / 2
                for axis, a, b in zip(axes, here, there, strict=True)
            ]
            for index in (here, there) if normal is not None else ():
                index.insert(normal or 0, planes[plane])
            drop = psi_at(tuple(there)) - psi_at(tuple(here)) + cell.loads[:, axes] * [1, step] @ lengths
            wrong = _wrong_conductance(medium.values[good], medium.values[poor], options)
            loss += thickness * (drop**2 @ (wrong * on_a_path(tuple(here)) if on_a_path else wrong))
    return loss


def _contacts(
    cell: Cell, sections: np.ndarray, step: int
) -> tuple[Index, list[np.ndarray], np.ndarray, np.ndarray]:
    """(section, row, column) of the upper good block, the row and column of the lower, and both phases."""
    below = np.roll(sections, -1, 1)
    good = np.minimum(sections, np.roll(below, -step, 2))
    poor = np.maximum(below, np.roll(sections, -step, 2))
    touch = (good > poor) & (poor >= int(cell.medium.has_insulator))
    if cell.pinned is not None:
        touch[:, -1] = touch[:, :, -1 if step == 1 else 0] = False
    index = np.unravel_index(np.flatnonzero(touch), touch.shape)
    there = [(index[1] + 1) % touch.shape[1], (index[2] + step) % touch.shape[2]]
    return index, there, good[index], poor[index]


def _wrong_conductance(good: np.ndarray, poor: np.ndarray, options: Options) -> np.ndarray:
    resolution = 1 if options.method == "voxel" else min(options.abscissas)
    exponent = 4 / np.pi * np.arctan(np.sqrt(poor / good))
    conductance = np.sqrt(good * poor)
    if options.method == "finite-volume":
        # Its node at the corner shorts the contact, so the drop that it finds is too small.
        shorted = good / (1 + 4 / np.pi * np.log(resolution))
        conductance = np.maximum(conductance, shorted**2 / conductance)
    return conductance * (1 - exponent) ** 0.5 * (2.0 * resolution) ** (-2 * exponent)
