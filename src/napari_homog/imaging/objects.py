"""Telling a picture of numbered objects, as a watershed or a particle analysis writes, from a grey one."""

import numpy as np
from numpy.typing import NDArray

_LARGEST_SIDE = 512
_FEWEST_NUMBERS = 4
# Of the steps out of the background, this share stays at its new value. Blur or noise would go on changing.
_SHARP = 0.6


def has_numbered_objects(image: NDArray, background: float) -> bool:
    """Whether flat patches of many whole values rise straight from a background."""
    image = image[
        *(slice(max(side - _LARGEST_SIDE, 0) // 2, (side + _LARGEST_SIDE) // 2) for side in image.shape)
    ]
    if image.dtype.kind == "f" and not np.array_equal(image, np.rint(image)):
        return False
    # An enlarged scan has flat patches too, but they vanish with its repeated columns.
    image = image[:, np.r_[True, (image[:, 1:] != image[:, :-1]).any(axis=0)]]
    is_first = (image[:, :-2] == background) & (image[:, 1:-1] != background)
    first, second = image[:, 1:-1][is_first], image[:, 2:][is_first]
    return len(np.unique(first[first == second])) >= _FEWEST_NUMBERS and np.mean(first == second) > _SHARP
