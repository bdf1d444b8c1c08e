"""The choice of the source layer and the region, and a watch on everything that changes them."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...settings import Settings
from ..region import add_region_layer, region_of
from ..source import METADATA_KEY, LayerSnapshot
from ..voxels import Calibration, rescale
from .parts import button, choice, one_shot, refill

_REGIONS = {"auto region": "", "full image": "full"}
_TRANSFORM_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units")


class _Subscriptions:
    def __init__(self) -> None:
        self._pairs: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, events: Any, names: tuple[str, ...], callback: Callable[..., Any]) -> None:
        for name in names:
            getattr(events, name).connect(callback)
            self._pairs.append((getattr(events, name), callback))

    def clear(self) -> None:
        while self._pairs:
            emitter, callback = self._pairs.pop()
            emitter.disconnect(callback)


class Inputs(QObject):
    """`is_result` tells the workbench's own layers, which cannot be its input."""

    switched = Signal()  # to another layer, or to none
    edited = Signal()  # other pixels
    moved = Signal(bool)  # the same in another place; true if they have another size
    region_changed = Signal()
    slice_moved = Signal()

    def __init__(self, viewer: Any, is_result: Callable[[Any], bool]) -> None:
        super().__init__()
        self._viewer, self._is_result = viewer, is_result
        self.layer = choice([], "The Image or Labels layer to analyse.", "a layer's name")
        self.region = choice(
            [],
            "auto region leaves out padding and the rim of a round field of view.\n"
            "A Shapes layer picks its newest rectangle.",
            "auto region",
        )
        self.draw = button(
            "Draw", "Add a Shapes layer and drag a rectangle in it, to solve only that.", self._draw
        )
        self.current: Any = None
        self._typed_region = ""
        self._seen: LayerSnapshot | None = None
        self._checksum: int | None = None
        self._calibration, self._rescaling = Calibration(), False
        self._viewer_events, self._layer_events, self._region_events = (_Subscriptions() for _ in range(3))
        # Layers must not be added or removed while napari is still announcing a change to the list.
        self._relist_soon = one_shot(self, self._relist)
        self._look_soon = one_shot(self, self._look)

        self.layer.changed.connect(self._on_layer_chosen)
        self.region.changed.connect(self._on_region_chosen)
        self._viewer_events.add(viewer.layers.events, ("inserted", "removed", "renamed"), self._on_layers)
        self._viewer_events.add(viewer.dims.events, ("point", "order", "ndisplay"), self._on_dims)
        self._region: Any = ""
        self._relist()

    def close(self) -> None:
        for subscriptions in (self._viewer_events, self._layer_events, self._region_events):
            subscriptions.clear()
        self._relist_soon.stop()

    @property
    def pending(self) -> bool:
        return self._relist_soon.isActive()

    @property
    def in_memory(self) -> bool:
        return self.present and type(self.current.data) is np.ndarray

    def choose(self, layer: Any) -> None:
        self._relist()
        self.layer.value = layer

    @property
    def present(self) -> bool:
        return self.current is not None and self.current in self._viewer.layers

    def source(self, *, volume: bool = False) -> LayerSnapshot:
        if not self.present:
            raise InputError("Open an image (File > Open File or Open Sample) to begin.")
        return LayerSnapshot.of(self.current, self._viewer.dims, volume=volume)

    def chosen_region(self, source: LayerSnapshot) -> Any:
        """The region as Settings takes it."""
        if isinstance(self._region, Shapes):
            return region_of(self._region, self.current, source)
        return self._region or Settings().region

    def set_region(self, text: str) -> None:
        """Choose a region as it is typed, or with "" none, without a signal."""
        self._typed_region = text
        self._watch_region(text)
        self._list_regions()

    def calibrate(self, settings: Settings, before: Callable[[], None]) -> None:
        """Give the layer these settings' voxel size, without a signal. `before` runs if it must change."""
        if wanted := self._calibration.wanted(self.source(), settings):
            before()
            self._rescaling = True
            try:
                rectangles = self._region if isinstance(self._region, Shapes) else None
                rescale(self._viewer, self.current, *wanted, rectangles)
            finally:
                self._rescaling = False
            self._look()

    def _draw(self) -> None:
        if self.present:
            shapes = self._region
            if isinstance(shapes, Shapes):
                self._viewer.layers.selection.active = shapes
                shapes.mode = "add_rectangle"
            else:
                self._watch_region(add_region_layer(self._viewer, self.source()))
                self._list_regions()
                self.region_changed.emit()

    def _on_layers(self) -> None:
        self._relist_soon.start(0)

    def _own_layers_aside(self, kinds: Any) -> list[tuple[str, Any]]:
        layers = self._viewer.layers
        return [(one.name, one) for one in layers if isinstance(one, kinds) and not self._is_result(one)]

    def _relist(self) -> None:
        choices = self._own_layers_aside(Image | Labels)
        chosen = self.current
        if not self.present:
            inputs = [one for _, one in choices if not isinstance(one.metadata.get(METADATA_KEY), str)]
            active = self._viewer.layers.selection.active
            chosen = active if active in inputs else inputs[-1] if inputs else None
        refill(self.layer, choices if chosen is not None else [("no image", None), *choices], chosen)
        lost_region = isinstance(self._region, Shapes) and self._region not in self._viewer.layers
        if lost_region:
            self._watch_region("")
        self._list_regions()
        if chosen is not self.current:
            self._on_layer_chosen(chosen)
        elif lost_region:
            self.region_changed.emit()

    def _list_regions(self) -> None:
        typed = [] if self._typed_region in _REGIONS.values() else [(self._typed_region,) * 2]
        choices = [*_REGIONS.items(), *typed, *self._own_layers_aside(Shapes)]
        refill(self.region, choices, self._region)

    def _on_layer_chosen(self, layer: Any) -> None:
        if self.current is not None:
            self.set_region("")
        self._layer_events.clear()
        self.current, self._calibration = layer, Calibration()
        if layer is not None:
            self._layer_events.add(layer.events, ("data",), self._on_edited)
            self._layer_events.add(layer.events, _TRANSFORM_EVENTS, self._on_moved)
            self._layer_events.add(layer.events, ("set_data",), self._on_redrawn)
            if isinstance(layer, Labels):
                self._layer_events.add(layer.events, ("paint",), self._on_painted)
        self._look()
        self.switched.emit()

    def _watch_region(self, region: Any) -> None:
        self._region_events.clear()
        self._region = region
        if isinstance(region, Shapes):
            self._region_events.add(region.events, ("data", *_TRANSFORM_EVENTS), self._on_region_edited)

    def _on_region_chosen(self, region: Any) -> None:
        self._watch_region(region)
        self.region_changed.emit()

    def _on_region_edited(self, event: Any) -> None:
        is_early = str(getattr(event, "action", "")).endswith("ing")  # "adding" comes before the change
        if not (is_early or self._rescaling):
            self.region_changed.emit()

    def _look(self) -> None:
        self._seen = self.source() if self.present and self.current.ndim > 1 else None
        self._checksum = self._slice_checksum()

    def _slice_checksum(self) -> int | None:
        if self._seen is None or not self.in_memory:
            return None
        frame = self._seen.frame
        key = tuple(slice(None) if axis in frame.axes[-2:] else at for axis, at in enumerate(frame.position))
        return zlib.crc32(np.ascontiguousarray(self.current.data[key]).data)

    def _on_edited(self) -> None:
        self._look()
        self.edited.emit()

    def _on_moved(self) -> None:
        if not self._rescaling:
            seen = self._seen
            self._look()
            sizes = [each and (each.frame.pixel_size(), each.unit) for each in (seen, self._seen)]
            if resized := sizes[0] != sizes[1]:
                self._calibration = Calibration()
            self.moved.emit(resized)

    def _on_painted(self) -> None:
        self._look_soon.start(0)  # a stroke is announced before its pixels are written
        self.edited.emit()

    def _on_redrawn(self) -> None:
        """Undo, and edits of the array itself, announce nothing but a redraw."""
        seen = self._seen
        if seen is None or not self.present or self.current.ndim != seen.frame.ndim:
            return
        if self.source().pixels.shape == seen.pixels.shape and self._slice_checksum() != self._checksum:
            self._on_edited()

    def _on_dims(self) -> None:
        seen = self._seen
        if seen is None or self._rescaling or not self.present or self._viewer.dims.ndim < self.current.ndim:
            return
        now = self.source()
        if now.identity != seen.identity or now.index != seen.index:
            self._look()
            self.slice_moved.emit()
