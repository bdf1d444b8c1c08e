"""A result's arrays at the size that is shown. Workers import this, so it must not import napari."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...imaging.pixelate import to_pixels
from ...results.analysis import Analysis
from ...solver.axes import AXIS_NAMES
from .. import style

MAX_FIELD_PIXELS = 2**22
"""Fields of larger images and volumes are sampled at every second, third, ... pixel."""


def sampled_shape(shape: Sequence[int], limit: float = MAX_FIELD_PIXELS) -> tuple[int, ...]:
    """`shape`, thinned evenly to about `limit` pixels at most."""
    stride = math.ceil((math.prod(shape) / limit) ** (1 / len(shape)))
    return tuple(math.ceil(length / stride) for length in shape)


def thinned(array: Any, shape: Sequence[int]) -> NDArray:
    """As `to_pixels`, for an array that may be lazy and too large to load: it is read in slabs."""
    if array.ndim == 2:
        return to_pixels(np.asarray(array), shape)
    wanted = to_pixels(np.arange(array.shape[0]), shape[:1])
    depth, slabs = max(1, 2 * MAX_FIELD_PIXELS // math.prod(array.shape[1:])), []
    for indices in np.split(wanted, np.flatnonzero(np.diff(wanted // depth)) + 1):
        slab = np.asarray(array[indices[0] : indices[-1] + 1])[indices - indices[0]]
        slabs.append(to_pixels(slab, (len(slab), *shape[1:])))
    return np.concatenate(slabs)


def change_labels(changed: NDArray) -> NDArray[np.uint8]:
    """1 where pixelation raised the diffusivity and 2 where it lowered it."""
    return np.array([0, 1, 2], np.uint8)[changed]


def magnitude(flux: Any) -> Any:
    """Of vectors whose components come first. Squares of single precision would lose fluxes below 1e-19."""
    return np.sqrt(sum(part.astype(float) ** 2 for part in flux)).astype(np.float32)


def poor_conductors(labels: Any, diffusivities: Sequence[float]) -> Any:
    """Where a phase conducts, but worse than the best."""
    table = np.zeros(256, bool)
    table[: len(diffusivities)] = [0 < each < max(diffusivities) for each in diffusivities]
    return table[labels]


def fields(analysis: Analysis, shape: tuple[int, ...]) -> dict[str, Callable[[], NDArray]]:
    """By role, how to get each potential, flux magnitude and (for the arrows) flux, evaluated once.

    The first two are NaN in insulators. An axis that was not solved has none.
    """
    result = analysis.result
    psi = cache(lambda: result.psi(shape).astype(np.float32))
    flux = cache(lambda: result.flux(shape).astype(np.float32))
    insulating = np.equal(analysis.phases.diffusivities, 0)

    def strength(direction: int) -> NDArray:
        values: NDArray = magnitude(flux()[direction])
        if insulating.any():
            values[insulating[to_pixels(analysis.blocks, shape)]] = np.nan
        return values

    made: dict[str, Callable[[], NDArray]] = {}
    for at in np.flatnonzero(np.isfinite(np.diag(result.tensor))).tolist():
        axis = AXIS_NAMES[at]
        made[style.psi(axis)] = partial(lambda at: psi()[at], at)
        made[style.flux(axis)] = partial(strength, at)
        made[style.arrows(axis)] = partial(lambda at: flux()[at], at)
    return made


def slice_arrays(plane: tuple[int, ...], analysis: Analysis) -> dict[str, NDArray]:
    """By role, what one slice adds to the layers of a stack."""
    arrays = {role: make() for role, make in fields(analysis, plane).items() if not style.is_arrows(role)}
    arrays[style.PHASES] = to_pixels(analysis.labels, plane) + 1
    arrays[style.POOR] = poor_conductors(to_pixels(analysis.blocks, plane), analysis.phases.diffusivities)
    if analysis.settings.r is not None:
        arrays[style.BLOCKS] = to_pixels(analysis.blocks, plane) + 1
        arrays[style.CHANGES] = change_labels(to_pixels(analysis.changed(), plane))
    return arrays
