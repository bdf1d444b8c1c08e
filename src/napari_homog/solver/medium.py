"""A checked grid of blocks, in units that suit the arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from .axes import along

# Beyond this, the poorer phase is below the rounding error of the better one.
MOST_CONTRAST = 1e15
_MOST_ELONGATION = 1e6
_CHUNK = 1 << 18
_MOST_PHASES_BY_COMPARING = 16  # a pass for each of a few phases is quicker than one search or count


@dataclass(frozen=True, eq=False)
class Medium:
    """Block (i, j) has the diffusivity `values[phase[i, j]]`. Values rise, so an insulator is phase 0."""

    phase: np.ndarray
    values: np.ndarray
    spacing: tuple[np.ndarray, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.phase.shape

    @property
    def ndim(self) -> int:
        return self.phase.ndim

    @property
    def size(self) -> np.ndarray:
        return np.array([lengths.sum() for lengths in self.spacing])

    @property
    def volume(self) -> float:
        return float(self.size.prod())

    @property
    def has_insulator(self) -> bool:
        return bool(self.values[0] == 0)

    @property
    def contrast(self) -> float:
        positive = self.values[self.values > 0]
        return float(positive[-1] / positive[0]) if positive.size else 1.0

    @cached_property
    def equal_blocks(self) -> bool:
        return all((lengths == lengths[0]).all() for lengths in self.spacing)

    def diffusivity(self) -> np.ndarray:
        return self.values[self.phase]

    def conducting(self) -> np.ndarray:
        return self.phase != 0 if self.has_insulator else np.ones(self.shape, bool)

    def edges(self, axis: int) -> np.ndarray:
        return np.concatenate([[0.0], np.cumsum(self.spacing[axis])])

    def centres(self, axis: int) -> np.ndarray:
        return self.edges(axis)[:-1] + self.spacing[axis] / 2

    def block_volumes(self, rows: slice = slice(None)) -> np.ndarray:
        volumes = along(self.spacing[0][rows], 0, self.ndim)
        for axis in range(1, self.ndim):
            volumes = volumes * along(self.spacing[axis], axis, self.ndim)
        return volumes

    def shares(self, labels: np.ndarray, count: int, weights: np.ndarray | None = None) -> np.ndarray:
        """The integral of `weights` (default 1) over the blocks of each label, per volume of the cell."""
        totals = np.zeros(count)
        for rows in slabs(self.shape, max(_CHUNK, count)):
            weight = None if weights is None else weights[rows]
            if not self.equal_blocks:
                weight = self.block_volumes(rows) * (1 if weight is None else weight)
            totals += np.bincount(labels[rows].ravel(), None if weight is None else weight.ravel(), count)
        return totals / (self.phase.size if self.equal_blocks else self.volume)

    def subdivided(self, counts: tuple[int, ...]) -> "Medium":
        """The same geometry, with each block cut into `counts[axis]` equal parts."""
        phase = self.phase
        for axis, count in enumerate(counts):
            if count > 1:
                phase = phase.repeat(count, axis)
        spacing = tuple(h.repeat(count) / count for h, count in zip(self.spacing, counts, strict=True))
        return replace(self, phase=phase, spacing=spacing)


def slabs(shape: tuple[int, ...], values: int = _CHUNK) -> Iterator[slice]:
    """Ranges of the first axis that keep temporary arrays small."""
    step = max(1, values // int(np.prod(shape[1:])))
    return (slice(start, start + step) for start in range(0, shape[0], step))


def as_grid(diffusivity: Any) -> np.ndarray:
    """The argument as an array, without a copy where it is one already."""
    if np.ma.is_masked(diffusivity):
        raise InputError("The diffusivities have masked entries: fill them, with 0 for an insulator.")
    try:
        grid = np.asarray(diffusivity)
    except (TypeError, ValueError):
        raise InputError("The diffusivities do not form a grid: give rows of equal length.") from None
    if grid.dtype.kind not in "biuf":
        raise InputError(f"The diffusivities must be real numbers, not {grid.dtype}: give one per block.")
    if grid.ndim not in (2, 3) or grid.size == 0:
        raise InputError(
            f"The diffusivities must be a 2D or 3D array with at least one block, not of shape {grid.shape}."
        )
    return grid


def read_medium(grid: np.ndarray, spacing: Any, table: Any = None) -> Medium:
    """`grid` holds diffusivities, or labels that index their `table`. Suitable labels are not copied."""
    lengths = _read_spacing(spacing, grid.shape)
    found = _distinct(grid)
    if table is not None and (grid.dtype.kind == "f" or found[0] < 0 or found[-1] >= len(table)):
        raise InputError(f"The labels must be whole numbers below {len(table)}, the number of diffusivities.")
    given = found if table is None else np.asarray(table, float)[found.astype(int)]
    values, order = np.unique(given, return_inverse=True)
    _check_values(values)
    phase = grid
    if table is None or grid.dtype != np.uint8 or not np.array_equal(found, order):
        phase = np.zeros(grid.shape, np.min_scalar_type(len(values) - 1))
        for rows in slabs(grid.shape):
            if len(found) > _MOST_PHASES_BY_COMPARING:
                phase[rows] = order[np.searchsorted(found, grid[rows])]
            else:
                for value, number in zip(found[order > 0], order[order > 0].astype(np.uint8), strict=True):
                    phase[rows] += (grid[rows] == value) * number
    return Medium(np.ascontiguousarray(phase), np.abs(values.astype(float)), lengths)


def _distinct(grid: np.ndarray) -> np.ndarray:
    if (
        grid.dtype.kind != "f"
        and (most := int(grid.max())) - (least := int(grid.min())) < _MOST_PHASES_BY_COMPARING
    ):
        candidates = np.array(range(least, most + 1), grid.dtype)
        return candidates[[any((grid[rows] == v).any() for rows in slabs(grid.shape)) for v in candidates]]
    return np.unique(np.concatenate([np.unique(grid[rows]) for rows in slabs(grid.shape)]))


def _check_values(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        found = "NaN" if np.isnan(values).any() else "infinity"
        raise InputError(f"The diffusivities contain {found}: give every block a finite value of 0 or more.")
    if values[0] < 0:
        raise InputError(f"The diffusivity {values[0]:g} is negative: use 0 for an insulator.")
    positive = values[values > 0].astype(float)
    if positive.size and positive[0] < positive[-1] / MOST_CONTRAST / (1 + 1e-9):
        raise InputError(
            f"The diffusivities {positive[0]:g} and {positive[-1]:g} differ by more than a factor of "
            f"{MOST_CONTRAST:g}, which floating point cannot resolve: use 0 for an insulator."
        )


def _read_spacing(spacing: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    if spacing is None:
        return tuple(np.ones(count) for count in shape)
    form = "(dy, dx) or (heights, widths)" if len(shape) == 2 else "(dz, dy, dx)"
    try:
        entries = [spacing] * len(shape) if np.isscalar(spacing) else list(spacing)
        arrays = [np.array(entry, dtype=float) for entry in entries]
    except (TypeError, ValueError):
        raise InputError(f"The spacing must hold numbers, as {form}.") from None
    if len(arrays) != len(shape):
        raise InputError(f"The spacing has {len(arrays)} entries for a {len(shape)}D grid: give {form}.")
    for axis, (lengths, count) in enumerate(zip(arrays, shape, strict=True)):
        if lengths.shape not in ((), (count,)):
            raise InputError(
                f"The spacing has {lengths.size} lengths for the {count} blocks of array axis {axis}: "
                "give one number, or one per block."
            )
        if not (np.isfinite(lengths) & (lengths > 0)).all():
            raise InputError(f"The spacing of array axis {axis} must be positive and finite in every block.")
    longest, shortest = max(h.max() for h in arrays), min(h.min() for h in arrays)
    if longest > _MOST_ELONGATION * shortest:
        raise InputError(
            f"The block sizes {shortest:g} and {longest:g} differ by more than a factor of "
            f"{_MOST_ELONGATION:g}: check that the spacing has one unit on all axes."
        )
    return tuple(np.full(count, lengths) for lengths, count in zip(arrays, shape, strict=True))
