"""March, Carr and Turner's semi-analytical method, on blocks or on merged rectangles."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....runtime.progress import Monitor
from ...cell import Cell, Solution
from ...linear import choose_solver, solve_elements
from ...linear.elements import Answer, Goal
from ...medium import Medium
from ...memory import check_bytes
from ...options import Options
from .. import assembled_bytes
from . import spectral
from .field import SeriesField
from .mesh import assemble_patches, count_unknowns, find_patches, storage_shape

if TYPE_CHECKING:
    from ...linear.sparse import Coarse

# The system is not quite symmetric, so the tensor's error is not quite the square of the potential's.
_ACCURACY, _MARGIN = 1e-10, 100


def prepare(medium: Medium, options: Options) -> tuple[Callable[..., Solution], dict[str, Any]]:
    """The solver of this medium's cell problems, and the counts for its result."""
    counts: dict[str, Any] = {"unknowns": count_unknowns(medium, None, options)}
    rectangles = None
    if options.method == "extended":
        from .merge import merge_blocks

        rectangles = merge_blocks(medium, options)
        counts = {
            "unknowns": count_unknowns(medium, rectangles, options),
            "unknowns_unmerged": counts["unknowns"],
            "rectangles": rectangles / options.refine if options.refine > 1 else rectangles.copy(),
        }
    if not medium.equal_blocks or options.solver == "direct":
        check_bytes(medium.shape, options.method, assembled_bytes(2, options.abscissas))
    return partial(_solve, rectangles), counts


def _goal(cell: Cell, options: Options) -> float:
    """Oblong blocks make the system less symmetric still."""
    height, width = (float(lengths.mean()) for lengths in cell.medium.spacing)
    oblong = min(max(height / width, width / height) ** 4, _MARGIN)
    return options.energy_goal(_MARGIN * _ACCURACY) / _MARGIN / oblong


def _solve(rectangles: np.ndarray | None, cell: Cell, options: Options, monitor: Monitor) -> Solution:
    def matrix_free() -> Answer:
        if options.solver == "auto" and spectral.suits(cell, options):
            answer = spectral.solve_spectral(cell, options, _goal(cell, options), monitor)
            if answer.converged:
                return answer
        from .grid import solve_grid

        return solve_grid(cell, options, _goal(cell, options), monitor)

    if rectangles is None and cell.medium.equal_blocks:
        unknowns = sum(options.abscissas) * cell.medium.phase.size
        answer = choose_solver(
            options.solver,
            unknowns,
            lambda: _solve_assembled(cell, None, options, "direct", monitor),
            matrix_free,
        )
    else:
        answer = _solve_assembled(cell, rectangles, options, options.solver, monitor)
    field = SeriesField(cell, rectangles, options, answer.psi)
    return Solution(answer.energy / cell.medium.volume, field, answer.iterations, answer.converged)


def _solve_assembled(
    cell: Cell, rectangles: np.ndarray | None, options: Options, solver: str, monitor: Monitor
) -> Answer:
    groups, stored = assemble_patches(cell, find_patches(cell.medium, rectangles, options), options)

    def coarse() -> "Coarse":
        from .coarse import assembled_coarse_space

        return assembled_coarse_space(cell, options, stored)

    answer = solve_elements(groups, len(stored), coarse, solver, monitor, Goal(_goal(cell, options)))
    psi = np.zeros((len(cell.loads), *storage_shape(cell, options)))
    psi.reshape(len(psi), -1)[:, stored] = answer.psi
    return Answer(psi, answer.energy, answer.iterations, answer.converged)
