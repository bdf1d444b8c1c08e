"""`homogenize`: from checked input, through the cell problems, to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.notes import ranked
from ..runtime.progress import Monitor, Progress
from ..runtime.threads import run_each, serial_blas
from .axes import to_tensor_axes
from .cell import Cell, Solution, pose_cells
from .fields import Fields
from .medium import Medium, as_grid, read_medium
from .memory import bytes_per_block, check_fit, roomy
from .messages import accuracy_notes, path_notes
from .methods import REGISTRY
from .options import DEFAULT_ABSCISSAS, DEFAULT_BOUNDARY, DEFAULT_TOLERANCE, Options, resolve_options
from .result import Result


def homogenize(
    diffusivity: ArrayLike,
    method: str | None = None,
    abscissas: int | tuple[int, int] = DEFAULT_ABSCISSAS,
    terms: int | None = None,
    spacing: Any = None,
    boundary: str = DEFAULT_BOUNDARY,
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    refine: int = 1,
    merge: bool = True,
    solver: str = "auto",
    accuracy: float | None = None,
    directions: str | None = None,
    memory: str | float | None = None,
    progress: Progress | None = None,
) -> Result:
    """The effective diffusivity tensor of a grid of blocks. Time and memory grow linearly with their number.

    Parameters
    ----------
    diffusivity
        One value of 0 or more per block, as an image [row, column] or a volume [slice, row, column].
    method
        "semi-analytical" (the default in 2D), "extended" (the same on merged rectangles), "finite-volume",
        "certified" (guaranteed bounds) or "voxel" (the default for volumes: TauFactor's scheme, not the
        paper's). Volumes take the last two only.
    abscissas
        Points per block side, or (along y, along x); for "finite-volume", intervals per block side.
    terms
        Terms of the series. The default is the most that the paper allows, 2N − 3.
    spacing
        The block size per array axis: a number, or one per block along that axis. The default is 1.
    boundary
        "periodic", or "mirror": fixed values on two opposite faces and sealed sides, for the diagonal only.
    tolerance
        For "certified", the widest relative half-width of the bounds on a diagonal entry.
    refine
        Cut each block into this many parts per axis first. The geometry stays; the error shrinks.
    merge
        For "extended"; False keeps every block as a rectangle of its own.
    solver
        "auto", or "direct" or "iterative" to force a linear solver.
    progress
        Called as `progress(fraction, stage)`, possibly from another thread. Raise `Cancelled` in it to stop.

    Raises
    ------
    ValueError
        For bad arguments, or a problem that is too large for the free memory.

    References
    ----------
    March, Carr and Turner, Applied Mathematical Modelling 92 (2021) 23–43, arXiv:1812.06680.

    Examples
    --------
    >>> homogenize([[1.0], [0.25]]).tensor.round(6).tolist()
    [[0.625, 0.0], [0.0, 0.4]]
    """
    return homogenize_labels(
        diffusivity, None, spacing=spacing, progress=progress, method=method, abscissas=abscissas,
        terms=terms, boundary=boundary, tolerance=tolerance, refine=refine, merge=merge, solver=solver,
        accuracy=accuracy, directions=directions, memory=memory,
    )  # fmt: skip


def homogenize_labels(
    labels: ArrayLike, table: Any, *, spacing: Any = None, progress: Progress | None = None, **choices: Any
) -> Result:
    """`homogenize(table[labels])` without that array. The result may hold on to `labels`: leave them be."""
    grid = as_grid(labels)
    options = resolve_options(grid.ndim, **choices)
    check_fit(grid.shape, options)
    monitor = Monitor(progress)
    monitor.report(0.0, "Preparing")
    given = read_medium(grid, spacing, table)
    unit, length_unit = float(given.values[-1]) or 1.0, float(min(h.max() for h in given.spacing))
    medium = Medium(given.phase, given.values / unit, tuple(h / length_unit for h in given.spacing))
    medium = medium.subdivided((options.refine,) * grid.ndim)

    cells, connected_fraction = pose_cells(medium, options.boundary)
    solve, counts = _prepare(medium, options)
    try:
        with serial_blas:
            solutions = run_each(
                lambda cell: _checked(cell, solve(cell, options, monitor.part(1 / len(cells)))),
                cells,
                together=roomy(len(cells) * bytes_per_block(grid.ndim, options) * medium.phase.size),
            )
    except BaseException as reason:
        monitor.stop(reason)  # after Ctrl-C, the other threads stop too
        raise
    solved = list(zip(cells, solutions, strict=True))

    paths = to_tensor_axes(np.vstack([np.empty((0, grid.ndim)), *(cell.loads for cell in cells)]))
    bounded = REGISTRY[options.method].bounds
    counts.setdefault("unknowns", max((solution.unknowns for solution in solutions), default=0))
    result = Result(
        tensor=unit * _combine(solved, "tensor", grid.ndim),
        lower=unit * _combine(solved, "lower", grid.ndim) if bounded else None,
        upper=unit * _combine(solved, "upper", grid.ndim) if bounded else None,
        method=options.method,
        boundary=options.boundary,
        converged=all(solution.converged for solution in solutions),
        iterations=max((solution.iterations for solution in solutions), default=0),
        notes=ranked([*path_notes(paths, options), *accuracy_notes(solved, options)]),
        shape=given.shape,
        size=tuple(given.size.tolist()),
        connected_fraction=connected_fraction,
        _values=given.values,
        _shares=given.shares(given.phase, len(given.values)),
        _rank=len(paths),
        _fields=Fields(medium, options.boundary, [(c, s.field) for c, s in solved], (unit, length_unit)),
        **counts,
    )
    monitor.report(1.0, "Done")
    return result


def _prepare(medium: Medium, options: Options) -> tuple[Callable[..., Solution], dict[str, Any]]:
    """The method's solver, and what it knows of the result beforehand."""
    module = import_module(f".methods.{REGISTRY[options.method].modules[medium.ndim]}", __package__)
    return module.prepare(medium, options) if hasattr(module, "prepare") else (module.solve, {})


def _checked(cell: Cell, solution: Solution) -> Solution:
    """A tensor outside the range of the diffusivities is wrong, whatever the linear solver believes."""
    least, most = cell.medium.values[0], cell.medium.values[-1]
    diagonal = np.diag(solution.tensor)
    possible = ((diagonal > least * (1 - 1e-6)) & (diagonal < most * (1 + 1e-6))).all()
    return solution if possible or solution.lower is not None else replace(solution, converged=False)


def _combine(solved: Sequence[tuple[Cell, Solution]], name: str, ndim: int) -> np.ndarray:
    """One tensor in tensor axes, from those between the loads of each cell."""
    tensor = np.zeros((ndim, ndim))
    for cell, solution in solved:
        loads = to_tensor_axes(cell.loads)
        tensor += loads.T @ getattr(solution, name) @ loads
    return (tensor + tensor.T) / 2
