"""The network of block centres: neighbours are linked by their two half blocks in series."""

from collections.abc import Collection

import numpy as np

from ...runtime.threads import run_queue
from ..axes import along
from ..cell import Cell
from ..linear.elements import Elements
from ..medium import slabs


def link_lengths(cell: Cell, axis: int, seams: Collection[int] = ()) -> np.ndarray:
    """From each node to the next."""
    lengths = _thickness(cell, axis, seams)
    return (lengths + np.roll(lengths, -1)) / 2


def conductances(cell: Cell, dtype: type = np.float64, seams: Collection[int] = ()) -> np.ndarray:
    """(d, *nodes): from each node to the next along each axis, periodically; 0 through a sealed face.

    A pinned axis ends with one more node, of no thickness, on its faces. So do the axes in `seams`.
    """
    medium, ndim = cell.medium, cell.medium.ndim
    shape = tuple(len(_thickness(cell, axis, seams)) for axis in range(ndim))
    with np.errstate(divide="ignore"):
        resistivity = (1 / medium.values).astype(dtype)
    links: np.ndarray = np.zeros((ndim, *shape), dtype)

    def fill(rows: slice) -> None:
        # One more row than the slab, for the links that leave it.
        index = np.arange(rows.start, min(rows.stop, shape[0]) + 1) % shape[0]
        padded: np.ndarray = np.zeros((len(index), *shape[1:]), dtype)
        inside = (slice(None), *(slice(count) for count in medium.shape[1:]))
        padded[inside] = resistivity[medium.phase.take(index, 0, mode="clip")]
        padded[index == medium.shape[0]] = 0
        for axis in range(ndim):
            lengths = [_thickness(cell, other, seams) for other in range(ndim)]
            lengths[0] = lengths[0][index if axis == 0 else index[:-1]]
            area = 1.0
            for other in set(range(ndim)) - {axis}:
                area = area * along(lengths[other], other, ndim)
            half = (padded if axis == 0 else padded[:-1]) * along(lengths[axis] / 2, axis, ndim).astype(dtype)
            series = half[:-1] + half[1:] if axis == 0 else half + np.roll(half, -1, axis)
            np.divide(np.asarray(area, dtype), series, out=links[axis, rows], where=series > 0)

    run_queue(fill, list(slabs(shape)))
    for axis in range(ndim):
        if cell.pinned not in (None, axis):
            links[axis][(*[slice(None)] * axis, -1)] = 0
    return links


def link_elements(cell: Cell, links: np.ndarray) -> list[Elements]:
    """One element per link that conducts. Unknowns are the flattened blocks."""
    blocks = np.full(links.shape[1:], -1, np.int32)
    shape = cell.medium.shape
    blocks[tuple(map(slice, shape))] = np.arange(np.prod(shape)).reshape(shape)
    groups = []
    for axis, conductance in enumerate(links):
        live = conductance > 0
        drop = np.outer(link_lengths(cell, axis), cell.loads[:, axis])
        groups.append(
            Elements(
                dofs=np.stack([blocks[live], np.roll(blocks, -1, axis)[live]], axis=1),
                kind=np.nonzero(live)[axis].astype(np.int32),
                scale=conductance[live].astype(float),
                matrices=np.tile([[1.0, -1.0], [-1.0, 1.0]], (len(drop), 1, 1)),
                affine=drop[:, :, None] * [0.0, 1.0],
                constant=np.ones(2),
                anchor=np.zeros(len(drop), np.int32),
            )
        )
    return groups


def _thickness(cell: Cell, axis: int, seams: Collection[int]) -> np.ndarray:
    return np.append(cell.medium.spacing[axis], [0.0] * (axis == cell.pinned or axis in seams))
