"""Make the flows of an inexact solve conserve mass exactly, which the lower bound rests on."""

import numpy as np

from ...jit import ordered_kernel


@ordered_kernel
def conserve(conducts: np.ndarray, free: tuple[int, int, int], flows: np.ndarray) -> None:
    """Pass each voxel's surplus along a spanning tree, to a fixed face or a root where the surpluses cancel.

    `conducts` (3, *nodes) and `flows` (k, 3, *nodes) belong to the link from each node to the next.
    """
    shape = conducts.shape[1:]
    strides, count = (shape[1] * shape[2], shape[2], 1), conducts[0].size
    open_links, flat = conducts.reshape(3, count), flows.reshape(len(flows), 3, count)
    unseen, root = -1, 6
    way_back = np.full(count, unseen, np.int8)  # 2 · axis, plus 1 if the parent is the next node
    order, found = np.empty(count, np.int64), 0
    for node in range(count):
        if (
            node // strides[0] >= free[0]
            or node // strides[1] % shape[1] >= free[1]
            or node % shape[2] >= free[2]
        ):
            way_back[node], order[found] = root, node
            found += 1
    visited, seed = 0, 0
    while visited < count:
        if visited == found:
            while way_back[seed] != unseen:
                seed += 1
            way_back[seed], order[found] = root, seed
            found += 1
        node = order[visited]
        visited += 1
        for axis in range(3):
            before, after = _neighbours(node, strides[axis], shape[axis])
            for other, link, way in ((before, before, 2 * axis + 1), (after, node, 2 * axis)):
                if open_links[axis, link] and way_back[other] == unseen:
                    way_back[other], order[found] = way, other
                    found += 1
    for node in order[::-1]:
        if way_back[node] == root:
            continue
        axis = way_back[node] // 2
        for flow in flat:
            surplus = 0.0
            for other in range(3):
                surplus += flow[other, node] - flow[other, _neighbours(node, strides[other], shape[other])[0]]
            if way_back[node] % 2:
                flow[axis, node] -= surplus
            else:
                flow[axis, _neighbours(node, strides[axis], shape[axis])[0]] += surplus


@ordered_kernel
def _neighbours(node: int, stride: int, length: int) -> tuple[int, int]:
    index = node // stride % length
    return node + stride * (length - 1 if index == 0 else -1), node + stride * (
        1 - length if index == length - 1 else 1
    )
