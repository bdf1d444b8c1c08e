"""The steps of a multigrid cycle on a range of nodes, and the whole cycle on one thread."""

from typing import NamedTuple

import numpy as np

from ..jit import bare_kernel

# The right-hand side, the answer, the answer of a level's first visit, and the matrix times the answer.
Vectors = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

FORWARD, RESTRICT, PROLONG, BACKWARD, MULTIPLY, KEEP, COMBINE = range(7)


class Levels(NamedTuple):
    """All levels, end to end. A node's links to those that a forward sweep meets earlier end at `middle`."""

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


@bare_kernel(sparse=True, inner=True)
def _step(
    step: int, low: np.uint64, high: np.uint64, levels: Levels, vectors: Vectors, new: float, old: float
) -> tuple[float, float, float]:
    """MULTIPLY returns the answer's products with its image, the right-hand side and the previous image."""
    _, _, start, middle, neighbour, weight, ground, inverse, parent, _ = levels
    b, z, kept, image = vectors
    one, spare = np.uint64(1), np.uint32(len(ground))
    curvature, descent, overlap = 0.0, 0.0, 0.0
    if step == FORWARD:  # from zero
        for i in range(low, high):
            total = b[i]
            for link in range(start[i], middle[i]):
                total += weight[link] * z[neighbour[link]]
            z[i] = total * inverse[i]
    elif step == RESTRICT:  # what the forward sweep leaves
        for i in range(low, high):
            total = 0.0
            for link in range(middle[i], start[i + one]):
                total += weight[link] * z[neighbour[link]]
            if parent[i] != spare:
                b[parent[i]] += total
    elif step == PROLONG:
        for i in range(low, high):
            z[i] += z[parent[i]]
    elif step == BACKWARD:
        for back in range(high - low):
            node = high - one - back
            total = b[node]
            for link in range(start[node], start[node + one]):
                total += weight[link] * z[neighbour[link]]
            z[node] = total * inverse[node]
    elif step == MULTIPLY:
        for i in range(low, high):
            total = ground[i] * z[i]
            for link in range(start[i], start[i + one]):
                total += weight[link] * (z[i] - z[neighbour[link]])
            curvature += (z[i] * total.conjugate()).real
            descent += (z[i] * b[i].conjugate()).real
            overlap += (z[i] * image[i].conjugate()).real
            image[i] = total
    elif step == KEEP:
        for i in range(low, high):
            kept[i] = z[i]
            b[i] -= old * image[i]
    else:
        for i in range(low, high):
            z[i] = new * z[i] + old * kept[i]
    return curvature, descent, overlap


@bare_kernel(sparse=True)
def step_spans(
    start: int,
    stop: int,
    step: int,
    spans: np.ndarray,
    levels: Levels,
    vectors: Vectors,
    shares: tuple[float, float],
    sums: np.ndarray,
) -> None:
    for span in range(start, stop):
        products = _step(step, spans[span, 0], spans[span, 1], levels, vectors, *shares)
        sums[span, 0], sums[span, 1], sums[span, 2] = products


@bare_kernel(sparse=True)
def best_shares(
    first_curvature: float, first_share: float, curvature: float, descent: float, overlap: float
) -> tuple[float, float]:
    """Of a level's second answer and its first, as two conjugate-gradient steps would take them."""
    turn = overlap / first_curvature
    rest = curvature - turn * overlap
    share = descent / rest if rest > 1e-8 * curvature else 0.0
    return share, first_share - turn * share


@bare_kernel(sparse=True, inner=True)
def _solve_coarsest(offset: int, factor: np.ndarray, b: np.ndarray, z: np.ndarray) -> None:
    count = len(factor)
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


@bare_kernel(sparse=True)
def cycle_from(top: int, levels: Levels, vectors: Vectors, kept: np.ndarray) -> None:
    """The recursion is unrolled, because Numba cannot cache a recursive function. Its stack is `kept`.

    That is zero at first. Per level it holds the first step's curvature and share, until the second is taken.
    """
    first, (b, z, _, _) = levels.first, vectors
    last = len(first) - 2
    level = top
    while True:
        while level < last:
            low, high = np.uint64(first[level]), np.uint64(first[level + 1])
            for i in range(high, np.uint64(first[level + 2])):
                b[i] = 0.0
            for step in (FORWARD, RESTRICT):
                _step(step, low, high, levels, vectors, 0.0, 0.0)
            level += 1
            kept[level, 0] = 0.0
        _solve_coarsest(first[last], levels.factor, b, z)
        while level > top:
            level -= 1
            low, high = np.uint64(first[level]), np.uint64(first[level + 1])
            for step in (PROLONG, BACKWARD):
                _step(step, low, high, levels, vectors, 0.0, 0.0)
            if not levels.twice[level]:
                continue
            # As int64, not as literals, for each of which Numba would compile the step again.
            curvature, descent, overlap = _step(np.int64(MULTIPLY), low, high, levels, vectors, 0.0, 0.0)
            if kept[level, 0] > 0:
                new, old = best_shares(kept[level, 0], kept[level, 1], curvature, descent, overlap)
                _step(np.int64(COMBINE), low, high, levels, vectors, new, old)
            elif curvature > 0:
                kept[level, 0], kept[level, 1] = curvature, descent / curvature
                _step(np.int64(KEEP), low, high, levels, vectors, 0.0, kept[level, 1])
                break
        else:
            return
