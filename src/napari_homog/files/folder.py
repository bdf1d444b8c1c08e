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
from .formats.table import is_zarr, open_file
from .limits import check_shape, describe_shape
from .options import ReadOptions
from .reader import Reader
from .slice_names import list_files, natural_key, pick_slices, settle_names
from .stored_axes import choose_series


def open_path(path: Path, options: ReadOptions, members: list[Path] | None) -> Reader:
    """The reader of a file, a folder or a pattern, or of the `members` of the folder `path`."""
    is_pattern = not path.exists() and any(mark in str(path) for mark in "*?[")
    if not (members or is_pattern or (path.is_dir() and not is_zarr(path))):
        return open_file(path, options)
    files = list_files(path) if members is None else sorted(members, key=natural_key)
    picked = pick_slices(files, options, grids_too=members is not None or not path.is_dir())
    if not picked:
        cause = "holds no images" if path.is_dir() else "does not exist and matches no images"
        raise InputError(
            f"{path} {cause}; give a file, or a folder or pattern of TIFF, PNG, BMP or DICOM slices."
        )
    if len(picked) == 1:
        return open_file(next(iter(picked)), options)
    if (whole := _spanning(list(picked), options)) is not None:
        return whole
    check_shape(path.name, (len(picked), 1, 1))
    dicom = [file for file, form in picked.items() if form == "DICOM"]
    if 2 * len(dicom) > len(picked):
        return DicomSeries(path, options, dicom)
    return FolderReader(path, options, list(picked))


def _spanning(files: list[Path], options: ReadOptions) -> Reader | None:
    """The OME-TIFF image that these files make up together, if they do."""
    if ".ome." in files[0].name.lower():
        with suppress(DamagedFileError):
            reader = open_file(files[0], options)
            if {file.name for file in reader.files()} >= {file.name for file in files}:
                return reader
            reader.close()
    return None


class FolderReader(Reader):
    """A damaged file stays in the stack, as a slice that fails when it is read."""

    def __init__(self, path: Path, options: ReadOptions, files: list[Path]) -> None:
        super().__init__(path, options)
        self._files = settle_names(self, files)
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
            finding = (
                f"{other.name} states another pixel size than {first.name}, whose size was used for all."
            )
            remedy = Remedy("pixel_size", "DY,DX", ready=False)
            self.note("caution", "pixel size", finding, "Give {remedy} to set it.", remedy)

    def inspect(self) -> None:
        file = self._files[0]
        with suppress(DamagedFileError), reading(file.name), closing(open_file(file, self.options)) as first:
            first.inspect()
            self.notes += first.notes

    def read(self, number: int) -> np.ndarray:
        file = self._files[number]
        with reading(file.name), closing(open_file(file, self.options)) as reader:
            plane = reader.read(0)
        return plane * np.uint8(255) if reader.dtype == bool and self.dtype == np.uint8 else plane

    def files(self) -> list[Path]:
        return [file for file in self._files if file.exists()]

    def slice_names(self) -> list[str]:
        return [file.name for file in self._files]


class DicomSeries(FolderReader):
    def __init__(self, path: Path, options: ReadOptions, files: list[Path]) -> None:
        from .formats.dicom import order_by_position

        Reader.__init__(self, path, replace(options, series=None, time=None))
        series: dict[str, list[Any]] = {}
        for file in files:
            # A damaged file has no position, so no slice can stand for it.
            header: Any = open_file(file, self.options)
            if not hasattr(header, "series"):
                raise InputError(f"{file.name} in {self.name} is not DICOM like the others; remove it.")
            series.setdefault(header.series, []).append(header)
        groups = list(series.values())
        names = [f"{group[0].series_name.strip()}, {len(group)} files" for group in groups]
        headers = groups[choose_series(self.name, names, options.series, "DICOM series")]
        headers.sort(key=lambda header: header.instance)
        self._files = [header.path for header in headers]
        self._describe(headers)
        positions = [header.position for header in headers]
        if None in positions:
            finding = f"{self.name} gives no positions; its slices were ordered by instance number."
            self.note("info", "order", finding)
        else:
            self._files = [self._files[number] for number in order_by_position(self, positions, options.time)]
            self.shape = (len(self._files), *self.shape[1:])
        self.dtype = np.result_type(*{header.dtype for header in headers})
