"""The pictures of a solve: of an image, of a volume, and of a stack's slices."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import Box, box_shape
from ...imaging.pixelate import to_pixels
from ...results.analysis import Analysis
from ...results.cells import number_cell
from ...results.rows import Record
from ...solver.axes import AXIS_NAMES
from .. import style
from ..frame import Frame
from . import glyphs, looks
from .drawing import Makers, Picture, field_reach, field_title, lines, raster
from .sampling import MAX_FIELD_PIXELS, fields, poor_conductors, sampled_shape
from .volume import Volume

_MAX_GRID_SHOWN = 128  # a finer grid would hide the picture
_MAX_INTERFACES, _MAX_RECTANGLES = 10_000, 5000  # more would blacken it
_ARROWS_ACROSS = 20
_ELLIPSE_REACH = 0.3  # of the shorter side


def block_grid(blocks: Sequence[int], frame: Frame, box: Box, pixelated: bool) -> Picture:
    unasked = pixelated and max(blocks) <= _MAX_GRID_SHOWN
    return lines(
        style.GRID, glyphs.grid_lines(blocks, box), frame, max(box_shape(box)) / 400, unasked=unasked
    )


def tensor_ellipses(records: Sequence[Record], frames: Sequence[Frame]) -> list[Picture]:
    """The tensors of some slices, each on its own frame: ellipses with their axes, and the principal values.

    They are not Shapes: a new installation's first Shapes layer freezes napari while it compiles.
    """
    segments, spots, texts = [], [], []
    for record, frame in zip(records, frames, strict=True):
        box, pixel_size = tuple(map(tuple, record["region"])), record["pixel_size"]
        if not np.isfinite(tensor := np.array(record["tensor"], float)).all():
            continue  # one direction does not make an ellipse
        reach = _ELLIPSE_REACH * np.min(np.multiply(box_shape(box), pixel_size))
        values, axes = glyphs.half_axes(tensor, reach, pixel_size)
        segments.append(
            frame.vectors(np.concatenate([glyphs.diameters(axes, box), glyphs.ellipse(axes, box)]))
        )
        spots.append(frame.points(glyphs.label_spots(axes, box, pixel_size)))
        texts += [number_cell(value) for value in values] if values[0] else ["no path", ""]
    if not segments:
        return []
    look, state = looks.lines_look(style.TENSOR), {"edge_width": max(box_shape(box)) / 200}
    text_look, features = looks.text_look("principal value", 10.5), {"features": {"principal value": texts}}
    return [
        Picture(style.TENSOR, "vectors", np.concatenate(segments), frame.placement, look, state),
        Picture(style.VALUES, "points", np.concatenate(spots), frame.placement, text_look, features),
    ]


def result_pictures(analysis: Analysis, record: Record, frame: Frame, unit: str) -> Makers:
    """The fields of `analysis`, and the tensor of `record`. `unit` is that of length."""
    box = analysis.region
    shape = sampled_shape(box_shape(box))
    evaluated = fields(analysis, shape)

    def field(role: str) -> list[Picture]:
        return [
            raster(role, evaluated[role](), frame, box, volume=len(box) == 3, title=field_title(role, unit))
        ]

    @cache
    def poor() -> NDArray:
        return poor_conductors(to_pixels(analysis.blocks, shape), analysis.phases.diffusivities)

    makers: Makers = {role: cache(partial(field, role)) for role in evaluated if not style.is_arrows(role)}
    fluxes = {axis: evaluated[style.arrows(axis)] for axis in AXIS_NAMES if style.arrows(axis) in evaluated}
    if len(box) == 3:
        volume = Volume(frame, box, analysis.pixel_size)
        makers |= {style.cut(role): partial(volume.planes, make) for role, make in makers.items()}
        for axis, flux in fluxes.items():
            makers |= volume.flow(axis, flux, periodic=record["boundary"] == "periodic")
        makers |= volume.surroundings(record["tensor"])
    else:
        makers |= _in_the_plane(analysis, fluxes, frame)
        makers[style.TENSOR] = lambda: tensor_ellipses([record], [frame])
    # Where no lines can show the structure through ψ, a shade does.
    if style.INTERFACES not in makers and poor().any():
        makers[style.POOR] = lambda: [
            raster(style.POOR, poor().view(np.uint8), frame, box, volume=len(box) == 3)
        ]
        if len(box) == 3:
            makers[style.cut(style.POOR)] = lambda: volume.shade(poor())
    return makers


def _in_the_plane(analysis: Analysis, fluxes: dict[str, Callable[[], NDArray]], frame: Frame) -> Makers:
    box, side = analysis.region, max(box_shape(analysis.region))

    def arrows(axis: str) -> list[Picture]:
        segments, pitch = glyphs.arrows(fluxes[axis](), box, analysis.pixel_size, _ARROWS_ACROSS)
        return [lines(style.arrows(axis), segments, frame, pitch / 8)]

    def rectangles(merged: NDArray) -> list[Picture]:
        sides = glyphs.outlines(merged, analysis.result.shape, box)
        return [lines(style.RECTANGLES, sides, frame, side / 300, unasked=len(merged) <= _MAX_RECTANGLES)]

    makers: Makers = {style.arrows(axis): partial(arrows, axis) for axis in fluxes}
    if len(interfaces := glyphs.interfaces(analysis.blocks, box)) <= _MAX_INTERFACES:
        makers[style.INTERFACES] = lambda: [lines(style.INTERFACES, interfaces, frame, side / 320)]
    if analysis.result.rectangles is not None:
        makers[style.RECTANGLES] = partial(rectangles, analysis.result.rectangles)
    return makers


class StackRasters:
    """Stack-shaped arrays that fill up slice by slice. Unsolved slices are blank."""

    MAX_PIXELS = 2**25

    def __init__(self, count: int, plane: Sequence[int], pixelated: bool) -> None:
        self.plane = sampled_shape(plane, min(self.MAX_PIXELS / count, MAX_FIELD_PIXELS))
        shape = (count, *self.plane)
        labels = [style.PHASES, style.POOR, *([style.BLOCKS, style.CHANGES] if pixelated else [])]
        self.reach = {name(axis): 0.0 for name in (style.psi, style.flux) for axis in "xy"}
        self.arrays: dict[str, NDArray] = {role: np.zeros(shape, np.uint8) for role in labels}
        self.arrays |= {role: np.full(shape, np.nan, np.float32) for role in self.reach}

    def fill(self, at: int, arrays: Any) -> None:
        """`arrays` are those of `slice_arrays`."""
        for role in self.arrays.keys() & arrays.keys():
            self.arrays[role][at] = arrays[role]
        found = {role: field_reach(role, arrays[role]) for role in self.reach.keys() & arrays.keys()}
        self.reach = {role: max(reach, found.get(role, 0)) for role, reach in self.reach.items()}

    def pictures(self, frame: Frame, box: Box, unit: str) -> list[Picture]:
        return [
            raster(role, array, frame, box, self.reach.get(role), title=field_title(role, unit))
            for role, array in self.arrays.items()
        ]
