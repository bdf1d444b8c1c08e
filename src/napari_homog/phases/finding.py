"""Finding the phases of an image or stack, by thresholds or from its stored values."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.geometry import Box, box_depths, box_shape, box_slices
from ..imaging.histogram import MAX_LEVELS, Histogram
from ..imaging.padding import field_of_view, is_noisy, round_outline, rows_without_caption
from ..imaging.survey import ROUND, Planes, Survey, describe_box, region_note, survey
from ..imaging.threshold import label_by_threshold, lies_in_valley, otsu
from ..runtime.notes import Note, Remedy, ranked
from ..runtime.progress import Progress
from ..settings import Settings
from ..settings.parsing import Ranges
from .model import Phases
from .restoration import Restoration, is_wanted, plan_restoration
from .stored_values import MAX_LABELS, MAX_PHASES, as_stored, declared_content, refuse_constant, stored_phases
from .treatment import Treatment

_RARE = 0.005  # a phase with a smaller share of the pixels may be no material at all
_FILLED = 0.75  # a round sample with this share of its field of view leaves little air in the rectangle


def find_phases(
    data: Any,
    settings: Settings | None = None,
    *,
    segmented: bool | None = None,
    volume: bool = False,
    progress: Progress | None = None,
    cache: dict[Any, Any] | None = None,
) -> Phases:
    """Decide thresholds or labels, diffusivities and the region, once for all slices.

    `data` is a grey image, or a stack with ``shape``, ``dtype`` and ``data[i]``, which is streamed in
    bounded memory. `segmented` settles whether it holds labels where the settings leave that open.
    `volume` says that the stack will be solved as a whole, so that denoising also runs along z.
    Given the same `cache` (at first an empty dict) with the same data, new thresholds or diffusivities
    cost no further reading.
    """
    settings = settings or Settings()
    planes = Planes(data)
    volume = volume and len(planes.shape) == 3
    content = declared_content(data, settings, segmented)
    if len(settings.diffusivity) > MAX_PHASES:
        raise InputError(f"{len(settings.diffusivity)} phases are too many; the limit is {MAX_PHASES}.")
    max_labels = max(MAX_LABELS, len(settings.diffusivity))
    box = None if isinstance(settings.region, str) else resolve_region(settings.region, planes.shape)
    few = {"diffusivity": MAX_LEVELS, "labels": MAX_PHASES}.get(content, max_labels)
    cache = {} if cache is None else cache
    key = (settings.region, few)
    if key not in cache:
        cache[key] = survey(
            planes, box, find_padding=settings.region != "full", max_labels=few, progress=progress
        )
    found = dataclasses.replace(cache[key], notes=list(cache[key].notes))
    if content == "auto":
        # A small or flat region of a grey image has few values too.
        has_few = found.whole.levels.size <= max_labels
        content = "labels" if has_few or found.histogram.levels.size == len(settings.diffusivity) else "grey"

    if content == "grey":
        refuse_constant(found.histogram)
        _refuse_one_diffusivity(settings)
        restoration = None
        if is_wanted(settings):
            asked = (settings.shading, settings.sharpen, settings.denoise, len(settings.diffusivity))
            if (planned := ("restoration", found.box, volume, asked)) not in cache:
                read = _sound_slices(planes, found)
                cache[planned] = plan_restoration(read, found.box, settings, volume, progress or _ignore)
            restoration, notes = cache[planned]
            found.notes += notes
        treatment = Treatment(restoration, settings.denoise, _as_stack(found.box), volume)
        # A restoration brings its own cuts, so a further pass over the scan serves only Otsu's method.
        if settings.threshold == "otsu" if restoration else settings.denoise:
            if treatment not in cache:
                cache[treatment] = _treated_histogram(planes, treatment, found.blank, progress)
            found.histogram = cache[treatment]
        decided = _split_grey(found, settings, restoration)
        if settings.region == "auto" and found.example is not None:
            found.notes += _surroundings(found, found.example, decided["thresholds"])
    else:
        decided = stored_phases(found, settings, content, getattr(data, "remapped", False))
    phases = Phases(content, (), (), (), planes.shape, found.box, found.padding, notes=ranked(found.notes))
    return dataclasses.replace(phases, **decided, histogram=found.histogram.binned())


def resolve_region(ranges: Ranges, shape: Sequence[int]) -> Box:
    """The box that ranges for the last axes pick from data of this shape."""
    if len(ranges) > len(shape):
        raise InputError("The region has three ranges but the image is 2D; give only rows and columns.")
    ranges = ((0, None),) * (len(shape) - len(ranges)) + ranges
    box = tuple((start, stop or size) for (start, stop), size in zip(ranges, shape, strict=True))
    if any(not start < stop <= size for (start, stop), size in zip(box, shape, strict=True)):
        raise InputError(
            f"The region ({describe_box(box)}) reaches outside the image; keep it within "
            f"{describe_box(tuple((0, size) for size in shape))}."
        )
    return box


def _surroundings(found: Survey, image: NDArray, thresholds: Sequence[float]) -> list[Note]:
    """Notes on what is solved as material and may not be: a caption, or the air around a core."""
    labels, box = label_by_threshold(image, thresholds), found.box[-2:]
    if rows := rows_without_caption(image[box_slices(box)]):
        finding = "The picture seems to have a caption or data bar, which was solved as material."
        return [region_note(finding, ((box[0][0] + rows[0], box[0][0] + rows[1]), box[1]))]
    if found.padding is not None:
        labels[~field_of_view(image, found.padding)] = 0
    # Air is not constant, so it cannot be told from pores for certain.
    inner = round_outline(labels, noisy=True)
    if not inner or not is_noisy(image[box_slices(inner)]):
        return []
    fills_field = np.prod(box_shape(inner)) > _FILLED * np.prod(box_shape(box))
    return [] if found.padding is not None and fills_field else [region_note(ROUND, inner)]


def _ignore(*_: object) -> None:
    pass


def _as_stack(box: Box) -> Box:
    return ((0, 1), *box)[-3:]


def _sound_slices(planes: Planes, found: Survey) -> Callable[[int], NDArray]:
    """Reads the box's part of a slice. The nearest sound one stands in for one that is blank or damaged.

    Such a slice would spoil the estimates for all the others, and it is reported when it is solved.
    """
    rectangle, depths = box_slices(found.box[-2:]), box_depths(found.box)
    unsound = set(found.blank)

    def read(index: int) -> NDArray:
        for distance in range(len(depths)):
            for other in (index - distance, index + distance):
                if other in depths and other not in unsound:
                    with suppress(InputError):
                        pixels = planes[other][rectangle]
                        if pixels.dtype.kind != "f" or np.isfinite(pixels).all():
                            return pixels
                    unsound.add(other)
        raise InputError(
            "The image holds NaN or infinity, so it cannot be restored; fill in those pixels, or give a "
            "region without them."
        )

    return read


def _treated_histogram(
    planes: Planes, treatment: Treatment, blank: Sequence[int], progress: Progress | None
) -> Histogram:
    """Only the box is filtered, so that padding cannot bleed into it."""
    depths, rectangle = box_depths(treatment.region), treatment.region[1:]
    histogram, cut = Histogram(), box_slices(rectangle)
    # Slices that are solved one by one also fail one by one, later.
    for part in [treatment.region] if treatment.volume else [((at, at + 1), *rectangle) for at in depths]:
        with suppress(*() if treatment.volume else (InputError,)):
            for box, values in treatment.pieces(lambda index: planes[index][cut], part):
                if progress:
                    progress((box[0][0] - depths.start) / len(depths), "Filtering")
                histogram.add(values[~np.isin(box_depths(box), blank)])
    if not histogram.levels.size:
        raise InputError("The image holds NaN, which filtering spreads over all of it; fill in those pixels.")
    return histogram


def _refuse_one_diffusivity(settings: Settings) -> None:
    if len(settings.diffusivity) == 1:
        raise InputError(
            f"One diffusivity ({settings.text('diffusivity')}) cannot describe a grey image; give one "
            "for each phase, such as 0.1,1 (a comma separates values, and decimals take a point)."
        )


def _split_grey(found: Survey, settings: Settings, restoration: Restoration | None) -> dict[str, Any]:
    histogram, count = found.histogram, len(settings.diffusivity)
    low, high = histogram.lowest, float(histogram.levels[-1])
    refuse_constant(histogram)
    if isinstance(settings.threshold, tuple):
        thresholds = tuple(as_stored(value, histogram.levels) for value in settings.threshold)
        for threshold in thresholds:
            if not low <= threshold < high:
                raise InputError(
                    f"The threshold {threshold:g} leaves a phase empty: the grey values run from {low:g} "
                    f"to {high:g}. Choose a threshold between them, or otsu."
                )
    elif restoration and settings.threshold == "volume":
        thresholds = restoration.thresholds
    else:
        thresholds = otsu(histogram, count)
        found.notes += _otsu_notes(histogram, thresholds)
    ranges = []
    for below, above in pairwise((-np.inf, *thresholds, high)):
        levels = histogram.levels[(histogram.levels > below) & (histogram.levels <= above)]
        if not levels.size:
            finding = f"No pixel lies between the thresholds {below:g} and {above:g}."
            found.notes.append(Note("segmentation", "caution", "empty", finding))
        ranges.append((max(below, low) if below < low or not levels.size else float(levels[0]), above))
    return {
        "diffusivities": settings.diffusivity,
        "ranges": tuple(ranges),
        "thresholds": thresholds,
        "denoise": settings.denoise,
        "restoration": restoration,
    }


def _otsu_notes(histogram: Histogram, thresholds: Sequence[float]) -> Iterator[Note]:
    advice = "Check the segmentation; denoise, or give {remedy}."
    by_hand = Remedy("threshold", "VALUE", ready=False)
    for index, threshold in enumerate(thresholds):
        if not lies_in_valley(histogram, thresholds, index):
            finding = f"The histogram has no valley at the threshold {threshold:g}, so the phases hang on it."
            yield Note("segmentation", "serious", "valley", finding, advice, by_hand)
    counts = [histogram.between(*ends) for ends in pairwise((-np.inf, *thresholds, np.inf))]
    if (rarest := min(counts) / sum(counts)) < _RARE:
        finding = f"Otsu's method gave a phase of only {100 * rarest:.2g}%, perhaps hot pixels or a rim."
        yield Note("segmentation", "serious", "rare", finding, advice, by_hand)
