"""A typed voxel size, carried over to the layer so that the picture has the true proportions too."""

from typing import Any

import numpy as np

from ..settings import Settings
from .frame import Frame, known_unit
from .source import LayerSnapshot


class Calibration:
    """Remembers how one layer was placed before, so that clearing the size puts it back."""

    def __init__(self) -> None:
        self._original: Frame | None = None

    def wanted(self, source: LayerSnapshot, settings: Settings) -> tuple[Any, Any] | None:
        """The scale and the units that these settings call for, or None if the layer has them."""
        frame = self._original or source.frame
        scale, units = np.array(frame.placement["scale"]), list(frame.units)
        axes = list(source.frame.axes)
        if settings.pixel_size:
            sizes = (settings.pixel_size[-1:] * 3 + settings.pixel_size)[-len(axes) :]
            scale[axes] = scale[axes] / np.linalg.norm(frame.matrix[:-1, axes], axis=0) * sizes
        if settings.pixel_size or settings.unit:
            # As for the command, a size that is given without a unit says nothing about the file's unit.
            units = [known_unit(settings.unit) if axis in axes else unit for axis, unit in enumerate(units)]
        if np.array_equal(scale, source.frame.placement["scale"]) and tuple(units) == source.frame.units:
            return None
        self._original = frame
        return scale, tuple(units)


def rescale(viewer: Any, layer: Any, scale: Any, units: Any, rectangles: Any = None) -> None:
    """Stay on the same slice, and keep a layer of `rectangles` on the same pixels."""
    before = LayerSnapshot.of(layer, viewer.dims).frame
    layer.scale, layer.units = scale, units
    if rectangles is not None:
        count = rectangles.ndim + 1
        move = LayerSnapshot.of(layer, viewer.dims).frame.matrix @ np.linalg.inv(before.matrix)
        rectangles.affine = move[-count:, -count:] @ rectangles.affine.affine_matrix
        rectangles.units = units[-rectangles.ndim :]
    dims = viewer.dims
    dims.set_point(range(dims.ndim - layer.ndim, dims.ndim), layer.data_to_world(before.position))
    viewer.fit_to_view()
