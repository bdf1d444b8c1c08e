"""Results as descriptions of layers. They are made off the GUI thread; `layers` only shows them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import Box, box_shape
from ..imaging.pixelate import to_pixels
from ..pipeline import Analysis
from . import glyphs, style
from .frame import Frame

MAX_FIELD_PIXELS = 2**22
"""Fields of larger images and volumes are sampled at every second, third, ... pixel."""
_MAX_GRID_SHOWN = 128  # a finer grid would hide the picture
_ARROWS_ACROSS = {2: 24, 3: 9}


@dataclass(frozen=True, eq=False)
class Picture:
    """One layer. `look` is applied once, so that a user's changes last; `state` at every update."""

    role: str
    kind: str
    data: Any
    placement: Mapping[str, Any]
    look: Mapping[str, Any] = field(default_factory=dict)
    state: Mapping[str, Any] = field(default_factory=dict)
    unasked: bool = True  # whether a view may show it without the user opening its eye

    def layer_data(self) -> tuple[Any, dict[str, Any], str]:
        """As a reader returns it."""
        return self.data, {"name": self.role, **self.placement, **self.look, **self.state}, self.kind


def sampled_shape(shape: Sequence[int], limit: float = MAX_FIELD_PIXELS) -> tuple[int, ...]:
    """`shape`, thinned evenly to about `limit` pixels at most."""
    stride = math.ceil((math.prod(shape) / limit) ** (1 / len(shape)))
    return tuple(math.ceil(length / stride) for length in shape)


def raster(role: str, values: Any, frame: Frame, box: Any, reach: float | None = None) -> Picture:
    """An array stretched over `box`: labels, or a field whose colours span up to `reach`."""
    data, placement = frame.raster(values), frame.raster_placement(values.shape, box)
    if values.dtype.kind != "f":
        return Picture(role, "labels", data, placement, style.labels_look(role))
    limits = style.contrast_limits(role, field_reach(role, values) if reach is None else reach)
    return Picture(role, "image", data, placement, style.field_look(role), {"contrast_limits": limits})


