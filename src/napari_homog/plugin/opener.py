"""A widget that opens files which need an option: raw data, time series, channels, unusual CSV."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, LineEdit, PushButton
from napari.layers import Layer

from ..errors import InputError
from ..files import READ_OPTIONS, ReadOptions, open_image
from .reader import scan_layer
from .widgets.parts import ERROR_COLOUR, Message


class Opener(Container):
    """Each field is the command's option of the same name; an empty one is left to the reader."""

    def __init__(self, napari_viewer: Any) -> None:
        self._viewer = napari_viewer
        self.path = FileEdit(
            label="file", tooltip="A file; or type a folder or a pattern such as scan/*.tif."
        )
        self.texts = {
            name: LineEdit(label=each.label.lower(), tooltip=each.help)
            for name, each in READ_OPTIONS.items()
            if each.form
        }
        self.stored = CheckBox(text="stored values", tooltip=READ_OPTIONS["stored_values"].help)
        self.upright = ComboBox(
            label="upright",
            choices=[("by format", None), ("follow the orientation tag", True), ("as stored", False)],
            tooltip=READ_OPTIONS["upright"].help,
        )
        self.open = PushButton(text="Open", tooltip="Add the file as a layer, with its voxel size.")
        super().__init__(widgets=[self.path, *self.texts.values(), self.upright, self.stored, self.open])
        self.message = Message()
        self.native.layout().addWidget(self.message)
        self.open.changed.connect(self._open)

    def _open(self) -> None:
        try:
            given: dict[str, Any] = {name: field.value.strip() for name, field in self.texts.items()}
            path = self.path.line_edit.value.strip()
            options = ReadOptions(stored_values=self.stored.value, upright=self.upright.value, **given)
            layer = Layer.create(*scan_layer(open_image(path, options)))
        except InputError as error:
            self.message.say(str(error), colour=ERROR_COLOUR)
        else:
            self.message.say()
            self._viewer.add_layer(layer)
