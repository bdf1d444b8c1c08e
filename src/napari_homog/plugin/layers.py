"""The result layers of one workbench: added once, then updated in place."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Surface

from . import style
from .canvas import Legend
from .pictures.drawing import Picture
from .pictures.looks import contrast_limits
from .words import DIFFUSION, Words


class ResultLayers:
    """Shows pictures, and decides which are visible.

    A layer that has gone stale is hidden until its new picture arrives, and emptied if the user opens its
    eye before that. Otherwise the view decides, unless the user has clicked the layer's eye since.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layers: dict[str, Any] = {}
        self._pictures: dict[str, Picture] = {}
        self._stale: set[str] = set()
        self._clicked: dict[str, bool] = {}
        self._view = style.psi_view("x")
        self._pixels_first = self._held = False
        self._opacities: dict[str, float] = {}  # of the stale layers that are clear for the moment
        self._words = DIFFUSION
        self._updating = False
        Legend.add_to(viewer)
        viewer.dims.events.ndisplay.connect(self._follow_mode)

    def __contains__(self, layer: Any) -> bool:
        return any(layer is own for own in self._layers.values())

    def get(self, role: str) -> Any:
        """The layer, if it is in the viewer and up to date."""
        self._forget_deleted()
        return None if role in self._stale else self._layers.get(role)

    @property
    def opened(self) -> frozenset[str]:
        """The roles whose eye the user has opened."""
        return frozenset(role for role, visible in self._clicked.items() if visible)

    @property
    def between_results(self) -> bool:
        """Whether a result has just been cleared for the next one."""
        return bool(self._opacities)

    @property
    def view(self) -> str:
        return self._view

    def set_view(self, view: str) -> None:
        self._view, self._clicked = view, {}
        self._apply_visibility()

    def put_pixels_first(self, enabled: bool) -> None:
        """Show the phases rather than the blocks while there is no result, as when setting a threshold."""
        if enabled != self._pixels_first:
            self._pixels_first = enabled
            self._apply_visibility()

    def hold_previews(self, held: bool) -> None:
        """Hold while a result is about to come: previews then do not flash up in its place."""
        self._held = held
        if not held:
            self._apply_visibility()

    def hide_for(self, ndisplay: int) -> None:
        """Hide what does not belong in that mode. Done before the switch, it saves napari slicing it."""
        with self._own_changes():
            for role, layer in self._layers.items():
                if layer.visible and self._pictures[role].ndisplay not in (None, ndisplay):
                    self._clicked.pop(role, None)
                    layer.visible = False

    def expire(self, keep: Iterable[str] = ()) -> None:
        self._stale = self._stale | (set(self._layers) - set(keep))
        self._apply_visibility()

    def remove(self, roles: Iterable[str] = style.ORDER) -> None:
        self._forget_deleted()
        if present := set(roles) & set(self._layers):
            with self._own_changes(), self._viewer.layers.batched_update():
                for role in present:
                    self._viewer.layers.remove(self._drop(role))

    def close(self) -> None:
        """Leave the layers to the user."""
        self._viewer.dims.events.ndisplay.disconnect(self._follow_mode)
        for role in list(self._layers):
            self._drop(role)

    def show(self, pictures: Sequence[Picture]) -> None:
        self._forget_deleted()
        self.remove(each.role for each in pictures if each.role in self._layers and not self._fits(each))
        with self._own_changes():
            for picture in pictures:
                if picture.role in self._layers and picture is not self._pictures[picture.role]:
                    update_layer(self._layers[picture.role], picture)
                self._pictures[picture.role] = picture
                self._stale.discard(picture.role)
            if new := [picture for picture in pictures if picture.role not in self._layers]:
                self._add(new)
            self._describe(picture.role for picture in pictures)
        self._apply_visibility()

    def refill(self, reach: Mapping[str, float]) -> None:
        """Redraw stack-shaped layers whose arrays have been filled further."""
        for role in (*reach, *style.PREVIEW_ROLES):
            if (layer := self.get(role)) is not None:
                if role in reach:
                    _set_contrast(layer, contrast_limits(role, reach[role]))
                layer.refresh(extent=False)

    def reword(self, words: Words) -> None:
        self._words = words
        self._describe(self._layers)

    def _describe(self, roles: Iterable[str]) -> None:
        for role in roles:
            layer, picture = self._layers[role], self._pictures[role]
            wanted = layer.metadata | replace(picture, title=self._words(picture.title)).metadata
            if wanted != layer.metadata:
                layer.name, layer.metadata = picture.name, wanted

    def _fits(self, picture: Picture) -> bool:
        same_axes = self._layers[picture.role].ndim == len(picture.placement["scale"])
        return same_axes and self._pictures[picture.role].look == picture.look

    def _add(self, pictures: Sequence[Picture]) -> None:
        layers, selected = self._viewer.layers, list(self._viewer.layers.selection)
        # A batch saves rebuilding the scene for each layer, but ends with a slow garbage collection.
        with layers.batched_update() if len(pictures) > 2 else nullcontext():
            for picture in pictures:
                layer = Layer.create(*picture.layer_data(visible=False))
                layer.editable = False
                later = style.ORDER[style.ORDER.index(picture.role) + 1 :]
                above = [layers.index(own) for role, own in self._layers.items() if role in later]
                self._layers[picture.role] = layer
                # napari may slice the other layers again before Qt's list has the new row, and Qt then warns
                # of a row that it does not know. Only the list's catch-all for repainting is blocked here.
                with layers.events.blocker():
                    layers.insert(min(above, default=len(layers)), layer)
                layer.events.visible.connect(self._on_eye)
        layers.selection = selected  # the user may be painting or drawing

    def _drop(self, role: str) -> Any:
        layer = self._layers.pop(role)
        layer.events.visible.disconnect(self._on_eye)
        self._pictures.pop(role, None)
        if role in self._opacities:
            layer.visible, layer.opacity = False, self._opacities.pop(role)
        self._stale.discard(role)
        return layer

    def _forget_deleted(self) -> None:
        present = set(self._viewer.layers)
        for role in [role for role, layer in self._layers.items() if layer not in present]:
            self._drop(role)

    def _visible_roles(self) -> set[str]:
        fresh = set(self._layers) - self._stale
        roles = set(style.VIEWS[self._view])
        if style.VIEWS[self._view][0] not in fresh:
            roles = {style.BLOCKS, style.GRID} if style.BLOCKS in fresh else {style.PHASES}
            roles = {style.PHASES} if self._pixels_first else roles
            if self._held:
                roles = {role for role in roles & fresh if self._layers[role].visible}
        elif self._view == style.TENSOR_VIEW:
            roles.add(style.BLOCKS if style.BLOCKS in fresh else style.PHASES)
        roles = {role for role in roles & fresh if self._pictures[role].unasked and self._suits_mode(role)}
        return {role for role in fresh if self._clicked.get(role, role in roles)}

    def _suits_mode(self, role: str) -> bool:
        return self._pictures[role].ndisplay in (None, self._viewer.dims.ndisplay)

    def _follow_mode(self) -> None:
        self.hide_for(self._viewer.dims.ndisplay)
        self._apply_visibility()

    def _apply_visibility(self) -> None:
        self._forget_deleted()
        visible = self._visible_roles()
        with self._own_changes():
            for role, layer in self._layers.items():
                # Opening and closing an eye makes napari rebuild its scene, which a slider cannot wait for.
                if self._held and role in self._stale and layer.visible and "translucent" in layer.blending:
                    if role not in self._opacities:
                        self._opacities[role], layer.opacity = layer.opacity, 0.0
                    continue
                if layer.visible != (role in visible):
                    layer.visible = role in visible
                if role in self._opacities:
                    layer.opacity = self._opacities.pop(role)

    def _on_eye(self, event: Any) -> None:
        if self._updating:
            return
        role, layer = next(item for item in self._layers.items() if item[1] is event.source)
        self._clicked[role] = layer.visible
        if layer.visible and role in self._stale:
            self._pictures[role] = replace(self._pictures[role], data=None)
            _empty(layer)

    @contextmanager
    def _own_changes(self) -> Iterator[None]:
        before, self._updating = self._updating, True
        try:
            yield
        finally:
            self._updating = before


