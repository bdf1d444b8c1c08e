"""What goes with the layers on napari's canvas: the camera, and colour bars with their titles."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from napari.components.overlays import TextOverlay

from .pictures.drawing import TITLE_KEY

# Three faces of a volume show, with x to the right, y up and z towards the viewer.
_CAMERA = {"view_direction": (-1, 0.5, -0.5), "up_direction": (0, -1, 0)}
_TITLE_OVERLAY = "napari_homog_title"


class Stage:
    """Takes the viewer to 3D for a volume, and back. There the source would cover the result, so it hides."""

    def __init__(self, viewer: Any, before_switch: Callable[[int], None]) -> None:
        self._viewer, self._before_switch = viewer, before_switch
        self._source: Any = None
        self._veiled: Any = None
        self._raised = self._aimed = False
        viewer.dims.events.ndisplay.connect(self._follow_mode)

    def close(self) -> None:
        self._viewer.dims.events.ndisplay.disconnect(self._follow_mode)

    def set_volume(self, source: Any) -> None:
        """Name the layer whose volume has a result, or with None say that none has."""
        if source is None:
            self.flatten()
        self._source = source
        self._follow_mode()

    def look_at_volume(self) -> None:
        """A user who is in 3D already, or has been there before, keeps their camera."""
        viewer = self._viewer
        if viewer.dims.ndisplay == 2:
            self._veil()  # first, or napari would load all of it
            self._before_switch(3)
            viewer.dims.ndisplay, self._raised = 3, True
            if not self._aimed:
                viewer.scene.camera.set_view_direction(**_CAMERA)
            self._aimed = True
            viewer.fit_to_view(margin=0.05)

    def flatten(self) -> None:
        """Go back to 2D, unless it was the user who left it."""
        if self._raised:
            self._before_switch(2)
            self._viewer.dims.ndisplay = 2

    def _veil(self) -> None:
        if self._source is not None and self._source.visible:
            self._veiled, self._source.visible = self._source, False

    def _follow_mode(self) -> None:
        viewer, in_3d = self._viewer, self._viewer.dims.ndisplay == 3
        if self._veiled is not None and not (in_3d and self._veiled is self._source):
            if self._veiled in viewer.layers:
                self._veiled.visible = True
            self._veiled = None
        if in_3d:
            self._veil()
        elif self._raised:
            self._raised = False
            if self._source in viewer.layers:
                viewer.fit_to_view(layers=[self._source])  # not to the ellipsoid beside it, which is hidden


class Legend:
    """Gives each visible field its colour bar, and writes above the bars what they mean.

    napari's bars have no title. There is one legend for a viewer, and it lasts as long as the viewer does,
    as our layers may.
    """

    def __init__(self, viewer: Any) -> None:
        self._layers = viewer.layers
        self._with_bar: WeakSet[Any] = WeakSet()
        self._text = viewer.canvas.overlays[_TITLE_OVERLAY] = TextOverlay(
            position="top_right", order=0, font_size=9, box=True
        )
        viewer.canvas.overlay_tiling.top_right = "vertical"
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed):
            event.connect(lambda event: self._on_listed(event.value))
        for layer in viewer.layers:
            self._on_listed(layer)

    @classmethod
    def add_to(cls, viewer: Any) -> None:
        if _TITLE_OVERLAY not in viewer.canvas.overlays:
            cls(viewer)

    def _on_listed(self, layer: Any) -> None:
        if TITLE_KEY in layer.metadata:
            for event in (layer.events.visible, layer.events.metadata):
                (event.connect if layer in self._layers else event.disconnect)(self._update)
            self._update()

    def _update(self) -> None:
        titled = [layer for layer in self._layers if layer.visible and layer.metadata.get(TITLE_KEY)]
        for layer in titled:
            # Only now, since making a bar takes napari a while; and once, since the user may hide it.
            if layer not in self._with_bar and layer.colormap.colors.std(axis=0).any():
                self._with_bar.add(layer)
                layer.colorbar.visible = True
        self._text.text = "\n".join(layer.metadata[TITLE_KEY] for layer in titled)
        self._text.visible = bool(titled)
