"""A rectangle in a Shapes layer as a region of the source."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..imaging.geometry import Box
from .frame import convert_units
from .source import LayerSnapshot


def add_region_layer(viewer: Any, source: LayerSnapshot) -> Any:
    """An empty Shapes layer on the source's pixels, ready for a rectangle to be drawn."""
    frame = source.frame
    # With two axes the rectangle shows on every slice, but napari always takes those for the last two.
    count = 2 if frame.axes[-2:] == (frame.ndim - 2, frame.ndim - 1) else frame.ndim
    layer = viewer.add_shapes(
        ndim=count,
        name="region",
        face_color="transparent",
        edge_color="yellow",
        edge_width=max(source.pixels.shape[-2:]) / 250,
        **frame.trailing_placement(count),
    )
    layer.mode = "add_rectangle"
    return layer


def region_of(shapes: Any, layer: Any, source: LayerSnapshot) -> Box:
    """The rows and columns of `layer` whose centres lie in the newest rectangle of `shapes`."""
    rectangles = [
        data for data, kind in zip(shapes.data, shapes.shape_type, strict=True) if kind == "rectangle"
    ]
    if not rectangles:
        raise InputError(f"Draw a rectangle in the layer {shapes.name}, or choose auto region.")
    here = layer.data_to_world(source.frame.position)
    corners = []
    for corner in rectangles[-1]:
        world = convert_units(shapes.data_to_world(corner), shapes.units, layer.units)
        corners.append(layer.world_to_data([*here[: max(layer.ndim - len(world), 0)], *world]))
    plane = np.array(corners)[:, list(source.frame.axes[-2:])]
    low, high = plane.min(axis=0), plane.max(axis=0)
    if np.minimum(plane - low, high - plane).max() > 0.5:
        raise InputError(f"The rectangle in {shapes.name} is turned against the pixels; draw it along them.")
    starts = np.maximum(np.ceil(low - 1e-4), 0)
    stops = np.minimum(np.floor(high + 1e-4) + 1, source.pixels.shape[-2:])
    if (starts >= stops).any():
        raise InputError(f"The rectangle in {shapes.name} holds no pixel of {layer.name}; move it onto it.")
    return tuple((int(start), int(stop)) for start, stop in zip(starts, stops, strict=True))
