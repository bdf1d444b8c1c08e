"""A grey scan as it would have come out with voxels twice as large, or cut at other levels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...imaging.appearance import grey_range
from ...imaging.blur import whole_blur
from ...imaging.denoise import denoise
from ...imaging.threshold import label_by_threshold
from ...phases.restoration import Restoration
from .grids import Grid


@dataclass(frozen=True)
class GreyScan:
    """The `grey` of a grid without its shading, and the treatment that turned that into its labels.

    `cut` holds the treated values that were parted at the `thresholds`. Where any of that was set by hand,
    `automatic` holds the labels that `measure` would have chosen.
    """

    grey: NDArray[np.float32]
    cut: NDArray
    thresholds: tuple[float, ...]
    restoration: Restoration
    denoise: str | None
    automatic: NDArray | None

    def treated(self, grey: NDArray) -> NDArray:
        return denoise(self.restoration.sharpened(grey), self.denoise)

    def rescans(self, grid: Grid) -> Iterator[Grid]:
        """One coarse scan for each of the grid's samplings, with the same blur and noise per voxel.

        Each is cut so that its phases are as large as in that sampling, since only their shape is to differ.
        """
        from scipy import ndimage

        seen = self.restoration
        # Variances add, so √3 σ more makes the blur twice as wide.
        sigmas = np.sqrt(3) * np.array(whole_blur(seen.blur)) * (np.array(grid.strides) - 1)
        grey = np.clip(self.grey, *grey_range(seen.levels, seen.noise))
        ndimage.gaussian_filter(grey, sigmas, output=grey, mode="wrap" if grid.periodic else "reflect")
        random = np.random.default_rng(0)
        for offset in grid.offsets():
            labels = grid.cells[offset]
            noise = np.float32(seen.noise) * random.standard_normal(labels.shape, np.float32)
            yield grid.coarse(cut_like(self.treated(grey[offset] + noise), labels, len(seen.levels)))


def cut_like(values: NDArray, labels: NDArray, count: int) -> NDArray[np.uint8]:
    """Labels from `values` in which each of the `count` phases has as many pixels as in `labels`."""
    darker = [int(np.count_nonzero(labels <= phase)) for phase in range(count - 1)]
    in_order = np.partition(values.ravel(), [max(pixels - 1, 0) for pixels in darker])
    return label_by_threshold(
        values, [float(in_order[pixels - 1]) if pixels else -np.inf for pixels in darker]
    )
