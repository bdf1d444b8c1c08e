"""A scan's blur: measuring it at the edges, and undoing as much of it as the noise allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from .films import phases_around
from .plateaus import midpoints
from .probe import Probe
from .threshold import label_by_threshold

VOXEL_VARIANCE = 1 / 12
"""A voxel averages over its own width, which blurs like a Gaussian of this variance."""

_MOST_BLUR = 6.0
# Pixels within this share of the contrast from halfway lie on an edge.
_ON_EDGE = 0.2
_FEWEST_EDGE_PIXELS = 20
# Nearer to a plateau than this share, noise outweighs what a pixel says of its distance from the edge.
_SATURATED = 0.02
# Thin features and corners only ever make an edge look softer, so the steeper ones tell the blur.
_STEEP_QUANTILE = 0.7
# The surface per volume, in voxels, of a region that is full of resolved edges.
_BUSY_SURFACE = 0.25
# Aliasing acts like noise of about this share of the contrast, even in a scan that has none.
_LEAST_NOISE = 0.03
# After sharpening, halfway must still be four deviations of the noise from either phase.
_MOST_NOISE_LEFT = 0.125
# Beyond this the filter would smooth over many pixels, and wipe out the structure with the speckle.
_MOST_NOISE = 2.0
# Softening twice as much leaves 60% of true noise. What it leaves more of than this is the sample's texture.
_WORTH_SOFTENING = 0.9


@dataclass(frozen=True)
class Sharpening:
    """Wiener's filter for a Gaussian `blur` per axis and white `noise`, as a share of the contrast.

    Sharp edges have a spectrum that falls as k⁻⁴ (Porod's law; k⁻³ in 2D). The filter restores each wave
    number as far as that signal stands above the noise, so it sharpens a clean scan and smooths a noisy one.
    """

    blur: tuple[float, ...]
    noise: float

    @property
    def reach(self) -> int:
        """The distance in pixels beyond which a pixel has no influence worth having."""
        return int(6 + 4 * max(self.blur) + 8 * np.sqrt(self.noise))

    def apply(self, values: NDArray) -> NDArray[np.float32]:
        """Filter the last axes, mirroring at their ends."""
        from scipy import fft

        axes = range(-len(self.blur), 0)
        waves = np.ix_(*(np.pi * np.arange(n, dtype=np.float32) / n for n in values.shape[axes[0] :]))
        porod = (2 * np.pi if len(waves) == 3 else 2) * _BUSY_SURFACE
        spectrum = fft.dctn(values.astype(np.float32, copy=False), axes=axes)
        variances = [sigma**2 + VOXEL_VARIANCE for sigma in self.blur]
        for at, first in enumerate(waves[0].ravel()):  # a plane at a time keeps the filter in the cache
            squares = [first**2, *(wave[0] ** 2 for wave in waves[1:])]
            kept = np.exp(
                sum(-variance / 2 * each for variance, each in zip(variances, squares, strict=True))
            )
            drowned = self.noise**2 / porod * sum(squares) ** ((len(waves) + 1) / 2)
            spectrum[(..., at, *[slice(None)] * (len(waves) - 1))] *= kept / (kept**2 + drowned)
        return fft.idctn(spectrum, axes=axes, overwrite_x=True)


def quiet_sharpening(
    grey: NDArray, levels: NDArray, blur: NDArray, noise: float, inside: NDArray
) -> tuple[Sharpening, NDArray]:
    """The filter and its outcome. Real noise is not white, so it is softened until `inside` is quiet."""
    contrast = np.diff(levels).min()
    share, before = float(np.clip(noise / contrast, _LEAST_NOISE, _MOST_NOISE)), None
    while True:
        sharpening = Sharpening(tuple(blur.tolist()), share)
        sharp = sharpening.apply(grey)
        kept = sharp[inside]
        speckle = np.std(kept - levels[np.searchsorted(midpoints(levels), kept)])
        if before and speckle > _WORTH_SOFTENING * before[0]:
            return before[1:]
        if share >= _MOST_NOISE or not speckle > _MOST_NOISE_LEFT * contrast:
            return sharpening, sharp
        share, before = min(2 * share, _MOST_NOISE), (speckle, sharpening, sharp)


def edge_variances(probe: Probe, smooth: NDArray, levels: NDArray) -> NDArray:
    """The square of the edges' width along each of the probe's axes; 0 if there are too few to tell.

    Across a blurred edge the grey follows the normal distribution function, so its inverse is the distance
    from the edge in sigmas, and the gradient g of that obeys Σ σᵢ² gᵢ² = 1.
    """
    from scipy import special

    axes = [axis for axis in probe.axes if smooth.shape[axis] > 2]
    core = tuple(slice(1, -1) if axis in axes else slice(None) for axis in range(4))
    steps = np.outer([np.prod(smooth.shape[axis + 1 :], dtype=int) for axis in axes], (-1, 1))
    cuts = midpoints(levels).tolist()
    around = phases_around(label_by_threshold(smooth, cuts), axes) if len(cuts) > 1 else None
    squares = []
    for (dark, low), (bright, high) in combinations(enumerate(levels), 2):
        on_edge = np.zeros(smooth.shape, bool)
        on_edge[core] = np.abs(smooth[core] - (low + high) / 2) < _ON_EDGE * (high - low)
        if around:  # the grey halfway may also lie on an edge between other phases
            on_edge &= (around[0] == dark) & (around[1] == bright)
        sides = (smooth.ravel()[np.flatnonzero(on_edge)[:, None, None] + steps] - low) / (high - low)
        sides = sides[(np.abs(sides - 0.5) < 0.5 + _SATURATED).all(axis=(1, 2))]  # as is one to a dense grain
        distances = special.ndtri(np.clip(sides, _SATURATED, 1 - _SATURATED))
        squares.append((np.diff(distances)[..., 0] / 2) ** 2)
    gradients = np.concatenate(squares)
    gradients = gradients[gradients.sum(axis=1) > 0]
    variances = np.zeros(4)
    if len(gradients) >= _FEWEST_EDGE_PIXELS:
        variances[axes] = _fit_variances(gradients)
    return variances[list(probe.axes)]


def own_blur(variances: NDArray) -> NDArray:
    """The inverse of `whole_blur`, for variances."""
    return np.sqrt(np.clip(variances - VOXEL_VARIANCE, 0, _MOST_BLUR**2))


def _fit_variances(squares: NDArray) -> NDArray:
    """Each axis from the edges that face along it; one without such edges is taken to be like the rest."""
    steepness = squares.sum(axis=1)
    typical = []
    for along in squares.T:
        facing = steepness[along > 0.8 * steepness]
        typical.append(
            np.quantile(facing if len(facing) >= _FEWEST_EDGE_PIXELS else steepness, _STEEP_QUANTILE)
        )
    return 1 / np.array(typical)


def whole_blur(blur: Sequence[float] | NDArray) -> list[float]:
    """The sigmas with the voxel's own width."""
    return [float(np.sqrt(sigma**2 + VOXEL_VARIANCE)) for sigma in blur]
