"""The paper's vertex-centred finite volumes: five points, each link the mean of the two cells beside it."""

from dataclasses import replace

from .cell import Cell, CoarsenedField, Solution
from .nodal import solve_nodal
from .options import Options
from .progress import Monitor


def solve(cell: Cell, options: Options, monitor: Monitor) -> Solution:
    solution = solve_nodal(cell.subdivided(options.abscissas), True, options.solver, monitor)
    return replace(solution, field=CoarsenedField(solution.field, options.abscissas))
