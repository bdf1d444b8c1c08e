"""The cell problems that a medium poses, and what a method answers to one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .axes import along
from .connectivity import label_pieces, open_directions, periodic_clusters, touches_faces
from .medium import Medium


@dataclass(frozen=True)
class Cell:
    """Find ψ so that the flux D ∇(ψ + load · x) has no divergence, for each of the unit vectors `loads`.

    ψ is periodic, unless an axis is `pinned`: then it is 0 on that axis's two faces and the others are
    sealed. Clusters that carry no flux have been made insulators, and every load drives a flux.
    """

    medium: Medium
    loads: np.ndarray
    pinned: int | None = None

    def subdivided(self, counts: tuple[int, ...]) -> "Cell":
        return replace(self, medium=self.medium.subdivided(counts))


class Field(Protocol):
    """The solution of a cell problem, in array axes. Values in insulators mean nothing."""

    def block_means(self) -> np.ndarray:
        """(k, *blocks): their sum by volume over a cluster is the integral of ψ."""

    def block_values(self) -> np.ndarray:
        """(k, *blocks): ψ near each block's centre, roughly and cheaply."""

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        """On the grid of rising coordinates `points`: ψ (k, ...), or ∇(ψ + load · x) (k, d, ...)."""


class DeferredField(ABC):
    """The field of a large cell, which takes time and memory to bring about."""

    @abstractmethod
    def parts(self) -> Iterator[tuple[Cell, Field]]:
        """The cell under each load in turn, with its field."""


@dataclass(frozen=True)
class CoarsenedField:
    """The field of a medium with its blocks cut up, as that of the medium itself."""

    fine: Field
    parts: Medium
    whole: Medium

    def block_means(self) -> np.ndarray:
        return self._average(self.fine.block_means())

    def block_values(self) -> np.ndarray:
        return self._average(self.fine.block_values())

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        return self.fine.sample(points, gradient)

    def _average(self, values: np.ndarray) -> np.ndarray:
        ndim = self.whole.ndim
        for axis in range(ndim):
            first = np.searchsorted(self.parts.centres(axis), self.whole.edges(axis)[:-1])
            values = np.add.reduceat(values * along(self.parts.spacing[axis], axis, ndim), first, axis + 1)
            values /= along(self.whole.spacing[axis], axis, ndim)
        return values


@dataclass(frozen=True)
class Faces:
    """A mirror problem's solution at the centres of equal parts of each block's outer sides."""

    lengths: Sequence[np.ndarray]  # of the parts, per axis
    phases: Sequence[np.ndarray]  # per axis, of its first and its last plane of blocks
    # Per axis, its two faces, stacked along it: the normal gradient of the potential if it is pinned, else ψ.
    values: Sequence[np.ndarray]


@dataclass(frozen=True)
class Solution:
    """Tensors are (k, k), between the loads of the cell."""

    tensor: np.ndarray
    field: Field | DeferredField
    iterations: int
    converged: bool
    unknowns: int = 0
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    limit: str = ""  # why a bracket is wider than was asked
    faces: Faces | None = None  # from a method that has them more cheaply than by sampling its field
    contact_error: float | None = None  # likewise

    @property
    def half_width(self) -> float:
        """The widest relative half-width of the bounds on a diagonal entry."""
        assert self.lower is not None and self.upper is not None
        return float((np.diag(self.upper - self.lower) / np.diag(self.upper + self.lower)).max())

    def coarsened(self, parts: Cell, whole: Cell) -> "Solution":
        """This solution of a cell with its blocks cut into `parts`, as that of the whole one."""
        if parts.medium.shape == whole.medium.shape:
            return self
        assert not isinstance(self.field, DeferredField)
        return replace(self, field=CoarsenedField(self.field, parts.medium, whole.medium))


@dataclass(frozen=True)
class Posed:
    """The problems that a medium poses, and how to solve any of them."""

    cells: Sequence[Cell]
    connected_fraction: float
    solve: Callable[[Sequence[Cell]], list[Solution]]
    counts: dict[str, Any] | None = None  # entries for the result that are known beforehand


def pose_cells(medium: Medium, boundary: str) -> tuple[list[Cell], float]:
    """The problems to solve, and the share of the volume that is on a path in some direction.

    A cutout poses the mirror problems.
    """
    axes = np.eye(medium.ndim)
    if not medium.has_insulator:
        if boundary == "periodic":
            return [Cell(medium, axes)], 1.0
        return [Cell(medium, axes[[axis]], axis) for axis in range(medium.ndim)], 1.0

    cells = []
    if boundary == "periodic":
        clusters = periodic_clusters(medium.conducting())
        pieces, live = clusters.pieces, clusters.winds
        if live.any():
            cells.append(Cell(_keep(medium, pieces, live), open_directions(clusters.windings, medium.size)))
    else:
        pieces, count = label_pieces(medium.conducting())
        live = np.zeros(count, bool)
        for axis in range(medium.ndim):
            spans = np.logical_and(*touches_faces(pieces, count, axis))
            if spans.any():
                cells.append(Cell(_keep(medium, pieces, spans), axes[[axis]], axis))
            live |= spans
    return cells, float(medium.shares(pieces, len(live))[live].sum())


def driven_along(cells: Sequence[Cell], axes: Sequence[int], every_load: bool) -> list[Cell]:
    """What the tensor's entries between these array axes need. Periodic bounds need `every_load`."""
    if not cells or cells[0].pinned is not None:
        return [cell for cell in cells if cell.pinned in axes]
    (cell,) = cells
    # Loads are orthogonal, so one without a part along any of the axes adds nothing to their entries.
    needed = cell.loads[:, axes].any(axis=1)
    return [cell if every_load else replace(cell, loads=cell.loads[needed])] if needed.any() else []


def _keep(medium: Medium, pieces: np.ndarray, live: np.ndarray) -> Medium:
    return medium if live[1:].all() else replace(medium, phase=medium.phase * live[pieces])


def locate(edges: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The interval of each point. One on an edge, to rounding, belongs to the interval after it."""
    index = np.searchsorted(edges, points + 1e-12 * edges[-1], side="right") - 1
    return np.clip(index, 0, len(edges) - 2)


def take_blocks(per_block: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """The values in the grid of `blocks`, which has one list of indices for each of the last axes."""
    for axis, index in enumerate(blocks, start=per_block.ndim - len(blocks)):
        # take would first copy the whole of an array with gaps
        chosen: Any = (*[slice(None)] * axis, index)
        per_block = per_block.take(index, axis) if per_block.flags.c_contiguous else per_block[chosen]
    return per_block
