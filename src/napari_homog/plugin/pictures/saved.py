"""Saved results as pictures. The fields stay on the disk, and a slice of them is shown at full size."""

from functools import cache, partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ...results.fields import SavedField
from ...results.rows import solved
from ...results.saved import SavedResults
from ...solver.axes import AXIS_NAMES
from .. import style
from ..frame import Frame
from ..items import MAP, MEASURE, kind_of
from ..source import lazy_array
from .drawing import Makers, Picture, field_reach, field_title, raster
from .measured import box_and_tensor, outlines
from .sampling import magnitude, poor_conductors, sampled_shape, thinned
from .solved import tensor_ellipses
from .tiles import tile_pictures
from .volume import Volume


def saved_pictures(saved: SavedResults, frame: Frame, *, every_tensor: bool) -> Makers:
    """The fields and the tensor. For a stack's slices, ellipses are drawn only with `every_tensor`."""
    records = solved(saved.records)
    if records and kind_of(records[0]) == MAP:
        return tile_pictures(records[0], frame)
    makers = _phases(saved, frame)
    for name in ("psi", "flux"):
        if field := saved.fields.get(name):
            makers |= _field(saved, field, frame)
    if not records:
        return makers
    if kind_of(records[0]) == MEASURE:
        makers |= box_and_tensor(records[0], frame)
        if field := saved.fields.get("phases"):
            makers[style.OUTLINES] = partial(outlines, field.data(), frame, _box(field))
    elif saved.document["volume"]:
        makers |= Volume(frame, records[0]["region"], saved.pixel_size).surroundings(records[0]["tensor"])
    elif every_tensor or len(frame.axes) == 2:
        frames = [frame.of_slice(record.get("index") or 0) for record in records]
        makers[style.TENSOR] = partial(tensor_ellipses, records, frames)
    return makers


def _box(field: SavedField) -> Any:
    return tuple(
        (start + 0.5 - step / 2, start + 0.5 + step * (count - 0.5))
        for start, step, count in zip(field.start, field.step, field.shape, strict=True)
    )


def _phases(saved: SavedResults, frame: Frame) -> Makers:
    if not (field := saved.fields.get("phases")):
        return {}
    lazy, box, diffusivities = lazy_array(field.data()), _box(field), saved.phases.diffusivities
    # An unsolved slice's 255 becomes 0, which is clear.
    makers: Makers = {style.PHASES: lambda: [raster(style.PHASES, lazy + np.uint8(1), frame, box)]}
    # With r, the fields belong to the blocks, which were not saved.
    if saved.settings.r is None and poor_conductors(np.arange(len(diffusivities)), diffusivities).any():
        poor = lazy.map_blocks(poor_conductors, diffusivities, dtype=bool).astype(np.uint8)
        makers[style.POOR] = lambda: [raster(style.POOR, poor, frame, box, volume=field.dimensions == 3)]
        if field.dimensions == 3:
            volume = Volume(frame, box, saved.pixel_size)
            makers[style.cut(style.POOR)] = lambda: volume.shade(
                poor_conductors(thinned(field.data(), sampled_shape(field.shape)), diffusivities)
            )
    return makers


def _insulators(saved: SavedResults, shape: tuple[int, ...]) -> Any:
    """Lazily, where nothing conducts, as far as the other saved fields tell."""
    if (psi := saved.fields.get("psi")) and psi.shape == shape:
        return da.isnan(lazy_array(psi.data(), 1)).all(axis=0)
    if (phases := saved.fields.get("phases")) and phases.shape == shape and saved.settings.r is None:
        return da.isin(lazy_array(phases.data()), np.flatnonzero(np.equal(saved.phases.diffusivities, 0)))
    return False


def _field(saved: SavedResults, field: SavedField, frame: Frame) -> Makers:
    box, is_flux, is_volume = _box(field), field.name == "flux", field.dimensions == 3
    volume, small, records = (
        Volume(frame, box, saved.pixel_size),
        sampled_shape(field.shape),
        solved(saved.records),
    )

    def flat(role: str, at: int) -> list[Picture]:
        values = lazy_array(field.data()[at], is_flux)
        if is_flux:
            values = da.where(_insulators(saved, field.shape), np.float32(np.nan), magnitude(values))
        sample = values[_some_slices(field)] if len(field.shape) == 3 else values
        reach, title = field_reach(role, np.asarray(sample)), field_title(role, saved.unit or "pixels")
        return [raster(role, values, frame, box, reach, volume=is_volume, title=title)]

    def flux(at: int) -> NDArray:
        return np.stack([thinned(component, small) for component in field.data()[at]])

    makers: Makers = {}
    for at, axis in enumerate(AXIS_NAMES[: field.dimensions] if records else ""):
        if records[0]["tensor"][at][at] is None:
            continue
        role = style.flux(axis) if is_flux else style.psi(axis)
        makers[role] = cache(partial(flat, role, at))
        if is_volume:
            makers[style.cut(role)] = partial(volume.planes, makers[role])
        if is_volume and is_flux:
            makers |= volume.flow(axis, partial(flux, at), periodic=records[0]["boundary"] == "periodic")
    return makers


def _some_slices(field: SavedField) -> list[int]:
    held = [round((index - field.start[0]) / field.step[0]) for index in field.solved or ()]
    held = held or list(range(field.shape[0]))
    return held[:: 1 + len(held) // 5]
