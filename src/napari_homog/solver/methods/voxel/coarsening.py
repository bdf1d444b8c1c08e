"""The first coarse level of a voxel grid: the strongly linked parts of each 2 × 2 × 2 box."""

import numpy as np

from ....runtime.threads import share_out, split
from ...jit import kernel
from ...linear.graph import Graph, build_in_parts
from ...linear.multigrid import Multigrid
from .stencil import Links

# A link is strong if it has this share of the strongest link at each of its ends.
_STRONG = 0.15
_MOST_LINKS_PER_VOXEL, _MOST_LINKS_PER_PARENT = 6, 24


def three_axes(links: np.ndarray) -> Links:
    """Kernels see three axes; an image gets a middle one of length 1."""
    if len(links) == 3:
        return links[0], links[1], links[2]
    down, across = links.reshape(2, links.shape[1], 1, links.shape[2])
    return down, np.zeros(down.shape, down.dtype), across


def three_counts(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape if len(shape) == 3 else (shape[0], 1, shape[1])


def coarsen(links: Links, free: tuple[int, ...]) -> tuple[np.ndarray, Multigrid]:
    """Each voxel's parent, and the multigrid of the parents. Voxels beyond `free` are held at 0."""
    parent = np.empty(links[0].shape, np.int32)
    first = np.zeros((len(parent) + 1) // 2 + 1, np.int64)  # per pair of planes: its first parent
    split(_aggregate, len(first) - 1, parent.size, links, free, parent, first[1:])
    np.cumsum(first, out=first)
    split(_renumber, len(parent), parent.size, first, parent)
    parts = share_out(len(first) - 1, parent.size)
    room = [
        min(
            _MOST_LINKS_PER_VOXEL * parent[2 * low : 2 * high].size,
            _MOST_LINKS_PER_PARENT * (first[high] - first[low]),
        )
        for low, high in parts
    ]

    def fill(part: int, end: int, graph: Graph, slot: np.ndarray) -> int:
        return _contract(*parts[part], links, parent, end, graph, slot)

    graph = build_in_parts(fill, [0, *(first[high] for _, high in parts)], room)
    return parent, Multigrid(graph, twice=True)


@kernel
def _strongest(links: Links, i: int, out: np.ndarray) -> None:
    """Each voxel's strongest link in plane i, other than to itself."""
    planes, rows, n = links[0].shape
    out[:] = 0
    for j in range(rows):
        into = out[j]
        for axis in range(2):
            if (planes, rows)[axis] > 1:
                after = links[axis][i, j]
                before = links[0][(i or planes) - 1, j] if axis == 0 else links[1][i, (j or rows) - 1]
                for k in range(n):
                    into[k] = max(into[k], before[k], after[k])
        if n > 1:
            w = links[2][i, j]
            rest, following = into[1:], w[1:]
            for k in range(n - 1):
                rest[k] = max(rest[k], w[k], following[k])
            into[0] = max(into[0], w[0], w[n - 1])


@kernel
def _aggregate(
    start: int, stop: int, links: Links, free: tuple[int, int, int], parent: np.ndarray, counts: np.ndarray
) -> None:
    """Each voxel's parent, counted within its pair of planes, or −1 if it is fixed or has no link."""
    w0, w1, w2 = links
    parent[2 * start : 2 * stop] = -1
    strongest = np.zeros((2, w0.shape[1], w0.shape[2]), w0.dtype)
    # Voxel v of a box is at (v >> 2, v >> 1 & 1, v & 1); sets of voxels are bit masks.
    peak, inner, joined = np.empty(8), np.empty((8, 3)), np.empty(8, np.int64)
    for i in range(2 * start, min(2 * stop, free[0]), 2):
        count = 0
        for di in range(min(2, free[0] - i)):
            _strongest(links, i + di, strongest[di])
        for j in range(0, free[1], 2):
            for k in range(0, free[2], 2):
                live = 0
                for v in range(8):
                    a, b, c = np.uint32(i + (v >> 2)), np.uint32(j + (v >> 1 & 1)), np.uint32(k + (v & 1))
                    peak[v] = 0.0
                    if a < free[0] and b < free[1] and c < free[2]:
                        peak[v] = strongest[v >> 2, b, c]
                        inner[v, 0], inner[v, 1], inner[v, 2] = w2[a, b, c], w1[a, b, c], w0[a, b, c]
                    live |= int(peak[v] > 0) << v
                if live == 0:
                    continue
                for v in range(8):
                    mask = 1 << v
                    for bit in range(3):
                        other = v ^ (1 << bit)
                        strong = inner[v & other, bit] >= _STRONG * max(peak[v], peak[other])
                        mask |= int(strong) << other
                    joined[v] = mask & live if live >> v & 1 else 0
                for v in range(8):
                    if joined[v] == 1 << v:  # alone, it follows a neighbour that dominates it
                        host, best = v, _STRONG * peak[v]
                        for bit in range(3):
                            other = v ^ (1 << bit)
                            if live >> other & 1 and inner[v & other, bit] > best:
                                host, best = other, inner[v & other, bit]
                        joined[v] |= 1 << host
                        joined[host] |= 1 << v
                while live:
                    group, before = live & -live, 0
                    while group != before:
                        before = group
                        for v in range(8):
                            group |= joined[v] & -(group >> v & 1)
                    for v in range(8):
                        if group >> v & 1:
                            parent[
                                np.uint32(i + (v >> 2)), np.uint32(j + (v >> 1 & 1)), np.uint32(k + (v & 1))
                            ] = count
                    live &= ~group
                    count += 1
        counts[i // 2] = count


@kernel
def _renumber(start: int, stop: int, first: np.ndarray, parent: np.ndarray) -> None:
    for i in range(start, stop):
        plane, offset = parent[i].ravel(), np.int32(first[i // 2])
        for v in range(len(plane)):
            plane[v] += offset if plane[v] >= 0 else 0


@kernel
def _contract(
    low: int, high: int, links: Links, parent: np.ndarray, end: int, graph: Graph, slot: np.ndarray
) -> int:
    """The links of the parents in pairs of planes. `slot`: per parent, the place after the latest to it."""
    planes, rows, n = parent.shape
    parents, w0, w1, w2 = parent.ravel(), links[0].ravel(), links[1].ravel(), links[2].ravel()
    start, neighbour, weight, ground = graph
    owner, corner = np.empty(8, np.int64), np.empty((8, 3), np.int64)
    for box_i, box_j, box_k in np.ndindex(high - low, (rows + 1) // 2, (n + 1) // 2):
        live, least, most = 0, len(ground), -1
        for v in range(8):
            i, j, k = 2 * (low + box_i) + (v >> 2), 2 * box_j + (v >> 1 & 1), 2 * box_k + (v & 1)
            own = parents[np.uint64((i * rows + j) * n + k)] if i < planes and j < rows and k < n else -1
            if own >= 0:
                owner[live], corner[live, 0], corner[live, 1], corner[live, 2] = own, i, j, k
                live, least, most = live + 1, min(least, own), max(most, own)
        for p in range(least, most + 1):
            begin = end
            for member in range(live):
                if owner[member] != p:
                    continue
                i, j, k = corner[member, 0], corner[member, 1], corner[member, 2]
                here = (i * rows + j) * n + k
                before = (
                    here + (planes - 1 if i == 0 else -1) * rows * n,
                    here + (rows - 1 if j == 0 else -1) * n,
                    here + (n - 1 if k == 0 else -1),
                )
                after = (
                    here + (1 - planes if i == planes - 1 else 1) * rows * n,
                    here + (1 - rows if j == rows - 1 else 1) * n,
                    here + (1 - n if k == n - 1 else 1),
                )
                for there, w in (
                    (before[0], w0[np.uint64(before[0])]),
                    (before[1], w1[np.uint64(before[1])]),
                    (before[2], w2[np.uint64(before[2])]),
                    (after[2], w2[np.uint64(here)]),
                    (after[1], w1[np.uint64(here)]),
                    (after[0], w0[np.uint64(here)]),
                ):
                    other = parents[np.uint64(there)]
                    if w == 0 or other == p:
                        continue
                    if other < 0:
                        ground[p] += w
                    elif slot[np.uint32(other)] <= begin:
                        neighbour[np.uint64(end)], weight[np.uint64(end)] = other, w
                        slot[np.uint32(other)] = end = end + 1
                    else:
                        weight[np.uint64(slot[np.uint32(other)] - 1)] += w
            start[p + 1] = end
    return end
