"""A histogram that is filled slice by slice, in bounded memory."""

import numpy as np
from numpy.typing import NDArray

MAX_LEVELS = 1 << 16


class Histogram:
    """Counts of the finite grey levels seen so far.

    Up to 65,536 distinct levels are kept exactly, so a picture gives the same thresholds whatever type it
    is stored in. Beyond that, levels that differ only in their last bits merge into the highest of them;
    unlike equal bins, this needs no range beforehand and outliers cost no resolution.
    """

    def __init__(self) -> None:
        self.levels: NDArray = np.empty(0)
        self.counts: NDArray = np.empty(0, np.int64)
        self.lowest = np.inf
        self._dropped_bits = 0

    def add(self, pixels: NDArray) -> None:
        """Count the finite values of an array of any shape."""
        levels, counts = count_levels(pixels)
        if not levels.size:
            return
        self.lowest = min(self.lowest, float(levels[0]))
        levels = np.concatenate([self.levels, levels])
        order = np.argsort(levels, kind="stable")
        levels, counts = levels[order], np.concatenate([self.counts, counts])[order]
        while True:
            keys = levels.view(np.int64) >> self._dropped_bits
            starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
            levels, counts = np.maximum.reduceat(levels, starts), np.add.reduceat(counts, starts)
            if levels.size <= MAX_LEVELS:
                break
            self._dropped_bits += 1
        self.levels, self.counts = levels, counts

    def between(self, low: float, high: float) -> int:
        """The number of pixels with low < value <= high."""
        return int(self.counts[(self.levels > low) & (self.levels <= high)].sum())

    def binned(self, bins: int = 256) -> tuple[NDArray, NDArray]:
        """(counts, edges) on equal bins, for drawing. Whole numbers get bins of whole width."""
        low, high = self.lowest, float(self.levels[-1])
        if np.array_equal(self.levels, np.rint(self.levels)) and high - low < 2**32:
            width = np.ceil((high - low + 1) / bins)
            edges = low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
        else:
            edges = np.linspace(low, high if high > low else low + 1, bins + 1)
        return np.histogram(self.levels, edges, weights=self.counts)


def count_levels(pixels: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct finite values, rising and as float64, and how often each occurs."""
    if pixels.dtype.kind in "biu" and pixels.itemsize <= 2 and pixels.size:
        offset = int(pixels.min())
        counts = np.bincount(np.subtract(pixels, offset, dtype=np.intp).ravel())
        present = np.flatnonzero(counts)
        return (present + offset).astype(float), counts[present]
    levels, counts = np.unique(pixels, return_counts=True)
    finite = np.isfinite(levels)
    return levels[finite].astype(float) + 0.0, counts[finite]
