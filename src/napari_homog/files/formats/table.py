"""The one table of formats, and finding the reader for a file.

A new format needs a module beside this one, a row here, and its suffixes in ``napari.yaml``.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..damage import DamagedFileError, reading
from ..limits import grey_dtype
from ..options import ReadOptions
from ..reader import Reader


class Format(NamedTuple):
    """`reader` is ``module.name``, imported when needed. `mark` is a pattern for the first bytes."""

    reader: str
    suffixes: tuple[str, ...]
    mark: bytes = b""
    has_series: bool = False


FORMATS = {
    # First, because the 128 bytes before DICOM's mark may imitate a TIFF.
    "DICOM": Format("dicom.DicomReader", (".dcm", ".dicom", ".ima"), rb".{128}DICM"),
    "TIFF": Format("tiff.TiffReader", (".tif", ".tiff", ".btf", ".tf8"), rb"II[*+]\0|MM\0[*+]", True),
    "PNG": Format("pictures.PictureReader", (".png",), rb"\x89PNG\r\n\x1a\n"),
    "JPEG": Format("pictures.PictureReader", (".jpg", ".jpeg"), rb"\xff\xd8\xff"),
    "BMP": Format("pictures.PictureReader", (".bmp",), rb"BM.{4}\0{4}"),
    "NPY": Format("arrays.open_npy", (".npy",), rb"\x93NUMPY"),
    "raw": Format("arrays.open_raw", (".raw", ".bin", ".vol", ".img", ".zraw")),
    "Zarr": Format("zarr_store.ZarrReader", (".zarr",), has_series=True),
    "MAT": Format("matlab.open_matlab", (".mat",), rb"MATLAB (5\.0|7\.3)"),
    "CSV": Format("csv_grid.open_csv", (".csv", ".tsv", ".txt", ".dat")),
    "HDF5": Format("hdf5.Hdf5Reader", (".h5", ".hdf5", ".hdf", ".nxs", ".nx"), rb"\x89HDF\r\n\x1a\n"),
    "NRRD": Format("nrrd_volume.open_nrrd", (".nrrd", ".nhdr"), rb"NRRD000"),
    "MetaImage": Format("metaimage.open_metaimage", (".mha", ".mhd"), rb"(ObjectType|NDims) *="),
    "NIfTI": Format("nifti.NiftiReader", (".nii", ".nii.gz", ".hdr"), rb".{344}n\+1\0|.{4}n\+2\0"),
    "MRC": Format("mrc.open_mrc", (".mrc", ".mrcs", ".rec"), rb".{208}MAP [\x44\x11]"),
    "Amira": Format("amira.open_amira", (".am", ".amiramesh"), rb"# *(AmiraMesh|Avizo) "),
    "VGI": Format("vgi.open_vgi", (".vgi",), rb"\{volume1\}", True),
    "SkyScan": Format("skyscan.open_log", (".log",)),
}
SUFFIXES = {name: each.suffixes for name, each in FORMATS.items()}

_MARK_BYTES = 348
# Headers that stand beside a raw file of the same name.
_HEADER_SUFFIXES = (".vgi", ".mhd", ".nhdr", ".hdr")
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def open_file(path: Path, options: ReadOptions) -> Reader:
    """The reader of one file, or of a Zarr folder."""
    with reading(path.name):
        form = FORMATS[_format_of(path, options)]
        if form is FORMATS["raw"] and options.shape is None and (header := _header_beside(path)):
            described = open_file(header, options)
            if path in described.files():
                return described
        if options.series and not form.has_series:
            raise InputError(f"--series is {options.series}, but {path.name} holds one image; leave it out.")
        module, name = form.reader.split(".")
        reader: Reader = getattr(import_module(f".{module}", __package__), name)(path, options)
    reader.dtype = grey_dtype(path.name, reader.dtype)
    return reader


def _header_beside(path: Path) -> Path | None:
    suffixes = (each for suffix in _HEADER_SUFFIXES for each in (suffix, suffix.upper()))
    return next(filter(Path.is_file, map(path.with_suffix, suffixes)), None)


def is_zarr(folder: Path) -> bool:
    return folder.suffix.lower() == ".zarr" or any((folder / marker).exists() for marker in _ZARR_MARKERS)


def _format_of(path: Path, options: ReadOptions) -> str:
    if path.is_dir():
        return "Zarr"
    if not path.exists():
        raise DamagedFileError(f"{path} does not exist; check the path.")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save its content as a file.")
    if path.stat().st_size == 0:
        raise DamagedFileError(f"{path.name} is empty (0 bytes); copy or export it again.")
    if options.shape is not None:
        return "raw"
    if form := format_by_content(path) or format_by_suffix(path):
        return form
    known = ", ".join(name for name in FORMATS if name != "raw")
    raise InputError(
        f"{path.name} is not in a known format; save it as one of {known}, "
        "or give --shape and --dtype if it is raw."
    )


def format_by_content(path: Path) -> str | None:
    with path.open("rb") as stream:
        start = stream.read(_MARK_BYTES)
    found = next((name for name, f in FORMATS.items() if f.mark and re.match(f.mark, start, re.S)), None)
    # Two letters and four zeros can be the first voxels of a raw file.
    return None if found == "BMP" and format_by_suffix(path) == "raw" else found


def format_by_suffix(path: Path) -> str | None:
    return next((name for name, suffixes in SUFFIXES.items() if path.name.lower().endswith(suffixes)), None)
