"""An order for sweeping a large level on several threads, which does not depend on their number.

The nodes are cut into spans. Spans of one colour share no link and no parent, so they can be swept at once.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.threads import split
from ..jit import ordered_kernel
from .graph import Graph

_MOST_SPANS = 64  # a set of spans is a bit mask


class Schedule(NamedTuple):
    shift: int  # node i is in span i >> shift
    colour: np.ndarray  # per span

    def spans_by_colour(self, first: int, end: int) -> list[np.ndarray]:
        """Rows (low, high), for a level whose nodes are numbered from `first`."""
        low = first + (np.arange(len(self.colour)) << self.shift)
        spans = np.stack([low, np.minimum(low + (1 << self.shift), end)], axis=1).astype(np.uint64)
        return [spans[self.colour == colour] for colour in range(self.colour.max() + 1)]


ONE_SPAN = Schedule(32, np.zeros(1, np.int64))


def plan_sweeps(graph: Graph, parent: np.ndarray, parents: int) -> Schedule:
    nodes = len(graph.ground)
    shift = ((nodes - 1) // _MOST_SPANS).bit_length()
    reach = np.zeros(((nodes - 1) >> shift) + 1, np.uint64)
    split(_linked_spans, len(reach), len(graph.neighbour), shift, graph.start, graph.neighbour, reach)
    _add_shared_parents(shift, parent, parents, reach)
    clash = (reach[:, None] >> np.arange(len(reach), dtype=np.uint64) & np.uint64(1)).astype(bool)
    clash |= clash.T
    colour = np.zeros(len(reach), np.int64)
    for span in range(1, len(reach)):
        colour[span] = min(set(range(span + 1)) - set(colour[:span][clash[span, :span]].tolist()))
    return Schedule(shift, colour)


@ordered_kernel
def _linked_spans(
    begin: int, stop: int, shift: int, start: np.ndarray, neighbour: np.ndarray, reach: np.ndarray
) -> None:
    for span in range(begin, stop):
        linked = np.uint64(0)
        for link in range(start[span << shift], start[min((span + 1) << shift, len(start) - 1)]):
            linked |= np.uint64(1) << np.uint64(neighbour[link] >> shift)
        reach[span] = linked


@ordered_kernel
def _add_shared_parents(shift: int, parent: np.ndarray, parents: int, reach: np.ndarray) -> None:
    spans_so_far = np.zeros(parents, np.uint64)
    for i in range(len(parent)):
        if parent[i] >= 0:
            reach[i >> shift] |= spans_so_far[parent[i]]
            spans_so_far[parent[i]] |= np.uint64(1) << np.uint64(i >> shift)
