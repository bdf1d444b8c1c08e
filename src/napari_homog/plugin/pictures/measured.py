"""What `measure` worked on: the box that it solved, and the corrected scan with the phases' outlines."""

from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import Box, box_shape
from ...imaging.pixelate import to_pixels
from ...results.measurement import Measurement
from ...results.rows import Record
from .. import style
from ..frame import Frame
from ..source import lazy_array
from . import glyphs, looks
from .drawing import Makers, Picture, lines, raster, thinning
from .sampling import MAX_FIELD_PIXELS, sampled_shape, thinned
from .solved import result_pictures, tensor_ellipses
from .volume import Volume

_MAX_CORRECTED_PIXELS = 4 * MAX_FIELD_PIXELS  # one array, where the flux has nine
_OUTLINE_PIXELS = 600  # about the canvas's height, so that an outline is one pixel of the screen wide
_GREYS_CLIPPED = 0.002


def measured_pictures(measurement: Measurement, record: Record, frame: Frame, unit: str) -> Makers:
    """Of a volume that was solved in tiles there are only the box and the tensor."""
    analysis, box = measurement.analysis, measurement.region
    if analysis is None:
        return box_and_tensor(record, frame)
    makers = box_and_tensor(record, frame) | result_pictures(analysis, record, frame, unit)
    if measurement.corrected is not None:
        makers[style.CORRECTED] = cache(partial(_corrected, measurement.corrected, frame, box))
        if len(box) == 3:
            volume = Volume(frame, box, measurement.pixel_size)
            makers[style.cut(style.CORRECTED)] = partial(volume.planes, makers[style.CORRECTED])
    return makers | {style.OUTLINES: partial(outlines, analysis.labels, frame, box)}


def box_and_tensor(record: Record, frame: Frame) -> Makers:
    box = tuple(map(tuple, record["region"]))
    sides = glyphs.box_edges(box[-2:])
    if len(box) == 3:
        sides = glyphs.on_every_slice(sides, box[0])
        makers = Volume(frame, box, record["pixel_size"]).surroundings(record["tensor"])
    else:
        makers = {style.TENSOR: lambda: tensor_ellipses([record], [frame])}
    width = max(box_shape(box[-2:])) / 200
    return makers | {style.BOX: lambda: [lines(style.BOX, sides, frame, width, ndisplay=2)]}


def _corrected(grey: Any, frame: Frame, box: Box) -> list[Picture]:
    values = thinned(grey, sampled_shape(box_shape(box), _MAX_CORRECTED_PIXELS)).astype(np.float32)
    sample = to_pixels(values, sampled_shape(values.shape, 100_000))
    low, high = np.quantile(sample, (_GREYS_CLIPPED, 1 - _GREYS_CLIPPED)).tolist()
    return [
        Picture(
            style.CORRECTED,
            "image",
            frame.raster(values),
            frame.raster_placement(values.shape, box),
            looks.field_look(style.CORRECTED, len(box) == 3),
            {"contrast_limits": (low, high if high > low else low + 1)},
            ndisplay=2 if len(box) == 3 else None,
            thinning=thinning(values.shape, box),
        )
    ]


class _Outlines:
    """The edges between phases, drawn slice by slice on a finer grid than the scan's."""

    dtype = np.dtype(np.uint8)

    def __init__(self, labels: Any) -> None:
        self._labels, self._zoom = labels, max(1, round(_OUTLINE_PIXELS / max(labels.shape[-2:])))
        self.shape = (*labels.shape[:-2], *(self._zoom * length for length in labels.shape[-2:]))
        self.ndim = len(self.shape)

    def __getitem__(self, key: Any) -> NDArray[np.uint8]:
        fine = np.asarray(self._labels[key[:-2]]).repeat(self._zoom, -1).repeat(self._zoom, -2)
        edges = np.zeros(fine.shape, bool)
        edges[..., 1:, :] = fine[..., 1:, :] != fine[..., :-1, :]
        edges[..., 1:] |= fine[..., 1:] != fine[..., :-1]
        return edges.view(np.uint8)[..., key[-2], key[-1]]


def outlines(labels: Any, frame: Frame, box: Any) -> list[Picture]:
    return [raster(style.OUTLINES, lazy_array(_Outlines(labels)), frame, box, ndisplay=2)]
