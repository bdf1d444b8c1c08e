"""Applying the phases to one image or volume."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files import voxel_notes
from ..imaging.geometry import CORNERS, Box, box_shape, box_slices, box_within, grown_box
from ..imaging.grey import to_grey
from ..imaging.padding import field_of_view
from ..imaging.pixelate import phase_fractions
from ..imaging.survey import Planes, describe_box, is_blank
from ..runtime.notes import Note, Remedy, ranked
from ..runtime.progress import Progress
from ..settings import Settings
from ..settings.parsing import parse_pixel_size
from .finding import find_phases
from .model import Noted, Phases
from .sample import concerning, lost_slice_notes
from .treatment import Treatment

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
    """An image with its phases and region decided, whose pixels are read only when they are asked for.

    A `box` lies within `region`, counts from the image's corner as that does, and is all of it by default.
    Filters reach beyond a box, so boxes fit together as if they had been cut from the whole.
    `index` is the slice of its stack that a 2D region lies in, if that is known.
    """

    planes: Planes
    settings: Settings
    phases: Phases
    region: Box
    notes: list[Note]
    index: int | None = None

    def labels(self, box: Box | None = None, progress: Progress | None = None) -> NDArray[np.uint8]:
        """The phase of each pixel. It takes one byte a voxel, and a bounded amount besides."""
        return self._fill(box, np.uint8, self._treatment, self.phases.label, progress, "Segmenting")

    def grey(self, box: Box | None = None, progress: Progress | None = None) -> NDArray[np.float32]:
        """The values without their shading, but neither sharpened nor denoised."""
        return self._fill(box, np.float32, self._treatment.unfiltered(), None, progress, "Reading")

    def restored(self, box: Box | None = None, progress: Progress | None = None) -> NDArray:
        """The values that the thresholds cut: unshaded, sharpened and denoised, as far as that is asked."""
        dtype = np.float32 if self.phases.restoration and not self.phases.denoise else np.float64
        return self._fill(box, dtype, self._treatment, None, progress, "Restoring")

    def pixel_size(self, own: Any = None) -> tuple[float, ...]:
        """Along each array axis: that of the settings, else `own`, else the file's, else 1."""
        if own is None:
            own = getattr(self.planes.data, "pixel_size", None)
        return _pixel_size(self.settings.pixel_size or parse_pixel_size(own), len(self.region))

    def segment(
        self, pixel_size: Any = None, progress: Progress | None = None, box: Box | None = None
    ) -> Segmentation:
        """Load the region, or a box of it, and label it."""
        sizes, labels = self.pixel_size(pixel_size), self.labels(box, progress)
        values = self.restored(box, progress) if self.phases.content == "field" else None
        notes = self.all_notes(pixel_size, box)
        return Segmentation(self.phases, box or self.region, labels, sizes, notes, values)

    def all_notes(self, pixel_size: Any = None, box: Box | None = None) -> tuple[Note, ...]:
        """Those of the file, the phases and the pixel size, and of the slices that were read so far."""
        data, phases, solved = self.planes.data, self.phases, box or self.region
        given = parse_pixel_size(pixel_size)
        given = None if given == parse_pixel_size(getattr(data, "pixel_size", None)) else given
        notes = [*self.notes, *voxel_notes(data, self.settings.pixel_size or given, len(solved) == 3)]
        if len(phases.shape) == 3 and (self.planes.shape == phases.shape or self.index is not None):
            solved = self._in_stack(solved)
            if len(self.region) == 3 or phases.content != "grey":
                notes += lost_slice_notes(phases.blank, solved)
        return ranked((*notes, *concerning(phases.notes, solved)))

    @property
    def _treatment(self) -> Treatment:
        phases, region = self.phases, self._in_stack(self.region)
        is_volume = len(self.region) == 3
        if not is_volume and self.planes.shape == phases.shape and _is_for_volume(phases):
            # One slice of a volume is shown as the volume's solve will see it.
            ends, is_volume = (*phases.region[0], *region[0]), True
            region = ((min(ends), max(ends)), *self.region)
        return Treatment(phases.restoration, phases.denoise, region, is_volume)

    def _in_stack(self, box: Box) -> Box:
        index = self.index or 0
        return ((index, index + 1), *box)[-3:]

    def _fill(
        self,
        box: Box | None,
        dtype: type,
        treatment: Treatment,
        convert: Callable[[NDArray], NDArray] | None,
        progress: Progress | None,
        stage: str,
    ) -> NDArray:
        box = box or self.region
        if len(box) != len(self.region) or box != grown_box(box, (0,) * len(box), self.region):
            raise InputError(f"The box {box} reaches outside the region ({describe_box(self.region)}).")
        whole = self._in_stack(box)
        filled: NDArray = np.empty(box_shape(whole), dtype)
        done = 0
        for piece, values in treatment.pieces(self._read, whole):
            if progress and len(box) == 3:
                progress(done / filled.size, stage)
            filled[box_within(piece, whole)] = convert(values) if convert else values
            done += values.size
        return filled.reshape(box_shape(box))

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
        is_surveyed_volume = len(self.region) == 3 and self.planes.shape == self.phases.shape
        if self.phases.content == "grey" and not is_surveyed_volume and is_blank(pixels):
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
    index: int | None = None,
    **overrides: Any,
) -> Segmentation:
    """The first step of `analyze` alone, with the same arguments: the phase of each pixel."""
    settings = (settings or Settings()).replace(**overrides)
    located = locate(image, settings, phases=phases, slices=slices, rgb=rgb, progress=progress, index=index)
    return located.segment(pixel_size, progress)


