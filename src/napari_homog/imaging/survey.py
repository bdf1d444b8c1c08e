"""Streaming an image or stack for its grey levels, its padding and the box to solve."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime.notes import Note, Remedy
from ..runtime.progress import Progress
from .geometry import Box, box_depths, box_shape, box_slices, largest_rectangle
from .histogram import Histogram, count_levels
from .padding import constant_padding, field_of_view, has_nan_padding, is_noisy
from .thumbnail import Thumbnail

_SAMPLED_SLICES = 7
_FULL_FIELD = 0.8  # slices with less of the usual field, such as the ends of a cone-beam scan, are cut off


class Planes:
    """An image or a lazy stack as a sequence of 2D arrays."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, str | os.PathLike):
            raise InputError(f"Expected an array, not the path {str(data)!r}; read it with open_image first.")
        if not hasattr(data, "shape") or not hasattr(data, "dtype"):
            try:
                data = np.asarray(data)
            except ValueError:
                raise InputError("The image's rows differ in length; give a rectangular array.") from None
        self.data = data
        self.unread: InputError | None = None
        self.shape = tuple(int(size) for size in data.shape)
        if len(self.shape) not in (2, 3) or 0 in self.shape:
            raise InputError(
                f"Expected a 2D image or a 3D stack with pixels in it, found shape {self.shape}."
            )
        if np.dtype(data.dtype).kind not in "biuf":
            raise InputError(
                f"Pixels must be real numbers, found {data.dtype}; pass an array of grey values."
            )

    def __len__(self) -> int:
        return self.shape[0] if len(self.shape) == 3 else 1

    def __getitem__(self, index: int) -> NDArray:
        plane = self.data[index] if len(self.shape) == 3 else self.data
        if isinstance(plane, np.ma.MaskedArray):
            return np.ma.filled(plane.astype(float), np.nan)
        plane = np.asarray(plane)
        return plane.astype(np.uint8) if plane.dtype.kind == "b" else plane

    def readable(
        self, indices: Sequence[int], progress: Progress | None = None, stage: str = ""
    ) -> Iterator[tuple[int, NDArray]]:
        """Each index with its slice. Those that cannot be read are passed over; `unread` keeps one cause."""
        for done, index in enumerate(indices):
            if progress:
                progress(done / len(indices), stage)
            try:
                yield index, self[index]
            except InputError as error:
                self.unread = self.unread or error


@dataclass
class Survey:
    """What `survey` found."""

    box: Box
    padding: float | None = None
    histogram: Histogram = field(default_factory=Histogram)  # of the box, without padding
    whole: Histogram = field(default_factory=Histogram)  # of all pixels, until there are too many for labels
    example: NDArray | None = None  # a grey slice from near the middle
    blank: list[int] = field(default_factory=list)  # slices of one value in a noisy scan; not counted
    flat: list[int] = field(default_factory=list)  # slices with one value within the box
    lost: tuple[int, ...] = ()  # those of them that seem to be no part of the sample
    middle: NDArray | None = None  # the box's part of the slice nearest its middle that is not flat
    thumbnail: Thumbnail = field(default_factory=lambda: Thumbnail(((0, 1), (0, 1))))
    finding: str = ""
    notes: list[Note] = field(default_factory=list)


def is_blank(pixels: NDArray) -> bool:
    """Whether all pixels have one value."""
    return bool((pixels[-1] == pixels.flat[0]).all() and (pixels == pixels.flat[0]).all())


def describe_box(box: Box) -> str:
    """As in "rows 10:200, columns 0:150"."""
    names = ("slices", "rows", "columns")[-len(box) :]
    return ", ".join(f"{name} {start}:{stop}" for name, (start, stop) in zip(names, box, strict=True))


def survey(
    planes: Planes, box: Box | None, *, find_padding: bool, max_labels: int, progress: Progress | None = None
) -> Survey:
    """Count the grey levels in a box. Without a `box`, choose the largest that holds no padding.

    An image with at most `max_labels` values counts as segmented, and only NaN can pad it. Slices that
    cannot be read are passed over: they fail later, one by one.
    """
    everything = tuple((0, size) for size in planes.shape)
    found = Survey(box or everything)
    usual_area = _sample(planes, max_labels, found, warn=box is None) if find_padding else 0.0
    if box is None and found.padding is not None:
        _leave_out_padding(planes, found, found.padding, usual_area, progress)
    elif box is None and find_padding and len(planes) > 1:
        _leave_out_blank_ends(planes, found, max_labels)
    if found.box == everything:
        found.whole = found.histogram
    else:
        for _, plane in planes.readable(range(len(planes)), progress, "Finding the phases"):
            found.whole.add(plane)
            if found.whole.levels.size > max_labels:
                break
    _read_box(planes, found, max_labels, progress)
    if not found.histogram.levels.size:
        raise planes.unread or InputError("The image or region holds only NaN or padding; choose another.")
    if found.blank:
        more = f" and {len(found.blank) - 1} more" if len(found.blank) > 1 else ""
        finding = f"The blank slice {found.blank[0]}{more} did not count towards the threshold."
        found.notes.append(Note("input", "info", "uncounted", finding))
    if planes.unread:
        finding = "The phases were found without the slices that cannot be read."
        found.notes.append(Note("input", "caution", "unread", finding, str(planes.unread)))
    return found


