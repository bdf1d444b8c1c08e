"""The preconditioner's coarse space: one potential per block, from which each side's mean follows."""

import numpy as np

from ...cell import Cell
from ...linear.assembly import assemble_graph
from ...linear.multigrid import Multigrid
from ...linear.sparse import Coarse, Transfer
from ...options import Options
from ..links import conductances, link_elements
from .mesh import storage_shape


def block_multigrid(cell: Cell) -> Multigrid:
    graph = assemble_graph(link_elements(cell, conductances(cell)), cell.medium.phase.size)
    return Multigrid(graph, twice=False)


def assembled_coarse_space(cell: Cell, options: Options, stored: np.ndarray) -> Coarse:
    """`stored` is the place of each unknown in the mesh's storage."""
    medium, shape = cell.medium, storage_shape(cell, options)
    row, term, column = np.unravel_index(stored, shape)
    dofs = np.flatnonzero((term == 0) | (term == options.abscissas[0]))
    row, column, is_left = row[dofs], column[dofs], term[dofs] == 0
    diffusivity = np.zeros(shape[::2])
    diffusivity[: medium.shape[0], : medium.shape[1]] = medium.diffusivity()
    rows = np.stack([row, (row - ~is_left) % shape[0]], axis=1)
    columns = np.stack([column, (column - is_left) % shape[2]], axis=1)
    heights, widths = (np.append(lengths, 1.0) for lengths in medium.spacing)
    pull = diffusivity[rows, columns] / np.where(is_left[:, None], widths[columns], heights[rows])
    used = pull > 0
    transfer = Transfer(
        dofs=dofs[np.nonzero(used)[0]].astype(np.uint32),
        nodes=(rows * medium.shape[1] + columns)[used].astype(np.uint32),
        shares=(pull / pull.sum(axis=1, keepdims=True))[used],
    )
    return Coarse(block_multigrid(cell), transfer)
