"""Which clusters of blocks wind round the periodic cell, and in which directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .axes import along
from .medium import Medium


@dataclass(frozen=True)
class Clusters:
    """Pieces are connected inside the array; clusters are pieces joined across its periodic seams."""

    pieces: np.ndarray  # per block; 0 outside the mask
    cluster: np.ndarray  # per piece: the first piece of its cluster
    period: np.ndarray  # per piece: the copy of the cell in which it touches the rest of its cluster
    winds: np.ndarray  # per piece: whether its cluster is endless
    windings: np.ndarray  # the periods by which clusters meet their own copies

    def unwrapped(self, medium: Medium, axis: int) -> np.ndarray:
        """The coordinate of each block's centre, continued across the seams."""
        shift = (self.period[:, axis] * medium.size[axis])[self.pieces]
        return shift + along(medium.centres(axis), axis, medium.ndim)


def label_pieces(mask: np.ndarray, corners: bool = False) -> tuple[np.ndarray, int]:
    """Labels, and their number with the background. Blocks join by faces, or also by `corners`."""
    from scipy import ndimage

    pieces, count = ndimage.label(mask, np.ones((3,) * mask.ndim) if corners else None)
    return pieces, count + 1


def touches_faces(pieces: np.ndarray, count: int, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Per piece: whether it touches the first and the last face of an axis."""
    first, last = np.zeros((2, count), bool)
    first[pieces.take(0, axis)] = True
    last[pieces.take(-1, axis)] = True
    first[0] = last[0] = False
    return first, last


def spans_axis(mask: np.ndarray, axes: Sequence[int]) -> list[int]:
    """Those of the axes whose two faces a piece of the mask joins."""
    if not axes:
        return []
    pieces, count = label_pieces(mask)
    return [axis for axis in axes if np.logical_and(*touches_faces(pieces, count, axis)).any()]


def periodic_clusters(mask: np.ndarray, corners: bool = False) -> Clusters:
    """`corners` is for 2D only."""
    pieces, count = label_pieces(mask, corners)
    return Clusters(pieces, *join_across_seams(_seams(pieces, corners), count))


def join_across_seams(seams: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From rows (piece, piece, *periods): all that `Clusters` has per piece, and the windings."""
    ndim = seams.shape[1] - 2
    neighbours: dict[int, list[tuple[int, np.ndarray]]] = {}
    for seam in seams:
        here, there, step = int(seam[0]), int(seam[1]), seam[2:]
        neighbours.setdefault(here, []).append((there, step))
        neighbours.setdefault(there, []).append((here, -step))

    cluster = np.arange(count)
    period = np.zeros((count, ndim), int)
    winds = np.zeros(count, bool)
    windings: set[tuple[int, ...]] = set()
    seen: set[int] = set()
    for root in sorted(neighbours):
        if root in seen:
            continue
        seen.add(root)
        members = [root]
        for here in members:
            for there, step in neighbours[here]:
                if there not in seen:
                    seen.add(there)
                    members.append(there)
                    period[there] = period[here] + step
                elif any(loop := tuple(period[here] + step - period[there])):
                    windings.add(loop)
                    winds[root] = True
        cluster[members], winds[members] = root, winds[root]
    return cluster, period, winds, np.array(sorted(windings), int).reshape(-1, ndim)


def _seams(pieces: np.ndarray, corners: bool) -> np.ndarray:
    """Rows (piece, piece, *periods) for the pieces that touch across a face of the cell."""
    rows = []
    for axis in range(pieces.ndim):
        last, first = pieces.take(-1, axis).ravel(), pieces.take(0, axis).ravel()
        for shift in (-1, 0, 1) if corners else (0,):
            wraps, index = np.divmod(np.arange(last.size) + shift, last.size)
            seam = np.zeros((last.size, 2 + pieces.ndim), int)
            seam[:, 0], seam[:, 1], seam[:, 2 + axis] = last, first[index], 1
            if corners:
                seam[:, 3 - axis] = wraps
            rows.append(seam[(seam[:, 0] > 0) & (seam[:, 1] > 0)])
    return distinct_rows(np.concatenate(rows))


def distinct_rows(rows: np.ndarray) -> np.ndarray:
    """Most rows of a seam repeat the last, and dropping those first is far quicker than sorting them."""
    return np.unique(np.concatenate([rows[:1], rows[1:][(rows[1:] != rows[:-1]).any(axis=1)]]), axis=0)


def open_directions(windings: np.ndarray, size: np.ndarray) -> np.ndarray:
    """An orthonormal basis (k, d) of the directions that conduct, made of array axes where it can be."""
    ndim = len(size)
    rank = np.linalg.matrix_rank(windings) if len(windings) else 0
    axes = [
        axis
        for axis in np.eye(ndim)
        if rank and np.linalg.matrix_rank(np.vstack([windings, axis])) == rank  # the axis lies in their span
    ]
    for winding in windings * size:
        if len(axes) == rank:
            break
        rest = winding - sum((winding @ axis) * axis for axis in axes)
        if np.linalg.norm(rest) > 1e-12 * np.linalg.norm(winding):
            axes.append(rest / np.linalg.norm(rest))
    return np.array(axes).reshape(-1, ndim)
