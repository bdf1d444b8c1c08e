"""A stack with one file for each slice: a folder, a pattern or a list of files."""

from collections import Counter
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.notes import Remedy
from .damage import DamagedFileError, reading
from .formats.table import open_file
from .likeness import are_unrelated
from .limits import check_fits, describe_shape
from .options import ReadOptions
from .reader import Reader
from .slice_names import settle_names

# People type a few samples by name. A longer list is the shell's answer to a pattern of slices.
_MOST_TYPED_FILES = 8


class FolderReader(Reader):
    """A damaged file stays in the stack, as a slice that fails when it is read.

    `step` is that of the numbers in the names, and `is_list` says that the files were named one by one.
    """

    def __init__(
        self, path: Path, options: ReadOptions, files: list[Path], step: int = 1, is_list: bool = False
    ) -> None:
        super().__init__(path, options)
        self._files, self._is_list = settle_names(self, files, self._shape_of, step), is_list
        headers = self._read_headers(self._files)
        self._describe(headers)
        types = Counter(header.dtype for header in headers)
        # Optimisers save a slice that is all black and white with one bit a pixel.
        if set(types) == {np.dtype(bool), np.dtype(np.uint8)}:
            self.dtype = np.dtype(np.uint8)
            return
        self.dtype = types.most_common(1)[0][0]
        for header in headers:
            if header.dtype != self.dtype:
                raise InputError(
                    f"{header.name} holds {header.dtype.name} and the other slices of {self.name} hold "
                    f"{self.dtype.name}, so their grey levels do not compare; save it like the others."
                )

    def _shape_of(self, file: Path) -> tuple[int, ...] | None:
        with suppress(InputError), closing(open_file(file, self.options)) as header:
            return header.shape
        return None

    def _read_headers(self, files: list[Path]) -> list[Any]:
        headers, failures = [], []
        for file in files:
            try:
                with closing(open_file(file, self.options)) as header:
                    headers.append(header)
            except DamagedFileError as error:
                failures.append(error)
        if not headers:
            raise failures[0]
        if failures:
            finding = f"{len(failures)} of the files in {self.name} cannot be read."
            self.note("caution", "damaged slices", finding, str(failures[0]))
        return headers

    def _describe(self, headers: list[Any]) -> None:
        shape = Counter(header.shape for header in headers).most_common(1)[0][0]
        for header in headers:
            if len(header.shape) == 3 and header.shape[0] > 1:
                raise InputError(
                    f"{header.name} in {self.name} is itself a stack of {header.shape[0]} slices; "
                    "give that file, or a pattern that leaves it out."
                )
            if header.shape != shape:
                raise InputError(
                    f"{header.name} has the size {describe_shape(header.shape)} and the other slices of "
                    f"{self.name} {describe_shape(shape)}; remove it, or give a pattern that leaves it out."
                )
        first = headers[0]
        self.shape = (len(self._files), *shape[-2:])
        self.calibration, self.holds_diffusivity = first.calibration, first.holds_diffusivity
        self.remapped, self.size_set_aside = first.remapped, first.size_set_aside
        self.notes += first.notes
        sizes = [header.calibration and replace(header.calibration, dz=None) for header in headers]
        if other := next((h for h, size in zip(headers, sizes, strict=True) if size != sizes[0]), None):
            self.note_size(f"{other.name} states another pixel size than {first.name}, whose size was used.")

    def inspect(self) -> None:
        self._inspect_first()
        count = len(self._files)
        finding = f"The {count} files were taken as slices of one sample, with one threshold."
        advice = "If they are separate samples, {remedy} gives each its own."
        if self._are_unrelated():
            advice = f"They do not resemble each other as neighbouring slices do. {advice}"
            self.note(
                "serious" if self._is_list else "caution", "several files", finding, advice, Remedy("measure")
            )
        elif self._is_list and count <= _MOST_TYPED_FILES:
            self.note("caution", "several files", finding, advice, Remedy("measure"))

    def _inspect_first(self) -> None:
        file = self._files[0]
        with suppress(DamagedFileError), reading(file.name), closing(open_file(file, self.options)) as first:
            first.inspect()
            self.notes += first.notes

    def _are_unrelated(self) -> bool:
        first = max(len(self._files) // 2 - 1, 0)
        numbers = range(len(self._files))[first : first + 3]
        with suppress(InputError):
            check_fits(self.name, len(numbers) * self.shape[1] * self.shape[2] * self.dtype.itemsize)
            return len(numbers) > 1 and are_unrelated([self.read(number) for number in numbers])
        return False

    def read(self, number: int) -> np.ndarray:
        file = self._files[number]
        with reading(file.name), closing(open_file(file, self.options)) as reader:
            plane = reader.read(0)
        return plane * np.uint8(255) if reader.dtype == bool and self.dtype == np.uint8 else plane

    def files(self) -> list[Path]:
        return [file for file in self._files if file.exists()]

    def slice_names(self) -> list[str]:
        return [file.name for file in self._files]
