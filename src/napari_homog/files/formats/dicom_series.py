"""A folder of DICOM files, one for each slice."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..folder import FolderReader
from ..options import ReadOptions
from ..reader import Reader
from ..slice_names import some_names
from ..stored_axes import choose_series
from .dicom import NoImageError
from .dicom_positions import order_by_position
from .table import open_file


class DicomSeries(FolderReader):
    def __init__(self, path: Path, options: ReadOptions, files: list[Path]) -> None:
        Reader.__init__(self, path, replace(options, series=None, time=None))
        groups = self._group(files)
        names = [f"{group[0].series_name.strip()}, {len(group)} files" for group in groups]
        headers = groups[choose_series(self.name, names, options.series, "DICOM series")]
        if 0 < len(scouts := [header.path for header in headers if header.is_scout]) < len(headers):
            self.note(
                "info", "left out", f"{some_names(scouts)} in {self.name} was left out: it is a scout view."
            )
            headers = [header for header in headers if not header.is_scout]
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

    def _group(self, files: list[Path]) -> list[list[Any]]:
        """The headers of each series of images."""
        series: dict[str, list[Any]] = {}
        documents = []
        for file in files:
            try:
                # A damaged file has no position, so no slice can stand for it.
                header: Any = open_file(file, self.options)
            except NoImageError:
                documents.append(file)
                continue
            if not hasattr(header, "series"):
                raise InputError(f"{file.name} in {self.name} is not DICOM like the others; remove it.")
            series.setdefault(header.series, []).append(header)
        if not series:
            raise InputError(
                f"{self.name} holds DICOM documents but no images; give the folder of the slices."
            )
        if documents:
            self.note(
                "info", "left out", f"{some_names(documents)} in {self.name} was left out: it is no image."
            )
        return list(series.values())

    def inspect(self) -> None:
        self._inspect_first()
