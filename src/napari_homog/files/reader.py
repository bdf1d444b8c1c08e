"""What every format's reader provides."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from .units import Calibration


class Source:
    """An open image or stack. A reader sets the attributes from the header and decodes only in ``read``."""

    shape: tuple[int, ...]
    dtype: np.dtype
    calibration: Calibration | None = None
    holds_diffusivity = False
    remapped = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.warnings: list[str] = []

    def read(self, number: int) -> np.ndarray:
        """Slice ``number`` as [row, column], brighter where larger."""
        raise NotImplementedError

    def inspect(self) -> list[str]:
        """Warnings that take decoding a slice to find."""
        return []

    def files(self) -> list[Path]:
        """Every file that the pixels come from, in a fixed order."""
        return [self.path]

    def slice_names(self) -> list[str] | None:
        """The file of each slice, where each has its own."""
        return None

    def close(self) -> None:
        """Release open files."""


def grey_dtype(name: str, stored: np.dtype) -> np.dtype:
    """The type in which slices are handed on: a native real one that compiled code accepts."""
    if stored.kind not in "biuf":
        kind = {"c": "complex numbers", "O": "Python objects, which are never unpickled"}.get(
            stored.kind, stored
        )
        raise InputError(f"{name} holds {kind}; save it as an array of integers or real numbers.")
    if stored.kind == "f":
        return np.dtype(np.float32 if stored.itemsize <= 4 else np.float64)
    return stored.newbyteorder("=")