def update_layer(layer: Any, picture: Picture) -> None:
    """Give a layer a new picture, touching only what differs."""
    resized = isinstance(layer, Image | Labels) and layer.data.shape != picture.data.shape
    layer.data = picture.data
    for name, value in picture.state.items():
        if name == "contrast_limits":
            _set_contrast(layer, value)
        elif name == "features" or not np.array_equal(getattr(layer, name), value):
            setattr(layer, name, value)
    for name, value in picture.placement.items():
        if not np.array_equal(
            layer.affine.affine_matrix if name == "affine" else getattr(layer, name), value
        ):
            setattr(layer, name, value)
            resized = False
    if resized and not layer.visible:
        layer.translate = layer.translate  # a hidden layer keeps its old extent until it is moved
    layer.editable = False


def _set_contrast(layer: Any, limits: tuple[float, float]) -> None:
    if tuple(layer.contrast_limits) != limits:
        layer.contrast_limits = limits
        layer.contrast_limits_range = limits


def _empty(layer: Any) -> None:
    if isinstance(layer, Image | Labels):
        layer.data = np.full_like(layer.data, np.nan if isinstance(layer, Image) else 0)
    elif isinstance(layer, Surface):
        vertices, *rest = layer.data
        layer.data = (np.zeros_like(vertices) + vertices.mean(axis=0), *rest)
    else:
        layer.data = layer.data[:0]
