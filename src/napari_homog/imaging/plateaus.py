"""The grey values of the pure phases, found without assuming that any phase is common.

Otsu's method weighs a phase by its size and its distance, so it misses rare pores and is drawn to a few
dense grains. The slope at a grey value does not depend on either: it is low on a plateau, and rises in an
arch between two plateaus.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .histogram import Histogram
from .probe import Probe
from .threshold import otsu

FIRST_SMOOTHING = 0.8
"""The sigma, in pixels, that quietens noise of a tenth of the contrast yet keeps features 3 pixels wide."""

_BINS = 128
# The median slope of this many pixels is good to about 7%, well under the height of an arch.
_PIXELS_PER_BIN = 60
_ARCH_HEIGHT = 1.35
# A floor under the slopes, as a share of the steepest, so that the flats of a noiseless scan are all alike.
_FLAT = 0.02
# Smoothed noise reaches about this many times its own median slope.
_NOISE_REACH = 5.5
# Pores are dark and matter however rare they are; rare bright things are inclusions.
_DARKEST_WEIGHT = 10
# A plateau within this share of the contrast from a phase is a part of it.
_SAME_PHASE = 0.25
# The halo of phase contrast reaches about this many pixels.
_FRINGE_WIDTH = 8
# Hot pixels do not stretch the bins.
_STRAY_SHARE = 1e-4


@dataclass(frozen=True)
class Plateaus:
    """Rising grey `levels`, and the share of the pixels that lie nearest to each."""

    levels: tuple[float, ...]
    shares: tuple[float, ...]


def midpoints(levels: NDArray | tuple[float, ...]) -> NDArray:
    return (np.asarray(levels[1:]) + levels[:-1]) / 2


def find_plateaus(probe: Probe, smooth: NDArray, may_jump: bool) -> Plateaus:
    """All that show in the `smooth` values of a probe. There is always at least one."""
    from scipy import signal

    # Jumps in brightness between slices do not touch the slopes within a slice.
    slopes = (replace(probe, axes=(2, 3)) if may_jump else probe).squared_slope(smooth)
    greys, slope = _median_by_grey(smooth.ravel(), np.sqrt(slopes).ravel())
    height = np.log(slope + _FLAT * slope.max() + np.finfo(np.float32).tiny)
    # The darkest and the brightest pixels of a thin phase are flat too, but are too few to show it.
    padded = np.r_[height.min(), height, height.min()]
    arches = signal.find_peaks(padded, prominence=np.log(_ARCH_HEIGHT))[0] - 1
    ends = [0, *arches, len(greys) - 1]
    lowest = [start + height[start : stop + 1].argmin() for start, stop in pairwise(ends)]
    # The tails of the noise round a plateau are no plateaus. The slope on one tells how wide they are.
    kept: list[int] = []
    for at in sorted(set(lowest), key=lambda at: slope[at]):
        if all(abs(greys[at] - greys[other]) > _NOISE_REACH * slope[other] for other in kept):
            kept.append(at)
    levels = np.unique(greys[kept])
    if len(levels) > 2 and _has_dark_fringe(probe, smooth, levels):
        levels = levels[1:]
    counts = np.bincount(np.searchsorted(midpoints(levels), smooth.ravel()), minlength=len(levels))
    return Plateaus(tuple(levels.tolist()), tuple((counts / smooth.size).tolist()))


def _has_dark_fringe(probe: Probe, smooth: NDArray, levels: NDArray) -> bool:
    """Whether the darkest plateau is only the halo that phase contrast draws round a bright phase.

    A halo lies between that phase and the commonest one, and keeps to it. Real pores do not.
    """
    from scipy import ndimage

    first, second = midpoints(levels)[:2]
    dark, bright = smooth <= first, smooth > second
    between = ndimage.minimum_filter(~dark & ~bright, 3, axes=probe.axes)  # without the films at edges
    if not 0 < np.count_nonzero(dark) < np.count_nonzero(between):
        return False
    by_bright, by_between = (
        ndimage.maximum_filter(each, 2 * _FRINGE_WIDTH + 1, axes=probe.axes) for each in (bright, between)
    )
    return bool((by_bright & by_between)[dark].mean() > (1 + by_bright[between].mean()) / 2)


def choose_levels(found: Plateaus, smooth: NDArray, count: int) -> NDArray:
    """The levels of `count` phases. Otsu steps in if too few plateaus show."""
    if len(found.levels) < count:
        histogram = Histogram()
        histogram.add(np.clip(smooth, *np.quantile(smooth, (_STRAY_SHARE, 1 - _STRAY_SHARE))))
        labels = np.searchsorted(otsu(histogram, count), smooth.ravel())
        return np.bincount(labels, smooth.ravel(), count) / np.bincount(labels, minlength=count)
    weights = np.array(found.shares) * np.r_[_DARKEST_WEIGHT, np.ones(len(found.shares) - 1)]
    return np.array(found.levels)[np.sort(np.argsort(-weights, kind="stable")[:count])]


def other_plateaus(found: Plateaus, levels: NDArray) -> Plateaus:
    """Those that are none of the phases at these levels."""
    distances = np.abs(np.subtract.outer(found.levels, levels))
    near = _SAME_PHASE * np.diff(levels).min()
    is_other = distances.min(axis=1) > near
    is_other[distances.argmin(axis=0)] = False
    others: dict[float, float] = {}
    for at in sorted(np.flatnonzero(is_other), key=lambda at: -found.shares[at]):
        level = next((each for each in others if abs(each - found.levels[at]) < near), found.levels[at])
        others[level] = others.get(level, 0) + found.shares[at]
    return Plateaus(tuple(sorted(others)), tuple(others[level] for level in sorted(others)))


def _median_by_grey(greys: NDArray, slopes: NDArray) -> tuple[NDArray, NDArray]:
    """The middle grey and slope of each bin. Sparse bins are joined."""
    order = np.argsort(greys)
    greys, slopes = greys[order], slopes[order]
    stray = int(_STRAY_SHARE * len(greys))
    cuts = [0]
    for cut in np.searchsorted(greys, np.linspace(greys[stray], greys[-1 - stray], _BINS + 1)[1:-1]):
        if min(cut - cuts[-1], len(greys) - cut) >= _PIXELS_PER_BIN:
            cuts.append(int(cut))
    return tuple(np.array([np.median(part) for part in np.split(each, cuts[1:])]) for each in (greys, slopes))  # type: ignore[return-value]