def locate(
    image: Any,
    settings: Settings,
    *,
    phases: Phases | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
    index: int | None = None,
) -> Located:
    """Decide the phases, unless they are given, and the part of this image to solve. As for `analyze`."""
    notes = list(getattr(image, "notes", ()))
    if rgb is None and _looks_like_colour(image) and (phases is None or phases.shape != image.shape):
        rgb = True
        finding = f"The last axis of shape {image.shape} was taken as colour; for a volume pass rgb=False."
        notes.append(Note("input", "caution", "colour", finding))
    planes = Planes(to_grey(image) if rgb else image)
    shape = planes.shape
    is_volume = len(shape) == 3 and index is None
    if phases is None:
        phases = find_phases(planes.data, settings, volume=is_volume, progress=progress)
    if phases.shape[-2:] != shape[-2:]:
        raise InputError(
            f"The phases were found on slices of shape {phases.shape[-2:]}, not {shape[-2:]}; "
            "find them afresh."
        )
    region = phases.region[-2:]
    if is_volume:
        if _is_shaded_by_slice(phases) and phases.shape != shape:
            raise InputError(
                f"The shading was found on a stack of shape {phases.shape}, not {shape}; pass that stack "
                "with slices=, or find the phases afresh."
            )
        start, stop = phases.region[0] if phases.shape == shape else (0, shape[0])
        if slices is not None:
            start, stop = _overlap(slices, start, stop)
        asked = (slices.start, slices.stop) if slices else (0, shape[0])
        if settings.region == "auto" and (start, stop) != asked:
            finding = f"Slices of padding at the ends were left out; slices {start}:{stop} are solved."
            notes.append(Note("input", "info", "ends", finding))
        region = ((start, stop), *region)
        return Located(planes, settings, phases, region, notes)
    return Located(planes, settings, phases, region, notes, _checked_index(index, planes, phases))


def _is_for_volume(phases: Phases) -> bool:
    return phases.restoration is not None and len(phases.restoration.blur) == 3


def _is_shaded_by_slice(phases: Phases) -> bool:
    return len(phases.shape) == 3 and bool(phases.restoration and phases.restoration.shading)


def _checked_index(index: int | None, planes: Planes, phases: Phases) -> int | None:
    if index is None:
        if _is_shaded_by_slice(phases):
            raise InputError(
                "Each slice of this stack has its own shading; give the image's place as index=."
            )
        return None
    stack = planes.shape if len(planes.shape) == 3 else phases.shape
    if index < 0 or (len(stack) == 3 and index >= stack[0]):
        raise InputError(f"There is no slice {index} in a stack of shape {stack}; count them from 0.")
    return index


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
    shape: Sequence[int] = image.shape if isinstance(image, np.ndarray) else ()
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
