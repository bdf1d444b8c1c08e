"""A dataset in an HDF5 or NeXus file."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from ...errors import InputError
from ..damage import DamagedFileError, damaged, one_line
from ..limits import check_fits, describe_shape
from ..options import ReadOptions
from .described import DescribedReader
from .hdf5_axes import describe_axes, text_of

# An array whose second longest axis is shorter is a matrix or a table that comes with an image.
_SHORTEST_SIDE = 5
# NeXus leads from the file to an entry, and from there to its data.
_MOST_DEFAULTS = 4


class Hdf5Reader(DescribedReader):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._file = open_hdf5(path)
        try:
            dataset, group = _choose(path.name, self._file, options.variable)
            axes = describe_axes(path.name, dataset, group)
            super().__init__(path, options, dataset, axes.letters, axes.sizes, axes.units)
            self.sources = check_storage(path.name, dataset)
            for finding in axes.doubts:
                self.note_size(finding)
        except BaseException:
            self.close()
            raise

    def inspect(self) -> None:
        dataset = self.array
        if dataset.chunks:
            expected = math.prod(
                -(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True)
            )
            absent = expected - dataset.id.get_num_chunks()
        else:
            expected, absent = (
                1,
                not (dataset.is_virtual or dataset.external or dataset.id.get_storage_size()),
            )
        if absent > 0:
            finding = f"{absent:d} of the {expected} chunks of {self.name} are not stored."
            advice = (
                f"They were read as {dataset.fillvalue}; the program that wrote it may not have finished."
            )
            self.note("caution", "absent parts", finding, advice)
        super().inspect()

    def close(self) -> None:
        self._file.close()


def open_hdf5(path: Path) -> Any:
    try:
        # Locks fail on many network drives, and reading needs none.
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # Unless this process has the file open already, as in a notebook: then both must lock alike.
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def check_storage(name: str, dataset: Any) -> list[Path]:
    """The files that hold a dataset's values. Raises if they cannot be decoded."""
    check_fits(name, math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    storage, home = dataset.id.get_create_plist(), Path(dataset.file.filename)
    for code, *_ in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401 - importing it registers its filters
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{name} is compressed with the HDF5 filter {code}; install hdf5plugin, or save it with gzip."
            )
    files = [home, *(Path(file) for file, _, _ in dataset.external or ())]
    # HDF5 would fill in zeros for a part of a virtual dataset that it cannot find.
    sources = (
        {(part.file_name, part.dset_name) for part in dataset.virtual_sources()} if dataset.is_virtual else ()
    )
    for named, inner in sorted(sources):
        places = [home] if named == "." else [home.parent / named, home.parent / Path(named).name]
        files.append(next(filter(Path.is_file, places), places[0]))
        if files[-1].is_file():
            with open_hdf5(files[-1]) as source:
                if inner not in source:
                    raise damaged(name, f"{files[-1].name} lacks its part {inner}")
    if absent := next((file for file in files if not file.is_file()), None):
        raise DamagedFileError(
            f"{name} has voxels in {one_line(absent.name)}, which is absent; put it beside it."
        )
    return files


def _choose(name: str, file: Any, wanted: str | None) -> tuple[Any, Any]:
    """The dataset, and the group by which it was reached: NeXus links one dataset into several."""
    place = _default_signal(file) if wanted is None else _signal(file, wanted) or wanted
    if place is None or not isinstance(file.get(place), h5py.Dataset):
        images = _images(file)
        listed = ", ".join(f"{key} ({describe_shape(file[key].shape)})" for key in images[:6])
        if place is not None and wanted is None:
            raise DamagedFileError(
                f"{name} links {one_line(place)} to a file that is absent; put it beside it."
            )
        if not images:
            raise InputError(f"{name} holds no array of two or more dimensions; save the image in it again.")
        if wanted is not None:
            raise InputError(f"--variable is {wanted!r}, but {name} holds {one_line(listed, 240)}; give one.")
        signals = [key for key in images if _signal(file, key.rpartition("/")[0] or "/") == "/" + key]
        if len(signals or images) > 1:
            raise InputError(
                f"{name} holds {len(images)} arrays: {one_line(listed, 240)}; choose one with --variable."
            )
        place = (signals or images)[0]
    return file[place], file[place.rpartition("/")[0] or "/"]


def _signal(file: Any, place: str) -> str | None:
    """The dataset that a NeXus group calls its signal."""
    group = file.get(place)
    if not isinstance(group, h5py.Group) or "signal" not in group.attrs:
        return None
    return "/" + f"{place.strip('/')}/{text_of(group.attrs['signal'])}".lstrip("/")


def _default_signal(file: Any) -> str | None:
    place = ""
    for _ in range(_MOST_DEFAULTS):
        group = file.get(place or "/")
        if group is None or "default" not in group.attrs:
            break
        place += "/" + text_of(group.attrs["default"])
    signal = _signal(file, place or "/")
    # The default may well be a spectrum or a curve.
    return signal if signal and getattr(file.get(signal), "ndim", 2) >= 2 else None


def _images(file: Any) -> list[str]:
    """The arrays that could be meant, each once, under the name that NeXus describes if there is one."""
    names: list[str] = []
    file.visit_links(names.append)
    found: dict[Any, tuple[str, int]] = {}
    for key in names:
        item = file.get(key)
        is_image = isinstance(item, h5py.Dataset) and item.ndim >= 2 and item.dtype.kind in "biufc"
        if is_image and (item not in found or _signal(file, key.rpartition("/")[0] or "/") == "/" + key):
            found[item] = key, sorted(item.shape)[-2]
    large = [key for key, side in found.values() if side >= _SHORTEST_SIDE]
    return large or [key for key, _ in found.values()]
