"""Aggregation multigrid on a graph, with a K-cycle: two conjugate-gradient steps on each coarse level."""

from typing import NamedTuple

import numpy as np

from ..jit import ordered_kernel, sparse_kernel
from .aggregation import aggregate, diagonal_of
from .graph import Graph

_COARSEST = 48
_MOST_DENSE = 600
# A level gets a second visit only while that keeps its work below this share of the level above.
_WORK_RATIO = 0.7


class _Levels(NamedTuple):
    """All levels, end to end. A node's links to earlier nodes come before `middle`."""

    first: np.ndarray  # per level: its first node
    twice: np.ndarray  # per level: whether it takes two steps
    start: np.ndarray
    middle: np.ndarray
    neighbour: np.ndarray
    weight: np.ndarray
    ground: np.ndarray
    inverse: np.ndarray  # of the diagonal
    parent: np.ndarray  # the spare node after the last stands for none
    factor: np.ndarray  # of the coarsest level


class Multigrid:
    """An approximate inverse of a graph's matrix, which may be singular. Cycles may run concurrently."""

    def __init__(self, graph: Graph, twice: bool) -> None:
        """`twice`: take two steps on this graph too, as befits one that is itself a coarse level."""
        graphs, parents = [graph], []
        while (count := len(graphs[-1].ground)) > _COARSEST:
            parent, coarse = aggregate(graphs[-1])
            if len(coarse.ground) > 0.95 * count:
                if count <= _MOST_DENSE:
                    break
                parent, coarse = np.full(count, -1, np.int32), _empty(coarse)  # smoothing is all there is
            parents.append(parent)
            graphs.append(coarse)
        counts = [len(level.ground) for level in graphs]
        first = np.cumsum([0, *counts])
        links = np.cumsum([0, *(len(level.weight) for level in graphs)])
        visits, repeats = 1, [twice]
        for depth, count in enumerate(counts[1:], start=1):
            repeats.append(2 * visits * count <= _WORK_RATIO**depth * counts[0])
            visits *= 1 + repeats[-1]
        total = int(first[-1])
        start, middle = np.empty(total + 1, np.uint64), np.empty(total, np.uint64)
        neighbour, weight = np.empty(links[-1], np.uint32), np.empty(links[-1], np.float32)
        parent = np.full(total, total, np.uint32)
        for depth, level in enumerate(graphs):
            _place_links(*level[:3], first[depth], links[depth], start, middle, neighbour, weight)
            if depth < len(parents):
                own = parents[depth]
                parent[first[depth] : first[depth + 1]] = np.where(own < 0, total, own + first[depth + 1])
        ground = np.concatenate([level.ground for level in graphs])
        diagonal = diagonal_of(start, weight, ground)
        inverse = np.divide(1, diagonal, out=np.zeros(total), where=diagonal > 0)
        factor = _eliminate(*graphs[-1])
        self.count = counts[0]
        self._levels = _Levels(
            first, np.array(repeats), start, middle, neighbour, weight, ground, inverse, parent, factor
        )

    def workspace(self, dtype: type = np.float64) -> np.ndarray:
        """Row 0 starts with the right-hand side, which a cycle spoils, and row 1 with the answer."""
        return np.zeros((4, int(self._levels.first[-1]) + 1), dtype)

    def cycle(self, workspace: np.ndarray) -> None:
        _cycle(*self._levels, *workspace)


def _empty(like: Graph) -> Graph:
    return Graph(like.start[:1], like.neighbour[:0], like.weight[:0], like.ground[:0])


@ordered_kernel
def _place_links(
    start: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    first_node: int,
    first_link: int,
    new_start: np.ndarray,
    middle: np.ndarray,
    new_neighbour: np.ndarray,
    new_weight: np.ndarray,
) -> None:
    """Copy a graph's links to an offset, with each node's links to earlier nodes before `middle`."""
    new_start[first_node] = first_link
    for i in range(len(start) - 1):
        low, high = first_link + np.int64(start[i]), first_link + np.int64(start[i + 1])
        new_start[first_node + i + 1] = high
        for link in range(start[i], start[i + 1]):
            earlier = np.int64(neighbour[link] < i)
            place = low if earlier else high - 1
            low, high = low + earlier, high - 1 + earlier
            new_neighbour[place], new_weight[place] = first_node + neighbour[link], weight[link]
        middle[first_node + i] = low


