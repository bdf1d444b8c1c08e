"""The geometry of everything that is drawn with lines, in the source's pixel coordinates.

Pixel centres are at whole numbers, so a box of pixels begins half a pixel before its start. Segments
have the shape (n, 2 ends, axes).
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray
from vispy.geometry import create_sphere

from ...imaging.geometry import Box, box_shape
from ...solver.axes import to_array_axes

_BALL = (0.1, 0.24)  # the least and the usual radius of a volume's axes, as shares of its longest side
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


def half_axes(tensor: NDArray, reach: float, pixel_size: Sequence[float]) -> tuple[NDArray, NDArray]:
    """The principal values, largest first, and in rows the half-axes, whose lengths are in proportion.

    The longest is `reach`, in the unit of `pixel_size`.
    """
    values, directions = np.linalg.eigh(tensor)
    values, directions = np.maximum(values[::-1], 0), directions.T[::-1]
    values[values < 1e-14 * values[0]] = 0  # round-off of a direction without a path
    shares = np.maximum(values / (values[0] or 1), _THINNEST)
    return values, to_array_axes(directions) * (reach * shares)[:, None] / pixel_size


def ellipse(axes: NDArray, box: Box, sides: int = 96) -> NDArray:
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    points = centre(box) + np.stack([np.cos(angles), np.sin(angles)], axis=1) @ axes
    return np.stack([points[:-1], points[1:]], axis=1)


def diameters(axes: NDArray, box: Box) -> NDArray:
    return centre(box) + np.stack([-axes, axes], axis=1)


def ellipsoid(axes: NDArray, middle: NDArray) -> tuple[NDArray, NDArray]:
    """Vertices and triangles."""
    sphere = create_sphere(method="ico")
    if np.linalg.det(axes) < 0:  # a mirror image would be lit from within
        axes = -axes
    return middle + sphere.get_vertices() @ axes, sphere.get_faces()


def inside(points: NDArray, box: Box) -> NDArray:
    """Points moved in as far as the centres of the box's outer pixels.

    napari's sliders start at the lowest point of any layer, and would else stop between the slices.
    """
    return np.clip(points, corner(box) + 0.5, corner(box) + box_shape(box) - 0.5)


def box_edges(box: Box) -> NDArray:
    """The four sides of a rectangle, or the twelve edges of a volume."""
    corners = np.array(list(product((0, 1), repeat=len(box))))
    pairs = [pair for pair in combinations(corners, 2) if np.abs(pair[0] - pair[1]).sum() == 1]
    edges = corner(box) + np.array(pairs) * box_shape(box)
    return inside(edges, box) if len(box) == 3 else edges


def plane_edges(box: Box) -> NDArray:
    """The rims of a volume's three middle planes, and the lines in which they cross."""
    steps = np.array(list(product((0, 0.5, 1), repeat=2)))
    steps = steps[(steps == 0.5).any(axis=1)]
    lines = [np.stack([np.insert(steps, axis, end, axis=1) for end in (0, 1)], 1) for axis in range(3)]
    return inside(corner(box) + np.concatenate(lines) * box_shape(box), box)


def on_every_slice(segments: NDArray, slices: tuple[int, int]) -> NDArray:
    return np.concatenate([np.insert(segments, 0, index, axis=2) for index in range(*slices)])


def beside(box: Box, pixel_size: Sequence[float]) -> tuple[NDArray, float]:
    """The centre and radius of a ball to the lower right of a volume, the radius in the pixel's unit.

    Unless the volume is a thin slab, the ball stays within its slices, so the slider keeps its length.
    """
    depth, height, width = (np.array(box_shape(box)) - 1) * pixel_size
    longest = np.max(np.multiply(box_shape(box), pixel_size))
    radius = float(np.clip(depth / 1.5, _BALL[0] * longest, _BALL[1] * longest))
    offsets = (radius / 2, max(height - radius / 2, radius), width + 1.1 * radius)
    return corner(box) + 0.5 + np.divide(offsets, pixel_size), radius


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
