"""Carrying the tensor to zero voxel size, and how far the outcome may be off.

The error of the staircase is close to proportional to the voxel size. So the step from a sampling at twice
the voxel size to the scan itself is about as large as the step that is still missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...runtime.progress import Monitor
from .grids import Grid, Solved, solve_all
from .rescanning import GreyScan

# The samplings have lost the structure if they scatter by more than this share, or their mean is off by
# more than these factors: then no straight line runs through the levels.
_MOST_SCATTER = 0.25
_LEAST_KEPT, _MOST_KEPT = 0.4, 2.0
# A smooth surface keeps all its area at twice the voxel size; sheets and specks of one voxel keep half.
_LEAST_SURFACE_KEPT = 0.65

# The parts of the half-width, which add in quadrature. docs/measure.md gives their calibration.
_OF_CORRECTION = 0.2  # the error is not quite proportional to the voxel size
_OF_DISAGREEMENT = 0.7  # between this estimate and the one from twice the voxel size
_OF_SCATTER = 2.5  # the scan is itself only one sampling of the material
_OF_BLUR = 0.35  # a simulated scan is not a real one
_FLOOR = 0.005
# Where nothing can be extrapolated, the missing step may well be larger than the last.
_OF_LAST_STEP = 2.0


@dataclass(frozen=True)
class Ladder:
    """One medium at three voxel sizes. `rescanned` is the mean of simulated scans at twice the size."""

    fine: Solved
    halved: Sequence[Solved]
    quartered: Solved
    rescanned: Solved | None
    surface_kept: float

    @classmethod
    def average(cls, parts: Sequence["Ladder"]) -> "Ladder":
        rescanned = [part.rescanned for part in parts if part.rescanned]
        return cls(
            Solved.average([part.fine for part in parts]),
            [Solved.average(each) for each in zip(*(part.halved for part in parts), strict=True)],
            Solved.average([part.quartered for part in parts]),
            Solved.average(rescanned) if rescanned else None,
            float(np.mean([part.surface_kept for part in parts])),
        )

    @property
    def converged(self) -> bool:
        return all(
            each.converged for each in (self.fine, *self.halved, self.quartered, self.rescanned) if each
        )


@dataclass(frozen=True)
class Extrapolation:
    """`tensor` at zero voxel size. Along the axes that are not `usable` it keeps the plain value."""

    tensor: NDArray
    half_width: NDArray
    usable: NDArray

    def carried_over(self, parts: Solved, whole: Solved) -> "Extrapolation":
        """The same relative correction, for the `whole` that the `parts` were taken from."""
        scale, usable = whole.over(parts), self.usable & ((parts.diagonal > 0) | (whole.diagonal == 0))
        diagonal = np.where(usable, np.diag(self.tensor) * scale, whole.diagonal)
        tilt = correlation_of(whole.tensor) + correlation_of(self.tensor) - correlation_of(parts.tensor)
        return Extrapolation(tensor_of(diagonal, tilt), self.half_width * scale, usable)


def climb(grid: Grid, fine: Solved, scan: GreyScan | None, monitor: Monitor) -> Ladder:
    """Solve the coarser levels of a grid whose own solve is `fine`."""
    stage = "Solving at larger voxel sizes"
    halved = [grid.sampled(offset) for offset in grid.offsets()]
    offsets = halved[0].offsets()
    quartered = [each.sampled(offsets[(3 * at + 1) % len(offsets)]) for at, each in enumerate(halved)]
    solved = solve_all(halved + quartered, monitor.part(0.4 if scan else 1), stage)
    rescanned = None
    if scan:
        rescans: list[Grid] = []
        for each in scan.rescans(grid):
            monitor.report(0.2 * len(rescans) / len(halved), "Simulating a coarser scan")
            rescans.append(each)
        rescanned = Solved.average(solve_all(rescans, monitor.part(0.4), stage))
    count = len(halved)
    return Ladder(fine, solved[:count], Solved.average(solved[count:]), rescanned, _surface_kept(grid))


def _surface_kept(grid: Grid) -> float:
    """How often the diffusivity changes over two voxels, as a share of twice as often as over one."""
    if max(grid.strides) == 1:
        return 0.0
    values = grid.cells
    if grid.table is not None and len(set(grid.table)) < len(grid.table):
        values = np.unique(grid.table, return_inverse=True)[1].astype(np.uint8)[values]
    changes = np.zeros(2)
    for axis in np.flatnonzero(np.array(grid.strides) > 1):
        along = np.moveaxis(values, axis, 0)
        for lag in (1, 2):
            pairs = along[lag:], along[:-lag]
            change = (
                np.abs(np.subtract(*pairs)).sum()
                if grid.table is None
                else np.count_nonzero(np.not_equal(*pairs))
            )
            changes[lag - 1] += change / pairs[0].size
    return float(changes[1] / (2 * changes[0])) if changes[0] else 1.0


def extrapolate(ladder: Ladder) -> Extrapolation:
    """The tensor of the ladder's medium at zero voxel size."""
    fine, halved = ladder.fine.diagonal, Solved.average(ladder.halved)
    samplings = np.array([each.diagonal for each in ladder.halved])
    coarse, scatter = halved.diagonal, samplings.std(axis=0, ddof=int(len(samplings) > 1))
    # What the blur of a scan twice as coarse would add to the error of its staircase.
    blur_step = coarse - ladder.rescanned.diagonal if ladder.rescanned else np.zeros_like(fine)

    usable = ((samplings > 0) == (fine > 0)).all(axis=0) & (scatter <= _MOST_SCATTER * coarse)
    usable &= (coarse >= _LEAST_KEPT * fine) & (coarse <= _MOST_KEPT * fine)
    usable &= ladder.surface_kept >= _LEAST_SURFACE_KEPT

    step = _next_step(fine, coarse)
    # A step no larger than its own standard error is chance, as between the samplings of straight layers.
    chance = np.divide(scatter**2 / len(samplings), step**2, out=np.ones_like(step), where=step != 0)
    step *= np.maximum(1 - chance, 0)
    disagreement = np.abs(fine + step - coarse - _next_step(coarse, ladder.quartered.diagonal))
    parts = (
        _OF_CORRECTION * step,
        _OF_DISAGREEMENT * np.minimum(disagreement, np.abs(step)),
        _OF_SCATTER * scatter,
        _OF_BLUR * blur_step,
        _FLOOR * fine,
    )
    blind = np.hypot(_OF_LAST_STEP * (np.abs(fine - coarse) + np.abs(blur_step)), _OF_SCATTER * scatter)
    diagonal = np.where(usable & (fine > 0), np.maximum(fine + step + blur_step, _LEAST_KEPT * fine), fine)
    correlation = correlation_of(ladder.fine.tensor)
    correlation += np.outer(usable, usable) * (correlation - correlation_of(halved.tensor))
    half_width = np.where(usable, np.linalg.norm(parts, axis=0), blind)
    return Extrapolation(tensor_of(diagonal, correlation), half_width, usable)


