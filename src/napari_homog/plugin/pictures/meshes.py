"""Triangles for seeing inside a volume. Vertices are in the indices of the array that is drawn."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Mesh = tuple[NDArray, ...]
"""Vertices and triangles, and perhaps a value for each vertex."""

_SQUARE = np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5)])
_HALVES = np.array([(0, 1, 2), (0, 2, 3)])
_TUBE_SIDES = 5
_MAX_TRIANGLES = 300_000  # napari works out the normals in the GUI thread
_SMOOTHING = 0.7  # voxels: enough to round off the staircase


def middle(shape: Sequence[int]) -> list[int]:
    """The voxels that the three cut planes show: those in the middle, or just beyond it."""
    return [length // 2 for length in shape]


def cut_planes(volume: NDArray) -> Mesh:
    """A square of one value for each voxel on the three middle planes, so that NaN keeps a sharp edge."""
    squares, values = [], []
    for axis, at in enumerate(middle(volume.shape)):
        plane = np.asarray(volume[(slice(None),) * axis + (at,)], np.float32)
        centres = np.indices(plane.shape).reshape(2, -1).T
        squares.append(np.insert(centres[:, None] + _SQUARE, axis, (volume.shape[axis] - 1) / 2, axis=2))
        values.append(plane.ravel())
    return *_from_squares(np.concatenate(squares)), np.repeat(np.concatenate(values), len(_SQUARE))


def plane_covers(mask: NDArray) -> Mesh:
    """Squares just in front of and just behind the voxels of `mask` on the cut planes."""
    squares = []
    gap = max(mask.shape) / 2000  # nearer ones would flicker, and further ones look shifted
    for axis, at in enumerate(middle(mask.shape)):
        centres = np.argwhere(mask.take(at, axis))
        sides = (mask.shape[axis] - 1) / 2 + np.array([-gap, gap])
        squares += [np.insert(centres[:, None] + _SQUARE, axis, side, axis=2) for side in sides]
    return _from_squares(np.concatenate(squares))


def _from_squares(squares: NDArray) -> Mesh:
    triangles = len(_SQUARE) * np.arange(len(squares))[:, None, None] + _HALVES
    return squares.reshape(-1, 3), triangles.reshape(-1, 3)


def tubes(lines: Sequence[NDArray], radius: float, voxel: Sequence[float]) -> Mesh:
    """A round tube along each line of (slice, row, column, value) points; `radius` is in `voxel`'s unit."""
    angles = np.arange(_TUBE_SIDES) * 2 * np.pi / _TUBE_SIDES
    vertices, triangles, values = [np.empty((0, 3))], [np.empty((0, 3), int)], [np.empty(0)]
    count = 0
    for line in lines:
        tangents = _unit(np.gradient(line[:, :3] * voxel, axis=0))
        # The direction that the line avoids most is the one about which the tube twists least.
        across = _unit(np.cross(tangents, np.linalg.eigh(tangents.T @ tangents)[1][:, 0]))
        spokes = np.stack([np.cos(angles), np.sin(angles)], 1) @ np.stack(
            [across, np.cross(tangents, across)], 1
        )
        here = count + np.arange(len(line) * _TUBE_SIDES).reshape(-1, _TUBE_SIDES)
        beside = np.roll(here, -1, axis=1)
        corners = np.stack([here[:-1], beside[:-1], beside[1:], here[1:]], axis=-1)
        vertices.append((line[:, None, :3] + radius * spokes / voxel).reshape(-1, 3))
        triangles.append(corners[..., _HALVES].reshape(-1, 3))
        values.append(np.repeat(line[:, 3], _TUBE_SIDES))
        count += here.size
    return np.concatenate(vertices), np.concatenate(triangles), np.concatenate(values)


def _unit(vectors: NDArray) -> NDArray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny)


def enclosure(mask: NDArray) -> Mesh:
    """A smooth, closed surface round the voxels of `mask`; coarser where it would have too many triangles."""
    from skimage.filters import gaussian
    from skimage.measure import marching_cubes
    from skimage.transform import resize_local_mean

    if not mask.any():
        return np.empty((0, 3)), np.empty((0, 3), int)
    faces = sum(np.count_nonzero(np.diff(np.pad(mask, 1), axis=axis)) for axis in range(3))
    shape = np.ceil(np.divide(mask.shape, max(1, np.sqrt(2 * faces / _MAX_TRIANGLES)))).astype(int)
    filled = gaussian(resize_local_mean(mask.astype(np.float32), tuple(shape)), _SMOOTHING)
    # Smoothing wears thin paths away, so the level is the one that keeps their volume.
    level = min(np.quantile(filled, 1 - mask.mean()), 0.5, filled.max() / 2)
    vertices, triangles, _, _ = marching_cubes(
        np.pad(filled, 1), level, gradient_direction="ascent", allow_degenerate=False
    )
    return (vertices - 0.5) * mask.shape / shape - 0.5, triangles
