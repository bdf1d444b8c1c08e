"""A stack with one file for each slice: a folder, a pattern or a list of files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .damage import DamagedFileError, reading
from .limits import check_shape, describe_shape
from .opening import format_by_content, open_source
from .options import ReadOptions
from .reader import Source, grey_dtype
from .slice_names import list_files, natural_key, pick_slices, settle_names
from .stored_axes import choose_series


def open_folder(path: Path, options: ReadOptions, members: Sequence[Path] | None = None) -> Source:
    files = list_files(path) if members is None else sorted(members, key=natural_key)
    picked = pick_slices(files, options, grids_too=members is not None or not path.is_dir())
    if not picked:
        cause = "holds no images" if path.is_dir() else "does not exist and matches no images"
        raise InputError(
            f"{path} {cause}; give a file, or a folder or pattern of TIFF, PNG, BMP or DICOM slices."
        )
    if len(picked) == 1:
        return open_source(next(iter(picked)), options)
    if (whole := _spanning(list(picked), options)) is not None:
        return whole
    check_shape(path.name, (len(picked), 1, 1))
    dicom = [file for file, form in picked.items() if form == "dicom"]
    if 2 * len(dicom) > len(picked):
        return DicomSeries(path, options, dicom)
    return FolderSource(path, options, list(picked))


def _spanning(files: list[Path], options: ReadOptions) -> Source | None:
    """The OME-TIFF image that these files make up together, if they do."""
    if ".ome." not in files[0].name.lower():
        return None
    try:
        source = open_source(files[0], options)
    except DamagedFileError:
        return None
    if {file.name for file in source.files()} >= {file.name for file in files}:
        return source
    source.close()
    return None


class FolderSource(Source):
    """A damaged file stays in the stack, as a slice that fails when it is read."""

    def __init__(self, path: Path, options: ReadOptions, files: list[Path]) -> None:
        super().__init__(path)
        self._options = options
        self._files, self.warnings = settle_names(self.name, files)
        headers = self._read_headers(self._files)
        self._describe(headers)
        types = Counter(grey_dtype(header.name, header.dtype) for header in headers)
        # Optimisers save a slice that is all black and white with one bit a pixel.
        if set(types) == {np.dtype(bool), np.dtype(np.uint8)}:
            self.dtype = np.dtype(np.uint8)
            return
        self.dtype = types.most_common(1)[0][0]
        for header in headers:
            if grey_dtype(header.name, header.dtype) != self.dtype:
                raise InputError(
                    f"{header.name} holds {header.dtype.name} and the other slices of {self.name} hold "
                    f"{self.dtype.name}, so their grey levels do not compare; save it like the others."
                )

    def _read_headers(self, files: list[Path]) -> list[Any]:
        headers, failures = [], []
        for file in files:
            try:
                header = open_source(file, self._options)
            except DamagedFileError as error:
                failures.append(error)
            else:
                header.close()
                headers.append(header)
        if not headers:
            raise failures[0]
        if failures:
            self.warnings.append(f"{len(failures)} of the files in {self.name} cannot be read: {failures[0]}")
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
        self.remapped = first.remapped
        self.warnings += first.warnings
        sizes = [header.calibration and replace(header.calibration, dz=None) for header in headers]
        if other := next((h for h, size in zip(headers, sizes, strict=True) if size != sizes[0]), None):
            self.warnings.append(
                f"{other.name} states another pixel size than {first.name}, whose size was used for all "
                "slices; give --pixel-size to set it."
            )

    def inspect(self) -> list[str]:
        try:
            with reading(self._files[0].name):
                source = open_source(self._files[0], self._options)
                try:
                    return source.inspect()
                finally:
                    source.close()
        except DamagedFileError:
            return []

    def read(self, number: int) -> np.ndarray:
        file = self._files[number]
        source = open_source(file, self._options)
        try:
            with reading(file.name):
                plane = source.read(0)
        finally:
            source.close()
        return plane * np.uint8(255) if source.dtype == bool and self.dtype == np.uint8 else plane

    def files(self) -> list[Path]:
        return [file for file in self._files if file.exists()]

    def slice_names(self) -> list[str]:
        return [file.name for file in self._files]


class DicomSeries(FolderSource):
    def __init__(self, path: Path, options: ReadOptions, files: list[Path]) -> None:
        from .formats.dicom import order_by_position

        Source.__init__(self, path)
        self._options = replace(options, series=None, time=None)
        series: dict[str, list[Any]] = {}
        for file in files:
            # A damaged file has no position, so no slice can stand for it.
            header: Any = open_source(file, self._options)
            if not hasattr(header, "series"):
                raise InputError(
                    f"{file.name} in {self.name} is {format_by_content(file)}, not DICOM; remove it."
                )
            series.setdefault(header.series, []).append(header)
        groups = list(series.values())
        names = [f"{group[0].series_name}, {len(group)} files" for group in groups]
        headers = groups[choose_series(self.name, names, options.series, "DICOM series")]
        headers.sort(key=lambda header: header.instance)
        self._files = [header.path for header in headers]
        self._describe(headers)
        positions = [header.position for header in headers]
        if None in positions:
            self.warnings.append(
                f"{self.name} gives no positions; its slices were ordered by instance number."
            )
        else:
            self._files = [self._files[number] for number in order_by_position(self, positions, options.time)]
            self.shape = (len(self._files), *self.shape[1:])
        self.dtype = np.result_type(*{header.dtype for header in headers})
