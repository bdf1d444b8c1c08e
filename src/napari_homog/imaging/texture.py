"""How fine the structure of a sample is, which tells how large an empty patch can be by chance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Noise alone spans 3.8 deviations between the first pair of quantiles, and 5.8 between the second.
# The second pair finds a phase of under 3%.
_CONTRASTS = (((0.03, 0.97), 6.0), ((0.002, 0.998), 8.5))
_SMALLEST_BLOB = 3  # cells; less is a speck
_SECTIONS, _NARROW = (0.3, 0.7), 0.4  # where a volume is cut, and the least area beside the largest cut
_QUANTILE_CELLS = 50_000


@dataclass(frozen=True)
class Texture:
    """One phase of a sample, whose `core` is clear of its surface.

    `chords` is the length along each axis of the straight run through a typical cell of the phase. Long
    runs weigh more in it than in the mean run, so a medium with a few large voids counts as coarse.
    """

    phase: NDArray[np.bool_]
    core: NDArray[np.bool_]
    share: float
    chords: NDArray

    def blobs(self) -> int:
        """The number of grains and pores in the core of an image, or in a few sections of a volume's."""
        from scipy import ndimage

        sections = [(self.phase, self.core)]
        if self.core.ndim == 3:
            spans = [np.flatnonzero(along(self.core, axis).any(axis=1)) for axis in range(3)]
            places = [
                (span[int(at * len(span))], axis) for axis, span in enumerate(spans) for at in _SECTIONS
            ]
            sections = [(self.phase.take(*place), self.core.take(*place)) for place in places]
            # Those through a thin stack only cut the same few grains again.
            least = _NARROW * max(core.sum() for _, core in sections)
            sections = [(phase, core) for phase, core in sections if core.sum() >= least]
        masks = [core & (phase == side) for phase, core in sections for side in (True, False)]
        sizes = [np.bincount(ndimage.label(mask)[0].ravel())[1:] for mask in masks]
        return int(sum(np.count_nonzero(each >= _SMALLEST_BLOB) for each in sizes))


def along(values: NDArray, axis: int) -> NDArray:
    """One row for each plane across an axis."""
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)


def quantiles(values: NDArray, shares: tuple[float, ...]) -> NDArray:
    """From a bounded number of the values, taken at an odd step so that it does not follow a column."""
    return np.quantile(values.ravel()[:: values.size // _QUANTILE_CELLS | 1], shares, method="nearest")


def texture(
    cells: NDArray, sample: NDArray, core: NDArray, level: float, noise: float | None
) -> Texture | None:
    """Of the phase that is most like `level`. None if nothing in the core stands out from the `noise`.

    The noise is None if the cells are labels.
    """
    values = cells[core]
    if not values.size:
        return None
    if noise is None:
        phase = cells == (level if (values == level).any() else quantiles(values, (0.5,))[0])
    else:
        for shares, deviations in _CONTRASTS:
            low, high = quantiles(values, shares)
            if high - low > deviations * noise:
                break
        else:
            return None
        phase = (cells > (low + high) / 2) == (level > (low + high) / 2)
    share = float(phase[core].mean())
    return Texture(phase, core, share, chords_of(phase, sample)) if 0 < share < 1 else None


def chords_of(phase: NDArray, sample: NDArray) -> NDArray:
    """As in `Texture`, for a phase that occurs within the sample."""
    own, other, chords = phase & sample, ~phase & sample, []
    for axis, side in enumerate(own.shape):
        lines, beside = along(own, axis).T, along(other, axis).T
        ends = np.flatnonzero(np.diff(lines, prepend=False, append=False))
        runs = ends[1::2] - ends[::2]
        # Runs that the sample's surface cuts short would make a coarse medium seem fine.
        true_ends = np.count_nonzero(lines[:, 1:] & beside[:, :-1] | lines[:, :-1] & beside[:, 1:])
        chords.append(max(runs @ runs / runs.sum(), min(2 * runs.sum() / max(true_ends, 1), side)))
    return np.array(chords, float)
