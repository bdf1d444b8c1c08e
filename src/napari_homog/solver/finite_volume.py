"""The paper's vertex-centred finite volumes: five points, each link the mean of the two cells beside it."""

from .cell import Cell, Solution
from .nodal import solve_nodal
from .options import Options
from .progress import Monitor


def solve(cell: Cell, options: Options, monitor: Monitor) -> Solution:
    mesh = cell.subdivided(options.abscissas)
    return solve_nodal(mesh, True, options.solver, monitor).coarsened(mesh, cell)
