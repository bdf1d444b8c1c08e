"""Bounds for a volume: trilinear potentials from above, the voxel scheme's conserved fluxes from below."""

import math
from dataclasses import replace

import numpy as np

from ....runtime.progress import Monitor
from ...axes import along
from ...cell import Cell, Solution
from ...memory import fits
from ...options import Options
from .. import CERTIFIED_BYTES, voxel
from ..links import conductances, link_lengths
from ..nodal import solve_nodal
from ..voxel.field import VoxelField
from . import DROP_ROUNDING, ELEMENT_ROUNDING, ROUNDING_LIMIT, bracketed, inflate
from .conservation import conserve

# Refining costs its cube, so it happens unasked only up to this size, and only if that should be enough.
_MOST_REFINED_VOXELS = 1 << 21
_ORDER = 1.2  # the bracket narrows about as this power of the voxel size
_SUM_ROUNDING = 1e-11  # of energies and flows that are added up over as many as a billion voxels


def solve(cell: Cell, options: Options, monitor: Monitor) -> Solution:
    medium, factor, share = cell.medium, 1, 0.5
    lengths = np.concatenate(medium.spacing)
    in_elements = ELEMENT_ROUNDING * ((lengths.max() / lengths.min()) ** 2 - 1)
    while True:
        refined = cell.subdivided((factor,) * 3)
        in_drops = DROP_ROUNDING * max(refined.medium.shape) * math.sqrt(medium.contrast)
        margin = _SUM_ROUNDING + in_elements + in_drops
        solution = _bound(refined, margin, options, monitor.part(share)).coarsened(refined, cell)
        width, rounding = solution.half_width, margin * len(cell.loads)
        if width <= options.tolerance or not solution.converged:
            return solution
        if rounding > options.tolerance and width < 2 * rounding:
            return replace(solution, converged=False, limit=ROUNDING_LIMIT)
        needed = math.ceil(factor * (width / options.tolerance) ** (1 / _ORDER))
        voxels = needed**3 * medium.phase.size
        if voxels > _MOST_REFINED_VOXELS or not fits(voxels * CERTIFIED_BYTES):
            limit = (
                f"the voxels are too coarse for it; refine={2 * factor * options.refine} about halves the "
                "width, at 8 times the time and memory"
            )
            return replace(solution, converged=False, limit=limit)
        factor, share = needed, share / 2


def _bound(cell: Cell, margin: float, options: Options, monitor: Monitor) -> Solution:
    # What the solve leaves unconserved is carried off along thin paths, so it has to be very little.
    scheme = voxel.solve(
        cell, options, monitor.part(0.4), max(min(1e-11, 1e-9 / cell.medium.contrast), 1e-18)
    )
    assert isinstance(scheme.field, VoxelField)
    mean_flux, energy = _complementary_energy(scheme.field)
    scale = np.diag(energy) ** -0.5
    scaled = scale[:, None] * mean_flux
    lower = scaled.T @ np.linalg.solve(inflate(energy * np.outer(scale, scale), margin), scaled)
    trilinear = solve_nodal(cell, False, options.solver, monitor.part(0.6), min(1e-5, options.tolerance / 10))
    iterations = max(scheme.iterations, trilinear.iterations)
    found = replace(trilinear, field=scheme.field, iterations=iterations, converged=True)
    return bracketed(cell, margin, lower, inflate(trilinear.tensor, margin), found)


def _complementary_energy(field: VoxelField) -> tuple[np.ndarray, np.ndarray]:
    """J[field, load] and the mean of flux² / D, for fluxes that are linear across each voxel."""
    cell, medium = field.cell, field.cell.medium
    conducts = conductances(cell) > 0
    flows = np.empty((len(cell.loads), *conducts.shape))
    for load, axis, flow in field.flows():
        flows[load, axis] = flow
    conserve(conducts, medium.shape, flows)

    inside = (slice(None), *map(slice, medium.shape))
    capacity = medium.diffusivity() * medium.block_volumes()
    inverse = np.divide(1, capacity, out=np.zeros(medium.shape), where=capacity > 0)
    mean_flux, energy = np.zeros((2, len(flows), len(flows)))
    for axis in range(3):
        moment = (flows[:, axis] * along(link_lengths(cell, axis), axis, 3)).sum(axis=(1, 2, 3))
        mean_flux += np.outer(moment, cell.loads[:, axis])
        resistance = inverse * along(medium.spacing[axis] ** 2, axis, 3)
        before, after = np.roll(flows[:, axis], 1, axis + 1)[inside], flows[:, axis][inside]
        for combined, weight in ((before + after, 1 / 4), (before - after, 1 / 12)):
            for one, two in np.ndindex(energy.shape):
                energy[one, two] += weight * (combined[one] * combined[two] * resistance).sum()
    return mean_flux / medium.volume, energy / medium.volume
