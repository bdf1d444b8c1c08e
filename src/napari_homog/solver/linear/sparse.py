"""Iterate on an assembled system: Gauss–Seidel on all unknowns, and multigrid on a graph of potentials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..jit import ordered_kernel
from ..progress import Monitor
from .aggregation import aggregate
from .assembly import assemble, evaluate
from .elements import Answer, Elements
from .graph import Graph
from .krylov import iterate
from .multigrid import Multigrid


@dataclass(frozen=True)
class Coarse:
    """Unknown `dofs[t]` takes `shares[t]` of the multigrid's node `nodes[t]`, summed over t."""

    multigrid: Multigrid
    dofs: np.ndarray  # uint32
    nodes: np.ndarray  # uint32
    shares: np.ndarray


def aggregated_space(groups: Sequence[Elements], potentials: int) -> Coarse:
    """For a system whose first unknowns are potentials; `groups` link them with positive weights only."""
    parent, graph = aggregate(assemble(groups, potentials, np.float32)[0])
    dofs = np.flatnonzero(parent >= 0).astype(np.uint32)
    return Coarse(Multigrid(graph, twice=True), dofs, parent[dofs].astype(np.uint32), np.ones(len(dofs)))


def solve_sparse(
    groups: Sequence[Elements],
    unknowns: int,
    coarse: Coarse,
    accuracy: float,
    monitor: Monitor,
    start: np.ndarray | None = None,
) -> Answer:
    monitor.report(0.0, "Assembling")
    psi = np.zeros((groups[0].affine.shape[1], unknowns)) if start is None else start
    iterations, converged = iterate(
        _System(groups, *assemble(groups, unknowns), coarse), psi, accuracy, monitor
    )
    return Answer(psi, evaluate(groups, psi, slice(None), np.empty(0)), iterations, converged)


class _System:
    dtype: type = np.float64

    def __init__(
        self, groups: Sequence[Elements], graph: Graph, diagonal: np.ndarray, coarse: Coarse
    ) -> None:
        self.groups, self.coarse, self.diagonal = groups, coarse, diagonal
        self.inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        self.links = (graph.start, _partition(*graph[:3]), graph.neighbour, graph.weight)

    def operator(self, load: int) -> "_Operator":
        return _Operator(self, load)


class _Operator:
    def __init__(self, system: _System, load: int) -> None:
        self._system, self._load = system, load
        self._workspace = system.coarse.multigrid.workspace()

    def residual(self, x: np.ndarray, r: np.ndarray) -> float:
        return float(evaluate(self._system.groups, x[None], slice(self._load, self._load + 1), r)[0, 0])

    def precondition(self, r: np.ndarray, z: np.ndarray) -> None:
        system, coarse = self._system, self._system.coarse
        transfer = (coarse.dofs, coarse.nodes, coarse.shares)
        self._workspace[0, : coarse.multigrid.count] = 0
        _descend(*system.links, system.inverse, *transfer, r, z, self._workspace[0])
        coarse.multigrid.cycle(self._workspace)
        _ascend(*system.links, system.inverse, *transfer, r, z, self._workspace[1])

    def apply(self, p: np.ndarray, q: np.ndarray) -> None:
        _multiply(*self._system.links, self._system.diagonal, p, q)


@ordered_kernel
def _partition(start: np.ndarray, neighbour: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Move each unknown's links to earlier ones to the front, and return where they end."""
    middle = np.empty(len(start) - 1, np.uint64)
    for i in range(len(middle)):
        front = start[i]
        for link in range(start[i], start[i + 1]):
            if neighbour[link] < i:
                neighbour[front], neighbour[link] = neighbour[link], neighbour[front]
                weight[front], weight[link] = weight[link], weight[front]
                front += np.uint64(1)
        middle[i] = front
    return middle


@ordered_kernel
def _descend(
    start: np.ndarray,
    middle: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    inverse: np.ndarray,
    dofs: np.ndarray,
    nodes: np.ndarray,
    shares: np.ndarray,
    r: np.ndarray,
    z: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """A forward sweep from zero leaves only the links to later unknowns in the residual."""
    for i in range(len(r)):
        total = r[i]
        for link in range(start[i], middle[i]):
            total += weight[link] * z[neighbour[link]]
        z[i] = total * inverse[i]
    for t in range(len(dofs)):
        total = 0.0
        for link in range(middle[dofs[t]], start[dofs[t] + np.uint32(1)]):
            total += weight[link] * z[neighbour[link]]
        coarse[nodes[t]] += shares[t] * total


@ordered_kernel
def _ascend(
    start: np.ndarray,
    middle: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    inverse: np.ndarray,
    dofs: np.ndarray,
    nodes: np.ndarray,
    shares: np.ndarray,
    r: np.ndarray,
    z: np.ndarray,
    coarse: np.ndarray,
) -> None:
    for t in range(len(dofs)):
        z[dofs[t]] += shares[t] * coarse[nodes[t]]
    for back in range(len(r)):
        i = np.uint32(len(r) - 1 - back)
        total = r[i]
        end = start[i + np.uint32(1)] - np.uint64(1)
        for back_link in range(start[i + np.uint32(1)] - start[i]):  # memory is read in one direction
            total += weight[end - back_link] * z[neighbour[end - back_link]]
        z[i] = total * inverse[i]


@ordered_kernel
def _multiply(
    start: np.ndarray,
    middle: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    diagonal: np.ndarray,
    p: np.ndarray,
    q: np.ndarray,
) -> None:
    for i in range(len(p)):
        total = diagonal[i] * p[i]
        for link in range(start[i], start[i + 1]):
            total -= weight[link] * p[neighbour[link]]
        q[i] = total
