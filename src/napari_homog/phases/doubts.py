"""Notes on a grey image whose thresholds may not part what the user thinks they do."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..imaging.brightness import tiles, unevenness
from ..imaging.histogram import Histogram
from ..imaging.objects import has_numbered_objects
from ..imaging.survey import Survey
from ..imaging.threshold import otsu, valley_at
from ..runtime.notes import SERIOUS_ERROR, Note, Remedy, Severity
from ..settings import Settings
from .model import value_text
from .stored_values import MAX_LABELS

_RARE = 0.005  # a phase with a smaller share of the pixels may be no material at all
# Shares of the contrast by which a phase's grey varies. Blur and chance give up to 0.15, and the streaks
# of a real scan more. On blurred phantoms, a variation of 0.3 moves the tensor by about 5%.
_UNEVEN, _VERY_UNEVEN = 0.22, 0.3
_BLURRED_SLICES = 2  # this near to a dense layer, pores are faint because blur mixes it in


def object_threshold(found: Survey) -> float | None:
    """The threshold that parts numbered objects from their background, or None if the image has none."""
    levels = found.histogram.levels
    if found.middle is None or levels.size <= MAX_LABELS or (levels != np.rint(levels)).any():
        return None
    for background, threshold in ((levels[0], levels[0]), (levels[-1], levels[-2])):
        if has_numbered_objects(found.middle, background):
            return float(threshold)
    return None


def object_notes(
    histogram: Histogram, parting: float, thresholds: Sequence[float], settings: Settings
) -> list[Note]:
    """`parting` is the `object_threshold`."""
    count, level = histogram.levels.size - 1, value_text(parting)
    if settings.threshold == "volume" and tuple(thresholds) == (parting,):
        finding = f"The {count:,} values look like object numbers, so all objects were taken as one phase."
        advice = f"They were parted from their background at {level}. To cut them as greys, give {{remedy}}."
        return [Note("input", "info", "objects", finding, advice, Remedy("threshold", "otsu"))]
    if any(histogram.between(*sorted((parting, threshold))) == 0 for threshold in thresholds):
        return []
    finding = f"The {count:,} values look like object numbers, yet they were cut like greys."
    advice = "To part all the objects from their background, give {remedy}."
    return [
        Note("input", "serious", "objects", finding, advice, Remedy("threshold", level, len(thresholds) == 1))
    ]


def brightness_notes(found: Survey, phases: int) -> Iterator[Note]:
    """Where one threshold cannot suit all slices, or all parts of a slice."""
    if not (glimpses := found.thumbnail.glimpses):
        return
    by_slice = unevenness(glimpses, phases, _BLURRED_SLICES)
    within = unevenness(tiles(np.stack(glimpses)), phases) if by_slice <= _VERY_UNEVEN else 0.0
    if (worst := max(by_slice, within)) > _UNEVEN:
        what = "The slices' grey levels disagree" if by_slice >= within else "The brightness is uneven"
        finding = f"{what} by {worst:.0%} of the contrast."
        advice = "One threshold then makes the darker parts too rich in the dark phase. Give {remedy}."
        severity: Severity = "serious" if worst > _VERY_UNEVEN else "caution"
        yield Note("input", severity, "brightness", finding, advice, Remedy("shading", "auto"))


def valley_notes(histogram: Histogram, thresholds: Sequence[float]) -> Iterator[Note]:
    """For each threshold that does not lie in a valley of the histogram."""
    if histogram.levels.size <= max(MAX_LABELS, len(thresholds)):
        return
    counts = _counts(histogram, thresholds)
    for index, threshold in enumerate(thresholds):
        if not (rarer := min(counts[index : index + 2])):
            continue
        valley, cut = valley_at(histogram, thresholds, index), value_text(threshold)
        if valley.floor is None:  # from the top of a peak, the valley may be out of sight
            usual = valley_at(histogram, otsu(histogram, len(counts)), index).floor
            if usual is not None and np.searchsorted(np.delete(thresholds, index), usual) == index:
                valley = valley._replace(floor=usual, on_flank=True)
        if valley.floor is None:
            finding = f"The histogram has no valley at the threshold {cut}, so the phases hang on it."
            advice = (
                f"A shift by a tenth of the contrast changes the rarer by {valley.crowding / rarer:.0%}. "
                "Denoise, or match a known porosity with {remedy}."
            )
            by_hand = Remedy("threshold", "VALUE", ready=False)
            yield Note("segmentation", "serious", "valley", finding, advice, by_hand)
        elif valley.on_flank:
            moved = histogram.between(*sorted((threshold, valley.floor))) / rarer
            finding = f"The threshold {cut} lies on a peak of the histogram, and not in its valley."
            advice = f"Cutting there changes the rarer phase by {moved:.0%}: {{remedy}}."
            better = (*thresholds[:index], valley.floor, *thresholds[index + 1 :])
            remedy = Remedy("threshold", ",".join(map(value_text, better)))
            if moved > SERIOUS_ERROR:
                yield Note("segmentation", "serious", "valley", finding, advice, remedy)


def rare_phase_notes(histogram: Histogram, thresholds: Sequence[float]) -> Iterator[Note]:
    """For Otsu's thresholds, which a few outliers can draw away from the phases."""
    counts = _counts(histogram, thresholds)
    if (rarest := min(counts) / sum(counts)) < _RARE:
        finding = f"Otsu's method gave a phase of only {100 * rarest:.2g}%, perhaps hot pixels or a rim."
        advice = "Check the segmentation; denoise, or give {remedy}."
        yield Note("segmentation", "serious", "rare", finding, advice, Remedy("threshold", "volume"))


def _counts(histogram: Histogram, thresholds: Sequence[float]) -> list[int]:
    return [histogram.between(*ends) for ends in pairwise((-np.inf, *thresholds, np.inf))]
