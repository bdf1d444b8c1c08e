"""The result layers of one workbench: added once, then updated in place."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Surface

from . import style
from .pictures import Picture
from .source import METADATA_KEY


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
        self._pixels_first = False
        self.updating = False

    def __contains__(self, layer: Any) -> bool:
        return any(layer is own for own in self._layers.values())

    def get(self, role: str) -> Any:
        """The layer, if it is in the viewer and up to date."""
        self._forget_deleted()
        return None if role in self._stale else self._layers.get(role)

    @property
    def wanted(self) -> frozenset[str]:
        """The roles that will be visible once they are up to date."""
        return frozenset(
            role for role in style.ORDER if self._clicked.get(role, role in style.VIEWS[self._view])
        )

    def set_view(self, view: str) -> None:
        self._view, self._clicked = view, {}
        self._apply_visibility()

    def put_pixels_first(self, enabled: bool) -> None:
        """Show the phases rather than the blocks while there is no result, as when setting a threshold."""
        if enabled != self._pixels_first:
            self._pixels_first = enabled
            self._apply_visibility()

    def expire(self, keep: Iterable[str] = ()) -> None:
        self._stale = self._stale | (set(self._layers) - set(keep))
        self._apply_visibility()

    def remove(self, roles: Iterable[str] = style.ORDER) -> None:
        self._forget_deleted()
        with self._own_changes():
            for role in set(roles) & set(self._layers):
                self._viewer.layers.remove(self._drop(role))

    def close(self) -> None:
        """Leave the layers to the user."""
        for role in list(self._layers):
            self._drop(role)

    def show(self, pictures: Iterable[Picture]) -> None:
        self._forget_deleted()
        with self._own_changes():
            for picture in pictures:
                role, layer = picture.role, self._layers.get(picture.role)
                if layer is not None and not self._fits(layer, picture):
                    self._viewer.layers.remove(self._drop(role))
                    layer = None
                if layer is None:
                    self._add(picture)
                elif picture is not self._pictures.get(role):
                    update_layer(layer, picture)
                self._pictures[role] = picture
                self._stale.discard(role)
        self._apply_visibility()

    def refill(self, reach: Mapping[str, float]) -> None:
        """Redraw stack-shaped layers whose arrays have been filled further."""
        for role in (*reach, *style.PREVIEW_ROLES):
            if (layer := self.get(role)) is not None:
                if role in reach:
                    _set_contrast(layer, style.contrast_limits(role, reach[role]))
                layer.refresh(extent=False)

    def _fits(self, layer: Any, picture: Picture) -> bool:
        return type(layer).__name__.lower() == picture.kind and layer.ndim == len(picture.placement["scale"])

    def _add(self, picture: Picture) -> None:
        data, arguments, kind = picture.layer_data()
        layers, selected = self._viewer.layers, list(self._viewer.layers.selection)
        arguments |= {"visible": False, "metadata": {METADATA_KEY: picture.role}}
        layer = getattr(self._viewer, f"add_{kind}")(data, **arguments)
        layer.editable = False
        if kind == "image":
            layer.colorbar.visible = True
        later = style.ORDER[style.ORDER.index(picture.role) + 1 :]
        if above := [layers.index(own) for role, own in self._layers.items() if role in later]:
            layers.move(len(layers) - 1, min(above))
        layers.selection = selected  # the user may be painting or drawing
        layer.events.visible.connect(self._on_eye)
        self._layers[picture.role] = layer

    def _drop(self, role: str) -> Any:
        layer = self._layers.pop(role)
        layer.events.visible.disconnect(self._on_eye)
        self._pictures.pop(role, None)
        self._stale.discard(role)
        return layer

    def _forget_deleted(self) -> None:
        for role in [role for role, layer in self._layers.items() if layer not in self._viewer.layers]:
            self._drop(role)

    def _visible_roles(self) -> set[str]:
        fresh = set(self._layers) - self._stale
        roles = set(style.VIEWS[self._view])
        if style.VIEWS[self._view][0] not in fresh:
            roles = {style.BLOCKS, style.GRID} if style.BLOCKS in fresh else {style.PHASES}
            roles = {style.PHASES} if self._pixels_first else roles
        roles = {role for role in roles & fresh if role in self._pictures and self._pictures[role].unasked}
        return {role for role in fresh if self._clicked.get(role, role in roles)}

    def _apply_visibility(self) -> None:
        self._forget_deleted()
        visible = self._visible_roles()
        with self._own_changes():
            for role, layer in self._layers.items():
                if layer.visible != (role in visible):
                    layer.visible = role in visible

    def _on_eye(self, event: Any) -> None:
        if self.updating:
            return
        role, layer = next(item for item in self._layers.items() if item[1] is event.source)
        self._clicked[role] = layer.visible
        if layer.visible and role in self._stale:
            self._pictures.pop(role, None)
            _empty(layer)

    @contextmanager
    def _own_changes(self) -> Iterator[None]:
        before, self.updating = self.updating, True
        try:
            yield
        finally:
            self.updating = before


def update_layer(layer: Any, picture: Picture) -> None:
    """Give a layer a new picture, touching only what differs."""
    state = dict(picture.state)
    if picture.kind == "shapes":
        layer.data = list(zip(picture.data, state.pop("shape_type"), strict=True))
    else:
        layer.data = picture.data
    for name, value in state.items():
        if name == "contrast_limits":
            _set_contrast(layer, value)
        elif name == "features" or not np.array_equal(getattr(layer, name), value):
            setattr(layer, name, value)
    for name, value in picture.placement.items():
        if not np.array_equal(
            layer.affine.affine_matrix if name == "affine" else getattr(layer, name), value
        ):
            setattr(layer, name, value)
    if not layer.visible:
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
        vertices, triangles = layer.data[:2]
        layer.data = (np.zeros_like(vertices) + vertices.mean(axis=0), triangles)
    else:
        layer.data = layer.data[:0]
