"""Iterate on an assembled system: Gauss–Seidel on all unknowns, and multigrid on a graph of potentials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.progress import Monitor
from ..jit import sparse_kernel
from .aggregation import aggregate
from .assembly import Triangle, assemble_graph, assemble_triangle
from .elements import Answer, Elements, Goal
from .evaluation import evaluate
from .krylov import iterate
from .multigrid import Multigrid

_SINGLE_FROM = 1 << 20
_SINGLE_SPAN = 1e5


class Transfer(NamedTuple):
    """Unknown `dofs[t]` takes `shares[t]` of the multigrid's node `nodes[t]`, summed over t."""

    dofs: np.ndarray  # uint32
    nodes: np.ndarray  # uint32
    shares: np.ndarray


class Coarse(NamedTuple):
    multigrid: Multigrid
    transfer: Transfer


_Smoother = tuple[Triangle, np.ndarray, Transfer]  # with the inverse of the diagonal


def aggregated_space(groups: Sequence[Elements], potentials: int) -> Coarse:
    """For a system whose first unknowns are potentials; `groups` link them with positive weights only."""
    parent, graph = aggregate(assemble_graph(groups, potentials))
    return parent_space(parent, Multigrid(graph, twice=True))


def parent_space(parent: np.ndarray, multigrid: Multigrid) -> Coarse:
    """The first unknowns each take the value of a parent, unless that is −1."""
    dofs = np.flatnonzero(parent >= 0).astype(np.uint32)
    return Coarse(multigrid, Transfer(dofs, parent[dofs].view(np.uint32), np.ones(len(dofs))))


def solve_sparse(
    groups: Sequence[Elements], unknowns: int, coarse: Coarse, goal: Goal, monitor: Monitor
) -> Answer:
    monitor.report(0.0, "Assembling")
    psi = np.zeros((groups[0].affine.shape[1], unknowns)) if goal.start is None else goal.start
    paired = goal.paired and len(psi) == 2
    matrix = assemble_triangle(groups, unknowns, _weight_type(groups, unknowns))
    system = _System(groups, matrix, coarse, paired)
    vectors = psi.T.copy()[None] if paired else psi
    iterations, converged = iterate(system, vectors, goal.accuracy, monitor, goal.hasty)
    if paired:
        psi[:] = vectors[0].T
    return Answer(psi, evaluate(groups, psi.T, slice(None)), iterations, converged)


def _weight_type(groups: Sequence[Elements], unknowns: int) -> type:
    """Large matrices of moderate contrast are stored in float32. Energies never come from the matrix."""
    if unknowns < _SINGLE_FROM:
        return np.float64
    spans = []
    for group in groups:
        stiffness = np.einsum("kii->ki", group.matrices)
        stiffness = stiffness[stiffness > 0]
        spans += [stiffness.min() * group.scale.min(), stiffness.max() * group.scale.max()]
    return np.float32 if max(spans) < _SINGLE_SPAN * min(spans) else np.float64


class _System:
    dtype: type = np.float64

    def __init__(self, groups: Sequence[Elements], matrix: Triangle, coarse: Coarse, paired: bool) -> None:
        self.groups, self.matrix, self.multigrid, self.paired = groups, matrix, coarse.multigrid, paired
        inverse = np.divide(1, matrix.diagonal, out=np.zeros(len(matrix.diagonal)), where=matrix.diagonal > 0)
        self.smoother = matrix, inverse, coarse.transfer

    def operator(self, load: int) -> "_Operator":
        return _Operator(self, load)


class _Operator:
    """Paired, it treats two interleaved loads as one system, which its kernels see as complex vectors."""

    def __init__(self, system: _System, load: int) -> None:
        self._system, self._count = system, 1 + system.paired
        self._loads, self._type = slice(load, load + self._count), complex if system.paired else float
        self._workspace = system.multigrid.workspace(self._type)

    def residual(self, x: np.ndarray, r: np.ndarray) -> float:
        energy = evaluate(
            self._system.groups, x.reshape(-1, self._count), self._loads, r.reshape(-1, self._count)
        )
        # The loads have similar errors, whatever their energy.
        return self._count * float(np.diag(energy).min())

    def precondition(self, r: np.ndarray, z: np.ndarray) -> None:
        smoother, multigrid = self._system.smoother, self._system.multigrid
        r, z = r.view(self._type), z.view(self._type)
        self._workspace[0, : multigrid.count] = 0
        _descend(smoother, r, z, self._workspace[0])
        multigrid.cycle(self._workspace)
        _ascend(smoother, self._workspace[1], z)

    def apply(self, p: np.ndarray, q: np.ndarray) -> None:
        _multiply(self._system.matrix, p.view(self._type), q.view(self._type))


@sparse_kernel
def _descend(smoother: _Smoother, r: np.ndarray, z: np.ndarray, coarse: np.ndarray) -> None:
    """A forward sweep from zero leaves only the links to later unknowns in the residual."""
    (start, later, pull, push, _), inverse, (dofs, nodes, shares) = smoother
    for i in range(len(r)):
        z[i] = r[i]
    for i in range(len(r)):
        z[i] = value = z[i] * inverse[i]
        for link in range(start[i], start[i + 1]):
            z[later[link]] += push[link] * value
    for t in range(len(dofs)):
        total = 0.0
        for link in range(start[dofs[t]], start[dofs[t] + np.uint32(1)]):
            total += pull[link] * z[later[link]]
        coarse[nodes[t]] += shares[t] * total


@sparse_kernel
def _ascend(smoother: _Smoother, coarse: np.ndarray, z: np.ndarray) -> None:
    """A backward sweep. z already holds what the earlier unknowns add to it, but for their correction."""
    (start, later, pull, push, _), inverse, (dofs, nodes, shares) = smoother
    for t in range(len(dofs)):
        correction = shares[t] * coarse[nodes[t]]
        for link in range(start[dofs[t]], start[dofs[t] + np.uint32(1)]):
            z[later[link]] += inverse[later[link]] * push[link] * correction
    for back in range(len(z)):
        i, total = np.uint32(len(z) - 1 - back), 0.0
        end = start[i + np.uint32(1)] - np.uint64(1)
        for step in range(start[i + np.uint32(1)] - start[i]):  # memory is read in one direction
            total += pull[end - step] * z[later[end - step]]
        z[i] += total * inverse[i]


@sparse_kernel
def _multiply(matrix: Triangle, p: np.ndarray, q: np.ndarray) -> None:
    start, later, pull, push, diagonal = matrix
    for i in range(len(p)):
        q[i] = diagonal[i] * p[i]
    for i in range(len(p)):
        total, value = 0.0, p[i]
        for link in range(start[i], start[i + 1]):
            total += pull[link] * p[later[link]]
            q[later[link]] -= push[link] * value
        q[i] -= total
