"""Guaranteed bounds: the energy of any potential is too high, and that of any conserved flux too low.

Both energies are widened by a relative margin for rounding. With ε = 2.2e-16, it has these parts.
"""

from dataclasses import replace

import numpy as np

from ...cell import Cell, Solution

# An element's energy is what is left after its largest entries cancel. These exceed it by the squared aspect
# ratio, and by the contrast at a corner contact; each has passed through a few hundred operations.
ELEMENT_ROUNDING = 1e-13
# A potential is n times the drop across one of n blocks, which is therefore known to n ε. An energy is
# quadratic in the drops, and that of a poor conductor feels a good one's error by the root of the contrast.
DROP_ROUNDING = 1e-15

ROUNDING_LIMIT = "the allowance for rounding error, which grows with contrast and oblong blocks, is that wide"
_BROKEN_LIMIT = "rounding spoilt the solve, so they are only the least and the greatest diffusivity"


def inflate(energy: np.ndarray, margin: float) -> np.ndarray:
    """A quadratic form above any within margin · √(eᵢᵢ eⱼⱼ) of each entry of `energy`, by Cauchy–Schwarz."""
    return (energy + energy.T) / 2 + margin * len(energy) * np.diag(np.abs(np.diag(energy)))


def bracketed(cell: Cell, margin: float, lower: np.ndarray, upper: np.ndarray, found: Solution) -> Solution:
    """`found` with these bounds and their midpoint. Bounds that cross or are not finite are not passed on."""
    values, identity = cell.medium.values, np.eye(len(lower))
    with np.errstate(all="ignore"):
        gap = (upper - lower) / np.sqrt(np.outer(np.diag(upper), np.diag(lower)))
    sound = np.isfinite(gap).all() and np.linalg.eigvalsh(gap)[0] >= -DROP_ROUNDING
    if not sound or len(values) == 1:
        lower, upper, margin = values[0] * identity, values[-1] * identity, 0.0
        found = replace(found, converged=len(values) == 1, limit=_BROKEN_LIMIT)
    # One bound was multiplied by the widening and the other divided, which would shift the midpoint.
    widening = 1 + margin * len(lower) * identity
    return replace(found, tensor=(lower + upper) / (widening + 1 / widening), lower=lower, upper=upper)
