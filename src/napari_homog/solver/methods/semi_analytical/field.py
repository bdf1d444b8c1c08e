"""ψ and its gradient at any resolution, from the series itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....runtime.threads import split
from ...cell import Cell, locate
from ...options import Options
from .mesh import Patch, find_patches, stored_dofs

_VALUES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class SeriesField:
    cell: Cell
    rectangles: np.ndarray | None
    options: Options
    psi: np.ndarray  # (k, rows, terms, columns), as the mesh stores it

    @cached_property
    def _patches(self) -> list[Patch]:
        return find_patches(self.cell.medium, self.rectangles, self.options)

    def _series(self, wanted: slice) -> Iterator[tuple[Patch, np.ndarray, np.ndarray]]:
        """Batches of corners (e, 2) and the `wanted` coefficients (e, k, ...) of ψ + load · (x − centre)."""
        flat = self.psi.reshape(len(self.psi), -1)
        for patch in self._patches:
            series = np.ascontiguousarray(patch.element.series[:, wanted].transpose(0, 2, 1))
            affine = self.cell.loads @ patch.element.position
            step = max(1, _VALUES_AT_ONCE // (4 * series.shape[1] if len(series) == 1 else series[0].size))
            for start in range(0, len(patch.kind), step):
                corners, kind = patch.corners[start : start + step], patch.kind[start : start + step]
                local = flat[:, stored_dofs(patch.rectangle, corners, self.psi.shape[1:])].transpose(1, 0, 2)
                local = local + affine[kind]
                if len(series) == 1:
                    yield patch, corners, np.einsum("ekn,nc->ekc", local, series[0], optimize=True)
                else:
                    yield patch, corners, local @ series[kind]

    def block_means(self) -> np.ndarray:
        means = np.zeros((len(self.psi), *self.cell.medium.shape))
        for patch, corners, mean in self._series(slice(-1, None)):
            for down, across in np.ndindex(patch.rectangle.blocks):
                means[:, corners[:, 0] + down, corners[:, 1] + across] = mean[:, :, 0].T
        return means

    def block_values(self) -> np.ndarray:
        rows, columns = self.cell.medium.shape
        left, top = self.psi[:, :, 0], self.psi[:, :, self.options.abscissas[0]]
        sides = [left, np.roll(left, -1, 2), top, np.roll(top, -1, 1)]
        # Sides inside a merged rectangle hold no unknown and stay at 0.
        count = 4 if self.rectangles is None else np.maximum(sum(side != 0 for side in sides), 1)
        return (np.sum(sides, axis=0) / count)[:, :rows, :columns]

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        from .field_kernel import sample_series

        medium = self.cell.medium
        edges = [medium.edges(axis) for axis in (0, 1)]
        first = [np.searchsorted(locate(e, p), np.arange(len(e))) for e, p in zip(edges, points, strict=True)]
        out = np.zeros((len(self.psi), 2 if gradient else 1, *map(len, points)))
        for patch, corners, series in self._series(slice(None)):
            rectangle = patch.rectangle
            work = (
                4 * out.size * len(corners) * rectangle.blocks[0] * rectangle.blocks[1] // medium.phase.size
            )
            split(
                sample_series,
                len(corners),
                work,
                np.ascontiguousarray(corners),
                rectangle.blocks,
                (rectangle.terms(0), rectangle.terms(1)),
                np.ascontiguousarray(series),
                self.cell.loads,
                tuple(edges),
                tuple(first),
                tuple(points),
                out,
            )
        return out if gradient else out[:, 0]
