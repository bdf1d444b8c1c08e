"""The samples of a batch: opened, named, and made ready to travel."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files import ReadOptions, Scan, open_image
from ...runs.selection import Selection, as_range, select_slices

Source = str | os.PathLike[str] | Scan

_LONGEST_STEM = 48  # in characters, of which each may take four of the 255 bytes of a file's name


@dataclass
class Sample:
    """`scan` is None if it could not be opened, and `error` then says why."""

    name: str
    scan: Scan | None = None
    slices: range | None = None
    error: InputError | None = None
    checksum: str | None = None
    stem: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of what is measured. One slice of a stack is an image."""
        assert self.scan is not None
        if self.slices is None:
            return self.scan.shape
        return (len(self.slices),) * (len(self.slices) > 1) + self.scan.shape[-2:]

    def read_checksum(self, progress: Callable[[float], object]) -> None:
        if self.scan is not None:
            try:
                with self.scan:
                    self.checksum = self.scan.checksum(progress)
            except InputError as error:
                self.scan, self.error = None, error

    @property
    def index(self) -> int | None:
        """As in the results of `run`: the slice, 0 for an image, and None for a volume."""
        return None if len(self.shape) == 3 else self.slices.start if self.slices else 0


def open_samples(sources: Sequence[Source], options: ReadOptions | None, slices: Selection) -> list[Sample]:
    """Each is named by its file, or by as much of its path as tells it from the others."""
    paths = [each.path if isinstance(each, Scan) else Path(os.path.abspath(each)) for each in sources]  # noqa: PTH100
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice; give each sample once.")
    samples = [Sample(name) for name in _names(paths)]
    for sample, source in zip(samples, sources, strict=True):
        try:
            with source if isinstance(source, Scan) else open_image(source, options) as scan:
                chosen = select_slices(slices, scan.slice_count)
                sample.slices = as_range(chosen) if chosen and scan.ndim == 3 else None
                sample.scan = scan
        except InputError as error:
            sample.error = error
    return samples


def _names(paths: Sequence[Path]) -> list[str]:
    names, parts = [path.name for path in paths], 1
    while alike := {name for name, count in Counter(names).items() if count > 1}:
        parts += 1
        longer = (Path(*path.parts[-parts:]).as_posix() for path in paths)
        names = [long if name in alike else name for name, long in zip(names, longer, strict=True)]
    return names


def new_stem(name: str, taken: Iterable[str]) -> str:
    """How the names of a sample's files begin. They differ even where upper and lower case are one."""
    used = {stem.casefold() for stem in taken}
    short, whole = (
        re.sub(r"[^\w-]+", "_", each)[-_LONGEST_STEM:].strip("_-") or "sample"
        for each in (re.sub(r"\.[^/]*$", "", name), name)
    )
    stems = [short, whole, *(f"{whole}_{number}" for number in range(2, len(used) + 3))]
    return next(stem for stem in stems if stem.casefold() not in used)


class HeldScan(Scan):
    """A scan, or one `index` of it, with its pixels in memory: for a worker that cannot reach the file."""

    def __init__(self, scan: Scan, index: int | None = None) -> None:
        self.__setstate__(scan.__getstate__())
        self._pixels = np.asarray(scan) if index is None else scan.read_slice(index)
        self.shape = self._pixels.shape
        self.pixel_size = scan.pixel_size and scan.pixel_size[-self.ndim :]

    def read_slice(self, number: int) -> np.ndarray:
        return np.array(self._pixels.reshape(-1, *self.shape[-2:])[number])
