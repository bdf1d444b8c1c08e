"""A result's arrays at the size that is shown. Workers import this, so it must not import napari."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ..imaging.pixelate import to_pixels
from ..results.analysis import Analysis
from . import style

MAX_FIELD_PIXELS = 2**22
"""Fields of larger images and volumes are sampled at every second, third, ... pixel."""


def sampled_shape(shape: Sequence[int], limit: float = MAX_FIELD_PIXELS) -> tuple[int, ...]:
    """`shape`, thinned evenly to about `limit` pixels at most."""
    stride = math.ceil((math.prod(shape) / limit) ** (1 / len(shape)))
    return tuple(math.ceil(length / stride) for length in shape)


def change_labels(changed: NDArray) -> NDArray[np.uint8]:
    """1 where pixelation raised the diffusivity and 2 where it lowered it."""
    return np.array([0, 1, 2], np.uint8)[changed]


def fields(analysis: Analysis, shape: tuple[int, ...]) -> dict[str, Callable[[], NDArray]]:
    """By role, how to get each potential, flux magnitude and (for the arrows) flux, evaluated once."""
    psi, flux = cache(lambda: analysis.result.psi(shape)), cache(lambda: analysis.result.flux(shape))

    def magnitude(direction: int) -> NDArray:
        return np.sqrt(np.einsum("i...,i...", flux()[direction], flux()[direction])).astype(np.float32)

    made: dict[str, Callable[[], NDArray]] = {}
    for at, axis in enumerate("xyz"[: len(shape)]):
        made[style.psi(axis)] = partial(lambda at: psi()[at].astype(np.float32), at)
        made[style.flux(axis)] = partial(magnitude, at)
        made[style.arrows(axis)] = partial(lambda at: flux()[at], at)
    return made


def slice_arrays(plane: tuple[int, ...], analysis: Analysis) -> dict[str, NDArray]:
    """By role, what one slice adds to the layers of a stack."""
    arrays = {role: make() for role, make in fields(analysis, plane).items() if not style.is_arrows(role)}
    arrays[style.PHASES] = to_pixels(analysis.labels, plane) + 1
    if analysis.settings.r is not None:
        arrays[style.BLOCKS] = to_pixels(analysis.blocks, plane) + 1
        arrays[style.CHANGES] = change_labels(to_pixels(analysis.changed(), plane))
    return arrays
