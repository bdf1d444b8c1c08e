"""Compiled assembly and evaluation of elements, for large systems."""

from collections.abc import Sequence

import numpy as np

from ..jit import ordered_kernel
from .elements import Elements
from .graph import Graph

# Below this many links, reserving room for the worst case is cheaper than counting them first.
_LINKS_WITHOUT_COUNTING = 1 << 25


def assemble(groups: Sequence[Elements], unknowns: int, dtype: type = np.float64) -> tuple[Graph, np.ndarray]:
    """The matrix's off-diagonal entries as links, and its diagonal.

    The graph's ground holds the links to fixed unknowns. With it the graph is the whole matrix only if all
    unknowns are potentials.
    """
    sizes = np.concatenate([np.full(len(group.kind), group.dofs.shape[1]) for group in groups])
    offsets = np.cumsum([0, *(group.matrices.size for group in groups)])
    flat = (
        np.concatenate([[0], np.cumsum(sizes)]),
        np.concatenate([group.dofs.ravel() for group in groups]),
        np.concatenate(
            [o + g.kind * np.int64(g.dofs.shape[1] ** 2) for o, g in zip(offsets, groups, strict=False)]
        ),
        np.concatenate([group.matrices.ravel() for group in groups]),
        np.concatenate([group.scale for group in groups]),
    )
    incidence = _incidence(flat[0], flat[1], unknowns)
    start, (ground, diagonal) = np.zeros(unknowns + 1, np.uint64), np.zeros((2, unknowns))
    links = sum(group.dofs.size * (group.dofs.shape[1] - 1) for group in groups)
    if links > _LINKS_WITHOUT_COUNTING:
        _sum_rows(*flat, *incidence, start, np.empty(0, np.uint32), np.empty(0, dtype), ground, diagonal)
        links = int(start[-1])
    neighbour, weight = np.empty(links, np.uint32), np.empty(links, dtype)
    _sum_rows(*flat, *incidence, start, neighbour, weight, ground, diagonal)
    return Graph(start, neighbour[: start[-1]], weight[: start[-1]], ground), diagonal


def evaluate(groups: Sequence[Elements], psi: np.ndarray, loads: slice, residual: np.ndarray) -> np.ndarray:
    """The energy (k, k) of ψ (k, unknowns) under `loads`. `residual` is filled for the first of them."""
    energy = np.zeros((len(psi), len(psi)))
    residual[:] = 0
    for group in groups:
        affine = np.ascontiguousarray(group.affine[:, loads])
        _evaluate(
            group.dofs,
            group.kind,
            group.scale,
            np.ascontiguousarray(group.matrices.transpose(0, 2, 1)),
            affine,
            group.own_affine,
            group.constant,
            group.anchor,
            psi,
            residual,
            energy,
        )
    return energy


@ordered_kernel
def _incidence(
    first: np.ndarray, dofs: np.ndarray, unknowns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each unknown, the elements that hold it and its place in them."""
    begin = np.zeros(unknowns + 2, np.int64)
    for dof in dofs:
        if dof >= 0:
            begin[dof + 2] += 1
    for dof in range(unknowns):
        begin[dof + 2] += begin[dof + 1]
    element, place = np.empty(begin[-1], np.uint32), np.empty(begin[-1], np.uint16)
    for e in range(len(first) - 1):
        for local in range(first[e + 1] - first[e]):
            dof = dofs[first[e] + local]
            if dof >= 0:
                element[begin[dof + 1]], place[begin[dof + 1]] = e, local
                begin[dof + 1] += 1
    return begin, element, place


@ordered_kernel
def _sum_rows(
    first: np.ndarray,
    dofs: np.ndarray,
    matrix_start: np.ndarray,
    matrices: np.ndarray,
    scale: np.ndarray,
    begin: np.ndarray,
    element: np.ndarray,
    place: np.ndarray,
    start: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    ground: np.ndarray,
    diagonal: np.ndarray,
) -> None:
    """With no room for links, it only counts them."""
    fill = len(weight) > 0
    slot = np.full(len(ground), -1, np.int64)
    end = 0
    for i in range(len(ground)):
        row_start, own, fixed = end, 0.0, 0.0
        for incident in range(np.uint64(begin[i]), np.uint64(begin[i + 1])):
            e = element[incident]
            local, count = np.uint64(first[e]), np.uint64(first[e + 1] - first[e])
            row, factor = np.uint64(matrix_start[e]) + place[incident] * count, scale[e]
            for column in range(count):
                entry, other = factor * matrices[row + column], dofs[local + column]
                if other == i:
                    own += entry
                elif other < 0:
                    fixed -= entry
                elif entry != 0:
                    j = np.uint32(other)
                    if slot[j] < row_start:
                        slot[j] = end
                        if fill:
                            neighbour[np.uint64(end)], weight[np.uint64(end)] = j, -entry
                        end += 1
                    elif fill:
                        weight[np.uint64(slot[j])] -= entry
        start[i + 1], diagonal[i], ground[i] = end, own, fixed


@ordered_kernel
def _evaluate(
    dofs: np.ndarray,
    kind: np.ndarray,
    scale: np.ndarray,
    columns: np.ndarray,
    affine: np.ndarray,
    own_affine: bool,
    constant: np.ndarray,
    anchor: np.ndarray,
    psi: np.ndarray,
    residual: np.ndarray,
    energy: np.ndarray,
) -> None:
    """The compiled twin of `direct.evaluate`."""
    loads, count = len(psi), dofs.shape[1]
    potential, outflow = np.empty((loads, count)), np.empty(count)
    partial = np.zeros((loads, loads))
    for e in range(len(dofs)):
        shape = np.uint32(kind[e])
        row, base = np.uint32(e if own_affine else shape), np.uint32(anchor[shape])
        for k in range(loads):
            level = psi[k, np.uint32(dofs[e, base])] if dofs[e, base] >= 0 else 0.0
            for a in range(count):
                value = psi[k, np.uint32(dofs[e, a])] if dofs[e, a] >= 0 else 0.0
                shift = affine[row, k, a] - constant[a] * affine[row, k, base]
                potential[k, a] = (value - constant[a] * level) + shift
        for k in range(loads):
            outflow[:] = 0.0
            for c in range(count):
                if potential[k, c] != 0:
                    value = scale[e] * potential[k, c]
                    for a in range(count):
                        outflow[a] += columns[shape, c, a] * value
            net = outflow[base] = 0.0
            for a in range(count):
                net += constant[a] * outflow[a]
            outflow[base] = -net
            for other in range(loads):
                total = 0.0
                for a in range(count):
                    total += potential[other, a] * outflow[a]
                partial[other, k] += total
            if k == 0 and len(residual):
                for a in range(count):
                    if dofs[e, a] >= 0:
                        residual[np.uint32(dofs[e, a])] -= outflow[a]
        if e % 1024 == 1023 or e == len(dofs) - 1:  # two stages keep the rounding of long sums small
            for k in range(loads):
                for other in range(loads):
                    energy[k, other] += partial[k, other]
                    partial[k, other] = 0.0
