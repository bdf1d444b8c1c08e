"""Stored arrays that can be cut like NumPy's: NPY, raw, and grids that are already in memory."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..appearance import note_lost_colours
from ..damage import damaged
from ..file_array import FileArray
from ..limits import describe_shape, grey_dtype
from ..options import ReadOptions
from ..raw_fit import raw_notes
from ..reader import Reader

# Slices that can only be decoded together are kept, up to this size.
_SLAB_BYTES = 2**26


class ArrayReader(Reader):
    """`array` has a shape, a dtype and perhaps chunks, and takes an index of numbers and slices."""

    def __init__(self, path: Path, options: ReadOptions, array: Any, letters: str | None = None) -> None:
        super().__init__(path, options)
        self.array, self.dtype = array, grey_dtype(self.name, np.dtype(array.dtype))
        self.settle(tuple(array.shape), letters)
        self._slab: tuple[int, np.ndarray] | None = None

    def _cut(self, number: int) -> np.ndarray:
        axis, chunks = self.axes.depth_axis, getattr(self.array, "chunks", None)
        if axis is None or not chunks or chunks[axis] == 1:
            return self.array[self.axes.index(number)]
        depth = chunks[axis]
        while depth > 1 and depth * math.prod(self.shape[1:]) * self.dtype.itemsize > _SLAB_BYTES:
            depth = -(-depth // 2)
        start = number - number % depth
        if self._slab is None or self._slab[0] != start:
            self._slab = None
            index = self.axes.index(slice(start, start + depth))
            position = sum(isinstance(part, slice) for part in index[:axis])
            self._slab = (start, np.moveaxis(self.array[index], position, 0))
        return self._slab[1][number - start]

    def inspect(self) -> None:
        if self.axes.is_colour:
            note_lost_colours(self, self._cut(0))

    def read(self, number: int) -> np.ndarray:
        return self.axes.grey(self._cut(number))

    def close(self) -> None:
        if hasattr(self.array, "close"):
            self.array.close()


class RawReader(ArrayReader):
    def inspect(self) -> None:
        super().inspect()
        self.notes += raw_notes(self.name, self.array)


def grid_reader(path: Path, options: ReadOptions, grid: Any, letters: str) -> Reader:
    """Diffusivities, one for each block."""
    reader = ArrayReader(path, options, grid, letters)
    reader.holds_diffusivity, reader.dtype = True, np.dtype(np.float64)
    return reader


def open_npy(path: Path, options: ReadOptions) -> Reader:
    npy = np.lib.format
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, column_major, dtype = read_header(stream)
        array = FileArray(path, shape, dtype, stream.tell(), column_major)
    reader = ArrayReader(path, options, array)
    if (size := path.stat().st_size) != array.end:
        needed = f"{describe_shape(shape)} {dtype} needs {array.end:,}"
        raise damaged(path.name, f"it has {size:,} bytes, and {needed}")
    return reader


def open_raw(path: Path, options: ReadOptions) -> Reader:
    size = path.stat().st_size
    if not isinstance(options.shape, tuple) or options.dtype is None:
        raise InputError(
            f"{path.name} is read as raw ({size:,} bytes), which does not say its size or type; "
            "give both --shape SLICES,ROWS,COLUMNS and --dtype, such as uint16."
        )
    array = FileArray(path, options.shape, np.dtype(options.dtype), options.offset)
    reader = RawReader(path, options, array)
    if size != array.end:
        raise InputError(
            f"{path.name} has {size:,} bytes, but {describe_shape(options.shape)} {options.dtype} at offset "
            f"{options.offset} needs {array.end:,}; it is cut off, or --shape, --dtype or --offset is wrong."
        )
    return reader
