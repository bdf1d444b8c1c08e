"""Results as descriptions of layers. They are made off the GUI thread; `layers` only shows them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from napari.utils import CyclicLabelColormap
from numpy.typing import NDArray

from ..imaging.geometry import Box, box_shape
from ..results.analysis import Analysis
from ..results.text import number_cell
from . import glyphs, style
from .frame import Frame
from .sampling import MAX_FIELD_PIXELS, fields, sampled_shape
from .source import METADATA_KEY

_MAX_GRID_SHOWN = 128  # a finer grid would hide the picture
_MAX_INTERFACES = 30_000  # more would blacken it
_ARROWS_ACROSS = {2: 20, 3: 8}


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

    def layer_data(self, *, visible: bool) -> tuple[Any, dict[str, Any], str]:
        """As a reader returns it."""
        arguments = {"name": self.role, **self.placement, **self.look, **self.state}
        arguments |= {"visible": visible, "metadata": {METADATA_KEY: self.role}}
        if self.kind == "labels":
            arguments["colormap"] = CyclicLabelColormap(arguments["colormap"])
        return self.data, arguments, self.kind


def raster(
    role: str, values: Any, frame: Frame, box: Any, reach: float | None = None, volume: bool = False
) -> Picture:
    """An array stretched over `box`: labels, or a field whose colours span up to `reach`."""
    data, placement = frame.raster(values), frame.raster_placement(values.shape, box)
    if values.dtype.kind != "f":
        return Picture(role, "labels", data, placement, style.labels_look(role))
    limits = style.contrast_limits(role, field_reach(role, values) if reach is None else reach)
    return Picture(
        role, "image", data, placement, style.field_look(role, volume), {"contrast_limits": limits}
    )


def field_reach(role: str, values: NDArray) -> float:
    """The value for the end of the colour bar. Flux has singular peaks at corners, which must not set it."""
    if style.is_psi(role):
        return float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
    sample = values.ravel()[:: 1 + 2 * (values.size // 100_000)]
    sample = sample[sample > 0]
    return float(np.quantile(sample, 0.995)) if sample.size else 0.0


def _lines(role: str, segments: NDArray, frame: Frame, width: float, unasked: bool = True) -> Picture:
    data, look = frame.vectors(segments), style.lines_look(role)
    return Picture(role, "vectors", data, frame.placement, look, {"edge_width": width}, unasked)


def block_grid(blocks: Sequence[int], frame: Frame, box: Box, pixelated: bool) -> Picture:
    unasked = pixelated and max(blocks) <= _MAX_GRID_SHOWN
    return _lines(style.GRID, glyphs.grid_lines(blocks, box), frame, max(box_shape(box)) / 400, unasked)


def _numbers(spots: NDArray, texts: list[str], frame: Frame, colour: str) -> Picture:
    state = {"features": {"principal value": texts}}
    return Picture(style.VALUES, "points", spots, frame.placement, style.values_look(colour), state)


def tensor_ellipses(records: Sequence[Mapping[str, Any]], frames: Sequence[Frame]) -> list[Picture]:
    """The tensors of some slices, each on its own frame: ellipses with their axes, and the principal values.

    They are not Shapes: a new installation's first Shapes layer freezes napari while it compiles.
    """
    lines, spots, texts = [], [], []
    for record, frame in zip(records, frames, strict=True):
        box, pixel_size = tuple(map(tuple, record["region"])), record["pixel_size"]
        values, axes = glyphs.half_axes(np.array(record["tensor"]), box, pixel_size)
        lines.append(frame.vectors(np.concatenate([glyphs.diameters(axes, box), glyphs.ellipse(axes, box)])))
        spots.append(frame.points(glyphs.label_spots(axes, box, pixel_size)))
        texts += [number_cell(value) for value in values] if values[0] else ["no path", ""]
    look, state = style.lines_look(style.TENSOR), {"edge_width": max(box_shape(box)) / 200}
    return [
        Picture(style.TENSOR, "vectors", np.concatenate(lines), frame.placement, look, state),
        _numbers(np.concatenate(spots), texts, frame, "black"),
    ]


def tensor_ellipsoid(record: Mapping[str, Any], frame: Frame) -> list[Picture]:
    """A volume's tensor as a surface, its principal axes, and the principal values at their ends."""
    box = tuple(map(tuple, record["region"]))
    values, axes = glyphs.half_axes(np.array(record["tensor"]), box, record["pixel_size"])
    texts = [number_cell(value) for value in values] if values[0] else ["no path", "", ""]
    axes, spokes = np.multiply(glyphs.fitted_inside(axes, box), 1 if values[0] else 0.01)
    vertices, triangles = glyphs.ellipsoid(axes, box)
    surface, ends = (frame.points(vertices), triangles), frame.points(glyphs.centre(box) + spokes)
    return [
        Picture(style.TENSOR, "surface", surface, frame.placement, style.ELLIPSOID_LOOK),
        _lines(style.AXES, glyphs.diameters(0.85 * spokes, box), frame, max(box_shape(box)) / 200),
        _numbers(ends, texts, frame, style.ELLIPSOID_NUMBERS),
    ]


def result_pictures(analysis: Analysis, frame: Frame) -> dict[str, Callable[[], list[Picture]]]:
    """By role, how to make the pictures of a solve, so that those on show can be made first."""
    box, record = analysis.region, analysis.record()

    def field_picture(role: str, evaluate: Callable[[], NDArray]) -> list[Picture]:
        if not style.is_arrows(role):
            return [raster(role, evaluate(), frame, box, volume=len(box) == 3)]
        segments, pitch = glyphs.arrows(evaluate(), box, analysis.pixel_size, _ARROWS_ACROSS[len(box)])
        return [_lines(role, segments, frame, pitch / 8)]

    def rectangles(merged: NDArray) -> list[Picture]:
        sides = glyphs.outlines(merged, analysis.result.shape, box)
        return [_lines(style.RECTANGLES, sides, frame, max(box_shape(box)) / 300, len(merged) <= 5000)]

    def interfaces() -> list[Picture]:
        sides = glyphs.interfaces(analysis.blocks, box)
        sides = sides if len(sides) <= _MAX_INTERFACES else sides[:0]
        return [_lines(style.INTERFACES, sides, frame, max(box_shape(box)) / 320)]

    makers: dict[str, Callable[[], list[Picture]]] = {
        role: partial(field_picture, role, evaluate)
        for role, evaluate in fields(analysis, sampled_shape(box_shape(box))).items()
    }
    if len(box) == 3:
        makers[style.TENSOR] = lambda: tensor_ellipsoid(record, frame)
    else:
        makers[style.TENSOR] = lambda: tensor_ellipses([record], [frame])
        makers[style.INTERFACES] = interfaces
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

    def fill(self, at: int, arrays: Any) -> None:
        """`arrays` are those of `slice_arrays`."""
        for role, stack in self.arrays.items():
            stack[at] = arrays[role]
        self.reach = {role: max(reach, field_reach(role, arrays[role])) for role, reach in self.reach.items()}

    def pictures(self, frame: Frame, box: Box) -> list[Picture]:
        return [raster(role, array, frame, box, self.reach.get(role)) for role, array in self.arrays.items()]
