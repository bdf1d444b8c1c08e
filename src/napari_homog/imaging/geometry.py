"""Boxes, and shapes of 2D masks: the convex hull and the largest inner rectangle."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Box = tuple[tuple[int, int], ...]
"""(start, stop) for each array axis, without the stop."""
CORNERS = ([0, 0, -1, -1], [0, -1, 0, -1])
"""The index of an image's four corner pixels."""


def box_slices(box: Box) -> tuple[slice, ...]:
    """The box as an index."""
    return tuple(slice(start, stop) for start, stop in box)


def box_shape(box: Box) -> tuple[int, ...]:
    """The box's size in pixels."""
    return tuple(stop - start for start, stop in box)


def box_depths(box: Box) -> range:
    """The slices that the box spans; an image is slice 0."""
    return range(*box[0]) if len(box) == 3 else range(1)


def box_within(box: Box, outer: Box) -> tuple[slice, ...]:
    """The box as an index into an array that holds `outer`."""
    return tuple(slice(start - at, stop - at) for (start, stop), (at, _) in zip(box, outer, strict=True))


def grown_box(box: Box, margins: Sequence[int], limit: Box) -> Box:
    """The box with a margin along each axis, as far as `limit` reaches."""
    sides = zip(box, margins, limit, strict=True)
    return tuple((max(start - by, low), min(stop + by, high)) for (start, stop), by, (low, high) in sides)


def _lower_envelope(rows: NDArray, columns: NDArray) -> NDArray:
    """The greatest convex function below the points, on every row from the first to the last."""
    chain: list[tuple[int, int]] = []
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        while len(chain) > 1:
            (row0, column0), (row1, column1) = chain[-2:]
            if (column1 - column0) * (row - row0) < (column - column0) * (row1 - row0):
                break
            chain.pop()
        chain.append((row, column))
    corners = np.array(chain)
    return np.interp(np.arange(rows[0], rows[-1] + 1), corners[:, 0], corners[:, 1])


def convex_hull(mask: NDArray) -> NDArray[np.bool_]:
    """The pixels whose centres lie in the convex hull of the mask's centres.

    scikit-image's takes a hundred times as long, and this runs on every slice of a stack.
    """
    hull = np.zeros(mask.shape, bool)
    rows = np.flatnonzero(mask.any(axis=1))
    if rows.size:
        first = _lower_envelope(rows, mask.argmax(axis=1)[rows])
        last = mask.shape[1] - 1 - _lower_envelope(rows, mask[:, ::-1].argmax(axis=1)[rows])
        columns = np.arange(mask.shape[1])
        hull[rows[0] : rows[-1] + 1] = (columns >= first[:, None] - 1e-9) & (columns <= last[:, None] + 1e-9)
    return hull


def largest_rectangle(mask: NDArray) -> Box:
    """The upright rectangle of greatest area within a mask; empty if the mask is."""
    width = mask.shape[1]
    columns = np.arange(width)
    # For each column: the run of true pixels that ends on this row, and how far it extends sideways.
    height, left, right = np.zeros(width, int), np.zeros(width, int), np.full(width, width)
    best, box = 0, ((0, 0), (0, 0))
    for row, inside in enumerate(mask):
        run_start = np.maximum.accumulate(np.where(inside, 0, columns + 1))
        run_stop = np.minimum.accumulate(np.where(inside, width, columns)[::-1])[::-1]
        height = np.where(inside, height + 1, 0)
        left = np.where(inside, np.maximum(left, run_start), 0)
        right = np.where(inside, np.minimum(right, run_stop), width)
        areas = height * (right - left)
        at = areas.argmax()
        if areas[at] > best:
            best, box = areas[at], ((row + 1 - int(height[at]), row + 1), (int(left[at]), int(right[at])))
    return box
