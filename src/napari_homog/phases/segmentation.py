"""Applying the phases to one image or volume."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.denoise import denoised_slices
from ..imaging.geometry import CORNERS, Box, box_shape, box_slices
from ..imaging.grey import to_grey
from ..imaging.padding import field_of_view
from ..imaging.pixelate import phase_fractions
from ..imaging.survey import Planes, is_blank
from ..runtime.notes import Note, Remedy, ranked
from ..runtime.progress import Progress
from ..settings import Settings
from ..settings.parsing import parse_pixel_size
from .finding import find_phases
from .model import Noted, Phases

_BLANK = Note(
    "input", "serious", "blank", "A blank slice (one grey value throughout) was solved as material."
)


@dataclass(frozen=True, eq=False)
class Segmentation(Noted):
    """The phase of every pixel in the region of one image or volume.

    `values` holds the diffusivity per pixel where that varies continuously, and is None otherwise.
    """

    phases: Phases
    region: Box
    labels: NDArray[np.uint8] = field(repr=False)
    pixel_size: tuple[float, ...]
    notes: tuple[Note, ...] = ()
    values: NDArray | None = field(default=None, repr=False)

    @cached_property
    def fractions(self) -> tuple[float, ...]:
        """The share of each phase, from dark to bright."""
        return phase_fractions(self.labels, len(self.phases))

    def block_size(self, blocks: Sequence[int]) -> tuple[float, ...]:
        """A block's size along each array axis, if the region is cut into this many."""
        axes = zip(self.pixel_size, self.labels.shape, blocks, strict=True)
        return tuple(size * (pixels / count) for size, pixels, count in axes)

    def diffusivity(self, blocks: NDArray, part: tuple[slice, ...] = ()) -> NDArray:
        """The grid to solve for these blocks, or a part of it."""
        return np.take(self.phases.diffusivities, blocks[part]) if self.values is None else self.values[part]


@dataclass
class Located:
    """An image with its phases and region decided, before its pixels are loaded."""

    planes: Planes
    settings: Settings
    phases: Phases
    region: Box
    notes: list[Note]

    def segment(self, pixel_size: Any = None, progress: Progress | None = None) -> Segmentation:
        """Load the region slice by slice and label it."""
        shape = box_shape(self.region)
        if pixel_size is None:
            pixel_size = getattr(self.planes.data, "pixel_size", None)
        sizes = _pixel_size(self.settings.pixel_size or parse_pixel_size(pixel_size), len(shape))
        labels = np.empty(shape, np.uint8)
        values = np.empty(shape) if self.phases.content == "field" else None
        for at, pixels in enumerate(denoised_slices(self._read, self.region, self.phases.denoise)):
            if progress and len(shape) == 3:
                progress(at / shape[0], "Segmenting")
            labels.reshape(-1, *shape[-2:])[at] = self.phases.label(pixels)
            if values is not None:
                values.reshape(-1, *shape[-2:])[at] = pixels
        notes = ranked((*self.notes, *self.phases.notes))
        return Segmentation(self.phases, self.region, labels, sizes, notes, values)

    def _read(self, index: int) -> NDArray:
        plane, rectangle = self.planes[index], box_slices(self.region[-2:])
        pixels, padding = plane[rectangle], self.phases.padding
        if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
            row, column = np.argwhere(~finite)[0] + [start for start, _ in self.region[-2:]]
            where = f"{f'slice {index}, ' if len(self.region) == 3 else ''}row {row}, column {column}"
            raise InputError(
                f"The image holds NaN or infinity in {finite.size - finite.sum()} of the pixels to solve, "
                f"first at {where}; fill them in, or give a region without them."
            )
        if self.phases.content == "grey" and is_blank(pixels):
            self.notes.append(_BLANK)
        elif padding is not None and _holds_padding(plane, rectangle, padding):
            finding = f"The region includes padding (value {padding:g}), which was solved as material."
            advice = "Choose a region inside the field of view, or give {remedy}."
            self.notes.append(Note("input", "serious", "padding", finding, advice, Remedy("region", "auto")))
        return pixels


def segment(
    image: Any,
    settings: Settings | None = None,
    *,
    phases: Phases | None = None,
    pixel_size: float | Sequence[float] | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Segmentation:
    """The first step of `analyze` alone, with the same arguments: the phase of each pixel."""
    settings = (settings or Settings()).replace(**overrides)
    located = locate(image, settings, phases=phases, slices=slices, rgb=rgb, progress=progress)
    return located.segment(pixel_size, progress)


def locate(
    image: Any,
    settings: Settings,
    *,
    phases: Phases | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
) -> Located:
    """Decide the phases, unless they are given, and the part of this image to solve."""
    notes = list(getattr(image, "notes", ()))
    if rgb is None and _looks_like_colour(image) and (phases is None or phases.shape != image.shape):
        rgb = True
        finding = f"The last axis of shape {image.shape} was taken as colour; for a volume pass rgb=False."
        notes.append(Note("input", "caution", "colour", finding))
    planes = Planes(to_grey(image) if rgb else image)
    shape = planes.shape
    if phases is None:
        phases = find_phases(planes.data, settings, volume=len(shape) == 3, progress=progress)
    if phases.shape[-2:] != shape[-2:]:
        raise InputError(
            f"The phases were found on slices of shape {phases.shape[-2:]}, not {shape[-2:]}; "
            "find them afresh."
        )
    region = phases.region[-2:]
    if len(shape) == 3:
        start, stop = phases.region[0] if phases.shape == shape else (0, shape[0])
        if slices is not None:
            start, stop = _overlap(slices, start, stop)
        asked = (slices.start, slices.stop) if slices else (0, shape[0])
        if settings.region == "auto" and (start, stop) != asked:
            finding = f"Slices of padding at the ends were left out; slices {start}:{stop} are solved."
            notes.append(Note("input", "info", "ends", finding))
        region = ((start, stop), *region)
    return Located(planes, settings, phases, region, notes)


def _holds_padding(plane: NDArray, rectangle: tuple[slice, ...], padding: float) -> bool:
    return padding in plane[rectangle][CORNERS] and not field_of_view(plane, padding)[rectangle].all()


def _overlap(slices: range, start: int, stop: int) -> tuple[int, int]:
    if slices.step != 1:
        raise InputError(f"A volume needs adjacent slices, not steps of {slices.step}; leave the step out.")
    if max(start, slices.start) >= min(stop, slices.stop):
        raise InputError(
            f"Slices {slices.start}:{slices.stop} lie outside the volume's slices {start}:{stop}; "
            "choose others."
        )
    return max(start, slices.start), min(stop, slices.stop)


def _looks_like_colour(image: Any) -> bool:
    shape = image.shape if isinstance(image, np.ndarray) else ()
    return len(shape) in (3, 4) and shape[-1] in (3, 4) and min(shape[-3:-1]) > 8


def _pixel_size(sizes: tuple[float, ...] | None, ndim: int) -> tuple[float, ...]:
    if sizes is None or len(sizes) == 1:
        return (sizes or (1.0,)) * ndim
    if len(sizes) < ndim:
        raise InputError(
            f"A volume needs the slice spacing too, but the pixel size is {sizes[0]:g},{sizes[1]:g}; "
            "give dz,dy,dx, or one number for cubes."
        )
    return sizes[-ndim:]
