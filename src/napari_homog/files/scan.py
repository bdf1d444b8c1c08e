"""An image or stack on disk, read one slice at a time."""

import hashlib
import math
import os
import threading
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..runtime.notes import ranked, texts
from .damage import damaged, reading
from .likeness import refuse_probabilities
from .limits import check_fits, check_shape, describe_shape
from .options import ReadOptions
from .paths import open_path
from .reader import Reader
from .voxel_size import depth_note


class Scan:
    """A lazy grey image, ``[row, column]``, or stack, ``[slice, row, column]``. Made by ``open_image``.

    It is indexed like a NumPy array and reads only the slices asked for. Threads may share it, and a
    pickled copy opens the file again when it is first read.

    Attributes
    ----------
    path, options
        Where it comes from, as an absolute path, and how it is read.
    members
        The files, if it was opened from a list of them; ``path`` is then their folder.
    pixel_size, unit
        The size along each array axis, or None, and its unit, or None where only ratios are known.
    depth_known
        False if the file gives no distance between slices, so that the pixel's width stands in for it.
    depth_note
        The note that says so, for where the stack is solved as a volume; else None.
    holds_diffusivity
        The values are diffusivities (a MATLAB or CSV grid), not grey levels.
    remapped
        A palette or a white-is-zero flag makes the values differ from the stored ones.
    notes, warnings
        What the reader assumed or found odd, the most serious first, and the texts of that.
    slice_names
        The file of each slice of a folder, else None.
    """

    def __init__(self, path: Path, options: ReadOptions, members: list[Path] | None = None) -> None:
        self.path, self.options, self.members = path, options, members
        self._lock = threading.RLock()
        self._checksum: str | None = None
        self._reader: Reader | None = None
        with reading(path.name):
            reader = self._reader = open_path(path, options, members)
            self.name, self.dtype, self.shape = reader.name, reader.dtype, _without_single_slice(reader.shape)
            check_shape(self.name, self.shape)
            reader.inspect()
            refuse_probabilities(reader)
        self.holds_diffusivity, self.remapped = reader.holds_diffusivity, reader.remapped
        self.notes, self.warnings = ranked(reader.notes), texts(reader.notes)
        self.slice_names = reader.slice_names()
        size = reader.calibration
        self.unit = size.unit if size else None
        self.depth_known = bool(size and size.dz)
        self.depth_note = depth_note(reader) if self.ndim == 3 else None
        self.pixel_size = (size.dz or size.dx, size.dy, size.dx)[-self.ndim :] if size else None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def slice_count(self) -> int:
        """The number of slices; 1 for a single image."""
        return self.shape[0] if self.ndim == 3 else 1

    def read_slice(self, number: int) -> np.ndarray:
        """One slice as a new array. A single image is slice 0."""
        if not -self.slice_count <= number < self.slice_count:
            raise IndexError(f"slice {number} is outside the {self.slice_count} slices of {self.name}")
        number %= self.slice_count
        name = self.name if self.ndim == 2 else f"Slice {number} of {self.name}"
        check_fits(name, math.prod(self.shape[-2:]) * self.dtype.itemsize)
        with self._lock, reading(name):
            plane = self._open().read(number)
            if plane.shape != self.shape[-2:]:
                raise damaged(name, f"it decodes to {describe_shape(plane.shape)} pixels")
            return np.array(plane, dtype=self.dtype, order="C")

    def checksum(self, progress: Callable[[float], object] | None = None) -> str:
        """``"sha256:..."`` of the file; for several files, of their names and checksums in order."""
        if self._checksum is None:
            with reading(self.name):
                with self._lock:
                    files = self._open().files()
                self._checksum = "sha256:" + _digest(files, progress)
        return self._checksum

    def close(self) -> None:
        """Release the file. A later read opens it again."""
        with self._lock:
            if self._reader is not None:
                self._reader.close()
                self._reader = None

    def _open(self) -> Reader:
        if self._reader is None:
            reader = open_path(self.path, self.options, self.members)
            if _without_single_slice(reader.shape) != self.shape:
                reader.close()
                raise InputError(f"{self.name} has changed since it was opened; open it again.")
            self._reader = reader
        return self._reader

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(self.read_slice(0)) if self.ndim == 2 else map(self.read_slice, range(len(self)))

    def __getitem__(self, key: Any) -> np.ndarray:
        if self.ndim == 2:
            return self.read_slice(0)[key]
        key = key if isinstance(key, tuple) else (key,)
        if not key or (key[0] is Ellipsis and len(key) <= 3):
            key = (slice(None), *key)
        first, rest = key[0], key[1:]
        if isinstance(first, int | np.integer):
            return self.read_slice(int(first))[np.newaxis][0, *rest]
        basic = all(part is Ellipsis or isinstance(part, int | np.integer | slice) for part in rest)
        if not basic or not (isinstance(first, slice) or np.ndim(first) == 1):
            return self[:][key]
        numbers = np.arange(len(self))[first]
        cut = np.broadcast_to(np.zeros((), self.dtype), self.shape[1:])[rest]
        check_fits(self.name, len(numbers) * cut.nbytes)
        stack = np.empty((len(numbers), *cut.shape), self.dtype)
        for position, number in enumerate(numbers):
            stack[position] = self.read_slice(int(number))[rest]
        return stack

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype=dtype)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_reader": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def __repr__(self) -> str:
        return f"<Scan {self.path}: {describe_shape(getattr(self, 'shape', ()))}>"


def _without_single_slice(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, shape[1:] if len(shape) == 3 and shape[0] == 1 else shape))


def _digest(files: list[Path], progress: Callable[[float], object] | None) -> str:
    total, done = sum(file.stat().st_size for file in files), 0
    combined = hashlib.sha256()
    root = os.path.commonpath(files)
    for file in files:
        single = hashlib.sha256()
        with file.open("rb") as stream:
            while block := stream.read(2**20):
                single.update(block)
                done += len(block)
                if progress:
                    progress(min(done / max(total, 1), 1.0))
        if len(files) == 1:
            return single.hexdigest()
        # macOS stores accents decomposed; the same folder must give the same checksum everywhere.
        name = unicodedata.normalize("NFC", file.relative_to(root).as_posix())
        combined.update(f"{single.hexdigest()}  {name}\n".encode(errors="replace"))
    return combined.hexdigest()
