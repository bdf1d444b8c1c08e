"""How far the tensor moves when a grey scan is segmented in other sensible ways."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...imaging.threshold import label_by_threshold
from ...runtime.progress import Monitor
from .grids import Grid, Solved, solve_all
from .rescanning import GreyScan

# A grid beyond this size shows the same relative changes at every second voxel, for an eighth of the work.
_MOST_AT_FULL_SIZE = 1 << 21


def segmentation_error(grid: Grid, fine: Solved, scan: GreyScan, monitor: Monitor) -> tuple[NDArray, bool]:
    """The half-widths of `Solved.beside`'s rows, and whether the solves converged.

    Each doubt counts with the largest change that it allows, and independent doubts add in quadrature.
    """
    is_large = grid.cells.size > _MOST_AT_FULL_SIZE
    part = grid.offsets()[0] if is_large else ()
    base = grid.sampled() if is_large else grid
    doubts = []
    for others in _other_labels(scan, part):
        monitor.report(0.0, "Trying other segmentations")
        doubts.append([replace(base, cells=labels) for labels in others])
    grids = [base] * is_large + [each for doubt in doubts for each in doubt]
    solved = solve_all(grids, monitor, "Trying other segmentations")
    in_turn = iter(solved)
    usual = next(in_turn) if is_large else fine
    changes = [
        np.max([np.abs(next(in_turn).beside(usual) - usual.diagonal) for _ in doubt], axis=0)
        for doubt in doubts
    ]
    return np.linalg.norm(changes, axis=0) * fine.over(usual), all(each.converged for each in solved)


def _other_labels(scan: GreyScan, part: tuple[slice, ...]) -> Iterator[list[NDArray]]:
    """For each doubt, the segmentations at its ends."""
    values, thresholds = scan.cut[part], np.array(scan.thresholds)
    for shift in np.diag(scan.restoration.doubt):
        yield [label_by_threshold(values, np.sort(thresholds + sign * shift).tolist()) for sign in (-1, 1)]
    if scan.automatic is not None:
        yield [scan.automatic[part]]
