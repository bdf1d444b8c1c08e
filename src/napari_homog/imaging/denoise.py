"""Denoising of an image, or of a volume that is streamed slice by slice."""

from collections.abc import Callable, Iterator

import numpy as np
import skimage
from numpy.typing import NDArray

from .geometry import Box, box_depths

_TRUNCATE = 4.0  # the Gaussian's reach, in sigmas
_CHUNK = 16


def denoise(image: NDArray, spec: str | None) -> NDArray:
    """Filter along all axes with "gaussian:SIGMA" or "median:WIDTH", mirroring at the edges."""
    if spec is None:
        return image
    (name, size), image = spec.split(":"), image.astype(float)
    if name == "median":
        return skimage.filters.median(image, np.ones((int(size),) * image.ndim, bool), mode="reflect")
    return skimage.filters.gaussian(image, float(size), mode="reflect", truncate=_TRUNCATE)


def denoised_slices(read: Callable[[int], NDArray], box: Box, spec: str | None) -> Iterator[NDArray]:
    """The slices of ``denoise(volume)``, with only a few in memory at a time.

    A volume is filtered along z too: smoothing only within slices would make it anisotropic.
    """
    indices = box_depths(box)
    if spec is None or len(box) == 2:
        yield from (denoise(read(index), spec) for index in indices)
        return
    name, size = spec.split(":")
    reach = int(size) // 2 if name == "median" else int(_TRUNCATE * float(size) + 0.5)
    for start in range(0, len(indices), _CHUNK):
        first = max(start - reach, 0)
        chunk = np.stack([read(index) for index in indices[first : start + _CHUNK + reach]])
        yield from denoise(chunk, spec)[start - first :][:_CHUNK]
