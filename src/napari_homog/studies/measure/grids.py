"""The grids that `measure` solves beside the scan itself: its samplings, parts and other segmentations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...runtime.progress import Monitor, part_of
from ...runtime.threads import run_queue
from ...solver import Result, homogenize_labels

# A side shorter than this is not sampled more coarsely: nothing of its structure would be left.
_SHORTEST_HALVED = 4
# Beyond this size the samplings differ so little that half of them give the mean as well as all.
_MOST_FOR_ALL_SAMPLINGS = 1 << 21


@dataclass(frozen=True)
class Solved:
    """What is kept of a solve. `mean` is the mean diffusivity."""

    tensor: NDArray
    mean: float
    converged: bool = True

    @classmethod
    def of(cls, result: Result) -> "Solved":
        return cls(result.tensor, result.wiener_bounds[1], result.converged)

    @classmethod
    def average(cls, several: Sequence["Solved"]) -> "Solved":
        tensor, mean = (
            np.mean([getattr(each, name) for each in several], axis=0) for name in ("tensor", "mean")
        )
        return cls(tensor, float(mean), all(each.converged for each in several))

    @property
    def diagonal(self) -> NDArray:
        return np.diag(self.tensor)

    def over(self, other: "Solved") -> NDArray:
        """The ratio of the diagonals, to carry a change in `other` over to this. 1 where that is blocked."""
        return np.divide(
            self.diagonal, other.diagonal, out=np.ones(len(self.tensor)), where=other.diagonal > 0
        )

    def beside(self, other: "Solved") -> NDArray:
        """Two rows: the diagonal, and what the same τ gives at the mean diffusivity of `other`."""
        return np.outer((1, other.mean / self.mean if self.mean else 0), self.diagonal)


@dataclass(frozen=True)
class Grid:
    """`cells` are labels for the `table` of diffusivities, or without one the diffusivities themselves."""

    cells: NDArray
    table: tuple[float, ...] | None
    spacing: tuple[float, ...]
    options: dict[str, Any]

    @property
    def periodic(self) -> bool:
        return bool(self.options["boundary"] == "periodic")

    @property
    def strides(self) -> tuple[int, ...]:
        """Per array axis, 2 if it can be sampled at twice the voxel size, else 1."""
        return tuple(2 if side >= _SHORTEST_HALVED else 1 for side in self.cells.shape)

    def offsets(self) -> list[tuple[slice, ...]]:
        """The ways to take every second voxel. Together they use each plane equally often."""
        starts = list(product(*map(range, self.strides)))
        if self.cells.size > _MOST_FOR_ALL_SAMPLINGS and len(starts) > 2:
            starts = [start for start in starts if sum(start) % 2 == 0]
        return [tuple(slice(at, None, by) for at, by in zip(s, self.strides, strict=True)) for s in starts]

    def coarse(self, cells: NDArray) -> "Grid":
        """Other `cells`, at twice the voxel size."""
        spacing = tuple(size * stride for size, stride in zip(self.spacing, self.strides, strict=True))
        return replace(self, cells=cells, spacing=spacing)

    def sampled(self, offset: tuple[slice, ...] | None = None) -> "Grid":
        return self.coarse(self.cells[offset or self.offsets()[0]])

    def piece(self, cells: NDArray) -> "Grid":
        """Other `cells`, cut from these. A piece of a periodic cell is not periodic."""
        is_mirrored = self.options["boundary"] == "mirror" or self.options["directions"]
        boundary = "mirror" if is_mirrored else "cutout"
        return replace(self, cells=cells, options=self.options | {"boundary": boundary})

    def solve(self, monitor: Monitor, stage: str) -> Solved:
        cells, progress = np.ascontiguousarray(self.cells), part_of(monitor.report, 0, 1, stage)
        return Solved.of(
            homogenize_labels(cells, self.table, spacing=self.spacing, progress=progress, **self.options)
        )


def solve_all(grids: Iterable[Grid], monitor: Monitor, stage: str) -> list[Solved]:
    """Small solves keep the cores busier side by side than each on all of them."""
    grids = list(grids)
    total = sum(grid.cells.size for grid in grids)
    with monitor.solving():
        return run_queue(lambda grid: grid.solve(monitor.part(grid.cells.size / total), stage), grids)
