"""Merge like blocks into rectangles with as few unknowns on their sides as can be found."""

from typing import Any

import numpy as np

from ...jit import kernel
from ...medium import Medium
from ...options import Options

# A rectangle's matrix is dense, so its cost grows as the square of its perimeter.
_MOST_BLOCKS_PER_SIDE = 16
_MOST_BLOCKS_PER_SIDE_ON_LARGE_GRIDS = 8
_LARGE_GRID = 32 * 32
_MOST_ABSCISSAS_PER_SIDE = 256


def merge_blocks(medium: Medium, options: Options) -> np.ndarray:
    """(k, 4) top, left, bottom, right. Unequal blocks stay apart: the midpoint rule needs even steps."""
    if not options.merge:
        corners = np.argwhere(np.ones(medium.shape, bool))
        return np.hstack([corners, corners + 1])
    large = medium.phase.size > _LARGE_GRID
    side = _MOST_BLOCKS_PER_SIDE_ON_LARGE_GRIDS if large else _MOST_BLOCKS_PER_SIDE
    side = max(1, min(side, _MOST_ABSCISSAS_PER_SIDE // max(options.abscissas)))
    rows, columns = (np.cumsum(np.diff(lengths, prepend=0) != 0) for lengths in medium.spacing)
    labels = (medium.phase.astype(np.int64) * (rows[-1] + 1) + rows[:, None]) * (columns[-1] + 1) + columns
    return _partition(labels, side, options.abscissas[0], options.abscissas[1], not large)


@kernel
def _partition(labels: np.ndarray, side: int, along_y: int, along_x: int, pinwheels: bool) -> np.ndarray:
    """The best partition of each tile by straight cuts and, if asked, pinwheels, by dynamic programming."""
    rectangles, count = np.empty((labels.size, 4), np.int64), 0
    cost = np.zeros((side + 1, side + 1, side + 1, side + 1), np.int32)  # [top, left, bottom, right]
    cut = np.zeros((side + 1, side + 1, side + 1, side + 1, 4), np.int64)
    for row in range(0, labels.shape[0], side):
        for column in range(0, labels.shape[1], side):
            tile = labels[row : row + side, column : column + side]
            _best_cuts(tile, along_y, along_x, pinwheels, cost, cut)
            pending = [(0, 0, tile.shape[0], tile.shape[1])]
            while pending:
                t, s, b, e = pending.pop()
                choice = cut[t, s, b, e]
                y0, x0, y1, x1 = choice[0], choice[1], choice[2], choice[3]
                if y1:  # a pinwheel, which turns one way or the other
                    if x0 < x1:
                        pending += [(t, s, y0, x1), (t, x1, y1, e), (y1, x0, b, e), (y0, s, b, x0)]
                    else:
                        pending += [(t, x1, y0, e), (t, s, y1, x1), (y1, s, b, x0), (y0, x0, b, e)]
                    pending.append((y0, min(x0, x1), y1, max(x0, x1)))
                elif y0:
                    pending += [(t, s, y0, e), (y0, s, b, e)]
                elif x0:
                    pending += [(t, s, b, x0), (t, x0, b, e)]
                else:
                    rectangles[count] = row + t, column + s, row + b, column + e
                    count += 1
    return rectangles[:count].copy()


@kernel
def _best_cuts(
    tile: np.ndarray, along_y: int, along_x: int, pinwheels: bool, cost: np.ndarray, cut: np.ndarray
) -> None:
    """A rectangle costs the abscissas on two of its sides, and its constant."""
    for height in range(1, tile.shape[0] + 1):
        for width in range(1, tile.shape[1] + 1):
            whole = along_y * height + along_x * width + 1
            for t in range(tile.shape[0] - height + 1):
                for s in range(tile.shape[1] - width + 1):
                    b, e = t + height, s + width
                    if height > 1:
                        uniform = cost[t, s, b - 1, e] == whole - along_y and tile[t, s] == tile[b - 1, s]
                        uniform = uniform and cost[b - 1, s, b, e] == whole - along_y * (height - 1)
                    else:
                        uniform = width == 1 or (
                            cost[t, s, b, e - 1] == whole - along_x and tile[t, s] == tile[t, e - 1]
                        )
                    none: Any = np.int64(0)
                    best: Any = np.int64(whole if uniform else 1 << 30)
                    choice: Any = (none, none, none, none)
                    if not uniform:
                        for y in range(t + 1, b):
                            total = np.int64(cost[t, s, y, e] + cost[y, s, b, e])
                            if total < best:
                                best, choice = total, (y, none, none, none)
                        for x in range(s + 1, e):
                            total = np.int64(cost[t, s, b, x] + cost[t, x, b, e])
                            if total < best:
                                best, choice = total, (none, x, none, none)
                        if pinwheels:
                            best, choice = _best_pinwheel(cost, t, s, b, e, best, choice)
                    cost[t, s, b, e] = best
                    for n in range(4):
                        cut[t, s, b, e, n] = choice[n]


@kernel
def _best_pinwheel(
    cost: np.ndarray, t: int, s: int, b: int, e: int, best: int, choice: tuple[int, int, int, int]
) -> tuple[int, tuple[int, int, int, int]]:
    """Four rectangles that turn round a fifth, which no straight cut separates."""
    for y0 in range(t + 1, b - 1):
        for y1 in range(y0 + 1, b):
            for x0 in range(s + 1, e - 1):
                for x1 in range(x0 + 1, e):
                    middle = cost[y0, x0, y1, x1]
                    one = cost[t, s, y0, x1] + cost[t, x1, y1, e] + cost[y1, x0, b, e] + cost[y0, s, b, x0]
                    two = cost[t, x0, y0, e] + cost[t, s, y1, x0] + cost[y1, s, b, x1] + cost[y0, x1, b, e]
                    if middle + one < best:
                        best, choice = middle + one, (y0, x0, y1, x1)
                    if middle + two < best:
                        best, choice = middle + two, (y0, x1, y1, x0)
    return best, choice
