"""The coarse solve that joins the tensors of tiles into that of the whole.

Its unknowns are the potentials on the faces of the cells. For diagonal tensors that is the voxel scheme, with
its harmonic means: layers are exact, and nothing leaks through a corner. Unlike the voxel scheme it also
takes full tensors, and is exact for a uniform anisotropic medium.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .axes import tensor_frame

# A tile is cut into a few cells, so that the flux can bend round a poor neighbour, while that stays quick.
_MOST_PARTS, _CELL_BUDGET = 3, {2: 20_000, 3: 2_000}
_MOST_CELLS_FACTORED = {2: 300_000, 3: 5_000}
# This share of the diagonal makes a cluster that touches no fixed face solvable, and iterating undoes it.
_SHIFT = 1e-10
_RESIDUAL = 1e-10
# A periodic cell that conducts less than this share of its poorest tile has no path, only rounding errors.
_NO_PATH = 1e-9
_SINGULAR_GRADIENT = 1e-6


class Joined(NamedTuple):
    """`psi` and `flux` are each tile's mean, laid out as those of a `Result`."""

    tensor: NDArray
    converged: bool
    psi: NDArray
    flux: NDArray


def join(tensors: NDArray, lengths: Sequence[NDArray], boundary: str) -> Joined:
    """Solve a grid of tiles, whose `tensors` are (*counts, d, d) in tensor axes.

    `lengths` holds the tiles' sizes along each array axis. An axis that was not solved is NaN in the tiles
    and in the answer. The flux along it is then taken to be as easy as along the solved axes.
    """
    ndim, frame = len(lengths), tensor_frame(len(lengths))
    diagonals = np.diagonal(tensors, axis1=-2, axis2=-1)
    solved = np.isfinite(diagonals).reshape(-1, ndim).all(axis=0)
    if not solved.any():  # a tile has failed
        blank = np.full((ndim, ndim, *tensors.shape[:-2]), np.nan)
        return Joined(np.full((ndim, ndim), np.nan), False, blank[0], blank)
    filled = np.nan_to_num(tensors) + diagonals[..., solved].mean(axis=-1)[..., None, None] * np.diag(~solved)
    unit, longest = filled.max() or 1.0, max(each.sum() for each in lengths)
    grid = _Grid(
        frame.T @ filled @ frame / unit, [each / longest for each in lengths], boundary == "periodic"
    )
    tensor, on_faces = grid.periodic() if boundary == "periodic" else grid.clamped(boundary == "cutout")
    tensor = np.where(np.outer(solved, solved), unit * frame @ tensor @ frame.T + 0.0, np.nan)
    psi = longest * grid.tile_means(frame @ grid.centres(on_faces))
    flux = unit * grid.tile_means(np.einsum("ia,jb,abc->ijc", frame, frame, grid.fluxes(on_faces)))
    psi[~solved] = flux[~solved] = psi[:, ~filled.any(axis=(-2, -1))] = np.nan
    return Joined(tensor, grid.converged, psi, flux)


