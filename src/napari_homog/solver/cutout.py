"""The whole tensor of a piece cut from a larger medium, from its mirror problems.

In a tilted medium a drop along one axis also drives a flux across it, and the sealed sides answer with a
gradient of their own. With the mean flux of each problem in a column of J, and its mean gradient in a column
of G, the tensor is J G⁻¹. That is exact for a uniform anisotropic medium, and needs the six faces only.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.notes import SERIOUS_ERROR, Note, Remedy
from .axes import along
from .cell import Cell, DeferredField, Faces, Solution

_POINTS_PER_SIDE = {2: 4, 3: 2}  # of a block, by the dimensions, where a method has no faces of its own
# G is 1 for an upright medium. Its inverse magnifies the chance of which pores meet the faces.
_SHAKY_GRADIENT, _SINGULAR_GRADIENT = 0.1, 1e-6


@dataclass(frozen=True)
class Cutout:
    tensor: np.ndarray  # in array axes
    notes: tuple[Note, ...] = ()


def join_mirrors(solved: Sequence[tuple[Cell, Solution]], ndim: int, wiener: tuple[float, float]) -> Cutout:
    """An axis without a path has no problem among these, and its row and column are 0."""
    tensor = np.zeros((ndim, ndim))
    if not solved:
        return Cutout(tensor)
    axes = [cell.pinned for cell, _ in solved if cell.pinned is not None]
    columns = [_means(cell, solution) for cell, solution in solved]
    flux, gradient = (np.array(part).T[axes] for part in zip(*columns, strict=True))
    # Unlike its singular values, the eigenvalues of G do not depend on the shape of the piece.
    weakest = np.linalg.eigvals(gradient).real.min()
    found = np.diag(np.diag(flux))
    if weakest > _SINGULAR_GRADIENT:
        found = np.linalg.solve(gradient.T, flux.T)
        found = (found + found.T) / 2
    values, directions = np.linalg.eigh(found)
    possible = np.clip(values, *wiener)
    if values[-1] <= 0 or not (np.diag(found) > 0).all():  # an axis with a path must not come out blocked
        found, weakest = np.diag(np.diag(flux)), 0.0
    elif (possible != values).any():
        found = directions * possible @ directions.T
    tensor[np.ix_(axes, axes)] = found
    moved = np.abs(possible - values).max() > SERIOUS_ERROR * possible[-1]
    return Cutout(tensor, (_doubt(weakest),) if moved or weakest < _SHAKY_GRADIENT else ())


def _doubt(weakest: float) -> Note:
    finding = "The piece is too small for how strongly it is tilted, so " + (
        "its tensor is uncertain." if weakest > _SINGULAR_GRADIENT else "this is only its mirror diagonal."
    )
    advice = "Use a larger piece, or one cut along its layers; or compare with {remedy}."
    return Note("boundary", "serious", "cutout", finding, advice, Remedy("boundary", "mirror"))


def _means(cell: Cell, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The mean flux and the mean gradient of one mirror problem, in array axes."""
    medium, driven = cell.medium, cell.pinned
    assert driven is not None
    faces, size = solution.faces or _sample_faces(cell, solution), medium.size
    flux, gradient = np.zeros(medium.ndim), np.eye(medium.ndim)[driven]
    flux[driven] = solution.tensor[0, 0]
    for axis in set(range(medium.ndim)) - {driven}:
        # A flux without divergence has the mean that carries it from where it enters to where it leaves.
        lengths = faces.lengths[axis]
        arm = along(np.cumsum(lengths) - lengths / 2 - size[axis] / 2, axis, medium.ndim)
        flow = faces.values[driven] * _weights(faces, driven, medium.values)
        reach = flux[driven] * size[axis] / size[driven]
        flux[axis] = np.clip((np.diff(flow, axis=driven) * arm).sum() / medium.volume, -reach, reach)
        # ψ rather than the potential, whose means would also differ by where the pores lie along the drive.
        area = _weights(faces, axis, medium.values > 0)
        others = tuple(set(range(medium.ndim)) - {axis})
        if (totals := area.sum(others)).all():
            first, last = np.where(area > 0, faces.values[axis] * area, 0).sum(others) / totals
            gradient[axis] = (last - first) / size[axis]
    return flux, gradient


def _weights(faces: Faces, normal: int, per_phase: np.ndarray) -> np.ndarray:
    """The area of each point on the two faces across `normal`, times a value of its phase."""
    weights = per_phase[faces.phases[normal]].astype(float)
    for axis, lengths in enumerate(faces.lengths):
        if axis != normal:
            parts = len(lengths) // weights.shape[axis]
            weights = weights.repeat(parts, axis) * along(lengths, axis, weights.ndim)
    return weights


def _sample_faces(cell: Cell, solution: Solution) -> Faces:
    assert not isinstance(solution.field, DeferredField)
    medium = cell.medium
    parts = _POINTS_PER_SIDE[medium.ndim]
    lengths = [h.repeat(parts) / parts for h in medium.spacing]
    values = []
    for normal in range(medium.ndim):
        points = [np.cumsum(h) - h / 2 for h in lengths]
        points[normal] = np.array([0.0, medium.size[normal]])
        sampled = solution.field.sample(points, gradient=normal == cell.pinned)[0]
        values.append(np.nan_to_num(sampled[normal] if normal == cell.pinned else sampled))
    return Faces(lengths, [medium.phase.take([0, -1], axis) for axis in range(medium.ndim)], values)