def may_shrink(planes: Planes, max_labels: int) -> bool:
    """Whether a few slices show padding or a blank end, so that `survey` may choose less than all."""
    found = Survey(())
    _sample(planes, max_labels, found, warn=False)
    ends = planes.readable((0, len(planes) - 1))
    return found.padding is not None or any(count_levels(plane)[0].size < 2 for _, plane in ends)


def _read_box(planes: Planes, found: Survey, max_labels: int, progress: Progress | None) -> None:
    rectangle, wanted = box_slices(found.box[-2:]), box_depths(found.box)
    is_scan = len(wanted) > 1 and found.example is not None and is_noisy(found.example)
    planes.unread, found.thumbnail = None, Thumbnail(found.box)
    for index, plane in planes.readable(wanted, progress, "Finding the phases"):
        pixels = plane[rectangle]
        if is_blank(pixels):
            found.flat.append(index)
        elif found.middle is None or index <= wanted[len(wanted) // 2]:
            found.middle = pixels
        if is_scan and is_blank(plane):
            found.blank.append(index)
            continue
        if found.padding is not None and (pixels == found.padding).any():
            found.histogram.add(pixels[field_of_view(plane, found.padding)[rectangle]])
        else:
            found.histogram.add(pixels)
        found.thumbnail.add(index, pixels, is_grey=found.histogram.levels.size > max_labels)


def _sample(planes: Planes, max_labels: int, found: Survey, warn: bool) -> float:
    """Set the padding that most of a few slices agree on, and return the usual area within it."""
    areas: dict[float, list[int]] = {}
    voters = 0
    sampled = np.unique(np.linspace(0, len(planes) - 1, _SAMPLED_SLICES).round().astype(int)).tolist()
    for index, plane in planes.readable(sampled):
        levels = count_levels(plane)[0].size
        padding = None
        if has_nan_padding(plane):
            padding = np.nan  # one object, so it works as a key
        elif levels < 2:
            continue
        elif levels > max_labels:
            padding = constant_padding(plane)
            if index <= len(planes) // 2 or found.example is None:
                found.example = plane
        voters += 1
        if padding is not None:
            areas.setdefault(padding, []).append(int(field_of_view(plane, padding).sum()))
    for padding, sizes in areas.items():
        if 2 * len(sizes) > voters:
            found.padding = padding
            return float(np.median(sizes))
    if warn and any(not np.isnan(padding) for padding in areas):
        finding = "Some slices seem to have padding that the others lack, and it was solved as material."
        found.notes.append(Note("input", "caution", "padding", finding, "Check their edges; give a region."))
    return 0.0


def _leave_out_padding(
    planes: Planes, found: Survey, padding: float, usual_area: float, progress: Progress | None
) -> None:
    common, usable = np.ones(planes.shape[-2:], bool), np.ones(len(planes), bool)
    for index, plane in planes.readable(range(len(planes)), progress, "Finding the field of view"):
        inside = field_of_view(plane, padding)
        usable[index] = inside.sum() >= _FULL_FIELD * usual_area
        if usable[index]:
            common &= inside
    box = largest_rectangle(common)
    if 0 in box_shape(box):
        raise InputError("No part of the picture is free of padding in all slices; give a region.")
    finding = f"Padding ({'NaN' if np.isnan(padding) else f'value {padding:g}'}) was left out."
    advice = (
        f"The largest rectangle inside the field of view is solved: {describe_box(box)} "
        f"({np.prod(box_shape(box)) / common.size:.0%} of the picture). To keep all, give {{remedy}}."
    )
    found.notes.append(Note("input", "info", "padding", finding, advice, Remedy("region", "full")))
    if len(planes.shape) == 3:
        # Only the ends are cut: a gap in the middle is a fault, and is reported where it lies.
        kept = np.flatnonzero(usable)
        box = ((int(kept[0]), int(kept[-1]) + 1), *box)
    found.box = box


def _leave_out_blank_ends(planes: Planes, found: Survey, max_labels: int) -> None:
    indices = range(len(planes))
    first, last = (_count_blank(planes, order, max_labels) for order in (indices, indices[::-1]))
    if 0 < first + last < len(planes):
        found.box = ((first, len(planes) - last), *found.box[1:])
        finding = f"The stack has blank slices at its ends; the phases come from {describe_box(found.box)}."
        found.notes.append(Note("input", "info", "blank ends", finding))


def _count_blank(planes: Planes, indices: range, max_labels: int) -> int:
    """Slices of NaN, or of one value next to a noisy scan. In a drawing or in labels they are material."""
    only_nan = 0
    for count, (index, plane) in enumerate(planes.readable(indices)):
        if index != indices[count]:
            return 0  # what an unreadable slice holds is not known
        levels = count_levels(plane)[0].size
        if levels > 1:
            return count if count and levels > max_labels and is_noisy(plane) else only_nan
        only_nan += levels == 0 and only_nan == count
    return only_nan
