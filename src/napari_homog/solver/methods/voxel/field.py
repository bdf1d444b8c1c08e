"""The fields of the voxel scheme: along each axis, linear from a block's centre to each of its faces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...axes import along
from ...cell import Cell, Faces, locate, take_blocks
from ...medium import slabs
from ..links import conductances, link_lengths


@dataclass(frozen=True)
class VoxelField:
    cell: Cell
    psi: np.ndarray  # (k, *blocks)

    def flows(self) -> Iterator[tuple[int, int, np.ndarray]]:
        """(load, axis, D ∇ · area) through the face after each node, with the nodes of `conductances`."""
        cell = self.cell
        links = conductances(cell)
        for load, psi in enumerate(self.psi):
            psi = np.pad(psi.astype(float), [(0, int(axis == cell.pinned)) for axis in range(psi.ndim)])
            for axis in range(psi.ndim):
                drop = along(cell.loads[load, axis] * link_lengths(cell, axis), axis, psi.ndim)
                yield load, axis, links[axis] * ((np.roll(psi, -1, axis) - psi) + drop)

    def block_values(self) -> np.ndarray:
        return self.psi

    def block_means(self) -> np.ndarray:
        medium, means = self.cell.medium, self.psi.astype(float)
        for rows in slabs(medium.shape):
            blocks = [np.arange(medium.shape[0])[rows], *map(np.arange, medium.shape[1:])]
            for axis, before, after in self._gradients(blocks):
                means[:, rows] += (after - before) * along(
                    medium.spacing[axis][blocks[axis]] / 8, axis, medium.ndim
                )
        return means

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        medium, ndim, shape = self.cell.medium, self.cell.medium.ndim, tuple(map(len, points))
        out = np.empty((len(self.psi), ndim, *shape) if gradient else (len(self.psi), *shape))
        for rows in slabs(shape):
            chosen = [points[0][rows], *points[1:]]
            blocks = [locate(medium.edges(axis), chosen[axis]) for axis in range(ndim)]
            if not gradient:
                out[:, rows] = take_blocks(self.psi, blocks)
            for axis, before, after in self._gradients(blocks):
                offset = along(chosen[axis] - medium.centres(axis)[blocks[axis]], axis, ndim)
                if gradient:  # linear between the faces, which keeps the flux free of divergence
                    rise = 0.5 + offset / along(medium.spacing[axis][blocks[axis]], axis, ndim)
                    out[:, axis, rows] = (1 - rise) * before + rise * after
                else:
                    drive = along(self.cell.loads[:, axis], 0, ndim + 1)
                    out[:, rows] += offset * (np.where(offset < 0, before, after) - drive)
        return out

    def _gradients(self, blocks: Sequence[np.ndarray]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """(axis, before, after): the gradient (k, ...) in the two halves of each block of a grid."""
        cell, medium, ndim = self.cell, self.cell.medium, self.cell.medium.ndim
        own, psi = (
            medium.values[take_blocks(medium.phase, blocks)],
            take_blocks(self.psi, blocks).astype(float),
        )
        for axis, lengths in enumerate(medium.spacing):
            halves = []
            for step in (-1, 1):
                beside = (blocks[axis] + step) % len(lengths)
                on_face = along((beside != blocks[axis] + step) & (cell.pinned is not None), axis, ndim)
                near, far = (
                    along(lengths[blocks[axis]] / 2, axis, ndim),
                    along(lengths[beside] / 2, axis, ndim) * ~on_face,
                )
                others = [*blocks[:axis], beside, *blocks[axis + 1 :]]
                theirs = np.where(
                    on_face, axis == cell.pinned, medium.values[take_blocks(medium.phase, others)]
                )
                rise = step * (take_blocks(self.psi, others) * ~on_face - psi)
                rise += along(cell.loads[:, axis], 0, ndim + 1) * (near + far)
                # The two half blocks are in series.
                series = np.where(own * theirs > 0, near * theirs + far * own, np.inf)
                halves.append(rise * (theirs / series))
            yield axis, halves[0], halves[1]


def face_values(cell: Cell, phases: Sequence[np.ndarray], psi: Sequence[np.ndarray]) -> Faces:
    """From the phases and ψ in the first and the last plane across each axis."""
    assert cell.pinned is not None
    spacing, values = cell.medium.spacing, list(psi)
    slopes = np.array([2, -2]) / spacing[cell.pinned][[0, -1]]
    values[cell.pinned] = 1 + values[cell.pinned] * along(slopes, cell.pinned, len(spacing))
    return Faces(spacing, phases, values)
