"""The nodes of each box of 4 × 4 × 4 voxels, and the links between them.

A set of a box's voxels is one 64-bit mask, with voxel (i, j, k) at bit 16 i + 4 j + k.
"""

import numpy as np

from ....jit import bare_kernel

Triple = tuple[int, int, int]
U = np.uint64


@bare_kernel(inner=True)
def _grown(mask: np.uint64, steps: tuple[np.uint64, np.uint64, np.uint64]) -> np.uint64:
    """With its neighbours. `steps` has, per axis, the voxels that may join the next one."""
    forward = (mask & steps[0]) << U(16) | (mask & steps[1]) << U(4) | (mask & steps[2]) << U(1)
    return mask | forward | mask >> U(16) & steps[0] | mask >> U(4) & steps[1] | mask >> U(1) & steps[2]


@bare_kernel(inner=True)
def _part_box(tiers: np.ndarray, steps: tuple[np.uint64, np.uint64, np.uint64], nodes: np.ndarray) -> int:
    """Nodes spread from good conductors into poorer ones, so that no poor one ever joins two good ones."""
    count = 0
    for tier in range(len(tiers) - 1):
        left, before = tiers[tier], U(0)
        while left and left != before:
            before = left
            for node in range(count):
                taken = _grown(nodes[node], steps) & left
                nodes[node] |= taken
                left ^= taken
        while left:
            piece, before = left & (~left + U(1)), U(0)
            while piece != before:
                piece, before = _grown(piece, steps) & left, piece
            nodes[count] = piece
            left ^= piece
            count += 1
    if count == 0:  # its voxels still need a node to point to
        nodes[0], count = U(0), 1
    return count


@bare_kernel()
def find_nodes(
    start: int,
    stop: int,
    phase: np.ndarray,
    tier: np.ndarray,
    steps: tuple[np.uint64, np.uint64, np.uint64],
    tiers: np.ndarray,
    nodes: np.ndarray,
    member: np.ndarray,
    counts: np.ndarray,
    sizes: np.ndarray,
) -> int:
    """In layers of boxes: each voxel's node within its box, the nodes per box, and the voxels per node.

    `tiers` and `nodes` are scratch masks, for a row of boxes and for one box. Returns the number of nodes.
    """
    planes, rows, n = phase.shape
    total = 0
    for box_i in range(start, stop):
        for box_j in range(counts.shape[1]):
            for i in range(4 * box_i, min(4 * box_i + 4, planes)):
                for j in range(4 * box_j, min(4 * box_j + 4, rows)):
                    bit = U(1) << U(16 * (i & 3) + 4 * (j & 3))
                    for k in range(n):
                        tiers[U(k >> 2), tier[phase[U(i), U(j), U(k)]]] |= bit << U(k & 3)
            for box_k in range(counts.shape[2]):
                count = _part_box(tiers[box_k], steps, nodes)
                counts[box_i, box_j, box_k] = count
                for each in range(tiers.shape[1]):
                    tiers[box_k, each] = 0
                for node in range(count):
                    size, rest = 0, nodes[node]
                    while rest:
                        size, rest = size + 1, rest & (rest - U(1))
                    sizes[total] = size
                    total += 1
                    for v in range(64 if node else 0):
                        if nodes[node] >> U(v) & U(1):
                            i, j, k = 4 * box_i + (v >> 4), 4 * box_j + (v >> 2 & 3), 4 * box_k + (v & 3)
                            member[U(i), U(j), U(k)] = node
    return total


@bare_kernel()
def find_links(
    start: int,
    stop: int,
    axis: int,
    shape: Triple,
    phase: np.ndarray,
    resistance: np.ndarray,
    member: np.ndarray,
    first: np.ndarray,
    sums: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
) -> int:
    """The links along one axis that leave layers of boxes. Arrays are flat, and `sums` is zeroed scratch.

    `ends` gets the two nodes of each, and 1 if it crosses the periodic seam. Returns their number.
    """
    boxes = ((shape[0] + 3) >> 2, (shape[1] + 3) >> 2, (shape[2] + 3) >> 2)
    stride, box_stride = (shape[1] * shape[2], shape[2], 1), (boxes[1] * boxes[2], boxes[2], 1)
    outer, inner = int(axis == 0), 2 - int(axis == 2)
    total = 0
    for box_i in range(start, stop):
        for box_j in range(boxes[1]):
            for box_k in range(boxes[2]):
                box, at = box_i * box_stride[0] + box_j * box_stride[1] + box_k, (box_i, box_j, box_k)
                extent = (
                    min(4, shape[0] - 4 * box_i),
                    min(4, shape[1] - 4 * box_j),
                    min(4, shape[2] - 4 * box_k),
                )
                corner = 4 * (box_i * stride[0] + box_j * stride[1] + box_k)
                own, last = np.int64(first[U(box + 1)] - first[U(box)]), extent[axis] - 1
                for layer in range(0 if own > 1 else last, last + 1):
                    wraps = layer == last and at[axis] == boxes[axis] - 1
                    other = box + (0 if layer < last else 1 - boxes[axis] if wraps else 1) * box_stride[axis]
                    step = (1 - shape[axis] if wraps else 1) * stride[axis]
                    theirs = np.int64(first[U(other + 1)] - first[U(other)])
                    single, whole = own * theirs == 1, 0.0
                    for a in range(extent[outer]):
                        for b in range(extent[inner]):
                            here = corner + layer * stride[axis] + a * stride[outer] + b * stride[inner]
                            weight = 1 / (resistance[phase[U(here)]] + resistance[phase[U(here + step)]])
                            whole += weight
                            if not single:
                                sums[U(member[U(here)] * theirs + member[U(here + step)])] += weight
                    for a in range(own):
                        for b in range(theirs):
                            weight, sums[U(a * theirs + b)] = whole if single else sums[U(a * theirs + b)], 0
                            ends[U(total), 0], ends[U(total), 1] = first[U(box)] + a, first[U(other)] + b
                            ends[U(total), 2], weights[U(total)] = wraps, weight
                            total += weight > 0 and (layer == last or a != b)
    return total


@bare_kernel()
def join_pieces(ends: np.ndarray, root: np.ndarray) -> None:
    """Point each node at the first one of its piece. `root` starts as 0, 1, 2, ..."""
    for link in range(len(ends)):
        a, b = ends[link, 0], ends[link, 1]
        while root[a] != root[b]:  # Rem's algorithm
            if root[a] < root[b]:
                a, b = b, a
            above, root[a] = root[a], root[b]
            a = above
    for node in range(len(root)):
        root[node] = root[root[node]]


@bare_kernel()
def list_links(
    ends: np.ndarray, weights: np.ndarray, place: np.ndarray, neighbour: np.ndarray, weight: np.ndarray
) -> None:
    """Enter each link at both its nodes, at their `place`, which moves on."""
    for link in range(len(ends)):
        for side in range(2):
            node = ends[link, side]
            neighbour[place[node]], weight[place[node]] = ends[link, 1 - side], weights[link]
            place[node] += U(1)
