"""The fields of the voxel scheme: along each axis, linear from a block's centre to each of its faces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...axes import along
from ...cell import Cell, locate, take_blocks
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

    def _face_gradients(self) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        """(load, axis, before, after): the gradient in the two halves of each block."""
        medium = self.cell.medium
        inside = tuple(map(slice, medium.shape))
        capacity = medium.diffusivity() * medium.block_volumes()
        inverse = np.divide(1, capacity, out=np.zeros(medium.shape), where=capacity > 0)
        for load, axis, flow in self.flows():
            scale = inverse * along(medium.spacing[axis], axis, medium.ndim)
            yield load, axis, np.roll(flow, 1, axis)[inside] * scale, flow[inside] * scale

    def block_values(self) -> np.ndarray:
        return self.psi

    def block_means(self) -> np.ndarray:
        medium, means = self.cell.medium, self.psi.astype(float)
        for load, axis, before, after in self._face_gradients():
            means[load] += (after - before) * along(medium.spacing[axis] / 8, axis, medium.ndim)
        return means

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        medium, ndim = self.cell.medium, self.cell.medium.ndim
        blocks = [locate(medium.edges(axis), points[axis]) for axis in range(ndim)]
        index = np.ix_(*blocks)
        out = (
            np.empty((len(self.psi), ndim, *map(len, points)))
            if gradient
            else take_blocks(self.psi, blocks).astype(float)
        )
        for load, axis, before, after in self._face_gradients():
            offset = along(points[axis] - medium.centres(axis)[blocks[axis]], axis, ndim)
            if gradient:  # linear between the faces, which keeps the flux free of divergence
                rise = 0.5 + offset / along(medium.spacing[axis][blocks[axis]], axis, ndim)
                out[load, axis] = (1 - rise) * before[index] + rise * after[index]
            else:
                out[load] += offset * (
                    np.where(offset < 0, before[index], after[index]) - self.cell.loads[load, axis]
                )
        return out
