"""The preconditioner's coarse space: aggregates of block centres."""

from dataclasses import replace

import numpy as np

from ...linear.elements import Elements
from ...linear.sparse import Coarse, aggregated_space, parent_space
from ..links import conductances
from ..voxel.coarsening import coarsen, three_axes, three_counts
from .element import SEGMENT_QUADRANT, SIDES
from .mesh import Mesh

# Up to this contrast a corner contact conducts little more than the way round it, so the voxel scheme's
# coarse space will do, and that is several times quicker to build.
_MOST_CONTRAST_FOR_VOXELS = 30


def coarse_space(mesh: Mesh, matrices: np.ndarray) -> Coarse:
    medium = mesh.cell.medium
    if medium.has_insulator or medium.contrast > _MOST_CONTRAST_FOR_VOXELS:
        return aggregated_space([_network(mesh, matrices)], mesh.potentials)
    links = conductances(mesh.own_cell)
    parent, multigrid = coarsen(three_axes(links), three_counts(medium.shape))
    return parent_space(parent[: medium.shape[0], 0, : medium.shape[1]].ravel(), multigrid)


def _network(mesh: Mesh, matrices: np.ndarray) -> Elements:
    """Positive links between the centres that resemble the elements."""
    patterns = mesh.patterns
    lengths, distances = patterns.segment_sizes()
    with np.errstate(divide="ignore", invalid="ignore"):
        halves = lengths / (patterns.values[:, SEGMENT_QUADRANT] * distances)
        sides = np.nan_to_num(1 / (halves[:, ::2] + halves[:, 1::2]), nan=0.0, posinf=0.0)
    good, poor = patterns.contact()
    links = np.zeros((len(sides), 4, 4))
    links[:, *np.array(SIDES).T] = sides
    links[:, [0, 1], [3, 2]] = np.maximum(-matrices[:, [0, 1], [3, 2]], 0) * (good > poor)[:, None]
    links += links.transpose(0, 2, 1)
    laplacian = links.sum(axis=2)[:, :, None] * np.eye(4) - links
    return replace(mesh, offsets=None).elements(laplacian, mesh.node_dofs, slice(None))
