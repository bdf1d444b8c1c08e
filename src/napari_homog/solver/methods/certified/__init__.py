"""Guaranteed bounds: the energy of any potential is too high, and that of any conserved flux too low."""

import numpy as np


def inflate(energy: np.ndarray, margin: float) -> np.ndarray:
    """A quadratic form above `energy`, whatever its entries lost to a relative rounding error of `margin`."""
    return (energy + energy.T) / 2 + margin * len(energy) * np.diag(np.abs(np.diag(energy)))
