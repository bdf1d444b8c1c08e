"""The voxel scheme without a matrix: red–black sweeps on the grid, and multigrid on aggregates of voxels."""

import numpy as np

from ....runtime.progress import Monitor
from ....runtime.threads import split
from ...cell import Cell
from ...linear import ACCURACY
from ...linear.elements import Answer
from ...linear.krylov import iterate
from ...memory import check_bytes
from ..links import conductances, link_lengths
from . import stencil
from .coarsening import coarsen, three_axes, three_counts

# Large volumes of moderate contrast are held in float32. Sums, and the solution while it is built, never are.
_SINGLE_FROM = 1 << 20
_SINGLE_CONTRAST = 1e4
_SINGLE_ACCURACY = 1e-7
_DOUBLE_BYTES_PER_VOXEL = 125


def solve_grid(cell: Cell, monitor: Monitor, accuracy: float | None, hasty: bool = False) -> Answer:
    medium = cell.medium
    large = accuracy is None and medium.ndim == 3 and medium.phase.size >= _SINGLE_FROM
    single = large and medium.contrast <= _SINGLE_CONTRAST
    if not single:
        check_bytes(medium.shape, "voxel", _DOUBLE_BYTES_PER_VOXEL)
    monitor.report(0.0, "Building the multigrid")
    system = _System(cell, np.float32 if single else np.float64)
    psi: np.ndarray = np.zeros((len(cell.loads), *system.shape), system.dtype)
    accuracy = accuracy or (_SINGLE_ACCURACY if large else ACCURACY)
    iterations, converged = iterate(system, psi, accuracy, monitor, hasty)
    energies = np.zeros((system.shape[0], len(psi), len(psi)))
    split(stencil.energies, len(energies), psi.size, system.links, system.drops, psi, energies)
    psi = psi.reshape(len(psi), *system.nodes)[:, *map(slice, medium.shape)]
    return Answer(psi, energies.sum(axis=0), iterations, converged)


class _System:
    def __init__(self, cell: Cell, dtype: type) -> None:
        self.dtype = dtype
        axes = (0, 1, 2) if cell.medium.ndim == 3 else (0, 2)
        # Red and black must alternate all the way round, so an odd period gets a free node on its seam.
        blocks = cell.medium.shape
        seams = [axis for axis, count in enumerate(blocks) if cell.pinned is None and count % 2 and count > 1]
        links = conductances(cell, dtype, seams)
        self.nodes = links.shape[1:]
        free = self.nodes if cell.pinned is None else blocks
        self.shape, self.free, self.links = three_counts(self.nodes), three_counts(free), three_axes(links)
        # Along an axis of length 1 a voxel is linked to itself, which carries flux but couples nothing.
        self.couplings = tuple(
            np.zeros_like(link) if count == 1 and axis in axes else link
            for axis, (link, count) in enumerate(zip(self.links, self.shape, strict=True))
        )
        # Per load and axis, the rise of the affine potential along each link.
        self.drops = np.zeros((len(cell.loads), 3, max(self.shape)))
        for own, axis in enumerate(axes):
            self.drops[:, axis, : self.shape[axis]] = np.outer(
                cell.loads[:, own], link_lengths(cell, own, seams)
            )

        self.parent, self.multigrid = coarsen(self.links, self.free)

    def operator(self, load: int) -> "_Operator":
        return _Operator(self, load)


class _Operator:
    def __init__(self, system: _System, load: int) -> None:
        self._system, self._drops = system, system.drops[load]
        self._workspace = system.multigrid.workspace()

    def residual(self, x: np.ndarray, r: np.ndarray) -> float:
        system = self._system
        energy = np.zeros(system.shape[0])
        x, r = x.reshape(system.shape), r.reshape(system.shape)
        split(stencil.residual, len(energy), x.size, system.links, self._drops, x, r, energy)
        return float(energy.sum())

    def precondition(self, r: np.ndarray, z: np.ndarray) -> None:
        system, (inflow, correction) = self._system, self._workspace[:2]
        inflow[: system.multigrid.count] = 0
        for mode in (stencil.BEGIN, stencil.BLACK, stencil.RESTRICT):
            self._sweep(mode, r, z)
        system.multigrid.cycle(self._workspace)
        split(stencil.prolong, system.free[0], r.size, system.parent, correction, z.reshape(system.shape))
        for mode in (stencil.BLACK, stencil.RED):
            self._sweep(mode, r, z)

    def apply(self, p: np.ndarray, q: np.ndarray) -> None:
        self._sweep(stencil.APPLY, p, q)

    def _sweep(self, mode: int, source: np.ndarray, out: np.ndarray) -> None:
        system = self._system
        vectors = source.reshape(system.shape), out.reshape(system.shape), self._workspace[0]
        arguments = mode, system.couplings, system.free, system.parent, *vectors
        split(stencil.sweep, (system.free[0] + 1) // 2, source.size, *arguments)
