"""How far the tensor of this sample may be from that of the material that it was taken from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import Box, box_shape, box_slices
from ...runtime.progress import Monitor
from .grids import Grid, Solved, solve_all

_HALVINGS = 3
# Parts with at least half this side keep their ratios to each other at twice the voxel size.
_SIDE_WORTH_SAMPLING = 192


def eighths(box: Box, spacing: Sequence[float]) -> list[Box]:
    """Eight parts, as compact as the box allows: the octants of a cube. Fewer if it has too few voxels."""
    parts = [box]
    for _ in range(_HALVINGS):
        sides = np.min([box_shape(part) for part in parts], axis=0)
        if sides.max() > 1:
            axis = int(np.argmax(sides * np.array(spacing) * (sides > 1)))
            parts = [half for part in parts for half in _halves(part, axis)]
    return parts


def _halves(box: Box, axis: int) -> list[Box]:
    start, stop = box[axis]
    middle = (start + stop) // 2
    return [(*box[:axis], ends, *box[axis + 1 :]) for ends in ((start, middle), (middle, stop))]


def solve_eighths(grid: Grid, monitor: Monitor) -> tuple[Solved | None, list[Solved]]:
    """The whole and its parts, at one voxel size. Where that is the grid's own, the whole is left out."""
    is_large = min(grid.cells.shape) >= _SIDE_WORTH_SAMPLING and grid.cells.ndim == 3
    grid = grid.sampled() if is_large else grid
    boxes = eighths(tuple((0, side) for side in grid.cells.shape), grid.spacing)
    parts = [grid.piece(grid.cells[box_slices(box)]) for box in boxes]
    solved = solve_all([grid] * is_large + parts, monitor, "Solving parts of the sample")
    return solved[0] if is_large else None, solved[is_large:]


def sampling_error(whole: Solved, parts: Sequence[Solved], with_bias: bool) -> NDArray:
    """The half-widths of `Solved.beside`'s rows: Student's interval of the mean of the parts, and a bias.

    The cut faces of a sample shift its tensor in proportion to its surface per volume. That is twice as large
    in the parts, so their mean is as far from the whole as the whole is from an endless medium.
    """
    from scipy import special

    values = np.array([part.beside(whole) for part in parts])
    if len(parts) < 2:
        return np.full(values.shape[1:], np.inf)
    scatter = special.stdtrit(len(parts) - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(len(parts))
    return np.hypot(scatter, values.mean(axis=0) - whole.diagonal) if with_bias else scatter
