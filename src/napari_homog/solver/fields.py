"""ψ and the flux of the whole medium, put together from its cell problems."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.threads import serial_blas
from .axes import along, tensor_frame
from .cell import Cell, Field, locate, take_blocks
from .connectivity import label_pieces, periodic_clusters, touches_faces
from .medium import Medium
from .memory import check_field_memory
from .options import Options


class Fields:
    """Where nothing flows, ψ + ξ is constant, so ψ is known without a solve."""

    def __init__(
        self,
        medium: Medium,
        options: Options,
        solved: Sequence[tuple[Cell, Field]],
        units: tuple[float, float],
    ) -> None:
        self._medium, self._boundary, self._solved = medium, options.boundary, solved
        self._left_out = options.left_out(medium.ndim)
        self._diffusivity_unit, self._length_unit = units
        self._frame = tensor_frame(medium.ndim)

    def psi(self, shape: Any) -> np.ndarray:
        medium = self._medium
        points, blocks = self._grid(shape, medium.ndim)
        psi = np.zeros((medium.ndim, *map(len, points)))
        for cell, field in self._solved:
            with serial_blas:
                sampled = field.sample(points, gradient=False)
            if medium.has_insulator:
                sampled[:, take_blocks(cell.medium.phase, blocks) == 0] = 0
            for driven, load, weight in self._weights(cell):
                psi[driven] += weight * sampled[load]
        if medium.has_insulator:
            for driven, axis, slope in self._stagnant_slopes():
                offset = points[axis] - medium.centres(axis)[blocks[axis]]
                psi[driven] += take_blocks(slope, blocks) * along(offset, axis, medium.ndim)
            for driven, level in enumerate(self._levels):
                psi[driven] += take_blocks(level, blocks)
            psi[:, take_blocks(medium.phase, blocks) == 0] = np.nan
        else:
            psi += along(np.array(self._levels), 0, psi.ndim)
        psi *= self._length_unit
        psi[self._left_out] = np.nan
        return psi

    def flux(self, shape: Any) -> np.ndarray:
        ndim = self._medium.ndim
        points, blocks = self._grid(shape, ndim**2)
        flux = np.zeros((ndim, ndim, *map(len, points)))
        for cell, field in self._solved:
            with serial_blas:
                gradient = field.sample(points, gradient=True)
            gradient *= (cell.medium.values * self._diffusivity_unit)[take_blocks(cell.medium.phase, blocks)]
            for driven, load, weight in self._weights(cell):
                for component, axis in np.argwhere(self._frame):
                    flux[driven, component] += weight * self._frame[component, axis] * gradient[load, axis]
        flux[self._left_out] = np.nan
        return flux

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

    def _stagnant_slopes(self) -> list[tuple[int, int, np.ndarray]]:
        """(tensor axis, array axis, slope per block) of ψ, for the part of the drive that moves nothing."""
        slopes = []
        for driven, axis in np.ndindex(self._frame.shape):
            slope = np.full(self._medium.shape, -self._frame[driven, axis])
            for cell, _ in self._solved:
                if moved := self._frame[driven] @ cell.loads.T @ cell.loads[:, axis]:
                    slope += moved * cell.medium.conducting()
            if slope.any():
                slopes.append((driven, axis, slope))
        return slopes

    def _solved_means(self) -> np.ndarray:
        means = np.zeros((self._medium.ndim, *self._medium.shape))
        for cell, field in self._solved:
            with serial_blas:
                block_means = field.block_means()
            for driven, load, weight in self._weights(cell):
                means[driven] += np.where(cell.medium.conducting(), weight * block_means[load], 0.0)
        return means

    @cached_property
    def _levels(self) -> list[Any]:
        """Per driving direction, what to add in each block so that each cluster's ψ has zero mean."""
        medium, means = self._medium, self._solved_means()
        if not medium.has_insulator:
            return [-medium.shares(medium.phase, len(medium.values), mean).sum() for mean in means]
        levels = np.zeros_like(means)
        if self._boundary == "periodic":
            clusters = periodic_clusters(medium.conducting())
            count = len(clusters.cluster)
            groups = [clusters.cluster[clusters.pieces]] * medium.ndim
            for driven, axis, slope in self._stagnant_slopes():
                levels[driven] += slope * clusters.unwrapped(medium, axis)
        else:
            pieces, count = label_pieces(medium.conducting())
            groups = [pieces] * medium.ndim
            for driven, axis, slope in self._stagnant_slopes():
                # Whatever touches a fixed face takes its value, and all of that shifts as one.
                first, last = touches_faces(pieces, count, axis)
                centres = along(medium.centres(axis), axis, medium.ndim)
                levels[driven] = slope * (centres - last[pieces] * medium.size[axis])
                groups[driven] = np.where((first | last)[pieces], count, pieces)
        for level, mean, group in zip(levels, means, groups, strict=True):
            volumes = np.maximum(medium.shares(group, count + 1), np.finfo(float).tiny)
            level -= (medium.shares(group, count + 1, mean + level) / volumes)[group]
        return list(levels)
