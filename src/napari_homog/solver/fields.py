"""ψ and the flux of the whole medium, put together from its cell problems, one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.threads import serial_blas
from .axes import along, tensor_frame
from .cell import Cell, DeferredField, Field, locate, take_blocks
from .connectivity import label_pieces, periodic_clusters, touches_faces
from .medium import Medium
from .memory import check_field_memory
from .options import Options


@dataclass(frozen=True)
class _Pieces:
    """The connected conductors, as far as ψ needs them."""

    labels: np.ndarray  # per block
    groups: np.ndarray  # (driven, pieces): those of one group have a zero mean of ψ together
    shifts: np.ndarray  # (pieces, array axis): from a piece's coordinates to those in which its ψ is linear


class Fields:
    """Where nothing flows, ψ + ξ is constant, so ψ is known without a solve."""

    def __init__(
        self,
        medium: Medium,
        options: Options,
        solved: Sequence[tuple[Cell, Field | DeferredField]],
        units: tuple[float, float],
    ) -> None:
        self._medium, self._boundary, self._solved = medium, options.boundary, solved
        self._left_out = options.left_out(medium.ndim)
        self._diffusivity_unit, self._length_unit = units
        self._frame = tensor_frame(medium.ndim)
        self._linear_part: tuple[np.ndarray, np.ndarray] | None = None

    def psi(self, shape: Any) -> np.ndarray:
        medium, ndim = self._medium, self._medium.ndim
        points, blocks = self._grid(shape, ndim)
        psi = np.zeros((ndim, *map(len, points)))
        known, tallies = self._linear_part, []
        pieces = self._pieces()
        for cell, field in self._parts():
            with serial_blas:
                sampled = field.sample(points, gradient=False)
                if known is None:
                    tallies.append(self._tally(cell, field, pieces))
            if medium.has_insulator:
                sampled[:, take_blocks(cell.medium.phase, blocks) == 0] = 0
            for driven, load, weight in self._weights(cell):
                psi[driven] += weight * sampled[load]
            del cell, field, sampled
        slopes, levels = self._linear_part = known or self._slopes_and_levels(pieces, tallies)
        labels = take_blocks(pieces.labels, blocks) if medium.has_insulator else 0
        for driven in range(ndim):
            psi[driven] += levels[driven][labels]
            for axis in np.flatnonzero(slopes[driven].any(axis=0)).tolist():
                psi[driven] += slopes[driven, :, axis][labels] * along(points[axis], axis, ndim)
        if medium.has_insulator:
            psi[:, labels == 0] = np.nan
        psi *= self._length_unit
        psi[self._left_out] = np.nan
        return psi

    def flux(self, shape: Any) -> np.ndarray:
        ndim = self._medium.ndim
        points, blocks = self._grid(shape, ndim**2)
        flux = np.zeros((ndim, ndim, *map(len, points)))
        for cell, field in self._parts():
            with serial_blas:
                gradient = field.sample(points, gradient=True)
            gradient *= (cell.medium.values * self._diffusivity_unit)[take_blocks(cell.medium.phase, blocks)]
            for driven, load, weight in self._weights(cell):
                for component, axis in np.argwhere(self._frame):
                    flux[driven, component] += weight * self._frame[component, axis] * gradient[load, axis]
            del cell, field, gradient  # before the next is unpacked or solved
        flux[self._left_out] = np.nan
        return flux

    def _parts(self) -> Iterator[tuple[Cell, Field]]:
        for cell, field in self._solved:
            yield from field.parts() if isinstance(field, DeferredField) else [(cell, field)]

    def _grid(self, shape: Any, components: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Per axis, the pixel centres and the blocks that hold them."""
        medium = self._medium
        counts = tuple(shape) if np.iterable(shape) else ()
        if len(counts) != medium.ndim or not all(isinstance(n, Integral) and int(n) > 0 for n in counts):
            raise InputError(f"The shape must be {medium.ndim} positive whole numbers, not {shape!r}.")
        check_field_memory(counts, components, medium.shape)
        points = [(np.arange(n) + 0.5) * (length / n) for n, length in zip(counts, medium.size, strict=True)]
        return points, [locate(medium.edges(axis), along_axis) for axis, along_axis in enumerate(points)]

    def _weights(self, cell: Cell) -> list[tuple[int, int, float]]:
        """(tensor axis, load, weight): how much of each solved load makes up each driving direction."""
        weights = self._frame @ cell.loads.T
        return [(driven, load, weights[driven, load]) for driven, load in np.argwhere(weights)]

    def _pieces(self) -> _Pieces:
        medium, ndim = self._medium, self._medium.ndim
        if not medium.has_insulator:
            return _Pieces(
                np.broadcast_to(np.uint8(0), medium.shape), np.zeros((ndim, 1), int), np.zeros((1, ndim))
            )
        if self._boundary == "periodic":
            clusters = periodic_clusters(medium.conducting())
            return _Pieces(
                clusters.pieces, np.array([clusters.cluster] * ndim), clusters.period * medium.size
            )
        labels, count = label_pieces(medium.conducting())
        groups, shifts = np.empty((ndim, count), int), np.empty((count, ndim))
        for driven, axis in np.argwhere(self._frame):
            # Whatever touches a fixed face takes its value, and all of that shifts as one.
            first, last = touches_faces(labels, count, axis)
            groups[driven], shifts[:, axis] = (
                np.where(first | last, count, np.arange(count)),
                -medium.size[axis] * last,
            )
        return _Pieces(labels, groups, shifts)

    def _tally(self, cell: Cell, field: Field, pieces: _Pieces) -> tuple[np.ndarray, np.ndarray]:
        """Per drive and piece: the part of the drive that this cell moves, and the integral of its ψ."""
        medium, count, weights = self._medium, len(pieces.shifts), self._frame @ cell.loads.T
        live = medium.shares(pieces.labels, count, cell.medium.conducting()) > 0
        integrals = [medium.shares(pieces.labels, count, means) for means in field.block_means()]
        return (weights @ cell.loads)[:, None] * live[:, None], weights @ np.where(live, integrals, 0.0)

    def _slopes_and_levels(
        self, pieces: _Pieces, tallies: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The linear part of ψ per drive and piece: it undoes the drive where that moves nothing."""
        medium, count = self._medium, len(pieces.shifts)
        slopes = np.repeat(-self._frame[:, None], count, axis=1) + sum(moved for moved, _ in tallies)
        integrals = np.zeros((medium.ndim, count)) + sum(integral for _, integral in tallies)
        volumes, levels = medium.shares(pieces.labels, count), (slopes * pieces.shifts).sum(axis=2)
        for axis in np.flatnonzero(slopes.any(axis=(0, 1))).tolist():
            centres = np.broadcast_to(along(medium.centres(axis), axis, medium.ndim), medium.shape)
            integrals += slopes[:, :, axis] * medium.shares(pieces.labels, count, centres)
        for level, integral, group in zip(levels, integrals, pieces.groups, strict=True):
            level -= np.bincount(group, integral + level * volumes)[group] / np.maximum(
                np.bincount(group, volumes)[group], np.finfo(float).tiny
            )
        return slopes, levels
