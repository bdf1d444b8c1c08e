"""The phases of a grey image or stack: what is done to its values, and where they are cut."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.geometry import box_depths, box_slices
from ..imaging.histogram import Histogram
from ..imaging.survey import Planes, Survey
from ..imaging.threshold import otsu
from ..runtime.notes import Note
from ..runtime.progress import Progress
from ..settings import Settings
from . import doubts
from .restoration import Restoration, is_wanted, plan_restoration
from .sample import SURROUNDINGS
from .stored_values import as_stored, refuse_constant
from .treatment import Treatment

Remember = Callable[[Any, Callable[[], Any]], Any]
"""Takes a key and a task, and gives the task's outcome, which it may have kept from an earlier call."""


def grey_phases(
    planes: Planes, found: Survey, settings: Settings, volume: bool, progress: Progress, remember: Remember
) -> dict[str, Any]:
    """The fields of `Phases`. `found` gets the notes, and the histogram that Otsu's method would use."""
    refuse_constant(found.histogram)
    if (count := len(settings.diffusivity)) == 1:
        raise InputError(
            f"One diffusivity ({settings.text('diffusivity')}) cannot describe a grey image; give one "
            "for each phase, such as 0.1,1 (a comma separates values, and decimals take a point)."
        )
    stored, parting = found.histogram, remember("objects", lambda: doubts.object_threshold(found))
    if parting is not None and settings.threshold == "volume" and count == 2:
        found.notes += doubts.object_notes(stored, parting, (parting,), settings)
        return _cut_at((parting,), found, settings)

    restoration = None
    if is_wanted(settings):
        asked = (settings.shading, settings.sharpen, settings.denoise, count)
        read = _sound_slices(planes, found)
        restoration, notes = remember(
            asked, lambda: plan_restoration(read, found.box, settings, volume, progress)
        )
        found.notes += notes
    treatment = Treatment(restoration, settings.denoise, ((0, 1), *found.box)[-3:], volume)
    # A restoration brings its own cuts, so a further pass over the scan serves only Otsu's method.
    if settings.threshold == "otsu" if restoration else settings.denoise:
        found.histogram = remember(
            treatment, lambda: _treated_histogram(planes, treatment, found.blank, progress)
        )
    thresholds = _thresholds(found.histogram, settings, restoration)

    if parting is not None:
        found.notes += doubts.object_notes(stored, parting, thresholds, settings)
    else:
        # The air round a sample has a grey of its own, and its note comes first.
        if settings.shading == "none" and not any(map(_is_of_outside, found.notes)):
            found.notes += remember(("brightness", count), lambda: [*doubts.brightness_notes(found, count)])
        if restoration is None:  # else that has judged the valleys
            found.notes += doubts.valley_notes(found.histogram, thresholds)
        if settings.threshold == "otsu":
            found.notes += doubts.rare_phase_notes(found.histogram, thresholds)
    return _cut_at(thresholds, found, settings) | {"denoise": settings.denoise, "restoration": restoration}


def _is_of_outside(note: Note) -> bool:
    return note.topic in (SURROUNDINGS, "padding") and note.severity != "info"


def _thresholds(
    histogram: Histogram, settings: Settings, restoration: Restoration | None
) -> tuple[float, ...]:
    refuse_constant(histogram)
    if isinstance(settings.threshold, str):
        if restoration and settings.threshold == "volume":
            return restoration.thresholds
        return otsu(histogram, len(settings.diffusivity))
    low, high = histogram.lowest, float(histogram.levels[-1])
    thresholds = tuple(as_stored(value, histogram.levels) for value in settings.threshold)
    for threshold in thresholds:
        if not low <= threshold < high:
            raise InputError(
                f"The threshold {threshold:g} leaves a phase empty: the grey values run from {low:g} "
                f"to {high:g}. Choose a threshold between them, or otsu."
            )
    return thresholds


def _cut_at(thresholds: tuple[float, ...], found: Survey, settings: Settings) -> dict[str, Any]:
    histogram, low, ranges = found.histogram, found.histogram.lowest, []
    for below, above in pairwise((-np.inf, *thresholds, float(histogram.levels[-1]))):
        levels = histogram.levels[(histogram.levels > below) & (histogram.levels <= above)]
        if not levels.size:
            finding = f"No pixel lies between the thresholds {below:g} and {above:g}."
            found.notes.append(Note("segmentation", "caution", "empty", finding))
        ranges.append((max(below, low) if below < low or not levels.size else float(levels[0]), above))
    return {"diffusivities": settings.diffusivity, "ranges": tuple(ranges), "thresholds": thresholds}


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
    planes: Planes, treatment: Treatment, blank: Sequence[int], progress: Progress
) -> Histogram:
    """Only the box is filtered, so that padding cannot bleed into it."""
    depths, rectangle = box_depths(treatment.region), treatment.region[1:]
    histogram, cut = Histogram(), box_slices(rectangle)
    # Slices that are solved one by one also fail one by one, later.
    for part in [treatment.region] if treatment.volume else [((at, at + 1), *rectangle) for at in depths]:
        with suppress(*() if treatment.volume else (InputError,)):
            for box, values in treatment.pieces(lambda index: planes[index][cut], part):
                progress((box[0][0] - depths.start) / len(depths), "Filtering")
                histogram.add(values[~np.isin(box_depths(box), blank)])
    if not histogram.levels.size:
        raise InputError("The image holds NaN, which filtering spreads over all of it; fill in those pixels.")
    return histogram
