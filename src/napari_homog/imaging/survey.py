"""Streaming an image or stack for its grey levels, its padding and the box to solve."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime.progress import Progress
from .geometry import Box, box_shape, box_slices, largest_rectangle
from .histogram import Histogram, count_levels
from .padding import constant_padding, field_of_view, has_nan_padding, is_noisy, round_outline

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


@dataclass
class Survey:
    """What `survey` found."""

    box: Box
    padding: float | None = None
    histogram: Histogram = field(default_factory=Histogram)  # of the box, without padding
    whole: Histogram = field(default_factory=Histogram)  # of all pixels, until there are too many for labels
    example: NDArray | None = None  # a grey slice from near the middle
    blank: list[int] = field(default_factory=list)  # slices of one value in a noisy scan; not counted
    warnings: list[str] = field(default_factory=list)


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
    usual_area = 0.0
    if find_padding:
        usual_area = _sample(planes, max_labels, found, warn=box is None)
    if box is None and found.padding is not None:
        _leave_out_padding(planes, found, found.padding, usual_area, progress)
    elif box is None and find_padding and len(planes) > 1:
        _leave_out_blank_ends(planes, found, max_labels)
    if found.box == everything:
        found.whole = found.histogram
    rectangle = box_slices(found.box[-2:])
    wanted = range(*found.box[0]) if len(found.box) == 3 else range(1)
    unread = None
    is_scan = len(planes) > 1 and found.example is not None and is_noisy(found.example)

    for index in range(len(planes)):
        if progress:
            progress(index / len(planes), "Finding the phases")
        needs_whole = found.whole is not found.histogram and found.whole.levels.size <= max_labels
        if index not in wanted and not needs_whole:
            continue
        try:
            plane = planes[index]
        except InputError as error:
            unread = unread or error
            continue
        if needs_whole:
            found.whole.add(plane)
        if index in wanted and is_scan and len(wanted) > 1 and (plane == plane.flat[0]).all():
            found.blank.append(index)
        elif index in wanted:
            pixels = plane[rectangle]
            if found.padding is not None and (pixels == found.padding).any():
                pixels = pixels[field_of_view(plane, found.padding)[rectangle]]
            found.histogram.add(pixels)

    if not found.histogram.levels.size:
        raise unread or InputError("The image or region holds only NaN or padding; choose another.")
    if found.blank:
        more = f" and {len(found.blank) - 1} more" if len(found.blank) > 1 else ""
        found.warnings.append(f"The blank slice {found.blank[0]}{more} did not count towards the threshold.")
    if unread:
        found.warnings.append(f"The phases were found without the slices that cannot be read. {unread}")
    return found


def round_warning(inner: Box) -> str:
    """For corners that are not padding for certain."""
    return (
        "The picture looks like a round field of view or sample, yet its corners were solved as material. "
        f"If they lie outside the sample, set the region to {','.join(f'{a}:{b}' for a, b in inner)}."
    )


def _sample(planes: Planes, max_labels: int, found: Survey, warn: bool) -> float:
    """Set the padding that most of a few slices agree on, and return the usual area within it."""
    areas: dict[float, list[int]] = {}
    outlines, voters = [], 0
    for index in np.unique(np.linspace(0, len(planes) - 1, _SAMPLED_SLICES).round().astype(int)).tolist():
        try:
            plane = planes[index]
        except InputError:
            continue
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
        elif outline := round_outline(plane):
            outlines.append(outline)
        voters += 1
        if padding is not None:
            areas.setdefault(padding, []).append(int(field_of_view(plane, padding).sum()))
    for padding, sizes in areas.items():
        if 2 * len(sizes) > voters:
            found.padding = padding
            return float(np.median(sizes))
    if warn and 2 * len(outlines) > voters:
        found.warnings.append(round_warning(outlines[len(outlines) // 2]))
    if warn and any(not np.isnan(padding) for padding in areas):
        found.warnings.append(
            "Some slices seem to have padding that the others lack, and it was solved as material. "
            "Check the edges of the slices, and give a region if so."
        )
    return 0.0


def _leave_out_padding(
    planes: Planes, found: Survey, padding: float, usual_area: float, progress: Progress | None
) -> None:
    common, usable = np.ones(planes.shape[-2:], bool), np.ones(len(planes), bool)
    for index in range(len(planes)):
        if progress:
            progress(index / len(planes), "Finding the field of view")
        with suppress(InputError):
            inside = field_of_view(planes[index], padding)
            usable[index] = inside.sum() >= _FULL_FIELD * usual_area
            if usable[index]:
                common &= inside
    box = largest_rectangle(common)
    if 0 in box_shape(box):
        raise InputError("No part of the picture is free of padding in all slices; give a region.")
    found.warnings.append(
        f"Padding ({'NaN' if np.isnan(padding) else f'value {padding:g}'}) surrounds the field of view and "
        f"was left out of the threshold. The largest rectangle inside it is solved: {describe_box(box)} "
        f"({np.prod(box_shape(box)) / common.size:.0%} of the picture). "
        "Set the region to full, or to a box, to choose otherwise."
    )
    if len(planes.shape) == 3:
        # Only the ends are cut: a gap in the middle is a fault, and is reported where it lies.
        kept = np.flatnonzero(usable)
        box = ((int(kept[0]), int(kept[-1]) + 1), *box)
    found.box = box


def _leave_out_blank_ends(planes: Planes, found: Survey, max_labels: int) -> None:
    blank = []
    for indices in (range(len(planes)), range(len(planes))[::-1]):
        count = 0
        with suppress(InputError):
            count = _count_blank(planes, indices, max_labels)
        blank.append(count)
    if any(blank) and sum(blank) < len(planes):
        found.box = ((blank[0], len(planes) - blank[1]), *found.box[1:])
        found.warnings.append(
            f"The stack has blank slices at its ends; the phases come from {describe_box(found.box)}."
        )


def _count_blank(planes: Planes, indices: range, max_labels: int) -> int:
    """Slices of NaN, or of one value next to a noisy scan. In a drawing or in labels they are material."""
    only_nan = 0
    for count, index in enumerate(indices):
        plane = planes[index]
        levels = count_levels(plane)[0].size
        if levels > 1:
            return count if count and levels > max_labels and is_noisy(plane) else only_nan
        only_nan += levels == 0 and only_nan == count
    return only_nan
