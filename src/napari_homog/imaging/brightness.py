"""Whether the phases have the same grey everywhere in a scan, as one threshold needs.

A part with more pores is darker on average too, so the greys of the phases themselves are compared.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

_FEWEST_PIXELS = 400
_MOST_PIXELS = 4000
_TILES = 4  # along a side: the middle ones and the corners then differ by most of any cupping
_SMALLEST_TILE = 8
_CLIPPED = 0.04  # at either end of a part's greys, so that a dense grain is not taken for a phase
# The share of a part's variance that lies between its two phases. Clipped noise alone gives 0.69.
_TWO_PHASES = 0.78
# A phase that fills less of a part is too thin there to reach its own grey.
_FILLING = 0.25
# A phase's grey is read this far from its outer end, where blur has mixed in the least of the other.
_PUREST = 0.2


def tiles(cells: NDArray) -> list[NDArray]:
    """The values in parts of the picture, each through all the slices."""
    counts = np.clip(np.array(cells.shape[-2:]) // _SMALLEST_TILE, 1, _TILES)
    rows, columns = map(np.array_split, map(np.arange, cells.shape[-2:]), counts)
    parts = (cells[..., some[:, None], others].ravel() for some, others in product(rows, columns))
    return [part[:: part.size // _MOST_PIXELS | 1] for part in parts]


def unevenness(parts: Sequence[NDArray], phases: int, reach: int = 0) -> float:
    """How far a phase's grey differs between some parts of a scan, as a share of the contrast.

    Parts that lie within `reach` of one that lacks a phase are passed over.
    """
    seen = [_levels(part, phases) for part in parts]
    sound = [levels for at, levels in enumerate(seen) if all(seen[max(at - reach, 0) : at + reach + 1])]
    found = np.array(sound).reshape(-1, 3)
    if len(found) < 2:
        return 0.0
    greys, dark_share = found[:, :2], found[:, 2]
    if phases > 2:
        # A part may lack the darkest or the brightest phase, but only brightness moves both the same way.
        shifts = greys - np.median(greys, axis=0)
        spans = [np.ptp(np.clip(0, shifts.min(axis=1), shifts.max(axis=1)))]
    else:
        dark, bright = greys[dark_share > _FILLING, 0], greys[dark_share < 1 - _FILLING, 1]
        spans = [np.ptp(each) for each in (dark, bright) if each.size]
    return float(max(spans) / np.median(np.diff(greys)))


def _levels(part: NDArray, phases: int) -> tuple[float, float, float] | None:
    """The greys of the dark and the bright phase, and the dark one's share. None unless both show."""
    values = np.sort(part[np.isfinite(part)]).astype(float)
    count, clipped = len(values), int(_CLIPPED * len(values))
    if count < _FEWEST_PIXELS or (low := values[clipped]) == (high := values[-1 - clipped]):
        return None
    centred = values.clip(low, high)
    centred -= centred.mean()
    sizes = np.arange(1, count)
    between = np.cumsum(centred)[:-1] ** 2 / (sizes * (count - sizes))
    dark = int(between.argmax()) + 1
    if phases > 2:
        return low, high, dark / count
    if between.max() < _TWO_PHASES * centred.var():
        return None
    return values[int(_PUREST * dark)], values[-1 - int(_PUREST * (count - dark))], dark / count
