"""Uncompressed arrays, NPY and raw, and grids that are already in memory."""

import math
import warnings
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..appearance import colour_warnings
from ..damage import damaged
from ..limits import describe_shape
from ..options import ReadOptions
from ..reader import Source, grey_dtype
from ..stored_axes import lay_out


class MappedSource(Source):
    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        shape: tuple[int, ...],
        dtype: np.dtype,
        offset: int,
        column_major: bool = False,
    ) -> None:
        super().__init__(path)
        grey_dtype(self.name, dtype)
        self._layout = lay_out(self.name, shape, None, options)
        self.shape, self.dtype = self._layout.shape, dtype
        self.warnings += self._layout.warnings
        self._offset, self._column_major = offset, column_major
        self.end = offset + math.prod(shape) * dtype.itemsize

    def _cut(self, number: int) -> np.ndarray:
        # A map that outlived the read would keep every slice resident.
        shape = self._layout.stored_shape
        mapped = np.memmap(
            self.path, self.dtype, "r", self._offset, shape, "F" if self._column_major else "C"
        )
        return np.array(mapped[self._layout.index(number)])

    def inspect(self) -> list[str]:
        return (
            colour_warnings(self.name, self._layout.arrange(self._cut(0))) if self._layout.is_colour else []
        )

    def read(self, number: int) -> np.ndarray:
        return self._layout.grey(self._cut(number))


class GridSource(Source):
    """Diffusivities, one for each block."""

    holds_diffusivity = True

    def __init__(self, path: Path, options: ReadOptions, grid: np.ndarray, axes: str) -> None:
        super().__init__(path)
        grey_dtype(self.name, grid.dtype)
        self._layout = lay_out(self.name, grid.shape, axes, options)
        self.shape, self.dtype, self._grid = self._layout.shape, np.dtype(np.float64), grid

    def read(self, number: int) -> np.ndarray:
        return self._layout.grey(self._grid[self._layout.index(number)])


def open_npy(path: Path, options: ReadOptions) -> Source:
    npy = np.lib.format
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, column_major, dtype = read_header(stream)
        source = MappedSource(path, options, shape, dtype, stream.tell(), column_major)
    if (size := path.stat().st_size) != source.end:
        raise damaged(
            path.name, f"it has {size:,} bytes, and {describe_shape(shape)} {dtype} needs {source.end:,}"
        )
    return source


def open_raw(path: Path, options: ReadOptions) -> Source:
    size = path.stat().st_size
    if not isinstance(options.shape, tuple) or options.dtype is None:
        raise InputError(
            f"{path.name} is read as raw ({size:,} bytes), which does not say its size or type; "
            "give both --shape SLICES,ROWS,COLUMNS and --dtype, such as uint16."
        )
    source = MappedSource(path, options, options.shape, np.dtype(options.dtype), options.offset)
    if size != source.end:
        raise InputError(
            f"{path.name} has {size:,} bytes, but {describe_shape(options.shape)} {options.dtype} at offset "
            f"{options.offset} needs {source.end:,}; it is truncated, or --shape, --dtype or --offset is "
            "wrong."
        )
    return source
