"""A bounded sample of a grey scan, on which its shading, blur, noise and levels are estimated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Enough for a phase of 1% to be measured to a thousandth of the contrast, and quick to filter.
_VOXELS = 1 << 20
# Four patches along a side pin a shading of fourth degree. Smaller patches would be mostly edge.
_PATCHES_PER_SIDE = 4
_SMALLEST_PATCH = 20
# A Gaussian is cut off at this many sigmas.
_REACH = 3.5


@dataclass(frozen=True)
class Probe:
    """Patches spread over the slices, each running through all of them.

    `values` is [patch, slice, row, column]. `rows` and `columns` are the places of its pixels from −1 to 1,
    shaped to broadcast against it. `axes` are those along which neighbours belong together.
    """

    values: NDArray[np.float32]
    rows: NDArray
    columns: NDArray
    axes: tuple[int, ...]

    def smooth(self, values: NDArray, sigma: float | Sequence[float]) -> NDArray[np.float32]:
        from scipy import ndimage

        return ndimage.gaussian_filter(values, sigma, output=np.float32, truncate=_REACH, axes=self.axes)

    def squared_slope(self, values: NDArray) -> NDArray:
        axes = [axis for axis in self.axes if values.shape[axis] > 1]
        return sum((np.gradient(values, axis=axis) ** 2 for axis in axes), np.zeros_like(values))


def places(count: int) -> NDArray:
    """The centres of `count` pixels on a side that runs from −1 to 1."""
    return (2 * np.arange(count) + 1) / count - 1


def take_probe(read: Callable[[int], NDArray], shape: Sequence[int], volume: bool) -> Probe:
    """`read(i)` gives slice i of `shape`, which is (slices, rows, columns). A small scan is taken whole."""
    depth, height, width = shape
    side = max(_SMALLEST_PATCH, int(np.sqrt(_VOXELS / depth)) // _PATCHES_PER_SIDE)
    rows, columns = (_patch_indices(count, side) for count in (height, width))
    rows, columns = rows.repeat(len(columns), 0)[:, :, None], np.tile(columns, (len(rows), 1))[:, None, :]
    values = np.empty((len(rows), depth, rows.shape[1], columns.shape[2]), np.float32)
    for index in range(depth):
        values[:, index] = read(index)[rows, columns]
    axes = tuple(axis for axis in (1, 2, 3) if axis > 1 or volume)
    return Probe(values, places(height)[rows][:, None], places(width)[columns][:, None], axes)


def _patch_indices(count: int, side: int) -> NDArray:
    if count <= _PATCHES_PER_SIDE * side:
        return np.arange(count)[None]
    return np.linspace(0, count - side, _PATCHES_PER_SIDE).round().astype(int)[:, None] + np.arange(side)
