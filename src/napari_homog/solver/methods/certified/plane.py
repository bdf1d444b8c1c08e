"""Bounds in 2D: solve for the potential and the stream function, and refine where they are poor."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np

from ....runtime.progress import Monitor
from ....runtime.threads import run_each
from ...cell import Cell, Solution
from ...memory import check_bytes, fits, roomy
from ...options import Options
from .. import CERTIFIED_BYTES
from . import ROUNDING_LIMIT, bracketed
from .element import MOST_CONTACT_CONTRAST
from .field import CertifiedField
from .mesh import dual_mesh, primal_mesh
from .trial import HIGHEST_DEGREE, Trial

_MOST_ROUNDS = 14
_GRADING = 4.0
_GUESS_FROM = 20_000  # blocks
_GUESS_SHARE = 0.25  # of the tolerance, for the error of its iterations
_WIDTH_PER_CORNER_SHARE = 0.05  # as measured at contrast 10
_MOST_GRADED_FOR_DIRECT = 20_000
_GAIN_PER_DEGREE = 15.0  # the error on a link falls by about this factor with each degree
# What the first refinement, and any later one, aims at. The forecast errs on the safe side.
_FIRST_AIM, _LATER_AIM = 1.0, 0.4
_SOLVER_SHARE = 0.2  # of the width that a round aims at, for the error of the iterations
# Relaxing does without a solve, if the bounds need only this much narrowing and the contrast is moderate.
_RELAX_FROM = 5_000  # blocks
_MOST_NARROWING_BY_RELAXING = 40
_MOST_CONTRAST_FOR_RELAXING = 1e3
_RELAXING_SHARE = 0.05  # of the tolerance, for what further sweeps would gain


def solve(cell: Cell, options: Options, monitor: Monitor) -> Solution:
    graded = _graded(cell)
    small = graded.medium.phase.size <= _MOST_GRADED_FOR_DIRECT
    if graded is not cell and small and options.solver == "auto":
        options = replace(options, solver="direct")  # slivers slow the iterations down
    return _refine(graded, options, monitor).coarsened(graded, cell)


def _graded(cell: Cell) -> Cell:
    """Cut very long blocks towards their ends, where polynomials could not follow the corners."""
    medium = cell.medium
    pieces = [
        [_cut(length, float(medium.spacing[1 - axis].min())) for length in medium.spacing[axis].tolist()]
        for axis in (0, 1)
    ]
    counts = [[len(cuts) for cuts in along_axis] for along_axis in pieces]
    if max(map(max, counts)) == 1:
        return cell
    check_bytes(medium.shape, "certified", CERTIFIED_BYTES * math.prod(map(sum, counts)) / medium.phase.size)
    phase = medium.phase.repeat(counts[0], 0).repeat(counts[1], 1)
    return replace(cell, medium=replace(medium, phase=phase, spacing=tuple(map(np.concatenate, pieces))))


def _cut(length: float, shortest_across: float) -> list[float]:
    end = _GRADING * shortest_across
    return [length] if length <= 4 * end else [end, *_cut(length - 2 * end, end), end]


def _refine(cell: Cell, options: Options, monitor: Monitor) -> Solution:
    together = cell.medium.phase.size > 1000 and roomy(CERTIFIED_BYTES * cell.medium.phase.size)
    trials = run_each(lambda build: Trial(build(cell)), (primal_mesh, dual_mesh), together)
    if _is_smooth(cell, trials[0], options):
        accuracy = _GUESS_SHARE * min(options.tolerance, 1e-2)
        run_each(lambda trial: trial.guess(accuracy, monitor.part(0.1)), trials, together)
        if (guessed := _solution(cell, trials)).half_width <= options.tolerance:
            return guessed
        monitor = monitor.part(0.8)
    plans = [trial.degrees for trial in trials]
    widths: list[float] = []
    aim, limit = max(options.tolerance, 1e-4), ""
    while not limit:
        share = monitor.part(0.5 ** (len(widths) + 1))
        accuracy = max(_SOLVER_SHARE * min(aim, 1e-2), 1e-15)
        rounds = [
            partial(trial.solve, plan, options.solver, accuracy, together, share.part(0.5))
            for trial, plan in zip(trials, plans, strict=True)
        ]
        run_each(call, rounds, together)
        solution = _solution(cell, trials)
        widths.append(solution.half_width)
        if widths[-1] <= options.tolerance or not solution.converged:
            return solution
        aim = max(options.tolerance, widths[-1] * 1e-4)
        remainder = (_FIRST_AIM if len(widths) == 1 else _LATER_AIM) * aim / widths[-1]
        plans = _plan(trials, run_each(Trial.gains, trials, together), remainder)
        needed = sum(trial.bytes_needed(plan) for trial, plan in zip(trials, plans, strict=True))
        limit = _limit(trials, widths, needed, options.tolerance)
        if not limit and _is_nearly_there(cell, trials, widths[-1], options):
            share, accuracy = monitor.part(0.5 ** (len(widths) + 2)), _RELAXING_SHARE * options.tolerance
            rounds = [
                partial(trial.relax, plan, accuracy, share.part(0.5))
                for trial, plan in zip(trials, plans, strict=True)
            ]
            run_each(call, rounds, together)
            if (solution := _solution(cell, trials)).half_width <= options.tolerance:
                return solution
        together = together and roomy(needed)
    return replace(solution, converged=False, limit=limit)


def _is_smooth(cell: Cell, primal: Trial, options: Options) -> bool:
    """Whether the image has so few corners that the voxel scheme's potentials should meet the tolerance."""
    medium = cell.medium
    if options.solver != "auto" or medium.phase.size < _GUESS_FROM or medium.has_insulator or primal.uniform:
        return False
    return _WIDTH_PER_CORNER_SHARE * primal.mesh.corner_share() <= options.tolerance


