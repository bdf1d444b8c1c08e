"""An array in a file. It is read, not mapped: a map counts towards the limits on memory."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .stored_axes import Index
from .unpacking import Unpacked

# Reading this much too much costs less than another call to the system.
_WASTED_BYTES = 2**16
_BUFFER_BYTES = 2**22


class FileArray:
    """Takes an index with a number or a slice of step 1 for each axis.

    If the file is compressed, `offset` counts in what it is `unpacked` to.
    """

    # Whether the file is meant to go on after the array.
    is_followed = False

    def __init__(
        self,
        path: Path,
        shape: tuple[int, ...],
        dtype: np.dtype,
        offset: int,
        column_major: bool = False,
        unpacked: Unpacked | None = None,
    ) -> None:
        self.path, self.shape, self.dtype, self.offset = path, shape, dtype, offset
        self.unpacked = unpacked
        self.end = offset + math.prod(shape) * dtype.itemsize
        self._order = slice(None, None, -1 if column_major else 1)
        # Only a cut across the slowest axis can be read without passing over the others.
        self.chunks = (1, *shape[self._order][1:])[self._order]

    def __getitem__(self, index: Index) -> np.ndarray:
        parts = (part if isinstance(part, slice) else slice(part, part + 1) for part in index)
        spans = [range(length)[part] for length, part in zip(self.shape, parts, strict=True)]
        box = np.empty([len(span) for span in spans[self._order]], self.dtype)
        with nullcontext(self.unpacked) if self.unpacked else self.path.open("rb") as stream:
            self._fill(box, stream, self.offset, self.shape[self._order], spans[self._order])
        if self.unpacked and spans[0].stop == self.shape[0]:
            self.unpacked.check_end(self.end)
        dropped = tuple(slice(None) if isinstance(part, slice) else 0 for part in index)
        return box.transpose(range(box.ndim)[self._order])[dropped]

    def _fill(
        self, box: np.ndarray, stream: Any, start: int, shape: tuple[int, ...], spans: list[range]
    ) -> None:
        stride = math.prod(shape[1:]) * self.dtype.itemsize
        if stride > _WASTED_BYTES:
            for part, number in zip(box, spans[0], strict=True):
                self._fill(part, stream, start + number * stride, shape[1:], spans[1:])
            return
        inner, count = [slice(span.start, span.stop) for span in spans[1:]], _BUFFER_BYTES // stride
        stream.seek(start + spans[0].start * stride)
        for first in range(0, len(box), count):
            part = box[first : first + count]
            stored = np.frombuffer(stream.read(len(part) * stride), self.dtype)
            part[...] = stored.reshape(len(part), *shape[1:])[:, *inner]


class JoinedArray:
    """Arrays of one shape that follow one another along their first axis."""

    def __init__(self, parts: list[Any]) -> None:
        first = parts[0]
        self.parts, self.dtype = parts, first.dtype
        self.shape = (len(parts) * first.shape[0], *first.shape[1:])
        self.chunks = (1, *first.shape[1:])

    def __getitem__(self, index: Index) -> np.ndarray:
        first, *rest = index
        if isinstance(first, slice):
            return np.stack([self[number, *rest] for number in range(self.shape[0])[first]])
        part, number = divmod(first, self.parts[0].shape[0])
        return self.parts[part][number, *rest]
