"""A sparse matrix as weighted links, which stays exact however much the weights differ."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.threads import run_each


class Graph(NamedTuple):
    """(A x)ᵢ = groundᵢ xᵢ + Σⱼ weightᵢⱼ (xᵢ − xⱼ).

    Node i's links are `start[i]:start[i + 1]`. Indices are unsigned so that Numba does not test their sign.
    """

    start: np.ndarray  # uint64
    neighbour: np.ndarray  # uint32
    weight: np.ndarray  # float32 in a preconditioner, else float64
    ground: np.ndarray  # float64


def build_in_parts(
    fill: Callable[[int, int, Graph, np.ndarray], int], first: Sequence[int], room: Sequence[int]
) -> Graph:
    """A graph whose nodes `first[part]:first[part + 1]`, with at most `room[part]` links, one thread writes.

    `fill(part, first link, graph, slot)` returns where its links end. `slot` is a zero per node, for its use.
    """
    count, offsets = int(first[-1]), np.cumsum([0, *room]).tolist()
    # Room that no link reaches is never touched, and so takes no memory.
    links = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1], np.float32)
    graph = Graph(np.zeros(count + 1, np.uint64), *links, np.zeros(count))
    ends = run_each(
        lambda part: fill(part, offsets[part], graph, np.zeros(count, np.int64)), range(len(room))
    )
    end = ends[0]
    for part in range(1, len(room)):
        for array in links:
            array[end : end + ends[part] - offsets[part]] = array[offsets[part] : ends[part]]
        graph.start[first[part] + 1 : first[part + 1] + 1] -= np.uint64(offsets[part] - end)
        end += ends[part] - offsets[part]
    return Graph(graph.start, links[0][:end], links[1][:end], graph.ground)
