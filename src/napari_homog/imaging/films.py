"""Between a dark and a bright phase, blur passes through the greys of those in between.

Cut at thresholds, that would coat every grain with a film of a phase that is not there.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .plateaus import midpoints
from .threshold import label_by_threshold

# A film is up to two pixels thick, so a window of five shows both of its sides.
_WINDOW = 5
# In gaps between levels per pixel: above the slope of the noise, and half that of a film.
_FLAT = 0.35


def phases_around(labels: NDArray, axes: Sequence[int]) -> tuple[NDArray, NDArray]:
    """The darkest and the brightest phase near each pixel."""
    from scipy import ndimage

    darkest = ndimage.minimum_filter(labels, _WINDOW, axes=axes)
    return darkest, ndimage.maximum_filter(labels, _WINDOW, axes=axes)


def without_films(values: NDArray, levels: Sequence[float], axes: Sequence[int]) -> NDArray:
    """A film takes the level of its nearer side. A true layer has a flat core, and stays."""
    from scipy import ndimage

    if len(levels) < 3:
        return values
    axes = [axis for axis in axes if values.shape[axis] > 1]
    labels = label_by_threshold(values, midpoints(tuple(levels)).tolist())
    darkest, brightest = phases_around(labels, axes)
    # The fringes of a film count too, or a threshold a little off halfway would bring them back.
    film, is_side = brightest - darkest > 1, (labels == darkest) | (labels == brightest)
    is_flat = sum(np.gradient(values, axis=axis) ** 2 for axis in axes) < (_FLAT * np.diff(levels).min()) ** 2
    for phase in range(1, len(levels) - 1):
        own = labels == phase
        film &= ~((own | is_side) & ndimage.maximum_filter(own & is_flat, 3, axes=axes))
    low, high = np.take(levels, darkest[film]), np.take(levels, brightest[film])
    values = values.copy()
    values[film] = np.where(values[film] > (low + high) / 2, high, low)
    return values
