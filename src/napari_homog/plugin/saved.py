"""Saved results as pictures. The fields stay on the disk."""

import dask.array as da
import numpy as np

from ..results.fields import SavedField
from ..results.saved import SavedResults
from ..results.text import solved
from . import pictures, style
from .frame import Frame
from .pictures import Picture
from .source import lazy_array


def saved_pictures(saved: SavedResults, frame: Frame, *, every_tensor: bool) -> list[Picture]:
    """The fields and the tensor. For a stack's slices, ellipses are drawn only with `every_tensor`."""
    made = [picture for field in saved.fields.values() for picture in _field_pictures(field, frame)]
    records = solved(saved.records)
    if records and saved.document["volume"]:
        made += pictures.tensor_ellipsoid(records[0], frame)
    elif records and (every_tensor or len(frame.axes) == 2):
        frames = [frame.of_slice(record["index"] or 0) for record in records]
        made += pictures.tensor_ellipses(records, frames)
    return made


def _field_pictures(field: SavedField, frame: Frame) -> list[Picture]:
    lazy = lazy_array(field.data(), len(field.components))
    box = tuple(
        (start + 0.5 - step / 2, start + 0.5 + step * (count - 0.5))
        for start, step, count in zip(field.start, field.step, field.shape, strict=True)
    )
    if field.name == "phases":
        return [pictures.raster(style.PHASES, lazy + np.uint8(1), frame, box)]  # an unsolved 255 becomes 0
    made = []
    for axis, component in zip("xyz", lazy, strict=False):
        role = style.psi(axis) if field.name == "psi" else style.flux(axis)
        if field.name == "flux":
            component = da.sqrt((component**2).sum(axis=0))
        sample = component[_some_slices(field)] if len(field.shape) == 3 else component
        reach = pictures.field_reach(role, np.asarray(sample))
        made.append(pictures.raster(role, component, frame, box, reach, volume=field.dimensions == 3))
    return made


def _some_slices(field: SavedField) -> list[int]:
    held = [round((index - field.start[0]) / field.step[0]) for index in field.solved or ()]
    held = held or list(range(field.shape[0]))
    return held[:: 1 + len(held) // 5]