def _is_nearly_there(cell: Cell, trials: Sequence[Trial], width: float, options: Options) -> bool:
    return (
        options.solver == "auto"
        and cell.medium.phase.size >= _RELAX_FROM
        and cell.medium.contrast <= _MOST_CONTRAST_FOR_RELAXING
        and width <= _MOST_NARROWING_BY_RELAXING * options.tolerance
        and not any(trial.uniform for trial in trials)
    )


def _solution(cell: Cell, trials: Sequence[Trial]) -> Solution:
    (primal, dual), volume = trials, cell.medium.volume
    field = CertifiedField(cell, primal.mesh, primal.link_dofs, primal.element_degree, primal.psi)
    upper = primal.energy / volume
    found = Solution(upper, field, max(primal.iterations, dual.iterations), True, primal.psi.shape[1])
    return bracketed(cell, (primal.margin + dual.margin) / 2, _inverse(dual.energy / volume), upper, found)


def _inverse(energy: np.ndarray) -> np.ndarray:
    """By cofactors, which keeps each entry's own relative accuracy however anisotropic the tensor is."""
    if len(energy) == 1:
        return 1 / energy
    (a, b), (_, d) = energy
    return np.array([[d, -b], [-b, a]]) / (a * d - b * b)


def _plan(trials: Sequence[Trial], gains: Sequence[np.ndarray], remainder: float) -> list[np.ndarray]:
    """Degrees that should leave only this share of the gains, spent where the gains are largest."""
    if any(trial.uniform for trial in trials):
        return [np.full_like(trial.degrees, min(trial.degrees.max() + 1, HIGHEST_DEGREE)) for trial in trials]
    total = sum(gain.sum() for gain in gains) or 1.0
    # In eighths of a degree below the total, so that the search runs on a short histogram.
    ranks = [(-8 / np.log(_GAIN_PER_DEGREE) * np.log(gain / total + 1e-30)).astype(int) for gain in gains]
    histogram = np.bincount(np.concatenate(ranks), np.concatenate(gains)) / total
    for cut in range(1, len(histogram) + 8 * HIGHEST_DEGREE):
        steps = np.clip(-((np.arange(len(histogram)) - cut) // 8), 0, HIGHEST_DEGREE)
        if histogram @ _GAIN_PER_DEGREE**-steps <= remainder:
            break
    return [
        np.minimum(trial.degrees + steps[rank], HIGHEST_DEGREE).astype(np.int8)
        for trial, rank in zip(trials, ranks, strict=True)
    ]


def _limit(trials: Sequence[Trial], widths: Sequence[float], bytes_needed: float, tolerance: float) -> str:
    """Why another round would be in vain, or an empty string."""
    if not fits(bytes_needed):
        return (
            f"narrower ones need about {bytes_needed / 1e9:.1f} GB more memory; pixelate, or choose a region"
        )
    stalled = len(widths) > 2 and widths[-1] > 0.8 * widths[-3]
    extreme = max(trial.contact_contrasts.max() for trial in trials) > MOST_CONTACT_CONTRAST * (1 + 1e-6)
    if extreme and len(widths) > 1 and widths[-1] > 0.8 * widths[-2]:
        return (
            f"corner contacts at a contrast above {MOST_CONTACT_CONTRAST:g} cannot be resolved in floating "
            "point; use 0 for an insulator"
        )
    rounding = sum(trial.margin for trial in trials) * len(trials[0].energy) / 2
    if rounding > tolerance and widths[-1] < 2 * rounding:
        return ROUNDING_LIMIT
    if stalled or len(widths) >= _MOST_ROUNDS:
        return "higher degrees no longer narrow them; try refine=2, or a larger tolerance"
    return ""
