"""What goes with the layers on napari's canvas: the camera, and colour bars with their titles."""

from typing import Any
from weakref import WeakSet

from napari.components.overlays import TextOverlay

from .drawing import TITLE_KEY

# Three faces of a volume show, with x to the right, y up and z towards the viewer.
_CAMERA = {"view_direction": (-1, 0.5, -0.6), "up_direction": (0, -1, 0)}
_TITLE_OVERLAY = "napari_homog_title"


def look_at_volume(viewer: Any) -> None:
    """Switch to 3D. A user who is there already keeps their camera."""
    if viewer.dims.ndisplay == 2:
        viewer.dims.ndisplay = 3
        viewer.scene.camera.set_view_direction(**_CAMERA)
        viewer.fit_to_view(margin=0.1)


class Legend:
    """Gives each visible field its colour bar, and writes above the bars what they mean.

    napari's bars have no title. There is one legend for a viewer, and it lasts as long as the viewer does,
    as our layers may.
    """

    def __init__(self, viewer: Any) -> None:
        self._layers = viewer.layers
        self._with_bar: WeakSet[Any] = WeakSet()
        self._text = viewer.canvas.overlays[_TITLE_OVERLAY] = TextOverlay(position="top_right", order=0)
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
