"""The voxels of one cell problem, coloured like a chessboard and laid out for the passes.

A red voxel has only black neighbours, so it is their weighted mean, and only the black ones are stored.
Each plane gets a border, and rows of odd length. The colours then alternate all through it, and each
colour's neighbours lie at fixed offsets in the other's array. The border holds sealed faces, fixed faces,
or copies from across a periodic seam. An odd period gets one more node, of no thickness, on its seam.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .....runtime.progress import Monitor
from .....runtime.threads import run_queue
from ....axes import along
from ....jit import bare_kernel
from ....medium import Medium
from ....plan import Plan
from . import passes
from .boxes import Boxes, box_counts, face_index, half_resistances, link_factors

U = np.uint64

# What a place along an axis is, as bits.
_SEAM, _COPY, _SEALED, _FIXED = 1, 2, 4, 8
_VOXELS_PER_TASK = 1 << 21


@dataclass(frozen=True)
class Layout:
    """Where each voxel is in a vector."""

    shape: tuple[int, ...]
    periodic: bool

    @property
    def padded(self) -> tuple[int, int, int]:
        """Planes wrap round, so they need a border only if not periodic. Their number must be even."""
        planes, rows, n = (count + count % 2 * self.periodic for count in self.shape)
        return (planes if self.periodic else planes + 2 - planes % 2), rows + 2, (n + 2) | 1

    @property
    def stride(self) -> int:
        """Whole cache lines, and an odd number of them, so that planes fall into different cache sets."""
        return ((self.padded[1] * self.padded[2] // 2 + 17) // 16 | 1) * 16

    @property
    def size(self) -> int:
        return self.padded[0] * self.stride

    def locate(self, index: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The places of these voxels, and whether they are red."""
        i, j, k = index
        spot = (j + 1) * self.padded[2] + (k + 1)
        return i * self.stride + (spot >> 1), (i + spot) & 1 == 1

    def values_at(self, black: np.ndarray, red: np.ndarray, index: Sequence[np.ndarray]) -> np.ndarray:
        place, is_red = self.locate(index)
        return np.where(is_red, red[place], black[place])

    def unpack(self, black: np.ndarray, red: np.ndarray) -> np.ndarray:
        """All voxels, as a volume."""
        planes, rows, n = self.padded
        whole = np.empty((planes, self.stride, 2), black.dtype)
        for colour, values in enumerate((black, red)):
            for parity in range(2):
                whole[parity::2, :, parity ^ colour] = values.reshape(planes, -1)[parity::2]
        inside = whole.reshape(planes, -1)[:, : rows * n].reshape(planes, rows, n)[:, 1:, 1:]
        return inside[tuple(map(slice, self.shape))]


