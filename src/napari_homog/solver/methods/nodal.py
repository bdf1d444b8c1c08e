"""Methods with an unknown at each block corner: the paper's finite volumes, and multilinear elements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ...runtime.progress import Monitor
from ..axes import along
from ..cell import Cell, Solution, locate, take_blocks
from ..linear import ACCURACY, solve_elements
from ..linear.elements import Elements, Goal, number_used

if TYPE_CHECKING:
    from ..linear.sparse import Coarse

_STIFFNESS = np.array([[1.0, -1.0], [-1.0, 1.0]])
_EXACT_MASS = np.array([[2.0, 1.0], [1.0, 2.0]]) / 6
_LUMPED_MASS = np.eye(2) / 2


def solve_nodal(
    cell: Cell, lumped: bool, solver: str, monitor: Monitor, accuracy: float = ACCURACY
) -> Solution:
    """`lumped` links corners along block edges only; else the energy is that of the multilinear field."""
    medium = cell.medium
    conducting = medium.conducting()
    dofs, unknowns = _corner_dofs(cell, conducting)
    classes = [np.unique(lengths, return_inverse=True) for lengths in medium.spacing]
    codes = np.ravel_multi_index(np.ix_(*(index for _, index in classes)), [len(h) for h, _ in classes])
    sizes = np.stack(np.meshgrid(*(h for h, _ in classes), indexing="ij"), -1).reshape(-1, medium.ndim)
    elements = Elements(
        dofs=dofs,
        kind=codes[conducting].astype(np.int32),
        scale=medium.values[medium.phase[conducting]],
        matrices=_matrices(sizes, _LUMPED_MASS if lumped else _EXACT_MASS),
        affine=(cell.loads * sizes[:, None]) @ _corners(medium.ndim).T,
        constant=np.ones(2**medium.ndim),
        anchor=np.zeros(len(sizes), np.int32),
    )

    def coarse() -> "Coarse":
        from ..linear.sparse import aggregated_space

        return aggregated_space([replace(elements, matrices=_matrices(sizes, _LUMPED_MASS))], unknowns)

    answer = solve_elements([elements], unknowns, coarse, solver, monitor, Goal(accuracy), ndim=medium.ndim)
    field = NodalField(cell, dofs, np.pad(answer.psi, ((0, 0), (0, 1))))
    return Solution(answer.energy / medium.volume, field, answer.iterations, answer.converged, unknowns)


def _corners(ndim: int) -> np.ndarray:
    return np.array(list(np.ndindex((2,) * ndim)))


def _matrices(sizes: np.ndarray, mass: np.ndarray) -> np.ndarray:
    ndim = sizes.shape[1]
    per_axis = [
        reduce(np.kron, [_STIFFNESS if a == axis else mass for a in range(ndim)]) for axis in range(ndim)
    ]
    matrices = np.einsum("ka,aij->kij", sizes.prod(axis=1, keepdims=True) / sizes**2, per_axis)
    # A cube has no link along its edges; without this, rounding would store six more per node.
    return np.where(np.abs(matrices) < 1e-15 * matrices[:, :1, :1], 0.0, matrices)


def _corner_dofs(cell: Cell, conducting: np.ndarray) -> tuple[np.ndarray, int]:
    """(conducting blocks, 2^d) unknowns. Blocks share one only if faces join them around that corner."""
    ndim, corners = conducting.ndim, _corners(conducting.ndim)
    axes, inside = tuple(range(ndim)), tuple(map(slice, conducting.shape))
    padded = conducting if cell.pinned is None else np.pad(conducting, (0, 1))
    around = np.zeros(padded.shape, np.uint8)  # bit c: the block that has this node as its corner c conducts
    for bit, corner in enumerate(corners):
        around |= np.roll(padded, tuple(corner), axes).astype(np.uint8) << bit
    group = _face_connected_groups(ndim)
    copies = (group.max(axis=1) + 1)[around]
    first = (np.cumsum(copies, dtype=np.int32) - copies.ravel()).reshape(padded.shape)
    if cell.pinned is not None:
        first[(*[slice(None)] * cell.pinned, [0, -1])] = -len(corners)
    dofs = np.empty((int(conducting.sum()), len(corners)), np.int32)
    for bit, corner in enumerate(corners):
        dofs[:, bit] = np.roll(first + group[:, bit][around], tuple(-corner), axes)[inside][conducting]
    (dofs,), used = number_used([np.maximum(dofs, -1, out=dofs)], int(copies.sum()))
    return dofs, len(used)


def _face_connected_groups(ndim: int) -> np.ndarray:
    """For each set of conducting blocks around a node, as bits: each block's group, or −1."""
    count = 2**ndim
    groups = np.full((2**count, count), -1, np.int8)
    for blocks, group in enumerate(groups):
        for seed in range(count):
            if blocks >> seed & 1 and group[seed] < 0:
                group[seed], members = group.max() + 1, [seed]
                for member in members:
                    for other in (member ^ (1 << axis) for axis in range(ndim)):
                        if blocks >> other & 1 and group[other] < 0:
                            group[other] = group[seed]
                            members.append(other)
    return groups


@dataclass(frozen=True)
class NodalField:
    cell: Cell
    dofs: np.ndarray
    psi: np.ndarray  # (k, unknowns + 1), with 0 last for the fixed unknowns

    def _at_corner(self, corner: int) -> np.ndarray:
        values = np.zeros((len(self.psi), *self.cell.medium.shape))
        values[:, self.cell.medium.conducting()] = self.psi[:, self.dofs[:, corner]]
        return values

    def block_means(self) -> np.ndarray:
        count = self.dofs.shape[1]
        return reduce(np.add, map(self._at_corner, range(count))) / count

    block_values = block_means

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        medium, ndim = self.cell.medium, self.cell.medium.ndim
        blocks = [locate(medium.edges(axis), points[axis]) for axis in range(ndim)]
        lengths = [medium.spacing[axis][blocks[axis]] for axis in range(ndim)]
        rise = [(points[axis] - medium.edges(axis)[blocks[axis]]) / lengths[axis] for axis in range(ndim)]
        out = np.zeros((len(self.psi), ndim if gradient else 1, *map(len, points)))
        for index, corner in enumerate(_corners(ndim)):
            values = take_blocks(self._at_corner(index), blocks)
            for component in range(out.shape[1]):
                factors = [rise[axis] if corner[axis] else 1 - rise[axis] for axis in range(ndim)]
                if gradient:
                    factors[component] = (2 * corner[component] - 1) / lengths[component]
                out[:, component] += values * reduce(
                    np.multiply, (along(f, a, ndim) for a, f in enumerate(factors))
                )
        return out + self.cell.loads.reshape(-1, ndim, *[1] * ndim) if gradient else out[:, 0]
