"""Build the levels of a multigrid, and lay them out for its cycle."""

from itertools import pairwise

import numpy as np

from ...runtime.progress import Monitor
from ...runtime.threads import split
from ..jit import bare_kernel
from .aggregation import aggregate
from .cycle_kernel import Levels
from .graph import Graph
from .schedule import ONE_SPAN, Schedule, plan_sweeps

_STAGE = "Building the multigrid"
_COARSEST = 48
_MOST_DENSE = 600
# A level gets a second visit only while that keeps its work below this share of the level above.
_WORK_RATIO = 0.7
_MOST_LINKS_FOR_ONE_THREAD = 1 << 20
_NO_GRAPH = Graph(np.zeros(1, np.uint64), np.zeros(0, np.uint32), np.zeros(0, np.float32), np.zeros(0))


def build_levels(graph: Graph, twice: bool, monitor: Monitor) -> tuple[Levels, list[list[np.ndarray]]]:
    """Also, for each of the first levels that is worth several threads, its spans of nodes by colour."""
    graphs, parents = _coarsen(graph, monitor)
    counts = [len(level.ground) for level in graphs]
    first = np.cumsum([0, *counts])
    links = np.cumsum([0, *(len(level.weight) for level in graphs)])
    total = int(first[-1])
    levels = Levels(
        first=first,
        twice=_second_visits(counts, twice),
        start=np.zeros(total + 1, np.uint64),
        middle=np.empty(total, np.uint64),
        neighbour=np.empty(links[-1], np.uint32),
        weight=np.empty(links[-1], np.float32),
        ground=np.empty(total),
        inverse=np.empty(total),
        parent=np.empty(total, np.uint32),
        factor=_eliminate(*graphs[-1]),
    )
    spans: list[list[np.ndarray]] = []
    for depth, (level, parent) in enumerate(zip(graphs, parents, strict=True)):
        schedule = ONE_SPAN
        if depth == len(spans) < len(graphs) - 1 and len(level.weight) > _MOST_LINKS_FOR_ONE_THREAD:
            schedule = plan_sweeps(level, parent, counts[depth + 1])
            spans.append(schedule.spans_by_colour(first[depth], first[depth + 1]))
        split(_place, counts[depth], len(level.weight), level, parent, schedule, depth, links[depth], levels)
        monitor.report(0.7 + 0.3 * first[depth + 1] / max(total, 1), _STAGE)
    return levels, spans


def with_ground(levels: Levels, ground: np.ndarray) -> Levels:
    """With this added to the ground of the first level's nodes, and so to their parents'."""
    first, added = levels.first, np.zeros(len(levels.ground) + 1)
    added[: len(ground)] = ground
    for low, high in pairwise(first[:-1]):
        touching = low + np.flatnonzero(added[low:high])
        np.add.at(added, levels.parent[touching], added[touching])
    touching = np.flatnonzero(added[:-1])
    inverse, before = levels.inverse.copy(), levels.inverse[touching]
    inverse[touching] = 1 / (
        added[touching] + np.divide(1, before, out=np.zeros(len(before)), where=before > 0)
    )
    ground, last = levels.ground + added[:-1], int(first[-2])
    links = slice(int(levels.start[last]), None)
    start, neighbour = levels.start[last:] - levels.start[last], levels.neighbour[links] - np.uint32(last)
    factor = _eliminate(start, neighbour, levels.weight[links], ground[last:])
    return levels._replace(ground=ground, inverse=inverse, factor=factor)


def _coarsen(graph: Graph, monitor: Monitor) -> tuple[list[Graph], list[np.ndarray]]:
    """The graphs from fine to coarse, and each node's parent in the next, or −1."""
    graphs, parents = [graph], []
    while (count := len(graphs[-1].ground)) > _COARSEST:
        parent, coarse = aggregate(
            graphs[-1], lambda: monitor.report(0.7 * (1 - count / len(graph.ground)), _STAGE)
        )
        if len(coarse.ground) > 0.95 * count:
            if count <= _MOST_DENSE:
                break
            parent, coarse = np.full(count, -1, np.int32), _NO_GRAPH  # smoothing is all there is
        parents.append(parent)
        graphs.append(coarse)
    return graphs, [*parents, np.full(count, -1, np.int32)]


def _second_visits(counts: list[int], on_first_level: bool) -> np.ndarray:
    visits, repeats = 1, [on_first_level]
    for depth, count in enumerate(counts[1:], start=1):
        repeats.append(2 * visits * count <= _WORK_RATIO**depth * counts[0])
        visits *= 1 + repeats[-1]
    return np.array(repeats)


@bare_kernel()
def _place(
    begin: int,
    stop: int,
    graph: Graph,
    parent: np.ndarray,
    schedule: Schedule,
    depth: int,
    first_link: int,
    levels: Levels,
) -> None:
    """Copy nodes of a graph to their level."""
    start, neighbour, weight, ground = graph
    shift, colour = schedule
    first_node, first_parent = levels.first[depth], levels.first[depth + 1]
    for i in range(begin, stop):
        node, diagonal, turn = first_node + i, ground[i], colour[i >> shift] << 32 | i
        low, high = first_link + np.int64(start[i]), first_link + np.int64(start[i + 1])
        levels.start[node + 1] = high
        for link in range(start[i], start[i + 1]):
            other = np.int64(neighbour[link])
            earlier = np.int64(colour[np.uint32(other >> shift)] << 32 | other < turn)
            place = np.uint64(low if earlier else high - 1)
            low, high = low + earlier, high - 1 + earlier
            levels.neighbour[place], levels.weight[place] = first_node + other, weight[link]
            diagonal += weight[link]
        levels.middle[node], levels.ground[node] = low, ground[i]
        levels.inverse[node] = 1 / diagonal if diagonal > 0 else 0.0
        levels.parent[node] = first_parent + parent[i] if parent[i] >= 0 else len(levels.parent)


def _eliminate(
    start: np.ndarray, neighbour: np.ndarray, weight: np.ndarray, ground: np.ndarray
) -> np.ndarray:
    """Gaussian elimination without a subtraction: links above the diagonal, inverse pivots (or 0) on it."""
    count = len(ground)
    links, ground = np.zeros((count, count)), ground.copy()
    np.add.at(links, (np.repeat(np.arange(count), np.diff(start).astype(int)), neighbour), weight)
    for i in range(count):
        later = links[i, i + 1 :]
        pivot = ground[i] + later.sum()
        links[i, i] = 1 / pivot if pivot > 0 else 0.0
        ground[i + 1 :] += later * links[i, i] * ground[i]
        links[i + 1 :, i + 1 :] += np.outer(later * links[i, i], later)
    return links
