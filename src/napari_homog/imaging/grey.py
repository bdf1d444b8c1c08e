"""Colour to grey."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

_LUMINANCE = (0.2125, 0.7154, 0.0721)  # ITU-R BT.709, as scikit-image weighs the channels


def to_grey(image: ArrayLike) -> NDArray:
    """The luminance of an RGB or RGBA array (channels last), in the array's own type and range.

    Equal channels come back exactly. Transparent pixels are laid on white, as a viewer shows them,
    unless all are wholly transparent: then the fourth channel is mere filling.
    """
    image = np.asarray(image)
    if image.ndim < 2 or image.shape[-1] not in (3, 4):
        raise InputError(f"A colour image has 3 or 4 channels on its last axis; found shape {image.shape}.")
    red, green, blue = (image[..., channel] for channel in range(3))
    grey = red
    if not (np.array_equal(red, green) and np.array_equal(red, blue)):
        base = red.astype(float)
        grey = base + _LUMINANCE[1] * (green - base) + _LUMINANCE[2] * (blue - base)
    whole_numbers = image.dtype.kind in "iu"
    if image.shape[-1] == 4 and image[..., 3].any():
        alpha = image[..., 3]
        # Floats and wide integers often hold 8-bit pictures.
        full = np.iinfo(image.dtype).max if whole_numbers and image.itemsize <= 2 else None
        white = full or (1 if alpha.max() <= 1 else max(255, alpha.max()))
        if (alpha != white).any():
            opacity = alpha / float(white)
            grey = grey * opacity + white * (1 - opacity)
    if whole_numbers and grey.dtype.kind == "f":
        grey = np.rint(grey)
    return np.ascontiguousarray(grey, dtype=image.dtype)
