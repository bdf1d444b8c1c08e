"""The field's standard scheme: one value per block, and harmonic-mean links. It is not the paper's method."""

from dataclasses import replace

import numpy as np

from ....runtime.progress import Monitor
from ...axes import along
from ...cell import Cell, Faces, Solution
from ...linear import choose_solver
from ...linear.elements import Answer, number_used
from ...options import Options
from ..links import conductances, link_elements
from .field import VoxelField


def solve(cell: Cell, options: Options, monitor: Monitor, accuracy: float | None = None) -> Solution:
    """Without an `accuracy`, large volumes trade digits beyond the seventh for time and memory."""

    def iterative() -> Answer:
        from .grid import solve_grid

        return solve_grid(cell, monitor, accuracy or options.energy_goal(0) or None)

    medium = cell.medium
    unknowns = int(np.count_nonzero(medium.conducting()))
    answer = choose_solver(options.solver, unknowns, lambda: _direct(cell, monitor), iterative, medium.ndim)
    field = VoxelField(cell, answer.psi)
    found = Solution(answer.energy / medium.volume, field, answer.iterations, answer.converged, unknowns)
    return replace(found, faces=_faces(cell, answer.psi[0])) if options.boundary == "cutout" else found


def _faces(cell: Cell, psi: np.ndarray) -> Faces:
    spacing, values = cell.medium.spacing, [psi.take([0, -1], axis).astype(float) for axis in range(psi.ndim)]
    assert cell.pinned is not None
    slopes = np.array([2, -2]) / spacing[cell.pinned][[0, -1]]
    values[cell.pinned] = 1 + values[cell.pinned] * along(slopes, cell.pinned, psi.ndim)
    return Faces(spacing, values)


def _direct(cell: Cell, monitor: Monitor) -> Answer:
    from ...linear.direct import solve_direct

    groups = link_elements(cell, conductances(cell))
    dofs, blocks = number_used([group.dofs for group in groups], cell.medium.phase.size)
    groups = [replace(group, dofs=own) for group, own in zip(groups, dofs, strict=True)]
    answer = solve_direct(groups, len(blocks), monitor)
    psi = np.zeros((len(cell.loads), *cell.medium.shape))
    psi.reshape(len(psi), -1)[:, blocks] = answer.psi
    return replace(answer, psi=psi)
