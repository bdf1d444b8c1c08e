"""Coarsen a graph by joining nodes in pairs, twice (Notay's pairwise aggregation).

A pair is good when its link is strong against the smaller of the two diagonals. That never joins two good
conductors through a poor one, which is why the multigrid does not care about contrast.
"""

from collections.abc import Callable

import numpy as np

from ...runtime.threads import share_out
from ..jit import bare_kernel
from .graph import Graph, build_in_parts

_WORST_QUALITY = 8.0
_FREE, _DROPPED = -2, -1
_LINKS_PER_WORK = 4  # joining the parts of a graph has a cost, so threads pay off later than for a sweep


def aggregate(graph: Graph, pause: Callable[[], None] = lambda: None) -> tuple[np.ndarray, Graph]:
    """Each node's parent, −1 for those that smoothing alone solves, and the graph of the parents."""
    diagonal = graph.ground.copy()
    _add_links(graph.start, graph.weight, diagonal)
    pair, diagonal = _pairs(graph, diagonal)
    pause()
    pairs = _parents_graph(graph, pair, len(diagonal))
    pause()
    parent, diagonal = _pairs(pairs, diagonal)
    return np.append(parent, np.int32(-1))[pair], _parents_graph(pairs, parent, len(diagonal))


def _pairs(graph: Graph, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Parents, and the sum of `diagonal` over each."""
    parent, summed = np.full(len(diagonal), _FREE, np.int32), np.zeros(len(diagonal))
    return parent, summed[: _match(graph, diagonal, parent, summed)]


def _parents_graph(graph: Graph, parent: np.ndarray, count: int) -> Graph:
    first, members = np.zeros(count + 2, np.uint32), np.empty(len(parent), np.uint32)
    _list_members(parent, first, members)
    families = first, members
    parts = share_out(count, len(graph.weight) // _LINKS_PER_WORK)
    room = [len(graph.weight)]
    if len(parts) > 1:
        degrees = np.diff(graph.start)
        room = [int(degrees[members[first[low] : first[high]]].sum()) for low, high in parts]

    def fill(part: int, end: int, coarse: Graph, slot: np.ndarray) -> int:
        return _contract(parts[part], graph, parent, families, end, coarse, slot)

    return build_in_parts(fill, [0, *(high for _, high in parts)], room)


@bare_kernel()
def _add_links(start: np.ndarray, weight: np.ndarray, diagonal: np.ndarray) -> None:
    for i in range(len(diagonal)):
        total = diagonal[i]
        for link in range(start[i], start[i + 1]):
            total += weight[link]
        diagonal[i] = total


@bare_kernel()
def _list_members(parent: np.ndarray, first: np.ndarray, members: np.ndarray) -> None:
    """Parent p gets the members `members[first[p]:first[p + 1]]`."""
    for i in range(len(parent)):
        if parent[i] >= 0:
            first[parent[i] + 2] += 1
    for p in range(len(first) - 2):
        first[p + 2] += first[p + 1]
    for i in range(len(parent)):
        if parent[i] >= 0:
            members[first[parent[i] + 1]] = i
            first[parent[i] + 1] += 1


@bare_kernel()
def _match(graph: Graph, diagonal: np.ndarray, parent: np.ndarray, summed: np.ndarray) -> int:
    """Returns the number of parents."""
    start, neighbour, weight, ground = graph
    count = 0
    for i in range(len(ground)):
        if parent[i] != _FREE:
            continue
        if ground[i] >= 0.8 * diagonal[i] or (start[i] == start[i + 1] and ground[i] == 0):
            parent[i] = _DROPPED
            continue
        partner, best = -1, 1 / _WORST_QUALITY
        host, strongest = -1, 0.0
        for link in range(start[i], start[i + 1]):
            j = neighbour[link]
            if parent[j] == _FREE:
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
    return count


@bare_kernel()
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