class _Grid:
    """Cells with a tensor each, in array axes. The potential is ψ + load · x, and ψ is what is solved for."""

    def __init__(self, tensors: NDArray, lengths: Sequence[NDArray], periodic: bool) -> None:
        from scipy import sparse

        ndim, tiles = len(lengths), math.prod(map(len, lengths))
        parts = self.parts = int(np.clip((_CELL_BUDGET[ndim] / tiles) ** (1 / ndim), 1, _MOST_PARTS))
        for axis in range(ndim):
            tensors = tensors.repeat(parts, axis)
        sizes = [each.repeat(parts) / parts for each in lengths]
        self.shape, self.converged = tensors.shape[:-2], True
        self.extent = np.array([each.sum() for each in sizes])
        self.tensors = _without_negative_values(tensors.reshape(-1, ndim, ndim))
        self.sizes = np.stack(np.meshgrid(*sizes, indexing="ij"), axis=-1).reshape(-1, ndim)
        self.shares = self.sizes.prod(axis=1) / self.extent.prod()
        self.faces, count = _number_faces(self.shape, periodic)

        # The energy of a cell: that of its mean gradient, and that of the kinks at its centre.
        self.diagonals = np.diagonal(self.tensors, axis1=1, axis2=2)
        self.slopes = np.kron(np.eye(ndim), [-1.0, 1.0]) / self.sizes[:, :, None]
        stiffness = self.diagonals / self.sizes**2
        self.weights = stiffness / np.maximum(stiffness.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        sums = np.kron(np.eye(ndim), [1.0, 1.0])
        self.kinks = np.sqrt(stiffness)[:, :, None] * (sums - (self.weights @ sums)[:, None, :])
        local = self.slopes.mT @ self.tensors @ self.slopes + self.kinks.mT @ self.kinks
        rows, columns = np.broadcast_arrays(self.faces[:, :, None], self.faces[:, None, :])
        values = (local * self.shares[:, None, None]).ravel()
        self.matrix = sparse.csr_array((values, (rows.ravel(), columns.ravel())), shape=(count, count))
        self.matrix.eliminate_zeros()

    def periodic(self) -> tuple[NDArray, NDArray]:
        """The tensor, and ψ (d, faces) for a unit load along each axis."""
        loads = np.eye(len(self.shape))
        psi = self._solve(loads, self.matrix.diagonal() > 0)
        tensor = self._energy(psi, loads)
        has_path = np.diag(tensor) > _NO_PATH * self.diagonals.min(where=self.diagonals > 0, initial=1)
        return tensor * np.outer(has_path, has_path), psi

    def clamped(self, full: bool) -> tuple[NDArray, NDArray]:
        """As `periodic`, of the mirror problems: their diagonal, or the `full` tensor as for a cutout."""
        from scipy.sparse.csgraph import connected_components

        loads, cells = np.eye(len(self.shape)), np.arange(len(self.faces)).reshape(self.shape)
        clusters = connected_components(self.matrix, directed=False)[1]
        ends = [[cells.take(-end, axis).ravel() for end in (0, 1)] for axis in range(len(loads))]
        sides = [
            [self.faces[each, 2 * axis + end] for end, each in enumerate(both)]
            for axis, both in enumerate(ends)
        ]
        psi, gradients = np.empty((len(loads), len(clusters))), loads.copy()
        is_open = np.zeros(len(loads), bool)
        for axis, fixed in enumerate(sides):
            live = np.isin(clusters, np.intersect1d(*(clusters[faces] for faces in fixed)))
            free, is_open[axis] = live.copy(), live.any()
            free[np.concatenate(fixed)] = False
            # Where nothing flows the potential is level, so ψ = -x there.
            psi[axis] = np.where(live, self._solve(loads[[axis]], free)[0], -self._positions(axis))
            for other, faces in enumerate(sides):
                areas = self.shares[ends[other][0]] * live[faces]
                if other != axis and areas.any(axis=1).all():
                    first, last = np.average(psi[axis, faces], axis=1, weights=areas)
                    gradients[other, axis] = (last - first) / self.extent[other]
        tensor, among = np.diag(np.diag(self._energy(psi, loads)) * is_open), np.ix_(is_open, is_open)
        if full and (np.linalg.eigvals(gradients[among]).real > _SINGULAR_GRADIENT).all():
            fluxes = np.where(loads, tensor, (self.fluxes(psi) @ self.shares).T)
            tensor[among] = fluxes[among] @ np.linalg.inv(gradients[among])
        return (tensor + tensor.T) / 2, psi

    def fluxes(self, psi: NDArray) -> NDArray:
        """(load, component, cells), for a unit load along each axis."""
        return (self.tensors @ (self.slopes @ psi.T[self.faces] + np.eye(len(psi)))).T

    def centres(self, psi: NDArray) -> NDArray:
        """(load, cells)."""
        return (psi[:, self.faces] * self.weights.repeat(2, axis=1)).sum(axis=-1) / 2

    def tile_means(self, values: NDArray) -> NDArray:
        """From (..., cells) to (..., *counts)."""
        split = [size for count in self.shape for size in (count // self.parts, self.parts)]
        return values.reshape(*values.shape[:-1], *split).mean(axis=tuple(range(-1, -len(split), -2)))

    def _positions(self, axis: int) -> NDArray:
        """The coordinate along an axis of each face's centre."""
        sizes = self.sizes[:, axis].reshape(self.shape)
        offsets = np.full(self.faces.shape[1], 0.5)
        offsets[2 * axis : 2 * axis + 2] = 1, 0
        positions = np.empty(self.matrix.shape[0])
        positions[self.faces] = sizes.cumsum(axis).reshape(-1, 1) - sizes.reshape(-1, 1) * offsets
        return positions

    def _solve(self, loads: NDArray, free: NDArray) -> NDArray:
        """(loads, faces): ψ, which is 0 where it is not `free`."""
        from scipy import sparse
        from scipy.sparse.linalg import LinearOperator, cg, splu

        psi, matrix = np.zeros((len(loads), len(free))), self.matrix[free][:, free]
        if not free.any():
            return psi
        diagonal = matrix.diagonal()
        guide: Any = sparse.diags_array(1 / diagonal)
        if len(self.faces) <= _MOST_CELLS_FACTORED[len(self.shape)]:
            shifted = (matrix + sparse.diags_array(_SHIFT * diagonal)).tocsc()
            factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            guide = LinearOperator(matrix.shape, factors.solve, dtype=float)
        for own, load in zip(psi, loads, strict=True):
            pushes = (self.slopes.mT @ (self.tensors @ load)[..., None])[..., 0] * self.shares[:, None]
            drive = -np.bincount(self.faces.ravel(), pushes.ravel(), len(free))[free]
            own[free], status = cg(matrix, drive, rtol=0, atol=_RESIDUAL * np.linalg.norm(pushes), M=guide)
            self.converged &= status == 0
        return psi

    def _energy(self, psi: NDArray, loads: NDArray) -> NDArray:
        """(loads, loads). Its error is that of ψ squared, and as a sum of squares it cancels nothing."""
        values = psi.T[self.faces]
        gradients, kinks = self.slopes @ values + loads.T, self.kinks @ values
        return np.tensordot(self.shares, gradients.mT @ self.tensors @ gradients + kinks.mT @ kinks, 1)


def _number_faces(shape: tuple[int, ...], periodic: bool) -> tuple[NDArray, int]:
    """(cells, 2d): the number of each cell's lower and upper face along each axis. And their count."""
    columns, count = [], 0
    for axis, cells in enumerate(shape):
        planes = (*shape[:axis], cells + (not periodic), *shape[axis + 1 :])
        numbers = count + np.arange(math.prod(planes)).reshape(planes)
        columns += [numbers.take(range(end, cells + end), axis, mode="wrap").ravel() for end in (0, 1)]
        count += numbers.size
    return np.stack(columns, axis=1), count


def _without_negative_values(tensors: NDArray) -> NDArray:
    """The tilt of a small cutout is noisy, and could make it pump. It is scaled back until it cannot."""
    roots = np.sqrt(np.diagonal(tensors, axis1=1, axis2=2))
    scales = roots[:, :, None] * roots[:, None, :]
    diagonal = np.eye(tensors.shape[-1])
    tilt = np.divide(tensors, scales, out=np.zeros_like(tensors), where=scales > 0) * (1 - diagonal)
    return scales * (diagonal + tilt / np.maximum(-np.linalg.eigvalsh(tilt)[:, :1, None], 1))
