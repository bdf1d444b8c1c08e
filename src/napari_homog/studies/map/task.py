"""The solve of one tile, wherever it runs."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...phases.segmentation import Segmentation
from ...pipeline import solve
from ...results.analysis import Analysis
from ...results.cells import strict
from ...runs.work import Outcome
from ...runtime.progress import Progress, part_of
from ...settings import Settings
from ...solver.joining import join
from .tiling import cut_from, tile_boxes

_KEPT = (
    "index", "region", "tensor", "mirror_diagonal", "tensor_min", "tensor_max", "tortuosity", "fractions",
    "wiener_bounds", "converged", "warnings", "notes",
)  # fmt: skip


def fingerprint(tile: Segmentation) -> str:
    """Tells a saved tile from another of the same place."""
    return hashlib.sha256((tile.labels if tile.values is None else tile.values).data).hexdigest()[:16]


@dataclass(frozen=True)
class TileTask:
    """The tiles in `probed` are also cut in two along the array axes `cut`, to see what cutting does."""

    settings: Settings
    probed: frozenset[int]
    cut: tuple[bool, ...]

    def __call__(self, index: int, tile: Segmentation, progress: Progress | None) -> Outcome:
        share = 0.5 if index in self.probed else 1
        record = self._record(index, tile, part_of(progress, 0, share, ""))
        if index in self.probed:
            record["halved"] = strict(self._halved(tile, part_of(progress, share, share, "")))
        return Outcome(record)

    def _solve(self, tile: Segmentation, r: int | None, progress: Progress | None) -> Analysis:
        settings = self.settings.replace(r=min(r, *tile.labels.shape)) if r else self.settings
        return solve(tile, settings, progress=progress, checks=False)

    def _record(self, index: int, tile: Segmentation, progress: Progress | None) -> dict:
        analysis = self._solve(tile, self.settings.r, progress)
        whole, values = analysis.record(index), np.array(tile.phases.diffusivities)
        return {name: whole[name] for name in _KEPT if whole.get(name) is not None} | {
            "porosity": float(np.dot(analysis.fractions, values == values.max())),
            "highest_diffusivity": max(analysis.result.fractions),
            "fingerprint": fingerprint(tile),
        }

    def _halved(self, tile: Segmentation, progress: Progress | None) -> NDArray:
        """The tile's diagonal, as the join of its halves gives it."""
        edges = tuple(
            tuple(sorted({start, (start + stop) // 2 if is_cut else start, stop}))
            for (start, stop), is_cut in zip(tile.region, self.cut, strict=True)
        )
        boxes, r = tile_boxes(edges), self.settings.r and -(-self.settings.r // 2)
        tensors = [
            self._solve(cut_from(tile, box), r, part_of(progress, at / len(boxes), 1 / len(boxes), "")).tensor
            for at, box in enumerate(boxes)
        ]
        lengths = [np.diff(each) * size for each, size in zip(edges, tile.pixel_size, strict=True)]
        grid = np.reshape(tensors, (*map(len, lengths), len(edges), len(edges)))
        return np.diag(join(grid, lengths, self.settings.boundary).tensor)
