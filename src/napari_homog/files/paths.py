"""What a path stands for: one file, or the slices of a folder, a pattern or a list."""

import os
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .damage import DamagedFileError
from .folder import FolderReader
from .formats.skyscan import SkyScanReader, find_reconstruction, read_log
from .formats.table import format_by_content, format_by_suffix, is_zarr, open_file
from .limits import check_shape
from .options import ReadOptions
from .reader import Reader
from .slice_names import list_files, natural_key, pick_slices


def can_open(path: str | os.PathLike[str]) -> bool:
    """Whether a file, a folder or a pattern looks like a scan, by names and first bytes. It never raises."""
    try:
        path = Path(path)
        if path.is_dir() and is_zarr(path):
            return True
        if path.is_dir() or _is_pattern(path):
            files = list_files(path.absolute())
            # One file settles it, so that a large folder of DICOM files need not be read to the end.
            return any(pick_slices([file], ReadOptions(), not path.is_dir()) for file in files)
        if not path.is_file():
            return False
        form = format_by_content(path) or format_by_suffix(path)
        return read_log(path) is not None if form == "SkyScan" else form is not None
    except (OSError, ValueError):
        return False


def open_path(path: Path, options: ReadOptions, members: list[Path] | None) -> Reader:
    """The reader of a file, a folder or a pattern, or of the `members` of the folder `path`."""
    if not (members or _is_pattern(path) or (path.is_dir() and not is_zarr(path))):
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
        from .formats.dicom_series import DicomSeries

        return DicomSeries(path, options, dicom)
    if found := find_reconstruction(list(picked)):
        return SkyScanReader(path, options, *found, list(picked))
    return FolderReader(path, options, list(picked), is_list=members is not None)


def _is_pattern(path: Path) -> bool:
    return not path.exists() and any(mark in str(path) for mark in "*?[")


def _spanning(files: list[Path], options: ReadOptions) -> Reader | None:
    """The OME-TIFF image that these files make up together, if they do."""
    if ".ome." in files[0].name.lower():
        with suppress(DamagedFileError):
            reader = open_file(files[0], options)
            if {file.name for file in reader.files()} >= {file.name for file in files}:
                return reader
            reader.close()
    return None