class Lattice:
    """`live` tells which nodes lie on a path. The voxels of the others become insulators."""

    def __init__(
        self, boxes: Boxes, live: np.ndarray, pinned: int | None, plan: Plan, monitor: Monitor
    ) -> None:
        medium = boxes.medium
        self.layout = layout = Layout(medium.shape, pinned is None)
        self.pinned, self.dtype = pinned, plan.dtype
        (planes, rows, n), table = layout.padded, _materials(medium, plan)
        places = tuple(_places(layout, axis, pinned) for axis in range(3))
        material = np.empty((2, planes, layout.stride), table.dtype)
        # Per black voxel, its node. One more node, which stays 0, stands for all that are held at 0.
        parent = np.empty((planes, layout.stride), np.uint32)
        first = boxes.first[:-1].reshape(box_counts(medium.shape))
        step = max(1, _VOXELS_PER_TASK // (rows * n))

        def fill(start: int) -> None:
            stop = min(start + step, planes)
            material[:, start:stop], parent[start:stop] = table[_SEALED, 0], len(live)
            _fill(start, stop, places, medium.phase, boxes.member, first, live, table, material, parent)
            monitor.part((stop - start) / planes).report(1.0, "Laying out the voxels")

        run_queue(fill, range(0, planes, step))
        self.parent = parent.reshape(-1)
        f0, f1, f2 = link_factors(medium).astype(plan.dtype)
        copies = _copies(places, n) if pinned is None else np.empty((2, 0, 2), np.uint64)
        count = (rows - 2) * n // 2
        self.grid = passes.Grid(
            planes, layout.stride, n // 2 + 1, count, (f0, f1, f2), material.reshape(-1), copies
        )
        if material.dtype == np.uint8:
            passes.sum_links(0, planes, self.grid, np.empty(count, np.uint8))

    def fixed_energy(self, black: np.ndarray, drops: np.ndarray) -> float:
        """In the links from black voxels to the fixed faces: the only ones without a free red end."""
        if (axis := self.pinned) is None:
            return 0.0
        place, is_red = self.layout.locate(face_index(self.layout.shape, axis))
        own = self.grid.material[place]
        links = 2.0 * (own != 0) if own.dtype == np.uint8 else 1 / own.astype(float)
        rise = black[place] + along(np.array([0.5, -0.5]) * drops[axis], axis, 3)
        return float(self.grid.factors[axis]) * float((links * rise**2 * ~is_red).sum())


def _materials(medium: Medium, plan: Plan) -> np.ndarray:
    """[role, phase], with one more phase in front for the voxels that lie on no path."""
    resistances, roles = np.append(np.inf, half_resistances(medium)), np.arange(2 * _FIXED)[:, None]
    conducts = (np.isfinite(resistances) | (roles & _FIXED != 0)) & (roles & _SEALED == 0)
    thin, held = roles & (_SEAM | _FIXED) != 0, roles & (_COPY | _FIXED) != 0
    if plan.bytewise:
        return (conducts * (np.where(thin, passes.FIXED, passes.CONDUCTOR) + ~held)).astype(np.uint8)
    signed = np.where(thin, passes.THIN_RESISTANCE, resistances) * np.where(held, -1, 1)
    return np.where(conducts, signed, np.inf).astype(plan.dtype)


def _places(layout: Layout, axis: int, pinned: int | None) -> np.ndarray:
    """Per place along an axis: its role, its voxel, the voxel beyond it if it is a seam, and its original."""
    count, places = layout.shape[axis], layout.padded[axis]
    border = int(axis > 0)
    at = np.arange(places) - border
    if pinned is None:
        period = count + count % 2
        own = at % period
        role = _SEAM * (own == count) + _COPY * (own != at)
        return np.array([role, np.minimum(own, count - 1), own % count, own + border], np.uint32).T.copy()
    voxel = np.clip(at, 0, count - 1)
    role = (voxel != at) * (_FIXED if axis == pinned else _SEALED)
    return np.array([role, voxel, voxel, at + border], np.uint32).T.copy()


def _copies(places: Sequence[np.ndarray], n: int) -> np.ndarray:
    """Per parity: the border of a periodic plane, and where its originals are."""
    rows, columns = places[1].astype(np.int64), places[2].astype(np.int64)
    j, k = np.nonzero((rows[:, :1] | columns[:, 0]) & _COPY)
    pairs = np.column_stack([j * n + k, rows[j, 3] * n + columns[k, 3]])
    by_parity = [pairs[pairs[:, 0] % 2 == parity] // 2 for parity in range(2)]
    return np.array([np.resize(each, (max(map(len, by_parity)), 2)) for each in by_parity], np.uint64)


@bare_kernel()
def _fill(
    start: int, stop: int, places: tuple[np.ndarray, np.ndarray, np.ndarray], phase: np.ndarray,
    member: np.ndarray, first: np.ndarray, live: np.ndarray, table: np.ndarray,
    material: np.ndarray, parent: np.ndarray,
) -> None:  # fmt: skip
    planes, rows, columns = places
    shift = U(2)  # from voxels to boxes
    for i in range(U(start), U(stop)):
        for j in range(U(len(rows))):
            a, b, row_role = planes[i, 1], rows[j, 1], planes[i, 0] | rows[j, 0]
            for k in range(U(len(columns))):
                c, role, spot = columns[k, 1], row_role | columns[k, 0], j * U(len(columns)) + k
                own, red = phase[a, b, c], (i + spot) & U(1)
                node = first[a >> shift, b >> shift, c >> shift] + member[a, b, c]
                material[red, i, spot >> U(1)] = table[role, U(live[node]) * (own + U(1))]
                if role & _SEAM:  # it goes with the better conductor beside it
                    d, e, f = planes[i, 2], rows[j, 2], columns[k, 2]
                    if phase[d, e, f] > own:
                        node = first[d >> shift, e >> shift, f >> shift] + member[d, e, f]
                if not red and role < _SEALED:
                    parent[i, spot >> U(1)] = node