def field_reach(role: str, values: NDArray) -> float:
    """The value for the end of the colour bar. Flux has singular peaks at corners, which must not set it."""
    if style.is_psi(role):
        return float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
    sample = values.ravel()[:: 1 + 2 * (values.size // 100_000)]
    sample = sample[sample > 0]
    return float(np.quantile(sample, 0.995)) if sample.size else 0.0


def change_labels(changed: NDArray) -> NDArray[np.uint8]:
    """1 where pixelation raised the diffusivity and 2 where it lowered it."""
    return np.array([0, 1, 2], np.uint8)[changed]


def _lines(role: str, segments: NDArray, frame: Frame, width: float, unasked: bool = True) -> Picture:
    data, look = frame.vectors(segments), style.lines_look(role)
    return Picture(role, "vectors", data, frame.placement(), look, {"edge_width": width}, unasked)


def block_grid(blocks: Sequence[int], frame: Frame, box: Box, pixelated: bool) -> Picture:
    unasked = pixelated and max(blocks) <= _MAX_GRID_SHOWN
    return _lines(style.GRID, glyphs.grid_lines(blocks, box), frame, max(box_shape(box)) / 500, unasked)


def tensor_shapes(record: Mapping[str, Any], frame: Frame) -> tuple[list[NDArray], list[str]]:
    """A slice's ellipse, its two axes and two dots that carry the principal values; and their texts."""
    box = tuple(map(tuple, record["region"]))
    values, axes = glyphs.half_axes(np.array(record["tensor"]), box, record["pixel_size"])
    shapes = [glyphs.ellipse_corners(axes, box), *glyphs.diameters(axes, box)]
    shapes += list(glyphs.label_spots(axes, box, record["pixel_size"]))
    texts = [f"{value:.4g}" for value in values] if values[0] else ["no path", ""]
    return [frame.points(shape) for shape in shapes], ["", "", "", *texts]


def tensor_ellipses(records: Sequence[Mapping[str, Any]], frames: Sequence[Frame]) -> Picture:
    """The tensors of some slices, each on its own frame."""
    drawn = [tensor_shapes(record, frame) for record, frame in zip(records, frames, strict=True)]
    width = max(stop - start for start, stop in records[0]["region"]) / 220
    state = {
        "shape_type": ["ellipse", "line", "line", "line", "line"] * len(drawn),
        "edge_width": [width, width / 2, width / 2, 0, 0] * len(drawn),
        "features": {"principal value": [text for _, texts in drawn for text in texts]},
    }
    shapes = [shape for shapes, _ in drawn for shape in shapes]
    return Picture(style.TENSOR, "shapes", shapes, frames[0].placement(), style.ELLIPSE_LOOK, state)


def tensor_ellipsoid(record: Mapping[str, Any], frame: Frame) -> list[Picture]:
    """A volume's tensor as a surface, its principal axes, and the principal values at their ends."""
    box = tuple(map(tuple, record["region"]))
    values, axes = glyphs.half_axes(np.array(record["tensor"]), box, record["pixel_size"])
    vertices, triangles = glyphs.ellipsoid(axes, box)
    surface, ends = (frame.points(vertices), triangles), frame.points(glyphs.centre(box) + 1.5 * axes)
    texts = {"features": {"principal value": [f"{value:.4g}" for value in values]}}
    return [
        Picture(style.TENSOR, "surface", surface, frame.placement(), style.ELLIPSOID_LOOK),
        _lines(style.AXES, glyphs.diameters(1.3 * axes, box), frame, max(box_shape(box)) / 150),
        Picture(style.VALUES, "points", ends, frame.placement(), style.VALUES_LOOK, texts),
    ]


def fields(analysis: Analysis, shape: Sequence[int]) -> dict[str, Callable[[], NDArray]]:
    """By role, how to get each potential, flux magnitude and (for the arrows) flux. Each is evaluated once."""
    psi, flux = cache(lambda: analysis.result.psi(shape)), cache(lambda: analysis.result.flux(shape))

    def magnitude(direction: int) -> NDArray:
        return np.sqrt(np.einsum("i...,i...", flux()[direction], flux()[direction])).astype(np.float32)

    made: dict[str, Callable[[], NDArray]] = {}
    for at, axis in enumerate("xyz"[: len(shape)]):
        made[style.psi(axis)] = partial(lambda at: psi()[at].astype(np.float32), at)
        made[style.flux(axis)] = partial(magnitude, at)
        made[style.arrows(axis)] = partial(lambda at: flux()[at], at)
    return made


def result_pictures(analysis: Analysis, frame: Frame) -> dict[str, Callable[[], list[Picture]]]:
    """By role, how to make the pictures of a solve, so that those on show can be made first."""
    box, record = analysis.region, analysis.record()

    def field_picture(role: str, evaluate: Callable[[], NDArray]) -> list[Picture]:
        if not style.is_arrows(role):
            return [raster(role, evaluate(), frame, box)]
        segments, pitch = glyphs.arrows(evaluate(), box, analysis.pixel_size, _ARROWS_ACROSS[len(box)])
        return [_lines(role, segments, frame, pitch / 9)]

    def rectangles(merged: NDArray) -> list[Picture]:
        sides = glyphs.outlines(merged, analysis.result.shape, box)
        return [_lines(style.RECTANGLES, sides, frame, max(box_shape(box)) / 350, len(merged) <= 5000)]

    makers: dict[str, Callable[[], list[Picture]]] = {
        role: partial(field_picture, role, evaluate)
        for role, evaluate in fields(analysis, sampled_shape(box_shape(box))).items()
    }
    if len(box) == 3:
        makers[style.TENSOR] = lambda: tensor_ellipsoid(record, frame)
    else:
        makers[style.TENSOR] = lambda: [tensor_ellipses([record], [frame])]
    if analysis.result.rectangles is not None:
        makers[style.RECTANGLES] = partial(rectangles, analysis.result.rectangles)
    return makers


class StackRasters:
    """Stack-shaped arrays that fill up slice by slice. Unsolved slices are blank."""

    MAX_PIXELS = 2**25

    def __init__(self, count: int, plane: Sequence[int], pixelated: bool) -> None:
        self.plane = sampled_shape(plane, min(self.MAX_PIXELS / count, MAX_FIELD_PIXELS))
        shape = (count, *self.plane)
        labels = [style.PHASES, style.BLOCKS, style.CHANGES] if pixelated else [style.PHASES]
        self.reach = {name(axis): 0.0 for name in (style.psi, style.flux) for axis in "xy"}
        self.arrays: dict[str, NDArray] = {role: np.zeros(shape, np.uint8) for role in labels}
        self.arrays |= {role: np.full(shape, np.nan, np.float32) for role in self.reach}

    def fill(self, at: int, analysis: Analysis) -> None:
        made = fields(analysis, self.plane)
        for role in self.reach:
            self.arrays[role][at] = values = made[role]()
            self.reach[role] = max(self.reach[role], field_reach(role, values))
        self.arrays[style.PHASES][at] = to_pixels(analysis.labels, self.plane) + 1
        if style.BLOCKS in self.arrays:
            self.arrays[style.BLOCKS][at] = to_pixels(analysis.blocks, self.plane) + 1
            self.arrays[style.CHANGES][at] = change_labels(to_pixels(analysis.changed(), self.plane))

    def pictures(self, frame: Frame, box: Box) -> list[Picture]:
        return [raster(role, array, frame, box, self.reach.get(role)) for role, array in self.arrays.items()]
