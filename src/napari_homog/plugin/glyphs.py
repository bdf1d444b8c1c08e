"""The geometry of everything that is drawn with lines, in the source's pixel coordinates.

Pixel centres are at whole numbers, so a box of pixels begins half a pixel before its start. Segments
have the shape (n, 2 ends, axes).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from vispy.geometry import create_sphere

from ..imaging.geometry import Box, box_shape
from ..solver.axes import to_array_axes

_REACH = 0.3  # the tensor's longest half-axis, as a share of the box's shortest side
_THINNEST = 0.004  # of the longest half-axis: an axis needs a direction, and a surface a thickness


def corner(box: Box) -> NDArray:
    return np.array([start - 0.5 for start, _ in box])


def centre(box: Box) -> NDArray:
    return corner(box) + np.array(box_shape(box)) / 2


def outlines(rectangles: NDArray, blocks: Sequence[int], box: Box) -> NDArray:
    """The sides of (row0, column0, row1, column1) rectangles that tile the blocks, each drawn once."""
    rows, columns = blocks
    tops, lefts = rectangles[:, [0, 1, 0, 3]], rectangles[:, [0, 1, 2, 1]]
    rim = [[rows, 0, rows, columns], [0, columns, rows, columns]]
    return corner(box) + np.concatenate([tops, lefts, rim]).reshape(-1, 2, 2) * box_shape(box) / blocks


def grid_lines(blocks: Sequence[int], box: Box) -> NDArray:
    rows, columns = blocks
    lines = [[(row, 0), (row, columns)] for row in range(rows + 1)]
    lines += [[(0, column), (rows, column)] for column in range(columns + 1)]
    return corner(box) + np.array(lines) * box_shape(box) / blocks


def interfaces(blocks: NDArray, box: Box) -> NDArray:
    """The lines between unlike blocks; a straight run is one segment."""
    found = []
    for turned in (False, True):
        grid = blocks.T if turned else blocks
        steps = np.diff(np.pad(grid[1:] != grid[:-1], ((1, 0), (1, 1))).view(np.int8), axis=1)
        ends = np.stack([np.argwhere(steps == 1), np.argwhere(steps == -1)], axis=1)
        found.append(ends[..., ::-1] if turned else ends)
    return corner(box) + np.concatenate(found) * box_shape(box) / blocks.shape


def half_axes(tensor: NDArray, box: Box, pixel_size: Sequence[float]) -> tuple[NDArray, NDArray]:
    """The principal values, largest first, and in rows the half-axes, whose lengths are in proportion."""
    values, directions = np.linalg.eigh(tensor)
    values, directions = np.maximum(values[::-1], 0), directions.T[::-1]
    values[values < 1e-14 * values[0]] = 0  # round-off of a direction without a path
    shares = np.maximum(values / (values[0] or 1), _THINNEST)
    reach = _REACH * np.min(np.multiply(box_shape(box), pixel_size))
    return values, to_array_axes(directions) * (reach * shares)[:, None] / pixel_size


def ellipse(axes: NDArray, box: Box, sides: int = 96) -> NDArray:
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    points = centre(box) + np.stack([np.cos(angles), np.sin(angles)], axis=1) @ axes
    return np.stack([points[:-1], points[1:]], axis=1)


def diameters(axes: NDArray, box: Box) -> NDArray:
    return centre(box) + np.stack([-axes, axes], axis=1)


def fitted_inside(axes: NDArray, box: Box) -> tuple[NDArray, NDArray]:
    """An ellipsoid's half-axes made as long as suits the box, and each of them drawn out to its wall.

    Nothing may stick out of the volume, or napari would lengthen the slice slider.
    """
    room = np.maximum(np.array(box_shape(box)) - 1, 0.01) / 2
    spokes = axes / np.max(np.abs(axes) / room, axis=1, keepdims=True)
    return 0.6 * axes / np.max(np.linalg.norm(axes, axis=0) / room), spokes


def ellipsoid(axes: NDArray, box: Box) -> tuple[NDArray, NDArray]:
    """Vertices and triangles."""
    sphere = create_sphere(method="ico")
    return centre(box) + sphere.get_vertices() @ axes, sphere.get_faces()


def arrows(flux: NDArray, box: Box, pixel_size: Sequence[float], across: int) -> tuple[NDArray, float]:
    """Arrows of the mean of `flux` (components x, y[, z] first) over about `across` tiles a side.

    Also returns the distance between them, in pixels.
    """
    lengths = np.multiply(box_shape(box), pixel_size)
    counts = np.clip(np.round(across * lengths / lengths.max()), 1, flux.shape[1:]).astype(int)
    mean, places = np.nan_to_num(flux), []
    for axis, (count, pixels) in enumerate(zip(counts, box_shape(box), strict=True), 1):
        edges = np.arange(count + 1) * flux.shape[axis] // count
        mean = np.add.reduceat(mean, edges[:-1], axis) / np.diff(edges).reshape(-1, *[1] * (len(box) - axis))
        places.append((edges[:-1] + edges[1:]) / 2 * pixels / flux.shape[axis])
    middles = corner(box) + np.stack(np.meshgrid(*places, indexing="ij"), -1).reshape(-1, len(box))
    vectors = to_array_axes(mean.reshape(len(box), -1).T)
    strength = np.linalg.norm(vectors, axis=1)
    full = np.quantile(strength[strength > 0], 0.9) if strength.any() else 1.0  # stronger ones are no longer
    kept, pitch = strength > 0.15 * full, np.min(lengths / counts)
    half = vectors[kept] / np.maximum(strength[kept], full)[:, None] * 0.45 * pitch / pixel_size
    return np.stack([middles[kept] - half, middles[kept] + half], axis=1), float(pitch / max(pixel_size))


def label_spots(axes: NDArray, box: Box, pixel_size: Sequence[float]) -> NDArray:
    """A point just beyond one end of each axis of an ellipse, for its number to be written on."""
    physical = axes * pixel_size
    directions = physical / np.linalg.norm(physical, axis=1, keepdims=True)
    directions[directions @ (-1, 0.9) < 0] *= -1  # the upper or right end
    gap = np.max(np.multiply(box_shape(box), pixel_size)) * (0.03 + 0.055 * np.abs(directions[:, 1]))
    spots = directions * (np.linalg.norm(physical, axis=1) + gap)[:, None] / pixel_size
    return centre(box) + spots
