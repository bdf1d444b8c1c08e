"""Coarsen a graph by joining nodes in pairs, twice (Notay's pairwise aggregation).

A pair is good when its link is strong against the smaller of the two diagonals. That never joins two good
conductors through a poor one, which is why the multigrid does not care about contrast.
"""

import numpy as np

from ..jit import ordered_kernel
from .graph import Graph

_WORST_QUALITY = 8.0


def aggregate(graph: Graph) -> tuple[np.ndarray, Graph]:
    """Each node's parent, −1 for those that smoothing alone solves, and the graph of the parents."""
    pair, diagonal = _match(*graph, diagonal_of(graph.start, graph.weight, graph.ground))
    pairs = contract(graph, pair, len(diagonal))
    parent, diagonal = _match(*pairs, diagonal)
    return np.append(parent, np.int32(-1))[pair], contract(pairs, parent, len(diagonal))


def contract(graph: Graph, parent: np.ndarray, count: int) -> Graph:
    start, neighbour, weight, ground = _contract(*graph, parent, *members_of(parent, count))
    return Graph(start, neighbour[: start[-1]], weight[: start[-1]], ground)


@ordered_kernel
def diagonal_of(start: np.ndarray, weight: np.ndarray, ground: np.ndarray) -> np.ndarray:
    diagonal = np.empty(len(ground))
    for i in range(len(ground)):
        total = ground[i]
        for link in range(start[i], start[i + 1]):
            total += weight[link]
        diagonal[i] = total
    return diagonal


@ordered_kernel
def members_of(parent: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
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
def _match(
    start: np.ndarray, neighbour: np.ndarray, weight: np.ndarray, ground: np.ndarray, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Parents, and the sum of `diagonal` over each."""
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
    start: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    ground: np.ndarray,
    parent: np.ndarray,
    first: np.ndarray,
    members: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(first) - 1
    new_start, new_ground = np.zeros(count + 1, np.uint64), np.zeros(count)
    new_neighbour, new_weight = np.empty_like(neighbour), np.empty_like(weight)
    slot = np.full(count, -1, np.int64)
    end = 0
    for p in range(count):
        begin = end
        for member in range(first[p], first[p + 1]):
            i = members[member]
            new_ground[p] += ground[i]
            for link in range(start[i], start[i + 1]):
                other = parent[neighbour[link]]
                if other < 0:
                    new_ground[p] += weight[link]
                elif other != p:
                    if slot[other] < begin:
                        slot[other] = end
                        new_neighbour[end], new_weight[end] = other, weight[link]
                        end += 1
                    else:
                        new_weight[slot[other]] += weight[link]
        new_start[p + 1] = end
    return new_start, new_neighbour, new_weight, new_ground
