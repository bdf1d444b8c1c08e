"""The paper's system on equal blocks, solved without storing its matrix."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....runtime.progress import Monitor
from ....runtime.threads import split
from ...cell import Cell
from ...linear.elements import Answer
from ...linear.krylov import iterate
from ...options import Options
from .coarse import block_multigrid
from .element import Rectangle, series_element
from .grid_kernel import APPLY, RESIDUAL, RESTRICT, SMOOTH, Block, gather_sides, sweep
from .mesh import storage_shape

# The Jacobi step times the largest eigenvalue that it can meet; below 2, so that it converges.
_DAMPING = 1.6


class _Folded(NamedTuple):
    block: Block
    position: np.ndarray  # (2, folded)
    gradient: np.ndarray  # (2, folded)


def solve_grid(cell: Cell, options: Options, accuracy: float, monitor: Monitor) -> Answer:
    system = _System(cell, options)
    psi = np.zeros((len(cell.loads), *system.shape))
    iterations, converged = iterate(system, psi, accuracy, monitor)
    # The residual's term cancels the first-order error of the mean flux.
    energy, residual = np.empty((len(psi), len(psi))), np.empty(psi[0].size)
    for load in range(len(psi)):
        flux = system.mean_flux(load, psi[load], residual)
        energy[:, load] = flux - np.einsum("kn,n->k", psi.reshape(len(psi), -1), residual)
    return Answer(psi, energy, iterations, converged)


@lru_cache(maxsize=16)
def _fold(rectangle: Rectangle, height: float, width: float) -> _Folded:
    """In sums and differences of opposite sides, the block's mirror symmetries split its matrix in four."""
    element = series_element(rectangle, np.array([[height, width]]))
    along_y, along_x = rectangle.abscissas
    terms = along_y + along_x
    term = np.concatenate([np.arange(along_y), np.arange(along_x)])
    is_top = np.arange(terms) >= along_y
    near = np.where(is_top, 2 * along_y, 0) + term
    far = near + np.where(is_top, along_x, along_y)

    slots = np.empty((2, terms), np.int64)
    filled = [0] * 4
    size = -(-((along_y + 1) // 2 + (along_x + 1) // 2) // 4) * 4
    unfold, fold = np.zeros((2 * terms, 4 * size)), np.zeros((4 * size, 2 * terms))
    for difference, t in np.ndindex(slots.shape):
        odd_y, odd_x = (difference, term[t] % 2) if is_top[t] else (term[t] % 2, difference)
        symmetry = 2 * odd_y + odd_x
        slots[difference, t] = slot = symmetry * size + filled[symmetry]
        filled[symmetry] += 1
        fold[slot, [near[t], far[t]]] = 1, (1, -1)[difference]
        unfold[:, slot] = fold[slot] / 2
    matrix = unfold.T @ element.matrices[0] @ unfold
    # The constant potential is exactly free: the kernel measures the two sums of means from the second.
    left_sum, top_sum = slots[0, 0], slots[0, along_y]
    matrix[:, top_sum] = 0
    matrix[top_sum] = -matrix[left_sum]
    quarters = np.array([matrix[q * size : (q + 1) * size, q * size : (q + 1) * size] for q in range(4)])

    diagonal = np.diag(element.matrices[0])
    scaled = element.matrices[0] / np.sqrt(np.outer(diagonal, diagonal))
    step = _DAMPING / np.linalg.eigvalsh((scaled + scaled.T) / 2)[-1] / diagonal[near]
    gradient = element.position[0] @ element.matrices[0] @ unfold
    gradient[:, [left_sum, top_sum]] = 0
    block = Block(quarters.reshape(-1, size), slots, step, along_y)
    return _Folded(block, element.position[0] @ fold.T, gradient)


class _System:
    dtype: type = np.float64

    def __init__(self, cell: Cell, options: Options) -> None:
        medium = cell.medium
        self.cell, self.shape = cell, storage_shape(cell, options)
        rectangle = Rectangle((1, 1), options.abscissas, options.terms)
        self.folded = _fold(rectangle, float(medium.spacing[0][0]), float(medium.spacing[1][0]))
        self.diffusivity = np.zeros(self.shape[::2])
        self.diffusivity[: medium.shape[0], : medium.shape[1]] = medium.diffusivity()
        # Per left and top side, 1 over the sum of the two diffusivities; 0 where there is no unknown.
        sums = np.stack([self.diffusivity + np.roll(self.diffusivity, 1, axis) for axis in (1, 0)])
        self.mobility = np.divide(1, sums, out=np.zeros_like(sums), where=sums > 0)
        if cell.pinned == 0:
            self.mobility[1, [0, -1]] = 0
        elif cell.pinned == 1:
            self.mobility[0, :, [0, -1]] = 0
        self.multigrid = block_multigrid(cell)

    def sweep(
        self, mode: int, source: np.ndarray, out: np.ndarray, extra: np.ndarray, load: int = -1
    ) -> None:
        affine = self.cell.loads[load] @ self.folded.position * (mode == RESIDUAL)
        source, out = source.reshape(self.shape), out.reshape(self.shape)
        arguments = (mode, self.folded.block, affine, self.diffusivity, self.mobility, source, out, extra)
        split(sweep, self.shape[0], 4 * source.size, *arguments)

    def mean_flux(self, load: int, x: np.ndarray, r: np.ndarray) -> np.ndarray:
        """The integral of the flux along each load. Fills the residual on the way."""
        sums = np.empty((self.shape[0], self.folded.gradient.shape[1]))
        self.sweep(RESIDUAL, x, r, sums, load)
        return self.cell.loads @ self.folded.gradient @ sums.sum(axis=0)

    def operator(self, load: int) -> "_Operator":
        return _Operator(self, load)


class _Operator:
    """A Jacobi step, a multigrid cycle on the blocks, and another Jacobi step make the preconditioner."""

    def __init__(self, system: _System, load: int) -> None:
        self._system, self._load = system, load
        self._workspace = system.multigrid.workspace()
        blocks = system.cell.medium.shape
        self._inflow, self._correction = (
            row[: system.multigrid.count].reshape(blocks) for row in self._workspace[:2]
        )
        self._sides = np.empty((2 * system.shape[0], system.shape[2]))

    def residual(self, x: np.ndarray, r: np.ndarray) -> float:
        return float(self._system.mean_flux(self._load, x, r)[self._load] - np.einsum("n,n", x, r))

    def precondition(self, r: np.ndarray, z: np.ndarray) -> None:
        system = self._system
        system.sweep(RESTRICT, r, z, self._sides)
        gather_sides(self._sides, system.diffusivity, self._inflow)
        system.multigrid.cycle(self._workspace)
        system.sweep(SMOOTH, r, z, self._correction)

    def apply(self, p: np.ndarray, q: np.ndarray) -> None:
        self._system.sweep(APPLY, p, q, self._sides)
