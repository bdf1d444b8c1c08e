"""Otsu's thresholds for any number of phases, and the phase of each pixel.

Otsu's method is written out here because scikit-image's sums the counts in single precision, which lets
rounding choose the threshold of a large stack, and takes minutes for more than four phases.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .histogram import Histogram

_MAX_CANDIDATES = 1024  # thresholds tried for three or more phases; the cost is its square
# Pixels are counted in windows of this part of the contrast, at so many greys on either side.
_WINDOWS, _PLACES = 4, 32
_SHALLOWEST = 0.92  # a valley's floor, as a share of the lower peak beside it


def otsu(histogram: Histogram, phases: int) -> tuple[float, ...]:
    """The thresholds that maximise the variance between phases. Each is the top level of its phase."""
    levels, counts = histogram.levels, histogram.counts
    if levels.size < phases:
        raise InputError(
            f"The image has {levels.size} grey levels, too few for {phases} phases; give fewer diffusivities."
        )
    if phases == 1:
        return ()
    centred = levels / np.abs(levels).max()
    centred -= np.average(centred, weights=counts)
    weight, moment = np.r_[0, np.cumsum(counts)], np.r_[0, np.cumsum(counts * centred)]
    if phases == 2:
        score = moment[1:-1] ** 2 / weight[1:-1] / (weight[-1] - weight[1:-1])
        # Rounding must not decide between equally good thresholds.
        return (float(levels[np.argmax(score >= score.max() * (1 - 1e-12))]),)

    cuts = np.unique(np.linspace(0, levels.size, _MAX_CANDIDATES + 1).round().astype(int))
    weight, moment = weight[cuts], moment[cuts]
    pixels = weight - weight[:, None]  # [i, j]: in a phase that runs from cut i to cut j
    gain = np.where(pixels > 0, (moment - moment[:, None]) ** 2 / np.maximum(pixels, 1), -np.inf)
    best, previous = gain[0], []
    for _ in range(phases - 1):
        totals = best[:, None] + gain
        previous.append(totals.argmax(axis=0))
        best = totals.max(axis=0)
    cut, thresholds = cuts.size - 1, []
    for choice in reversed(previous):
        cut = choice[cut]
        thresholds.append(float(levels[cuts[cut] - 1]))
    return tuple(reversed(thresholds))


class Valley(NamedTuple):
    """The histogram round a threshold.

    `floor` is the grey where pixels are rarest between the peaks on either side, or None without such a dip.
    `crowding` is the number of pixels in a tenth of the contrast at the threshold.
    """

    floor: float | None
    on_flank: bool
    crowding: float


def valley_at(histogram: Histogram, thresholds: Sequence[float], index: int) -> Valley:
    """For one of the thresholds, which has pixels on both sides."""
    below, threshold, above = [-np.inf, *thresholds, np.inf][index : index + 3]
    levels, counts = histogram.levels, histogram.counts
    sides = ((levels > below) & (levels <= threshold), (levels > threshold) & (levels <= above))
    dark, bright = (float(np.average(levels[side], weights=counts[side])) for side in sides)
    # Each level's pixels are spread up to its neighbours, or whole numbers would make a comb of the counts.
    edges, total = np.r_[levels[0], (levels[1:] + levels[:-1]) / 2, levels[-1]], np.r_[0, np.cumsum(counts)]
    reach = (bright - dark) / _WINDOWS / 2
    ends = max(below, dark - 4 * reach), min(above, bright + 4 * reach)
    # The peaks are sought either side of the middle, since a threshold may stand at the very foot of one.
    middle = (dark + bright) / 2
    greys = np.r_[np.linspace(ends[0], middle, _PLACES), np.linspace(middle, ends[1], _PLACES), threshold]
    density = np.interp(greys + reach, edges, total) - np.interp(greys - reach, edges, total)
    first, last = density[:_PLACES].argmax(), _PLACES + density[_PLACES:-1].argmax()
    lowest = first + density[first : last + 1].argmin()
    here, peak = density[-1], min(density[first], density[last])
    # A dip must also be deeper than the chance scatter of the counts.
    has_dip = density[lowest] <= min(_SHALLOWEST * peak, peak - 2 * np.sqrt(peak))
    floor = float(levels[np.searchsorted(levels, greys[lowest], "right") - 1]) if has_dip else None
    return Valley(floor, bool(here > max(2 * density[lowest], peak / 2)), float(here * _WINDOWS / 10))


def label_by_threshold(image: NDArray, thresholds: Sequence[float]) -> NDArray[np.uint8]:
    """The phase of each pixel: the number of thresholds that it exceeds."""
    labels = np.zeros(image.shape, np.uint8)
    for threshold in thresholds:
        labels += image > np.float64(threshold)
    return labels


def label_by_value(image: NDArray, values: Sequence[float]) -> NDArray[np.uint8]:
    """The position of each pixel's value among the rising stored `values`."""
    known = np.asarray(values, float)
    labels = label_by_threshold(image, list(known[:-1]))
    unknown = known[labels] != image
    if unknown.any():
        raise InputError(
            f"The image holds the value {float(image[unknown][0]):g}, which is none of the phases "
            f"({', '.join(f'{value:g}' for value in values)}); give it a diffusivity."
        )
    return labels
