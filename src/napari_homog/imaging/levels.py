"""Where to cut a blurred scan so that each phase keeps its volume, and how far that is in doubt.

Blur moves grey from one side of an edge to the other, but loses none. So the mean grey near the edges tells
the volume of the phases even where a cut at half height would shrink every small pore.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .blur import whole_blur
from .plateaus import midpoints
from .probe import Probe
from .threshold import label_by_threshold

# A pixel that gets less than this share of its grey from across an edge is not near it.
_NEAR = 0.003
_FEWEST_PIXELS = 50
# A cut further than this share of the contrast from halfway would be following something else than blur.
_FURTHEST = 0.2
# A phase is rare below this share of its neighbour.
_RARE = 0.1


def volume_thresholds(
    probe: Probe, grey: NDArray, sharp: NDArray, levels: NDArray, blur: Sequence[float], foreign: NDArray
) -> NDArray:
    """Thresholds for the `sharp` values that give the volumes in `grey`, away from `foreign` pixels."""
    thresholds, sigmas = midpoints(levels), whole_blur(blur)
    labels = label_by_threshold(sharp, thresholds.tolist())
    for at, (low, high) in enumerate(pairwise(levels)):
        band = np.abs(probe.smooth(labels > at, sigmas) - 0.5) < 0.5 - _NEAR
        if (others := foreign | (labels < at) | (labels > at + 1)).any():
            band &= probe.smooth(others, sigmas) < _NEAR
        if np.count_nonzero(band) >= _FEWEST_PIXELS:
            dark_share = (high - grey[band].mean(dtype=float)) / (high - low)
            shift = np.quantile(sharp[band], np.clip(dark_share, 0, 1)) - thresholds[at]
            thresholds[at] += np.clip(shift, -_FURTHEST * (high - low), _FURTHEST * (high - low))
    return thresholds


def overlaps(values: NDArray, levels: NDArray) -> NDArray:
    """For each pair of neighbouring phases, how common the greys halfway are beside those of the phases.

    It is near 0 for phases that stand well apart, and 1 if there is no valley. A rare phase has no hump of
    its own, being mostly edge, so it stands apart if the common one has died out by halfway.
    """
    shares = []
    for low, high in pairwise(levels):
        dark, halfway, bright = (
            int(np.count_nonzero(np.abs(values - grey) < (high - low) / 6))
            for grey in (low, (low + high) / 2, high)
        )
        shares.append(min(1.0, halfway / max(1, min(dark, bright), _RARE * max(dark, bright))))
    return np.array(shares)
