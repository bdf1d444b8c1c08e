"""Coarsen a graph by joining nodes in pairs, twice (Notay's pairwise aggregation).

A pair is good when its link is strong against the smaller of the two diagonals. That never joins two good
conductors through a poor one, which is why the multigrid does not care about contrast.
"""

from collections.abc import Callable

import numpy as np

from ...runtime.threads import share_out
from ..jit import ordered_kernel
from .graph import Graph, build_in_parts

_WORST_QUALITY = 8.0
_LINKS_PER_WORK = 4  # joining the parts of a graph has a cost, so threads pay off later than for a sweep


def aggregate(graph: Graph, pause: Callable[[], None] = lambda: None) -> tuple[np.ndarray, Graph]:
    """Each node's parent, −1 for those that smoothing alone solves, and the graph of the parents."""
    pair, diagonal = _match(graph, _diagonal_of(graph.start, graph.weight, graph.ground))
    pause()
    pairs = _parents_graph(graph, pair, len(diagonal))
    pause()
    parent, diagonal = _match(pairs, diagonal)
    return np.append(parent, np.int32(-1))[pair], _parents_graph(pairs, parent, len(diagonal))


def _parents_graph(graph: Graph, parent: np.ndarray, count: int) -> Graph:
    families = first, members = _members_of(parent, count)
    parts = share_out(count, len(graph.weight) // _LINKS_PER_WORK)
    room = [len(graph.weight)]
    if len(parts) > 1:
        degrees = np.diff(graph.start)
        room = [int(degrees[members[first[low] : first[high]]].sum()) for low, high in parts]

    def fill(part: int, end: int, coarse: Graph, slot: np.ndarray) -> int:
        return _contract(parts[part], graph, parent, families, end, coarse, slot)

    return build_in_parts(fill, [0, *(high for _, high in parts)], room)


@ordered_kernel
def _diagonal_of(start: np.ndarray, weight: np.ndarray, ground: np.ndarray) -> np.ndarray:
    diagonal = np.empty(len(ground))
    for i in range(len(ground)):
        total = ground[i]
        for link in range(start[i], start[i + 1]):
            total += weight[link]
        diagonal[i] = total
    return diagonal


@ordered_kernel
def _members_of(parent: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Parent p has the members `members[first[p]:first[p + 1]]`."""
    first = np.zeros(count + 2, np.uint32)
    for p in parent:
        if p >= 0:
            first[p + 2] += 1
    for p in range(count):
        first[p + 2] += first[p + 1]
    members = np.empty(first[-1], np.uint32)
    for i in range(len(parent)):
        if parent[i] >= 0:
            members[first[parent[i] + 1]] = i
            first[parent[i] + 1] += 1
    return first[:-1], members


@ordered_kernel
def _match(graph: Graph, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Parents, and the sum of `diagonal` over each."""
    start, neighbour, weight, ground = graph
    free, dropped = -2, -1
    parent = np.full(len(ground), free, np.int32)
    summed = np.zeros(len(ground))
    count = 0
    for i in range(len(ground)):
        if parent[i] != free:
            continue
        if ground[i] >= 0.8 * diagonal[i] or (start[i] == start[i + 1] and ground[i] == 0):
            parent[i] = dropped
            continue
        partner, best = -1, 1 / _WORST_QUALITY
        host, strongest = -1, 0.0
        for link in range(start[i], start[i + 1]):
            j = neighbour[link]
            if parent[j] == free:
                strength = weight[link] * (diagonal[i] + diagonal[j]) / (diagonal[i] * diagonal[j])
                if strength > best:
                    # A later link must be clearly better, so that a regular grid gets regular boxes.
                    partner, best = int(j), 1.2 * strength
            elif parent[j] >= 0 and weight[link] > strongest:
                host, strongest = parent[j], weight[link]
        if partner < 0 and host >= 0 and strongest * _WORST_QUALITY > diagonal[i]:
            parent[i] = host
        else:
            parent[i] = count
            if partner >= 0:
                parent[partner] = count
                summed[count] = diagonal[partner]
            count += 1
        summed[parent[i]] += diagonal[i]
    return parent, summed[:count]


@ordered_kernel
def _contract(
    parents: tuple[int, int],
    graph: Graph,
    parent: np.ndarray,
    families: tuple[np.ndarray, np.ndarray],
    end: int,
    coarse: Graph,
    slot: np.ndarray,
) -> int:
    """`slot` holds, per parent, the place after the latest link to it."""
    (start, neighbour, weight, ground), (first, members) = graph, families
    new_start, new_neighbour, new_weight, new_ground = coarse
    for p in range(*parents):
        begin = end
        for member in range(first[p], first[p + 1]):
            i = members[member]
            new_ground[p] += ground[i]
            for link in range(start[i], start[i + 1]):
                other = parent[neighbour[link]]
                if other < 0:
                    new_ground[p] += weight[link]
                elif other != p:
                    if slot[np.uint32(other)] <= begin:
                        new_neighbour[np.uint64(end)], new_weight[np.uint64(end)] = other, weight[link]
                        slot[np.uint32(other)] = end = end + 1
                    else:
                        new_weight[np.uint64(slot[np.uint32(other)] - 1)] += weight[link]
        new_start[p + 1] = end
    return end
