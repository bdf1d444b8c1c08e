"""How a scanner has drawn a sample: the phases' grey levels, and the shading, blur and noise on top.

Each is easier to measure once the others are known, so they are estimated in turns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .blur import edge_variances, own_blur, quiet_sharpening, whole_blur
from .films import without_films
from .levels import overlaps
from .plateaus import FIRST_SMOOTHING, Plateaus, choose_levels, find_plateaus, midpoints, other_plateaus
from .probe import Probe
from .shading import Shading, first_shading, fit_shading, stretched_slices
from .threshold import label_by_threshold

_ROUNDS = 4
# The plateaus are looked for afresh in the first rounds, since shading can hide or split them.
_SEARCHING_ROUNDS = 2
# A pixel is inside its phase if it gets less than this share of its grey from others.
_IMPURITY = 0.03
# A phase too thin to have an inside is measured on this share of its purest pixels.
_PUREST_SHARE = 0.1
# Shading below this share of the contrast cannot be told from the sample's own texture.
_LEAST_SHADING = 0.03
# Smoothing is raised until the noise is this share of the contrast, so that halfway is 5 deviations off.
_QUIET = 0.1
_MOST_SMOOTHING = 2.5
# What varies more slowly than this many pixels is the texture of a phase, or a fringe, and not noise.
_TEXTURE = 2.0
# After the first correction, shading is less than this share of the contrast.
_PATCH = 0.2
UNSEPARATED = 0.75
"""Phases whose `overlaps` exceed this have no valley worth the name."""


@dataclass(frozen=True)
class Appearance:
    """Arrays are those of the probe. `noise`, `texture` and `level_doubt` are in grey values.

    `grey` is without the shading, and `foreign` marks what is far darker or brighter than any phase.
    `unexplained` is the share of the pixels in patches whose grey is far from what their phase should show.
    """

    levels: NDArray
    level_doubt: NDArray
    blur: NDArray
    noise: float
    texture: float
    unexplained: float
    shading: Shading | None
    overlaps: NDArray
    left_over: Plateaus
    grey: NDArray
    inside: NDArray
    labels: NDArray
    foreign: NDArray


def grey_range(levels: NDArray | tuple[float, ...], noise: float) -> tuple[float, float]:
    """The greys that the phases can have. Dense grains and hot pixels lie beyond."""
    gaps = np.diff(levels)
    return float(levels[0] - 4 * noise - 0.25 * gaps[0]), float(levels[-1] + 4 * noise + 0.25 * gaps[-1])


def examine(
    probe: Probe, count: int, unshade: bool, blur: float | None, progress: Callable[[float], object]
) -> Appearance:
    """The appearance of `count` phases. `unshade` allows for shading; a given `blur` is not estimated."""
    shading = stretched_slices(probe) or first_shading(probe) if unshade else None
    smoothing, noise = FIRST_SMOOTHING, 0.0
    inside, softening = np.zeros(0, bool), np.zeros(len(probe.axes))
    for done in range(_ROUNDS + 1):
        progress(done / (_ROUNDS + 1))
        grey = probe.values
        if shading:
            grey = shading.remove(grey, shading.fields(probe.rows, probe.columns), slice(None))
        smooth = probe.smooth(grey, smoothing)
        if done < _SEARCHING_ROUNDS:
            levels = choose_levels(find_plateaus(probe, smooth, may_jump=not done), smooth, count)
        sigmas = np.full(len(probe.axes), blur or 0.0)
        if blur is None:
            sigmas = own_blur(edge_variances(probe, smooth, levels) - smoothing**2 - softening)
        low, high = grey_range(levels, noise)
        # Smoothing closes narrow gaps, which would then pass for the inside of a grain.
        clear = (
            smooth
            if done < _SEARCHING_ROUNDS
            else quiet_sharpening(np.clip(grey, low, high), levels, sigmas, noise, inside)[1]
        )
        clear = without_films(clear, levels.tolist(), probe.axes)
        labels = label_by_threshold(clear, midpoints(levels).tolist())
        pure = levels.astype(np.float32)[labels]
        expected = probe.smooth(pure, whole_blur(sigmas))
        if blur is None and done < _ROUNDS:
            # Thin and curved features look softer than the blur makes them. The model shows by how much.
            shown = edge_variances(probe, probe.smooth(expected, smoothing), levels)
            softening = np.maximum(shown - smoothing**2 - np.square(whole_blur(sigmas)), 0)
        impurity = np.abs(expected - pure) / np.diff(levels).min()
        foreign = (smooth < low) | (smooth > high) if done else np.zeros(grey.shape, bool)
        if foreign.any():
            impurity += probe.smooth(foreign, max(whole_blur(sigmas)))
        inside, shifts, doubt = _measure_levels(grey - expected, impurity, labels, count)
        if (np.diff(levels + shifts) > 0).all():
            expected += shifts.astype(np.float32)[labels]
            levels = levels + shifts
        speckle = np.clip(grey, low, high) - expected if done else grey - expected
        speckle -= (slow := probe.smooth(speckle, _TEXTURE))
        texture = float(np.std(slow[inside]))
        noise = float(np.std(speckle[inside]))
        if done == _ROUNDS:
            break
        smooth_noise = np.std(probe.smooth(speckle, smoothing)[inside]) / np.diff(levels).min()
        smoothing = float(
            np.clip(smoothing * np.sqrt(smooth_noise / _QUIET), FIRST_SMOOTHING, _MOST_SMOOTHING)
        )
        if unshade:
            alike = inside & _is_like_its_slice(slow, np.diff(levels).min())
            shading = fit_shading(probe, expected, alike, levels, bool(shading and shading.jumps))
            shading = shading if shading.jumps or sum(shading.spans(levels)) > _LEAST_SHADING else None
    # Heavy smoothing would make a valley out of pores that are finer than the voxels.
    light = smooth if smoothing == FIRST_SMOOTHING else probe.smooth(grey, FIRST_SMOOTHING)
    overlap = overlaps(light[_flatter_half(light, labels, probe)], levels)
    # Without distinct and even phases, a change of brightness cannot be told from a change in the sample.
    if shading and ((overlap > UNSEPARATED).all() or not _stands_out(probe.values - grey, texture, inside)):
        return examine(probe, count, False, blur, lambda _: progress(1.0))
    left_over = other_plateaus(find_plateaus(probe, smooth, may_jump=False), levels)
    odd = np.abs(slow) > _PATCH * np.diff(levels).min()
    if np.greater(left_over.levels, levels[-1]).any():  # dense grains explain their own glow
        odd &= probe.smooth(smooth > high, _TEXTURE) < _IMPURITY
    return Appearance(
        levels, doubt, sigmas, noise, texture, float(odd.mean()), shading, overlap, left_over,
        grey, inside, labels, foreign,
    )  # fmt: skip


def _measure_levels(
    excess: NDArray, impurity: NDArray, labels: NDArray, count: int
) -> tuple[NDArray, NDArray, NDArray]:
    """The pixels inside the phases, how far each level is off there, and how well that is known."""
    inside, shifts, doubt = np.zeros(labels.shape, bool), np.zeros(count), np.zeros(count)
    for phase in range(count):
        own = labels == phase
        if not own.any():
            continue
        own &= impurity <= max(_IMPURITY, np.quantile(impurity[own], _PUREST_SHARE))
        values, depth = excess[own], impurity[own]
        low, middle, high = np.quantile(values, (0.16, 0.5, 0.84))
        usual = np.abs(values - middle) <= 2 * (high - low)  # within four deviations
        own[own] = usual
        inside |= own
        values, depth = values[usual], depth[usual]
        shifts[phase] = values.mean(dtype=float)
        # A plateau that is one has the same grey deep inside as nearer its edge.
        deep = values[depth <= np.median(depth)]
        doubt[phase] = abs(deep.mean(dtype=float) - shifts[phase]) + 2 * deep.std() / np.sqrt(deep.size)
    return inside, shifts, doubt


def _is_like_its_slice(excess: NDArray, contrast: float) -> NDArray:
    """False on a patch of some further phase, which would else be taken for shading."""
    usual = np.median(excess[..., ::2, ::2], axis=(0, 2, 3), keepdims=True)
    return np.abs(excess - usual) < _PATCH * contrast


def _stands_out(shading: NDArray, texture: float, inside: NDArray) -> bool:
    """Whether the shading is larger than the phases' own texture, overall or in a jump between slices."""
    jump = np.abs(np.diff(shading.mean(axis=(0, 2, 3)))).max(initial=0)
    return bool(np.std(shading[inside]) > texture or jump > 2 * texture)


def _flatter_half(smooth: NDArray, labels: NDArray, probe: Probe) -> NDArray:
    """Pixels on a steep edge lie between the phases in any scan, so they say nothing of a valley."""
    slope = probe.squared_slope(smooth)
    return slope <= max(np.median(slope[labels == phase]) for phase in np.unique(labels))
