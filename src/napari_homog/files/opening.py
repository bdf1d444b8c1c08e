"""Finding the reader for a path."""

import os
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from ..errors import InputError
from .damage import DamagedFileError, reading
from .options import ReadOptions
from .reader import Source
from .scan import Scan

# format: (module, function or class, suffixes)
_FORMATS = {
    "tiff": ("formats.tiff", "TiffSource", (".tif", ".tiff", ".btf", ".tf8")),
    "picture": ("formats.pictures", "PictureSource", (".png", ".jpg", ".jpeg", ".bmp")),
    "dicom": ("formats.dicom", "DicomFile", (".dcm", ".dicom", ".ima")),
    "npy": ("formats.arrays", "open_npy", (".npy",)),
    "raw": ("formats.arrays", "open_raw", (".raw", ".bin", ".vol")),
    "zarr": ("formats.zarr_store", "ZarrSource", (".zarr",)),
    "matlab": ("formats.matlab", "open_matlab", (".mat",)),
    "csv": ("formats.csv_grid", "open_csv", (".csv", ".tsv", ".txt", ".dat")),
    "folder": ("folder", "open_folder", ()),
}
SUFFIXES = {name: suffixes for name, (_, _, suffixes) in _FORMATS.items() if suffixes}

_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "picture": (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"),
    "npy": (b"\x93NUMPY",),
    "matlab": (b"MATLAB 5.0", b"MATLAB 7.3"),
}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


AnyPath = str | os.PathLike[str]


def open_image(path: AnyPath | Sequence[AnyPath], options: ReadOptions | None = None) -> Scan:
    """Open an image, a stack, a folder, pattern or list of slices, or a grid of diffusivities.

    Slices are read when they are asked for. The format is told from the content, then from the suffix.
    A missing, damaged, ambiguous or oversized file raises ``InputError``, which names the remedy.

    Examples
    --------
    >>> scan = open_image("series.ome.tif", ReadOptions(time=0))  # doctest: +SKIP
    >>> scan.shape, scan.pixel_size, scan.unit  # doctest: +SKIP
    ((5, 167, 439), (2.0, 0.5, 0.5), 'µm')
    """
    given = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not given or not all(map(os.fspath, given)):
        raise InputError("The path is empty; give a file, a folder of slices or a pattern like 'scan/*.tif'.")
    # abspath, unlike resolve, keeps the name and suffix of a link.
    paths = [Path(os.path.abspath(os.path.expanduser(each))) for each in given]  # noqa: PTH100, PTH111
    options = options or ReadOptions()
    if len(paths) == 1:
        return Scan(paths[0], options, open_source)
    from .folder import open_folder

    return Scan(Path(os.path.commonpath(paths)), options, partial(open_folder, members=paths), paths)


def open_source(path: Path, options: ReadOptions) -> Source:
    with reading(path.name):
        form = format_of(path, options)
        if options.series and form not in ("tiff", "zarr", "folder"):
            raise InputError(f"--series is {options.series}, but {path.name} holds one image; leave it out.")
        module, reader, _ = _FORMATS[form]
        source: Source = getattr(import_module(f".{module}", __package__), reader)(path, options)
    return source


def format_of(path: Path, options: ReadOptions) -> str:
    if path.is_dir():
        is_zarr = path.suffix.lower() == ".zarr" or any((path / marker).exists() for marker in _ZARR_MARKERS)
        return "zarr" if is_zarr else "folder"
    if not path.exists():
        if any(mark in str(path) for mark in "*?["):
            return "folder"
        raise DamagedFileError(f"{path} does not exist; check the path.")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save its content as a file.")
    if path.stat().st_size == 0:
        raise DamagedFileError(f"{path.name} is empty (0 bytes); copy or export it again.")
    if options.shape is not None:
        return "raw"
    if form := format_by_content(path) or format_by_suffix(path):
        return form
    raise InputError(
        f"{path.name} is not in a known format; save it as TIFF, PNG, JPEG, BMP, DICOM, NPY, Zarr, "
        "MAT or CSV, or give --shape and --dtype if it is raw."
    )


def format_by_content(path: Path) -> str | None:
    with path.open("rb") as stream:
        start = stream.read(132)
    # First, because the 128 bytes before DICOM's mark may imitate a TIFF.
    if start[128:] == b"DICM":
        return "dicom"
    if start[:2] == b"BM" and start[6:10] == bytes(4) and path.suffix.lower() not in SUFFIXES["raw"]:
        return "picture"
    return next((form for form, marks in _SIGNATURES.items() if start.startswith(marks)), None)


def format_by_suffix(path: Path) -> str | None:
    return next((form for form, suffixes in SUFFIXES.items() if path.suffix.lower() in suffixes), None)
