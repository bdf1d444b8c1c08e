"""Compiled assembly and evaluation of elements, for large systems."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit import ordered_kernel
from .elements import Elements
from .graph import Graph

# Below this many links, reserving room for the worst case is cheaper than counting them first.
_LINKS_WITHOUT_COUNTING = 1 << 25


class Triangle(NamedTuple):
    """A matrix as its diagonal, and each unknown's links to later ones. A link is minus the entry."""

    start: np.ndarray
    later: np.ndarray
    pull: np.ndarray  # of the later unknown on this one
    push: np.ndarray  # of this one on the later; the same array if the matrix is symmetric
    diagonal: np.ndarray


def assemble_graph(groups: Sequence[Elements], unknowns: int) -> Graph:
    """For elements whose unknowns are all potentials."""
    matrix, ground = _assemble(groups, unknowns, np.float32, half=False)
    return Graph(matrix.start, matrix.later, matrix.pull, ground)


def assemble_triangle(groups: Sequence[Elements], unknowns: int, dtype: type) -> Triangle:
    """What rounding to `dtype` takes from a link goes to the diagonal, so a constant still drives nothing."""
    return _assemble(groups, unknowns, dtype, half=True)[0]


def _assemble(
    groups: Sequence[Elements], unknowns: int, dtype: type, half: bool
) -> tuple[Triangle, np.ndarray]:
    offsets = np.cumsum([0, *(group.matrices.size for group in groups)])
    first = np.cumsum(np.repeat([0, *(g.dofs.shape[1] for g in groups)], [1, *(len(g.kind) for g in groups)]))
    flat = (
        first,
        _join([group.dofs for group in groups]),
        _join([o + g.kind * np.int64(g.dofs.shape[1] ** 2) for o, g in zip(offsets, groups, strict=False)]),
        _join([group.matrices for group in groups]),
        _join([group.scale for group in groups]),
    )
    is_potential = np.zeros(unknowns + 1, bool)
    if half and dtype != np.float64:
        for group in groups:
            is_potential[group.dofs[:, group.constant > 0]] = True
    given = (*flat, *_incidence(first, flat[1], unknowns), is_potential, half)
    start, ground, diagonal = np.zeros(unknowns + 1, np.uint64), np.zeros(unknowns), np.zeros(unknowns)
    nothing: np.ndarray = np.empty(0, dtype)
    links = sum(group.dofs.size * (group.dofs.shape[1] - 1) for group in groups) // (1 + half)
    if links > _LINKS_WITHOUT_COUNTING:
        _sum_rows(*given, start, np.empty(0, np.uint32), nothing, nothing, ground, diagonal)
        links, diagonal[:] = int(start[-1]), 0
    symmetric = all(group.symmetric for group in groups)
    later, pull = np.empty(links, np.uint32), np.empty_like(nothing, shape=links)
    push = nothing if symmetric else np.empty_like(pull)
    _sum_rows(*given, start, later, pull, push, ground, diagonal)
    used = slice(start[-1])
    return Triangle(start, later[used], pull[used], (pull if symmetric else push)[used], diagonal), ground


def _join(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0].ravel() if len(arrays) == 1 else np.concatenate([array.ravel() for array in arrays])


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
    return begin[:-1], element, place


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
    is_potential: np.ndarray,
    half: bool,
    start: np.ndarray,
    neighbour: np.ndarray,
    pull: np.ndarray,
    push: np.ndarray,
    ground: np.ndarray,
    diagonal: np.ndarray,
) -> None:
    """With no room for links, it only counts them. `ground` gets the links to fixed unknowns."""
    fill, both = len(pull) > 0, len(push) > 0
    slot = np.full(len(ground), -1, np.int64)  # where each neighbour's link is, if it is in this row
    sums = np.empty((len(ground), 2))  # only its first few pages are ever touched
    end = 0
    for i in range(len(ground)):
        row_start, own, fixed, least = end, 0.0, 0.0, i if half else 0
        for incident in range(np.uint64(begin[i]), np.uint64(begin[i + 1])):
            e = element[incident]
            local, count = np.uint64(first[e]), np.uint64(first[e + 1] - first[e])
            row, factor = np.uint64(matrix_start[e]) + place[incident] * count, scale[e]
            for column in range(count):
                entry, other = factor * matrices[row + column], dofs[local + column]
                if other < least:
                    fixed -= entry
                elif other == i:
                    own += entry
                elif entry != 0 or both:
                    j = np.uint32(other)
                    if slot[j] < row_start:
                        slot[j] = end
                        sums[np.uint64(end - row_start), 0] = sums[np.uint64(end - row_start), 1] = 0.0
                        if fill:
                            neighbour[np.uint64(end)] = j
                        end += 1
                    sums[np.uint64(slot[j] - row_start), 0] -= entry
                    if both:
                        mirrored = np.uint64(matrix_start[e]) + column * count + place[incident]
                        sums[np.uint64(slot[j] - row_start), 1] -= factor * matrices[mirrored]
        if fill:
            for link in range(np.uint64(row_start), np.uint64(end)):
                pull[link] = exact = sums[link - np.uint64(row_start), 0]
                lost = lost_there = pull[link] - exact
                if both:
                    push[link] = exact = sums[link - np.uint64(row_start), 1]
                    lost_there = push[link] - exact
                if is_potential[i] and is_potential[neighbour[link]]:
                    own += lost
                    diagonal[neighbour[link]] += lost_there
        diagonal[i] += own
        start[i + 1], ground[i] = end, fixed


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
