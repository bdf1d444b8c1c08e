"""Sparse LU for small systems. It needs no compiled kernels, so the first result comes quickly."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from ...runtime.progress import Monitor
from .elements import Answer, Elements

_MOST_REFINEMENTS = 30
_SETTLED = 1e-13
_GOOD_ENOUGH = 1e-7


def solve_direct(groups: Sequence[Elements], unknowns: int, monitor: Monitor) -> Answer:
    """At high contrast the factors are inexact, so the solution is refined against the elements."""
    monitor.report(0.0, "Factorising")
    psi = np.zeros((groups[0].affine.shape[1], unknowns))
    residual, energy = evaluate(groups, psi)
    if unknowns == 0:
        return Answer(psi, energy, 0, True)
    factors = factorise(grounded_matrix(groups, unknowns))
    change = np.inf
    for step in range(_MOST_REFINEMENTS):
        monitor.report(0.9, "Solving")
        psi += factors.solve(residual.T).T
        before = np.diag(energy)
        residual, energy = evaluate(groups, psi)
        change = np.abs(1 - before / np.diag(energy)).max()
        if change < (_SETTLED if step < 3 else _GOOD_ENOUGH / 100):
            break
    return Answer(psi, energy, 0, bool(change < _GOOD_ENOUGH and (np.diag(energy) > 0).all()))


def factorise(matrix: sparse.csc_array) -> SuperLU:
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def grounded_matrix(groups: Sequence[Elements], unknowns: int) -> sparse.csc_array:
    """The system's matrix, with one unknown of each floating cluster tied to 0 to make it regular."""
    rows, columns, entries = [], [], []
    carries_constant, held = np.zeros((2, unknowns + 1), bool)
    for group in groups:
        values = group.matrices[group.kind] * group.scale[:, None, None]
        row, column = np.broadcast_arrays(group.dofs[:, :, None], group.dofs[:, None, :])
        free = (row >= 0) & (column >= 0)
        rows.append(row[free])
        columns.append(column[free])
        entries.append(values[free])
        carries_constant[group.dofs[:, group.constant > 0]] = True
        held[row[(column < 0) & (group.constant > 0) & (values != 0)]] = True
    matrix = sparse.csc_array(
        (np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), (unknowns, unknowns)
    )
    matrix.eliminate_zeros()
    diagonal = matrix.diagonal()
    # A little more on the diagonal keeps the pivots of nearly floating clusters above their rounding error.
    extra = 1e-15 * np.abs(diagonal)
    stiffest = max(float(group.scale.max(initial=0) * np.abs(group.matrices).max()) for group in groups)
    cluster = connected_components(matrix, directed=False)[1]
    order = np.lexsort((-diagonal, ~carries_constant[:-1], cluster))
    roots = order[np.unique(cluster[order], return_index=True)[1]]
    extra[roots[~np.isin(cluster[roots], cluster[held[:-1]])]] = stiffest
    return (matrix + sparse.diags_array(extra)).tocsc()


def evaluate(groups: Sequence[Elements], psi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residual (k, unknowns) and the energy (k, k) of ψ."""
    residual = np.zeros((len(psi), psi.shape[1] + 1))
    energy = np.zeros((len(psi), len(psi)))
    for group in groups:
        potential = group.potentials(psi)
        matrices = group.matrices if len(group.matrices) == 1 else group.matrices[group.kind]
        outflow = potential @ matrices.transpose(0, 2, 1) * group.scale[:, None, None]
        energy += np.einsum("ekn,eln->kl", potential, outflow)
        # What rounding leaves of the net outflow goes to the anchor, so that each element conserves mass.
        anchor = group.anchor[group.kind]
        outflow[np.arange(len(anchor)), :, anchor] = 0
        outflow[np.arange(len(anchor)), :, anchor] = -(outflow @ group.constant)
        for load, row in enumerate(residual):
            row -= np.bincount(group.dofs.ravel() + 1, outflow[:, load].ravel(), len(row))
    return residual[:, 1:], energy
