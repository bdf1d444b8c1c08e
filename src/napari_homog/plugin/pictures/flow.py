"""Where the flux goes: its streamlines, and the voxels that carry most of it.

`flux` has the shape (3, slices, rows, columns), with its components along the array's axes.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

_STEP = 0.5  # of the shortest side of a voxel; every second point is kept
_LONGEST = 5  # times the box's longest side: no path that matters winds further
_STANDSTILL = 1e-4  # of the mean flux


def streamlines(
    flux: NDArray, drive: NDArray, voxel: Sequence[float], *, periodic: bool, count: int
) -> list[NDArray]:
    """Lines of (slice, row, column, magnitude) points, from the face where the flux along `drive` enters.

    They start evenly in the inflow, so each carries the same share. A line that leaves a `periodic` cell
    sideways goes on from the opposite face, as a new piece.
    """
    axis, shape, sizes = int(np.abs(drive).argmax()), np.array(flux.shape[1:]), np.array(voxel)
    scale = np.abs(flux[axis]).mean(dtype=float)
    points = _inlet_points(flux[axis] * drive[axis], axis, drive[axis] > 0, count)
    step = _STEP * sizes.min()

    def heading(at: NDArray) -> tuple[NDArray, NDArray]:
        """One step along the flux, and its magnitude."""
        mode = "grid-wrap" if periodic else "nearest"
        vectors = np.stack([map_coordinates(part, at.T, float, order=1, mode=mode) for part in flux], axis=1)
        speed = np.linalg.norm(vectors, axis=1)
        return vectors / np.maximum(speed, _STANDSTILL * scale)[:, None] * step / sizes, speed

    history, moving = [], np.ones(len(points), bool)
    for _ in range(int(_LONGEST * np.max(shape * sizes) / step)):
        if not moving.any():
            break
        first, speed = heading(points)
        history.append(np.where(moving[:, None], np.column_stack([points, speed]), np.nan))
        second = heading(points + first / 2)[0]
        points = points + second
        # A line that turns right round within one step has run into a wall.
        moving &= (speed > _STANDSTILL * scale) & (np.sum(first * second * sizes**2, axis=1) > 0)
        moving &= np.abs(points[:, axis] - (shape[axis] - 1) / 2) <= shape[axis] / 2
        points = (points + 0.5) % shape - 0.5 if periodic else np.clip(points, -0.5, shape - 0.5)
    pieces = []
    for line in np.swapaxes(history[::2], 0, 1) if history else ():
        line = line[~np.isnan(line[:, 0])]
        jumps = np.abs(np.diff(line[:, :3], axis=0)).max(axis=1, initial=0) > 2 * _STEP + 1e-6
        pieces += [piece for piece in np.split(line, np.flatnonzero(jumps) + 1) if len(piece) > 1]
    return pieces


def _inlet_points(forward: NDArray, axis: int, from_start: bool, count: int) -> NDArray:
    at = 0 if from_start else forward.shape[axis] - 1
    inflow = np.maximum(forward.take(at, axis), 0, dtype=float)
    if not inflow.any():
        return np.empty((0, 3))
    from scipy.stats.qmc import Halton

    # The row is drawn from the rows' totals, and the place in it from that row.
    across, along = Halton(2, seed=0).random(count).T
    rows = _spread(inflow.sum(axis=1), across)
    columns = [_spread(inflow[round(row)], share) for row, share in zip(rows, along, strict=True)]
    return np.insert(np.column_stack([rows, columns]), axis, at, axis=1)


def _spread(weights: NDArray, shares: NDArray) -> NDArray:
    """The positions below which these shares of the weight lie."""
    edges = np.concatenate([[0], np.cumsum(weights)]) / weights.sum()
    cells = np.searchsorted(edges, shares, side="right") - 1
    return cells + 0.98 * ((shares - edges[cells]) / np.diff(edges)[cells] - 0.5)


def main_paths(flux: NDArray, drive: NDArray, share: float) -> tuple[NDArray[np.bool_], float]:
    """The voxels of strongest flux that carry `share` of the flow along `drive`, and what they do carry."""
    forward = np.tensordot(drive.astype(flux.dtype), flux, 1)
    total = forward.sum(dtype=float)
    if not total > 0:
        return np.zeros(forward.shape, bool), 0.0
    strength = np.linalg.norm(flux / np.abs(flux).max(), axis=0)
    carried, edges = np.histogram(strength, 2048, (0, 2), weights=forward.astype(float))
    last = np.flatnonzero(np.cumsum(carried[::-1])[::-1] >= share * total)[-1]
    # Equal fluxes, as along a straight channel, must not be parted by their round-off.
    chosen = strength >= 0.999 * edges[last]
    return chosen, float(forward[chosen].sum(dtype=float) / total)
