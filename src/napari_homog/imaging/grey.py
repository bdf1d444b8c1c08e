"""The one conversion from colour to grey."""

import numpy as np
from numpy.typing import ArrayLike

# ITU-R BT.709, as in scikit-image's rgb2gray.
_RED, _BLUE = 0.2125, 0.0721


def to_grey(colour: ArrayLike) -> np.ndarray:
    """The brightness of an image whose last axis is RGB(A) or grey(+alpha), in the image's own type.

    Alpha is ignored. Where the three channels are equal, the result is exactly that value.
    """
    colour = np.asarray(colour)
    if colour.shape[-1] < 3:
        return np.ascontiguousarray(colour[..., 0])
    red, green, blue = colour[..., 0], colour[..., 1], colour[..., 2]
    if np.array_equal(red, green) and np.array_equal(green, blue):
        return np.ascontiguousarray(green)
    base = green.astype(np.float64)
    # Differences from green vanish for a grey pixel, so rounding cannot move it.
    grey = base + _RED * (red - base) + _BLUE * (blue - base)
    return (grey if colour.dtype.kind == "f" else np.rint(grey)).astype(colour.dtype)
