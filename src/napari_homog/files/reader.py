"""What every format's reader provides."""

from pathlib import Path

import numpy as np

from ..runtime.notes import Note, Remedy, Severity
from .limits import describe_shape
from .options import ReadOptions
from .stored_axes import settle_axes
from .units import Calibration


class Reader:
    """An open image or stack. A reader sets the attributes from the header and decodes only in ``read``."""

    shape: tuple[int, ...]
    dtype: np.dtype
    calibration: Calibration | None = None
    # What the file states that could pass for a voxel size but is none, in words that follow "It states".
    size_set_aside = ""
    # Neither the file nor the user has said that the third axis holds slices.
    depth_is_guessed = False
    holds_diffusivity = False
    remapped = False

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.name, self.options = path, path.name, options
        self.notes: list[Note] = []

    def note(
        self, severity: Severity, topic: str, finding: str, advice: str = "", remedy: Remedy | None = None
    ) -> None:
        self.notes.append(Note("input", severity, topic, finding, advice, remedy))

    def note_size(self, finding: str) -> None:
        """Note a doubt about the voxel size."""
        remedy = Remedy("pixel_size", "DZ,DY,DX" if len(self.shape) == 3 else "DY,DX", ready=False)
        self.note("caution", "pixel size", finding, "Give {remedy} to set it.", remedy)

    def settle(self, stored_shape: tuple[int, ...], letters: str | None) -> None:
        """Set `axes` and `shape` from the stored array's shape and the file's letters for it, if any."""
        self.axes = settle_axes(self.name, stored_shape, letters, self.options)
        self.shape = self.axes.shape
        depth = self.axes.depth_axis
        self.depth_is_guessed = depth is not None and self.axes.letters[depth] != "Z"
        if not (letters or self.options.axes) and self.axes.is_colour and len(stored_shape) == 3:
            finding = f"The last axis of {self.name} ({describe_shape(stored_shape)}) was read as colour."
            advice = f"Give {{remedy}} if it is a stack only {stored_shape[-1]} pixels wide."
            self.note("caution", "axes", finding, advice, Remedy("axes", "ZYX"))

    def read(self, number: int) -> np.ndarray:
        """Slice ``number`` as [row, column], brighter where larger."""
        raise NotImplementedError

    def inspect(self) -> None:
        """Add the notes that take decoding a slice to find."""

    def files(self) -> list[Path]:
        """Every file that the pixels come from, in a fixed order."""
        return [self.path]

    def slice_names(self) -> list[str] | None:
        """The file of each slice, where each has its own."""
        return None

    def close(self) -> None:
        """Release open files."""
