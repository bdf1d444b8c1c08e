"""Denoising of an image, or of a volume that is streamed slice by slice."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

_TRUNCATE = 4.0  # the Gaussian's reach, in sigmas
_CHUNK = 16


def denoise(image: NDArray, spec: str | None) -> NDArray:
    """Filter along all axes with "gaussian:SIGMA" or "median:WIDTH", mirroring at the edges."""
    if spec is None:
        return image
    from scipy import ndimage

    name, size = spec.split(":")
    if name == "median":
        return ndimage.median_filter(image.astype(float), int(size))
    return ndimage.gaussian_filter(image.astype(float), float(size), truncate=_TRUNCATE)


def denoised_slices(read: Callable[[int], NDArray], indices: range, spec: str | None) -> Iterator[NDArray]:
    """The slices of ``denoise(volume)``, with only a few in memory at a time.

    A volume is filtered along z too: smoothing only within slices would make it anisotropic.
    """
    if spec is None:
        yield from map(read, indices)
        return
    name, size = spec.split(":")
    reach = int(size) // 2 if name == "median" else int(_TRUNCATE * float(size) + 0.5)
    for start in range(0, len(indices), _CHUNK):
        first = max(start - reach, 0)
        chunk = np.stack([read(index) for index in indices[first : start + _CHUNK + reach]])
        yield from denoise(chunk, spec)[start - first :][:_CHUNK]
