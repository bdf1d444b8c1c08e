"""Denoising of an image or a volume."""

import numpy as np
from numpy.typing import NDArray

_TRUNCATE = 4.0  # the Gaussian's reach, in sigmas


def denoise(image: NDArray, spec: str | None) -> NDArray:
    """Filter along all axes with "gaussian:SIGMA" or "median:WIDTH", mirroring at the edges."""
    if spec is None:
        return image
    from skimage import filters

    (name, size), image = spec.split(":"), image.astype(float)
    if name == "median":
        return filters.median(image, np.ones((int(size),) * image.ndim, bool), mode="reflect")
    return filters.gaussian(image, float(size), mode="reflect", truncate=_TRUNCATE)


def denoising_reach(spec: str | None) -> int:
    """The distance in pixels beyond which a pixel has no influence."""
    if spec is None:
        return 0
    name, size = spec.split(":")
    return int(size) // 2 if name == "median" else int(_TRUNCATE * float(size) + 0.5)
