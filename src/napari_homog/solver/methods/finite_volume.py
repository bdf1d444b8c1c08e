"""The paper's vertex-centred finite volumes: five points, each link the mean of the two cells beside it."""

from ...runtime.progress import Monitor
from ..cell import Cell, Solution
from ..linear import ACCURACY
from ..options import Options
from .nodal import solve_nodal


def solve(cell: Cell, options: Options, monitor: Monitor) -> Solution:
    mesh = cell.subdivided(options.abscissas)
    return solve_nodal(mesh, True, options.solver, monitor, options.energy_goal(ACCURACY)).coarsened(
        mesh, cell
    )
