"""`homogenize`: from checked input, through the cell problems, to a result."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.machine import memory_limit
from ..runtime.notes import ranked
from ..runtime.progress import Monitor, Progress
from ..runtime.threads import run_each, serial_blas
from .axes import tensor_frame, to_tensor_axes
from .bounds import wiener_bounds
from .cell import Cell, Posed, Solution, driven_along, pose_cells
from .cutout import join_mirrors
from .fields import Fields
from .linear import DIRECT_UNKNOWNS
from .medium import Medium, as_grid, read_medium
from .memory import bytes_per_block, check_bytes, check_fit, roomy
from .messages import accuracy_notes, path_notes, unbounded_notes
from .methods import REGISTRY
from .options import DEFAULT_ABSCISSAS, DEFAULT_BOUNDARY, DEFAULT_TOLERANCE, Options, resolve_options
from .plan import Plan, plan_volume
from .result import Result

# In more voxels than this, even finding the few that conduct takes long without compiled code.
_ALWAYS_ITERATED = 1 << 18
_WARM_UP_SIDE = {2: 48, 3: 16}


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
        "periodic"; "cutout", for the whole tensor of a piece of a larger medium; or "mirror": fixed values
        on two opposite faces and sealed sides, for the diagonal only.
    tolerance
        For "certified", the widest relative half-width of the bounds on a diagonal entry.
    refine
        Cut each block into this many parts per axis first. The geometry stays; the error shrinks.
    merge
        For "extended"; False keeps every block as a rectangle of its own.
    solver
        "auto", or "direct" or "iterative" to force a linear solver.
    accuracy
        The relative error of the tensor at which iterations stop, such as 1e-4. By default it is 1e-10, and
        1e-7 for volumes of over a million voxels. "certified" goes by `tolerance` instead.
    directions
        The axes to solve, such as "z" or "xy"; not for a cutout. The other entries are NaN.
    memory
        The most that the whole process may take, such as "4GB". The default is what is free.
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
    with memory_limit(options.memory):
        check_fit(grid.shape, options, table)
        monitor = Monitor(progress)
        monitor.report(0.0, "Preparing")
        with monitor.solving():
            result = _homogenize(read_medium(grid, spacing, table), options, monitor)
    monitor.report(1.0, "Done")
    return result


def warm_up(ndim: int = 3, method: str | None = None, progress: Progress | None = None) -> None:
    """Compile or load a method's code now, so that the first large solve does not wait for it."""
    labels = (np.indices((_WARM_UP_SIDE[ndim],) * ndim).sum(axis=0) % 7 > 1).astype(np.uint8)
    homogenize_labels(labels, (0.1, 1), method=method, solver="iterative", tolerance=0.1, progress=progress)


def _homogenize(given: Medium, options: Options, monitor: Monitor) -> Result:
    ndim, method = given.ndim, REGISTRY[options.method]
    unit, length_unit = float(given.values[-1]) or 1.0, float(min(h.max() for h in given.spacing))
    medium = Medium(given.phase, given.values / unit, tuple(h / length_unit for h in given.spacing))
    medium = medium.subdivided((options.refine,) * ndim)
    shares = given.shares(given.phase, len(given.values))

    with serial_blas:
        posed = _pose(medium, options, monitor)
        paths = to_tensor_axes(np.vstack([np.empty((0, ndim)), *(cell.loads for cell in posed.cells)]))
        cells = driven_along(posed.cells, options.driven_axes(ndim), every_load=method.bounds)
        solutions = [_checked(*each) for each in zip(cells, posed.solve(cells), strict=True)]
        solved = list(zip(cells, solutions, strict=True))
        notes = [*path_notes(paths, options), *accuracy_notes(solved, options)]
        tensors: dict[str, Any] = {"lower": None, "upper": None}
        for name in ("tensor", "lower", "upper") if method.bounds else ("tensor",):
            tensors[name] = unit * _combine(solved, name, ndim, options)
        if options.boundary == "cutout":
            cutout, frame = (
                join_mirrors(solved, ndim, wiener_bounds(medium.values, shares)),
                tensor_frame(ndim),
            )
            notes += [*cutout.notes, *unbounded_notes(tensors["lower"], tensors["upper"])]
            tensors = {"lower": None, "upper": None, "mirror_diagonal": np.diag(tensors["tensor"]).copy()}
            tensors["tensor"] = unit * frame @ (cutout.tensor + cutout.tensor.T) @ frame.T / 2 + 0.0

    counts = {
        "unknowns": max((solution.unknowns for solution in solutions), default=0),
        **(posed.counts or {}),
    }
    fields = [(cell, solution.field) for cell, solution in solved]
    return Result(
        **tensors,
        method=options.method,
        boundary=options.boundary,
        converged=all(solution.converged for solution in solutions),
        iterations=max((solution.iterations for solution in solutions), default=0),
        notes=ranked(notes),
        shape=given.shape,
        size=tuple(given.size.tolist()),
        connected_fraction=posed.connected_fraction,
        _values=given.values,
        _shares=shares,
        _rank=len(paths),
        _fields=Fields(medium, options, fields, (unit, length_unit)),
        **counts,
    )


def _pose(medium: Medium, options: Options, monitor: Monitor) -> Posed:
    if plan := _lean_plan(medium, options):
        from .methods.voxel import volume

        return volume.pose(medium, plan, options, monitor)
    per_block = bytes_per_block(medium.ndim, options)
    check_bytes(medium.shape, options.method, per_block)
    cells, connected_fraction = pose_cells(medium, options.boundary)
    module = import_module(f".methods.{REGISTRY[options.method].modules[medium.ndim]}", __package__)
    solve, counts = module.prepare(medium, options) if hasattr(module, "prepare") else (module.solve, {})

    def solve_all(chosen: Sequence[Cell]) -> list[Solution]:
        together = roomy(len(chosen) * per_block * medium.phase.size)
        with serial_blas:  # again, for a BLAS that the method has just loaded
            return run_each(
                lambda cell: solve(cell, options, monitor.part(1 / len(chosen))), chosen, together
            )

    return Posed(cells, connected_fraction, solve_all, counts)


def _lean_plan(medium: Medium, options: Options) -> Plan | None:
    """None also for a volume so small that it is factorised, which is exact and needs no compiled code."""
    if medium.ndim != 3 or not medium.equal_blocks:
        return None
    if options.solver == "auto" and medium.phase.size <= _ALWAYS_ITERATED:
        unknowns = medium.phase.size if options.accuracy else np.count_nonzero(medium.conducting())
        if unknowns <= DIRECT_UNKNOWNS[3]:
            return None
    return plan_volume(medium.shape, medium.values, len({h[0] for h in medium.spacing}) == 1, options)


def _checked(cell: Cell, solution: Solution) -> Solution:
    """A tensor outside the range of the diffusivities is wrong, whatever the linear solver believes."""
    least, most = cell.medium.values[0], cell.medium.values[-1]
    diagonal = np.diag(solution.tensor)
    possible = ((diagonal > least * (1 - 1e-6)) & (diagonal < most * (1 + 1e-6))).all()
    return solution if possible or solution.lower is not None else replace(solution, converged=False)


def _combine(solved: Sequence[tuple[Cell, Solution]], name: str, ndim: int, options: Options) -> np.ndarray:
    """One tensor in tensor axes, from those between the loads of each cell."""
    tensor = np.zeros((ndim, ndim))
    for cell, solution in solved:
        loads = to_tensor_axes(cell.loads)
        tensor += loads.T @ getattr(solution, name) @ loads
    tensor[options.left_out(ndim)] = np.nan
    return (tensor + tensor.T) / 2
