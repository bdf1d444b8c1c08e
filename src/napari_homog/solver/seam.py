"""Whether opposite faces of an image continue each other, as they must if it is to repeat."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .medium import as_grid

_MOST_POINTS_PER_PLANE = 1 << 14  # enough to know a share to 1%
_MOST_CUTS = 3
# A seam is a break if it lies this far along from the worst pair of planes inside to unrelated planes,
_TOWARDS_CHANCE = 1 / 3
# and further from that pair than this many standard deviations of a count.
_DEVIATIONS = 2.0


@dataclass(frozen=True)
class PlanePairs:
    """Per pair of neighbouring planes across one axis. The last pair is the seam."""

    unlike: np.ndarray  # the share of points that differ
    chance: np.ndarray  # the same, were the two planes unrelated
    points: int

    @property
    def broken(self) -> bool:
        """By the count of differences, or, which suits a rare phase, by their ratio to chance."""
        if len(self.unlike) < 3:
            return False
        worst, unrelated = self.unlike[:-1].max(), max(self.chance[-1], self.chance[:-1].mean())
        noise = _DEVIATIONS * math.sqrt(worst / self.points)
        if self.unlike[-1] > worst + max(_TOWARDS_CHANCE * (unrelated - worst), noise):
            return True
        ratio = np.divide(self.unlike, self.chance, out=np.zeros(len(self.unlike)), where=self.chance > 0)
        worst, noise = ratio[:-1].max(), _DEVIATIONS / math.sqrt(self.points)
        return bool(ratio[-1] > worst + max(_TOWARDS_CHANCE * (1 - worst), noise))


def faces_match(labels: ArrayLike) -> bool:
    """Whether opposite faces match as well as neighbouring planes inside do, along every axis."""
    grid = as_grid(labels)
    return not any(plane_pairs(grid, axis).broken for axis in range(grid.ndim))


def plane_pairs(grid: np.ndarray, axis: int) -> PlanePairs:
    planes = sampled_planes(grid, axis)
    unlike, chance = np.zeros((2, len(planes)))
    for cut in _cuts(planes):
        below = planes <= cut
        share = np.count_nonzero(below, axis=1) / below.shape[1]
        unlike += np.count_nonzero(below != np.roll(below, -1, 0), axis=1) / below.shape[1]
        chance += share + np.roll(share, -1) * (1 - 2 * share)
    return PlanePairs(unlike, chance, planes.shape[1])


def sampled_planes(grid: np.ndarray, axis: int) -> np.ndarray:
    """(planes, points): every plane across an axis, but only some points of a large one."""
    planes = np.moveaxis(grid, axis, 0)
    step = math.ceil((planes[0].size / _MOST_POINTS_PER_PLANE) ** (1 / (grid.ndim - 1)))
    steps = [step if count > 4 * step else 1 for count in planes.shape[1:]]
    return planes[:, *(slice(None, None, each) for each in steps)].reshape(len(planes), -1)


def _cuts(planes: np.ndarray) -> np.ndarray:
    """Values that part the phases; a few quantiles if there are many."""
    some = np.concatenate([planes[:: max(1, len(planes) // 8)].ravel(), planes[-1]])
    values = np.unique(np.append(some, [planes.min(), planes.max()]))
    if len(values) <= 4 * _MOST_CUTS:
        return values[:-1]
    return np.quantile(some, (np.arange(_MOST_CUTS) + 1) / (_MOST_CUTS + 1))
