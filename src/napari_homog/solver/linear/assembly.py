"""Compiled assembly of elements, for large systems."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.threads import run_queue
from ..jit import ordered_kernel
from .elements import Elements
from .graph import Graph

# Below this many links, reserving room for the worst case is cheaper than counting them first.
_LINKS_WITHOUT_COUNTING = 1 << 25
_PARTS = 16  # of the rows of a matrix that is counted first, for threads to share


class Triangle(NamedTuple):
    """A matrix as its diagonal, and each unknown's links to later ones. A link is minus the entry."""

    start: np.ndarray
    later: np.ndarray
    pull: np.ndarray  # of the later unknown on this one
    push: np.ndarray  # of this one on the later; the same array if the matrix is symmetric
    diagonal: np.ndarray


class _Listed(NamedTuple):
    """The elements of all groups, end to end. Element e holds `dofs[first[e]:first[e + 1]]`."""

    first: np.ndarray
    dofs: np.ndarray
    columns: np.ndarray  # of each of those in its element's matrix
    sizes: np.ndarray
    matrix_start: np.ndarray
    matrices: np.ndarray
    scale: np.ndarray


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
    counts = [np.count_nonzero(group.dofs >= 0) if half else group.dofs.size for group in groups]
    first = np.zeros(sum(len(group.kind) for group in groups) + 1, np.int64)
    dofs, columns, element = np.empty(sum(counts), np.int32), np.empty(sum(counts), np.uint16), 0
    for group in groups:
        _list_dofs(group.dofs, half, first[element:], dofs, columns)
        element += len(group.kind)
    listed = _Listed(
        first,
        dofs,
        columns,
        _join([np.full(len(group.kind), group.dofs.shape[1], np.uint16) for group in groups]),
        _join([o + g.kind * np.int64(g.dofs.shape[1] ** 2) for o, g in zip(offsets, groups, strict=False)]),
        _join([group.matrices for group in groups]),
        _join([group.scale for group in groups]),
    )
    is_potential = np.zeros(unknowns + 1, bool)
    if half and dtype != np.float64:
        for group in groups:
            is_potential[group.dofs[:, group.constant > 0]] = True
    potentials_end = int(np.flatnonzero(is_potential[:-1]).max(initial=-1)) + 1
    holders = incidence(first, dofs, unknowns)
    start, ground, diagonal = np.zeros(unknowns + 1, np.uint64), np.zeros(unknowns), np.zeros(unknowns)
    symmetric = all(group.symmetric for group in groups)
    given = (listed, holders, is_potential, half, not symmetric)
    nothing: np.ndarray = np.empty(0, dtype)
    later, pull, push = np.empty(0, np.uint32), nothing, nothing
    begin, lengths = holders[0], np.diff(first)
    room = [int(lengths @ (lengths - 1)) // (1 + half)]
    del lengths
    parts = _PARTS if room[0] > _LINKS_WITHOUT_COUNTING else 1
    rows = [*np.searchsorted(begin, begin[-1] * np.arange(parts) // parts).tolist(), unknowns]

    def sum_rows(part: int, first_link: int, fill: bool) -> tuple[int, np.ndarray, np.ndarray]:
        slot, owed = np.zeros(unknowns, np.int64), np.zeros(potentials_end, np.float32)
        out = Triangle(start, later, pull, push, diagonal), ground, slot, owed
        end = _sum_rows((rows[part], rows[part + 1]), first_link, fill, *given, out)
        return end, np.flatnonzero(owed), owed[owed != 0]

    if parts > 1:
        room = run_queue(lambda part: sum_rows(part, 0, False)[0], range(parts))
    first_links = np.cumsum([0, *room]).tolist()
    later, pull = np.empty(sum(room), np.uint32), np.empty(sum(room), dtype)
    push = nothing if symmetric else np.empty_like(pull)
    for _, creditors, owed in run_queue(lambda part: sum_rows(part, first_links[part], True), range(parts)):
        diagonal[creditors] += owed
    used = slice(start[-1])
    return Triangle(start, later[used], pull[used], (pull if symmetric else push)[used], diagonal), ground


def _join(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0].ravel() if len(arrays) == 1 else np.concatenate([array.ravel() for array in arrays])


@ordered_kernel
def _list_dofs(
    local: np.ndarray, half: bool, first: np.ndarray, dofs: np.ndarray, columns: np.ndarray
) -> None:
    """Append each element's unknowns and their columns. For a triangle: the free ones, in rising order."""
    end = first[0]
    for e in range(len(local)):
        for column in range(local.shape[1]):
            dof, place = local[e, column], end
            if half:
                if dof < 0:
                    continue
                while place > first[e] and dofs[place - 1] > dof:
                    dofs[place], columns[place] = dofs[place - 1], columns[place - 1]
                    place -= 1
            dofs[place], columns[place] = dof, column
            end += 1
        first[e + 1] = end


@ordered_kernel
def incidence(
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
    rows: tuple[int, int],
    end: int,
    fill: bool,
    listed: _Listed,
    holders: tuple[np.ndarray, np.ndarray, np.ndarray],
    is_potential: np.ndarray,
    half: bool,
    both: bool,
    out: tuple[Triangle, np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Write links from `end` on, and return where they end. Unless it is to `fill`, it only counts them.

    `ground` gets the links to fixed unknowns, and `owed` what rounding owes to the diagonal after `end_row`.
    `both`: the matrix is not symmetric. `slot` holds, per unknown, the place after the latest link to it.
    """
    first, dofs, columns, sizes, matrix_start, matrices, scale = listed
    (first_row, end_row), (begin, element, place) = rows, holders
    (start, neighbour, pull, push, diagonal), ground, slot, owed = out
    sums = np.empty((len(ground), 2))  # only its first few pages are ever touched
    for i in range(first_row, end_row):
        row_start, own, fixed = end, 0.0, 0.0
        for incident in range(np.uint64(begin[i]), np.uint64(begin[i + 1])):
            e = element[incident]
            low, size, factor = first[e], np.uint64(sizes[e]), scale[e]
            here = low + place[incident]
            column = np.uint64(columns[np.uint64(here)])
            row = np.uint64(matrix_start[e]) + column * size
            if half:
                while here > low and dofs[np.uint64(here - 1)] == i:  # an element may hold an unknown twice
                    here -= 1
                low = here
            for k in range(np.uint64(low), np.uint64(first[e + 1])):
                entry, other = factor * matrices[row + columns[k]], dofs[k]
                if other < 0:
                    fixed -= entry
                elif other == i:
                    own += entry
                elif entry != 0 or both:
                    j = np.uint32(other)
                    if slot[j] <= row_start:
                        slot[j] = end + 1
                        sums[np.uint64(end - row_start), 0] = sums[np.uint64(end - row_start), 1] = 0.0
                        if fill:
                            neighbour[np.uint64(end)] = j
                        end += 1
                    sums[np.uint64(slot[j] - 1 - row_start), 0] -= entry
                    if both:
                        mirrored = np.uint64(matrix_start[e]) + columns[k] * size + column
                        sums[np.uint64(slot[j] - 1 - row_start), 1] -= factor * matrices[mirrored]
        if fill:
            for link in range(np.uint64(row_start), np.uint64(end)):
                pull[link] = exact = sums[link - np.uint64(row_start), 0]
                lost = lost_there = pull[link] - exact
                if both:
                    push[link] = exact = sums[link - np.uint64(row_start), 1]
                    lost_there = push[link] - exact
                if is_potential[i] and is_potential[neighbour[link]]:
                    own += lost
                    if neighbour[link] < end_row:
                        diagonal[neighbour[link]] += lost_there
                    else:
                        owed[neighbour[link]] += lost_there
            diagonal[i] += own
        start[i + 1], ground[i] = end, fixed
    return end
