"""A widget that opens files which need an option: raw data, time series, channels, unusual CSV."""

from dataclasses import fields
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, LineEdit, PushButton

from ..errors import InputError
from ..files import ReadOptions, open_image
from ..settings.parsing import parse_count
from .reader import scan_layer
from .widgets.parts import ERROR_COLOUR, Message

_TOOLTIPS = {
    "time": "The time point of a series, from 0.",
    "channel": "The channel or colour component, from 0.",
    "series": "The image of a file that holds several, from 0.",
    "axes": "The stored axes, such as ZYX: T time, C channel, Z, Y, X, S colour.",
    "shape": "Raw files: ROWS,COLUMNS or SLICES,ROWS,COLUMNS.",
    "dtype": "Raw files: uint8, uint16, float32, >u2 (big-endian), ...",
    "offset": "Raw files: bytes of header to skip.",
    "variable": "The array in a MATLAB file or Zarr group.",
    "separator": "CSV: the separator, or tab or space.",
    "decimal": "CSV: the decimal mark.",
    "encoding": "CSV: the text encoding.",
    "skip_rows": "CSV: title rows to skip.",
    "skip_columns": "CSV: label columns to skip.",
}
_WHOLE_NUMBERS = {field.name for field in fields(ReadOptions) if field.type in (int, int | None)}


class Opener(Container):
    """Each field is the command's option of the same name; an empty one is left to the reader."""

    def __init__(self, napari_viewer: Any) -> None:
        self._viewer = napari_viewer
        self.path = FileEdit(
            label="file", tooltip="A file; or type a folder or a pattern such as scan/*.tif."
        )
        self.texts = {
            name: LineEdit(label=name.replace("_", " "), tooltip=tip) for name, tip in _TOOLTIPS.items()
        }
        self.stored = CheckBox(text="stored values", tooltip="Ignore a palette or a white-is-zero flag.")
        self.upright = ComboBox(
            label="upright",
            choices=[("by format", None), ("follow the orientation tag", True), ("as stored", False)],
            tooltip="By default JPEG and PNG follow an orientation tag, and TIFF does not.",
        )
        self.open = PushButton(text="Open", tooltip="Add the file as a layer, with its voxel size.")
        super().__init__(widgets=[self.path, *self.texts.values(), self.upright, self.stored, self.open])
        self.message = Message()
        self.native.layout().addWidget(self.message)
        self.open.changed.connect(self._open)

    def _open(self) -> None:
        try:
            given: dict[str, Any] = {
                name: parse_count(text, name, 0) if name in _WHOLE_NUMBERS else text
                for name, field in self.texts.items()
                if (text := field.value.strip())
            }
            path = self.path.line_edit.value.strip()
            options = ReadOptions(stored_values=self.stored.value, upright=self.upright.value, **given)
            data, arguments, _ = scan_layer(open_image(path, options))
        except InputError as error:
            self.message.say(str(error), colour=ERROR_COLOUR)
        else:
            self.message.say()
            self._viewer.add_image(data, **arguments)