@ordered_kernel
def _eliminate(
    start: np.ndarray, neighbour: np.ndarray, weight: np.ndarray, ground: np.ndarray
) -> np.ndarray:
    """Gaussian elimination without a subtraction: links above the diagonal, inverse pivots (or 0) on it."""
    count = len(ground)
    links, ground = np.zeros((count, count)), ground.copy()
    for i in range(count):
        for link in range(start[i], start[i + 1]):
            links[i, neighbour[link]] += weight[link]
    for i in range(count):
        pivot = ground[i]
        for j in range(i + 1, count):
            pivot += links[i, j]
        links[i, i] = 1 / pivot if pivot > 0 else 0.0
        for j in range(i + 1, count):
            share = links[i, j] * links[i, i]
            ground[j] += share * ground[i]
            for k in range(j + 1, count):
                links[j, k] += share * links[i, k]
    return links


@sparse_kernel
def _cycle(
    first: np.ndarray,
    twice: np.ndarray,
    start: np.ndarray,
    middle: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    ground: np.ndarray,
    inverse: np.ndarray,
    parent: np.ndarray,
    factor: np.ndarray,
    b: np.ndarray,
    z: np.ndarray,
    kept: np.ndarray,
    image: np.ndarray,
) -> None:
    """The recursion is unrolled, because Numba cannot cache a recursive function."""
    last, one = len(first) - 2, np.uint64(1)
    second = np.zeros(last + 1, np.bool_)
    first_curvature, first_step = np.zeros(last + 1), np.zeros(last + 1)
    level = 0
    while True:
        while level < last:  # down: a forward sweep from zero, then restrict what it leaves
            low, high = np.uint64(first[level]), np.uint64(first[level + 1])
            for i in range(low, high):
                total = b[i]
                for link in range(start[i], middle[i]):
                    total += weight[link] * z[neighbour[link]]
                z[i] = total * inverse[i]
            for i in range(high, np.uint64(first[level + 2])):
                b[i] = 0.0
            for i in range(low, high):
                total = 0.0
                for link in range(middle[i], start[i + one]):
                    total += weight[link] * z[neighbour[link]]
                b[parent[i]] += total
            level += 1
            second[level] = False

        offset, count = first[last], len(factor)
        for i in range(count):
            total = b[offset + i]
            for j in range(i):
                total += factor[j, i] * z[offset + j]
            z[offset + i] = total * factor[i, i]
        for i in range(count - 1, -1, -1):
            total = 0.0
            for j in range(i + 1, count):
                total += factor[i, j] * z[offset + j]
            z[offset + i] += total * factor[i, i]

        while level > 0:  # up: correct, sweep backwards, and take a conjugate-gradient step
            level -= 1
            low, high = np.uint64(first[level]), np.uint64(first[level + 1])
            for i in range(low, high):
                z[i] += z[parent[i]]
            for back in range(high - low):
                node = high - one - back
                total = b[node]
                for link in range(start[node], start[node + one]):
                    total += weight[link] * z[neighbour[link]]
                z[node] = total * inverse[node]
            if not twice[level]:
                continue
            curvature, descent, overlap = 0.0, 0.0, 0.0
            for i in range(low, high):
                total = ground[i] * z[i]
                for link in range(start[i], start[i + one]):
                    total += weight[link] * (z[i] - z[neighbour[link]])
                curvature += (z[i] * total.conjugate()).real
                descent += (z[i] * b[i].conjugate()).real
                overlap += (z[i] * image[i].conjugate()).real
                image[i] = total
            if not second[level]:
                if curvature > 0:
                    step = descent / curvature
                    for i in range(low, high):
                        kept[i] = z[i]
                        b[i] -= step * image[i]
                    second[level], first_curvature[level], first_step[level] = True, curvature, step
                    break
                continue
            turn = overlap / first_curvature[level]
            rest = curvature - turn * overlap
            step = descent / rest if rest > 1e-8 * curvature else 0.0
            for i in range(low, high):
                z[i] = step * z[i] + (first_step[level] - turn * step) * kept[i]
        else:
            return
