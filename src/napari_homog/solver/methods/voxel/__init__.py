"""The field's standard scheme: one value per block, and harmonic-mean links. It is not the paper's method."""

from dataclasses import replace

import numpy as np

from ....runtime.progress import Monitor
from ...cell import Cell, Solution
from ...linear import choose_solver
from ...linear.elements import Answer, number_used
from ...options import Options
from ..links import conductances, link_elements
from .field import VoxelField, face_values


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
    if options.boundary != "cutout":
        return found
    phases, psi = (
        [each.take([0, -1], axis) for axis in range(medium.ndim)] for each in (medium.phase, answer.psi[0])
    )
    return replace(found, faces=face_values(cell, phases, psi))


def _direct(cell: Cell, monitor: Monitor) -> Answer:
    from ...linear.direct import solve_direct

    groups = link_elements(cell, conductances(cell))
    dofs, blocks = number_used([group.dofs for group in groups], cell.medium.phase.size)
    groups = [replace(group, dofs=own) for group, own in zip(groups, dofs, strict=True)]
    answer = solve_direct(groups, len(blocks), monitor)
    psi = np.zeros((len(cell.loads), *cell.medium.shape))
    psi.reshape(len(psi), -1)[:, blocks] = answer.psi
    return replace(answer, psi=psi)
