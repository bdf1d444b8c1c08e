"""Shapes of small masks in 2D or 3D: the hull, the surface, the depth below it, and the largest inner box."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .geometry import Box, box_shape, largest_rectangle

# A hull is widened by this share of a cell, so that a flat mask has one and rounding cuts nothing off.
_SLACK = 0.3
# The ends of an inner box are tried at these shares of the depth; that of a lying cylinder is at 0.146.
_INSETS = (0, 0.04, 0.09, 0.15, 0.22, 0.3, 0.4)


def outer_cells(mask: NDArray) -> list[tuple[tuple[NDArray, ...], NDArray]]:
    """For each axis, the index of the first and last cell on every line along it, and which are first."""
    found = []
    for axis, side in enumerate(mask.shape):
        lines = np.nonzero(mask.any(axis))
        first, last = mask.argmax(axis)[lines], side - 1 - np.flip(mask, axis).argmax(axis)[lines]
        at = [np.tile(each, 2) for each in lines]
        at.insert(axis, np.concatenate([first, last]))
        found.append((tuple(at), np.arange(2 * len(first)) < len(first)))
    return found


def hull_mask(mask: NDArray) -> NDArray[np.bool_]:
    """The cells in the convex hull of a mask that is not empty."""
    from scipy.spatial import ConvexHull

    # A corner of the hull is outermost along every axis.
    outermost = [np.unique(np.ravel_multi_index(at, mask.shape)) for at, _ in outer_cells(mask)]
    cells, times = np.unique(np.concatenate(outermost), return_counts=True)
    corners = np.transpose(np.unravel_index(cells[times == mask.ndim], mask.shape))
    steps = _SLACK * np.concatenate([np.eye(mask.ndim), -np.eye(mask.ndim)])
    facets = ConvexHull((corners[:, None] + steps).reshape(-1, mask.ndim)).equations
    facets = np.unique(facets.round(9), axis=0)
    # Each facet bounds every row of cells from one side. One parallel to the rows is made to lean a little.
    slopes = np.where(facets[:, -2] == 0, 1e-12, facets[:, -2])
    rows = np.indices(mask.shape[:-1]).reshape(mask.ndim - 1, -1).T
    first, last = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for facet, slope in zip(facets, slopes, strict=True):
        bound = (rows @ facet[:-2] + facet[-1]) / -slope
        first, last = (first, np.minimum(last, bound)) if slope > 0 else (np.maximum(first, bound), last)
    columns = np.arange(mask.shape[-1])
    return ((columns >= first[:, None]) & (columns <= last[:, None])).reshape(mask.shape)


def depth_in(mask: NDArray) -> NDArray[np.int32]:
    """How many cells deep each lies in a mask, from 1 at its surface. The array's border is no surface."""
    from scipy import ndimage

    return ndimage.distance_transform_cdt(mask, "taxicab")


def bounding_box(mask: NDArray) -> Box:
    """The smallest box round a mask that is not empty."""
    spans = (
        np.flatnonzero(np.moveaxis(mask, axis, 0).any(tuple(range(1, mask.ndim))))
        for axis in range(mask.ndim)
    )
    return tuple((int(span[0]), int(span[-1]) + 1) for span in spans)


def largest_box(mask: NDArray) -> Box:
    """An upright box of nearly the greatest volume within a mask."""
    if mask.ndim == 2:
        return largest_rectangle(mask)
    start, stop = bounding_box(mask)[0]
    insets = sorted({int(share * (stop - start)) for share in _INSETS})
    best: Box = ((0, 0),) * 3
    for first, last in product((start + by for by in insets), (stop - by for by in insets)):
        common = np.logical_and.reduce(mask[first:last])
        if common.sum() * (last - first) > math.prod(box_shape(best)):
            box = ((first, last), *largest_rectangle(common))
            best = max(best, box, key=lambda each: math.prod(box_shape(each)))
    return best
