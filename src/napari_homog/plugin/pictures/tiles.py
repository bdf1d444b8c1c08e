"""A map of tiles as layers: each diagonal entry in colour and, in an image, an ellipse for each tile."""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import box_shape
from ...imaging.pixelate import to_pixels
from ...results.rows import Record, axis_names, solved
from .. import style
from ..frame import Frame
from . import glyphs
from .drawing import Makers, Picture, lines, raster
from .sampling import sampled_shape
from .volume import Volume

_ELLIPSE_REACH = 0.45  # of a tile's shorter side, for the best conductor among them
_MOST_ELLIPSES = 2500


def tile_pictures(record: Record, frame: Frame) -> Makers:
    box, axes = tuple(map(tuple, record["region"])), axis_names(record)
    blank = np.full((len(axes),) * 2, np.nan)
    tensors = np.array([tile.get("tensor", blank) for tile in record["tiles"]], float)

    def entry(at: int) -> list[Picture]:
        values = _spread(tensors[:, at, at].reshape(record["counts"]).astype(np.float32), record)
        title, reach = f"D {axes[at] * 2} of each tile, in the unit typed", float(np.nanmax(values))
        role = style.tiles(axes[at])
        return [raster(role, values, frame, box, reach, volume=len(box) == 3, title=title, thinning=1.0)]

    known = [at for at in range(len(axes)) if np.isfinite(tensors[:, at, at]).any()]
    makers: Makers = {style.tiles(axes[at]): cache(partial(entry, at)) for at in known}
    if len(box) == 3:
        volume = Volume(frame, box, record["pixel_size"])
        makers |= {style.cut(role): partial(volume.planes, make) for role, make in makers.items()}
        return makers | volume.surroundings(record["tensor"])
    if len(known) == 2 and len(tensors) <= _MOST_ELLIPSES:
        makers[style.TILE_ELLIPSES] = partial(_ellipses, record, frame)
    return makers


def _spread(values: NDArray, record: Record) -> NDArray:
    """An array that can be stretched over the region. Only an axis with a shorter last tile needs pixels."""
    lengths = box_shape(record["region"])
    for axis, (length, side, most) in enumerate(
        zip(lengths, record["tile"], sampled_shape(lengths), strict=True)
    ):
        if length % side:
            values = values.take(to_pixels(np.arange(length) // side, (most,)), axis)
    return values


def _ellipses(record: Record, frame: Frame) -> list[Picture]:
    """All have one scale, so that a tile that conducts less has a smaller one."""
    tiles, size = solved(record["tiles"]), record["pixel_size"]
    largest = np.linalg.eigvalsh([tile["tensor"] for tile in tiles])[:, -1]
    reaches = _ELLIPSE_REACH * np.min(np.multiply(record["tile"], size)) * largest / (largest.max() or 1)
    segments = [
        glyphs.ellipse(glyphs.half_axes(np.array(tile["tensor"]), reach, size)[1], tile["region"], sides=32)
        for tile, reach in zip(tiles, reaches, strict=True)
    ]
    width = min(max(box_shape(record["region"])) / 250, min(record["tile"]) / 12)
    return [lines(style.TILE_ELLIPSES, np.concatenate(segments), frame, width)]
