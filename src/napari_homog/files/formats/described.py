"""What the formats share that are a header and an array: NRRD, MetaImage, NIfTI, MRC, Amira, VGI, HDF5."""

import math
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...errors import TooLargeError
from ..damage import DamagedFileError, damaged
from ..file_array import FileArray, JoinedArray
from ..limits import MAX_HEADER_BYTES, MAX_SLICES, check_fits, check_shape, describe_shape
from ..options import ReadOptions
from ..text import decode_line
from ..units import calibrate
from .arrays import ArrayReader

# Up to this size, a compressed array is unpacked once on opening, to see its checksum.
_CHECKED_BYTES = 2**26
# Writers may end the data with a line end, or pad it to a word.
_HARMLESS_EXTRA_BYTES = 8
_HARMLESS_SHEAR = 1.0  # degrees
# The memory that it takes to split a text into numbers, for each of its bytes.
_BYTES_FOR_TEXT = 40


class DescribedReader(ArrayReader):
    """An array with the size of a voxel along each stored axis, None where it is unknown."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        array: Any,
        letters: str | None,
        sizes: Sequence[Any] | None = None,
        units: Sequence[Any] | None = None,
    ) -> None:
        super().__init__(path, options, array, letters)
        parts = getattr(array, "parts", [array])
        self._parts = [part for part in parts if isinstance(part, FileArray)]
        self.sources = [part.path for part in self._parts]
        for part in self._parts:
            self._check_length(part)
        if sizes is not None:
            axes = (self.axes.letters.index("Y"), self.axes.letters.index("X"), self.axes.depth_axis)
            dy, dx, dz = (None if axis is None else sizes[axis] for axis in axes)
            spellings = tuple(units[axis] if units and axis is not None else None for axis in axes)
            self.calibration = calibrate(dy, dx, dz, spellings)

    def _check_length(self, part: FileArray) -> None:
        room = part.unpacked.capacity if part.unpacked else part.path.stat().st_size
        if part.offset < 0 or room < part.end:
            needed = f"{describe_shape(part.shape)} {part.dtype.name}"
            raise damaged(part.path.name, f"it is too short for {needed}")
        if not (part.unpacked or part.is_followed) and room > part.end + _HARMLESS_EXTRA_BYTES:
            finding = f"{part.path.name} has {room - part.end:,} bytes after its voxels."
            self.note("caution", "extra bytes", finding, "Check the picture: the header may be another's.")

    def check_right_angles(self, directions: Any) -> None:
        """Note a sheared grid. `directions` has a row for each axis of space."""
        rows = [
            row / length for row in np.asarray(directions, float) if 0 < (length := math.hypot(*row)) < 1e300
        ]
        cosines = [abs(row @ other) for number, row in enumerate(rows) for other in rows[:number]]
        self.note_shear(math.degrees(math.asin(min(max(cosines, default=0), 1))))

    def note_shear(self, degrees: float) -> None:
        if degrees > _HARMLESS_SHEAR:
            finding = f"The axes of {self.name} are sheared by {degrees:.0f} degrees."
            self.note("caution", "tilt", finding, "They were taken as perpendicular; resample it first.")

    def inspect(self) -> None:
        if sum(part.end for part in self._parts) <= _CHECKED_BYTES:
            for part in self._parts:
                if part.unpacked:
                    part.unpacked.check_end(part.end)
        super().inspect()

    def files(self) -> list[Path]:
        return list(dict.fromkeys([self.path, *self.sources]))


def header_lines(path: Path, last: bytes) -> tuple[list[str], int]:
    """The lines up to the first that matches `last`, or all, and the position in the file after them."""
    lines = []
    with path.open("rb") as stream:
        while line := stream.readline(MAX_HEADER_BYTES):
            if stream.tell() >= MAX_HEADER_BYTES:
                raise TooLargeError(
                    f"The header of {path.name} is longer than the limit of {MAX_HEADER_BYTES:,} bytes; "
                    "if it is not damaged, export it again."
                )
            lines.append(decode_line(line).lstrip("\ufeff").strip())
            if re.match(last, line):
                break
        return lines, stream.tell()


def data_file(header: Path, named: str) -> Path:
    """The file that a header names. One that has been moved together with it is found beside it."""
    for file in (header.parent / named.replace("\\", "/"), header.parent / PureWindowsPath(named).name):
        if file.is_file():
            return file
    # Windows, where such headers are written, ignores letter case.
    wanted = PureWindowsPath(named).name.lower()
    if found := [file for file in header.parent.iterdir() if file.name.lower() == wanted and file.is_file()]:
        return found[0]
    raise DamagedFileError(
        f"{header.name} has its voxels in {named[:100]!r}, which is absent; put it beside it."
    )


def data_files(header: Path, entry: str, following: list[str]) -> list[Path]:
    """The files of an NRRD or MetaImage entry: a name, ``LIST``, or ``slice%03d.raw FIRST LAST STEP``."""
    if re.fullmatch(r"LIST(\s+\dD?)?", entry):
        names = [line for line in following if line]
    elif numbered := re.fullmatch(r"(.*%\d{0,2}d.*?)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d)?", entry):
        first, last, step = (int(numbered[group]) for group in (2, 3, 4))
        names = [
            numbered[1] % n for n in range(first, last + (1 if step > 0 else -1), step)[: MAX_SLICES + 1]
        ]
    else:
        names = [entry]
    return [data_file(header, name) for name in names]


def spread_over(name: str, files: list[Path], shape: tuple[int, ...], part: Any) -> Any:
    """The array whose slowest axis is shared out among `files`; ``part(file, shape)`` gives each share."""
    if not files or shape[0] % len(files):
        raise damaged(name, f"it names {len(files)} files for {describe_shape(shape)} voxels")
    parts = [part(file, (shape[0] // len(files), *shape[1:])) for file in files]
    return parts[0] if len(parts) == 1 else JoinedArray(parts)


def text_array(path: Path, start: int, shape: tuple[int, ...], dtype: np.dtype, end: bytes = b"\0") -> Any:
    """Numbers written as text, up to the mark `end`. They cannot be streamed."""
    check_shape(path.name, [length for length in shape if length != 1][-3:] or [1])
    check_fits(path.name, _BYTES_FOR_TEXT * path.stat().st_size)
    with path.open("rb") as stream:
        stream.seek(start)
        words = stream.read().partition(end)[0].replace(b",", b" ").split()
    if len(words) != math.prod(shape):
        raise damaged(path.name, f"it has {len(words):,} numbers for {describe_shape(shape)} voxels")
    return np.array(list(map(float if dtype.kind == "f" else int, words)), dtype).reshape(shape)
