"""Rectangles and the unknowns on their sides.

Unknowns are stored as [row, term, column]: each block holds its left side's terms, then its top side's, and
finds the other two sides with its neighbours, periodically. Mirror boundaries add a row and a column to hold
the bottom and right faces.
"""

from dataclasses import dataclass

import numpy as np

from ...cell import Cell
from ...linear.elements import Elements, number_used
from ...medium import Medium
from ...options import Options
from .element import Rectangle, SeriesElement, series_element


@dataclass(frozen=True)
class Patch:
    """The conducting rectangles of one extent."""

    rectangle: Rectangle
    corners: np.ndarray  # (e, 2): the top left block
    kind: np.ndarray  # (e,)
    element: SeriesElement


def storage_shape(cell: Cell, options: Options) -> tuple[int, int, int]:
    extra = int(cell.pinned is not None)
    return cell.medium.shape[0] + extra, sum(options.abscissas), cell.medium.shape[1] + extra


def find_patches(medium: Medium, rectangles: np.ndarray | None, options: Options) -> list[Patch]:
    """Without `rectangles`, each block is one."""
    if rectangles is None:
        by_extent = [((1, 1), np.argwhere(medium.conducting()))]
    else:
        rectangles = rectangles[medium.conducting()[rectangles[:, 0], rectangles[:, 1]]]
        extents = rectangles[:, 2:] - rectangles[:, :2]
        by_extent = [
            ((int(extent[0]), int(extent[1])), rectangles[(extents == extent).all(axis=1), :2])
            for extent in np.unique(extents, axis=0)
        ]
    (heights, row_class), (widths, column_class) = (np.unique(h, return_inverse=True) for h in medium.spacing)
    patches = []
    for extent, corners in by_extent:
        if medium.equal_blocks:
            classes, kind = np.zeros(1, int), np.zeros(len(corners), int)
        else:
            codes = row_class[corners[:, 0]] * len(widths) + column_class[corners[:, 1]]
            classes, kind = np.unique(codes, return_inverse=True)
        sizes = np.stack([heights[classes // len(widths)], widths[classes % len(widths)]], axis=1) * extent
        rectangle = Rectangle(extent, options.abscissas, options.terms)
        patches.append(Patch(rectangle, corners, kind.astype(np.int32), series_element(rectangle, sizes)))
    return patches


def stored_dofs(rectangle: Rectangle, corners: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    """(e, n): where each rectangle's local unknowns are in the flattened storage."""
    rows, terms, columns = shape
    (height, width), (along_y, along_x) = rectangle.blocks, rectangle.abscissas
    down, left_term = np.divmod(np.arange(height * along_y), along_y)
    across, top_term = np.divmod(np.arange(width * along_x), along_x)
    row = np.concatenate([down, down, 0 * across, 0 * across + height])
    column = np.concatenate([0 * down, 0 * down + width, across, across])
    term = np.concatenate([left_term, left_term, along_y + top_term, along_y + top_term])
    return (((corners[:, :1] + row) % rows) * terms + term) * columns + (corners[:, 1:] + column) % columns


def assemble_patches(cell: Cell, patches: list[Patch], options: Options) -> tuple[list[Elements], np.ndarray]:
    """The elements, and the place of each unknown in the flattened storage."""
    shape = storage_shape(cell, options)
    place = np.arange(np.prod(shape)).reshape(shape)
    if cell.pinned == 0:
        place[[0, -1], options.abscissas[0] :] = -1
    elif cell.pinned == 1:
        place[:, : options.abscissas[0], [0, -1]] = -1
    dofs, stored = number_used(
        [place.ravel()[stored_dofs(p.rectangle, p.corners, shape)] for p in patches], place.size
    )
    groups = []
    for patch, local in zip(patches, dofs, strict=True):
        element = patch.element
        affine = cell.loads @ element.position
        groups.append(
            Elements(
                dofs=local,
                kind=patch.kind,
                scale=cell.medium.values[cell.medium.phase[patch.corners[:, 0], patch.corners[:, 1]]],
                matrices=element.matrices,
                affine=affine,
                constant=element.constant,
                anchor=np.zeros(len(affine), np.int32),
                symmetric=False,
            )
        )
    return groups, stored


def count_unknowns(medium: Medium, rectangles: np.ndarray | None, options: Options) -> int:
    """As the paper does: a flux per abscissa between two conductors, and a constant per rectangle."""
    conducting = medium.conducting()
    if rectangles is None:
        count = int(conducting.sum())
    else:
        rectangles = rectangles[conducting[rectangles[:, 0], rectangles[:, 1]]]
        count = len(rectangles)
    on_faces = []
    for axis in (0, 1):  # the sides across this axis have their abscissas along the other
        shared = conducting & np.roll(conducting, 1, axis)
        sides, points = int(shared.sum()), options.abscissas[1 - axis]
        if options.boundary == "mirror":
            sides -= int(shared.take(0, axis).sum())
            on_faces.append(points * int(conducting.take([0, -1], axis).sum()))
        if rectangles is not None:
            extents = rectangles[:, 2:] - rectangles[:, :2]
            sides -= int((extents[:, axis] - 1) @ extents[:, 1 - axis])
        count += points * sides
    return count + max(on_faces, default=0)
