"""A volume as a network of about one node per 64 voxels: the connected parts of each 4 × 4 × 4 box.

It is the multigrid's first coarse level, and tells which voxels lie on a path, for every direction.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .....runtime.progress import Monitor
from .....runtime.threads import run_queue
from ....connectivity import distinct_rows
from ....linear.graph import Graph
from ....medium import Medium
from . import box_kernels as kernels

SIDE = 4
_TIER_RATIO = 4.0  # diffusivities within this factor count as equally good
_VOXELS_PER_TASK = 1 << 19


@dataclass(frozen=True, eq=False)
class Boxes:
    medium: Medium
    member: np.ndarray  # per voxel: its node, counted within its box; 0 for an insulator
    first: np.ndarray  # per box, flat, and one more: its first node
    sizes: np.ndarray  # per node: its conducting voxels
    piece: np.ndarray  # per node: the first node of those that it is joined to inside the volume
    seams: np.ndarray  # rows (piece, piece, *periods), for the links across the faces of a periodic cell

    def nodes_at(self, index: tuple[np.ndarray, ...]) -> np.ndarray:
        first = self.first[:-1].reshape(box_counts(self.medium.shape))
        return first[tuple(each // SIDE for each in index)] + self.member[index]

    def phases_at(self, index: tuple[np.ndarray, ...], live: np.ndarray) -> np.ndarray:
        """With the voxels of nodes that are not `live` as insulators."""
        return self.medium.phase[index] * live[self.nodes_at(index)]

    @cached_property
    def grounds(self) -> list[np.ndarray]:
        """Per axis, (2, nodes): the conductance from each node to its two faces."""
        grounds = []
        for axis, factor in enumerate(link_factors(self.medium)):
            nodes = np.moveaxis(self.nodes_at(face_index(self.medium.shape, axis)), axis, 0).reshape(2, -1)
            phases = np.moveaxis(self.medium.phase.take([0, -1], axis), axis, 0).reshape(2, -1)
            links = 2 * factor * self.medium.values[phases]
            grounds.append(
                np.array(
                    [np.bincount(*face, len(self.sizes)) for face in zip(nodes, links, strict=True)],
                    np.float32,
                )
            )
        return grounds


def box_counts(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-(-count // SIDE) for count in shape)


def face_index(shape: tuple[int, ...], axis: int) -> tuple[np.ndarray, ...]:
    """Of the first and the last plane across an axis."""
    return np.ix_(
        *([0, count - 1] if other == axis else np.arange(count) for other, count in enumerate(shape))
    )


def link_factors(medium: Medium) -> np.ndarray:
    """Per axis, the area of a link over its length."""
    lengths = np.array([h[0] for h in medium.spacing])
    return lengths.prod() / lengths**2


def half_resistances(medium: Medium) -> np.ndarray:
    """Per phase, of half a cubic voxel."""
    with np.errstate(divide="ignore"):
        return 0.5 / medium.values


def survey(medium: Medium, periodic: bool, monitor: Monitor) -> tuple[Boxes, Graph]:
    """The graph of the nodes has no ground."""
    counts = box_counts(medium.shape)
    step = max(1, _VOXELS_PER_TASK // (SIDE * medium.phase[0].size))
    layers = [(start, min(start + step, counts[0])) for start in range(0, counts[0], step)]
    member, first, sizes = _find_nodes(medium, layers, monitor.part(0.4))
    ends, weights, crossed = _find_links(medium, layers, member, first, periodic, monitor.part(0.5))
    piece = np.arange(len(sizes), dtype=np.uint32)
    kernels.join_pieces(ends[: len(ends) - len(crossed)], piece)
    monitor.report(0.05, "Finding the paths")
    seams = distinct_rows(
        np.column_stack([piece[ends[len(ends) - len(crossed) :]], np.eye(3, dtype=int)[crossed]])
    )
    if periodic and min(counts) == 1:  # a node may be linked to its own copy, which couples nothing
        ends, weights = (each[ends[:, 0] != ends[:, 1]] for each in (ends, weights))
    graph = _as_graph(ends, weights, len(sizes))
    monitor.report(0.1, "Finding the paths")
    return Boxes(medium, member, first, sizes, piece, seams), graph


def _find_nodes(
    medium: Medium, layers: list[tuple[int, int]], monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    positive = medium.values[medium.values > 0]
    found, tier = np.unique(
        np.floor(np.log(positive[-1] / positive) / math.log(_TIER_RATIO)), return_inverse=True
    )
    tier = np.concatenate([[len(found)] * medium.has_insulator, tier]).astype(np.uint8)
    steps, boxes = _steps(medium), box_counts(medium.shape)
    member, first = np.zeros(medium.shape, np.uint8), np.zeros(math.prod(boxes) + 1, np.uint32)
    counts = first[1:].reshape(boxes)

    def find(layer: tuple[int, int]) -> np.ndarray:
        scratch = np.zeros((boxes[2], len(found) + 1), np.uint64), np.zeros(SIDE**3, np.uint64)
        sizes = np.empty(counts[slice(*layer)].size * SIDE**3, np.uint8)
        total = kernels.find_nodes(*layer, medium.phase, tier, steps, *scratch, member, counts, sizes)
        monitor.part(1 / len(layers)).report(1.0, "Finding the paths")
        return sizes[:total].copy()

    sizes = np.concatenate(run_queue(find, layers))
    return member, np.cumsum(first, out=first), sizes


def _steps(medium: Medium) -> tuple[np.uint64, ...]:
    """Per axis, the voxels of a box that may join the next. Nodes of oblong voxels stay about cubic."""
    lengths, bits = [h[0] for h in medium.spacing], np.arange(SIDE**3, dtype=np.uint64)
    steps = []
    for length, position in zip(lengths, np.indices((SIDE,) * 3).reshape(3, -1), strict=True):
        run = SIDE >> min(2, round(math.log2(length / min(lengths))))
        steps.append((np.uint64(1) << bits[(position + 1) % run != 0]).sum(dtype=np.uint64))
    return tuple(steps)


def _find_links(
    medium: Medium,
    layers: list[tuple[int, int]],
    member: np.ndarray,
    first: np.ndarray,
    periodic: bool,
    monitor: Monitor,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their ends and weights. The last cross the seam of a periodic cell, along the axes that come third."""
    arrays = medium.phase.reshape(-1), half_resistances(medium), member.reshape(-1), first
    factors, per_layer = link_factors(medium), SIDE * medium.phase[0].size

    def find(layer: tuple[int, int]) -> list[tuple[np.ndarray, ...]]:
        room = (layer[1] - layer[0]) * per_layer + 1
        ends, weights, sums = np.empty((room, 3), np.uint32), np.empty(room, np.float32), np.zeros(SIDE**6)
        found: list[tuple[np.ndarray, ...]] = []
        for axis, factor in enumerate(factors):
            total = kernels.find_links(*layer, axis, medium.shape, *arrays, sums, ends, weights)
            wraps = ends[:total, 2] == 1
            for chosen in (~wraps, wraps & periodic):
                found.append((ends[:total, :2][chosen], weights[:total][chosen] * np.float32(factor)))
        monitor.part(1 / len(layers)).report(1.0, "Finding the paths")
        return found

    parts = [part for found in run_queue(find, layers) for part in found]
    crossed = np.repeat(np.arange(len(parts) // 2) % 3, [len(weights) for _, weights in parts[1::2]])
    ends, weights = (np.concatenate(each) for each in zip(*parts[::2], *parts[1::2], strict=True))
    return ends, weights, crossed


def _as_graph(ends: np.ndarray, weights: np.ndarray, count: int) -> Graph:
    place = np.zeros(count + 2, np.uint64)
    place[2:] = np.cumsum(np.bincount(ends.ravel(), minlength=count))
    neighbour, weight = np.empty(ends.size, np.uint32), np.empty(ends.size, np.float32)
    kernels.list_links(ends, weights, place[1:], neighbour, weight)
    return Graph(place[:-1], neighbour, weight, np.zeros(count))