def _next_step(fine: NDArray, coarse: NDArray) -> NDArray:
    """The mean of a straight line through the values and one through their logarithms.

    The first suits a wide channel, whose wall moves with the voxel size, and the second a network of throats.
    """
    ratio = np.divide(fine, coarse, out=np.ones_like(fine), where=coarse > 0)
    return (fine - coarse) * (1 + ratio) / 2


def correlation_of(tensor: NDArray) -> NDArray:
    """The tensor with its diagonal scaled to 1, which holds its tilt but not its size."""
    scale = np.sqrt(np.outer(np.diag(tensor), np.diag(tensor)))
    return np.divide(tensor, scale, out=np.zeros_like(tensor), where=scale > 0)


def tensor_of(diagonal: NDArray, correlation: NDArray) -> NDArray:
    tensor = np.where(correlation != 0, correlation * np.sqrt(np.outer(diagonal, diagonal)), 0.0)
    np.fill_diagonal(tensor, diagonal)
    return tensor


def within(tensor: NDArray, bounds: tuple[float, float]) -> NDArray:
    """The nearest tensor whose principal values lie within the bounds. Blocked axes stay exactly so."""
    tensor = tensor.copy()
    solved = np.ix_(*[np.flatnonzero(np.diag(tensor) > 0)] * 2)
    values, axes = np.linalg.eigh(np.nan_to_num(tensor[solved]))
    if (values != values.clip(*bounds)).any():
        inside = axes * values.clip(*bounds) @ axes.T
        tensor[solved] = (inside + inside.T) / 2
    np.fill_diagonal(tensor, np.diag(tensor).clip(*bounds))
    return tensor
